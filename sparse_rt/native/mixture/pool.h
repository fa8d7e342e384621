/* Arrays that grow, and the algebra of one packed cloud. */
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "lanes.h"
#include "mixture.h"
#include "walls.h"

#define EACH(i, count) for (long i = 0; i < (count); i++)
#define TRY(call) do { const int outcome_ = (call); if (outcome_ < 0) return outcome_; } while (0)

/* Run a statement with `n` as a constant if it is a usual number of states, so that its loops unroll. */
#define WITH_N_(value, statement) case value: { const long n = value; statement; } break;
#define WITH_CONSTANT_N(statement) switch (n) { \
    WITH_N_(4, statement) WITH_N_(5, statement) WITH_N_(6, statement) WITH_N_(7, statement) WITH_N_(9, statement) \
    WITH_N_(10, statement) default: statement; \
}
#define EACH_UNROLLED(i, count) _Pragma("GCC unroll 10") EACH(i, count)
/* The same as EACH for at most three axes. */
#define EACH_AXIS(i, dim) _Pragma("GCC unroll 3") for (long i = 0; i < 3; i++) if (i < (dim))

/* The status of a moving cloud all of whose weight has gone to ended ones. */
#define VANISHED 100

/* Unlike fmin and fmax, these are inlined. They give their first argument if either is NaN. */
INLINE double lesser(double a, double b) { return b < a ? b : a; }
INLINE double greater(double a, double b) { return b > a ? b : a; }
INLINE double clamped(double x, double low, double high) { return greater(low, lesser(high, x)); }
INLINE double square(double x) { return x * x; }

/* Working memory, aligned for vectors. Its contents are kept as it grows. */
typedef struct { void *data; size_t size; } buffer;

static int grow(buffer *b, size_t size) {
    if (size <= b->size) return SPARSE_DONE;
    size = (size + size / 2 + 63) & ~(size_t)63;
    void *data = aligned_alloc(64, size);
    if (!data) return SPARSE_NO_MEMORY;
    if (b->data) memcpy(data, b->data, b->size);
    free(b->data);
    *b = (buffer){data, size};
    return SPARSE_DONE;
}

struct mixture_scratch {
    mixture_pool merged;
    /* For each cloud: its coordinates and their variances, the wall beside it, and what splitting it would gain. */
    buffer sites, nearby, gains;
    buffer order, groups, probes;
    /* For the stepper, and each cloud before it is stepped, and how far it was then moved from a wall. */
    buffer rate, progress, before, displacements;
    buffer starts, scales;
    buffer flat_walls; /* the planes of the formulas, as seen from the origin, if all are flat */
    buffer tally;      /* the sums of `spread_of` over the first `tallied` ended clouds */
    int any_start;
    sparse_plan plan;
};

static int reserve(const mixture_flight *f, mixture_pool *pool, long count) {
    if (count <= pool->capacity) return SPARSE_DONE;
    count += count / 2 + 8;
#define RESIZE(array, each) do { \
    void *larger = realloc(pool->array, (size_t)(count * (each)) * sizeof *pool->array); \
    if (!larger) return SPARSE_NO_MEMORY; \
    pool->array = larger; \
} while (0)
    RESIZE(packed, f->system->rows);
    RESIZE(weight, 1);
    RESIZE(time, 1);
    RESIZE(status, 1);
    RESIZE(cause, 1);
#undef RESIZE
    pool->capacity = count;
    return SPARSE_DONE;
}

static void free_pool(mixture_pool *pool) {
    free(pool->packed), free(pool->weight), free(pool->time), free(pool->status), free(pool->cause);
    *pool = (mixture_pool){0};
}

INLINE double *cloud_in(const mixture_flight *f, const mixture_pool *pool, long index) {
    return pool->packed + index * f->system->rows;
}

/* For a few dozen numbers this is quicker than a call of memcpy. */
INLINE void copy_rows(double *to, const double *from, long rows) {
    if (rows < LANES) EACH_UNROLLED(r, rows) to[r] = from[r];
    else for (long r = 0, last = rows - LANES; r < rows; r += LANES)
        *(vd_unaligned *)(to + (r < last ? r : last)) = *(const vd_unaligned *)(from + (r < last ? r : last));
}

/* `to` must have room for it. */
INLINE void copy_cloud(const mixture_flight *f, mixture_pool *to, long place, const mixture_pool *from, long index) {
    copy_rows(cloud_in(f, to, place), cloud_in(f, from, index), f->system->rows);
    to->weight[place] = from->weight[index], to->time[place] = from->time[index];
    to->status[place] = from->status[index], to->cause[place] = from->cause[index];
}

static int append_cloud(const mixture_flight *f, mixture_pool *to, const mixture_pool *from, long index) {
    TRY(reserve(f, to, to->count + 1));
    copy_cloud(f, to, to->count++, from, index);
    return SPARSE_DONE;
}

/* Where the covariance of two states lies in a packed cloud. */
INLINE long slot(long n, long i, long j) {
    const long row = i < j ? i : j, column = i + j - row;
    return n + row * n - row * (row - 1) / 2 + column - row;
}

#define EACH_PAIR(i, j, n) EACH_UNROLLED(i, n) _Pragma("GCC unroll 10") for (long j = i; j < (n); j++)

/* Add `factor` a bᵀ, made symmetric, to the covariance. */
static void add_product(long n, double *restrict cloud, double factor, const double *restrict a, const double *restrict b) {
    const double half = 0.5 * factor;
    WITH_CONSTANT_N(EACH_PAIR(i, j, n) cloud[slot(n, i, j)] += half * a[i] * b[j] + half * b[i] * a[j])
}

static void add_square(long n, double *restrict cloud, double factor, const double *restrict a) {
    WITH_CONSTANT_N(EACH_PAIR(i, j, n) cloud[slot(n, i, j)] += factor * a[i] * a[j])
}

/* Add `factor` times the covariance of every state with one. */
INLINE void add_column(long n, const double *restrict cloud, long state, double factor, double *restrict out) {
    const double *row = cloud + slot(n, state, state) - state;
    EACH_UNROLLED(i, n) out[i] += factor * *(i < state ? cloud + slot(n, i, i) + state - i : row + i);
}

/* The covariance of every state with the sum of `count` states from `first` on, times `factors`. */
static void covariance_with(long n, const double *restrict cloud, long first, long count, const double *restrict factors, double *restrict out) {
    WITH_CONSTANT_N(EACH_UNROLLED(i, n) out[i] = 0; EACH(j, count) if (factors[j] != 0) add_column(n, cloud, first + j, factors[j], out))
}

/* The variance of such a sum, of at most three. */
INLINE double variance_along(long n, const double *cloud, long first, long count, const double *factors) {
    const double *row = cloud + slot(n, first, first);
    double sum = 0;
    EACH_AXIS(i, count) {
        EACH_AXIS(j, count) if (j >= i) sum += (j > i ? 2 : 1) * factors[i] * factors[j] * row[j - i];
        row += n - first - i;
    }
    return greater(0, sum);
}

/* Make `cloud` one with `other`, which has this share of their weight. */
static void blend(long n, double *restrict cloud, const double *restrict other, double share) {
    double offset[n];
    EACH(i, n) offset[i] = other[i] - cloud[i];
    EACH(r, n + n * (n + 1) / 2) cloud[r] += share * (other[r] - cloud[r]);
    add_square(n, cloud, share * (1 - share), offset);
}
