/* The distribution function F(h) of three correlated standard normals, and its gradient, for any correlation R.
 *
 * Plackett's identity gives dF/dt along R(t) = t R + (1 - t) I as a sum over the pairs (i, j) of axes:
 *
 *     F = Φ(h0) Φ(h1) Φ(h2) + Σ ∫ ρ_ij φ2(h_i, h_j; t ρ_ij) Φ(h_k given h_i and h_j) dt,    t from 0 to 1.
 *
 * The quadrature's nodes depend on R alone, so a cloud sets them up once, and a vector holds one node a lane.
 */
#ifndef SPARSE_DEPOSIT_ORTHANT_H
#define SPARSE_DEPOSIT_ORTHANT_H

#include <math.h>

#include "elementary.h"

#define FAR 1e3 /* stands for an infinite h */
#define INVERSE_SQRT_2PI 0.3989422804014327

/* A flat cloud is resolved down to a thickness of 1e-8 deviations, the least that its rounded covariance can state. */
#define LEAST_EIGENVALUE 1e-16
enum { PANEL_NODES = 8, MOST_PANELS = 20, MOST_VECTORS = MOST_PANELS * PANEL_NODES / LANES };

/* R = L Lᵀ. Near a flat cloud, whatever is small is found from L, where it is no difference of near-equal terms. */
typedef struct {
    double rows[3][3];
} factor;

/* One pair's integrand at one vector of nodes. The third axis has a mean of on_i h_i + on_j h_j given the other two. */
typedef struct {
    vd weight, correlation, precision, on_i, on_j, inverse_deviation;
} pair_nodes;

typedef struct {
    int vectors[3]; /* by the axis k that the pair leaves out; none for an uncorrelated pair */
    int cost;       /* their sum */
    pair_nodes nodes[3][MOST_VECTORS];
} quadrature;

/* One coordinate of a corner, with Φ and φ of it. */
typedef struct {
    double h, below, density;
} bound;

/* A probability, then its gradient. As one vector, the four are differenced together. */
typedef double orthant __attribute__((vector_size(32), aligned(8)));

static inline double dot(const double a[3], const double b[3]) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

static inline void cross(const double a[3], const double b[3], double out[3]) {
    for (int k = 0; k < 3; k++) out[k] = a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3];
}

static inline double clamp(double x, double low, double high) { return x < low ? low : x > high ? high : x; }

/* Cholesky's factor, clamped so that correlations that are slightly indefinite give a flat cloud. */
static inline factor factor_of(double r01, double r02, double r12) {
    double l11 = sqrt((1 - r01) * (1 + r01)), rest = sqrt((1 - r02) * (1 + r02));
    double l21 = l11 > 0 ? clamp((r12 - r01 * r02) / l11, -rest, rest) : 0;
    return (factor){{{1, 0, 0}, {r01, l11, 0}, {r02, l21, sqrt((rest - l21) * (rest + l21))}}};
}

static inline bound bound_at(double h) {
    return (bound){h, 0.5 * erfc(-h * M_SQRT1_2), INVERSE_SQRT_2PI * exp(-0.5 * h * h)};
}

/* Nodes are Gauss-Legendre in half the logarithm of R(t)'s condition number. That keeps the integrand equally smooth
 * on every panel of unit length, however near to singular R is. */
static inline void set_up_quadrature(quadrature *rule, const factor *l) {
    static const double abscissa[PANEL_NODES] = {
        0.019855071751231884, 0.10166676129318664, 0.2372337950418355, 0.4082826787521751,
        0.5917173212478249,   0.7627662049581645,  0.8983332387068134, 0.9801449282487681};
    static const double weight[PANEL_NODES] = {
        0.05061426814518813, 0.11119051722668724, 0.15685332293894363, 0.181341891689181,
        0.181341891689181,   0.15685332293894363, 0.11119051722668724, 0.05061426814518813};

    double rho[3], normal[3][3], minor[3];
    for (int k = 0; k < 3; k++) {
        rho[k] = dot(l->rows[(k + 1) % 3], l->rows[(k + 2) % 3]);
        cross(l->rows[(k + 1) % 3], l->rows[(k + 2) % 3], normal[k]);
        minor[k] = dot(normal[k], normal[k]);
        rule->vectors[k] = 0;
    }
    double spread = sqrt(dot(rho, rho) * 4 / 3); /* no eigenvalue is further than this from 1 */
    rule->cost = 0;
    if (spread < 1e-14) return;
    double minors = minor[0] + minor[1] + minor[2], volume = l->rows[1][1] * l->rows[2][2], det = volume * volume;
    double largest = 1 + spread, least = fmax(fmax(1 - spread, det > 0 ? det / minors : 0), LEAST_EIGENVALUE);
    double length = 0.5 * log(largest / least);
    int panels = (int)ceil(length), vectors = panels * PANEL_NODES / LANES;

    for (int v = 0; v < vectors; v++) {
        vd place, step;
        EACH_LANE(lane) {
            int node = v * LANES + lane;
            place[lane] = node / PANEL_NODES + abscissa[node % PANEL_NODES];
            step[lane] = weight[node % PANEL_NODES];
        }
        vd condition = v_exp(place * (2 * length / panels)), scale = 1 / (spread + (1 - least) * condition);
        vd t = (condition - 1) * scale, blur = (largest - least * condition) * scale; /* blur is 1 - t */
        vd dt = step * (length / panels) * 2 * (largest - least) * condition * scale * scale;
        vd det_t = blur * (blur * (blur + 3 * t) + t * t * minors) + t * t * t * det;
        for (int k = 0; k < 3; k++) {
            if (rho[k] == 0) continue;
            int i = (k + 1) % 3, j = (k + 2) % 3;
            vd precision = 1 / (blur * (blur + 2 * t) + t * t * minor[k]);
            rule->vectors[k]++, rule->cost++;
            rule->nodes[k][v] = (pair_nodes){
                .weight = dt * v_sqrt(precision) * (rho[k] / (2 * M_PI)),
                .correlation = t * rho[k],
                .precision = precision,
                .on_i = t * (blur * rho[j] - t * dot(normal[k], normal[i])) * precision,
                .on_j = t * (blur * rho[i] - t * dot(normal[k], normal[j])) * precision,
                .inverse_deviation = 1 / v_sqrt(det_t * precision),
            };
        }
    }
}

/* Φ(x) to 1e-14, given φ(x), by Hart's rational function 5666 for their ratio. */
INLINE vd normal_below(vd x, vd density) {
    vd size = v_abs(x);
    vd numerator = POLYNOMIAL(size, 220.206867912376, 221.213596169931, 112.079291497871, 33.912866078383,
                              6.37396220353165, 0.700383064443688, 0.0352624965998911);
    vd denominator = POLYNOMIAL(size, 440.413735824752, 793.826512519948, 637.333633378831, 296.564248779674,
                                86.7807322029461, 16.064177579207, 1.75566716318264, 0.0883883476483184);
    vd tail = density * (1 / INVERSE_SQRT_2PI) * numerator / denominator;
    return v_where(v_lt(x, v_all(0)), tail, 1 - tail);
}

INLINE double sum_of_lanes(vd x) {
    typedef double pair __attribute__((vector_size(16)));
    pair sum = {x[0], x[1]};
#pragma GCC unroll 4
    for (int lane = 2; lane < LANES; lane += 2) sum += (pair){x[lane], x[lane + 1]};
    return sum[0] + sum[1];
}

/* Each h is within 7 of zero, or FAR. */
INLINE void find_orthant(orthant *out, const quadrature *rule, const bound *a, const bound *b, const bound *c) {
    *out = (orthant){a->below, a->density, a->below, a->below} * (orthant){b->below, b->below, b->density, b->below} *
           (orthant){c->below, c->below, c->below, c->density};
    if (!rule->cost) return;
    const double h[3] = {a->h, b->h, c->h};
    vd probability = v_all(0), gradient[3] = {probability, probability, probability};
#pragma GCC unroll 3
    for (int k = 0; k < 3; k++) {
        int i = (k + 1) % 3, j = (k + 2) % 3;
        if (h[i] == FAR || h[j] == FAR) continue;
        for (const pair_nodes *n = rule->nodes[k]; n < rule->nodes[k] + rule->vectors[k]; n++) {
            vd residual = h[i] - n->correlation * h[j], pull = residual * n->precision;
            vd exponent = -0.5 * (h[j] * h[j] + residual * pull);
            /* It starts above -50 and has one maximum in t, so from here on it only falls. */
            if (exponent[0] < -60) break;
            vd term = n->weight * v_exp(v_max(exponent, v_all(-100))), along_k = v_all(0);
            if (h[k] != FAR) {
                vd x = (h[k] - n->on_i * h[i] - n->on_j * h[j]) * n->inverse_deviation;
                x = v_max(v_min(x, v_all(14)), v_all(-14)); /* products of tails stay clear of slow subnormals */
                vd density = INVERSE_SQRT_2PI * v_exp(-0.5 * x * x);
                along_k = term * density * n->inverse_deviation;
                term *= normal_below(x, density);
            }
            probability += term;
            gradient[i] -= term * pull + along_k * n->on_i;
            gradient[j] -= term * (h[j] - n->correlation * pull) + along_k * n->on_j;
            gradient[k] += along_k;
        }
    }
    *out += (orthant){sum_of_lanes(probability), sum_of_lanes(gradient[0]), sum_of_lanes(gradient[1]),
                      sum_of_lanes(gradient[2])};
}

#endif
