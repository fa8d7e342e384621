/* The size of each particle's next step: a stride, halved a whole number of times.
 *
 * No step is rejected, as that would favour mild noise. */

/* A step is halved at most this often beyond the plan's: at the start, to follow a particle that relaxes, and later. */
#define OPENING_HALVINGS 10
#define MOST_HALVINGS 10
/* In tolerances: the shift by a fluttering drag that may be missed, against the spread, and else the step in T_L. */
#define NEGLIGIBLE_SHIFT 0.1
#define EDDIES_A_STEP 5.0

/* A first step that resolves the quickest relaxation, as a release is seldom at rest in the flow. */
INLINE vd first_size(const walker *w, long v, vd longest) {
    const vd *values = w->values + v * w->row.count;
    vd rate = values[w->row.rate], size = longest;
    for (long k = 0; k < w->scalars; k++) rate = v_max(rate, values[w->row.scalars + 2 * k + 1]);
    /* How a wall bends is only known after a step. */
    if (w->walk.diffuses && w->system->surface_count) rate = v_all(INFINITY);
    for (int k = 0; k < OPENING_HALVINGS && isfinite(w->walk.tolerance); k++)
        size = v_where(v_lt(v_all(2 * w->walk.tolerance), size * w->stride * rate), 0.5 * size, size);
    return size;
}

INLINE vd power_below(vd x) { return (vd)((vbits)x & 0x7ff0000000000000u); }

/* The power of two, up to 1, that makes a stride about an eighth of the particle's age. */
INLINE vd stride_for_age(const walker *w, const memory *m, vd now) {
    const vd length = v_max(0.125 * (time_of(w, now) - m->start), v_all(w->walk.stride / (double)(1L << w->walk.brevity)));
    return v_min(power_below(length * (1 / w->stride)), v_all(1));
}

/* A step may only double where the longer one would have begun. */
INLINE vd growth(const memory *m, const step *s, vd now) {
    const vd pairs = 0.5 * now * per_power(m->size);
    const vmask on_the_beat = v_eq(v_round(pairs), pairs) | v_not(s->stepping);
    const vd factor = v_where(on_the_beat & v_le(9.0 * s->excess, m->travel), v_all(2), v_all(1));
    return v_where(v_lt(m->travel, s->excess), v_where(v_lt(16.0 * m->travel, s->excess), v_all(0.25), v_all(0.5)), factor);
}

/* A drag law that bends makes its rate follow ξ, and that correlation shifts the mean velocity by about σ times the
 * rate's flutter. Steps far above T_L all miss it alike, so comparing two of them would not show it. Where it can add
 * up to a part of the spread, this is the size that resolves T_L; elsewhere it is infinite. */
INLINE vd size_for_flutter(const walker *w, long v, vd longest) {
    memory *m = w->memory + v;
    const vd *values = w->values + v * w->row.count, rate = values[w->row.rate], eddy_rate = values[w->row.eddy_rate];
    const vmask changed = w->steps[v].pending & v_lt(v_all(0), m->h);
    if (!v_any(v_lt(v_all(0), m->flutter) | (changed & v_not(v_eq(rate, m->rate))))) return v_all(INFINITY);
    const vd stiffening = (rate - m->rate) / (rate + m->rate + DBL_MIN), jerk = stiffening - m->stiffening;
    m->flutter = v_where(changed, 0.875 * m->flutter + 0.125 * jerk * jerk, m->flutter);
    m->stiffening = v_where(changed, stiffening, m->stiffening);
    const vd memories = eddy_rate * w->stride * longest * (double)(1L << w->walk.halvings);
    const double allowed = NEGLIGIBLE_SHIFT * w->walk.tolerance;
    const vmask matters = v_lt(allowed * allowed * (eddy_rate + rate), m->flutter * memories * eddy_rate);
    return v_where(matters, power_below(EDDIES_A_STEP * w->walk.tolerance / (eddy_rate * w->stride)), v_all(INFINITY));
}

/* Halve or double each step by the last one's correction. None is ever taken back, as that would favour mild noise.
 * Returns whether any particle has a step to take. */
INLINE int size_steps(const walker *w) {
    const double of_a_stride = 1.0 / (double)(1L << w->walk.halvings);
    int any = 0;
    EACH_OF_TILE(v) {
        memory *m = w->memory + v;
        step *s = w->steps + v;
        s->stepping = s->pending & v_lt(m->now, v_all(w->strides));
        const vd now = v_where(s->stepping, m->now, v_all(0));
        const vmask opening = v_eq(m->size, v_all(0));
        vd longest = v_all(of_a_stride);
        if (w->walk.brevity) longest *= stride_for_age(w, m, now);
        vd size = longest;
        /* Most steps are as long as they may be, and good enough. */
        if (v_any(v_lt(m->size, size) | v_lt(m->travel, s->excess) | v_lt(v_all(0), m->limit))) {
            size = v_where(v_lt(v_all(0), m->h), m->size * growth(m, s, now), m->size);
            if (v_any(opening & s->stepping)) size = v_where(opening, first_size(w, v, longest), size);
            size = v_where(v_lt(v_all(0), m->limit), v_min(size, m->limit), size);
            size = v_min(v_max(size, longest * (1.0 / (1 << MOST_HALVINGS))), longest);
        }
        if (w->kinds && isfinite(w->walk.tolerance))
            size = v_min(size, v_max(size_for_flutter(w, v, longest), longest * (1.0 / (1 << MOST_HALVINGS))));
        size = v_where(v_lt(v_all(0), m->limit_at_bend), v_min(size, m->limit_at_bend), size);
        m->size = v_where(opening & v_not(s->stepping), m->size, size);
        s->middle = middle_of_step(now, size);
        m->h = s->h = v_where(s->stepping, (s->middle + 0.5 * size - now) * w->stride, v_all(0));
        any |= v_any(s->stepping);
    }
    return any;
}
