/* Step control: how long a step to try, whether to keep it, and what becomes of each cloud after it. */

/* The square of a state beyond which joined moments could overflow. */
#define BLOWN_UP 1e200
/* Of the step that the error would just allow. A rejection wastes a whole step, so this is lower than is usual. */
#define SAFETY 0.8
/* Of DOP853's interpolant, in tolerances. It moves a state by less than a hundredth of this. */
#define LARGEST_LAST_TERM 3e4

static void size_steps(block *b, const method *m) {
    const sparse_plan *plan = b->plan;
    EACH_VECTOR(v) b->longest[v] = v_all(0.5 * plan->max_step);
    for (int s = 0; s < b->system->source_count; s++) {
        const sparse_source *source = b->system->sources[s];
        if (source->pace) source->pace(source->context, b->count, (double *)b->y, b->rows, (double *)b->longest);
    }
    EACH_VECTOR(v) {
        lanes *lane = b->lanes + v;
        const vd remaining = v_abs(plan->leg_end - lane->t), longest = 2.0 * b->longest[v];
        vd h = v_max(v_min(lane->h, longest), shortest_step(lane->t));
        if (!plan->like_scipy || !m->order) {
            /* Equal steps to the end cost no more than full ones and a short one, and are more accurate. One that is
             * aimed at the edge of a patch must not grow, or it would be taken back for ever. */
            const vd stretch = v_where(lane->sliding & lane->after_rejection, v_all(1), v_all(m->order ? 1.05 : 1));
            const vd stretched = v_min(h * stretch, longest) * (1 + 1e-9), parts = remaining / stretched;
            const vd equal = remaining / v_round(parts + 0.5);
            h = v_where(v_lt(parts, v_all(1e6)), v_where(v_le(parts, v_all(1)), remaining, equal), h);
        }
        lane->t_new = v_where(v_le(remaining, h), v_all(plan->leg_end), lane->t + b->direction * h);
        lane->step = lane->t_new - lane->t;
        lane->outside = lane->dissolving = mask_of(0), lane->hit = v_all(0);
        b->longest[v] = lane->step;
    }
    for (int s = 0; s < b->system->source_count; s++) {
        const sparse_source *source = b->system->sources[s];
        if (source->foresee) source->foresee(source->context, b->count, (double *)b->y, b->rows, (double *)b->longest);
    }
}

/* Accept or reject each lane's step, and choose its next. `error` is left NaN where the step was not finite. */
static void judge_steps(block *b, const method *m) {
    const long rows = b->rows;
    const int like_scipy = b->plan->like_scipy;
    const double exponent = m->order ? -0.5 / m->order : 0;
    EACH_VECTOR(v) {
        lanes *lane = b->lanes + v;
        const vd *y_new = b->y_new + v * rows, *rate = b->rate_new + v * rows, tried = v_abs(lane->step);
        vd factor = v_all(INFINITY);
        if (m->order) {
            factor = v_exp(v_log(lane->error + 1e-100) * exponent) * (like_scipy ? 0.9 : SAFETY);
            factor = v_min(v_max(factor, v_all(0.2)), v_all(10));
        }
        /* Each sum waits for its last term, so the rows are taken in pairs. */
        vd size = (double)(rows % 2) * y_new[0] * y_new[0], speed = rate[0];
        for (long r = rows % 2; r < rows; r += 2)
            size += y_new[r] * y_new[r] + y_new[r + 1] * y_new[r + 1], speed += rate[r] + rate[r + 1];
        const vmask finite = v_eq(size, size) & v_finite(speed) & v_eq(lane->error, lane->error);
        const vmask good = finite & v_lt(lane->error, v_all(1));
        lane->accepted = lane->active & good & v_lt(size, v_all(BLOWN_UP));
        factor = v_where(lane->after_rejection, v_min(factor, v_all(1)), factor);
        vd h = tried * v_where(finite, factor, v_all(0.25));
        /* A step that the leg's end cut short says nothing against the one that was planned. */
        h = v_where(good & v_eq(lane->t_new, v_all(b->plan->leg_end)) & v_le(v_all(1), factor), v_max(h, lane->h), h);
        lane->h = v_where(lane->active, v_where(good & v_not(lane->accepted), v_all(0), h), lane->h);
        lane->error = v_where(finite, lane->error, v_all(NAN));
        lane->after_rejection = v_not(good);
        lane->longest_step = v_where(lane->accepted | v_eq(lane->steps, v_all(0)), v_max(lane->longest_step, tried), lane->longest_step);
        lane->steps += 1.0;
    }
}

/* DOP853's interpolant takes three more stages, which its error estimate has not seen. They may meet a gust that the
 * step leapt, or magnify rounding in a step far beyond stability. Then its terms grow instead of fading, and the step
 * is taken back. */
static void judge_interpolants(block *b, int all_need_it) {
    const long rows = b->rows;
    EACH_VECTOR(v) {
        lanes *lane = b->lanes + v;
        const vmask needing = all_need_it ? lane->accepted : output_due(b, lane);
        if (!v_any(needing)) continue;
        const vd *dense = b->dense + v * (1 + SPARSE_DENSE_TERMS) * b->padded, *weights = b->weights;
        vd quartic = {0}, last = {0};
        weigh_rows(b, b->y + v * rows, b->y_new + v * rows);
        EACH_ROW(r) {
            const vd early = dense[4 * b->padded + r] * weights[r], late = dense[SPARSE_DENSE_TERMS * b->padded + r] * weights[r];
            quartic += early * early, last += late * late;
        }
        const vd allowed = v_max(v_all(LARGEST_LAST_TERM * LARGEST_LAST_TERM * (double)rows), quartic);
        EACH_LANE_OF(l, needing & v_not(v_le(last, allowed) & v_finite(last))) take_back(lane, (int)l, 0.3);
    }
}

/* Move the accepted lanes to the step's end, or to their event. */
static void take_steps(block *b, const method *m, int any_event) {
    const long rows = b->rows;
    EACH_VECTOR(v) {
        lanes *lane = b->lanes + v;
        const vmask accepted = lane->accepted, cut = v_not(v_eq(lane->hit, v_all(0)));
        vd *restrict y = b->y + v * rows, *restrict rate = b->rate + v * rows;
        const vd *restrict y_new = b->y_new + v * rows, *restrict rate_new = b->rate_new + v * rows;
        EACH_ROW(r) y[r] = v_where(accepted, y_new[r], y[r]), rate[r] = v_where(accepted, rate_new[r], rate[r]);
        lane->t = v_where(accepted, b->direction * reach(b, lane), lane->t);
        if (!any_event || !v_any(cut)) continue;
        const vd *dense = b->dense + v * b->padded * (1 + SPARSE_DENSE_TERMS);
        EACH_ROW(r) y[r] = v_where(cut, interpolate(dense + r, b->padded, m->terms, lane->theta), y[r]);
    }
}

/* Free the lanes whose clouds have arrived, ended, or are to go on by the other method. */
static void settle(block *b, const method *m) {
    const sparse_plan *plan = b->plan;
    EACH_VECTOR(v) {
        lanes *lane = b->lanes + v;
        const vmask rejected = v_not(lane->accepted), arrived = v_eq(lane->t, v_all(plan->leg_end));
        const vmask collapsed = rejected & v_lt(lane->h, shortest_step(lane->t));
        /* A carrier that only says NaN outside is left by creeping up to its edge. */
        const vmask at_edge = rejected & lane->outside & (collapsed | v_lt(lane->h, 0.01 * plan->rtol * lane->longest_step));
        const vmask notable = arrived | collapsed | at_edge | v_le(lane->review_at, lane->steps) | v_not(v_eq(lane->hit, v_all(0)));
        EACH_LANE_OF(l, lane->active & (notable | lane->dissolving)) {
            const long cloud = lane->cloud[l];
            sparse_progress *progress = save_progress(b, v, (int)l);
            const int stiff = progress->stiff;
            if (v_lanes_of(lane->dissolving) >> l & 1) {
                unload_lane(b, v, (int)l), dissolve(b, cloud);
                continue;
            }
            if (lane->hit[l] == NO_NORMAL || (v_lanes_of(collapsed & lane->sliding & v_lt(lane->error, v_all(1))) >> l & 1)) {
                end_cloud(b, cloud, SPARSE_FAILED, SPARSE_NO_NORMAL);
            } else if (lane->hit[l] != 0) {
                end_on_wall(b, cloud, (long)lane->hit[l] - 1);
            } else if (v_lanes_of(at_edge) >> l & 1) {
                end_cloud(b, cloud, SPARSE_LEFT, -1);
            } else if (v_lanes_of(collapsed) >> l & 1) {
                end_cloud(b, cloud, SPARSE_FAILED, isnan(lane->error[l]) ? SPARSE_NOT_FINITE : SPARSE_BLEW_UP);
            } else if (progress->steps >= lane->review_at[l] && progress->t != plan->t_final) {
                /* Both methods that may turn stiff are stable up to about half their stages. */
                const double stiffness = m->table ? explicit_stiffness(b, m->table, v, (int)l) / (0.5 * m->stages) : 0;
                const int cause = review(b, progress, stiffness);
                if (cause >= 0) end_cloud(b, cloud, SPARSE_FAILED, cause);
                lane->review_at[l] = next_review(plan, progress);
            }
            if (b->chunk->status[cloud] != SPARSE_MOVING || progress->t == plan->leg_end || progress->stiff != stiff)
                unload_lane(b, v, (int)l);
            b->parked += progress->stiff != stiff;
        }
    }
}
