/* Rosenbrock steps (Rodas5P), which no response time limits.
 *
 * The Jacobian comes from differences of the compiled rates, so the method serves every model and carrier alike.
 * Each stage is a state block of its own. */

/* Near the square root of the rounding error. */
#define STIFF_NUDGE 3e-8
/* The error estimate is of lower order than the step. This much slack makes a tolerance give the same error as in
 * the explicit methods, as measured on the ABC flow. */
#define STIFF_SLACK 4.0
/* Off the middle, where the error across a symmetric front would vanish. Unlike a step's error, this one does not add up. */
#define RESIDUAL_AT 0.4
#define RESIDUAL_SLACK 50.0

/* The point to take the Jacobian at, and each row's nudge.
 *
 * Where particles follow the flow closely, a cloud's square slip is mere stepping error, and a law of it has a cusp
 * there: differences across that would be noise. A little more velocity variance moves the point clear of it. */
static void stiff_centre(block *b, vd *centre, vd *nudges) {
    const long rows = b->rows, n = b->system->n, dim = b->system->dim;
    const double rtol = fmax(b->plan->rtol, 1e-6), widening = fmin(fmax(100 * b->plan->rtol, 1e-6), 1e-2);
    memcpy(centre, b->y, (size_t)(b->count * rows) * sizeof(vd));
    EACH_VECTOR(v) {
        vd *y = centre + v * rows, speed = {0};
        weigh_rows(b, y, y);
        EACH_ROW(r) nudges[v * rows + r] = STIFF_NUDGE * v_max(v_abs(y[r]), 1.0 / (b->weights[r] * rtol));
        /* A component that passes through zero is still rounded like the others. */
        for (long r = dim; r < 2 * dim; r++) speed = v_max(speed, v_abs(y[r]));
        for (long r = dim; r < 2 * dim; r++) nudges[v * rows + r] = v_max(nudges[v * rows + r], STIFF_NUDGE * speed);
        for (long i = 0, diagonal = n; i < 2 * dim && rows > n; diagonal += n - i, i++)
            if (i >= dim) y[diagonal] *= 1 + widening;
    }
}

/* Fill `matrix` with I / (γ h) - J, and `drift` with the rates' derivative in time. */
static void stiff_matrix(block *b) {
    const long rows = b->rows, size = b->size;
    vd *centre = b->y_stage, *nudges = b->y_new, *rate = b->stages, *nudged = rate + size, *kept = nudged + size;
    stiff_centre(b, centre, nudges);
    set_times(b, 0);
    evaluate(b, centre, rate, 1);
    /* The position's columns come last, since all the others share the carrier's jets. */
    for (long column = rows - 1; column >= 0; column--) {
        EACH_VECTOR(v) kept[v] = centre[v * rows + column], centre[v * rows + column] += nudges[v * rows + column];
        if (column < b->system->dim) evaluate(b, centre, nudged, 1);
        else run_kernel(b, centre, nudged, 1);
        EACH_VECTOR(v) {
            const vd scale = 1.0 / (kept[v] - centre[v * rows + column]);
            vd *entries = b->matrix + v * rows * rows + column;
            EACH_ROW(r) entries[r * rows] = (nudged[v * rows + r] - rate[v * rows + r]) * scale;
            entries[column * rows] += 1.0 / (RODAS5P.d[0] * b->lanes[v].step);
            centre[v * rows + column] = kept[v];
        }
    }
    EACH_VECTOR(v) {
        const lanes *lane = b->lanes + v;
        const vd least = v_min(4 * DBL_EPSILON * v_abs(lane->t), v_abs(lane->step));
        b->times[v] = lane->t + b->direction * v_max(10 * STIFF_NUDGE * v_abs(lane->step), least);
    }
    evaluate(b, centre, nudged, 1);
    EACH_VECTOR(v) {
        const vd scale = 1.0 / (b->times[v] - b->lanes[v].t);
        EACH_ROW(r) b->drift[v * rows + r] = (nudged[v * rows + r] - rate[v * rows + r]) * scale;
    }
}

/* LU in place, with the pivots' reciprocals on the diagonal. Lanes cannot swap rows apart, and need not: drag puts
 * its large entries on the diagonal, and a poor pivot only gets the step rejected. The rows of positions and of their
 * covariances are almost empty, which the envelopes turn to account. */
static void stiff_factorise(vd *a, long rows, envelope *envelopes) {
    for (long r = 0; r < rows; r++) {
        vd *row = a + r * rows;
        long first = 0, end = rows;
        while (first < r && v_every(v_eq(row[first], v_all(0)))) first++;
        for (long p = first; p < r; p++) {
            const vd *pivot_row = a + p * rows, factor = row[p] *= pivot_row[p];
            const long pivot_end = envelopes[p].end;
#pragma GCC unroll 4
            for (long c = p + 1; c < pivot_end; c++) row[c] -= factor * pivot_row[c];
        }
        while (end > r + 1 && v_every(v_eq(row[end - 1], v_all(0)))) end--;
        row[r] = 1.0 / row[r];
        envelopes[r] = (envelope){first, end};
    }
}

/* Neighbours can widen an envelope, which only adds zeros to one running sum and so changes no bit. */
static void stiff_solve(const vd *a, long rows, const envelope *envelopes, vd *x) {
    for (long r = 0; r < rows; r++) {
        vd sum = x[r];
#pragma GCC unroll 4
        for (long c = envelopes[r].first; c < r; c++) sum -= a[r * rows + c] * x[c];
        x[r] = sum;
    }
    for (long r = rows - 1; r >= 0; r--) {
        vd sum = x[r];
#pragma GCC unroll 4
        for (long c = envelopes[r].end - 1; c > r; c--) sum -= a[r * rows + c] * x[c];
        x[r] = sum * a[r * rows + r];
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
                dense[(2 + d) * padded + r] = WEIGHTED_SUM(RODAS5P.dense[d], RODAS5P.stages, b->stages[s * size + at]);
        }
    }
}

/* A state that follows the flow closely is right at the end of a step of any length, but need not be within it. So the
 * interpolant's residual counts as an error too (Steinebach 2024), turned into one of the states by the step's matrix. */
static void add_interpolation_error(block *b) {
    const long rows = b->rows, padded = b->padded;
    const double theta = RESIDUAL_AT, bump = theta * (1 - theta);
    vd *rate = b->stages;
    EACH_VECTOR(v) {
        const vd *d = b->dense + v * padded * (1 + SPARSE_DENSE_TERMS);
        EACH_ROW(r) b->y_stage[v * rows + r] = d[r] + theta * d[padded + r] + bump * (d[2 * padded + r] + theta * d[3 * padded + r] + bump * d[4 * padded + r]);
    }
    set_times(b, theta);
    evaluate(b, b->y_stage, rate, 1);
    EACH_VECTOR(v) {
        const vd *d = b->dense + v * padded * (1 + SPARSE_DENSE_TERMS), inverse = 1.0 / b->lanes[v].step;
        vd *residual = rate + v * rows, sum = {0};
        EACH_ROW(r) {
            const vd of_bump = d[2 * padded + r] + theta * d[3 * padded + r] + 2 * bump * d[4 * padded + r];
            residual[r] -= inverse * (d[padded + r] + (1 - 2 * theta) * of_bump + bump * d[3 * padded + r]);
        }
        stiff_solve(b->matrix + v * rows * rows, rows, b->envelopes + v * rows, residual);
        weigh_rows(b, b->y + v * rows, b->y_new + v * rows);
        EACH_ROW(r) sum += (residual[r] * b->weights[r]) * (residual[r] * b->weights[r]);
        b->lanes[v].error = v_max(b->lanes[v].error, sum * (1.0 / (RESIDUAL_SLACK * RESIDUAL_SLACK * (double)rows)));
    }
}

static void stiff_step(block *b) {
    const long rows = b->rows, size = b->size;
    vd *stages = b->stages;
    stiff_matrix(b);
    EACH_VECTOR(v) stiff_factorise(b->matrix + v * rows * rows, rows, b->envelopes + v * rows);
    UNROLLED for (int at = 0; at <= RODAS5P.stages; at++) {
        const int is_end = at == RODAS5P.stages;
        vd *state = is_end ? b->y_new : b->y_stage, *stage = is_end ? b->rate_new : stages + at * size;
        if (at) {
            for (long r = 0; r < b->count * rows; r++) state[r] = b->y[r] + WEIGHTED_SUM(RODAS5P.a[at], at, stages[s * size + r]);
            set_times(b, RODAS5P.c[at]);
            evaluate(b, state, stage, 1);
        }
        for (long v = 0; v < b->count && !is_end; v++) {
            const vd step = b->lanes[v].step, inverse = 1.0 / step, *rate = at ? stage : b->rate;
            for (long r = v * rows; r < (v + 1) * rows; r++)
                stage[r] = rate[r] + inverse * WEIGHTED_SUM(RODAS5P.coupling[at], at, stages[s * size + r]) +
                           RODAS5P.d[at] * step * b->drift[r];
            stiff_solve(b->matrix + v * rows * rows, rows, b->envelopes + v * rows, stage + v * rows);
        }
    }
    EACH_VECTOR(v) {
        const vd *last = stages + (RODAS5P.stages - 1) * size + v * rows;
        vd sum = {0};
        weigh_rows(b, b->y + v * rows, b->y_new + v * rows);
        EACH_ROW(r) sum += (last[r] * b->weights[r]) * (last[r] * b->weights[r]);
        b->lanes[v].error = sum * (1.0 / (STIFF_SLACK * STIFF_SLACK * (double)rows));
    }
    stiff_interpolant(b);
    add_interpolation_error(b);
}
