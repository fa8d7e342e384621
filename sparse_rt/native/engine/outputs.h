/* Outputs: each cloud's state at the asked times, and the chunk's joined moments.
 *
 * Lanes reach an output at different moments, so this works on one cloud at a time, with its rows across a vector.
 * An output's sums hold a count, a reference state, the weighted sum of the states less that, and the weighted sum
 * of the products of their means. Measuring from the first state to arrive avoids cancellation. */

#if defined(__clang__)
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (vbits){__VA_ARGS__})
#endif
#define EXCHANGE(distance, low, high) \
    UNROLLED for (int i = 0; i < LANES; i++) if (!(i & distance)) { \
        const vd first = tile[i], second = tile[i + distance]; \
        tile[i] = SHUFFLE(first, second, low), tile[i + distance] = SHUFFLE(first, second, high); \
    }
#define LIST(...) __VA_ARGS__

INLINE void transpose(const vd *from, vd *to, long stride) {
    vd tile[LANES];
    UNROLLED EACH_LANE(l) tile[l] = from[l];
#if LANES == 8
    EXCHANGE(1, LIST(0, 8, 2, 10, 4, 12, 6, 14), LIST(1, 9, 3, 11, 5, 13, 7, 15))
    EXCHANGE(2, LIST(0, 1, 8, 9, 4, 5, 12, 13), LIST(2, 3, 10, 11, 6, 7, 14, 15))
    EXCHANGE(4, LIST(0, 1, 2, 3, 8, 9, 10, 11), LIST(4, 5, 6, 7, 12, 13, 14, 15))
#elif LANES == 4
    EXCHANGE(1, LIST(0, 4, 2, 6), LIST(1, 5, 3, 7))
    EXCHANGE(2, LIST(0, 1, 4, 5), LIST(2, 3, 6, 7))
#else
    EXCHANGE(1, LIST(0, 2), LIST(1, 3))
#endif
    UNROLLED EACH_LANE(l) to[l * stride] = tile[l];
}

/* Count `line` as this cloud's state at an output. */
INLINE void record(block *b, long cloud, long output) {
    const sparse_chunk *chunk = b->chunk;
    const long n = b->system->n, head = whole_vectors(n), tiles = b->padded / LANES;
    vd *restrict line = b->line;
    if (output >= chunk->keep_from)
        memcpy(chunk->history + (output - chunk->keep_from) * chunk->history_stride + cloud * b->rows, line,
               (size_t)b->rows * sizeof(double));
    const double weight = chunk->weight[cloud];
    if (!chunk->joined || weight == 0) return;
    vd *restrict sums = b->sums + (output - b->plan->first_output) * sums_per_output(b);
    vd *restrict reference = sums + 1, *restrict total = reference + head, *restrict products = total + tiles;
    if (sums[0][0] == 0)
        for (long c = 0; c < head; c++) reference[c] = line[c];
    sums[0] += weight;
    for (long c = 0; c < head; c++) line[c] -= reference[c];
    for (long c = 0; c < tiles; c++) total[c] += weight * line[c];
    for (long c = 0; c < head; c++) {
        const vd weighted = weight * line[c];
        for (long i = 0; i < n; i++) products[c * n + i] += ((double *)line)[i] * weighted;
    }
}

/* Record the cloud's stored state at every output before `end`. */
static void record_at_rest(block *b, long cloud, long end) {
    sparse_progress *progress = b->chunk->progress + cloud;
    for (; progress->next_output < end; progress->next_output++) {
        b->line[b->padded / LANES - 1] = v_all(0);
        memcpy(b->line, b->chunk->state + cloud * b->rows, (size_t)b->rows * sizeof(double));
        record(b, cloud, progress->next_output);
    }
}

INLINE double output_time(const block *b, long output) {
    return output < b->plan->end_output ? b->direction * b->plan->times[output] : INFINITY;
}

/* Where the step ends for each lane, times the direction. */
INLINE vd reach(const block *b, const lanes *lane) {
    return b->direction * v_where(v_eq(lane->hit, v_all(0)), lane->t_new, lane->t + lane->theta * lane->step);
}

/* The lanes with an output inside their step. One at its very end waits, to be taken exactly from the next state. */
INLINE vmask output_due(const block *b, const lanes *lane) {
    return lane->accepted & v_lt(lane->next_output, reach(b, lane));
}

INLINE void record_within_step(block *b, long v, const int terms) {
    lanes *lane = b->lanes + v;
    const long padded = b->padded, tiles = padded / LANES, per_lane = tiles * (1 + terms);
    vd *dense = b->dense + v * padded * (1 + SPARSE_DENSE_TERMS);
    for (int term = 0; term <= terms; term++) {
        for (long r = b->rows; r < padded; r++) dense[term * padded + r] = v_all(0);
        for (long c = 0; c < tiles; c++)
            transpose(dense + term * padded + c * LANES, b->by_lane + c * (1 + terms) + term, per_lane);
    }
    const vd end = reach(b, lane), rate = 1.0 / lane->step;
    EACH_LANE_OF(l, output_due(b, lane)) {
        long output = b->chunk->progress[lane->cloud[l]].next_output;
        for (; output_time(b, output) < end[l]; output++) {
            const vd theta = v_all((b->plan->times[output] - lane->t[l]) * rate[l]);
            for (long c = 0; c < tiles; c++) b->line[c] = interpolate(b->by_lane + l * per_lane + c * (1 + terms), 1, terms, theta);
            record(b, lane->cloud[l], output);
        }
        b->chunk->progress[lane->cloud[l]].next_output = output;
        lane->next_output[l] = output_time(b, output);
    }
}

static void record_step(block *b, const method *m) {
    EACH_VECTOR(v) {
        if (!v_any(output_due(b, b->lanes + v))) continue;
        if (m->terms == 7) record_within_step(b, v, 7);
        else if (m->terms == 4) record_within_step(b, v, 4);
        else record_within_step(b, v, 3);
    }
}

/* Add the step that the only cloud has just taken to the log. */
static void log_step(block *b, const method *m) {
    sparse_chunk *chunk = b->chunk;
    const long rows = b->rows;
    double *entry = chunk->log + chunk->log_count++ * (3 + rows * (1 + SPARSE_DENSE_TERMS)), *state = entry + 3;
    entry[0] = b->lanes->t[0], entry[1] = (double)chunk->nfev, entry[2] = b->lanes->step[0];
    get_lane(state, b->y, 0, rows);
    memset(state + rows, 0, (size_t)rows * SPARSE_DENSE_TERMS * sizeof(double));
    for (int term = 1; term <= m->terms; term++) get_lane(state + term * rows, b->dense + term * b->padded, 0, rows);
}

/* Turn the sums of this leg's outputs into packed means and covariances. */
static void finish_joining(const block *b) {
    const long n = b->system->n, head = whole_vectors(n), packed = n + n * (n + 1) / 2;
    for (long output = b->plan->first_output; output < b->plan->end_output; output++) {
        const vd *sums = b->sums + (output - b->plan->first_output) * sums_per_output(b);
        const double *reference = (const double *)(sums + 1), *total = reference + head * LANES;
        const double *products = total + b->padded;
        const double scale = sums[0][0] > 0 ? 1 / sums[0][0] : 0;
        double *joined = b->chunk->joined + output * packed;
        for (long i = 0, r = n; i < n; i++) {
            joined[i] = reference[i] + scale * total[i];
            for (long j = i; j < n; j++, r++) {
                const double product = products[(j / LANES * n + i) * LANES + j % LANES];
                const double own = r >= b->rows ? 0 : scale * total[r] + (r < head * LANES ? reference[r] : 0);
                joined[r] = own + (scale * product - (scale * total[i]) * (scale * total[j]));
            }
        }
    }
}
