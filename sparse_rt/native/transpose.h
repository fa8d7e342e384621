/* Turn numbers that lie side by side, one row a lane, into vectors. */
#ifndef SPARSE_TRANSPOSE_H
#define SPARSE_TRANSPOSE_H

#include "lanes.h"

#define COLUMNS (LANES == 2 ? 2 : 4)

/* out[c][l] = rows[l][at + c]. Half of the work is done by the loads, since shuffles have only one port. */
INLINE void transpose(const double *const rows[LANES], long at, vd out[COLUMNS]) {
#if LANES == 8
#define TWO_ROWS(a, b) \
    _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(rows[a] + at)), _mm256_loadu_pd(rows[b] + at), 1)
    __m512d a = TWO_ROWS(0, 2), b = TWO_ROWS(1, 3), c = TWO_ROWS(4, 6), d = TWO_ROWS(5, 7);
    __m512d even_low = _mm512_unpacklo_pd(a, b), even_high = _mm512_unpacklo_pd(c, d);
    __m512d odd_low = _mm512_unpackhi_pd(a, b), odd_high = _mm512_unpackhi_pd(c, d);
    out[0] = _mm512_shuffle_f64x2(even_low, even_high, 0x88);
    out[1] = _mm512_shuffle_f64x2(odd_low, odd_high, 0x88);
    out[2] = _mm512_shuffle_f64x2(even_low, even_high, 0xdd);
    out[3] = _mm512_shuffle_f64x2(odd_low, odd_high, 0xdd);
#elif LANES == 4
#define TWO_ROWS(a, b) \
    _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(rows[a] + at + c)), _mm_loadu_pd(rows[b] + at + c), 1)
    _Pragma("GCC unroll 2") for (int c = 0; c < COLUMNS; c += 2) {
        __m256d a = TWO_ROWS(0, 2), b = TWO_ROWS(1, 3);
        out[c] = _mm256_unpacklo_pd(a, b);
        out[c + 1] = _mm256_unpackhi_pd(a, b);
    }
#else
    out[0] = (vd){rows[0][at], rows[1][at]};
    out[1] = (vd){rows[0][at + 1], rows[1][at + 1]};
#endif
#undef TWO_ROWS
}

#endif
