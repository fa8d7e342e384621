/* What a fitted path lacks of a traced one, in its offsets and in their products. Lanes run over outputs. */
#include "lanes.h"
#include "moments.h"

enum { CORRECTION, VARIANCE, PLAIN, KINDS, AT_ONCE = 16 /* paths, over which the sums stay in registers */ };

typedef float vf_unaligned __attribute__((vector_size(4 * LANES), may_alias, aligned(4)));

/* The entries of a row from `first` on; spare lanes repeat the last. */
INLINE vd outputs_from(const double *row, int64_t first, int64_t outputs) {
    if (outputs >= LANES) return *(const vd_unaligned *)(row + first);
    vd x = {0};
    EACH_LANE(l) x[l] = row[l < outputs ? l : outputs - 1];
    return x;
}

INLINE vd fitted_from(const float *row, int64_t first, int64_t outputs) {
#if LANES == 4 /* gcc would convert each half by itself */
    if (outputs >= LANES) return _mm256_cvtps_pd(_mm_loadu_ps(row + first));
#endif
    if (outputs >= LANES) return __builtin_convertvector(*(const vf_unaligned *)(row + first), vd);
    vd x = {0};
    EACH_LANE(l) x[l] = row[l < outputs ? l : outputs - 1];
    return x;
}

/* Of the products of two offsets, or of one if the other is NULL. */
INLINE void add_misfits(vd *sum, vd weight[][KINDS], const vd *zi, const vd *zj, const vd *fi, const vd *fj) {
    vd correction = sum[CORRECTION], variance = sum[VARIANCE], plain = sum[PLAIN];
#pragma GCC unroll 2
    for (int k = 0; k < AT_ONCE; k++) {
        vd traced = zi[k], fitted = fi[k];
        if (zj) traced *= zj[k], fitted *= fj[k];
        const vd misfit = traced - fitted;
        correction += weight[k][CORRECTION] * misfit;
        variance += weight[k][VARIANCE] * misfit * misfit;
        plain += weight[k][PLAIN] * traced;
    }
    sum[CORRECTION] = correction, sum[VARIANCE] = variance, sum[PLAIN] = plain;
}

void FOR_THIS_ISA(sparse_sum_misfits)(const double *traced, const double *centre, const float *fitted,
                                      const double *weights, int64_t count, int64_t n, int64_t outputs, double *sums) {
    const int64_t size = n * (n + 3) / 2;
    vd middle[SPARSE_MOST_STATES], z[SPARSE_MOST_STATES][AT_ONCE], f[SPARSE_MOST_STATES][AT_ONCE];
    vd weight[AT_ONCE][KINDS], sum[size][KINDS];
    for (int64_t next = 0; next < outputs; next += LANES) {
        /* The last vector overlaps the one before, so that it is whole too. */
        const int64_t first = next + LANES > outputs && outputs >= LANES ? outputs - LANES : next;
        for (int64_t q = 0; q < size; q++) sum[q][CORRECTION] = sum[q][VARIANCE] = sum[q][PLAIN] = v_all(0);
        for (int64_t i = 0; i < n; i++) middle[i] = outputs_from(centre + i * outputs, first, outputs);
        for (int64_t start = 0; start < count; start += AT_ONCE) {
            for (int k = 0; k < AT_ONCE; k++) {
                const int64_t s = start + k < count ? start + k : start;
                UNROLLED for (int kind = 0; kind < KINDS; kind++)
                    weight[k][kind] = v_all(start + k < count ? weights[KINDS * s + kind] : 0);
                for (int64_t i = 0; i < n; i++) {
                    z[i][k] = outputs_from(traced + (s * n + i) * outputs, first, outputs) - middle[i];
                    f[i][k] = fitted_from(fitted + (s * n + i) * outputs, first, outputs);
                }
            }
            for (int64_t i = 0, q = n; i < n; i++) {
                add_misfits(sum[i], weight, z[i], NULL, f[i], NULL);
                for (int64_t j = i; j < n; j++) add_misfits(sum[q++], weight, z[i], z[j], f[i], f[j]);
            }
        }
        for (int kind = 0; kind < KINDS; kind++)
            for (int64_t q = 0; q < size; q++)
                for (int64_t l = 0; l < LANES && first + l < outputs; l++)
                    sums[(kind * size + q) * outputs + first + l] = sum[q][kind][l];
    }
}
