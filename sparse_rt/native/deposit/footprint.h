/* Which cells a cloud reaches. Positions are h = L ξ, in deviations from the mean; the cloud is |ξ| < REACH. */
#ifndef SPARSE_DEPOSIT_FOOTPRINT_H
#define SPARSE_DEPOSIT_FOOTPRINT_H

#include "orthant.h"

#define REACH 7.0 /* leaves 1.3e-10 of the weight in three dimensions */

typedef struct {
    double low, high;
} interval;

/* The cells that a cloud's bounding box covers on one axis. Cell -1 and cell `cells` of the grid are the outside. */
typedef struct {
    int64_t first, count;
    bound *bounds; /* count + 1 of them; the two ends are infinite, so the end cells take the tails */
} span;

/* As in a histogram: a cell has its lower edge, and the last has both. */
static inline int64_t cell_of(const double *edges, int64_t cells, double x) {
    if (x == edges[cells]) return cells - 1;
    int64_t low = 0, high = cells + 1;
    while (low < high) {
        int64_t middle = (low + high) / 2;
        if (edges[middle] <= x) low = middle + 1;
        else high = middle;
    }
    return low - 1;
}

static inline void cover(span *axis, const double *edges, int64_t cells, double mean, double deviation) {
    axis->first = cell_of(edges, cells, mean - REACH * deviation);
    axis->count = cell_of(edges, cells, mean + REACH * deviation) - axis->first + 1;
    axis->bounds[0] = (bound){-FAR, 0, 0};
    for (int64_t n = 1; n < axis->count; n++)
        axis->bounds[n] = bound_at(clamp((edges[axis->first + n] - mean) / deviation, -REACH, REACH));
    axis->bounds[axis->count] = (bound){FAR, 1, 0};
}

static inline int64_t cell_in_span(const span *axis, double h) {
    int64_t low = 0, high = axis->count - 1;
    while (low < high) {
        int64_t middle = (low + high + 1) / 2;
        if (axis->bounds[middle].h <= h) low = middle;
        else high = middle - 1;
    }
    return low;
}

static inline interval extent_of(const span *axis, int64_t n) {
    return (interval){clamp(axis->bounds[n].h, -REACH, REACH), clamp(axis->bounds[n + 1].h, -REACH, REACH)};
}

static inline interval times(double a, interval x) {
    return a < 0 ? (interval){a * x.high, a * x.low} : (interval){a * x.low, a * x.high};
}
static inline interval plus(interval a, interval b) { return (interval){a.low + b.low, a.high + b.high}; }
static inline interval widened(interval x, double by) { return (interval){x.low - by, x.high + by}; }
static inline interval within(interval x, interval limits) {
    return (interval){clamp(x.low, limits.low, limits.high), clamp(x.high, limits.low, limits.high)};
}

/* The radius that is left to the other coordinates of a ball when one lies in x. */
static inline double radius_left(double radius, interval x) {
    double nearest = clamp(0, x.low, x.high), square = radius * radius - nearest * nearest;
    return square > 0 ? sqrt(square) : 0;
}

/* Where h1 can be, given h0. */
static inline interval reach_in_slab(const factor *l, interval h0) {
    return widened(times(l->rows[1][0], h0), l->rows[1][1] * radius_left(REACH, h0));
}

/* Where h2 can be, given h0 and h1. */
static inline interval reach_in_row(const factor *l, interval h0, interval h1) {
    const double l10 = l->rows[1][0], l11 = l->rows[1][1];
    const double l20 = l->rows[2][0], l21 = l->rows[2][1], l22 = l->rows[2][2];
    if (fabs(l10) > 1e-3) h0 = within(times(1 / l10, widened(h1, l11 * radius_left(REACH, h0))), h0);
    double radius = radius_left(REACH, h0);
    interval h2 = widened(times(l20, h0), sqrt(l21 * l21 + l22 * l22) * radius);
    if (l11 == 0) return h2;
    interval xi1 = times(1 / l11, plus(h1, times(-l10, h0)));
    interval centre = plus(times(l20 - l21 * l10 / l11, h0), times(l21 / l11, h1));
    return within(widened(centre, l22 * radius_left(radius, xi1)), h2);
}

#endif
