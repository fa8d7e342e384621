/* A tensor-product spline on a rectilinear grid, linear in time between two frames. */
#ifndef SPARSE_SPLINE_H
#define SPARSE_SPLINE_H

#include "abi.h"
#include "isa.h"

/* Every node is a knot, so the `order` basis functions that cover cell i belong to coefficients i, i + 1, ... */
typedef struct {
    long cells;
    const double *nodes; /* cells + 1; a periodic axis ends on the image of its first node */
    const double *basis; /* [cell][function][power] in the distance from the cell's first node; one cell if uniform */
    double spacing;      /* 0 if the axis is stretched */
    double period;       /* 0 if the axis has edges */
    double frequency;    /* 1 / period */
    double density;      /* of equal buckets along the axis, which on a uniform one are its cells */
    double last_bucket;
    const long *guide;   /* if stretched: for each bucket, the first of `candidates` cells that cover it */
    long candidates;
    double slack;        /* how far beyond an edge rounding may put a point that is on it */
    long stride;         /* between coefficients, in doubles */
    long gap_stride;     /* between nodes in `gaps` */
} spline_axis;

/* The evaluator loads whole vectors, so this many doubles must be readable after the last coefficient. */
enum { SPLINE_PADDING = 8 };

/* A field with more components is evaluated as several splines. */
enum { SPLINE_MAX_COMPONENTS = 4 };

/* The coefficients that a second-level cache can be trusted to hold. */
enum { SPLINE_CACHED = 1 << 16 };

typedef struct {
    int dim;
    int order; /* the degree plus one: 4 or 6 */
    long components;
    spline_axis axes[3];
    const double *coefficients[2]; /* of the earlier and the later frame, which is NULL when steady */
    const unsigned char *gaps[2];  /* for each frame, the nodes that are solid, or NULL */
    double start, duration;
} sparse_spline;

/* The members of a sparse_source whose context is a sparse_spline. */
typedef int spline_jets_function(void *context, long count, const double *t, const double *y, long y_rows,
                                 int derivatives, double *jets, long jet_rows);
typedef void spline_confine_function(void *context, long count, const double *t, const double *before, const double *y,
                                     long y_rows, double *crossed);
typedef int spline_contacts_function(void *context, double t, const double *x, double reach, sparse_contact *found,
                                     int most);
typedef void spline_pace_function(void *context, long count, const double *y, long y_rows, double *longest);
typedef void spline_foresee_function(void *context, long count, const double *y, long y_rows, const double *steps);

/* Evaluate at row-major points, with NaN outside the domain. `t_step` is 0 if all share one time, and `gradient` and
 * `hessian` are both NULL for values alone. */
typedef void spline_sample_function(sparse_spline *spline, long count, const double *t, long t_step,
                                    const double *points, double *value, double *gradient, double *hessian);

/* The LU factors that turn the values on a grid line into its coefficients, as a list of row operations. */
typedef struct {
    long nodes, unknowns; /* the equations after those of the nodes are end conditions, and equal zero */
    const long *row_of_equation;
    long steps; /* each takes a multiple of its source row from its target row */
    const long *targets, *sources;
    const double *multipliers;
    const double *scales; /* of each row, after the steps */
    const long *row_of_unknown;
} spline_factors;

/* Turn `values` (before, nodes, after) into `coefficients` (before, unknowns, after). `scratch` has room for
 * SPLINE_TILE doubles an unknown. */
enum { SPLINE_TILE = 32 };
typedef void spline_solve_function(const spline_factors *factors, long before, long after, const double *values,
                                   double *coefficients, double *scratch);

DECLARE_FOR_EACH_ISA(spline_solve_function, spline_solve);
DECLARE_FOR_EACH_ISA(spline_jets_function, spline_jets);
DECLARE_FOR_EACH_ISA(spline_confine_function, spline_confine);
DECLARE_FOR_EACH_ISA(spline_contacts_function, spline_contacts);
DECLARE_FOR_EACH_ISA(spline_pace_function, spline_pace);
DECLARE_FOR_EACH_ISA(spline_foresee_function, spline_foresee);
DECLARE_FOR_EACH_ISA(spline_sample_function, spline_sample);

static inline int spline_is_large(const sparse_spline *spline) {
    return spline->dim > 1 && spline->axes[0].cells * spline->axes[0].stride > SPLINE_CACHED;
}

static inline sparse_source spline_source(sparse_spline *spline, int isa) {
    sparse_source source = {
        .context = spline,
        .jets = PICK_FOR_ISA(spline_jets, isa),
        .confine = PICK_FOR_ISA(spline_confine, isa),
        .contacts = PICK_FOR_ISA(spline_contacts, isa),
    };
    if (spline->gaps[0] || spline->gaps[1]) source.pace = PICK_FOR_ISA(spline_pace, isa);
    if (spline_is_large(spline)) source.foresee = PICK_FOR_ISA(spline_foresee, isa);
    return source;
}

static inline spline_sample_function *spline_sampler(int isa) { return PICK_FOR_ISA(spline_sample, isa); }
static inline spline_solve_function *spline_solver(int isa) { return PICK_FOR_ISA(spline_solve, isa); }

#endif
