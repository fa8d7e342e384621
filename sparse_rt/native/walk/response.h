/* The exact solution, over one step h, of the linear system along one axis
 *
 *     dξ = (c - Λ ξ) dt + √(2Λ) dW,     dv = (r + λ (σ ξ - v)) dt,     dx = v dt,
 *
 * in terms of a = Λ h and b = λ h. It is the scheme of Minier, Peirano and Chibbaro (Monte Carlo Methods and
 * Applications 9, 2003), with every coefficient arranged to keep its digits for any a and b, equal, tiny or huge. */
#include "elementary.h"

#define LEAST_RATE 1e-20
#define GREATEST_RATE 1e30

/* How a state follows a target at the rate x: e^-x, and φ_k = ∫ e^-x(1-s) s^(k-1) / (k-1)! ds over the unit step. */
typedef struct {
    vd x, inverse, decay, phi1, phi2, phi3;
} relaxation;

/* What the fluctuation does to a step, with v in units of σ, and x in units of σ h. */
typedef struct {
    vd to_velocity, to_position, drift_to_position; /* from ξ at the start; and from c h, which gives v `to_position` */
    vd xi_1, v_1, v_2, x_1, x_2, x_3;               /* the Cholesky factor of the noise */
    /* The weights of the corrections for a change in σ and in T_L along the step, which `correct` explains. */
    vd x_by_sigma, x_by_time_scale, xi_by_time_scale, noise_by_time_scale, uncorrelating;
} response;

INLINE vd within_rates(vd x) { return v_min(v_max(x, v_all(LEAST_RATE)), v_all(GREATEST_RATE)); }

/* Fill in the rest from `x`. This and all below come in parts, which a whole tile goes through in turn, since a processor
 * overlaps the chains of several vectors only if they are short. */
INLINE void begin_relaxing(relaxation *out) {
    const vd x = out->x;
    vd r = -x, power = v_all(1);
    if (v_any(v_lt(v_all(0.34), x))) {
        /* Held where e^-x counts for nothing, but its square is still no subnormal number, which would be slow. */
        const vd exponent = -v_min(x, v_all(200)), shifted = exponent * M_LOG2E + (ROUNDER + 1023), n = shifted - (ROUNDER + 1023);
        r = (exponent - n * LN2_HEAD) - n * LN2_TAIL, power = (vd)((vbits)shifted << 52);
    }
    const vd rest = (r + r * r * v_exp_remainder(r)) * power;
    out->inverse = 1.0 / x, out->decay = power + rest, out->phi1 = (1.0 - power) - rest;
}

INLINE void finish_relaxing(relaxation *out) {
    const vd x = out->x, inverse = out->inverse, phi1 = out->phi1 * inverse;
    vd phi2 = (1.0 - phi1) * inverse, phi3 = (0.5 - phi2) * inverse;
    const vmask small = v_lt(x, v_all(1e-3));
    if (v_any(small)) phi3 = v_where(small, 1.0 / 6 - x * (1.0 / 24), phi3), phi2 = v_where(small, 0.5 - x * phi3, phi2);
    out->phi1 = phi1, out->phi2 = phi2, out->phi3 = phi3;
}

/* With k(s) = (e^-as - e^-bs) / (b - a), the integrals over the step that the moments are made of. */
typedef struct {
    vd k, z, y;  /* k at the end, z = ∫ k, and ∫ z */
    vd kk, zz;   /* ∫ k² and ∫ z² */
    vd per_sum;  /* 1 / (a + b) */
} overlaps;

INLINE void begin_overlaps(overlaps *out, const relaxation *a, const relaxation *b) {
    const vd sum = a->x + b->x, gap = v_abs(b->x - a->x), safe_gap = v_max(gap, v_all(0.03)), both = 1.0 / (safe_gap * sum);
    const vmask close = v_lt(gap, v_all(0.03));
    vd k = v_abs(a->decay - b->decay) * (both * sum);
    if (v_any(close)) {
        const vd series = POLYNOMIAL(gap, 1, -1.0 / 2, 1.0 / 6, -1.0 / 24, 1.0 / 120, -1.0 / 720, 1.0 / 5040, -1.0 / 40320);
        k = v_where(close, v_max(a->decay, b->decay) * series, k);
    }
    out->k = k, out->per_sum = both * safe_gap;
}

INLINE void finish_overlaps(overlaps *out, const relaxation *a, const relaxation *b) {
    /* All are symmetric in a and b, so every division can be by the greater. */
    const vmask a_is_less = v_lt(a->x, b->x);
    const vd least = v_min(a->x, b->x), sum = a->x + b->x, k = out->k;
    const vd per_least = v_max(a->inverse, b->inverse), per_greatest = v_min(a->inverse, b->inverse);
    const vd decay = v_max(a->decay, b->decay), phi1 = v_where(a_is_less, a->phi1, b->phi1), phi2 = v_where(a_is_less, a->phi2, b->phi2);
    vd z = (phi1 - k) * per_greatest, y = (phi2 - z) * per_greatest, rise = (phi2 - 0.5 * phi1 * phi1) * per_least;
    vd kk = ((phi1 * (0.5 + 0.5 * decay) - decay * k) * out->per_sum - 0.5 * k * k) * per_greatest;
    const vmask slow = v_lt(least, v_all(3e-3)), small = v_lt(sum, v_all(4e-3));
    if (v_any(slow)) rise = v_where(slow, POLYNOMIAL(least, 1.0 / 3, -1.0 / 4, 7.0 / 60, -1.0 / 24), rise);
    vd zz = ((rise - kk) * per_greatest - z * z) * per_greatest;
    if (v_any(small)) {
        z = v_where(small, 0.5 - sum * (1.0 / 6), z), y = v_where(small, 1.0 / 6 - sum * (1.0 / 24), y);
        kk = v_where(small, 1.0 / 3 - sum * 0.25, kk), zz = v_where(small, 0.05 - sum * (1.0 / 36), zz);
    }
    out->z = z, out->y = y, out->kk = kk, out->zz = zz;
}

/* The covariance of the noise in (ξ, v / b, x / b), over 2a. That of v and x is what is left once ξ is known. */
typedef struct {
    vd xi_xi, xi_v, xi_x, v_v, v_x, x_x;
    vd per_xi, per_v, per_x;
} covariance;

INLINE void find_covariance(response *out, covariance *c, const relaxation *a, const relaxation *velocity, const overlaps *of) {
    const vd b = velocity->x, half_zz = 0.5 * of->z * of->z, kept = 0.5 + 0.5 * a->decay;
    const vd xi_xi = a->phi1 * kept, xi_v = 0.5 * of->k * of->k + b * of->kk, xi_x = (of->k * of->z - of->kk) + b * half_zz;
    const vd all = 1.0 / (xi_xi * a->phi2), per_xi = all * a->phi2, per_phi2 = all * xi_xi;
    const vd v_v = v_max(of->kk - xi_v * xi_v * per_xi, 1e-14 * of->kk), v_x = half_zz - xi_v * xi_x * per_xi;
    const vd x_x = v_max(of->zz - xi_x * xi_x * per_xi, 1e-14 * of->zz);
    c->xi_xi = xi_xi, c->xi_v = xi_v, c->xi_x = xi_x, c->v_v = v_v, c->v_x = v_x, c->x_x = x_x, c->per_xi = per_xi;
    out->x_by_time_scale = 2.0 - a->phi1 * per_phi2, out->xi_by_time_scale = 1.0 - a->decay * kept * per_xi;
}

INLINE void begin_factor(response *out, covariance *c, const relaxation *a, const relaxation *velocity) {
    const vd b = velocity->x, rest = 1.0 / (c->v_v * c->x_x);
    c->per_v = rest * c->x_x, c->per_x = rest * c->v_v;
    const vd first = v_sqrt(2.0 * a->x * c->per_xi), per_first = 0.5 * first * a->inverse;
    out->xi_1 = first * c->xi_xi, out->v_1 = first * b * c->xi_v, out->x_1 = first * b * c->xi_x;
    out->noise_by_time_scale = a->decay * out->xi_by_time_scale * per_first;
    out->uncorrelating = per_first * c->xi_x * c->per_x * velocity->inverse;
}

INLINE void finish_factor(response *out, const covariance *c, const relaxation *a, const relaxation *velocity, const overlaps *of) {
    const vd b = velocity->x, twice = 2.0 * a->x, second = b * v_sqrt(twice * c->per_v);
    out->x_3 = b * v_sqrt(twice * v_max(c->x_x - c->v_x * c->v_x * c->per_v, v_all(0)));
    out->v_2 = second * c->v_v, out->x_2 = second * c->v_x;
    out->to_velocity = b * of->k, out->to_position = b * of->z, out->drift_to_position = b * of->y;
    out->x_by_sigma = b * of->per_sum * (0.5 - velocity->phi2 * (1.0 / 3));
}
