/* Splitting and merging in flight. Its parts are one translation unit, built once for each instruction set. */
#include "pool.h"
#include "axes.h"
#include "merging.h"
#include "planes.h"
#include "nearest.h"
#include "splitting.h"
#include "narrowing.h"
#include "tails.h"
#include "arrival.h"
#include "boundary.h"
#include "deposits.h"

/* The part by which a stretch may change the clouds' width. Walls under noise keep them narrower than the flow needs. */
#define GROWTH 0.5
#define WALL_GROWTH 0.8
/* A split must gain this many times what the dearest merge lost, or the two would take turns. */
#define HYSTERESIS 1.5
/* Splitting may add this many clouds for each that is kept, and one more beside walls or without noise. */
#define SURPLUS 2
/* Relaxation times in a stretch, beyond which the stiff method is the quicker. */
#define STIFF_FROM 30
/* A split must gain this part of what merging a mean cloud of the least width would lose. */
#define LEAST_LOSS 0.1
/* The steps' tolerance, times the budget. */
#define STEP_ERROR 0.1
/* Of the whole weight. The far tail of a Gaussian can reach where no particle does, and fail there. */
#define NEGLIGIBLE 1e-7

/* The caller shows no more of the waiting clouds than this. */
static long shown_waiting(const mixture_flight *f) {
    const long most = f->most / 4 > 1 ? f->most / 4 : 1;
    return f->waiting.count < most ? f->waiting.count : most;
}

static long moving_budget(const mixture_flight *f) {
    if (f->most_ended) return f->most;
    const long wanted = f->ended.count + (has_walls(f) ? 4 + f->most / 32 : 0), spare = f->most - shown_waiting(f);
    const long budget = spare - (wanted < spare / 4 ? wanted : spare / 4);
    return budget > 1 ? budget : 1;
}

static int prepare(mixture_flight *f) {
    if (!f->scratch && !(f->scratch = calloc(1, sizeof *f->scratch))) return SPARSE_NO_MEMORY;
    return f->walls_are_flat ? note_flat_walls(f) : SPARSE_DONE;
}

static void choose_stretch(mixture_flight *f, const axes *a) {
    mixture_notes *notes = f->notes;
    const state_notes of_states = notes_of(f);
    double width = 0, growth = 0;
    EACH(i, a->states) {
        const double scale = square(a->scale[i]);
        if (!f->is_size[i] || of_states.growth[i] > 0) width += scale * of_states.width[i];
        if (i < f->system->dim || f->is_size[i] || !f->noisy) growth += scale * of_states.growth[i];
        of_states.growth[i] = 0;
    }
    const double longest = longest_stretch(f), allowed = (f->noisy && has_walls(f) ? WALL_GROWTH : GROWTH) * greater(width, least_width(f));
    if (notes->stretch == 0) notes->stretch = longest / (f->noisy ? 16 : 2);
    else notes->stretch = clamped(notes->since * pow(allowed / growth, 0.7), 0.5 * notes->stretch, 2 * notes->stretch);
    /* A flow that never looks straight, however short the stretch, must not hold the run up for ever. */
    notes->stretch = clamped(notes->stretch, span_of(f) / (100 * sqrt((double)f->most)), longest);
    notes->since = 0, notes->passing *= 0.7, notes->passing_rate *= 0.7;
}

enum { PROBING = 1, PACING = 2 };

/* Scale the axes, and fill the moving clouds' sites. On the way it may probe the flow, and choose the next stretch. */
static int chart(mixture_flight *f, int tasks, axes *a) {
    double mean[f->system->n], reference[f->system->n];
    TRY(reference_variances(f, mean, reference));
    if (tasks & PROBING) TRY(probe(f, reference));
    TRY(scale_axes(f, mean, reference, a));
    if (tasks & PACING) choose_stretch(f, a);
    if (has_walls(f)) TRY(find_nearest_walls(f, reference, a));
    TRY(reserve_sites(f, a, f->moving.count));
    EACH(k, f->moving.count) locate_moving(f, a, k);
    return SPARSE_DONE;
}

static int survey(mixture_flight *f) {
    axes a;
    TRY(prepare(f));
    TRY(chart(f, PROBING, &a));
    return f->notes->is_nonlinear || has_walls(f);
}

static int regroup(mixture_flight *f) {
    mixture_notes *notes = f->notes;
    axes a;
    TRY(chart(f, PACING | PROBING * (f->moving.count <= PROBED_CLOUDS || fmod(notes->regroupings, 4) == 0), &a));
    notes->regroupings++;
    const long budget = moving_budget(f);
    const int bends = notes->is_nonlinear || has_walls(f);
    const double width = least_width(f), least_loss = loss_of(1 / (float)f->most, (float)width, 0) * LEAST_LOSS;
    const long most = (f->moving.count < 2 * budget ? f->moving.count : 2 * budget) + (f->noisy && !has_walls(f) ? SURPLUS : SURPLUS + 1) * budget;
    if (bends && budget > 1) TRY(split(f, &a, width, greater(least_loss, HYSTERESIS * notes->price), most));
    /* Without noise nothing blurs the difference between clouds, so they are merged only for want of room. */
    const int blurs = bends && f->noisy;
    double price = 0;
    if (f->moving.count > (blurs ? 1 : budget)) {
        const merge_rule rule = {budget, blurs * 0.3 * least_loss, a.count, 0};
        TRY(merge(f, &f->moving, &a, &rule, &price));
    }
    /* Under noise the widest clouds lie in the calm fringe, which the probes' bend misjudges. */
    if (price > 0 && notes->regroupings > 1 && !f->noisy) narrow(f, &a);
    notes->price = price > 0 && notes->price > 0 ? sqrt(price * notes->price) : greater(price, 0.5 * notes->price);
    return SPARSE_DONE;
}

/* The user's options, eased where clouds are split: the mixture's own error is then far above the steps'. */
static void plan_stretch(mixture_flight *f, double *atol) {
    const long n = f->system->n;
    const state_notes notes = notes_of(f);
    sparse_plan *plan = &f->scratch->plan;
    const double length = fabs(f->until - f->t);
    *plan = f->plan;
    plan->t_start = plan->leg_start = f->t, plan->t_final = plan->leg_end = f->until;
    if (plan->method == SPARSE_RK4) return;
    if (f->notes->is_nonlinear || (f->noisy && has_walls(f))) {
        plan->rtol = greater(plan->rtol, lesser(1e-3, STEP_ERROR / (double)f->most));
        EACH(i, n) atol[i] = greater(plan->atol[i], 0.1 * plan->rtol * sqrt(notes.variance[i]));
        plan->atol = atol;
        if (plan->may_turn_stiff) plan->method = SPARSE_RK45;
    }
    double relaxation = 0;
    EACH(i, n) relaxation = greater(relaxation, notes.relaxation[i]);
    if (plan->may_turn_stiff && relaxation * length > STIFF_FROM && f->plan.t_final > f->plan.t_start)
        plan->method = SPARSE_STIFF, plan->may_turn_stiff = 0;
    if (f->t != f->plan.t_start)
        plan->first_step = plan->method == SPARSE_STIFF ? length : lesser(length, 1 / relaxation);
}

/* Let the clouds that start by this time move. Each keeps its start until it has been stepped. */
static int admit(mixture_flight *f, double t) {
    mixture_pool *waiting = &f->waiting;
    const double direction = copysign(1, f->plan.t_final - f->plan.t_start);
    for (; waiting->count && direction * waiting->time[waiting->count - 1] <= direction * t; waiting->count--) {
        TRY(append_cloud(f, &f->moving, waiting, waiting->count - 1));
        f->moving.status[f->moving.count - 1] = SPARSE_MOVING;
    }
    return SPARSE_DONE;
}

/* Move the clouds that have ended to their own pool. */
static int retire(mixture_flight *f) {
    mixture_pool *pool = &f->moving;
    long kept = 0;
    EACH(k, pool->count) {
        if (pool->status[k] == SPARSE_FAILED) {
            if (f->failure < 0) f->failure = pool->cause[k], f->failure_time = pool->time[k];
            pool->cause[k] = -1;
        }
        if (pool->status[k] == VANISHED) continue;
        if (pool->status[k] != SPARSE_MOVING) TRY(append_cloud(f, &f->ended, pool, k));
        else if (kept++ != k) copy_cloud(f, pool, kept - 1, pool, k);
    }
    pool->count = kept;
    return SPARSE_DONE;
}

static int begin(mixture_flight *f, double goal) {
    const long n = f->system->n, rows = f->system->rows;
    mixture_notes *notes = f->notes;
    TRY(prepare(f));
    struct mixture_scratch *scratch = f->scratch;
    if (f->moving.count && notes->since >= 0.5 * notes->stretch) TRY(regroup(f));
    if (f->t == f->plan.t_start && f->noisy && has_walls(f)) {
        TRY(apply_walls(f, 0));
        TRY(retire(f));
    }
    const double parts = ceil(fabs(goal - f->t) / notes->stretch - 0.2);
    f->until = parts > 1 && f->moving.count ? f->t + (goal - f->t) / parts : goal;
    if (f->until == f->t) f->until = goal;
    if (!f->moving.count && f->waiting.count) {
        const double next = f->waiting.time[f->waiting.count - 1];
        f->until = fabs(next - f->t) < fabs(goal - f->t) ? next : goal;
    }
    f->is_shown = f->until == goal;
    const long under_way = f->moving.count;
    TRY(admit(f, f->until));
    const long count = f->moving.count;
    TRY(grow(&scratch->rate, (size_t)(count * rows + n) * sizeof(double)));
    TRY(grow(&scratch->progress, (size_t)count * sizeof(sparse_progress)));
    TRY(grow(&scratch->before, (size_t)(count * rows) * sizeof(double)));
    if (count) memcpy(scratch->before.data, f->moving.packed, (size_t)(count * rows) * sizeof(double));
    TRY(grow(&scratch->starts, (size_t)count * sizeof(double)));
    scratch->any_start = count > under_way;
    EACH(k, count) ((double *)scratch->starts.data)[k] = k < under_way ? f->t : f->moving.time[k], f->moving.time[k] = NAN;
    plan_stretch(f, (double *)scratch->rate.data + count * rows);
    return f->noisy && has_walls(f) ? hold_off_walls(f) : SPARSE_DONE;
}

static int step(const mixture_flight *f, long first, long end, long *nfev) {
    const mixture_pool *pool = &f->moving;
    sparse_chunk chunk = {
        .count = end - first, .state = cloud_in(f, pool, first), .weight = pool->weight + first,
        .rate = (double *)f->scratch->rate.data + first * f->system->rows,
        .progress = (sparse_progress *)f->scratch->progress.data + first,
        .start = f->scratch->any_start ? (double *)f->scratch->starts.data + first : NULL,
        .status = pool->status + first, .stop_time = pool->time + first, .cause = pool->cause + first,
    };
    const int outcome = chunk.count ? f->advance(f->stepped, &f->scratch->plan, &chunk) : SPARSE_DONE;
    *nfev = chunk.nfev, chunk.state = NULL;
    sparse_free_chunk(&chunk);
    return outcome;
}

/* Note how much the stretch has changed the clouds' widths, to choose the next by. */
static void note_growth(mixture_flight *f) {
    const long n = f->system->n, rows = f->system->rows, states = f->fluctuation;
    const mixture_pool *pool = &f->moving;
    const state_notes notes = notes_of(f);
    if (!f->notes->is_nonlinear && !has_walls(f)) return;
    double weight = 0;
    EACH(k, pool->count) weight += pool->status[k] == SPARSE_MOVING ? pool->weight[k] : 0;
    for (long i = 0; i < states && weight > 0; i++) {
        const double offset = 0.3 * sqrt(notes.variance[i]) + 1e-140;
        const long diagonal = slot(n, i, i);
        double width = 0, growth = 0;
        EACH(k, pool->count) {
            const double *before = (double *)f->scratch->before.data + k * rows, change = fabs(cloud_in(f, pool, k)[diagonal] - before[diagonal]);
            const double w = f->is_size[i] ? pool->weight[k] / square(fabs(before[i]) + offset) : pool->weight[k];
            if (pool->status[k] == SPARSE_MOVING && change < 1e100) width += w * before[diagonal], growth += w * change;
        }
        notes.width[i] = width / weight, notes.growth[i] += growth / weight * sqrt(sqrt(weight / f->whole_weight));
    }
}

static long ended_budget(const mixture_flight *f) {
    return f->most_ended ? f->most_ended : f->most - f->moving.count - shown_waiting(f);
}

static int end(mixture_flight *f) {
    const long rows = f->system->rows;
    const double length = fabs(f->until - f->t);
    mixture_pool *pool = &f->moving;
    f->t = f->until, f->notes->since += length;
    EACH(k, pool->count) {
        if (pool->status[k] != SPARSE_FAILED || pool->weight[k] > NEGLIGIBLE * f->whole_weight || f->most == 1) continue;
        memcpy(cloud_in(f, pool, k), (double *)f->scratch->before.data + k * rows, (size_t)rows * sizeof(double));
        pool->status[k] = SPARSE_MOVING, pool->cause[k] = -1, pool->time[k] = NAN;
    }
    note_growth(f);
    if (f->noisy && has_walls(f)) TRY(apply_walls(f, length));
    TRY(retire(f));
    const long room = f->most_ended ? f->most_ended : f->most;
    return f->ended.count > 3 * room + 64 ? merge_ended(f, room) : SPARSE_DONE;
}

static int fit(mixture_flight *f) {
    TRY(prepare(f));
    const long least = f->most / 4, budget = ended_budget(f);
    if (f->ended.count > greater((double)budget, 1)) TRY(merge_ended(f, budget > least || f->most_ended ? budget : least));
    const long room = f->most_ended ? f->most : f->most - f->ended.count - shown_waiting(f);
    if (f->moving.count <= room || f->moving.count == 1) return SPARSE_DONE;
    axes a;
    double price;
    TRY(chart(f, 0, &a));
    return merge(f, &f->moving, &a, &(merge_rule){.budget = room, .first_limited = a.count}, &price);
}

static void release(mixture_flight *f) {
    struct mixture_scratch *s = f->scratch;
    free_pool(&f->moving), free_pool(&f->ended), free_pool(&f->waiting);
    if (!s) return;
    const buffer buffers[] = {s->sites, s->nearby, s->gains, s->order, s->groups, s->probes, s->rate, s->progress, s->before, s->displacements, s->starts, s->scales,
                              s->flat_walls, s->tally};
    EACH(b, (long)(sizeof buffers / sizeof *buffers)) free(buffers[b].data);
    free_pool(&s->merged), free(s);
    f->scratch = NULL;
}

const mixture_methods *FOR_THIS_ISA(mixture_methods_of)(void) {
    static const mixture_methods methods = {reserve, survey, begin, step, end, fit, release};
    return &methods;
}
