/* Explicit Runge-Kutta steps. Each function is inlined once for each table, which then folds away. */

INLINE void explicit_stage(block *b, const explicit_tableau *m, int s, vd *restrict state) {
    const long rows = b->rows, size = b->size;
    const vd *restrict y = b->y, *restrict k = b->k;
    EACH_VECTOR(v) {
        const vd step = b->lanes[v].step;
        for (long r = v * rows; r < (v + 1) * rows; r++) state[r] = y[r] + step * weigh_stages(k + r, size, m->a[s], s);
    }
    set_times(b, m->c[s]);
    evaluate(b, state, b->k + s * size);
}

/* Try a step: fill y_new, the rate there in stage `m->stages`, and each lane's squared error against its tolerance. */
INLINE void explicit_step(block *b, const explicit_tableau *m) {
    const long rows = b->rows, size = b->size;
    UNROLLED for (int s = 1; s <= m->stages; s++) explicit_stage(b, m, s, s < m->stages ? b->y_stage : b->y_new);
    EACH_VECTOR(v) {
        lanes *lane = b->lanes + v;
        vd sums[2] = {{0}, {0}};
        if (m->error_count) weigh_rows(b, b->y + v * rows, b->y_new + v * rows);
        EACH_ROW(r) {
            UNROLLED for (int e = 0; e < m->error_count; e++) {
                const vd error = b->weights[r] * weigh_stages(b->k + v * rows + r, size, m->errors[e], m->stages + 1);
                sums[e] += error * error;
            }
        }
        /* DOP853 stretches its fifth-order estimate to eighth order by means of a third-order one. */
        if (m->error_count == 2) sums[0] *= sums[0] / (sums[0] + 0.01 * sums[1] + DBL_MIN);
        lane->error = sums[0] * lane->step * lane->step * (1.0 / (double)rows);
    }
}

/* Fill `dense` for the step just tried. */
INLINE void explicit_interpolant(block *b, const explicit_tableau *m) {
    const long rows = b->rows, size = b->size, padded = b->padded;
    UNROLLED for (int s = m->stages + 1; s < m->all_stages; s++) explicit_stage(b, m, s, b->y_stage);
    EACH_VECTOR(v) {
        const vd step = b->lanes[v].step;
        const vd *restrict y = b->y + v * rows, *restrict y_new = b->y_new + v * rows, *restrict k = b->k + v * rows;
        vd *restrict dense = b->dense + v * padded * (1 + SPARSE_DENSE_TERMS);
        EACH_ROW(r) {
            const vd change = y_new[r] - y[r];
            dense[r] = y[r];
            dense[padded + r] = change;
            dense[2 * padded + r] = step * k[r] - change;
            dense[3 * padded + r] = 2.0 * change - step * (k[r] + k[m->stages * size + r]);
            UNROLLED for (int d = 0; d < m->dense_count; d++)
                dense[(4 + d) * padded + r] = step * weigh_stages(k + r, size, m->dense[d], m->all_stages);
        }
    }
}
