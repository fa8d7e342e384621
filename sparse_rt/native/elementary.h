/* Elementary functions on vectors. Each is within 4 ulp (pow: 4 + 4 |y log x|), which the tests check against the
 * C library, and treats NaN, infinity and subnormals as that does. The polynomials are Chebyshev fits. */
#ifndef SPARSE_ELEMENTARY_H
#define SPARSE_ELEMENTARY_H

#include <math.h>

#include "lanes.h"

/* A kernel with very many calls defines SPARSE_CALL_FUNCTIONS, to keep its compile short. */
#define CALLED static __attribute__((noinline, unused, const))
#ifdef SPARSE_CALL_FUNCTIONS
#define HOT CALLED
#else
#define HOT INLINE
#endif

#ifdef __clang__
#define UNOPTIMISED __attribute__((noinline, optnone))
#else
#define UNOPTIMISED __attribute__((noinline, optimize("O0")))
#endif

#define USUALLY(condition) __builtin_expect(condition, 1)

/* Adding this rounds a number below 2^51 to an integer, which then sits in the low bits. */
#define ROUNDER 0x1.8p52
#define LN2_HEAD 0x1.62e42fefa2p-1
#define LN2_TAIL 0x1.9ef35793c7673p-41

typedef struct {
    vd sin, cos;
} vpair;

INLINE vd v_reciprocal(vd x) { return 1.0 / x; }
INLINE vd v_round(vd x) { return (x + ROUNDER) - ROUNDER; }

/* Estrin's scheme, whose chain of dependent operations is much shorter than Horner's. */
INLINE vd v_polynomial(vd x, const double *coefficients, const int count) {
    vd terms[16];
#pragma GCC unroll 16
    for (int k = 0; k < count; k++) terms[k] = v_all(coefficients[k]);
#pragma GCC unroll 4
    for (int level = 0; level < 4; level++) {
#pragma GCC unroll 8
        for (int pair = 0; pair < 8; pair++) {
            const int low = pair << (level + 1), high = low + (1 << level);
            if (high < count) terms[low] += terms[high] * x;
        }
        x *= x;
    }
    return terms[0];
}
#define POLYNOMIAL(x, ...) \
    v_polynomial(x, (const double[]){__VA_ARGS__}, sizeof((const double[]){__VA_ARGS__}) / sizeof(double))

/* x 2^n for a whole n of up to about ±2000. */
INLINE vd v_scale(vd x, vd n) {
#if LANES == 8
    return _mm512_scalef_pd(x, n);
#else
    const vd half = v_round(0.5 * n);
    return x * (vd)((vbits)(half + (ROUNDER + 1023)) << 52) * (vd)((vbits)(n - half + (ROUNDER + 1023)) << 52);
#endif
}

/* (e^r - 1 - r) / r^2 for |r| <= log(2) / 2. */
INLINE vd v_exp_remainder(vd r) {
    return POLYNOMIAL(r, 0.5000000000000001, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062,
                      0.0013888888917213717, 0.00019841269863053618, 2.4801521295954376e-05, 2.7557268459997064e-06,
                      2.7620088445409746e-07, 2.510038549551032e-08);
}

HOT vd v_exp(vd x) {
    const vd shifted = x * M_LOG2E + ROUNDER, n = shifted - ROUNDER;
    const vd r = (x - n * LN2_HEAD) - n * LN2_TAIL, near_one = (1.0 + r) + r * r * v_exp_remainder(r);
    if (USUALLY(v_every(v_lt(v_abs(x), v_all(708))))) return (vd)((vbits)near_one + ((vbits)shifted << 52));
    /* Underflow is slow on many processors, so what would vanish is not computed. */
    const vmask vanishes = v_lt(x, v_all(-746)), overflows = v_lt(v_all(710), x);
    const vd scaled = v_scale(near_one, v_where(vanishes | overflows, v_all(0), n));
    return v_where(vanishes, v_all(0), v_where(overflows, v_all(INFINITY), scaled));
}

HOT vd v_log(vd x) {
    const int ordinary = v_every(v_le(v_all(0x1p-1022), x) & v_lt(x, v_all(INFINITY)));
    /* x = m 2^e with m in [3/4, 3/2). */
#if LANES == 8
    const vd m = _mm512_getmant_pd(x, _MM_MANT_NORM_p75_1p5, _MM_MANT_SIGN_zero);
    const vd e = _mm512_getexp_pd(x) + v_where(v_lt(m, v_all(1)), v_all(1), v_all(0));
#else
    vd normal = x, bias = v_all(0x1p52 + 1023);
    if (!USUALLY(ordinary)) {
        const vmask tiny = v_lt(x, v_all(0x1p-1022));
        normal *= v_where(tiny, v_all(0x1p54), v_all(1)), bias += v_where(tiny, v_all(54), v_all(0));
    }
    const vbits bits = (vbits)normal + 0x0008000000000000u;
    const vd m = (vd)((bits & 0x000fffffffffffffu) + 0x3fe8000000000000u);
    const vd e = (vd)(bits >> 52 | 0x4330000000000000u) - bias;
#endif
    const vd s = (m - 1.0) / (m + 1.0), z = s * s;
    const vd series = POLYNOMIAL(z, 0.6666666666666666, 0.40000000000007807, 0.28571428567336676, 0.2222222303822691,
                                 0.18181738421712204, 0.15388835999460426, 0.1321033443219967, 0.13604216246696962);
    const vd result = (e * M_LN2 + (s + s)) + s * z * series;
    if (USUALLY(ordinary)) return result;
    const vd edge = v_where(v_eq(x, v_all(0)), v_all(-INFINITY), v_where(v_lt(x, v_all(0)), v_all(NAN), x));
    return v_where(v_lt(v_all(0), x) & v_lt(x, v_all(INFINITY)), result, edge);
}

/* Beyond this, the three parts of pi/2 below no longer reduce an angle exactly. */
#define LARGEST_ANGLE 1e6

CALLED __attribute__((cold)) vd v_sin_of_huge(vd x, vd others) {
    EACH_LANE(l) if (fabs(x[l]) > LARGEST_ANGLE) others[l] = sin(x[l]);
    return others;
}

CALLED __attribute__((cold)) vd v_cos_of_huge(vd x, vd others) {
    EACH_LANE(l) if (fabs(x[l]) > LARGEST_ANGLE) others[l] = cos(x[l]);
    return others;
}

#define MOST_ANGLES 3
#define EACH_ANGLE(k) UNROLLED for (int k = 0; k < count; k++)

typedef struct {
    vpair of[MOST_ANGLES];
} vpairs;

/* Several angles go through Horner's scheme side by side, so that each coefficient is loaded only once. */
INLINE vpairs v_sincos_each(const int count, const vd *x) {
    static const double half_pi[] = {0x1.921fb544p+0, 0x1.0b4611a6p-34, 0x1.3198a2e037073p-69};
    static const double sine[] = {1.5917988979397435e-10, -2.5051129896450185e-08, 2.7557316093198404e-06,
                                  -0.00019841269836740532, 0.008333333333330936, -0.16666666666666666};
    static const double cosine[] = {-1.138254464534925e-11, 2.087614504941318e-09, -2.755731726587808e-07,
                                    2.48015872987544e-05, -0.0013888888888887389, 0.041666666666666664, -0.5, 1};
    vpairs pairs = {0};
    vd shifted[MOST_ANGLES], r[MOST_ANGLES], z[MOST_ANGLES], s[MOST_ANGLES], c[MOST_ANGLES], largest = v_all(0);
    EACH_ANGLE(k) shifted[k] = x[k] * M_2_PI + ROUNDER, r[k] = x[k], largest = v_max(largest, v_abs(x[k]));
    UNROLLED for (int part = 0; part < 3; part++) EACH_ANGLE(k) r[k] -= (shifted[k] - ROUNDER) * half_pi[part];
    EACH_ANGLE(k) z[k] = r[k] * r[k], s[k] = v_all(sine[0]), c[k] = v_all(cosine[0]);
    UNROLLED for (int term = 1; term < 8; term++) {
        EACH_ANGLE(k) c[k] = c[k] * z[k] + cosine[term];
        if (term < 6) EACH_ANGLE(k) s[k] = s[k] * z[k] + sine[term];
        if (term == 5) EACH_ANGLE(k) s[k] = r[k] + r[k] * z[k] * s[k];
    }
    EACH_ANGLE(k) {
        const vbits quadrant = (vbits)shifted[k], odd_sign = quadrant << 63, flip = quadrant >> 1 << 63;
#if LANES == 8
        const vmask odd = _mm512_test_epi64_mask((__m512i)quadrant, _mm512_set1_epi64(1));
#elif LANES == 4
        const vmask odd = odd_sign; /* the one bit that a blend reads */
#else
        const vmask odd = -(quadrant & 1);
#endif
        pairs.of[k].sin = (vd)((vbits)v_where(odd, c[k], s[k]) ^ flip);
        pairs.of[k].cos = (vd)((vbits)v_where(odd, s[k], c[k]) ^ (flip ^ odd_sign));
    }
    if (USUALLY(v_every(v_le(largest, v_all(LARGEST_ANGLE))))) return pairs;
    EACH_ANGLE(k) pairs.of[k] = (vpair){v_sin_of_huge(x[k], pairs.of[k].sin), v_cos_of_huge(x[k], pairs.of[k].cos)};
    return pairs;
}

HOT vpair v_sincos(vd x) { return v_sincos_each(1, &x).of[0]; }
HOT vpairs v_sincos2(vd x, vd y) { return v_sincos_each(2, (const vd[]){x, y}); }
HOT vpairs v_sincos3(vd x, vd y, vd z) { return v_sincos_each(3, (const vd[]){x, y, z}); }

CALLED vd v_sin(vd x) { return v_sincos(x).sin; }
CALLED vd v_cos(vd x) { return v_sincos(x).cos; }

CALLED vd v_tan(vd x) {
    const vpair both = v_sincos(x);
    return both.sin / both.cos;
}

CALLED vd v_pow(vd x, vd y) {
    const vd one = v_all(1), size = v_exp(v_where(v_eq(v_abs(x), one), v_all(0), y * v_log(v_abs(x))));
    const vmask huge = v_le(v_all(0x1p51), v_abs(y));
    const vmask whole = huge | v_eq(v_round(y), y), even = huge | v_eq(v_round(0.5 * y), 0.5 * y);
    const vd of_negative = v_where(even, size, v_where(whole, -size, v_where(v_finite(x), v_all(NAN), size)));
    return v_where(v_eq(y, v_all(0)), one, v_where(v_lt(x, v_all(0)), of_negative, size));
}

/* e^x - 1 for 0 <= x <= 40, without the cancellation near 0. */
INLINE vd v_expm1(vd x) {
    const vd n = v_round(x * M_LOG2E), r = (x - n * LN2_HEAD) - n * LN2_TAIL, power = v_scale(v_all(1), n);
    return (r + r * r * v_exp_remainder(r)) * power + (power - 1.0);
}

CALLED vd v_tanh(vd x) {
    const vd rise = v_expm1(2.0 * v_min(v_abs(x), v_all(20)));
    return v_copysign(rise / (rise + 2.0), x);
}

/* e^|x| / 2, which is finite a little beyond where e^|x| is. */
INLINE vd v_half_exp(vd x) {
    const vmask large = v_lt(v_all(700), v_abs(x));
    return v_exp(v_abs(x) - v_where(large, v_all(16), v_all(0))) * v_where(large, v_all(4443055.2602539365), v_all(0.5));
}

CALLED vd v_cosh(vd x) {
    const vd half = v_half_exp(x);
    return half + 0.25 / half;
}

CALLED vd v_sinh(vd x) {
    const vd rise = v_expm1(v_min(v_abs(x), v_all(40)));
    return v_copysign(v_where(v_lt(v_abs(x), v_all(40)), 0.5 * (rise + rise / (rise + 1.0)), v_half_exp(x)), x);
}

CALLED vd v_atan2(vd y, vd x) {
    const vmask steep = v_lt(v_abs(x), v_abs(y)), level = v_eq(v_abs(x), v_abs(y));
    const vd low = v_where(steep, v_abs(x), v_abs(y)), high = v_where(steep, v_abs(y), v_abs(x));
    const vd ratio = v_where(level, v_where(v_eq(high, v_all(0)), v_all(0), v_all(1)), low / high);
    const vmask turned = v_lt(v_all(M_SQRT2 - 1), ratio);
    const vd r = v_where(turned, (ratio - 1.0) / (ratio + 1.0), ratio), z = r * r;
    const vd series = POLYNOMIAL(z, -0.3333333333333333, 0.1999999999999548, -0.14285714284657894, 0.11111111014561013,
                                 -0.09090904549884611, 0.07692182535116648, -0.06664502215671447, 0.058580687568615106,
                                 -0.05085030492810941, 0.03921955253255129, -0.019162068915902577);
    vd angle = (r + r * z * series) + v_where(turned, v_all(M_PI_4), v_all(0));
    angle = v_where(steep, M_PI_2 - angle, angle);
    return v_copysign(v_where(v_lt(v_copysign(v_all(1), x), v_all(0)), M_PI - angle, angle), y);
}

INLINE vd v_atan(vd x) { return v_atan2(x, v_all(1)); }
INLINE vd v_asin(vd x) { return v_atan2(x, v_sqrt((1.0 - x) * (1.0 + x))); }
INLINE vd v_acos(vd x) { return v_atan2(v_sqrt((1.0 - x) * (1.0 + x)), x); }

CALLED vd v_erf(vd x) {
    const vd size = v_min(v_abs(x), v_all(6)), z = size * size;
    const vd near = size * POLYNOMIAL(z, 1.1283791670955126, -0.37612638903183543, 0.11283791670945006,
                                      -0.02686617064323777, 0.0052239776071164225, -0.0008548325975389692,
                                      0.00012055294904839707, -1.492473690741966e-05, 1.6447424703317362e-06,
                                      -1.6208483801871705e-07, 1.3720064546777686e-08, -7.795898827002142e-10);
    const vd s = (size - 2.5) / (size + 2.5);
    const vd tail = POLYNOMIAL(s, 0.2108063640611436, -0.37173673394897294, 0.2517131932174488, -0.12503305237891782,
                               0.03992253907546523, -0.003993701160123029, -0.0026423659518134547,
                               0.0008759152875774328, 0.0002283799633257643, -0.00012887483134837842,
                               -3.4175718896856294e-05, 1.8596747731144528e-05, 7.499735050763299e-06,
                               -2.2328516517555215e-06, -1.587633893127344e-06);
    return v_copysign(v_where(v_lt(size, v_all(1)), near, 1.0 - v_exp(-z) * tail), x);
}

#endif
