/* Apply the LU factors of one axis to every grid line along it, with one line in each lane.
 *
 * An unsteady run fits each frame in turn, and would spend most of its time in a general sparse solver.
 */
#include "locate.h"

enum { TILE_VECTORS = SPLINE_TILE / LANES };

/* Where each line of a tile starts, in an array of shape (before, size, after). Spare lanes repeat the last line. */
static void find_lines(long first, long lines, long size, long after, long starts[SPLINE_TILE]) {
    long outer = first / after, inner = first % after;
    for (int k = 0; k < SPLINE_TILE; k++) {
        starts[k] = outer * size * after + inner;
        if (first + k + 1 < lines && ++inner == after) outer++, inner = 0;
    }
}

/* A tile's rows are too many and too far apart for the processor to foresee. A prefetch beyond the end is harmless. */
INLINE void prefetch_next_tile(const double *row) {
    UNROLLED for (int k = SPLINE_TILE; k < 2 * SPLINE_TILE; k += 8) {
        __builtin_prefetch((const void *)((uintptr_t)row + k * sizeof *row), 0, 2);
    }
}

void FOR_THIS_ISA(spline_solve)(const spline_factors *factors, long before, long after, const double *values,
                                double *coefficients, double *scratch) {
    vd_unaligned(*tile)[TILE_VECTORS] = (void *)scratch;
    const long lines = before * after;
    for (long first = 0; first < lines; first += SPLINE_TILE) {
        long starts[SPLINE_TILE];
        find_lines(first, lines, factors->nodes, after, starts);
        const int adjacent = first % after + SPLINE_TILE <= after;
        for (long i = 0; i < factors->unknowns; i++) {
            double *row = scratch + factors->row_of_equation[i] * SPLINE_TILE;
            if (i >= factors->nodes) __builtin_memset(row, 0, sizeof *tile);
            else if (adjacent) __builtin_memcpy(row, values + starts[0] + i * after, sizeof *tile);
            else UNROLLED for (int k = 0; k < SPLINE_TILE; k++) row[k] = values[starts[k] + i * after];
            if (adjacent && i < factors->nodes) prefetch_next_tile(values + starts[0] + i * after);
        }
        for (long step = 0; step < factors->steps; step++) {
            vd_unaligned *target = tile[factors->targets[step]], *source = tile[factors->sources[step]];
            const double multiplier = factors->multipliers[step];
            UNROLLED for (int v = 0; v < TILE_VECTORS; v++) target[v] -= multiplier * source[v];
        }
        find_lines(first, lines, factors->unknowns, after, starts);
        for (long i = 0; i < factors->unknowns; i++) {
            const long at = factors->row_of_unknown[i];
            const double *row = scratch + at * SPLINE_TILE, scale = factors->scales[at];
            UNROLLED for (int v = 0; v < TILE_VECTORS; v++) tile[at][v] *= scale;
            if (adjacent) __builtin_memcpy(coefficients + starts[0] + i * after, row, sizeof *tile);
            else UNROLLED for (int k = 0; k < SPLINE_TILE; k++) coefficients[starts[k] + i * after] = row[k];
            if (adjacent) prefetch_next_tile(coefficients + starts[0] + i * after);
        }
    }
}
