/* Value, gradient and Hessian of a spline, for a block of points.
 *
 * Along the last axis, the coefficients that a point needs are one run of order * components doubles. So the outer
 * axes are contracted one point at a time, with vectors that lie along that run. What is left is transposed, and the
 * last axis is contracted, as the weights are computed, with one point in each lane.
 */
#include "locate.h"
#include "transpose.h"

enum { MAX_ORDER = 6, MAX_ROWS = 10, LEVELS = 3 };

/* What is fixed at compile time in each copy of the loop. */
typedef struct {
    int dim, order;
    int levels; /* 1 for values, 3 with first and second derivatives */
    int unsteady;
} variant;

/* For one axis: each derivative of each basis function that covers the cell. */
typedef vd weights[LEVELS][MAX_ORDER];

/* For each row of a jet, its derivative along three axes. A grid with fewer lacks the first ones. */
static const int DERIVATIVES[3][MAX_ROWS][3] = {
    {{0, 0, 0}, {0, 0, 1}, {0, 0, 2}},
    {{0, 0, 0}, {0, 1, 0}, {0, 0, 1}, {0, 2, 0}, {0, 1, 1}, {0, 0, 2}},
    {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {2, 0, 0}, {1, 1, 0}, {1, 0, 1}, {0, 2, 0}, {0, 1, 1}, {0, 0, 2}},
};

/* Horner's rule with derivatives. Returns the cells. */
INLINE vd weigh(const spline_axis *axis, vd x, int order, int levels, weights out) {
    place at = locate(axis, x);
    vd basis[MAX_ORDER * MAX_ORDER];
    if (axis->spacing == 0) {
        const double *rows[LANES];
        UNROLLED EACH_LANE(l) rows[l] = axis->basis + (long)at.cell[l] * order * order;
        UNROLLED for (int k = 0; k < order * order; k += COLUMNS) transpose(rows, k, basis + k);
    } else {
        _Pragma("GCC unroll 36") for (int k = 0; k < order * order; k++) basis[k] = v_all(axis->basis[k]);
    }
    UNROLLED for (int j = 0; j < order; j++) {
        const vd *power = basis + j * order;
        vd half_curvature = power[order - 1];
        vd value = half_curvature * at.distance + power[order - 2];
        vd slope = half_curvature * at.distance + value;
        value = value * at.distance + power[order - 3];
        UNROLLED for (int p = order - 4; p >= 0; p--) {
            half_curvature = half_curvature * at.distance + slope;
            slope = slope * at.distance + value;
            value = value * at.distance + power[p];
        }
        out[0][j] = value;
        if (levels > 1) {
            out[1][j] = slope;
            out[2][j] = half_curvature + half_curvature;
        }
    }
    return at.cell;
}

/* Not inlined, so that all variants share these four copies, which keeps the build short. */
typedef vd weigher(const spline_axis *axis, vd x, weights out);
#define WEIGHER(name, order, levels) \
    static __attribute__((noinline)) vd name(const spline_axis *axis, vd x, weights out) { \
        return weigh(axis, x, order, levels, out); \
    }
WEIGHER(cubic_values, 4, 1)
WEIGHER(cubic_jets, 4, LEVELS)
WEIGHER(quintic_values, 6, 1)
WEIGHER(quintic_jets, 6, LEVELS)

INLINE weigher *weigher_of(variant is) {
    if (is.order == 4) return is.levels == 1 ? cubic_values : cubic_jets;
    return is.levels == 1 ? quintic_values : quintic_jets;
}

/* Whether derivative a along the first of three axes and b along the second is part of the jet. */
INLINE int needed(variant is, int a, int b) { return a + b < is.levels && (is.dim > 2 || !a) && (is.dim > 1 || !b); }

/* Adding the first term to zero would cost an operation that the compiler may not drop. */
INLINE void add_term(vd *sum, int index, double weight, vd term) {
    if (index) *sum += weight * term;
    else *sum = weight * term;
}

/* Contract the outer axes for one lane, and for the one vector of its run that starts at coefficient `at`. */
INLINE void contract_outer(const sparse_spline *spline, variant is, weights *w, int lane, long at, double late,
                           vd out[LEVELS][LEVELS][LANES]) {
    const int first = 0, second = is.dim > 1 ? is.dim - 2 : 0;
    const int lines = is.dim > 2 ? is.order : 1, nodes = is.dim > 1 ? is.order : 1;
    vd plane[LEVELS][LEVELS] = {0};
    UNROLLED for (int i = 0; i < lines; i++) {
        vd line[LEVELS] = {0};
        UNROLLED for (int j = 0; j < nodes; j++) {
            long node = at + i * spline->axes[first].stride + j * spline->axes[second].stride;
            vd run = *(const vd_unaligned *)(spline->coefficients[0] + node);
            if (is.unsteady) run += late * (*(const vd_unaligned *)(spline->coefficients[1] + node) - run);
            UNROLLED for (int b = 0; b < is.levels; b++) {
                add_term(&line[b], j, is.dim > 1 ? w[second][b][j][lane] : 1, run);
            }
        }
        UNROLLED for (int a = 0; a < is.levels; a++) UNROLLED for (int b = 0; b < is.levels - a; b++) {
            add_term(&plane[a][b], i, is.dim > 2 ? w[first][a][i][lane] : 1, line[b]);
        }
    }
    UNROLLED for (int a = 0; a < is.levels; a++) UNROLLED for (int b = 0; b < is.levels; b++) {
        if (needed(is, a, b)) out[a][b][lane] = plane[a][b];
    }
}

/* The jets of one vector of points. */
INLINE void evaluate(const sparse_spline *spline, variant is, const vd *t, const vd *position, vd *jets) {
    const int rows = (is.dim + 1) * (is.dim + 2) / 2, filled = is.levels > 1 ? rows : 1;
    const long components = spline->components, length = is.order * components;
    weights w[3];
    vd corner = {0};
    UNROLLED for (int d = 0; d < is.dim; d++) {
        corner += weigher_of(is)(spline->axes + d, position[d], w[d]) * (double)spline->axes[d].stride;
    }
    vd late = is.unsteady ? lateness(spline, *t) : v_all(0);

    vd runs[LEVELS][LEVELS][MAX_ORDER * SPLINE_MAX_COMPONENTS];
    for (long start = 0; start < length; start += LANES) {
        vd by_lane[LEVELS][LEVELS][LANES];
        _Pragma("GCC unroll 1") EACH_LANE(l) {
            contract_outer(spline, is, w, l, (long)corner[l] + start, late[l], by_lane);
        }
        for (long k = 0; k < LANES && start + k < length; k += COLUMNS) {
            UNROLLED for (int a = 0; a < is.levels; a++) UNROLLED for (int b = 0; b < is.levels; b++) {
                if (!needed(is, a, b)) continue;
                const double *lanes[LANES];
                UNROLLED EACH_LANE(l) lanes[l] = (const double *)&by_lane[a][b][l];
                transpose(lanes, k, runs[a][b] + start + k);
            }
        }
    }

    for (long c = 0; c < components; c++) {
        UNROLLED for (int row = 0; row < filled; row++) {
            const int *along = DERIVATIVES[is.dim - 1][row];
            const vd *run = runs[along[0]][along[1]] + c, *weight = w[is.dim - 1][along[2]];
            vd sum = weight[0] * run[0];
            UNROLLED for (int k = 1; k < is.order; k++) sum += weight[k] * run[k * components];
            jets[c * rows + row] = sum;
        }
    }
}

typedef void evaluator(const sparse_spline *spline, const vd *t, const vd *position, vd *jets);

#define EACH_TIMING(DO, dim, order, levels) DO(dim, order, levels, 0) DO(dim, order, levels, 1)
#define EACH_DEPTH(DO, dim, order) EACH_TIMING(DO, dim, order, 1) EACH_TIMING(DO, dim, order, 3)
#define EACH_ORDER(DO, dim) EACH_DEPTH(DO, dim, 4) EACH_DEPTH(DO, dim, 6)
#define EACH_VARIANT(DO) EACH_ORDER(DO, 1) EACH_ORDER(DO, 2) EACH_ORDER(DO, 3)

#define DEFINE(dim, order, levels, unsteady) \
    static void evaluate_##dim##order##levels##unsteady(const sparse_spline *spline, const vd *t, const vd *position, \
                                                        vd *jets) { \
        evaluate(spline, (variant){dim, order, levels, unsteady}, t, position, jets); \
    }
#define ENTRY(dim, order, levels, unsteady) \
    [dim - 1][order == 6][levels > 1][unsteady] = evaluate_##dim##order##levels##unsteady,

EACH_VARIANT(DEFINE)
static evaluator *const EVALUATORS[3][2][2][2] = {EACH_VARIANT(ENTRY)};

int FOR_THIS_ISA(spline_jets)(void *context, long count, const double *t, const double *y, long y_rows,
                              int derivatives, double *jets, long jet_rows) {
    const sparse_spline *spline = context;
    evaluator *chosen = EVALUATORS[spline->dim - 1][spline->order == 6][derivatives != 0][spline->coefficients[1] != 0];
    for (long v = 0; v < count; v++) {
        chosen(spline, (const vd *)t + v, (const vd *)y + v * y_rows, (vd *)jets + v * jet_rows);
    }
    return 0;
}
