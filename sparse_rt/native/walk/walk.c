/* The random walk. Its parts are one translation unit, built once for each instruction set.
 *
 * Each particle has its own step, and all of a chunk's wait for each other at every output. */
#include <time.h>

#include "random.h"
#include "response.h"
#include "swarm.h"
#include "noise.h"
#include "sharing.h"
#include "guide.h"
#include "sizing.h"
#include "step.h"
#include "../intervals.h"
#include "crossing.h"
#include "meeting.h"
#include "approach.h"
#include "bends.h"
#include "screening.h"

#define POLL_SECONDS 0.03
#define STEPS_IN_A_ROW 16

static void load(walker *w) {
    const sparse_chunk *chunk = w->chunk;
    select_tile(w, 0, w->vectors);
    EACH_OF_TILE(v) EACH_LANE(l) {
        /* Spare lanes hold copies of the last particle, which have ended and weigh nothing. */
        const int spare = v * LANES + l >= chunk->count;
        const long particle = spare ? chunk->count - 1 : v * LANES + l;
        memory *m = w->memory + v;
        m->number[l] = spare ? -1 : (double)particle, m->weight[l] = spare ? 0 : chunk->weight[particle];
        m->start[l] = chunk->start ? chunk->start[particle] : w->plan->t_start;
        m->now[l] = spare || chunk->status[particle] != SPARSE_MOVING ? INFINITY : 0;
        for (long r = 0; r < w->n; r++) w->y[v * w->n + r][l] = w->before[v * w->n + r][l] = chunk->state[particle * w->n + r];
    }
}

/* Move the particles with work left to the front, if that frees enough vectors. Returns how many vectors have any. */
static long gather(walker *w, long vectors) {
    select_tile(w, 0, w->vectors);
    long pending = 0, stepping = 0;
    while (vectors && !v_any(v_lt(v_all(0), w->memory[vectors - 1].pending))) vectors--;
    for (long v = 0; v < vectors; v++) {
        const memory *m = w->memory + v;
        const vmask mask = v_lt(v_all(0), m->pending);
        pending += __builtin_popcount(v_lanes_of(mask));
        stepping += __builtin_popcount(v_lanes_of(mask & v_lt(m->now + 3.0 * m->size, v_all(w->strides))));
    }
    const long needed = (pending + LANES - 1) / LANES;
    if (8 * needed > 7 * vectors || 2 * stepping < pending) return vectors;
    for (long hole = 0, last = vectors * LANES - 1; hole < needed * LANES; hole++) {
        if (w->memory[hole / LANES].pending[hole % LANES] > 0) continue;
        while (last >= needed * LANES && !(w->memory[last / LANES].pending[last % LANES] > 0)) last--;
        if (last < needed * LANES) break;
        exchange(w, hole, last);
    }
    return needed;
}

static void poll_now_and_then(walker *w, double *last) {
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    const double now = (double)clock.tv_sec + 1e-9 * (double)clock.tv_nsec;
    if (*last == 0) *last = now;
    if (now - *last < POLL_SECONDS || !w->chunk->poll) return;
    select_tile(w, 0, 1);
    const double share = (time_of(w, w->memory->now)[0] - w->plan->leg_start) / (w->plan->leg_end - w->plan->leg_start);
    w->abandoned |= w->chunk->poll(w->chunk->poll_context, share) != 0;
    *last = now;
}

INLINE int count_pending(const walker *w) {
    int count = 0;
    EACH_OF_TILE(v) count += __builtin_popcount(v_lanes_of(v_lt(v_all(0), w->memory[v].pending)));
    return count;
}

/* Several steps in a row, while the tile is in the first-level cache and few of its particles have finished. */
static void step_tile(walker *w) {
    const int at_first = count_pending(w);
    for (int k = 0, pending = at_first; k < STEPS_IN_A_ROW && 4 * pending > 3 * at_first; k++) {
        evaluate(w);
        if (w->abandoned) return;
        pending = move_freely(w);
        if (w->bounded) apply_walls(w);
    }
}

/* Take every particle from `start` to `end`, which may be the same. */
static void walk_to(walker *w, double start, double end, long tile, double *last_poll) {
    union { double time; uint64_t bits; } of_end = {end + 0.0};
    set_key(w->key, scrambled(w->walk.key ^ scrambled(of_end.bits)));
    w->start = start, w->end = end, w->strides = end > start ? fmax(ceil((end - start) / w->walk.stride * (1 - 1e-9)), 1) : 0;
    const double stride = end > start ? (end - start) / w->strides : w->stride;
    /* A particle keeps about the step that it had, although the strides may be of another length. */
    const double rescaled = w->stride > 0 ? exp2(round(log2(w->stride / stride))) : 1;
    w->stride = stride;
    select_tile(w, 0, w->vectors);
    forget_steps(w);
    EACH_OF_TILE(v) {
        memory *m = w->memory + v;
        const vmask moving = v_finite(m->now), late = v_lt(v_all(start), m->start);
        m->now = v_where(moving, v_where(late, v_min((m->start - start) / stride, v_all(w->strides)), v_all(0)), m->now);
        m->pending = v_where(moving & v_le(m->start, v_all(end)), v_all(1), v_all(0));
        m->size = v_min(m->size * rescaled, v_all(1));
    }
    for (long round = 0, vectors = w->vectors; !w->abandoned && (vectors = gather(w, vectors)); round++) {
        for (long first = 0; first < vectors && !w->abandoned; first += tile) {
            select_tile(w, first, vectors - first < tile ? vectors - first : tile);
            if (!round && w->bounded) check_release(w);
            if (end > start) step_tile(w);
        }
        if (end == start) return;
        poll_now_and_then(w, last_poll);
    }
}

INLINE double sum_of_lanes(vd x) {
    double sum = 0;
    EACH_LANE(l) sum += x[l];
    return sum;
}

/* Write one output: each particle's state if it is kept, and the moments of all that have been released. */
static void record(walker *w, long output) {
    const sparse_chunk *chunk = w->chunk;
    const long n = w->n, size = n + n * (n + 1) / 2;
    select_tile(w, 0, w->vectors);
    if (output >= chunk->keep_from) {
        double *history = chunk->history + (output - chunk->keep_from) * chunk->history_stride;
        EACH_OF_TILE(v) EACH_LANE_OF(l, v_le(v_all(0), w->memory[v].number))
            for (long r = 0; r < n; r++) history[(long)w->memory[v].number[l] * n + r] = w->y[v * n + r][l];
    }
    if (!chunk->joined) return;
    /* Measuring from one of the particles avoids cancellation, and leaves a state without spread exactly so. */
    vd sums[size], offset[n], total = {0};
    double reference[n], *joined = chunk->joined + output * size;
    memset(sums, 0, sizeof sums), memset(reference, 0, sizeof reference);
    int found = 0;
    EACH_OF_TILE(v) {
        const memory *m = w->memory + v;
        const vmask counts = v_le(m->start, v_all(w->plan->times[output])) & v_lt(v_all(0), m->weight);
        if (!v_any(counts)) continue;
        for (long r = 0; r < n && !found; r++) reference[r] = w->y[v * n + r][__builtin_ctz(v_lanes_of(counts))];
        const vd weight = v_where(counts, m->weight, v_all(0));
        found = 1, total += weight;
        for (long i = 0; i < n; i++) offset[i] = w->y[v * n + i] - reference[i];
        for (long i = 0, r = n; i < n; i++) {
            const vd weighted = weight * offset[i];
            sums[i] += weighted;
            for (long j = i; j < n; j++, r++) sums[r] += weighted * offset[j];
        }
    }
    const double scale = found ? 1 / sum_of_lanes(total) : 0;
    for (long r = 0; r < size; r++) joined[r] = scale * sum_of_lanes(sums[r]);
    for (long i = 0, r = n; i < n; i++) for (long j = i; j < n; j++, r++) joined[r] -= joined[i] * joined[j];
    for (long i = 0; i < n; i++) joined[i] += reference[i];
}

int FOR_THIS_ISA(sparse_walk)(const sparse_system *system, const sparse_plan *plan, sparse_chunk *chunk) {
    const sparse_walk_plan *walk = plan->walk;
    const long dim = system->dim, scalars = (system->fluctuation ? system->fluctuation : system->n) - 2 * dim;
    philox_key key;
    walker w = {
        .original = &w, .key = &key, .system = system, .plan = plan, .walk = *walk, .chunk = chunk, .row = rows_of_kernel(dim, scalars),
        .dim = dim, .n = system->n, .scalars = scalars, .fluctuation = system->fluctuation,
        .vectors = (chunk->count + LANES - 1) / LANES,
        .kinds = !system->fluctuation ? 0 : walk->slow_axis == SPARSE_ISOTROPIC ? 1 : 2, .surfaces = system->surface_count,
    };
    for (int s = 0; s < system->source_count; s++) w.has_patches |= system->patch_walls[s] != NULL;
    w.bounded = w.surfaces || w.has_patches, w.absorbing = w.has_patches;
    for (long s = 0; s < w.surfaces; s++) w.absorbing |= absorbs(system->walls + system->surface_walls[s]);
    const long wanted = plan->width ? plan->width : TILE, tile = wanted < w.vectors ? wanted : w.vectors;
    if (!chunk->started && !(chunk->swarm = allocate_swarm(&w))) return SPARSE_NO_MEMORY;
    w.guides = (float *)((char *)chunk->swarm + swarm_bytes(&w));
    if (!chunk->started) {
        load(&w);
        if (walk->guide.spells) lay_guides(&w);
        chunk->started = 1;
    }
    void *working = allocate_tile(&w, tile);
    if (!working) return SPARSE_NO_MEMORY;
    double t = plan->leg_start, last_poll = 0;
    for (long output = plan->first_output; output < plan->end_output && !w.abandoned; t = plan->times[output++]) {
        walk_to(&w, t, plan->times[output], tile, &last_poll);
        record(&w, output);
    }
    if (t < plan->leg_end && !w.abandoned) walk_to(&w, t, plan->leg_end, tile, &last_poll);
    free(working);
    return w.abandoned ? SPARSE_ABANDONED : SPARSE_DONE;
}

void FOR_THIS_ISA(sparse_random)(uint64_t seed, const uint32_t counter[4], uint32_t words[4], long count, double *normals) {
    philox_key key;
    set_key(&key, seed);
    vwords at;
    for (int k = 0; k < 4; k++) at.of[k] = (vbits){0} + counter[k];
    for (int k = 0; k < 4; k++) words[k] = (uint32_t)philox(&key, at).of[k][0];
    for (long particle = 0; particle < count; particle += 2) {
        vd drawn[2][NORMALS_A_COUNTER];
        request asked[2];
        for (int k = 0; k < 2; k++, at.of[0] += 1) asked[k] = (request){at.of[0] + (at.of[1] << 32), (vd)(at.of[2] | at.of[3] << 32), drawn[k]};
        draw_normal(&key, asked, 2, 0, NORMALS_A_COUNTER);
        for (int k = 0; k < 2 && particle + k < count; k++)
            for (int j = 0; j < NORMALS_A_COUNTER; j++) *normals++ = drawn[k][j][0];
    }
}
