/* A cell's share of a cloud is a difference of the distribution function at its corners.
 *
 * A source s that is linear across the cloud needs no inverse of the covariance, so flat clouds are no special case:
 * by Stein's identity its part in a cell is  mean(s) share + Σ_a cov(x_a, s) ∂share/∂mean_a.
 */
#include <stdlib.h>

#include "deposit.h"
#include "footprint.h"

enum { MOST_AMOUNTS = 5, WORK_A_CALL = 1 << 20, OUTSIDE = -1 };

/* Neighbouring cells share corners, so two planes of them are remembered. */
typedef struct {
    orthant value;
    int64_t plane;
} corner;

typedef struct {
    const deposit_job *job;
    span axes[3];
    corner *corners;
    int64_t first_plane; /* planes are numbered on through all clouds, so that nothing needs clearing */
    int64_t work;
    quadrature rule;
    /* Weight, momentum and heat: the cloud's whole, what a unit of gradient adds, and what is not yet placed. */
    double whole[MOST_AMOUNTS], slope[3][MOST_AMOUNTS], unplaced[MOST_AMOUNTS];
    double largest_share;
    int64_t fullest_cell;
} workspace;

INLINE int64_t flat_index(const workspace *w, int64_t i, int64_t j, int64_t k) {
    const int64_t in_span[3] = {i, j, k};
    int64_t index = 0;
#pragma GCC unroll 3
    for (int a = 0; a < 3; a++) {
        int64_t cell = w->axes[a].first + in_span[a];
        if (cell < 0 || cell >= w->job->cells[a]) return OUTSIDE;
        index = index * w->job->cells[a] + cell;
    }
    return index;
}

INLINE void add_to_cell(const deposit_job *job, int64_t cell, const double *amounts) {
    const int dim = job->dim;
    if (cell == OUTSIDE) {
        for (int n = 0; n < dim + 2; n++) job->outside[n] += amounts[n];
        return;
    }
    job->weight[cell] += amounts[0];
    for (int a = 0; a < dim; a++) job->momentum[cell * dim + a] += amounts[1 + a];
    job->heat[cell] += amounts[dim + 1];
}

/* The distribution function at the corners (i, j, k) for k from `first` to `last`, indexed by k. */
static const corner *line_of_corners(workspace *w, int64_t i, int64_t j, int64_t first, int64_t last) {
    const int64_t plane = w->first_plane + i;
    const span *x = w->axes, *y = x + 1, *z = x + 2;
    corner *line = w->corners + (2 * j + i % 2) * (z->count + 1);
    for (int64_t k = first; k <= last; k++) {
        if (line[k].plane == plane) continue;
        line[k].plane = plane;
        if (i == 0 || j == 0 || k == 0) line[k].value = (orthant){0};
        else find_orthant(&line[k].value, &w->rule, x->bounds + i, y->bounds + j, z->bounds + k);
    }
    return line;
}

INLINE void place(workspace *w, int64_t cell, const orthant *share) {
    const double probability = (*share)[0];
    if (!(probability > 0)) return;
    double amounts[MOST_AMOUNTS];
#pragma GCC unroll 5
    for (int n = 0; n < MOST_AMOUNTS; n++) {
        amounts[n] = probability * w->whole[n] + (*share)[1] * w->slope[0][n] + (*share)[2] * w->slope[1][n] +
                     (*share)[3] * w->slope[2][n];
        w->unplaced[n] -= amounts[n];
    }
    add_to_cell(w->job, cell, amounts);
    if (probability > w->largest_share) w->largest_share = probability, w->fullest_cell = cell;
}

static void place_row(workspace *w, int64_t i, int64_t j, int64_t first, int64_t last) {
    const corner *lines[4];
    for (int n = 0; n < 4; n++) lines[n] = line_of_corners(w, i + n / 2, j + n % 2, first, last + 1);
    orthant below = {0};
    for (int64_t k = first; k <= last + 1; k++) {
        orthant above = (lines[3][k].value - lines[2][k].value) - (lines[1][k].value - lines[0][k].value);
        orthant share = above - below;
        if (k > first) place(w, flat_index(w, i, j, k - 1), &share);
        below = above;
    }
    w->work += (last - first + 1) * (1 + w->rule.cost);
}

static void place_footprint(workspace *w, const factor *l) {
    const span *x = w->axes, *y = x + 1, *z = x + 2;
    for (int64_t i = 0; i < x->count; i++) {
        interval slab = reach_in_slab(l, extent_of(x, i));
        for (int64_t j = cell_in_span(y, slab.low), last_j = cell_in_span(y, slab.high); j <= last_j; j++) {
            interval row = reach_in_row(l, extent_of(x, i), extent_of(y, j));
            place_row(w, i, j, cell_in_span(z, row.low), cell_in_span(z, row.high));
        }
    }
    w->first_plane += x->count + 1;
}

static void deposit_cloud(workspace *w, int64_t cloud) {
    const deposit_job *job = w->job;
    const int dim = job->dim, sources = dim + 1;
    const double weight = job->cloud_weight[cloud], *cov = job->cov + cloud * dim * dim;

    w->unplaced[0] = w->whole[0] = weight;
    for (int s = 0; s < sources; s++) w->unplaced[1 + s] = w->whole[1 + s] = weight * job->source[cloud * sources + s];

    /* An axis on which the cloud lies within one cell drops out: its inverse deviation stays zero. */
    double inverse[3] = {0, 0, 0};
    int missed = 0, divided = 0;
    for (int a = 0; a < dim; a++) {
        span *axis = w->axes + a;
        double deviation = cov[a * dim + a] > 0 ? sqrt(cov[a * dim + a]) : 0;
        cover(axis, job->edges[a], job->cells[a], job->mean[cloud * dim + a], deviation);
        if (axis->count > 1) inverse[a] = 1 / deviation, divided = 1;
        else missed |= axis->first < 0 || axis->first >= job->cells[a];
        for (int s = 0; s < sources; s++)
            w->slope[a][1 + s] = -weight * job->source_cov[(cloud * dim + a) * sources + s] * inverse[a];
        w->work += axis->count;
    }

    w->largest_share = 0;
    w->fullest_cell = missed ? OUTSIDE : flat_index(w, 0, 0, 0);
    if (divided && !missed) {
        double rho[3] = {0, 0, 0};
        for (int a = 0; a < dim; a++)
            for (int b = a + 1; b < dim; b++) rho[a + b - 1] = clamp(cov[a * dim + b] * inverse[a] * inverse[b], -1, 1);
        factor l = factor_of(rho[0], rho[1], rho[2]);
        set_up_quadrature(&w->rule, &l);
        place_footprint(w, &l);
    }
    /* The far tails and the quadrature's error go where they matter least, which makes every sum exact. */
    add_to_cell(job, w->fullest_cell, w->unplaced);
}

int64_t FOR_THIS_ISA(deposit_some)(const deposit_job *job, int64_t first) {
    workspace w = {.job = job, .first_plane = 1};
    size_t most[3];
    for (int a = 0; a < 3; a++) most[a] = a < job->dim ? (size_t)job->cells[a] + 2 : 1;
    bound *bounds = malloc((most[0] + most[1] + most[2] + 3) * sizeof(bound));
    w.corners = calloc(2 * (most[1] + 1) * (most[2] + 1), sizeof(corner));

    int64_t cloud = -1;
    if (bounds && w.corners) {
        bound *next = bounds;
        for (int a = 0; a < 3; next += most[a++] + 1) {
            next[0] = (bound){-FAR, 0, 0}, next[1] = (bound){FAR, 1, 0};
            w.axes[a] = (span){0, 1, next};
        }
        for (cloud = first; cloud < job->clouds && w.work < WORK_A_CALL; cloud++) deposit_cloud(&w, cloud);
    }
    free(bounds);
    free(w.corners);
    return cloud;
}
