/* Find where, within a step, a cloud first meets a stop or leaves its carrier. */

#define LEFT_THE_CARRIER (-1.0)
#define MOST_ZOOMS 12
#define BISECTIONS 52

static int has_events(const sparse_system *system) {
    int confined = 0;
    for (int s = 0; s < system->source_count; s++) confined |= system->sources[s]->confine != NULL;
    return confined || system->stop_count;
}

/* Evaluate the stops and the carriers' domains for these states at `times`. */
static void inspect(block *b, const vd *y, long rows) {
    const sparse_system *system = b->system;
    EACH_VECTOR(v) b->inside[v] = v_all(1);
    for (int s = 0; s < system->source_count; s++) {
        const sparse_source *source = system->sources[s];
        if (source->confine)
            source->confine(source->context, b->count, (double *)b->times, (const double *)y, rows, (double *)b->inside);
    }
    if (!system->stop_count) return;
    if (system->stops_read_jets) fetch_jets(b, y, rows, 0);
    system->stops(b->count, (double *)b->times, (const double *)y, rows, (double *)b->jets, system->stop_constants,
                  (double *)b->stop_values, 1);
}

/* What `inspect` found, as a `hit`. Where the ground is both a stop and the grid's edge, it counts as the stop. */
INLINE vd verdict(const block *b, long v) {
    vd hit = v_where(v_eq(b->inside[v], v_all(0)), v_all(LEFT_THE_CARRIER), v_all(0));
    for (long s = b->system->stop_count - 1; s >= 0; s--)
        hit = v_where(v_lt(b->stop_values[v * b->system->stop_count + s], v_all(0)), v_all((double)s + 1), hit);
    return hit;
}

/* Inspect each lane's mean at its own `theta`. */
static void inspect_within_step(block *b, const method *m) {
    const long n = b->system->n;
    EACH_VECTOR(v) {
        const lanes *lane = b->lanes + v;
        const vd *dense = b->dense + v * b->padded * (1 + SPARSE_DENSE_TERMS);
        const vmask at_end = v_eq(lane->theta, v_all(1));
        for (long i = 0; i < n; i++)
            b->probe[v * n + i] = v_where(at_end, b->y_new[v * b->rows + i], interpolate(dense + i, b->padded, m->terms, lane->theta));
        b->times[v] = v_where(at_end, lane->t_new, lane->t + lane->theta * lane->step);
    }
    inspect(b, b->probe, n);
}

/* Sample from `low` to `high`. An earlier crossing than is known narrows (sure, unsure); `centre` is the sample at
 * which a stop comes closest to zero against how fast it changes, and `closeness` is that ratio. */
static void scan(block *b, const method *m, int samples) {
    const long stops = b->system->stop_count;
    EACH_VECTOR(v) b->lanes[v].closeness = v_all(1);
    for (int sample = stops ? 0 : 1; sample <= samples; sample++) {
        const double share = (double)sample / samples, before = (double)(sample - 1) / samples;
        EACH_VECTOR(v) b->lanes[v].theta = b->lanes[v].low * (1 - share) + b->lanes[v].high * share;
        inspect_within_step(b, m);
        for (long v = 0; sample && v < b->count; v++) {
            lanes *lane = b->lanes + v;
            const vd hit = verdict(b, v), previous = lane->low * (1 - before) + lane->high * before;
            const vmask open = lane->accepted & v_lt(lane->low, lane->high) & v_lt(lane->theta, lane->unsure);
            const vmask crossed = open & v_not(v_eq(hit, v_all(0)));
            lane->hit = v_where(crossed, hit, lane->hit);
            lane->sure = v_where(crossed, previous, lane->sure);
            lane->unsure = v_where(crossed, lane->theta, lane->unsure);
            for (long s = v * stops; s < (v + 1) * stops; s++) {
                const vd now = b->stop_values[s], then = b->earlier_values[s], least = v_min(then, now);
                /* A root or a logarithm may pass zero and leave its domain between two samples. */
                const vd ratio = v_where(v_eq(now, now), least / v_abs(now - then), v_all(0));
                const vmask closer = open & v_lt(v_all(0), least) & v_lt(ratio, lane->closeness);
                lane->closeness = v_where(closer, ratio, lane->closeness);
                lane->centre = v_where(closer, v_where(v_lt(now, then), lane->theta, previous), lane->centre);
            }
        }
        memcpy(b->earlier_values, b->stop_values, (size_t)(b->count * stops) * sizeof(vd));
    }
}

/* Set each accepted lane's `hit`, and `theta` to the last point before it. Returns whether there is any. */
static int locate_events(block *b, const method *m) {
    int samples = b->system->stop_count ? 8 : 4, found = 0;
    for (int s = 0; s < b->system->source_count; s++)
        if (b->system->sources[s]->pace) samples = 8;
    EACH_VECTOR(v) b->lanes[v].low = b->lanes[v].sure = v_all(0), b->lanes[v].high = v_all(1), b->lanes[v].unsure = v_all(2);
    /* A path can dip below zero and come back between two samples, so look closer wherever it might. */
    for (int zoom = 0, suspicious = 1; suspicious && zoom < MOST_ZOOMS; zoom++) {
        scan(b, m, samples);
        suspicious = 0;
        EACH_VECTOR(v) {
            lanes *lane = b->lanes + v;
            const vmask near = v_lt(lane->closeness, v_all(1));
            const vd spacing = (lane->high - lane->low) * (1.0 / samples);
            lane->low = v_where(near, v_max(lane->centre - spacing, v_all(0)), v_all(0));
            lane->high = v_where(near, v_min(lane->centre + spacing, v_all(1)), v_all(0));
            suspicious |= v_any(near);
        }
    }
    EACH_VECTOR(v) found |= v_any(v_lt(b->lanes[v].unsure, v_all(2)));
    for (int round = 0; found && round < BISECTIONS; round++) {
        EACH_VECTOR(v) b->lanes[v].theta = 0.5 * (b->lanes[v].sure + v_min(b->lanes[v].unsure, v_all(1)));
        inspect_within_step(b, m);
        EACH_VECTOR(v) {
            lanes *lane = b->lanes + v;
            const vd hit = verdict(b, v);
            const vmask bracketed = v_lt(lane->unsure, v_all(2)), clear = v_eq(hit, v_all(0));
            lane->sure = v_where(bracketed & clear, lane->theta, lane->sure);
            lane->unsure = v_where(bracketed & v_not(clear), lane->theta, lane->unsure);
            lane->hit = v_where(bracketed & v_not(clear), hit, lane->hit);
        }
    }
    EACH_VECTOR(v) b->lanes[v].theta = b->lanes[v].sure;
    return found;
}

static void end_cloud(block *b, long cloud, int status, int cause) {
    b->chunk->status[cloud] = (int8_t)status;
    b->chunk->cause[cloud] = cause;
    b->chunk->stop_time[cloud] = b->chunk->progress[cloud].t;
}

static void end_by_hit(block *b, long cloud, double hit) {
    if (hit == LEFT_THE_CARRIER) end_cloud(b, cloud, SPARSE_LEFT, -1);
    else end_cloud(b, cloud, SPARSE_STOPPED, (int)hit - 1);
}
