/* Rosenbrock steps (Rodas5P), which no response time limits.
 *
 * The Jacobian comes from differences of the compiled rates, so the method serves every model and carrier alike.
 * Stage s lives in k[s + 1], after the rate at y, and the rate at y_new comes last. */

#define STIFF_RATE_STAGE 9
/* Near the square root of the rounding error. */
#define STIFF_NUDGE 3e-8

/* Fill `matrix` with I / (γ h) - J, and `drift` with the rates' derivative in time. */
static void stiff_matrix(block *b) {
    const long rows = b->rows, size = b->size;
    vd *nudges = b->y_new, *nudged = b->k + size;
    EACH_VECTOR(v) {
        const vd *y = b->y + v * rows;
        weigh_rows(b, y, y);
        EACH_ROW(r) nudges[v * rows + r] = STIFF_NUDGE * v_max(v_abs(y[r]), 1.0 / (b->weights[r] * fmax(b->plan->rtol, 1e-6)));
    }
    memcpy(b->y_stage, b->y, (size_t)size * sizeof(vd));
    set_times(b, 0);
    /* The position's columns come last, since all the others share the carrier's jets at y. */
    fetch_jets(b, b->y, rows, rows > b->system->n);
    for (long column = rows - 1; column >= 0; column--) {
        EACH_VECTOR(v) b->y_stage[v * rows + column] += nudges[v * rows + column];
        if (column < b->system->dim) fetch_jets(b, b->y_stage, rows, rows > b->system->n);
        run_kernel(b, b->y_stage, nudged);
        EACH_VECTOR(v) {
            const long at = v * rows + column;
            const vd scale = 1.0 / (b->y[at] - b->y_stage[at]);
            vd *restrict entries = b->matrix + v * rows * rows + column;
            EACH_ROW(r) entries[r * rows] = (nudged[v * rows + r] - b->k[v * rows + r]) * scale;
            entries[column * rows] += 1.0 / (RODAS5P.d[0] * b->lanes[v].step);
            b->y_stage[at] = b->y[at];
        }
    }
    EACH_VECTOR(v) {
        const lanes *lane = b->lanes + v;
        const vd least = v_min(4 * DBL_EPSILON * v_abs(lane->t), v_abs(lane->step));
        b->times[v] = lane->t + b->direction * v_max(10 * STIFF_NUDGE * v_abs(lane->step), least);
    }
    evaluate(b, b->y, nudged);
    EACH_VECTOR(v) {
        const vd scale = 1.0 / (b->times[v] - b->lanes[v].t);
        EACH_ROW(r) b->drift[v * rows + r] = (nudged[v * rows + r] - b->k[v * rows + r]) * scale;
    }
}

/* LU in place, with the pivots' reciprocals on the diagonal. Lanes cannot swap rows apart, and need not: drag puts
 * its large entries on the diagonal, and a poor pivot only gets the step rejected. */
static void stiff_factorise(vd *restrict a, long rows) {
    for (long p = 0; p < rows; p++) {
        const vd *pivot_row = a + p * rows;
        const vd inverse = a[p * rows + p] = 1.0 / a[p * rows + p];
        for (long r = p + 1; r < rows; r++) {
            vd *row = a + r * rows;
            const vd factor = row[p] *= inverse;
            if (v_every(v_eq(factor, v_all(0)))) continue;
            for (long c = p + 1; c < rows; c++) row[c] -= factor * pivot_row[c];
        }
    }
}

/* By columns, so that the operations of the inner loops do not wait for each other. */
static void stiff_solve(const vd *restrict a, long rows, vd *restrict x) {
    for (long c = 0; c < rows; c++) {
        const vd known = x[c];
        for (long r = c + 1; r < rows; r++) x[r] -= a[r * rows + c] * known;
    }
    for (long c = rows - 1; c >= 0; c--) {
        const vd known = x[c] *= a[c * rows + c];
        for (long r = 0; r < c; r++) x[r] -= a[r * rows + c] * known;
    }
}

static void stiff_step(block *b) {
    const long rows = b->rows, size = b->size;
    vd *stages = b->k + size;
    stiff_matrix(b);
    EACH_VECTOR(v) stiff_factorise(b->matrix + v * rows * rows, rows);
    UNROLLED for (int s = 0; s <= RODAS5P.stages; s++) {
        vd *state = s < RODAS5P.stages ? b->y_stage : b->y_new, *stage = stages + s * size;
        if (s) {
            for (long r = 0; r < b->count * rows; r++) state[r] = b->y[r] + weigh_stages(stages + r, size, RODAS5P.a[s], s);
            set_times(b, RODAS5P.c[s]);
            evaluate(b, state, stage);
        }
        if (s == RODAS5P.stages) break;
        EACH_VECTOR(v) {
            const vd step = b->lanes[v].step, inverse = 1.0 / step;
            for (long r = v * rows; r < (v + 1) * rows; r++)
                stage[r] = (s ? stage[r] : b->k[r]) + inverse * weigh_stages(stages + r, size, RODAS5P.coupling[s], s) +
                           RODAS5P.d[s] * step * b->drift[r];
            stiff_solve(b->matrix + v * rows * rows, rows, stage + v * rows);
        }
    }
    EACH_VECTOR(v) {
        const vd *last = stages + (RODAS5P.stages - 1) * size + v * rows;
        vd sum = {0};
        weigh_rows(b, b->y + v * rows, b->y_new + v * rows);
        EACH_ROW(r) sum += (last[r] * b->weights[r]) * (last[r] * b->weights[r]);
        b->lanes[v].error = sum * (1.0 / (double)rows);
    }
}

static void stiff_interpolant(block *b) {
    const long rows = b->rows, size = b->size, padded = b->padded;
    EACH_VECTOR(v) {
        vd *restrict dense = b->dense + v * padded * (1 + SPARSE_DENSE_TERMS);
        EACH_ROW(r) {
            const long at = v * rows + r;
            dense[r] = b->y[at];
            dense[padded + r] = b->y_new[at] - b->y[at];
            UNROLLED for (int d = 0; d < 3; d++)
                dense[(2 + d) * padded + r] = weigh_stages(b->k + size + at, size, RODAS5P.dense[d], RODAS5P.stages);
        }
    }
}
