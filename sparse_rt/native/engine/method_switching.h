/* Every few steps, judge a cloud by its pace: has it stalled, and would the other kind of method be quicker? */

#define EXPLICIT_REVIEW 16
#define STIFF_REVIEW 4
#define FIRST_TRIAL 32
#define STALL_WINDOW 20000

static double next_review(const sparse_plan *plan, const sparse_progress *progress) {
    const double interval = !plan->may_turn_stiff ? STALL_WINDOW : progress->stiff ? STIFF_REVIEW : EXPLICIT_REVIEW;
    return fmin(progress->review_steps + interval, plan->max_steps);
}

/* A stiff step's cost in explicit steps, from counts of operations: a clock would make results vary. */
static double stiff_cost(const block *b) {
    const double rows = (double)b->rows, kernel = 12 * rows + 100;
    const double carrier = b->system->source_count ? (b->rows > b->system->n ? 1500 : 800) : 0;
    const double stiff = (rows + 10) * kernel + (double)(b->system->dim + 11) * carrier + rows * rows * (0.4 * rows + 30) + 1500;
    return stiff / (METHODS[b->plan->method].stages * (kernel + carrier + 7 * rows));
}

static void change_method(sparse_progress *progress, double h, double trial_at) {
    progress->other_h = progress->h, progress->h = h;
    progress->stiff = !progress->stiff, progress->after_rejection = 0;
    progress->trial_at = trial_at;
}

/* `stiffness` is the step as a share of the longest stable one.
 *
 * The stiff method is tried, and kept while it earns its cost. Each trial that fails puts the next one further off,
 * so trials waste a bounded share of the run whichever method is the better. */
static void choose_method(const block *b, sparse_progress *progress, double advance, double steps, double stiffness) {
    const double cost = stiff_cost(b), remaining = fabs(b->plan->t_final - progress->t);
    if (!progress->stiff) {
        const double pace = advance / steps, worth = (stiffness > 0.4 ? 10 : 300) * cost;
        if (progress->steps < progress->trial_at || !(remaining > worth * pace)) return;
        progress->explicit_pace = fmax(pace, DBL_MIN), progress->credit = 6 * cost;
        progress->patience *= 2;
        change_method(progress, fmax(4 * pace, progress->other_h), progress->steps + 4 * progress->patience);
        return;
    }
    progress->credit = fmin(progress->credit + advance / progress->explicit_pace - steps * cost, 40 * cost);
    if (progress->credit < 0) {
        progress->patience *= 2;
        change_method(progress, progress->other_h, progress->steps + progress->patience);
    } else if (progress->steps >= progress->trial_at) {
        /* The explicit method's pace may have changed since it was measured. */
        change_method(progress, progress->other_h, progress->steps);
    }
}

/* Returns why the cloud has failed, or -1. */
static int review(const block *b, sparse_progress *progress, double stiffness) {
    const sparse_plan *plan = b->plan;
    if (progress->steps >= plan->max_steps) return SPARSE_TOO_MANY_STEPS;
    if (progress->steps - progress->stall_steps >= STALL_WINDOW) {
        const double pace = fabs(progress->t - progress->stall_t) / (progress->steps - progress->stall_steps);
        /* The margin spares a cloud that is only passing through a hard stretch. */
        if (fabs(plan->t_final - progress->t) > 10 * plan->max_steps * pace) return SPARSE_STALLED;
        progress->stall_t = progress->t, progress->stall_steps = progress->steps;
    }
    if (plan->may_turn_stiff)
        choose_method(b, progress, fabs(progress->t - progress->review_t), progress->steps - progress->review_steps, stiffness);
    progress->review_t = progress->t, progress->review_steps = progress->steps;
    return -1;
}
