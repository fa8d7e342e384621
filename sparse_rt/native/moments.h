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
    int64_t n, rows, outputs, output_stride, member_stride, row_stride;
    const int64_t *members; /* where each member is, or NULL if they are in order */
} sparse_history;

/* Traced points or packed clouds. Each waits before the output `released`, and has its fate from `ended` on. */
typedef struct {
    const double *data; /* (count, rows, outputs) */
    int64_t rows;
    const int64_t *released, *ended, *fate;
} sparse_paths;

/* The quantities of a path, each at every output: its offsets from the centre, their products as in a packed
   covariance, and whether it has each fate. The first two fates are moving and waiting. */
typedef struct {
    int64_t n, outputs, fates;
    const double *centre; /* (N, outputs): means, and the products that count for a path that waits */
    const double *scale;  /* (N + fates, outputs): one over the size that an error is measured against */
} sparse_quantities;

/* Samples of cells, of which cell c has those from starts[c] up to starts[c + 1]. */
typedef struct {
    int64_t cells, d, terms;
    const int64_t *starts;
    const int64_t *path, *baseline; /* (S): each one's path, and the cloud that is subtracted from it, if any is */
    const double *coordinates;      /* (S, d), from the cell's mean and in its deviations */
    const double *weight;           /* (S) that it stands for; negative for a sentinel, which only adds variance */
    const double *chance;           /* (S) with which it was drawn; 0 from a distribution */
    const int64_t *recipe;          /* (terms, 2) monomials in order of degree, as for sparse_power_sums */
    const int64_t *degree;          /* (terms) */
    const int64_t *highest;         /* (cells) the highest degree that may be used */
    const double *moments;          /* (cells, terms) the exact weighted sums of the monomials */
} sparse_samples;

typedef struct {
    double *weight;       /* (S) */
    double *sum;          /* (cells, quantities), as is the next */
    double *variance;
    double *energy;       /* (cells, terms) how much of the worst quantities lies in each of the highest terms */
    double *contributors; /* (cells) how many samples, in effect, make up the worst variance */
    double *blame;        /* (S) each sample's squared residual there, if few make it up; otherwise left alone */
} sparse_estimates;

/* extents (3, cells, d): each cell's least, greatest and mean value. */
typedef void sparse_extents_fn(const sparse_cells *cells, double *extents);

/* sums (cells, terms): weight times monomials of (value - centre) * scale. Monomial 0 is 1, and monomial k is monomial
   recipe[k][0] times coordinate recipe[k][1]. With side >= 0, only particles at or above the centre along it count. */
typedef void sparse_power_sums_fn(const sparse_cells *cells, const double *centre, const double *scale,
                                  const int64_t *recipe, int64_t terms, int64_t side, double *sums);

/* Move each cell's particles below cut along axis to its front, keeping their order. scratch fits any cell. */
typedef void sparse_partition_fn(const sparse_cells *cells, const int64_t *axis, const double *cut, double *scratch,
                                 int64_t *middle);

/* joined (groups, outputs, N): the moments of members starts[g] up to starts[g + 1]. Weights may be negative. */
typedef void sparse_join_fn(const sparse_history *history, const double *weight, const int64_t *starts, int64_t groups,
                            double *joined);

/* For each cell, the farthest particle (cells, count) along each of directions (count, d), in units of 1 / scale. */
typedef void sparse_farthest_fn(const sparse_cells *cells, const double *scale, const double *directions, int64_t count,
                                int64_t *index);

/* sums (groups, quantities): the weighted quantities of the paths index[starts[g]] up to index[starts[g + 1]]. These
   two return 0 if memory ran out. */
typedef int sparse_sum_paths_fn(const sparse_quantities *quantities, const sparse_paths *paths, const int64_t *index,
                                const double *weight, const int64_t *starts, int64_t groups, double *sums);

/* Calibrate the samples' weights to each cell's moments, and estimate the sums of the quantities with their variance. */
typedef int sparse_calibrate_fn(const sparse_quantities *quantities, const sparse_paths *paths,
                                const sparse_paths *clouds, const sparse_samples *samples, sparse_estimates *estimates);

/* Bisect each group of rows (count, width) into at most parts[g] compact runs, and return how many there are in all.
   A row is a label, a weight and coordinates. Rows are reordered, and `ends` gets the end of each run. */
typedef int64_t sparse_bisect_fn(double *rows, int64_t width, const int64_t *starts, const int64_t *parts,
                                 int64_t groups, int64_t *ends);

/* picked (wanted): the first particle, in order of value, at which the weight reaches each of the ascending levels.
   Returns 0 if memory ran out. */
typedef int sparse_quantiles_fn(const double *values, const double *weight, int64_t count, const double *levels,
                                int64_t wanted, int64_t *picked);

/* Of the particles of one cell, with x = (value - centre) * scale: the remoteness, which is the sum of x^4; the
   importance; and, from a uniform number given in its place, the key of one that none of `draws` at even steps of
   weight along each axis has picked. These are the three rows of priorities (3, count). */
typedef void sparse_prioritise_fn(const sparse_cells *cells, const double *centre, const double *scale, double draws,
                                  double *priorities);

/* sums (3, N, outputs) over offsets from centre (n, outputs) and their products, each with its own of weights (count, 3):
   traced less fitted, the square of that, and traced alone. traced (count, n, outputs) is states, and fitted offsets. */
typedef void sparse_sum_misfits_fn(const double *traced, const double *centre, const float *fitted,
                                   const double *weights, int64_t count, int64_t n, int64_t outputs, double *sums);

DECLARE_FOR_EACH_ISA(sparse_extents_fn, sparse_extents);
DECLARE_FOR_EACH_ISA(sparse_power_sums_fn, sparse_power_sums);
DECLARE_FOR_EACH_ISA(sparse_partition_fn, sparse_partition);
DECLARE_FOR_EACH_ISA(sparse_join_fn, sparse_join);
DECLARE_FOR_EACH_ISA(sparse_farthest_fn, sparse_farthest);
DECLARE_FOR_EACH_ISA(sparse_sum_paths_fn, sparse_sum_paths);
DECLARE_FOR_EACH_ISA(sparse_calibrate_fn, sparse_calibrate);
DECLARE_FOR_EACH_ISA(sparse_bisect_fn, sparse_bisect);
DECLARE_FOR_EACH_ISA(sparse_quantiles_fn, sparse_quantiles);
DECLARE_FOR_EACH_ISA(sparse_prioritise_fn, sparse_prioritise);
DECLARE_FOR_EACH_ISA(sparse_sum_misfits_fn, sparse_sum_misfits);

#define sparse_extents(isa, ...) PICK_FOR_ISA(sparse_extents, isa)(__VA_ARGS__)
#define sparse_power_sums(isa, ...) PICK_FOR_ISA(sparse_power_sums, isa)(__VA_ARGS__)
#define sparse_partition(isa, ...) PICK_FOR_ISA(sparse_partition, isa)(__VA_ARGS__)
#define sparse_join(isa, ...) PICK_FOR_ISA(sparse_join, isa)(__VA_ARGS__)
#define sparse_farthest(isa, ...) PICK_FOR_ISA(sparse_farthest, isa)(__VA_ARGS__)
#define sparse_sum_paths(isa, ...) PICK_FOR_ISA(sparse_sum_paths, isa)(__VA_ARGS__)
#define sparse_calibrate(isa, ...) PICK_FOR_ISA(sparse_calibrate, isa)(__VA_ARGS__)
#define sparse_bisect(isa, ...) PICK_FOR_ISA(sparse_bisect, isa)(__VA_ARGS__)
#define sparse_quantiles(isa, ...) PICK_FOR_ISA(sparse_quantiles, isa)(__VA_ARGS__)
#define sparse_prioritise(isa, ...) PICK_FOR_ISA(sparse_prioritise, isa)(__VA_ARGS__)
#define sparse_sum_misfits(isa, ...) PICK_FOR_ISA(sparse_sum_misfits, isa)(__VA_ARGS__)

#endif
