/* Gaussian clouds integrated over the cells of a grid. */
#ifndef SPARSE_DEPOSIT_H
#define SPARSE_DEPOSIT_H

#include <stdint.h>

#include "isa.h"

/* Arrays are row-major. A cloud carries dim + 1 sources for each unit of its weight: momentum, then heat. */
typedef struct {
    int dim;
    int64_t cells[3];       /* 1 on the axes beyond dim */
    const double *edges[3]; /* cells + 1 on each axis, ascending */

    int64_t clouds;
    const double *cloud_weight; /* (clouds,) */
    const double *mean;         /* (clouds, dim) */
    const double *cov;          /* (clouds, dim, dim) */
    const double *source;       /* (clouds, dim + 1) */
    const double *source_cov;   /* (clouds, dim, dim + 1): of position with each source */

    /* These are added to. */
    double *weight, *momentum, *heat; /* (cells...), (cells..., dim), (cells...) */
    double *outside;                  /* (dim + 2,): weight, momentum and heat beyond the grid */
} deposit_job;

/* Deposit clouds from `first` on, for about a tenth of a second. Return the next cloud, or -1 if memory ran out. */
typedef int64_t deposit_function(const deposit_job *job, int64_t first);
DECLARE_FOR_EACH_ISA(deposit_function, deposit_some);

static inline int64_t deposit_some(int isa, const deposit_job *job, int64_t first) {
    return PICK_FOR_ISA(deposit_some, isa)(job, first);
}

#endif
