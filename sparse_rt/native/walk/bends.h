/* Shorten the steps of diffusing particles near a wall whose formula bends, as round a fibre.
 *
 * The bridge takes a wall for its tangent plane. A step that is longer than the radius is caught far too often, and
 * halving it hardly helps. So a step is a small part of the radius or else of the distance, as in a walk on spheres. */

/* The distance is this many deviations of a step. */
#define DEVIATIONS_TO_A_BEND 2.5
/* The variance of a step, in tolerances of the squared radius. */
#define VARIANCE_AT_A_BEND 0.25
#define MOST_HALVINGS_AT_A_BEND 24

/* The radius comes from how far the formula's tangent at the step's end misses its value at the start. */
INLINE void limit_at_bends(const walker *w) {
    const long dim = w->dim, n = w->n, surfaces = w->surfaces;
    EACH_OF_TILE(v) {
        memory *m = w->memory + v;
        const step *s = w->steps + v;
        const vd *y = w->y + v * n, *before = w->before + v * n;
        vd spread = {0}, moved = {0}, allowed = v_all(INFINITY);
        EACH_KNOWN_AXIS(i) spread = v_max(spread, s->spread[i]), moved += (y[i] - before[i]) * (y[i] - before[i]);
        const vmask bridged = s->stepping & v_lt(v_all(0), spread);
        m->limit_at_bend = v_all(0);
        for (long k = 0; k < surfaces && v_any(bridged); k++) {
            const vd *jet = jet_of(w, v, k), *gradient = jet + SURFACE_GRADIENT;
            const vd value = jet[SURFACE_VALUE], earlier = w->heights[v * surfaces + k];
            vd miss = earlier - value + jet[SURFACE_RATE] * s->h, square = {0};
            for (long i = 0; i < n; i++) miss += gradient[i] * (y[i] - before[i]);
            const vmask bends = bridged & v_lt(1e-6 * (value + earlier), v_abs(miss));
            if (!v_any(bends)) continue;
            EACH_KNOWN_AXIS(i) square += gradient[i] * gradient[i];
            const vd far = value * value / (DEVIATIONS_TO_A_BEND * DEVIATIONS_TO_A_BEND * square), radius_over_slope = 0.5 * moved / miss;
            const vd near = VARIANCE_AT_A_BEND * w->walk.tolerance * square * radius_over_slope * radius_over_slope;
            allowed = v_where(bends & v_lt(v_all(0), square), v_min(allowed, v_max(far, near)), allowed);
        }
        if (!v_any(v_finite(allowed))) continue;
        const vd size = v_max(allowed * s->h / (2.0 * w->stride * spread), v_all(ldexp(1, -MOST_HALVINGS_AT_A_BEND)));
        m->limit_at_bend = v_where(v_lt(size, v_all(1)) & v_finite(allowed), power_below(size), v_all(0));
    }
}
