/* The stepper. Its parts are one translation unit, built once for each instruction set. */
#include <time.h>

#include "block.h"
#include "tolerance.h"
#include "explicit.h"
#include "stiff.h"
#include "methods.h"
#include "outputs.h"
#include "doubt.h"
#include "sliding.h"
#include "../intervals.h"
#include "relief.h"
#include "events.h"
#include "cubature.h"
#include "bouncing.h"
#include "method_switching.h"
#include "release.h"
#include "lane_assignment.h"
#include "control.h"
#include "landing.h"

#define POLL_SECONDS 0.03
/* Independent vectors hide each other's latency, as long as all their stages stay in the first-level cache.
 * Small kernels take them in pairs. */
#define BLOCK_BYTES 2304

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static void poll_now_and_then(block *b, double *last) {
    const sparse_chunk *chunk = b->chunk;
    const double now = seconds();
    if (*last == 0) *last = now;
    if (now - *last < POLL_SECONDS || !chunk->poll) return;
    EACH_VECTOR(v) EACH_LANE_OF(l, b->lanes[v].active) save_progress(b, v, (int)l);
    b->abandoned |= chunk->poll(chunk->poll_context, share_done(b)) != 0;
    *last = seconds();
}

/* Step the waiting clouds until they are done, or it is the other method's turn. Returns 1 if the log is full. */
static int step_waiting(block *b, const method *m, double *last_poll) {
    sparse_chunk *chunk = b->chunk;
    const int events = has_events(b->system);
    const long evaluations = m->stages + (m->table ? 0 : b->rows);
    for (long round = 1; !b->abandoned && fill_lanes(b); round++) {
        size_steps(b, m);
        m->step(b);
        judge_steps(b, m);
        int interpolating = 0;
        EACH_VECTOR(v) {
            const lanes *lane = b->lanes + v;
            /* Counted for the clouds that need it, so that the count does not depend on their neighbours. */
            const int needing = __builtin_popcount(v_lanes_of(events || chunk->log ? lane->accepted : output_due(b, lane)));
            chunk->nfev += evaluations * __builtin_popcount(v_lanes_of(lane->active));
            chunk->nfev += chunk->log ? 0 : needing * (m->all_stages - m->stages);
            interpolating |= needing;
        }
        int any_event = 0;
        if (interpolating) {
            if (m->interpolant) m->interpolant(b);
            if (m->all_stages > m->stages && !b->plan->like_scipy) judge_interpolants(b, events || chunk->log);
            any_event = events && locate_events(b, m);
            record_step(b, m);
        }
        take_steps(b, m, any_event);
        if (interpolating && chunk->log) log_step(b, m);
        if (events) meet_walls(b, any_event);
        if (chunk->suspicions && is_time_to_judge(b, m)) judge_closure(b);
        settle(b, m);
        if (chunk->log && chunk->log_count == chunk->log_capacity) {
            unload_all(b);
            return 1;
        }
        if (round % 16 == 0) poll_now_and_then(b, last_poll);
        /* Parked clouds may soon be back from a trial, to share these lanes and not need a pass of their own. */
        if (round % 32 == 0 && b->parked && !b->waiting_count) unload_all(b);
    }
    return 0;
}

int FOR_THIS_ISA(sparse_advance)(const sparse_system *system, const sparse_plan *plan, sparse_chunk *chunk) {
    block b = {.system = system, .plan = plan, .chunk = chunk, .direction = plan->t_final < plan->t_start ? -1 : 1};
    const method *m = METHODS + plan->method;
    const int stiff = plan->may_turn_stiff || plan->method == SPARSE_STIFF;
    long width = plan->width ? plan->width : BLOCK_BYTES / (system->rows * (long)sizeof(vd)) & ~1L;
    width = width < 1 ? 1 : width < whole_vectors(chunk->count) ? width : whole_vectors(chunk->count);
    if (allocate(&b, width, 1, stiff)) return SPARSE_NO_MEMORY;
    list_watched_rows(&b);
    if (system->points) b.margin = cubature_margin(system->n);
    if (!chunk->started && plan->judged && system->rows > system->n) begin_judging(&b);
    if (!chunk->started && has_bouncing_walls(system)) chunk->holds = zeroed(&b, (size_t)chunk->count * sizeof(hold));
    if (!b.abandoned) release(&b, m);
    double last_poll = 0;
    for (int turn = plan->method == SPARSE_STIFF, idle = 0; idle < 2 && !b.abandoned; turn = !turn) {
        idle = gather_waiting(&b, turn) ? 0 : idle + 1;
        if (!idle && step_waiting(&b, turn ? METHODS + SPARSE_STIFF : m, &last_poll)) break;
    }
    if (chunk->cubature_count) carry_by_points(&b);
    for (long cloud = 0; cloud < chunk->count && !b.abandoned; cloud++) record_at_rest(&b, cloud, plan->end_output);
    if (chunk->joined) finish_joining(&b);
    if (chunk->suspicions && !b.abandoned && plan->leg_end == plan->t_final) sum_doubts(&b);
    free(b.memory);
    return b.out_of_memory ? SPARSE_NO_MEMORY : b.abandoned ? SPARSE_ABANDONED : SPARSE_DONE;
}

int FOR_THIS_ISA(sparse_rates)(const sparse_system *system, long count, const double *t, const double *y, double *out) {
    block b = {.system = system};
    const long rows = system->rows, most = system->source_count ? 512 : 4, width = whole_vectors(count) < most ? whole_vectors(count) : most;
    if (allocate(&b, width, 0, 0)) return SPARSE_NO_MEMORY;
    for (long first = 0; first < count && !b.abandoned; first += width * LANES) {
        load_in_order(&b, y, NULL, first, count);
        for (long at = 0; at < width * LANES; at++) ((double *)b.times)[at] = t[first + at < count ? first + at : count - 1];
        evaluate(&b, b.y, b.rate, 1);
        for (long at = 0; at < width * LANES && first + at < count; at++)
            get_lane(out + (first + at) * rows, b.rate + at / LANES * rows, (int)(at % LANES), rows);
    }
    free(b.memory);
    return b.abandoned ? SPARSE_ABANDONED : SPARSE_DONE;
}

int FOR_THIS_ISA(sparse_wall_contacts)(const sparse_system *system, double t, const double *state, double reach,
                                       wall_contact *found, int most) {
    return wall_contacts(system, t, state, reach, found, most);
}
