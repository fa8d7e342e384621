/* Prefetch the coefficients that a step is heading for. A cloud crosses about one cell in a step, and would otherwise
 * wait for memory at each. */
#ifndef SPARSE_SPLINE_FORESEE_H
#define SPARSE_SPLINE_FORESEE_H

#include "locate.h"

/* Ask for `order` runs of coefficients, each on up to three lines of the cache. `locality` is 3 for the first level. */
#define PREFETCH_PLANE(first, along, order, length, locality) \
    UNROLLED for (int j_ = 0; j_ < (order); j_++) UNROLLED for (int half_ = 0; half_ < 3; half_++) \
        __builtin_prefetch((first) + j_ * (along) + half_ * ((length) - 1) / 2, 0, locality)

/* What lies nearer was asked for a step ago. */
#define STEPS_AHEAD 1.5

void FOR_THIS_ISA(spline_foresee)(void *context, long count, const double *y, long y_rows, const double *steps) {
    const sparse_spline *spline = context;
    const int dim = spline->dim, order = spline->order, planes = dim == 3 ? order : 1;
    const long across = spline->axes[0].stride, along = spline->axes[dim - 2].stride;
    const long length = order * spline->components;
    for (long v = 0; v < count; v++) {
        const vd *position = (const vd *)y + v * y_rows, *velocity = position + dim;
        const vd time = STEPS_AHEAD * ((const vd *)steps)[v];
        vd corner = v_all(0);
        for (int d = 0; d < dim; d++)
            corner += locate(spline->axes + d, position[d] + time * velocity[d]).cell * (double)spline->axes[d].stride;
        for (int frame = 0; frame < 2 && spline->coefficients[frame]; frame++) {
            EACH_LANE(l) for (int i = 0; i < planes; i++) {
                const double *run = spline->coefficients[frame] + (long)corner[l] + i * across;
                if (order == 4) PREFETCH_PLANE(run, along, 4, length, 2);
                else PREFETCH_PLANE(run, along, 6, length, 2);
            }
        }
    }
}

#endif
