/* Where a spline is defined: within its edges, and outside every cell that has a solid corner. */
#include "locate.h"

/* A point this close to a face of a solid cell, in cell widths or frame intervals, is on the face and so not in it. */
static const double SURFACE = 1e-9;

static double width(const spline_axis *axis, long cell) { return axis->nodes[cell + 1] - axis->nodes[cell]; }

/* Whether a solid node has any weight in the linear interpolation at this lane's place. */
static int is_solid(const sparse_spline *spline, const place *places, int lane, double late) {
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

void FOR_THIS_ISA(spline_confine)(void *context, long count, const double *t, const double *y, long y_rows,
                                  double *inside) {
    const sparse_spline *spline = context;
    for (long v = 0; v < count; v++) {
        const vd *position = (const vd *)y + v * y_rows;
        vd *flags = (vd *)inside + v;
        for (int d = 0; d < spline->dim; d++) {
            const spline_axis *axis = spline->axes + d;
            vmask within = v_le(v_all(axis->nodes[0] - axis->slack), position[d]) &
                           v_le(position[d], v_all(axis->nodes[axis->cells] + axis->slack));
            *flags = v_where(axis->period > 0 ? v_finite(position[d]) : within, *flags, v_all(0));
        }
        if (!spline->gaps[0] && !spline->gaps[1]) continue;
        place places[3];
        for (int d = 0; d < spline->dim; d++) places[d] = locate(spline->axes + d, position[d]);
        vd late = spline->coefficients[1] ? lateness(spline, ((const vd *)t)[v]) : v_all(0);
        EACH_LANE(l) if (is_solid(spline, places, l, late[l])) (*flags)[l] = 0;
    }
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
