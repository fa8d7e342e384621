/* The instruction sets that vector sources are built for, and the choice among them at run time. */
#ifndef SPARSE_ISA_H
#define SPARSE_ISA_H

enum { SPARSE_BASELINE, SPARSE_AVX2, SPARSE_AVX512 };

/* In a vector source: the name of this instruction set's copy of a function. */
#define SPARSE_JOIN_(name, isa) name##_##isa
#define SPARSE_JOIN(name, isa) SPARSE_JOIN_(name, isa)
#define FOR_THIS_ISA(name) SPARSE_JOIN(name, SPARSE_ISA)

/* Elsewhere: declare every copy of a function of the function type `type`, and pick one. */
#if defined(__x86_64__)
#define DECLARE_FOR_EACH_ISA(type, name) type name##_baseline, name##_avx2, name##_avx512
#define PICK_FOR_ISA(name, isa) \
    ((isa) == SPARSE_AVX512 ? name##_avx512 : (isa) == SPARSE_AVX2 ? name##_avx2 : name##_baseline)
#else
#define DECLARE_FOR_EACH_ISA(type, name) type name##_baseline
#define PICK_FOR_ISA(name, isa) ((void)(isa), name##_baseline)
#endif

static inline int sparse_best_isa(void) {
#if defined(__x86_64__)
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return SPARSE_BASELINE;
    int wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
               __builtin_cpu_supports("avx512vl");
    return wide ? SPARSE_AVX512 : SPARSE_AVX2;
#else
    return SPARSE_BASELINE;
#endif
}

static inline int sparse_lanes(int isa) { return 2 << isa; }

#endif
