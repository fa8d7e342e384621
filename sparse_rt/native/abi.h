/* How the stepper, the kernels and the carriers talk to each other.
 *
 * They pass *blocks*: `count` vectors of `rows` rows, with one cloud in each lane. Row r of vector v for lane l is
 * block[(v * rows + r) * LANES + l], and a block is aligned to 64 bytes. Time is a block of one row. A state block
 * starts with the position. A jet block holds, for each carrier component in turn, the value, the gradient and the
 * Hessian's upper triangle row by row: 1 + dim + dim (dim + 1) / 2 rows a component.
 */
#ifndef SPARSE_ABI_H
#define SPARSE_ABI_H

/* Work out once all that depends on the parameters alone. */
typedef void sparse_prepare(const double *parameters, double *constants);

/* A generated function of the state: the rates, or the walls' formulas. The vectors of `out` lie `spacing` apart. */
typedef void sparse_kernel(long count, const double *t, const double *y, long y_rows, const double *jets,
                           const double *constants, double *out, long spacing);

/* A plane of a carrier's boundary near a point. */
typedef struct {
    long patch;
    double distance;  /* positive in the fluid */
    double normal[3]; /* of unit length, into the fluid */
} sparse_contact;

/* A carrier that is not compiled into the kernel. Several threads may call it at once. Any lane may hold any
 * position or time, NaN and infinity included, and no lane may change a bit of another. */
typedef struct sparse_source {
    void *context;
    /* Fill this carrier's rows of a jet block of `jet_rows` rows; `jets` points at the first of them. Without
     * `derivatives` only the value rows are needed. Returns 0, or non-zero to abandon the run. */
    int (*jets)(void *context, long count, const double *t, const double *y, long y_rows, int derivatives,
                double *jets, long jet_rows);
    /* Write 1 + the patch to the one-row block `crossed` in each lane whose straight path from `before` to `y` leaves
     * the fluid, and leave the other lanes. Without `before`, say only whether `y` is outside. A point on the boundary
     * is inside, and the patch after the last stands for no patch in particular. A lane that is NaN in `before` may be
     * passed over. A carrier with this function gives finite jets beyond its edge, so that a step can cross it. One
     * without it (NULL) is unbounded, or gives NaN outside. */
    void (*confine)(void *context, long count, const double *t, const double *before, const double *y, long y_rows,
                    double *crossed);
    /* Find at most `most` distinct planes of the boundary within `reach` of one position, and return their number.
     * NULL if `confine` is. */
    int (*contacts)(void *context, double t, const double *x, double reach, sparse_contact *found, int most);
    /* Lower the one-row block `longest` to the time that each particle takes to cross its grid cell, so that no step
     * leaps over an obstacle. The velocity follows the position in `y`. NULL without obstacles. */
    void (*pace)(void *context, long count, const double *y, long y_rows, double *longest);
    /* Be told of the steps about to be tried, in a one-row block, so as to fetch what they will need from memory. It
     * changes no result. NULL if the carrier is small enough to stay in the cache. */
    void (*foresee)(void *context, long count, const double *y, long y_rows, const double *steps);
} sparse_source;

#endif
