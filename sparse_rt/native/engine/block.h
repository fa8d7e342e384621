/* A block of lanes being stepped: its memory, and the evaluation of its rates. */
#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "elementary.h"
#include "engine.h"
#include "tableaux.h"
#include "walls.h"

#define EACH_VECTOR(v) for (long v = 0; v < b->count; v++)
#define EACH_ROW(r) for (long r = 0; r < rows; r++)

/* The clouds in one vector. Times that are compared are multiplied by the direction, so that later is greater. */
typedef struct {
    vd t, t_new, h, step, error;
    vd steps, review_at, longest_step, next_output;
    vd theta, hit; /* how far along the step the cloud gets, and what ends it there: 0, or 1 + a wall's index */
    vd sure, unsure, low, high, centre, closeness; /* the search for a crossing, in events.h */
    vd clearance; /* a cloud's least distance from a wall in this step, in its own deviations */
    vmask active, accepted, after_rejection, outside;
    vmask sliding, dissolving, searching, grazing;
    long cloud[LANES];
} lanes;

/* The columns of a matrix's row outside which it is zero in every lane. */
typedef struct {
    long first, end;
} envelope;

typedef struct {
    const sparse_system *system;
    const sparse_plan *plan;
    sparse_chunk *chunk;
    long count, rows, padded, size; /* vectors in use; rows, and rounded up to whole vectors; a state block's vectors */
    double direction;
    double margin; /* how many of its deviations from a wall a cloud is when its points take over; 0 if they never do */
    double share_done; /* what the progress bar is told while points carry clouds */
    int abandoned, out_of_memory;
    lanes *lanes;
    vd *y, *y_new, *y_stage, *rate, *rate_new;
    vd *stages; /* STAGE_SLOTS state blocks' worth, laid out as suits the method */
    vd *times, *jets, *weights;
    vd *dense;                       /* (vector, 1 + term, padded): y, then the interpolant's terms */
    vd *probe, *before, *apex, *crossed, *patches, *surface_jets, *stop_values, *earlier_values; /* the events' */
    vd *longest, *frozen_times;
    vd *matrix, *drift;              /* the stiff method's */
    envelope *envelopes;
    vd *by_lane, *line, *sums;       /* the outputs' */
    long *watched, watched_count;    /* the rows that the walls read */
    long *waiting, waiting_count;    /* clouds with no lane yet */
    long parked;                     /* clouds that wait for the other kind of method */
    void *memory;
} block;

INLINE long whole_vectors(long doubles) { return (doubles + LANES - 1) / LANES; }
INLINE long sums_per_output(const block *b) { return 1 + (1 + b->system->n) * whole_vectors(b->system->n) + b->padded / LANES; }

/* Point each array into one allocation. A block that is not `stepping` only evaluates rates. */
static int allocate(block *b, long count, int stepping, int stiff) {
    const sparse_system *system = b->system;
    const long rows = b->rows = system->rows;
    const long outputs = stepping && b->chunk->joined ? b->plan->end_output - b->plan->first_output : 0;
    b->count = count, b->size = count * rows, b->padded = whole_vectors(rows) * LANES;
    vd *lane_memory, *waiting, *watched, *envelopes;
    const struct { vd **array; long size; } parts[] = {
        {&lane_memory, count * whole_vectors(sizeof(lanes) / sizeof(double) + 1)},
        {&b->times, count}, {&b->y, b->size}, {&b->y_new, b->size}, {&b->y_stage, b->size},
        {&b->weights, rows}, {&b->rate, b->size}, {&b->rate_new, b->size},
        {&b->stages, stepping * b->size * STAGE_SLOTS}, {&b->jets, count * system->jet_rows},
        {&b->dense, stepping * count * b->padded * (1 + SPARSE_DENSE_TERMS)},
        {&b->by_lane, stepping * b->padded * (1 + SPARSE_DENSE_TERMS)}, {&b->line, 2 * b->padded / LANES},
        {&b->probe, b->size}, {&b->before, b->size}, {&b->apex, b->size}, {&b->crossed, count}, {&b->patches, count},
        {&b->surface_jets, count * system->surface_count * surface_rows(system)},
        {&b->stop_values, count * system->surface_count}, {&b->earlier_values, count * system->surface_count},
        {&b->longest, count}, {&b->frozen_times, count},
        {&b->matrix, stiff * b->size * rows}, {&b->drift, stiff * b->size}, {&envelopes, stiff * whole_vectors(2 * b->size)},
        {&b->sums, outputs * sums_per_output(b)}, {&waiting, stepping ? whole_vectors(b->chunk->count) : 0},
        {&watched, whole_vectors(rows)},
    };
    long total = 0;
    for (size_t p = 0; p < sizeof parts / sizeof *parts; p++) total += parts[p].size;
    if (!(b->memory = malloc((size_t)total * sizeof(vd) + 64))) return SPARSE_NO_MEMORY;
    vd *next = (vd *)(((uintptr_t)b->memory + 63) & ~(uintptr_t)63);
    for (size_t p = 0; p < sizeof parts / sizeof *parts; p++) *parts[p].array = next, next += parts[p].size;
    b->lanes = (lanes *)lane_memory, b->waiting = (long *)waiting, b->watched = (long *)watched, b->envelopes = (envelope *)envelopes;
    memset(b->lanes, 0, (size_t)count * sizeof(lanes));
    if (stepping) EACH_VECTOR(v) b->frozen_times[v] = v_all(b->plan->leg_start);
    memset(b->sums, 0, (size_t)(outputs * sums_per_output(b)) * sizeof(vd));
    return SPARSE_DONE;
}

INLINE void put_lane(vd *to, int lane, const double *from, long rows) { EACH_ROW(r) ((double *)(to + r))[lane] = from[r]; }
INLINE void get_lane(double *to, const vd *from, int lane, long rows) { EACH_ROW(r) to[r] = ((const double *)(from + r))[lane]; }

INLINE double *source_times(const block *b) { return (double *)(b->plan && b->plan->frozen_sources ? b->frozen_times : b->times); }

/* Ask the carriers for their jets at `times`, and note the lanes for which one says NaN: they are outside it. */
static void fetch_jets(block *b, const vd *y, long rows, int derivatives) {
    const sparse_system *system = b->system;
    for (int s = 0; s < system->source_count && !b->abandoned; s++) {
        const sparse_source *source = system->sources[s];
        vd *jets = b->jets + system->source_rows[s];
        const int wanted = derivatives || system->gradient_sources >> s & 1;
        b->abandoned = source->jets(source->context, b->count, source_times(b), (const double *)y, rows, wanted,
                                    (double *)jets, system->jet_rows);
        if (source->confine || b->abandoned) continue;
        EACH_VECTOR(v) {
            vd position = y[v * rows], value = jets[v * system->jet_rows];
            for (long axis = 1; axis < system->dim; axis++) position += y[v * rows + axis];
            b->lanes[v].outside |= v_finite(position) & v_not(v_eq(value, value));
        }
    }
    if (b->abandoned) memset(b->jets, 0, (size_t)(b->count * system->jet_rows) * sizeof(vd));
}

static void hold_on_walls(const block *b, const vd *y, vd *rates, long spacing);

/* The rates with the jets as they stand. */
INLINE void run_kernel(block *b, const vd *y, vd *rates, long spacing) {
    b->system->rates(b->count, (double *)b->times, (const double *)y, b->rows, (double *)b->jets,
                     b->system->rate_constants, (double *)rates, spacing);
    if (b->chunk && b->chunk->holds) hold_on_walls(b, y, rates, spacing);
}

INLINE void evaluate(block *b, const vd *y, vd *rates, long spacing) {
    if (b->system->source_count) fetch_jets(b, y, b->rows, b->rows > b->system->n);
    run_kernel(b, y, rates, spacing);
}

static double *zeroed(block *b, size_t bytes) {
    double *memory = calloc(1, bytes);
    if (!memory) b->abandoned = b->out_of_memory = 1;
    return memory;
}

/* Where the covariance of states i ≤ j is in a packed cloud. */
INLINE long covariance_row(long n, long i, long j) { return n + i * n - i * (i + 1) / 2 + j; }

INLINE void end_cloud(block *b, long cloud, long status, long cause) {
    b->chunk->status[cloud] = (int8_t)status;
    b->chunk->cause[cloud] = (int32_t)cause;
    b->chunk->stop_time[cloud] = b->chunk->progress[cloud].t;
}

INLINE void end_on_wall(block *b, long cloud, long wall) {
    end_cloud(b, cloud, b->system->walls[wall].status, wall < b->system->wall_count ? wall : -1);
}

/* Set `times` to this share of each lane's step. The end is exact, so that it never passes a carrier's last frame. */
INLINE void set_times(block *b, double share) {
    EACH_VECTOR(v) {
        if (share == 1) b->times[v] = b->lanes[v].t_new;
        else b->times[v] = b->lanes[v].t + share * b->lanes[v].step;
    }
}

/* A weighted sum of stages, where `stage` is an expression in s. With constant weights the loop unrolls and its zeros
 * vanish. */
#define WEIGHTED_SUM(weights, count, stage) ({ \
    vd sum_ = {0}; \
    int first_ = 1; \
    UNROLLED for (int s = 0; s < (count); s++) { \
        if ((weights)[s] == 0) continue; \
        if (first_) sum_ = (weights)[s] * (stage); \
        else sum_ += (weights)[s] * (stage); \
        first_ = 0; \
    } \
    sum_; \
})
