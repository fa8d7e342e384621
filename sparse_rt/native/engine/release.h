/* The release: every cloud's first rate and first step, a whole block at a time, so that a lane can later take
 * on a new cloud without making the others wait. */

/* Fill the block with clouds from `first` on, repeating the last. `chosen` lists them, or is NULL for all. */
static void load_in_order(block *b, const double *states, const long *chosen, long first, long count) {
    EACH_VECTOR(v) EACH_LANE(l) {
        const long at = first + v * LANES + l < count ? first + v * LANES + l : count - 1;
        put_lane(b->y + v * b->rows, l, states + (chosen ? chosen[at] : at) * b->rows, b->rows);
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
        b->lanes[v].h = probe = v_min(probe, v_abs(plan->leg_end - b->lanes[v].t));
        b->times[v] = b->lanes[v].t + b->direction * probe;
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
        /* A cloud that is released just as the leg ends has had no room for a probe. */
        b->lanes[v].h = v_where(v_lt(v_all(0), h), h, v_where(v_lt(v_all(0), probe), probe, v_all(1e-6 * span)));
    }
}

/* Mark the lanes whose clouds start beyond a wall, and those that start so near one that their points must take over. */
static void meet_walls_at_release(block *b, const long *chosen, long count) {
    const double margin = b->margin;
    b->margin = 0;
    EACH_VECTOR(v) b->lanes[v].searching = mask_of(~0u);
    inspect(b, NULL, b->y);
    int moved = 0;
    for (long at = 0; at < count; at++) {
        const long v = at / LANES, cloud = chosen[at];
        double *state = b->chunk->state + cloud * b->rows;
        if (verdict(b, v)[at % LANES] == 0 || b->chunk->status[cloud] != SPARSE_MOVING) continue;
        moved |= put_in_fluid(b, b->chunk->progress[cloud].t, state);
        put_lane(b->y + v * b->rows, (int)(at % LANES), state, b->rows);
    }
    if (moved) inspect(b, NULL, b->y);
    EACH_VECTOR(v) b->lanes[v].hit = verdict(b, v), b->lanes[v].accepted = mask_of(~0u);
    if (!(b->margin = margin)) return;
    measure_clearance(b, b->y);
    EACH_VECTOR(v) b->lanes[v].dissolving = v_lt(b->lanes[v].clearance, v_all(margin));
}

static void release_block(block *b, const method *m, const long *chosen, long count) {
    const sparse_plan *plan = b->plan;
    sparse_chunk *chunk = b->chunk;
    const long rows = b->rows;
    const int estimating = m->order && plan->first_step == 0;
    load_in_order(b, chunk->state, chosen, 0, count);
    EACH_VECTOR(v) {
        lanes *lane = b->lanes + v;
        lane->t = v_all(plan->t_start);
        if (chunk->start) EACH_LANE(l) lane->t[l] = chunk->progress[chosen[v * LANES + l < count ? v * LANES + l : count - 1]].t;
        b->times[v] = lane->t, lane->hit = v_all(0), lane->clearance = v_all(INFINITY);
        lane->outside = lane->dissolving = lane->sliding = mask_of(0);
    }
    if (has_events(b->system)) meet_walls_at_release(b, chosen, count);
    evaluate(b, b->y, b->rate, 1);
    EACH_VECTOR(v) {
        lanes *lane = b->lanes + v;
        lane->hit = v_where(lane->outside & v_eq(lane->hit, v_all(0)), v_all((double)b->system->wall_count + 1), lane->hit);
        lane->error = v_all(0);
        EACH_ROW(r) lane->error += 0.0 * b->rate[v * rows + r];
        lane->h = v_all(m->order ? plan->first_step : plan->max_step);
    }
    if (estimating && plan->t_final != plan->t_start) choose_first_steps(b, m);
    for (long at = 0; at < count; at++) {
        const long v = at / LANES, cloud = chosen[at];
        const int l = (int)(at % LANES);
        const lanes *lane = b->lanes + v;
        chunk->progress[cloud].h = lane->h[l];
        get_lane(chunk->rate + cloud * rows, b->rate + v * rows, l, rows);
        if (chunk->status[cloud] != SPARSE_MOVING) continue;
        chunk->nfev += 1 + estimating;
        const long wall = (long)lane->hit[l] - 1;
        if (wall >= 0 && b->system->walls[wall].status != SPARSE_MOVING) end_on_wall(b, cloud, wall);
        else if (wall >= 0) end_cloud(b, cloud, SPARSE_FAILED, SPARSE_IN_A_WALL);
        else if (v_lanes_of(lane->dissolving) >> l & 1) dissolve(b, cloud);
        else if (lane->error[l] != 0) end_cloud(b, cloud, SPARSE_FAILED, SPARSE_NOT_FINITE);
    }
}

/* Release the clouds whose time comes in this leg. */
static void release(block *b, const method *m) {
    const sparse_plan *plan = b->plan;
    sparse_chunk *chunk = b->chunk;
    if (chunk->started && !chunk->start) return;
    long count = 0;
    for (long cloud = 0; cloud < chunk->count; cloud++) {
        sparse_progress *progress = chunk->progress + cloud;
        if (!chunk->started) {
            const int later = chunk->start && b->direction * (chunk->start[cloud] - plan->t_start) > 0;
            const double t = later ? chunk->start[cloud] : plan->t_start;
            *progress = (sparse_progress){.t = t, .review_t = t, .stall_t = t, .trial_at = FIRST_TRIAL, .patience = FIRST_TRIAL,
                                          .stiff = plan->method == SPARSE_STIFF, .unreleased = 1};
        }
        const double start = b->direction * progress->t;
        if (!progress->unreleased || start > b->direction * plan->leg_end) continue;
        long output = progress->next_output;
        while (output_time(b, output) < start) output++;
        record_at_rest(b, cloud, output);
        progress->unreleased = 0;
        record_at_rest(b, cloud, output + (output_time(b, output) == start));
        b->waiting[count++] = cloud;
    }
    chunk->started = 1;
    for (long first = 0, most = b->count * LANES; first < count && !b->abandoned; first += most)
        release_block(b, m, b->waiting + first, count - first < most ? count - first : most);
}
