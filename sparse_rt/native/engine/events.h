/* Find where, within a step, a particle first meets a wall, and which clouds come near one. */

#define MOST_ZOOMS 12
#define BISECTIONS 53
/* A chord may cut a corner that its arc clears. So this round tests the end of the bracket again, by a short chord. */
#define CONFIRMING_ROUND 20
/* Where steps are paced by cells, an arc that bulges by less than this share of its chord counts as straight. */
#define SLIGHT_BULGE 1e-3
/* A Gaussian has 3e-5 of its weight further out than this many deviations. */
#define FAR_FROM_WALLS 4.0

/* Few lanes are near a wall at once, so each pass looks only at those that are still `searching`. */
#define EACH_SEARCHING(v) EACH_VECTOR(v) if (v_any(b->lanes[v].searching))

static int is_confined(const sparse_system *system) {
    int confined = 0;
    for (int s = 0; s < system->source_count; s++) confined |= system->patch_walls[s] != NULL;
    return confined;
}

static int is_paced(const sparse_system *system) {
    int paced = 0;
    for (int s = 0; s < system->source_count; s++) paced |= system->sources[s]->pace != NULL;
    return paced;
}

static int has_events(const sparse_system *system) { return system->surface_count || is_confined(system); }

static void list_watched_rows(block *b) {
    const sparse_system *system = b->system;
    const long positions = is_confined(system) || system->surfaces_read_jets ? system->dim : 0;
    for (long i = 0; i < positions; i++) b->watched[b->watched_count++] = i;
    for (long p = 0; p < system->surface_state_count; p++) {
        const long i = system->surface_states[p];
        if (i >= positions) b->watched[b->watched_count++] = i;
        for (long q = p; q < system->surface_state_count && b->rows > system->n; q++)
            b->watched[b->watched_count++] = covariance_row(system->n, i, system->surface_states[q]);
    }
}

/* The deviation of a wall's formula over each cloud of a vector, to first order. */
INLINE vd deviation_across(const sparse_system *system, const vd *gradient, const vd *cloud) {
    vd variance = {0};
    for (long p = 0; p < system->surface_state_count; p++) {
        for (long q = p; q < system->surface_state_count; q++) {
            const long i = system->surface_states[p], j = system->surface_states[q];
            variance += (p == q ? 1.0 : 2.0) * gradient[i] * gradient[j] * cloud[covariance_row(system->n, i, j)];
        }
    }
    return v_sqrt(v_max(v_all(0), variance));
}

/* Fill `crossed` for the straight paths from the positions `before` to those of `y`. */
static void cross_patches(block *b, const vd *before, const vd *y) {
    const sparse_system *system = b->system;
    const long rows = b->rows;
    EACH_SEARCHING(v) b->crossed[v] = v_all(0);
    for (int s = system->source_count - 1; s >= 0; s--) {
        if (!system->patch_walls[s]) continue;
        const sparse_source *source = system->sources[s];
        EACH_SEARCHING(v) b->patches[v] = v_all(0);
        source->confine(source->context, b->count, source_times(b), (const double *)before, (const double *)y, rows, (double *)b->patches);
        EACH_SEARCHING(v) EACH_LANE_OF(l, v_lt(v_all(0), b->patches[v]))
            b->crossed[v][l] = 1 + (double)system->patch_walls[s][(long)b->patches[v][l] - 1];
    }
}

/* Evaluate the walls for these states at `times`, which were reached from the positions `before`. */
static void inspect(block *b, const vd *before, const vd *y) {
    const sparse_system *system = b->system;
    const long rows = b->rows, surfaces = system->surface_count;
    cross_patches(b, before, y);
    if (!surfaces) return;
    if (system->surfaces_read_jets) fetch_jets(b, y, rows, rows > system->n);
    for (long v = 0, end; v < b->count; v = end + 1) {
        for (end = v; end < b->count && v_any(b->lanes[end].searching);) end++;
        if (end > v)
            system->surfaces(end - v, (double *)(b->times + v), (const double *)(y + v * rows), rows, (double *)(b->jets + v * system->jet_rows),
                             system->surface_constants, (double *)(b->surface_jets + v * surfaces * surface_rows(system)), 1);
    }
    EACH_SEARCHING(v) for (long s = 0; s < surfaces; s++) {
        lanes *lane = b->lanes + v;
        const vd *jet = b->surface_jets + (v * surfaces + s) * surface_rows(system);
        vd *value = b->stop_values + v * surfaces + s;
        *value = jet[SURFACE_VALUE];
        if (rows > system->n) {
            const vd deviation = deviation_across(system, jet + SURFACE_GRADIENT, y + v * rows);
            lane->clearance = v_where(lane->searching, v_min(lane->clearance, *value / deviation), lane->clearance);
            if (b->margin) *value -= b->margin * deviation;
        }
        EACH_LANE_OF(l, lane->sliding) if (slides_on(b->chunk, lane->cloud[l], s)) (*value)[l] = 1;
    }
}

/* What `inspect` found, as a `hit`. Where the ground is both a formula and the grid's edge, it counts as the formula. */
INLINE vd verdict(const block *b, long v) {
    const sparse_system *system = b->system;
    vd hit = b->crossed[v];
    for (long s = system->surface_count - 1; s >= 0; s--)
        hit = v_where(v_lt(b->stop_values[v * system->surface_count + s], v_all(0)), v_all((double)system->surface_walls[s] + 1), hit);
    return hit;
}

/* The deviation along a normal of one lane's position, or of the vector that begins at the state `first`. */
static double deviation_along(const sparse_system *system, const double *normal, const vd *cloud, int l, long first) {
    double variance = 0;
    for (long i = 0; i < system->dim; i++) for (long j = i; j < system->dim; j++)
        variance += (i == j ? 1 : 2) * normal[i] * normal[j] * cloud[covariance_row(system->n, first + i, first + j)][l];
    return sqrt(fmax(variance, 0));
}

/* Lower each accepted cloud's `clearance` to its distance from the carriers' boundaries. */
static void measure_clearance(block *b, const vd *y) {
    const sparse_system *system = b->system;
    const long dim = system->dim, n = system->n;
    for (int s = 0; s < system->source_count; s++) {
        const sparse_source *source = system->sources[s];
        if (system->patch_walls[s]) EACH_VECTOR(v) {
            const vd *cloud = y + v * b->rows;
            vd spread = {0};
            for (long i = 0; i < dim; i++) spread += cloud[covariance_row(n, i, i)];
            const vd reach = FAR_FROM_WALLS * v_sqrt(spread);
            EACH_LANE_OF(l, b->lanes[v].accepted & v_lt(v_all(0), reach)) {
                double x[3];
                sparse_contact found[MOST_CONTACTS];
                get_lane(x, cloud, (int)l, dim);
                for (int k = source->contacts(source->context, b->times[v][l], x, reach[l], found, MOST_CONTACTS); k--;) {
                    const double *normal = found[k].normal, deviation = deviation_along(system, normal, cloud, (int)l, 0);
                    if (!(deviation > 0)) continue;
                    double clearance = found[k].distance / deviation, speed = 0;
                    for (long i = 0; i < dim; i++) speed += b->direction * normal[i] * cloud[dim + i][l];
                    /* A cloud that all moves in through an opening needs no points. It is still doubted. */
                    const int is_open = system->walls[system->patch_walls[s][found[k].patch]].status == SPARSE_LEFT;
                    if (is_open && speed > FAR_FROM_WALLS * deviation_along(system, normal, cloud, (int)l, dim)) clearance = fmax(clearance, b->margin);
                    b->lanes[v].clearance[l] = fmin(b->lanes[v].clearance[l], clearance);
                }
            }
        }
    }
}

INLINE void probe_rows(block *b, int terms) {
    const long rows = b->rows, padded = b->padded, count = b->watched_count, *watched = b->watched;
    EACH_SEARCHING(v) {
        const lanes *lane = b->lanes + v;
        const vd *dense = b->dense + v * padded * (1 + SPARSE_DENSE_TERMS), *y_new = b->y_new + v * rows, theta = lane->theta;
        const vmask at_end = v_eq(theta, v_all(1));
        vd *probe = b->probe + v * rows;
        b->times[v] = v_where(at_end, lane->t_new, lane->t + theta * lane->step);
        for (long k = 0; k < count; k++) probe[watched[k]] = v_where(at_end, y_new[watched[k]], interpolate(dense + watched[k], padded, terms, theta));
    }
}

/* Put into `probe` what the walls need of each lane's state at its own `theta`. */
static void probe_within_step(block *b, const method *m) {
    if (m->terms == SPARSE_DENSE_TERMS) probe_rows(b, SPARSE_DENSE_TERMS);
    else if (m->terms == 4) probe_rows(b, 4);
    else probe_rows(b, m->terms);
}

/* Let the next path start from the probe, in these lanes. */
INLINE void go_on_from_probe(block *b, long v, vmask chosen) {
    for (long r = v * b->rows; r < v * b->rows + b->system->dim; r++) b->before[r] = v_where(chosen, b->probe[r], b->before[r]);
}

/* Start the searching lanes' paths at their `theta`. The others are marked for the carriers to pass over. */
static void begin_paths(block *b, const method *m) {
    probe_within_step(b, m);
    EACH_VECTOR(v) b->before[v * b->rows] = v_all(NAN), go_on_from_probe(b, v, b->lanes[v].searching);
}

/* Mark the lanes whose arc from `before` to `probe` may reach a patch that its chord does not. An arc lies within the
 * triangle of its chord and an apex beyond its middle, so it passes no plane that the apex does not. */
static void look_for_grazes(block *b, const method *m, double middle) {
    const long dim = b->system->dim, rows = b->rows;
    const double slight = is_paced(b->system) ? SLIGHT_BULGE : 0;
    int any = 0;
    EACH_VECTOR(v) {
        lanes *lane = b->lanes + v;
        const vd *from = b->before + v * rows, *to = b->probe + v * rows, *dense = b->dense + v * b->padded * (1 + SPARSE_DENSE_TERMS);
        vd *apex = b->apex + v * rows;
        lane->grazing = mask_of(0);
        if (!v_any(lane->searching)) continue;
        vd bulge = {0}, chord = {0};
        for (long i = 0; i < dim; i++) {
            const vd on_arc = interpolate(dense + i, b->padded, m->terms, lane->low * (1 - middle) + lane->high * middle);
            const vd offset = on_arc - 0.5 * (from[i] + to[i]);
            apex[i] = on_arc + 2.0 * offset, chord += v_abs(to[i] - from[i]);
            bulge = v_max(bulge, v_abs(offset) - (b->plan->atol[i] + 0.1 * b->plan->rtol * v_abs(on_arc)));
        }
        lane->grazing = lane->searching & v_lt(slight * chord, bulge), any |= v_any(lane->grazing);
        apex[0] = v_where(lane->grazing, apex[0], v_all(NAN));
    }
    if (!any) return;
    cross_patches(b, b->before, b->apex);
    EACH_SEARCHING(v) b->lanes[v].grazing &= v_lt(v_all(0), b->crossed[v]);
}

/* Sample from `low` to `high`. An earlier crossing than is known narrows (sure, unsure); `centre` is the sample at
 * which a formula comes closest to zero against how fast it changes, and `closeness` is that ratio, or 0 at a graze. */
static void scan(block *b, const method *m, int samples) {
    const long stops = b->system->surface_count;
    const int confined = is_confined(b->system);
    EACH_VECTOR(v) b->lanes[v].closeness = v_all(1);
    for (int sample = 0; sample <= samples; sample++) {
        const double share = (double)sample / samples, before = (double)(sample - 1) / samples;
        EACH_SEARCHING(v) b->lanes[v].theta = b->lanes[v].low * (1 - share) + b->lanes[v].high * share;
        if (sample) probe_within_step(b, m);
        else begin_paths(b, m);
        if (sample && confined) look_for_grazes(b, m, 0.5 * (before + share));
        if (sample || stops) inspect(b, b->before, b->probe);
        if (sample) EACH_SEARCHING(v) {
            lanes *lane = b->lanes + v;
            if (confined) go_on_from_probe(b, v, lane->searching);
            const vd hit = verdict(b, v), previous = lane->low * (1 - before) + lane->high * before;
            const vmask open = lane->searching & v_lt(lane->theta, lane->unsure);
            const vmask crossed = open & v_not(v_eq(hit, v_all(0)));
            lane->hit = v_where(crossed, hit, lane->hit);
            lane->sure = v_where(crossed, previous, lane->sure);
            lane->unsure = v_where(crossed, lane->theta, lane->unsure);
            if (confined) {
                const vmask grazes = open & lane->grazing & v_not(crossed);
                lane->closeness = v_where(grazes, v_all(0), lane->closeness);
                lane->centre = v_where(grazes, 0.5 * (previous + lane->theta), lane->centre);
            }
            for (long s = v * stops; s < (v + 1) * stops; s++) {
                const vd now = b->stop_values[s], then = b->earlier_values[s], least = v_min(then, now);
                /* A root or a logarithm may pass zero and leave its domain between two samples. */
                const vd ratio = v_where(v_eq(now, now), least / v_abs(now - then), v_all(0));
                const vmask closer = open & v_lt(v_all(0), least) & v_lt(ratio, lane->closeness);
                lane->closeness = v_where(closer, ratio, lane->closeness);
                lane->centre = v_where(closer, v_where(v_lt(now, then), lane->theta, previous), lane->centre);
            }
        }
        vd *const latest = b->stop_values;
        b->stop_values = b->earlier_values, b->earlier_values = latest;
    }
}

/* Bracket each accepted lane's first crossing between `sure` and `unsure`. Returns whether there is any. */
static int bracket_events(block *b, const method *m) {
    const int samples = b->system->surface_count || is_paced(b->system) ? 8 : 4;
    int found = 0;
    EACH_VECTOR(v) b->lanes[v].low = b->lanes[v].sure = v_all(0), b->lanes[v].high = v_all(1), b->lanes[v].unsure = v_all(2);
    EACH_VECTOR(v) b->lanes[v].clearance = v_all(INFINITY), b->lanes[v].searching = b->lanes[v].accepted;
    /* A carrier is asked about every lane, so those that are not probed need a place too. */
    if (b->system->surfaces_read_jets) memcpy(b->probe, b->y, (size_t)(b->count * b->rows) * sizeof(vd));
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
            lane->searching = near & v_lt(lane->low, lane->high), suspicious |= v_any(lane->searching);
        }
    }
    EACH_VECTOR(v) found |= v_any(v_lt(b->lanes[v].unsure, v_all(2)));
    return found;
}

static void bisect_events(block *b, const method *m) {
    EACH_VECTOR(v) b->lanes[v].theta = b->lanes[v].sure, b->lanes[v].searching = v_lt(b->lanes[v].unsure, v_all(2));
    begin_paths(b, m);
    for (int round = 0; round < BISECTIONS; round++) {
        const double share = round == CONFIRMING_ROUND ? 1 : 0.5;
        EACH_SEARCHING(v) b->lanes[v].theta = (1 - share) * b->lanes[v].sure + share * b->lanes[v].unsure;
        probe_within_step(b, m);
        inspect(b, b->before, b->probe);
        EACH_SEARCHING(v) {
            lanes *lane = b->lanes + v;
            const vd hit = verdict(b, v);
            const vmask bracketed = lane->searching, clear = v_eq(hit, v_all(0));
            go_on_from_probe(b, v, bracketed & clear);
            lane->sure = v_where(bracketed & clear, lane->theta, lane->sure);
            lane->unsure = v_where(bracketed & v_not(clear), lane->theta, lane->unsure);
            lane->hit = v_where(bracketed & v_not(clear), hit, lane->hit);
            if (round != CONFIRMING_ROUND) continue;
            EACH_LANE_OF(l, bracketed & clear) take_back(lane, (int)l, fmax(0.9 * lane->sure[l], 0.1));
            lane->searching &= v_not(clear);
        }
    }
}

/* Set each accepted lane's `hit`, and `theta` to the last point before it, and return whether there is any. A cloud
 * that points can carry has none: its step is taken back, and they go on from the step's start. */
static int locate_events(block *b, const method *m) {
    int found = bracket_events(b, m);
    found |= search_relief(b, m, FAR_FROM_WALLS);
    if (b->rows > b->system->n && (b->margin || b->chunk->suspicions)) set_times(b, 1), measure_clearance(b, b->y_new);
    if (b->margin) {
        EACH_VECTOR(v) {
            lanes *lane = b->lanes + v;
            lane->dissolving = lane->accepted & (v_lt(lane->unsure, v_all(2)) | v_lt(lane->clearance, v_all(b->margin)));
            lane->accepted &= v_not(lane->dissolving), lane->hit = v_all(0);
        }
        found = 0;
    }
    if (b->chunk->suspicions) note_clearances(b, FAR_FROM_WALLS);
    if (found) bisect_events(b, m);
    EACH_VECTOR(v) b->lanes[v].theta = b->lanes[v].sure;
    return found;
}
