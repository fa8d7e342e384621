/* Random numbers that are a function of a key and a counter: Philox4x32-7 (Salmon, Moraes, Dror and Shaw, SC11), made
 * normal by the Box-Muller transform in single precision. A normal number is good to 1e-5, and reaches to 6.6.
 *
 * A counter's four words give six normal numbers. Single precision has twice the lanes, so two vectors draw at once. */
#include "lanes.h"

#define PHILOX_ROUNDS 7
#define NORMALS_A_COUNTER 6
#define LOW_WORD 0xffffffffu

typedef float vfloat __attribute__((vector_size(8 * LANES)));
typedef int32_t vint __attribute__((vector_size(8 * LANES)));
typedef uint32_t vword __attribute__((vector_size(8 * LANES)));

/* The two keys of each round, in every lane. */
typedef struct {
    vbits of_round[PHILOX_ROUNDS][2];
} philox_key;

/* Four words in each lane. Each lies in the low half, and what gathers in the high halves never reaches a low one. */
typedef struct {
    vbits of[4];
} vwords;

static void set_key(philox_key *key, uint64_t seed) {
    for (uint32_t round = 0; round < PHILOX_ROUNDS; round++) {
        key->of_round[round][0] = (vbits){0} + (uint32_t)((uint32_t)seed + round * 0x9e3779b9u);
        key->of_round[round][1] = (vbits){0} + (uint32_t)((uint32_t)(seed >> 32) + round * 0xbb67ae85u);
    }
}

/* The finaliser of SplitMix64, which makes unrelated keys of related numbers. */
static inline uint64_t scrambled(uint64_t x) {
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9u;
    x = (x ^ x >> 27) * 0x94d049bb133111ebu;
    return x ^ x >> 31;
}

INLINE vbits times_low_word(vbits x, uint32_t factor) {
#if LANES == 8
    return (vbits)_mm512_mul_epu32((__m512i)x, _mm512_set1_epi64(factor));
#elif LANES == 4
    return (vbits)_mm256_mul_epu32((__m256i)x, _mm256_set1_epi64x(factor));
#elif defined(__x86_64__)
    return (vbits)_mm_mul_epu32((__m128i)x, _mm_set1_epi64x(factor));
#else
    return (x & LOW_WORD) * factor;
#endif
}

INLINE vwords philox(const philox_key *key, vwords counter) {
    vbits c0 = counter.of[0], c1 = counter.of[1], c2 = counter.of[2], c3 = counter.of[3];
    UNROLLED for (int round = 0; round < PHILOX_ROUNDS; round++) {
        const vbits p0 = times_low_word(c0, 0xd2511f53u), p1 = times_low_word(c2, 0xcd9e8d57u);
        c0 = p1 >> 32 ^ (c1 ^ key->of_round[round][0]), c1 = p1;
        c2 = p0 >> 32 ^ (c3 ^ key->of_round[round][1]), c3 = p0;
    }
    return (vwords){{c0, c1, c2, c3}};
}

INLINE vfloat float_sqrt(vfloat x) {
#if LANES == 8
    return _mm512_sqrt_ps(x);
#elif LANES == 4
    return _mm256_sqrt_ps(x);
#elif defined(__x86_64__)
    return _mm_sqrt_ps(x);
#else
    for (int k = 0; k < 2 * LANES; k++) x[k] = __builtin_sqrtf(x[k]);
    return x;
#endif
}

/* The words of two vectors, side by side in each lane. Bits are moved, as a shuffle would differ by processor. */
INLINE vword interleaved(vbits one, vbits other) {
#if LANES == 4
    return (vword)_mm256_blend_epi32((__m256i)one, (__m256i)(other << 32), 0xaa);
#else
    return (vword)((one & LOW_WORD) | other << 32);
#endif
}

/* Part two vectors again. From 16 to 32 a float's bits count in units of 2^-19, as do a double's from 2^33 on. */
INLINE void widen(vfloat x, vd *one, vd *other) {
    const vbits counts = (vbits)(x + 24.0f), exponent = (vbits)v_all(0x1p33);
    const double zero = 0x1p33 + 0x41c00000 * 0x1p-19;
    *one = (vd)((counts & LOW_WORD) | exponent) - zero, *other = (vd)(counts >> 32 | exponent) - zero;
}

/* -2 log u for a word's uniform number u. The polynomials here and below are Chebyshev fits. */
INLINE vfloat squared_radius(vword word) {
    /* u is (1 + m) 2^e, with 1 + m between √½ and √2. */
    const vint bits = (vint)(__builtin_convertvector((vint)(word >> 1), vfloat) + 0.5f) - 0x3f3504f3;
    const vfloat e = __builtin_convertvector((bits >> 23) - 31, vfloat), m = (vfloat)((bits & 0x7fffff) + 0x3f3504f3) - 1.0f;
    const vfloat m2 = m * m, upper = (-0.410508872f + 0.371476803f * m) - 0.233156123f * m2;
    return m * ((-2.00000205f + 1.00001755f * m) + m2 * ((-0.666271266f + 0.498406725f * m) + m2 * upper)) - 1.38629436f * e;
}

/* Two normal numbers in each lane of two vectors. The angle's highest bit chooses a half of the turn. */
INLINE void box_muller(vfloat square, vword angle, vd one[2], vd other[2]) {
    const vfloat radius = (vfloat)((vword)float_sqrt(square) ^ (angle & 0x80000000u));
    const vfloat s = __builtin_convertvector((vint)(angle + angle), vfloat) * 0x1p-31f, z = s * s;
    const vfloat sine = s * (1.57079513f + z * (-0.645925721f + z * (0.0795000068f - 0.00437058594f * z)));
    const vfloat cosine = 0.999999953f + z * (-1.2336982f + z * (0.253650674f + z * (-0.0208105152f + 0.000858134467f * z)));
    widen(radius * sine, one, other), widen(radius * cosine, one + 1, other + 1);
}

/* The counter of one draw: a particle's number, which draw of its step this is, and the middle of that step. */
INLINE vwords counter_of(vbits particle, uint64_t draw, vd middle) {
    return (vwords){{particle, particle >> 32 | draw << 20, (vbits)middle, (vbits)middle >> 32}};
}

/* What one vector asks for: the normal numbers of its particles' steps with these middles, and where to put them. */
typedef struct {
    vbits particle;
    vd middle, *normals;
} request;

/* Give each request `count` numbers, rounded up to even, from the counters `draw`, `draw` + 1 and so on.
 *
 * Each pair has a word for its radius, and ten bits of the fourth for its direction, which the radius's last bits turn
 * a little further. Any 1,024 evenly spaced directions give the moments of a normal law, up to that order. The loops
 * are kept apart, since a processor overlaps the chains of several vectors only if they are short. */
static void draw_normal(const philox_key *restrict key, const request *restrict asked, long requests, uint64_t draw, long count) {
    const long couples = (requests + 1) / 2;
    struct { vword words[4]; vfloat squares[3]; } made[couples];
    for (long done = 0; done < count; done += NORMALS_A_COUNTER, draw++) {
        const long pairs = count - done < NORMALS_A_COUNTER ? (count - done + 1) / 2 : 3;
        for (long c = 0; c < couples; c++) {
            const request *one = asked + 2 * c, *other = 2 * c + 1 < requests ? one + 1 : one;
            const vwords first = philox(key, counter_of(one->particle, draw, one->middle));
            const vwords second = philox(key, counter_of(other->particle, draw, other->middle));
            UNROLLED for (int k = 0; k < 4; k++) made[c].words[k] = interleaved(first.of[k], second.of[k]);
        }
        for (long pair = 0; pair < pairs; pair++)
            for (long c = 0; c < couples; c++) made[c].squares[pair] = squared_radius(made[c].words[pair]);
        for (long pair = 0; pair < pairs; pair++) for (long c = 0; c < couples; c++) {
            const request *one = asked + 2 * c, *other = 2 * c + 1 < requests ? one + 1 : one;
            const vword angle = (made[c].words[3] << (int)(10 * pair) & 0xffc00000u) | (made[c].words[pair] & 0x3fffff);
            box_muller(made[c].squares[pair], angle, one->normals + done + 2 * pair, other->normals + done + 2 * pair);
        }
    }
}
