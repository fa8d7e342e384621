/* See moments.h. Lanes run over particles in the sums over cells, and over outputs in those over clouds. */
#include <math.h>
#include <string.h>

#include "lanes.h"
#include "moments.h"

enum { MOST_PACKED = SPARSE_MOST_STATES * (SPARSE_MOST_STATES + 3) / 2, AHEAD = 8 /* members, for a prefetch */ };

/* The next vector of a row that has `left` entries to go. */
INLINE vd load_or(const double *row, int64_t left, double filler) {
    if (left >= LANES) return *(const vd_unaligned *)row;
    vd x = v_all(filler);
    for (int l = 0; l < left; l++) x[l] = row[l];
    return x;
}

INLINE double lane_sum(vd x) {
    double sum = 0;
#pragma GCC unroll 8
    EACH_LANE(l) sum += x[l];
    return sum;
}

INLINE vd gather(const double *data, const int64_t *offsets) {
    vd x = {0};
#pragma GCC unroll 8
    EACH_LANE(l) x[l] = data[offsets[l]];
    return x;
}

void FOR_THIS_ISA(sparse_extents)(const sparse_cells *cells, double *extents) {
    const int64_t d = cells->d, block = cells->cells * d;
    for (int64_t c = 0; c < cells->cells; c++) {
        const int64_t start = cells->spans[2 * c], end = cells->spans[2 * c + 1];
        for (int64_t a = 0; a < d; a++) {
            const double *row = cells->values + a * cells->count, anchor = row[start];
            vd low = v_all(anchor), high = low, mass = {0}, shift = {0};
            for (int64_t p = start; p < end; p += LANES) {
                vd x = load_or(row + p, end - p, anchor), w = load_or(cells->weight + p, end - p, 0);
                low = v_min(low, x), high = v_max(high, x);
                mass += w, shift += w * (x - anchor);
            }
            double *out = extents + c * d + a;
            out[0] = out[block] = anchor;
            EACH_LANE(l) {
                if (low[l] < out[0]) out[0] = low[l];
                if (high[l] > out[block]) out[block] = high[l];
            }
            out[2 * block] = anchor + lane_sum(shift) / lane_sum(mass);
        }
    }
}

void FOR_THIS_ISA(sparse_power_sums)(const sparse_cells *cells, const double *centre, const double *scale,
                                     const int64_t *recipe, int64_t terms, int64_t side, double *sums) {
    enum { AT_ONCE = 4 }; /* vectors, since each monomial waits for its factor */
    const int64_t d = cells->d;
    vd x[SPARSE_MOST_STATES][AT_ONCE], monomial[terms][AT_ONCE], sum[terms];
    for (int64_t c = 0; c < cells->cells; c++, centre += d, scale += d, sums += terms) {
        const int64_t end = cells->spans[2 * c + 1];
        memset(sum, 0, sizeof sum);
        for (int64_t first = cells->spans[2 * c]; first < end; first += AT_ONCE * LANES) {
            for (int64_t v = 0, p = first; v < AT_ONCE; v++, p = p + LANES < end ? p + LANES : end) {
                for (int64_t a = 0; a < d; a++)
                    x[a][v] = (load_or(cells->values + a * cells->count + p, end - p, centre[a]) - centre[a]) * scale[a];
                vd w = load_or(cells->weight + p, end - p, 0);
                sum[0] += monomial[0][v] = side < 0 ? w : v_where(v_lt(x[side][v], v_all(0)), v_all(0), w);
            }
            for (int64_t k = 1; k < terms; k++) {
                const vd *factor = monomial[recipe[2 * k]], *along = x[recipe[2 * k + 1]];
                vd total = sum[k];
#pragma GCC unroll 4
                for (int v = 0; v < AT_ONCE; v++) total += monomial[k][v] = factor[v] * along[v];
                sum[k] = total;
            }
        }
        for (int64_t k = 0; k < terms; k++) sums[k] = lane_sum(sum[k]);
    }
}

/* Each value is written to both sides and one side advances, since a branch would be mispredicted half the time. */
static int64_t partition_row(double *row, const double *key, double cut, int64_t size, double *upper) {
    int64_t below = 0;
    for (int64_t p = 0; p < size; p++) {
        const double value = row[p];
        const int is_below = key[p] < cut;
        row[below] = upper[p - below] = value;
        below += is_below;
    }
    memcpy(row + below, upper, (size_t)(size - below) * sizeof *row);
    return below;
}

void FOR_THIS_ISA(sparse_partition)(const sparse_cells *cells, const int64_t *axis, const double *cut, double *scratch,
                                    int64_t *middle) {
    for (int64_t c = 0; c < cells->cells; c++) {
        const int64_t start = cells->spans[2 * c], size = cells->spans[2 * c + 1] - start;
        double *key = cells->values + axis[c] * cells->count + start;
        for (int64_t a = 0; a < cells->d; a++)
            if (a != axis[c]) partition_row(cells->values + a * cells->count + start, key, cut[c], size, scratch);
        partition_row(cells->weight + start, key, cut[c], size, scratch);
        middle[c] = start + partition_row(key, key, cut[c], size, scratch);
    }
}

void FOR_THIS_ISA(sparse_farthest)(const sparse_cells *cells, const double *scale, const double *directions,
                                   int64_t count, int64_t *index) {
    const int64_t d = cells->d;
    vd lane = {0};
    EACH_LANE(l) lane[l] = l;
    for (int64_t c = 0; c < cells->cells; c++, scale += d) {
        const int64_t start = cells->spans[2 * c], end = cells->spans[2 * c + 1];
        vd x[SPARSE_MOST_STATES], reach[count], place[count];
        for (int64_t j = 0; j < count; j++) reach[j] = v_all(0), place[j] = v_all((double)start);
        for (int64_t p = start; p < end; p += LANES) {
            for (int64_t a = 0; a < d; a++) {
                const double *row = cells->values + a * cells->count;
                x[a] = (load_or(row + p, end - p, row[start]) - row[start]) * scale[a];
            }
            for (int64_t j = 0; j < count; j++) {
                vd along = {0};
                for (int64_t a = 0; a < d; a++) along += x[a] * directions[j * d + a];
                place[j] = v_where(v_lt(reach[j], along), lane + (double)p, place[j]);
                reach[j] = v_max(reach[j], along);
            }
        }
        for (int64_t j = 0; j < count; j++) {
            int best = 0;
            EACH_LANE(l) if (reach[j][l] > reach[j][best]) best = l;
            *index++ = (int64_t)place[j][best];
        }
    }
}

void FOR_THIS_ISA(sparse_prioritise)(const sparse_cells *cells, const double *centre, const double *scale, double draws,
                                     double *priorities) {
    const int64_t d = cells->d, count = cells->count;
    for (int64_t p = 0; p < count; p += LANES) {
        const vd w = load_or(cells->weight + p, count - p, 1), missed = v_max(1 - draws * w, v_all(0));
        vd remoteness = {0}, never = v_all(1);
        for (int64_t a = 0; a < d; a++) {
            const vd x = (load_or(cells->values + a * count + p, count - p, centre[a]) - centre[a]) * scale[a];
            remoteness += (x * x) * (x * x), never *= missed;
        }
        /* An outlier that goes astray can outweigh the bulk in a variance. */
        const vd importance = w * v_max(v_all(1), remoteness * (1 / (12 * (double)d)));
        const vd key = (1 - never * (1 - load_or(priorities + 2 * count + p, count - p, 0))) / importance;
        const vd rows[] = {remoteness, importance, key};
        UNROLLED for (int r = 0; r < 3; r++) {
            if (p + LANES <= count) *(vd_unaligned *)(priorities + r * count + p) = rows[r];
            else for (int l = 0; p + l < count; l++) priorities[r * count + p + l] = rows[r][l];
        }
    }
}

/* Offsets of the outputs from `first` on; spare lanes repeat the last. */
INLINE void lane_offsets(int64_t first, int64_t outputs, int64_t stride, int64_t *offsets) {
    EACH_LANE(l) offsets[l] = (first + l < outputs ? first + l : outputs - 1) * stride;
}

INLINE const double *member_of(const sparse_history *history, int64_t m) {
    return history->data + (history->members ? history->members[m] : m) * history->member_stride;
}

INLINE vd row_of(const sparse_history *history, const double *member, int64_t row, const int64_t *offsets) {
    const double *data = member + row * history->row_stride;
    const int adjacent = offsets[LANES - 1] - offsets[0] == LANES - 1 && history->output_stride == 1;
    return adjacent ? *(const vd_unaligned *)(data + offsets[0]) : gather(data, offsets);
}

void FOR_THIS_ISA(sparse_join)(const sparse_history *history, const double *weight, const int64_t *starts,
                               int64_t groups, double *joined) {
    const int64_t n = history->n, size = n * (n + 3) / 2, outputs = history->outputs;
    vd anchor[SPARSE_MOST_STATES], x[SPARSE_MOST_STATES], sum[MOST_PACKED];
    int64_t offsets[LANES];
    for (int64_t g = 0; g < groups; g++) {
        for (int64_t next = 0; next < outputs; next += LANES) {
            /* The last vector overlaps the one before, so that it is whole too. */
            const int64_t first = next + LANES > outputs && outputs >= LANES ? outputs - LANES : next;
            lane_offsets(first, outputs, history->output_stride, offsets);
            /* Counting from the heaviest member keeps a small spread far from the origin. */
            int64_t heaviest = starts[g];
            double total = 0;
            for (int64_t m = starts[g]; m < starts[g + 1]; m++) {
                total += weight[m];
                if (weight[m] > weight[heaviest]) heaviest = m;
            }
            for (int64_t i = 0; i < n; i++) anchor[i] = row_of(history, member_of(history, heaviest), i, offsets);
            memset(sum, 0, (size_t)size * sizeof *sum);
            for (int64_t m = starts[g]; m < starts[g + 1]; m++) {
                if (history->members && m + AHEAD < starts[groups])
                    for (int64_t i = 0; i < n; i++)
                        __builtin_prefetch(member_of(history, m + AHEAD) + i * history->row_stride + offsets[0]);
                if (weight[m] == 0) continue;
                const double *member = member_of(history, m), w = weight[m] / total;
                for (int64_t i = 0; i < n; i++) x[i] = row_of(history, member, i, offsets) - anchor[i];
                for (int64_t i = 0, q = n; i < n; i++) {
                    const vd weighted = w * x[i];
                    sum[i] += weighted;
                    for (int64_t j = i; j < n; j++) sum[q++] += weighted * x[j];
                }
                for (int64_t q = n; q < history->rows; q++) sum[q] += w * row_of(history, member, q, offsets);
            }
            for (int64_t i = 0, q = n; i < n; i++)
                for (int64_t j = i; j < n; j++) sum[q++] -= sum[i] * sum[j];
            for (int64_t i = 0; i < n; i++) sum[i] += anchor[i];
            for (int64_t l = 0; l < LANES && first + l < outputs; l++)
                for (int64_t q = 0; q < size; q++) joined[(g * outputs + first + l) * size + q] = sum[q][l];
        }
    }
}
