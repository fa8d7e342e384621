/* Which particles of a tile may have met a wall in their step. Only those are looked at one by one. */

/* A walk that is looked at once a step misses the wall as if that were 0.58 √(2 D h) further off, while particles with
 * a memory T see it 1.46 σ T further off (Milne's length). A bridge makes up the difference once h / T is above this. */
#define DIFFUSIVE_FROM 3.14

INLINE void find_spreads(const walker *w) {
    const long dim = w->dim;
    EACH_OF_TILE(v) {
        step *s = w->steps + v;
        const vd *values = w->values + v * w->row.count;
        vd eddy[2] = {0};
        for (long k = 0; k < w->kinds; k++) {
            const vd memories = s->eddy[k].x * s->velocity.x * s->overlaps[k].per_sum;
            const vmask diffusive = s->stepping & v_lt(v_all(DIFFUSIVE_FROM), memories);
            if (!v_any(diffusive)) continue;
            const vd reach = (1.0 - v_sqrt(DIFFUSIVE_FROM / memories)) * values[w->row.sigma] * s->h;
            eddy[k] = v_where(diffusive, reach * reach * s->eddy[k].inverse, v_all(0));
        }
        EACH_KNOWN_AXIS(i) s->spread[i] = eddy[kind_of(w, i)] + values[w->row.diffusivity + i] * s->h;
    }
}

static void evaluate_surfaces(walker *w) {
    const sparse_system *system = w->system;
    if (system->surfaces_read_jets) fetch_jets(w);
    system->surfaces(w->count, (double *)w->times, (double *)w->y, w->n, (double *)w->jets, system->surface_constants, (double *)w->surface_jets, 1);
}

/* Beyond a formula's zero, or on a chord that may have passed through it, or on a bridge that may have touched it. */
INLINE vmask near_formulas(const walker *w, long v) {
    const long dim = w->dim, surfaces = w->surfaces;
    const vd *y = w->y + v * w->n, *before = w->before + v * w->n;
    vmask near = {0}, bridged = {0};
    vd product = {0}, variance = {0};
    const double *program = w->system->surface_programs;
    for (long s = 0; s < surfaces; s++, program = next_program(program)) {
        const vd *jet = jet_of(w, v, s), *gradient = jet + SURFACE_GRADIENT;
        const vd value = jet[SURFACE_VALUE], heights = value * w->heights[v * surfaces + s];
        vd slope = {0}, spread = {0};
        EACH_KNOWN_AXIS(i) slope += gradient[i] * (y[i] - before[i]), spread += gradient[i] * gradient[i] * w->steps[v].spread[i];
        const vmask reached = v_lt(heights, OUT_OF_REACH * spread);
        near |= v_not(v_le(v_max(slope, v_all(0)), value)) | (reached & bridged), bridged |= reached;
        product = v_where(reached, heights, product), variance = v_where(reached, spread, variance);
        if (program[0] == OP_END) continue;
        EACH_LANE_OF(l, w->steps[v].pending & v_not(near)) {
            range box[w->n + 1];
            for (long i = 0; i < w->n; i++) box[i] = between(before[i][l], y[i][l]);
            box[w->n] = between(w->times[v][l] - w->steps[v].h[l], w->times[v][l]);
            if (least_in_box(program, box) < 0) near |= mask_of(1u << l);
        }
    }
    /* Where only one wall is within reach, the number that `touch` would draw shows most bridges to miss it. */
    bridged &= w->steps[v].pending & v_not(near);
    if (v_any(bridged)) near |= bridged & v_lt(product, luck_at_walls(w, v) * variance);
    return near;
}

/* Within reach, by a bridge, of the edge of the ball that is known to be clear of patches. */
INLINE vmask near_patches(const walker *w, long v) {
    const long dim = w->dim;
    const memory *m = w->memory + v;
    vd widest = {0}, start = {0}, end = {0};
    EACH_AXIS(i) widest = v_max(widest, w->steps[v].spread[i]);
    const vmask bridged = v_lt(v_all(0), widest);
    if (!v_any(bridged)) return bridged;
    EACH_AXIS(i) {
        const vd earlier = w->before[v * w->n + i] - m->centre[i], later = w->y[v * w->n + i] - m->centre[i];
        start += earlier * earlier, end += later * later;
    }
    start = v_max(m->clearance - v_sqrt(start), v_all(0)), end = m->clearance - v_sqrt(end);
    return bridged & v_lt(start * end, OUT_OF_REACH * widest);
}

INLINE void note_heights(const walker *w) {
    EACH_OF_TILE(v) for (long s = 0; s < w->surfaces; s++) w->heights[v * w->surfaces + s] = jet_of(w, v, s)[SURFACE_VALUE];
}

/* Mark in `patches` the particles whose path from `before`, or whose place if that is NULL, is beyond a patch. */
static void confine(const walker *w, const vd *before) {
    const sparse_system *system = w->system;
    EACH_OF_TILE(v) w->patches[v] = v_all(0);
    for (int s = 0; s < system->source_count; s++) {
        const sparse_source *source = system->sources[s];
        if (!system->patch_walls[s]) continue;
        source->confine(source->context, w->count, (double *)w->times, (const double *)before, (double *)w->y, w->n, (double *)w->patches);
    }
}

/* Mark the particles that may have met a wall, and return whether there are any. */
INLINE int mark_near(const walker *w) {
    vmask any = {0};
    find_spreads(w);
    EACH_OF_TILE(v) {
        step *s = w->steps + v;
        vmask near = near_formulas(w, v);
        if (w->has_patches) near |= v_lt(v_all(0), w->patches[v]) | near_patches(w, v);
        any |= s->near = near & s->pending & v_finite(w->memory[v].now);
    }
    return v_any(any);
}

INLINE void look_ahead(const walker *w) {
    const int adapts = isfinite(w->walk.tolerance);
    if (adapts && w->surfaces) limit_at_bends(w);
    note_heights(w);
    if (adapts && w->kinds && w->absorbing) limit_approaches(w);
}

STAGE int any_is_near(const walker *w) { FOR_THE_MODEL(mark_near) }
STAGE void limit_steps(const walker *w) { FOR_THE_MODEL(look_ahead) }

static void apply_walls(walker *w) {
    EACH_OF_TILE(v) w->times[v] = time_of(w, w->memory[v].now);
    if (w->surfaces) evaluate_surfaces(w);
    if (w->has_patches) confine(w, w->before);
    if (any_is_near(w)) EACH_OF_TILE(v) {
        memory *m = w->memory + v;
        step *s = w->steps + v;
        if (!v_any(s->near) || w->abandoned) continue;
        /* A state that is not finite has met no wall, and fails at its next evaluation. */
        vd sum = {0};
        for (long r = 0; r < w->n; r++) sum += w->y[v * w->n + r];
        s->turned = s->confined = (vmask){0};
        EACH_LANE_OF(l, s->near & v_finite(sum)) meet_walls(w, v, (int)l);
        if (!v_any(s->turned)) continue;
        forget_noise(m, s->turned);
        if (isfinite(w->walk.tolerance)) m->size = v_where(s->confined, 0.25 * m->size, m->size);
    }
    limit_steps(w);
}

/* Mirror a particle that is released beyond a wall that bounces, and end one beyond any other. */
static void release_beyond(const walker *w, long v, int l) {
    const sparse_system *system = w->system;
    const long dim = w->dim, n = w->n;
    const double t = w->times[v][l];
    double state[n], jets[system->surface_count * surface_rows(system) + 1];
    for (long r = 0; r < n; r++) state[r] = w->y[v * n + r][l];
    for (int round = 0; round < MOST_MEETINGS; round++) {
        wall_contact found[MOST_CONTACTS], *deepest = NULL;
        for (int k = wall_contacts(system, t, state, 0, found, MOST_CONTACTS); k--;)
            if (found[k].distance < 0 && (!deepest || found[k].distance <= deepest->distance)) deepest = found + k;
        if (!deepest) break;
        const double gap = gap_for(&(chord){state, state, t, t}, dim);
        if (-deepest->distance > 1e3 * gap && !system->walls[deepest->wall].bounces) break;
        move_along(state, deepest, gap - 2 * deepest->distance, dim);
        if (-deepest->distance > 1e3 * gap && speed_from(deepest, state, dim) < 0) rebound(system, deepest, state);
    }
    for (long r = 0; r < n; r++) w->y[v * n + r][l] = w->before[v * n + r][l] = state[r];
    long wall = -1;
    for (int s = 0; s < system->source_count && wall < 0; s++)
        if (system->patch_walls[s]) wall = patch_crossed(system, s, t, NULL, state);
    if (system->surface_count) surface_jets(system, t, state, jets);
    for (long s = system->surface_count; s--;) {
        const double value = w->heights[v * system->surface_count + s][l] = jets[s * surface_rows(system) + SURFACE_VALUE];
        if (value < 0) wall = system->surface_walls[s];
    }
    if (wall < 0) return;
    const long status = system->walls[wall].status;
    if (status == SPARSE_MOVING) end_particle(w, v, l, SPARSE_FAILED, SPARSE_IN_A_WALL, t);
    else end_particle(w, v, l, status, wall < system->wall_count ? wall : -1, t);
    w->memory[v].pending[l] = 0;
}

/* Look at the particles that have not yet taken a step. */
static void check_release(walker *w) {
    int any = 0;
    EACH_OF_TILE(v) {
        const memory *m = w->memory + v;
        w->times[v] = time_of(w, m->now);
        any |= v_any(w->steps[v].pending = v_lt(v_all(0), m->pending) & v_eq(m->size, v_all(0)));
    }
    if (!any) return;
    const long surfaces = w->system->surface_count;
    if (surfaces) evaluate_surfaces(w), note_heights(w);
    confine(w, NULL);
    EACH_OF_TILE(v) {
        vmask beyond = v_lt(v_all(0), w->patches[v]);
        for (long s = 0; s < surfaces; s++) beyond |= v_lt(w->heights[v * surfaces + s], v_all(0));
        EACH_LANE_OF(l, beyond & w->steps[v].pending) release_beyond(w, v, (int)l);
    }
}
