/* The start of a run: every cloud's first rate and first step, a whole block at a time, so that a lane can later take
 * on a new cloud without making the others wait. */

/* Fill the block with clouds from `first` on, repeating the last. */
static void load_in_order(block *b, const double *states, long first, long count) {
    EACH_VECTOR(v) EACH_LANE(l) {
        const long cloud = first + v * LANES + l;
        put_lane(b->y + v * b->rows, l, states + (cloud < count ? cloud : count - 1) * b->rows, b->rows);
    }
}

INLINE vd weighted_size(const block *b, const vd *x, const vd *less) {
    const long rows = b->rows;
    vd sum = {0};
    EACH_ROW(r) {
        vd entry = x[r];
        if (less) entry -= less[r];
        entry *= b->weights[r];
        sum += entry * entry;
    }
    return v_sqrt(sum * (1.0 / (double)rows));
}

/* Hairer, Nørsett and Wanner's estimate from one Euler step, as SciPy has it. */
static void choose_first_steps(block *b, const method *m) {
    const sparse_plan *plan = b->plan;
    const long rows = b->rows, dim = b->system->dim;
    const double span = fabs(plan->t_final - plan->t_start);
    EACH_VECTOR(v) {
        const vd *y = b->y + v * rows, *rate = b->rate + v * rows;
        weigh_rows(b, y, y);
        const vd size = weighted_size(b, y, NULL), speed = weighted_size(b, rate, NULL);
        vd probe = v_where(v_lt(v_min(size, speed), v_all(1e-5)), v_all(1e-6), 0.01 * size / speed);
        if (!plan->like_scipy) probe = v_max(probe, v_all(1e-7 * span));
        b->lanes[v].h = probe = v_min(probe, v_all(fabs(plan->leg_end - plan->t_start)));
        b->times[v] = plan->t_start + b->direction * probe;
        EACH_ROW(r) b->y_stage[v * rows + r] = y[r] + b->direction * probe * rate[r];
    }
    evaluate(b, b->y_stage, b->y_new, 1);
    EACH_VECTOR(v) {
        const vd *y = b->y + v * rows, *rate = b->rate + v * rows, *later = b->y_new + v * rows, probe = b->lanes[v].h;
        weigh_rows(b, y, y);
        const vd bend = v_max(weighted_size(b, rate, NULL), weighted_size(b, later, rate) / probe);
        const vd estimate = v_exp(v_log(0.01 / bend) * (1.0 / m->order));
        vd h = v_min(100.0 * probe, v_where(v_le(bend, v_all(1e-15)), v_max(v_all(1e-6), 1e-3 * probe), estimate));
        if (!plan->like_scipy) {
            /* At rest the velocity is held to atol alone, which makes that estimate far too short. The time in which
             * the acceleration changes is a better guide. */
            vd acceleration = {0}, change = {0};
            for (long r = dim; r < 2 * dim; r++) acceleration += rate[r] * rate[r], change += (later[r] - rate[r]) * (later[r] - rate[r]);
            const vd natural = 1.5 * pow(plan->rtol, 1.0 / m->order) * probe * v_sqrt(acceleration / change);
            /* An acceleration that hardly changes says nothing of what is to come. */
            h = v_max(h, v_where(v_lt(natural, v_all(1e3 * span)), natural, v_all(0.05 * span)));
        }
        b->lanes[v].h = v_where(v_lt(v_all(0), h), h, probe);
    }
}

static void release(block *b, const method *m) {
    const sparse_plan *plan = b->plan;
    sparse_chunk *chunk = b->chunk;
    const long rows = b->rows;
    const int events = has_events(b->system), estimating = m->order && plan->first_step == 0;
    const long at_start = plan->end_output > 0 && plan->times[0] == plan->t_start;
    for (long first = 0; first < chunk->count && !b->abandoned; first += b->count * LANES) {
        load_in_order(b, chunk->state, first, chunk->count);
        EACH_VECTOR(v) b->times[v] = v_all(plan->t_start), b->lanes[v].outside = mask_of(0);
        evaluate(b, b->y, b->rate, 1);
        if (events) inspect(b, b->y, rows);
        EACH_VECTOR(v) {
            lanes *lane = b->lanes + v;
            lane->hit = events ? verdict(b, v) : v_all(0);
            lane->hit = v_where(lane->outside & v_eq(lane->hit, v_all(0)), v_all(LEFT_THE_CARRIER), lane->hit);
            lane->error = v_all(0);
            EACH_ROW(r) lane->error += 0.0 * b->rate[v * rows + r];
            lane->h = v_all(m->order ? plan->first_step : plan->max_step);
        }
        if (estimating && plan->t_final != plan->t_start) choose_first_steps(b, m);
        for (long cloud = first; cloud < chunk->count && cloud < first + b->count * LANES; cloud++) {
            const long v = (cloud - first) / LANES;
            const int l = (int)((cloud - first) % LANES);
            const lanes *lane = b->lanes + v;
            const double t = plan->t_start;
            chunk->progress[cloud] = (sparse_progress){.t = t, .h = lane->h[l], .review_t = t, .stall_t = t,
                                                       .trial_at = FIRST_TRIAL, .patience = FIRST_TRIAL,
                                                       .stiff = plan->method == SPARSE_STIFF};
            get_lane(chunk->rate + cloud * rows, b->rate + v * rows, l, rows);
            record_at_rest(b, cloud, at_start);
            if (chunk->status[cloud] != SPARSE_MOVING) continue;
            chunk->nfev += 1 + estimating;
            if (lane->hit[l] != 0) end_by_hit(b, cloud, lane->hit[l]);
            else if (lane->error[l] != 0) end_cloud(b, cloud, SPARSE_FAILED, SPARSE_NOT_FINITE);
        }
    }
    chunk->started = 1;
}
