/* Value, gradient and Hessian of a spline, for a block of points.
 *
 * Along the last axis, the coefficients that a point needs are one run of order * components doubles. So the outer
 * axes are contracted one point at a time, with vectors that lie along that run. What is left is transposed, and the
 * last axis is contracted, as the weights are computed, with one point in each lane.
 */
#include "foresee.h"
#include "weights.h"

enum { MAX_RUN = MAX_ORDER * SPLINE_MAX_COMPONENTS, RUN_VECTORS = MAX_RUN / LANES, PARTIALS = 6 };

/* The derivatives along the first two of three axes that a jet needs. A grid with fewer axes lacks the first ones,
 * and so needs only the first three of these, or the first one. */
static const int PARTIAL[PARTIALS][2] = {{0, 0}, {0, 1}, {0, 2}, {1, 0}, {1, 1}, {2, 0}};

/* For 1 to 3 axes and each row of a jet: its entry in PARTIAL, and its derivative along the last axis. */
static const int ROW[3][10][2] = {
    {{0, 0}, {0, 1}, {0, 2}},
    {{0, 0}, {1, 0}, {0, 1}, {2, 0}, {1, 1}, {0, 2}},
    {{0, 0}, {3, 0}, {1, 0}, {0, 1}, {5, 0}, {4, 0}, {3, 1}, {2, 0}, {1, 1}, {0, 2}},
};

/* What one vector of points hands from stage to stage. */
typedef struct {
    weights weights[3];
    vlong corner;                             /* the index of each point's first coefficient */
    long later_corner;                        /* that of the point after these */
    vd late;                                  /* the weight of the later frame */
    vd by_lane[PARTIALS][LANES][RUN_VECTORS]; /* each point's run, once the outer axes are contracted */
    vd runs[PARTIALS][MAX_RUN];               /* the same, with one point in each lane */
} workspace;

/* What is fixed at compile time in one copy of a stage. */
typedef struct {
    int dim, order;
    int levels; /* 1 for values, 3 with first and second derivatives */
    int unsteady;
} variant;

INLINE int partials(int dim, int levels) { return levels > 1 ? dim * (dim + 1) / 2 : 1; }

/* The corner of the point after this lane's, to be fetched meanwhile; or -1 if it is in the cache anyway. */
INLINE long next_corner(const sparse_spline *spline, const workspace *work, int lane) {
    const long next = lane + 1 < LANES ? work->corner[lane + 1] : work->later_corner;
    return next != work->corner[lane] && spline_is_large(spline) ? next : -1;
}

/* Add line i of one lane's nodes, over the one vector of its run that starts at coefficient `at`. */
INLINE void add_line(variant is, const sparse_spline *spline, const workspace *work, int lane, long at, int i,
                     vd sums[PARTIALS]) {
    const int second = is.dim > 1 ? is.dim - 2 : 0, nodes = is.dim > 1 ? is.order : 1;
    const int count = partials(is.dim, is.levels);
    /* Adding to -0 changes nothing, so the compiler may drop it, as it may not for 0. */
    vd line[LEVELS] = {v_all(-0.0), v_all(-0.0), v_all(-0.0)};
    UNROLLED for (int j = 0; j < nodes; j++) {
        long node = at + i * spline->axes[0].stride + j * spline->axes[second].stride;
        vd run = *(const vd_unaligned *)(spline->coefficients[0] + node);
        if (is.unsteady) run += work->late[lane] * (*(const vd_unaligned *)(spline->coefficients[1] + node) - run);
        UNROLLED for (int b = 0; b < is.levels; b++) {
            line[b] += (is.dim > 1 ? work->weights[second][b][j][lane] : 1) * run;
        }
    }
    UNROLLED for (int p = 0; p < count; p++) {
        if (is.dim > 2) sums[p] += work->weights[0][PARTIAL[p][0]][i][lane] * line[PARTIAL[p][1]];
        else sums[p] = line[PARTIAL[p][1]];
    }
}

/* A derivative of a cubic spline along one axis, from its first coefficient and the others' excess over that.
 * The four basis functions sum to one, which spares a product and a register. */
INLINE vd from_excess(int level, const vd weight[3], vd first, const vd excess[3]) {
    vd sum = weight[0] * excess[0];
    if (level == 0) sum += first;
    return (sum + weight[1] * excess[1]) + weight[2] * excess[2];
}

/* The same sums for the cubic spline of a steady 3-D velocity, which is what most runs spend their time on. Sixteen
 * registers hold the weights of only one axis, so here each axis has a pass of its own. */
INLINE void contract_by_turns(int levels, const sparse_spline *spline, workspace *work) {
    enum { ORDER = 4, PARTS = 3 * ORDER / LANES };
    const long across = spline->axes[0].stride, along = spline->axes[1].stride;
    vd lines[PARTS][LEVELS][ORDER], weight[LEVELS][ORDER - 1], excess[ORDER - 1];
#define SPREAD_WEIGHTS(axis) \
    UNROLLED for (int b = 0; b < levels; b++) UNROLLED for (int j = 1; j < ORDER; j++) weight[b][j - 1] = v_all(work->weights[axis][b][j][l])
    ROLLED EACH_LANE(l) {
        SPREAD_WEIGHTS(1);
        const double *plane = spline->coefficients[0] + work->corner[l];
        const long next = next_corner(spline, work, l);
        ROLLED for (int i = 0; i < ORDER; i++, plane += across) UNROLLED for (int part = 0; part < PARTS; part++) {
            if (part == 0 && next >= 0) PREFETCH_PLANE(spline->coefficients[0] + next + i * across, along, ORDER, 3 * ORDER, 3);
            const vd first = *(const vd_unaligned *)(plane + part * LANES);
            UNROLLED for (int j = 1; j < ORDER; j++) excess[j - 1] = *(const vd_unaligned *)(plane + j * along + part * LANES) - first;
            UNROLLED for (int b = 0; b < levels; b++) lines[part][b][i] = from_excess(b, weight[b], first, excess);
        }
        SPREAD_WEIGHTS(0);
        ROLLED for (int part = 0; part < PARTS; part++) UNROLLED for (int b = 0; b < levels; b++) {
            const vd *line = lines[part][b], first = line[0];
            UNROLLED for (int i = 1; i < ORDER; i++) excess[i - 1] = line[i] - first;
            UNROLLED for (int p = 0; p < partials(3, levels); p++)
                if (PARTIAL[p][1] == b) work->by_lane[p][l][part] = from_excess(PARTIAL[p][0], weight[PARTIAL[p][0]], first, excess);
        }
    }
#undef SPREAD_WEIGHTS
}

INLINE void contract_outer(variant is, const sparse_spline *spline, workspace *work) {
    if (LANES == 4 && is.dim == 3 && is.order == 4 && !is.unsteady && spline->components == 3) {
        contract_by_turns(is.levels, spline, work);
        return;
    }
    const int count = partials(is.dim, is.levels);
    for (long part = 0; part * LANES < is.order * spline->components; part++) {
        ROLLED EACH_LANE(l) {
            vd sums[PARTIALS] = {0};
            long at = work->corner[l] + part * LANES;
            const long next = is.dim == 3 && part == 0 ? next_corner(spline, work, l) : -1;
            if (next >= 0) ROLLED for (int i = 0; i < is.order; i++) UNROLLED for (int frame = 0; frame <= is.unsteady; frame++)
                PREFETCH_PLANE(spline->coefficients[frame] + next + i * spline->axes[0].stride, spline->axes[1].stride,
                               is.order, is.order * spline->components, 3);
            if (is.dim < 3) add_line(is, spline, work, l, at, 0, sums);
            else if (is.order == 4) UNROLLED for (int i = 0; i < 4; i++) add_line(is, spline, work, l, at, i, sums);
            else ROLLED for (int i = 0; i < is.order; i++) add_line(is, spline, work, l, at, i, sums);
            UNROLLED for (int p = 0; p < count; p++) work->by_lane[p][l][part] = sums[p];
        }
    }
}

INLINE void transpose_runs(workspace *work, int count, long length) {
    for (long k = 0; k < length; k += COLUMNS) {
        for (int p = 0; p < count; p++) {
            const double *lanes[LANES];
            UNROLLED EACH_LANE(l) lanes[l] = (const double *)work->by_lane[p][l];
            transpose(lanes, k, work->runs[p] + k);
        }
    }
}

INLINE void contract_last(variant is, long components, const workspace *restrict work, vd *restrict jets) {
    const int rows = (is.dim + 1) * (is.dim + 2) / 2, filled = is.levels > 1 ? rows : 1;
    for (long c = 0; c < components; c++) {
        UNROLLED for (int r = 0; r < filled; r++) {
            const int *row = ROW[is.dim - 1][r];
            const vd *run = work->runs[row[0]] + c, *weight = work->weights[is.dim - 1][row[1]];
            vd sum = weight[0] * run[0];
            UNROLLED for (int k = 1; k < is.order; k++) sum += weight[k] * run[k * components];
            jets[c * rows + r] = sum;
        }
    }
}

/* Each stage is a function of its own, so that variants share all they can and the build stays short. */
typedef struct {
    void (*outer[2])(const sparse_spline *spline, workspace *work); /* steady, unsteady */
    void (*last)(long components, const workspace *restrict work, vd *restrict jets);
} stages;

#define EACH_DEPTH(DO, dim, order) DO(dim, order, 1) DO(dim, order, 3)
#define EACH_ORDER(DO, dim) EACH_DEPTH(DO, dim, 4) EACH_DEPTH(DO, dim, 6)
#define EACH_VARIANT(DO) EACH_ORDER(DO, 1) EACH_ORDER(DO, 2) EACH_ORDER(DO, 3)

#define DEFINE(dim, order, levels) \
    static void steady_##dim##order##levels(const sparse_spline *spline, workspace *work) { \
        contract_outer((variant){dim, order, levels, 0}, spline, work); \
    } \
    static void unsteady_##dim##order##levels(const sparse_spline *spline, workspace *work) { \
        contract_outer((variant){dim, order, levels, 1}, spline, work); \
    } \
    static void last_##dim##order##levels(long components, const workspace *restrict work, vd *restrict jets) { \
        contract_last((variant){dim, order, levels, 0}, components, work, jets); \
    }
#define ENTRY(dim, order, levels) \
    [dim - 1][order == 6][levels > 1] = {{steady_##dim##order##levels, unsteady_##dim##order##levels}, \
                                         last_##dim##order##levels},

EACH_VARIANT(DEFINE)
static const stages STAGES[3][2][2] = {EACH_VARIANT(ENTRY)};

typedef struct {
    place places[3];
    vlong corner;
} spot;

/* Locating is one long chain of operations, so all axes go together, and a vector ahead of their use. */
INLINE void find_spot(const sparse_spline *spline, const vd *position, spot *found) {
    vd corner = v_all(0);
    for (int d = 0; d < spline->dim; d++) {
        found->places[d] = locate(spline->axes + d, position[d]);
        corner += found->places[d].cell * (double)spline->axes[d].stride;
    }
    /* Adding 2^52 leaves a whole number in the low bits. */
    found->corner = (vlong)(corner + 0x1p52) & 0xfffffffffffff;
}

int FOR_THIS_ISA(spline_jets)(void *context, long count, const double *t, const double *y, long y_rows,
                              int derivatives, double *jets, long jet_rows) {
    const sparse_spline *spline = context;
    const int dim = spline->dim, unsteady = spline->coefficients[1] != 0;
    const stages *stage = &STAGES[dim - 1][spline->order == 6][derivatives != 0];
    workspace work;
    spot spots[2];
    if (count) find_spot(spline, (const vd *)y, spots);
    for (long v = 0; v < count; v++) {
        const place *places = spots[v % 2].places;
        work.corner = spots[v % 2].corner;
        if (v + 1 < count) find_spot(spline, (const vd *)y + (v + 1) * y_rows, spots + (v + 1) % 2);
        work.later_corner = spots[(v + (v + 1 < count)) % 2].corner[0];
        if (unsteady) work.late = lateness(spline, ((const vd *)t)[v]);
        for (int d = 0; d < dim; d++) {
            if (spline->order == 6) weigh(spline->axes + d, places[d], 6, LEVELS, work.weights[d]);
            else if (derivatives) weigh(spline->axes + d, places[d], 4, LEVELS, work.weights[d]);
            else weigh(spline->axes + d, places[d], 4, 1, work.weights[d]);
        }
        stage->outer[unsteady](spline, &work);
        transpose_runs(&work, partials(dim, derivatives ? LEVELS : 1), spline->order * spline->components);
        stage->last(spline->components, &work, (vd *)jets + v * jet_rows);
    }
    return 0;
}
