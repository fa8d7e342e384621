/* Shorten the steps of particles in turbulence as they near a wall that ends them.
 *
 * The velocity on arrival is only right if the last step is well within the velocity's memory. With longer steps its
 * error hardly depends on their size, so halving them all would not even show it. */

/* The last step may be this many tolerances of the velocity's memory. */
#define LAST_STEP 4.0
/* How far a step may go towards a wall, in deviations of its random part and in its predecessor's approach. */
#define DEVIATIONS 3.0
#define APPROACHES 1.5

/* The fewest steps like the last one that could take a vector's particles to a formula's zero. */
INLINE vd steps_to_formulas(const walker *w, long v, vd swirl) {
    const sparse_system *system = w->system;
    const long dim = w->dim;
    vd fewest = v_all(INFINITY);
    for (long s = 0; s < w->surfaces; s++) {
        if (!absorbs(system->walls + system->surface_walls[s])) continue;
        const vd *jet = jet_of(w, v, s), *gradient = jet + SURFACE_GRADIENT;
        vd slope = {0}, square = {0};
        EACH_AXIS(i) slope += gradient[i] * (w->y[v * w->n + i] - w->before[v * w->n + i]), square += gradient[i] * gradient[i];
        fewest = v_min(fewest, jet[SURFACE_VALUE] / (DEVIATIONS * swirl * v_sqrt(square) + APPROACHES * v_max(-slope, v_all(0)) + TINY));
    }
    return fewest;
}

/* The same for one particle and the patches within `reach`. It renews the ball that is clear of them. */
static double steps_to_patches(const walker *w, long v, int l, double swirl, double reach) {
    const sparse_system *system = w->system;
    const long dim = w->dim;
    memory *m = w->memory + v;
    double here[3], fewest = INFINITY;
    EACH_AXIS(i) here[i] = m->centre[i][l] = w->y[v * w->n + i][l];
    m->clearance[l] = reach;
    for (int s = 0; s < system->source_count; s++) {
        if (!system->patch_walls[s]) continue;
        sparse_contact planes[MOST_CONTACTS];
        for (int k = system->sources[s]->contacts(system->sources[s]->context, w->times[v][l], here, reach, planes, MOST_CONTACTS); k--;) {
            m->clearance[l] = fmin(m->clearance[l], planes[k].distance);
            if (!absorbs(system->walls + system->patch_walls[s][planes[k].patch])) continue;
            double approach = 0;
            EACH_AXIS(i) approach += planes[k].normal[i] * (w->before[v * w->n + i][l] - here[i]);
            fewest = fmin(fewest, planes[k].distance / (DEVIATIONS * swirl + APPROACHES * fmax(approach, 0) + TINY));
        }
    }
    return fewest;
}

INLINE void limit_approaches(const walker *w) {
    const long dim = w->dim;
    const vd longest = v_all(LAST_STEP * w->walk.tolerance);
    EACH_OF_TILE(v) {
        memory *m = w->memory + v;
        const step *s = w->steps + v;
        const vd a = s->eddy[0].x, b = s->velocity.x, memories = v_min(a, b), sigma = w->values[v * w->row.count + w->row.sigma];
        const vmask rough = s->stepping & v_finite(m->now) & v_lt(longest, 2.0 * memories) & v_lt(v_all(0), sigma);
        m->limit = v_all(0);
        if (!v_any(rough)) continue;
        const vd swirl = sigma * s->h * v_sqrt(b / (a + b + 0.5 * a * b));
        vd steps = steps_to_formulas(w, v, swirl);
        if (w->has_patches) {
            vd moved = {0}, strayed = {0};
            EACH_AXIS(i) {
                const vd here = w->y[v * w->n + i], move = here - w->before[v * w->n + i], offset = here - m->centre[i];
                moved += move * move, strayed += offset * offset;
            }
            const vd reach = 2.0 * (DEVIATIONS * swirl + APPROACHES * v_sqrt(moved));
            EACH_LANE_OF(l, rough & v_lt(m->clearance - v_sqrt(strayed), reach))
                steps[l] = fmin(steps[l], steps_to_patches(w->original, v, (int)l, swirl[l], 1.5 * reach[l]));
        }
        vd factor = v_where(v_lt(steps, v_all(1)) & v_lt(longest, memories), v_all(0.5), v_all(1));
        factor = v_where(v_lt(steps, v_all(0.5)) & v_lt(2.0 * longest, memories), v_all(0.25), factor);
        m->limit = v_where(rough & v_lt(steps, v_all(2)), factor * m->size, v_all(0));
    }
}
