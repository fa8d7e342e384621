/* Where a spline is defined: within its edges, and outside every cell that has a solid corner.
 *
 * Its patches are the lower and the upper face of each axis that is not periodic, and then the solid. */
#include "locate.h"

/* A point this close to a face of a solid cell, in cell widths or frame intervals, is on the face and so not in it. */
static const double SURFACE = 1e-9;
/* Steps are paced by the cells, so a path that spans more is of no particle that can still be followed. */
enum { MOST_CELLS = 4096 };

static double width(const spline_axis *axis, long cell) { return axis->nodes[cell + 1] - axis->nodes[cell]; }

INLINE int has_solid_corner(const sparse_spline *spline, const place *places, int lane) {
    long first = 0, stride[3] = {0};
    for (int d = 0; d < spline->dim; d++) stride[d] = spline->axes[d].gap_stride, first += (long)places[d].cell[lane] * stride[d];
    int solid = 0;
    for (int frame = 0; frame < 2; frame++) {
        if (!spline->gaps[frame]) continue;
        UNROLLED for (int k = 0; k < 8; k++) solid |= spline->gaps[frame][first + (k & 1) * stride[0] + (k >> 1 & 1) * stride[1] + (k >> 2) * stride[2]];
    }
    return solid;
}

/* Whether a solid node has any weight in the linear interpolation at this lane's place. */
static int is_solid(const sparse_spline *spline, const place *places, int lane, double late) {
    if (!has_solid_corner(spline, places, lane)) return 0;
    long corners[8] = {0};
    int count = 1;
    for (int d = 0; d < spline->dim; d++) {
        const spline_axis *axis = spline->axes + d;
        long cell = (long)places[d].cell[lane];
        double fraction = places[d].distance[lane] / width(axis, cell);
        long low = cell + (fraction >= 1 - SURFACE), high = cell + (fraction > SURFACE);
        for (int k = 0; k < count; k++) {
            corners[count + k] = corners[k] + high * axis->gap_stride;
            corners[k] += low * axis->gap_stride;
        }
        count *= 2;
    }
    int solid = 0;
    for (int frame = 0; frame < 2; frame++) {
        if (!spline->gaps[frame] || (frame ? late : 1 - late) <= SURFACE) continue;
        for (int k = 0; k < count; k++) solid |= spline->gaps[frame][corners[k]];
    }
    return solid;
}

static int has_solid(const sparse_spline *spline) { return spline->gaps[0] || spline->gaps[1]; }

/* Whether one lane's straight path from the fluid passes through a solid cell, as when it cuts a corner.
 * The cells are visited in order (Amanatides and Woo 1987), and each is judged at the middle of its part of the path. */
static int passes_solid(const sparse_spline *spline, const place *from, const vd *move, int lane, double late) {
    const int dim = spline->dim;
    long cell[3];
    double along[3]; /* of the path's start, from the lower side of the cell */
    place middle[3];
    for (int d = 0; d < dim; d++) cell[d] = (long)from[d].cell[lane], along[d] = from[d].distance[lane];
    double entered = 0;
    for (int visited = 0; visited < MOST_CELLS; visited++) {
        double left = 1;
        int across = -1;
        for (int d = 0; d < dim; d++) {
            const double share = ((move[d][lane] > 0 ? width(spline->axes + d, cell[d]) : 0) - along[d]) / move[d][lane];
            if (move[d][lane] != 0 && share < left) left = share, across = d;
        }
        for (int d = 0; d < dim; d++) middle[d] = (place){v_all((double)cell[d]), v_all(along[d] + 0.5 * (entered + left) * move[d][lane])};
        if (is_solid(spline, middle, 0, late)) return !is_solid(spline, from, lane, late);
        if (across < 0) return 0;
        const spline_axis *axis = spline->axes + across;
        const long side = move[across][lane] > 0 ? 1 : -1, next = axis->period > 0 ? (cell[across] + side + axis->cells) % axis->cells : cell[across] + side;
        if (next < 0 || next == axis->cells) return 0;
        along[across] += side > 0 ? -width(axis, cell[across]) : width(axis, next);
        cell[across] = next, entered = left;
    }
    return 0;
}

static void confine_by_solid(const sparse_spline *spline, vd t, const vd *before, const vd *position, double solid, vd *patch) {
    place places[3], from[3];
    vd move[3], sum = {0}, cells_apart = {0};
    for (int d = 0; d < spline->dim; d++) sum += position[d] + (before ? before[d] : v_all(0));
    if (!v_any(v_finite(sum))) return;
    for (int d = 0; d < spline->dim; d++) {
        places[d] = locate(spline->axes + d, position[d]);
        if (!before) continue;
        from[d] = locate(spline->axes + d, before[d]), move[d] = position[d] - before[d];
        cells_apart += v_abs(places[d].cell - from[d].cell);
    }
    /* A path that ends on a frame has come through the time before it, when the solids of both frames count. */
    const vd late = !spline->coefficients[1] ? v_all(0) : before ? v_all(0.5) : lateness(spline, t);
    EACH_LANE_OF(l, v_finite(sum))
        if (is_solid(spline, places, (int)l, late[l]) || (cells_apart[l] > 0 && passes_solid(spline, from, move, (int)l, late[l]))) (*patch)[l] = solid;
}

void FOR_THIS_ISA(spline_confine)(void *context, long count, const double *t, const double *before, const double *y,
                                  long y_rows, double *crossed) {
    const sparse_spline *spline = context;
    double faces = 0;
    for (int d = 0; d < spline->dim; d++) faces += spline->axes[d].period > 0 ? 0 : 2;
    for (long v = 0; v < count; v++) {
        const vd *position = (const vd *)y + v * y_rows;
        vd *patch = (vd *)crossed + v;
        const vd start = before ? ((const vd *)before)[v * y_rows] : v_all(0);
        if (!v_any(v_eq(start, start))) continue;
        if (has_solid(spline)) confine_by_solid(spline, ((const vd *)t)[v], before ? (const vd *)before + v * y_rows : NULL, position, faces + 1, patch);
        for (int d = 0, face = 0; d < spline->dim; d++) {
            const spline_axis *axis = spline->axes + d;
            if (axis->period > 0) {
                *patch = v_where(v_finite(position[d]), *patch, v_all(faces + 1));
                continue;
            }
            *patch = v_where(v_le(v_all(axis->nodes[0] - axis->slack), position[d]), *patch, v_all(face + 1));
            *patch = v_where(v_lt(v_all(axis->nodes[axis->cells] + axis->slack), position[d]), v_all(face + 2), *patch);
            face += 2;
        }
    }
}

/* The distance to the first solid cell along an axis, towards `side` = ±1, or infinity if none is within `reach`. */
static double distance_to_solid(const sparse_spline *spline, const place *from, int d, int side, double reach, double late) {
    const spline_axis *axis = spline->axes + d;
    place places[3];
    for (int other = 0; other < spline->dim; other++) places[other] = from[other];
    long cell = (long)from[d].cell[0];
    const double along = from[d].distance[0], own = width(axis, cell);
    /* Rounding may leave a point that is on a solid cell's face just within that cell. */
    double distance = side > 0 ? -along : along - own;
    for (long looked = 0; looked <= axis->cells && distance <= reach; looked++) {
        places[d] = (place){v_all((double)cell), v_all(0.5 * width(axis, cell))};
        if (distance > -0.5 * own && is_solid(spline, places, 0, late)) return distance;
        distance += width(axis, cell), cell += side;
        if (axis->period > 0) cell = (cell + axis->cells) % axis->cells;
        else if (cell < 0 || cell == axis->cells) break;
    }
    return __builtin_inf();
}

int FOR_THIS_ISA(spline_contacts)(void *context, double t, const double *x, double reach, sparse_contact *found, int most) {
    const sparse_spline *spline = context;
    int count = 0, patch = 0;
    for (int d = 0; d < spline->dim; d++) {
        const spline_axis *axis = spline->axes + d;
        for (int upper = 0; upper < 2 && !(axis->period > 0); upper++, patch++) {
            const double distance = upper ? axis->nodes[axis->cells] - x[d] : x[d] - axis->nodes[0];
            if (!(distance <= reach) || count == most) continue;
            found[count] = (sparse_contact){patch, distance, {0}};
            found[count++].normal[d] = upper ? -1 : 1;
        }
    }
    if (!has_solid(spline)) return count;
    place places[3];
    for (int d = 0; d < spline->dim; d++) places[d] = locate(spline->axes + d, v_all(x[d]));
    const double late = spline->coefficients[1] ? lateness(spline, v_all(t))[0] : 0;
    for (int d = 0; d < spline->dim; d++) {
        for (int side = -1; side <= 1 && count < most; side += 2) {
            const double distance = distance_to_solid(spline, places, d, side, reach, late);
            if (distance == __builtin_inf()) continue;
            found[count] = (sparse_contact){patch, distance, {0}};
            found[count++].normal[d] = -side;
        }
    }
    return count;
}

/* A move no longer than this cell and both its neighbours cannot pass over either of them. */
static double reach(const spline_axis *axis, long cell) {
    long last = axis->cells - 1;
    int wraps = axis->period > 0;
    double before = width(axis, cell > 0 ? cell - 1 : wraps ? last : cell);
    double after = width(axis, cell < last ? cell + 1 : wraps ? 0 : cell);
    double narrower = before < after ? before : after;
    return narrower < width(axis, cell) ? narrower : width(axis, cell);
}

void FOR_THIS_ISA(spline_pace)(void *context, long count, const double *y, long y_rows, double *longest) {
    const sparse_spline *spline = context;
    for (long v = 0; v < count; v++) {
        const vd *position = (const vd *)y + v * y_rows, *velocity = position + spline->dim;
        vd *limit = (vd *)longest + v;
        for (int d = 0; d < spline->dim; d++) {
            const spline_axis *axis = spline->axes + d;
            vd distance = v_all(axis->spacing);
            if (axis->spacing == 0) {
                vd cell = locate(axis, position[d]).cell;
                EACH_LANE(l) distance[l] = reach(axis, (long)cell[l]);
            }
            *limit = v_min(*limit, distance / v_abs(velocity[d]));
        }
    }
}
