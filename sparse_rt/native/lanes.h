/* One vector of doubles, as wide as this instruction set has them. Every operation treats each lane alone. */
#ifndef SPARSE_LANES_H
#define SPARSE_LANES_H

#include <stdint.h>

#if defined(__AVX512F__) && defined(__AVX512DQ__)
#define LANES 8
#elif defined(__AVX2__) && defined(__FMA__)
#define LANES 4
#elif defined(__x86_64__)
#define LANES 2
#include <emmintrin.h>
#elif defined(__aarch64__)
#define LANES 2
#include <arm_neon.h>
#else
#define LANES 2
#endif

/* gcc takes longer to read all of immintrin.h than to compile a usual kernel, so it gets only the parts that we use.
 * They refuse to be read without that header's guard, which is gcc's own affair, so later versions read it all. */
#if LANES > 2 && !defined(__clang__) && __GNUC__ <= 14 && !defined(_IMMINTRIN_H_INCLUDED)
#include <smmintrin.h>
#define _IMMINTRIN_H_INCLUDED
#include <avxintrin.h>
#include <avx2intrin.h>
#include <fmaintrin.h>
#if LANES == 8
#include <avx512fintrin.h>
#endif
#undef _IMMINTRIN_H_INCLUDED
#elif LANES > 2
#include <immintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")
#define EACH_LANE(l) for (int l = 0; l < LANES; l++)

typedef double vd __attribute__((vector_size(8 * LANES), may_alias));
typedef double vd_unaligned __attribute__((vector_size(8 * LANES), may_alias, aligned(8)));
typedef uint64_t vbits __attribute__((vector_size(8 * LANES)));

/* Subtracting zero is the one way to spread a number that keeps the sign of -0. */
INLINE vd v_all(double x) { return x - (vd){0}; }

#if LANES == 8
typedef __mmask8 vmask;
INLINE vmask v_lt(vd a, vd b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
INLINE vmask v_le(vd a, vd b) { return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ); }
INLINE vmask v_eq(vd a, vd b) { return _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ); }
INLINE vmask v_not(vmask m) { return (vmask)~m; }
INLINE vd v_where(vmask m, vd a, vd b) { return _mm512_mask_blend_pd(m, b, a); }
INLINE unsigned v_lanes_of(vmask m) { return m; }
INLINE vd v_max(vd a, vd b) { return _mm512_max_pd(b, a); }
INLINE vd v_min(vd a, vd b) { return _mm512_min_pd(b, a); }
INLINE vd v_sqrt(vd x) { return _mm512_sqrt_pd(x); }
#else
typedef vbits vmask;
INLINE vmask v_lt(vd a, vd b) { return (vmask)(a < b); }
INLINE vmask v_le(vd a, vd b) { return (vmask)(a <= b); }
INLINE vmask v_eq(vd a, vd b) { return (vmask)(a == b); }
INLINE vmask v_not(vmask m) { return ~m; }
#if LANES == 4
INLINE vd v_where(vmask m, vd a, vd b) { return _mm256_blendv_pd(b, a, (vd)m); }
INLINE unsigned v_lanes_of(vmask m) { return (unsigned)_mm256_movemask_pd((vd)m); }
INLINE vd v_max(vd a, vd b) { return _mm256_max_pd(b, a); }
INLINE vd v_min(vd a, vd b) { return _mm256_min_pd(b, a); }
INLINE vd v_sqrt(vd x) { return _mm256_sqrt_pd(x); }
#else
INLINE vd v_where(vmask m, vd a, vd b) { return (vd)((m & (vbits)a) | (~m & (vbits)b)); }
INLINE unsigned v_lanes_of(vmask m) { return (unsigned)((m[0] & 1) | (m[1] & 2)); }
INLINE vd v_max(vd a, vd b) { return v_where(v_lt(a, b), b, a); }
INLINE vd v_min(vd a, vd b) { return v_where(v_lt(b, a), b, a); }
#if defined(__x86_64__)
INLINE vd v_sqrt(vd x) { return _mm_sqrt_pd(x); }
#elif defined(__aarch64__)
INLINE vd v_sqrt(vd x) { return (vd)vsqrtq_f64((float64x2_t)x); }
#else
INLINE vd v_sqrt(vd x) { return (vd){__builtin_sqrt(x[0]), __builtin_sqrt(x[1])}; }
#endif
#endif
#endif
/* On every path, v_max and v_min give their first argument if either is NaN. */

INLINE int v_any(vmask m) { return v_lanes_of(m) != 0; }
INLINE int v_every(vmask m) { return v_lanes_of(m) == (1u << LANES) - 1; }
INLINE vd v_abs(vd x) { return (vd)((vbits)x & 0x7fffffffffffffffu); }
INLINE vd v_copysign(vd size, vd sign) { return (vd)((vbits)v_abs(size) | ((vbits)sign & 0x8000000000000000u)); }
INLINE vmask v_finite(vd x) { return v_lt(v_abs(x), v_all(__builtin_inf())); }

INLINE vmask mask_of(unsigned chosen) {
#if LANES == 8
    return (vmask)chosen;
#else
    vmask mask = {0};
    EACH_LANE(l) mask[l] = -(uint64_t)(chosen >> l & 1);
    return mask;
#endif
}
#define EACH_LANE_OF(l, mask) \
    for (unsigned left_ = v_lanes_of(mask), l; left_ && (l = (unsigned)__builtin_ctz(left_), 1); left_ &= left_ - 1)

#endif
