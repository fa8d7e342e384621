/* Explicit Runge-Kutta steps. Each function is inlined once for each table, which then folds away.
 *
 * A row's stages lie side by side, so that a sum of them reads at fixed offsets from one address. */

typedef struct {
    vd *rate, *rate_new, *stages;
} explicit_stages;

INLINE explicit_stages stages_of(const block *b) { return (explicit_stages){b->rate, b->rate_new, b->stages}; }

INLINE vd *explicit_entry(explicit_stages k, const explicit_tableau *m, int stage, long row) {
    return stage == 0 ? k.rate + row : stage == m->stages ? k.rate_new + row : k.stages + row * STAGE_SLOTS + m->slots[stage];
}

/* A row of a table, times a step. */
INLINE void scale_by_step(vd *scaled, const double *table, int count, vd step) {
    UNROLLED for (int s = 0; s < count; s++) scaled[s] = table[s] * step;
}

INLINE vd add_stages(vd sum, const double *table, const vd *scaled, int count, explicit_stages k, const explicit_tableau *m, long row) {
    UNROLLED for (int s = 0; s < count; s++)
        if (table[s] != 0) sum += scaled[s] * *explicit_entry(k, m, s, row);
    return sum;
}

INLINE void explicit_stage(block *b, const explicit_tableau *m, int stage, vd *state) {
    const long rows = b->rows, count = b->count;
    const explicit_stages k = stages_of(b);
    const vd *y = b->y;
    for (long v = 0; v < count; v++) {
        const vd step = b->lanes[v].step;
        vd scaled[MOST_STAGES];
        scale_by_step(scaled, m->a[stage], stage, step);
        for (long r = v * rows; r < (v + 1) * rows; r++) {
            /* The new state is rounded only once, since its errors add up from step to step. */
            if (stage == m->stages) state[r] = y[r] + step * WEIGHTED_SUM(m->a[stage], stage, *explicit_entry(k, m, s, r));
            else state[r] = add_stages(y[r], m->a[stage], scaled, stage, k, m, r);
        }
    }
    set_times(b, m->c[stage]);
    evaluate(b, state, explicit_entry(k, m, stage, 0), stage == m->stages ? 1 : STAGE_SLOTS);
}

/* Try a step: fill y_new, rate_new, and each lane's squared error against its tolerance. */
INLINE void explicit_step(block *b, const explicit_tableau *m) {
    const long rows = b->rows;
    const explicit_stages k = stages_of(b);
    UNROLLED for (int s = 1; s <= m->stages; s++) explicit_stage(b, m, s, s < m->stages ? b->y_stage : b->y_new);
    EACH_VECTOR(v) {
        const vd *y = b->y + v * rows, *y_new = b->y_new + v * rows, *weights = b->weights, step = b->lanes[v].step;
        vd squares = {0}, rough_squares = {0}, scaled[MOST_STAGES];
        if (m->error_count) weigh_rows(b, y, y_new);
        scale_by_step(scaled, m->error, m->stages + 1, step);
        if (m->error_count) EACH_ROW(r) {
            const vd error = weights[r] * add_stages(v_all(0), m->error, scaled, m->stages + 1, k, m, v * rows + r);
            squares += error * error;
        }
        scale_by_step(scaled, m->rough, m->stages, -step);
        if (m->error_count == 2) EACH_ROW(r) {
            const vd rough = weights[r] * add_stages(y_new[r] - y[r], m->rough, scaled, m->stages, k, m, v * rows + r);
            rough_squares += rough * rough;
        }
        /* DOP853 stretches its fifth-order estimate to eighth order by means of a third-order one. */
        if (m->error_count == 2) squares *= squares / (squares + 0.01 * rough_squares + DBL_MIN);
        b->lanes[v].error = squares * (1.0 / (double)rows);
    }
}

/* Fill `dense` for the step just tried. Its own stages borrow `dense`, so that y_stage is left for the stiffness. */
INLINE void explicit_interpolant(block *b, const explicit_tableau *m) {
    const long rows = b->rows, padded = b->padded;
    const explicit_stages k = stages_of(b);
    const vd *y = b->y, *y_new = b->y_new;
    UNROLLED for (int s = m->stages + 1; s < m->all_stages; s++) explicit_stage(b, m, s, b->dense);
    EACH_VECTOR(v) {
        const vd step = b->lanes[v].step;
        vd *dense = b->dense + v * padded * (1 + SPARSE_DENSE_TERMS);
        EACH_ROW(r) {
            const long at = v * rows + r;
            const vd start = y[at], change = y_new[at] - start, rate = k.rate[at], rate_new = k.rate_new[at];
            dense[r] = start, dense[padded + r] = change;
            dense[2 * padded + r] = step * rate - change, dense[3 * padded + r] = 2.0 * change - step * (rate + rate_new);
        }
        /* One term at a time, so that its weights stay in registers. */
        UNROLLED for (int d = 0; d < m->dense_count; d++) {
            vd scaled[MOST_STAGES];
            scale_by_step(scaled, m->dense[d], m->all_stages, step);
            EACH_ROW(r) dense[(4 + d) * padded + r] = add_stages(v_all(0), m->dense[d], scaled, m->all_stages, k, m, v * rows + r);
        }
    }
}

/* The step times the fastest rate of relaxation, from the last two stages, which share their time. */
static double explicit_stiffness(const block *b, const explicit_tableau *m, long v, int l) {
    double rate = 0, state = 0;
    for (long r = v * b->rows; r < v * b->rows + b->system->n; r++) {
        const double faster = b->rate_new[r][l] - (*explicit_entry(stages_of(b), m, m->stages - 1, r))[l];
        const double further = b->y_new[r][l] - b->y_stage[r][l];
        rate += faster * faster, state += further * further;
    }
    return state > 0 ? fabs(b->lanes[v].step[l]) * sqrt(rate / state) : INFINITY;
}
