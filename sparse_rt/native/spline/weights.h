/* The basis functions that cover each lane's cell along one axis. */
#ifndef SPARSE_SPLINE_WEIGHTS_H
#define SPARSE_SPLINE_WEIGHTS_H

#include "locate.h"
#include "transpose.h"

enum { MAX_ORDER = 6, LEVELS = 3 };

/* Each derivative, from the zeroth, of each function. */
typedef vd weights[LEVELS][MAX_ORDER];

/* Horner's rule with derivatives. */
INLINE void weigh(const spline_axis *axis, place at, int order, int levels, weights out) {
    vd basis[MAX_ORDER * MAX_ORDER];
    if (axis->spacing == 0) {
        const double *rows[LANES];
        UNROLLED EACH_LANE(l) rows[l] = axis->basis + (long)at.cell[l] * order * order;
        UNROLLED for (int k = 0; k < order * order; k += COLUMNS) transpose(rows, k, basis + k);
    } else {
        _Pragma("GCC unroll 16") for (int k = 0; k < order * order; k++) basis[k] = v_all(axis->basis[k]);
    }
    UNROLLED for (int j = 0; j < order; j++) {
        const vd *power = basis + j * order;
        vd half_curvature = power[order - 1];
        vd value = half_curvature * at.distance + power[order - 2];
        vd slope = half_curvature * at.distance + value;
        value = value * at.distance + power[order - 3];
        UNROLLED for (int p = order - 4; p >= 0; p--) {
            half_curvature = half_curvature * at.distance + slope;
            slope = slope * at.distance + value;
            value = value * at.distance + power[p];
        }
        out[0][j] = value;
        if (levels == 1) continue;
        out[1][j] = slope;
        out[2][j] = half_curvature + half_curvature;
    }
}

#endif
