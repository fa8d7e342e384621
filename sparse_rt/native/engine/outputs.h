/* Outputs: each cloud's state at the asked times, and the chunk's joined moments.
 *
 * Lanes reach an output at different moments, so this works on one cloud at a time, with its rows across a vector.
 * An output's sums hold the weight so far, a reference state, the weighted sum of the states less that, and the weighted sum
 * of the products of their means. Measuring from the first state to arrive avoids cancellation. */

#include "transpose.h"

/* An output's sums, and one more cloud for them: a polynomial's value at θ, which is left in `line` too. */
INLINE void join(vd *sums, double weight, const vd *polynomial, const int terms, vd theta, vd *line, long n, long tiles) {
    const long head = whole_vectors(n);
    vd *reference = sums + 1, *total = reference + head, *products = total + tiles, *offset = line + tiles;
    double *joined_weight = (double *)sums;
    const int is_first = *joined_weight == 0;
    *joined_weight += weight;
    for (long c = 0; c < head; c++, polynomial += 1 + terms) {
        const vd values = line[c] = interpolate(polynomial, 1, terms, theta);
        if (is_first) reference[c] = values;
        const vd own = offset[c] = values - reference[c];
        total[c] += weight * own;
    }
    for (long c = head; c < tiles; c++, polynomial += 1 + terms) {
        const vd values = line[c] = interpolate(polynomial, 1, terms, theta);
        total[c] += weight * values;
    }
    for (long c = 0; c < head; c++) {
        const vd weighted = weight * offset[c];
        const long needed = n < (c + 1) * LANES ? n : (c + 1) * LANES;
        for (long i = 0; i < needed; i++) products[c * n + i] += ((double *)offset)[i] * weighted;
    }
}

/* Record a cloud at its outputs before `end`, and before the time that is `limit` times the direction. The polynomial's
 * terms lie side by side for each vector of rows. With no terms beyond the first, the cloud is at rest. */
INLINE void record(block *b, long cloud, long end, double limit, const vd *polynomial, const int terms, double t, double per_step, int joins) {
    /* Copies, since a store of a vector might change anything that the compiler has to read again. */
    const sparse_chunk chunk = *b->chunk;
    const long n = b->system->n, rows = b->rows, tiles = b->padded / LANES, stride = sums_per_output(b);
    const double weight = chunk.joined && joins ? chunk.weight[cloud] : 0, *times = b->plan->times, direction = b->direction;
    long output = chunk.progress[cloud].next_output;
    vd *line = b->line, *sums = b->sums + (output - b->plan->first_output) * stride;
    for (; output < end && direction * times[output] < limit; output++, sums += stride) {
        const vd theta = v_all((times[output] - t) * per_step);
        if (weight != 0) join(sums, weight, polynomial, terms, theta, line, n, tiles);
        else for (long c = 0; c < tiles; c++) line[c] = interpolate(polynomial + c * (1 + terms), 1, terms, theta);
        if (output >= chunk.keep_from)
            memcpy(chunk.history + (output - chunk.keep_from) * chunk.history_stride + cloud * rows, line, (size_t)rows * sizeof(double));
    }
    chunk.progress[cloud].next_output = output;
}

/* Record a state at every output before `end`. A cloud that is not yet released is left out of the joined moments. */
static void record_state(block *b, long cloud, long end, const double *state, int joins) {
    if (b->chunk->progress[cloud].next_output >= end) return;
    b->by_lane[b->padded / LANES - 1] = v_all(0);
    memcpy(b->by_lane, state, (size_t)b->rows * sizeof(double));
    record(b, cloud, end, INFINITY, b->by_lane, 0, 0, 0, joins);
}

INLINE void record_at_rest(block *b, long cloud, long end) {
    record_state(b, cloud, end, b->chunk->state + cloud * b->rows, !b->chunk->progress[cloud].unreleased);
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
    vd *dense = b->dense + v * padded * (1 + SPARSE_DENSE_TERMS), *by_lane = b->by_lane;
    for (int term = 0; term <= terms; term++) {
        for (long r = b->rows; r < padded; r++) dense[term * padded + r] = v_all(0);
        for (long c = 0; c < tiles; c++) {
            const double *rows[LANES];
            UNROLLED EACH_LANE(r) rows[r] = (const double *)(dense + term * padded + c * LANES + r);
            UNROLLED for (int l = 0; l < LANES; l += COLUMNS) {
                vd turned[COLUMNS];
                transpose(rows, l, turned);
                UNROLLED for (int k = 0; k < COLUMNS; k++) by_lane[(l + k) * per_lane + c * (1 + terms) + term] = turned[k];
            }
        }
    }
    const vd limit = reach(b, lane), per_step = 1.0 / lane->step;
    EACH_LANE_OF(l, output_due(b, lane)) {
        record(b, lane->cloud[l], b->plan->end_output, limit[l], by_lane + l * per_lane, terms, lane->t[l], per_step[l], 1);
        lane->next_output[l] = output_time(b, b->chunk->progress[lane->cloud[l]].next_output);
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
