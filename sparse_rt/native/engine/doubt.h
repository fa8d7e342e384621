/* A cheap and cautious estimate, along each cloud's path, of what its moments leave out. It only decides whether a run
 * is checked against particles, which run/trust.py does.
 *
 * The closure takes the Jacobian of the rates to be the same all over a cloud. Now and then the cloud's equations are
 * evaluated two deviations from its mean. The change in the covariance's rate is the first term that the closure drops.
 * Each state's error grows by that, and relaxes as the state itself does. */

/* The evaluations of the stepper between two looks, each of which costs about three. */
#define EVALUATIONS_BETWEEN_LOOKS 72
/* Only a run of a thousand clouds has chunks so large. Its doubt is a mean over them, which needs fewer looks at each. */
#define MANY_CLOUDS 64
#define EVALUATIONS_BETWEEN_LOOKS_AT_MANY 228
/* A few clouds cost less than the call that starts them, and may take only a few steps, so each of those is looked at.
 * So is the last step of each, where a cloud that grows is widest. Of more clouds, only the last to arrive get that look. */
#define FEW_CLOUDS 32
#define FEW_STEPS 12
#define VARIANCE_NUDGE 1e-3
/* The doubt from which a cloud counts as outgrown. */
#define OUTGROWN 0.1

/* A cloud's suspicions are these entries, then each state's error, then its largest variance. */
enum { LOOKED_AT, DOUBT, DOUBTED_AT, BEYOND_WALL, BEYOND_WALL_AT, IN_TRANSIT, SUSPICION_ENTRIES };

INLINE double *suspicions_of(const block *b, long cloud) { return b->chunk->suspicions + cloud * (SUSPICION_ENTRIES + 2 * b->system->n); }

static void note_variances(const block *b, long cloud, const double *state) {
    const long n = b->system->n;
    double *largest = suspicions_of(b, cloud) + SUSPICION_ENTRIES + n;
    for (long i = 0; i < n; i++) {
        const double variance = state[covariance_row(n, i, i)];
        largest[i] = variance > largest[i] ? variance : largest[i];
    }
}

static void begin_judging(block *b) {
    sparse_chunk *chunk = b->chunk;
    chunk->suspicions = zeroed(b, (size_t)(chunk->count * (SUSPICION_ENTRIES + 2 * b->system->n)) * sizeof(double));
    for (long cloud = 0; cloud < chunk->count && chunk->suspicions; cloud++) {
        double *own = suspicions_of(b, cloud);
        own[LOOKED_AT] = chunk->start ? b->direction * fmax(b->direction * chunk->start[cloud], b->direction * b->plan->t_start) : b->plan->t_start;
        own[DOUBTED_AT] = own[BEYOND_WALL_AT] = NAN;
        note_variances(b, cloud, chunk->state + cloud * b->rows);
    }
}

/* Raise a cloud's doubt to that of these errors of its states, against its largest deviations. */
static void note_errors(const block *b, long cloud, const double *errors, double t) {
    const long n = b->system->n;
    double *own = suspicions_of(b, cloud), doubt = own[DOUBT];
    for (long i = 0; i < n; i++) {
        const double size = own[SUSPICION_ENTRIES + n + i] + 100 * b->plan->atol[i] * b->plan->atol[i] + DBL_MIN;
        if (!(0.5 * errors[i] * errors[i] <= doubt * size)) doubt = fmin(0.5 * errors[i] * errors[i] / size, 1);
    }
    if (doubt > OUTGROWN && isnan(own[DOUBTED_AT])) own[DOUBTED_AT] = t;
    own[DOUBT] = doubt;
}

static void note_beyond_wall(const block *b, long cloud, double share, double t) {
    double *own = suspicions_of(b, cloud);
    own[BEYOND_WALL] = fmax(own[BEYOND_WALL], share);
    if (isnan(own[BEYOND_WALL_AT])) own[BEYOND_WALL_AT] = t;
}

static void note_clearances(const block *b, double far) {
    EACH_VECTOR(v) {
        const lanes *lane = b->lanes + v;
        EACH_LANE_OF(l, lane->accepted & v_lt(lane->clearance, v_all(far)))
            note_beyond_wall(b, lane->cloud[l], 0.5 * erfc(fmax(lane->clearance[l], 0) * M_SQRT1_2), lane->t_new[l]);
    }
}

static int is_time_to_judge(block *b, const method *m) {
    sparse_chunk *chunk = b->chunk;
    int arrived = 0, under_way = b->waiting_count > 0;
    EACH_VECTOR(v) {
        const vmask at_end = v_eq(b->lanes[v].t, v_all(b->plan->t_final));
        arrived |= v_any(b->lanes[v].active & at_end), under_way |= v_any(b->lanes[v].active & v_not(at_end));
    }
    chunk->rounds++;
    if (chunk->count < FEW_CLOUDS ? arrived || chunk->rounds <= FEW_STEPS : arrived && !under_way) return 1;
    const long between = chunk->count < MANY_CLOUDS ? EVALUATIONS_BETWEEN_LOOKS : EVALUATIONS_BETWEEN_LOOKS_AT_MANY;
    return chunk->rounds % (between / m->stages) == 0;
}

/* Move a vector's means by two deviations, in a direction that follows their correlations and changes with each look. */
static void displace(const block *b, const vd *y, vd *displaced, uint64_t signs) {
    const long n = b->system->n, rows = b->rows;
    vd pull[n], shift[n], length = {0};
    for (long i = 0; i < n; i++) {
        const vd variance = y[covariance_row(n, i, i)];
        const vmask spread = v_lt(v_all(b->plan->atol[i] * b->plan->atol[i]), variance);
        /* Unequal sizes, so that two states that are wholly correlated cannot cancel. */
        const double size = (signs >> (2 * i % 64) & 1 ? 1 : -1) * (signs >> (2 * i % 64 + 1) & 1 ? 1 : 0.3) / (1 + 0.1 * (double)i);
        pull[i] = v_where(spread, size * rough_reciprocal(rough_sqrt(variance)), v_all(0)), shift[i] = v_all(0);
    }
    for (long i = 0, r = n; i < n; i++) {
        shift[i] += y[r++] * pull[i];
        for (long j = i + 1; j < n; j++, r++) shift[i] += y[r] * pull[j], shift[j] += y[r] * pull[i];
        length += shift[i] * pull[i];
    }
    const vd scale = v_where(v_lt(v_all(1e-4), length), 2.0 * rough_reciprocal(rough_sqrt(length)), v_all(0));
    EACH_ROW(r) displaced[r] = y[r];
    for (long i = 0; i < n; i++) displaced[i] += scale * shift[i];
}

/* Advance the errors of one vector's clouds. `far` are the rates at the displaced means, and `wider` the same with each
 * variance raised by `nudges`. */
static void grow_errors(const block *b, long v, const vd *far, const vd *wider, const vd *nudges) {
    const long n = b->system->n, dim = b->system->dim;
    const lanes *lane = b->lanes + v;
    const vd *y = b->y + v * b->rows, *rate = b->rate + v * b->rows;
    vd inverse[n], growth[n], relaxation[n];
    for (long i = 0; i < n; i++) {
        const vd variance = y[covariance_row(n, i, i)];
        inverse[i] = v_where(v_lt(v_all(b->plan->atol[i] * b->plan->atol[i]), variance), rough_reciprocal(rough_sqrt(variance)), v_all(0));
    }
    for (long i = 0; i < n; i++) {
        const long diagonal = covariance_row(n, i, i);
        growth[i] = 0.5 * v_abs(far[diagonal] - rate[diagonal]) * inverse[i];
        relaxation[i] = v_max(v_all(0), -0.5 * b->direction * (wider[diagonal] - far[diagonal]) * rough_reciprocal(nudges[i]));
        /* The rate of a position, or of a constant, is linear. So any change in its covariances is the other state's. */
        for (long j = 0; j < n && i >= dim; j++) {
            if (j >= dim && j < 2 * dim) continue;
            const long r = j < i ? covariance_row(n, j, i) : covariance_row(n, i, j);
            const vd change = v_abs(far[r] - rate[r]) * inverse[j];
            growth[i] = v_max(growth[i], j < dim ? change : v_where(v_eq(far[j], v_all(0)), change, v_all(0)));
        }
    }
    EACH_LANE_OF(l, lane->active & v_eq(lane->hit, v_all(0))) {
        double *own = suspicions_of(b, lane->cloud[l]), *errors = own + SUSPICION_ENTRIES, *largest = errors + n;
        const double interval = fabs(lane->t[l] - own[LOOKED_AT]);
        if (interval == 0) continue;
        own[LOOKED_AT] = lane->t[l];
        for (long i = n - 1; i >= 0; i--) {
            const double variance = y[covariance_row(n, i, i)][l];
            if (variance > largest[i]) largest[i] = variance;
            if (i < dim) errors[i] += interval * (growth[i][l] + errors[dim + i]);
            else errors[i] = (errors[i] + interval * growth[i][l]) / (1 + interval * relaxation[i][l]);
        }
        note_errors(b, lane->cloud[l], errors, lane->t[l]);
    }
}

/* The stages are needed for the choice of method, so this borrows the events' and the interpolant's memory. */
static void judge_closure(block *b) {
    const long n = b->system->n, rows = b->rows;
    vd *displaced = b->probe, *nudges = b->before, *far = b->dense, *wider = far + b->size;
    vmask outside[b->count];
    const uint64_t signs = (uint64_t)b->chunk->rounds * 0x9E3779B97F4A7C15u;
    EACH_VECTOR(v) {
        displace(b, b->y + v * rows, displaced + v * rows, signs >> 32 | signs << 32);
        b->times[v] = b->lanes[v].t, outside[v] = b->lanes[v].outside;
    }
    if (b->abandoned) return;
    evaluate(b, displaced, far, 1);
    /* A user's carrier may refuse a place that no mean visits, which must not end the run. */
    const int refused = b->abandoned == SPARSE_CARRIER_REFUSED;
    if (refused) b->abandoned = 0;
    EACH_VECTOR(v) for (long i = 0; i < n; i++) {
        vd *variance = displaced + v * rows + covariance_row(n, i, i);
        nudges[v * rows + i] = VARIANCE_NUDGE * v_abs(*variance) + 1e-200, *variance += nudges[v * rows + i];
    }
    run_kernel(b, displaced, wider, 1);
    EACH_VECTOR(v) {
        b->lanes[v].outside = outside[v];
        if (!refused) grow_errors(b, v, far + v * rows, wider + v * rows, nudges + v * rows);
    }
}

INLINE void keep_earlier(const block *b, double *earliest, double t) {
    if (!(b->direction * *earliest <= b->direction * t)) *earliest = t;
}

static void sum_doubts(const block *b) {
    const sparse_chunk *chunk = b->chunk;
    const long n = b->system->n;
    double *sums = chunk->doubt;
    sums[SPARSE_OUTGROWN_AT] = sums[SPARSE_STRADDLING_AT] = NAN;
    for (long cloud = 0; cloud < chunk->count; cloud++) {
        const double *own = suspicions_of(b, cloud), weight = chunk->weight[cloud];
        note_variances(b, cloud, chunk->state + cloud * b->rows);
        sums[SPARSE_CLOSURE_DOUBT] += weight * own[DOUBT], sums[SPARSE_WALL_DOUBT] += weight * own[BEYOND_WALL];
        sums[SPARSE_LARGEST_DOUBT] = fmax(sums[SPARSE_LARGEST_DOUBT], own[DOUBT] + own[IN_TRANSIT] + (own[BEYOND_WALL] > 0));
        const double doubted = weight * fmax(own[DOUBT], own[IN_TRANSIT]);
        for (long i = 0; i < n; i++) sums[SPARSE_DOUBT_ENTRIES + i] += doubted * own[SUSPICION_ENTRIES + n + i];
        if (!isnan(own[DOUBTED_AT])) sums[SPARSE_OUTGROWN_WEIGHT] += weight, keep_earlier(b, sums + SPARSE_OUTGROWN_AT, own[DOUBTED_AT]);
        if (!isnan(own[BEYOND_WALL_AT])) sums[SPARSE_STRADDLING_WEIGHT] += weight, keep_earlier(b, sums + SPARSE_STRADDLING_AT, own[BEYOND_WALL_AT]);
    }
}
