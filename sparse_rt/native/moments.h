/* The bookkeeping of refinement: sums over cells of particles, and over groups of traced clouds. */
#ifndef SPARSE_MOMENTS_H
#define SPARSE_MOMENTS_H

#include <stddef.h>
#include <stdint.h>

#include "isa.h"

enum { SPARSE_MOST_STATES = 16 };

/* Particles, of which cell c holds those from spans[c][0] up to spans[c][1]. */
typedef struct {
    double *values; /* (d, count) */
    double *weight; /* (count) */
    int64_t d, count;
    const int64_t *spans; /* (cells, 2) */
    int64_t cells;
} sparse_cells;

/* Packed clouds or points at several outputs. Strides count doubles. */
typedef struct {
    const double *data;
    int64_t n, rows, outputs, output_stride, member_stride;
} sparse_history;

/* extents (3, cells, d): each cell's least, greatest and mean value. */
typedef void sparse_extents_fn(const sparse_cells *cells, double *extents);

/* sums (cells, terms): weight times monomials of (value - centre) * scale. Monomial 0 is 1, and monomial k is monomial
   recipe[k][0] times coordinate recipe[k][1]. With side >= 0, only particles at or above the centre along it count. */
typedef void sparse_power_sums_fn(const sparse_cells *cells, const double *centre, const double *scale,
                                  const int64_t *recipe, int64_t terms, int64_t side, double *sums);

/* Move each cell's particles below cut along axis to its front, keeping their order. scratch fits any cell. */
typedef void sparse_partition_fn(const sparse_cells *cells, const int64_t *axis, const double *cut, double *scratch,
                                 int64_t *middle);

/* For cell c, counts[c] particles at ascending `fractions` of its cumulative importance, and their weights. Importance
   is weight times (3 + the sum of fourth powers of (value - centre) * scale). scratch fits any cell. */
typedef void sparse_draw_fn(const sparse_cells *cells, const double *centre, const double *scale, const int64_t *counts,
                            const double *fractions, double *scratch, int64_t *index, double *weight);

/* joined (groups, outputs, N): the moments of members starts[g] up to starts[g + 1]. Weights may be negative. */
typedef void sparse_join_fn(const sparse_history *history, const double *weight, const int64_t *starts, int64_t groups,
                            double *joined);

/* gaps (2, count): the largest and the root-sum-square change of moments about centre (outputs, n), times scale (n),
   from a to b, both (count, outputs, N). */
typedef void sparse_gaps_fn(const double *a, const double *b, int64_t count, int64_t outputs, int64_t n,
                            const double *centre, const double *scale, double *gaps);

DECLARE_FOR_EACH_ISA(sparse_extents_fn, sparse_extents);
DECLARE_FOR_EACH_ISA(sparse_power_sums_fn, sparse_power_sums);
DECLARE_FOR_EACH_ISA(sparse_partition_fn, sparse_partition);
DECLARE_FOR_EACH_ISA(sparse_draw_fn, sparse_draw);
DECLARE_FOR_EACH_ISA(sparse_join_fn, sparse_join);
DECLARE_FOR_EACH_ISA(sparse_gaps_fn, sparse_gaps);

#define sparse_extents(isa, ...) PICK_FOR_ISA(sparse_extents, isa)(__VA_ARGS__)
#define sparse_power_sums(isa, ...) PICK_FOR_ISA(sparse_power_sums, isa)(__VA_ARGS__)
#define sparse_partition(isa, ...) PICK_FOR_ISA(sparse_partition, isa)(__VA_ARGS__)
#define sparse_draw(isa, ...) PICK_FOR_ISA(sparse_draw, isa)(__VA_ARGS__)
#define sparse_join(isa, ...) PICK_FOR_ISA(sparse_join, isa)(__VA_ARGS__)
#define sparse_gaps(isa, ...) PICK_FOR_ISA(sparse_gaps, isa)(__VA_ARGS__)

#endif
