/* One step of a tile of particles: an exponential predictor and corrector, with one evaluation of the equations.
 *
 * The predictor solves the equations exactly with their coefficients frozen, so it is stable for any St and T_L. The
 * evaluation at its end serves twice: to correct this step for how the coefficients changed, and to predict the next.
 * So the equations are only ever evaluated where the walls have let a particle go. Means over particles converge at
 * second order in the step, and at first order with a diffusivity that varies, or with steps far above T_L. */

#define TINY 1e-300

/* Call a stage on a copy of the walker that the compiler knows: its loops' lengths are constants, and no store can
 * change it. So the stage must be inlined, with all that it hands the copy to; any other gets the `original`. */
#define WITH_CONSTANTS(stage, axes, responses) \
    case 3 * axes + responses: { \
        walker known = *w; \
        known.dim = axes, known.kinds = responses, known.row = rows_of_kernel(axes, w->scalars); \
        known.fluctuation = responses ? 2 * axes + w->scalars : 0; \
        return stage(&known); \
    }
#define WITH_AXES(stage, axes) WITH_CONSTANTS(stage, axes, 0) WITH_CONSTANTS(stage, axes, 1) WITH_CONSTANTS(stage, axes, 2)
#define FOR_THE_MODEL(stage) \
    switch (3 * w->dim + w->kinds) { \
        WITH_AXES(stage, 1) WITH_AXES(stage, 2) WITH_AXES(stage, 3) \
        default: __builtin_unreachable(); \
    }

static void fetch_jets(walker *w) {
    const sparse_system *system = w->system;
    for (int s = 0; s < system->source_count && !w->abandoned; s++) {
        const sparse_source *source = system->sources[s];
        w->abandoned = source->jets(source->context, w->count, (double *)w->times, (double *)w->y, w->n,
                                    system->gradient_sources >> s & 1, (double *)(w->jets + system->source_rows[s]), system->jet_rows);
    }
}

/* Without finite rates a particle goes back to its last state that had them. It has left a carrier that says NaN. */
static void drop(const walker *w, long v, int l) {
    const sparse_system *system = w->system;
    memory *m = w->memory + v;
    m->pending[l] = 0;
    if (isinf(m->now[l])) return;
    int outside = 0, finite = 1;
    for (long r = v * w->n; r < (v + 1) * w->n; r++) finite &= isfinite(w->y[r][l]), w->y[r][l] = w->before[r][l];
    for (int s = 0; s < system->source_count; s++)
        outside |= finite && !system->sources[s]->confine && isnan(w->jets[v * system->jet_rows + system->source_rows[s]][l]);
    const double t = fmax(w->times[v][l] - m->h[l], w->start);
    if (outside) end_particle(w, v, l, SPARSE_LEFT, -1, t);
    else end_particle(w, v, l, SPARSE_FAILED, finite ? SPARSE_NOT_FINITE : SPARSE_BLEW_UP, t);
}

/* Not finite if any of a vector's rates or positions is not. */
INLINE vd sum_of_values(const walker *w, long v) {
    const long dim = w->dim;
    const kernel_rows row = w->row;
    const vd *values = w->values + v * row.count, *y = w->y + v * w->n;
    vd sum = values[row.rate];
    EACH_KNOWN_AXIS(i) sum += values[i] + y[i];
    if (w->kinds) {
        vd more = values[row.sigma] + values[row.eddy_rate];
        EACH_KNOWN_AXIS(i) more += values[row.drift + i];
        if (w->kinds > 1) more += values[row.eddy_rate + 1];
        if (w->kinds > 1) EACH_KNOWN_AXIS(i) more += values[row.direction + i];
        sum += more;
    }
    if (w->walk.diffuses) EACH_KNOWN_AXIS(i) sum += values[row.diffusivity + i] + values[row.divergence + i];
    for (long r = row.scalars; r < row.count; r++) sum += values[r];
    return sum;
}

INLINE int find_lost(const walker *w) {
    vmask lost = {0};
    EACH_OF_TILE(v) lost |= v_lt(v_all(0), w->memory[v].pending) & v_not(v_finite(sum_of_values(w, v)));
    return v_any(lost);
}

STAGE int any_is_lost(const walker *w) { FOR_THE_MODEL(find_lost) }

STAGE void evaluate(walker *restrict w) {
    EACH_OF_TILE(v) {
        const memory *m = w->memory + v;
        w->times[v] = time_of(w, m->now);
        if (w->bounded) EACH_LANE_OF(l, v_not(v_finite(m->now)) & v_lt(v_all(0), m->pending)) w->times[v][l] = w->chunk->stop_time[(long)m->number[l]];
    }
    fetch_jets(w);
    if (w->abandoned) return;
    w->system->rates(w->count, (double *)w->times, (double *)w->y, w->n, (double *)w->jets, w->system->rate_constants, (double *)w->values, 1);
    if (!any_is_lost(w)) return;
    EACH_OF_TILE(v) EACH_LANE_OF(l, v_lt(v_all(0), w->memory[v].pending) & v_not(v_finite(sum_of_values(w, v)))) drop(w, v, (int)l);
}

/* Keep the state that was evaluated. Returns how many of the vector's particles are at work. */
INLINE int remember(const walker *w, long v) {
    const vd *y = w->y + v * w->n;
    vd *before = w->before + v * w->n;
    const long usual = (w->kinds ? 3 : 2) * w->dim;
    UNROLLED for (long r = 0; r < usual; r++) before[r] = y[r];
    for (long r = usual; r < usual + w->scalars; r++) before[r] = y[r];
    return __builtin_popcount(v_lanes_of(w->steps[v].pending = v_lt(v_all(0), w->memory[v].pending)));
}

/* Reflect a vector in the plane that `mirror`, of length √2, is normal to. */
INLINE void reflect(vd *vector, const vd *mirror, long dim) {
    vd along = {0};
    EACH_AXIS(i) along += mirror[i] * vector[i];
    EACH_AXIS(i) vector[i] -= along * mirror[i];
}

/* Take all of a particle's vectors into the frame whose last axis is the body force's, or out of it again. */
INLINE void turn(const walker *w, long v) {
    const long dim = w->dim;
    vd *y = w->y + v * w->n, *values = w->values + v * w->row.count;
    vd *const vectors[] = {y + dim, y + w->fluctuation, values, values + w->row.drift, w->steps[v].move};
    for (int k = 0; k < 5; k++) reflect(vectors[k], w->memory[v].mirror, dim);
}

INLINE void renew_frame(const walker *w, long v) {
    const long dim = w->dim;
    const vd *direction = w->values + v * w->row.count + w->row.direction;
    vd *mirror = w->memory[v].mirror, square = {0};
    EACH_AXIS(i) mirror[i] = direction[i];
    mirror[dim - 1] += v_copysign(v_all(1), mirror[dim - 1]);
    EACH_AXIS(i) square += mirror[i] * mirror[i];
    EACH_AXIS(i) mirror[i] *= v_sqrt(2.0 / square);
}

INLINE int is_oblique(const walker *w) { return w->kinds > 1 && w->walk.slow_axis == SPARSE_OBLIQUE; }

/* A drag law that varies makes the crossing of eddies follow ξ itself. To correct ξ for that would give Stratonovich's
 * solution and not Itô's, however short the steps. So this is the growth of T_L that the place alone has caused.
 *
 * The squares of the rates across and along the body force are Λ² (1 + 4χ) and Λ² (1 + χ), where χ goes as 1 / σ². */
INLINE void leave_drag_out(const walker *w, long v) {
    const memory *m = w->memory + v;
    step *s = w->steps + v;
    const vd *values = w->values + v * w->row.count, *rate = values + w->row.eddy_rate;
    const vmask same_drag = v_eq(values[w->row.rate], m->rate);
    if (v_every(same_drag)) return;
    const vd before[] = {m->eddy_rate[0] * m->eddy_rate[0], m->eddy_rate[1] * m->eddy_rate[1]};
    const vd own_before = v_max(4.0 * before[1] - before[0], v_all(0));
    const vd own = v_max(4.0 * rate[1] * rate[1] - rate[0] * rate[0], v_all(0));
    const vd uncrossed = own_before * values[w->row.sigma] * values[w->row.sigma], variance = m->sigma * m->sigma;
    UNROLLED for (int k = 0; k < 2; k++) {
        const vd then = 3.0 * before[k] * uncrossed, now = own * (uncrossed + (3.0 * before[k] - own_before) * variance);
        s->longer_for_xi[k] = v_where(same_drag, s->longer[k], (then - now) / (then + now + TINY));
    }
}

/* How the rates have changed over the last step. */
INLINE void compare_rates(const walker *w, long v) {
    const memory *m = w->memory + v;
    step *s = w->steps + v;
    const vd *values = w->values + v * w->row.count, *eddy_rate = values + w->row.eddy_rate;
    for (long k = 0; k < w->kinds; k++)
        s->longer_for_xi[k] = s->longer[k] = 2.0 * (m->eddy_rate[k] - eddy_rate[k]) / (m->eddy_rate[k] + eddy_rate[k] + TINY);
    if (w->kinds > 1) leave_drag_out(w, v);
    /* Where the drag has stiffened, the old rate alone would overshoot. */
    const vd stiffer = v_max(values[w->row.rate] - m->rate, v_all(0));
    s->damping = v_all(1);
    if (v_any(v_lt(v_all(0), stiffer))) s->damping = 1.0 / (1.0 + m->to_velocity * stiffer);
}

/* The forcing is taken to have changed evenly over the last step (Cox and Matthews' ETD2RK).
 *
 * The changes of σ and T_L scale the turbulent part of the step instead. Their weights are those with which, to first
 * order in the gradients, well-mixed tracers stay so at any step, and any particle has the right drift at steps far
 * above St and T_L. The change of T_L is itself correlated with the noise, so it scales only the part of the noise in ξ
 * that has no bearing on the position. */
INLINE void correct(const walker *w, long v) {
    const long dim = w->dim, turbulent = w->kinds > 0;
    const kernel_rows row = w->row;
    const double tolerance = w->walk.tolerance;
    const memory *m = w->memory + v;
    step *s = w->steps + v;
    const vd *values = w->values + v * row.count;
    vd *velocity = w->y + v * w->n + dim, *xi = w->y + v * w->n + w->fluctuation;
    const vmask pending = s->pending;
    const vd damping = s->damping;
    const vd sigma = values[row.sigma], more_sigma = sigma - m->sigma;
    vd mean_square = {0}, random_square = {0};
    EACH_KNOWN_AXIS(i) {
        const vd speed = velocity[i], old = xi[i];
        vd relative = speed;
        if (turbulent) relative -= sigma * old;
        const vd change = (values[i] + m->rate * relative - m->forcing[i]) * damping;
        vd faster = m->to_velocity * change, move = m->to_position * change;
        mean_square += move * move;
        if (turbulent) {
            const int k = kind_of(w, i);
            const vd more_xi = m->drift_to_xi[k] * (values[row.drift + i] - m->drift[i]) + s->longer_for_xi[k] * m->xi_by_time_scale[i];
            const vd scaled = (more_sigma + s->longer[k] * m->x_by_time_scale[k]) * m->x_by_sigma[i];
            faster += more_sigma * m->v_by_sigma[i] + m->xi_to_velocity * more_xi;
            xi[i] = v_where(pending, old + more_xi, old);
            move += scaled, random_square += scaled * scaled;
        }
        velocity[i] = v_where(pending, speed + faster, speed);
        s->move[i] = move;
    }
    s->excess = v_all(0);
    if (isinf(tolerance)) return;
    /* Within the response time the correction goes as the step's square, and so must its bound, or halving the
     * tolerance would not halve the steps of a drop that slows behind a nozzle. */
    const vd allowed = tolerance * v_min(tolerance + m->rate * m->to_velocity, v_all(1));
    /* A correction that is proportional to the noise spoils a mean only by its square. */
    s->excess = mean_square / (allowed * allowed) + random_square * (4 / tolerance);
}

/* Heun's rule for the position's diffusion, in Stratonovich's form, whose drift is half of ∇·D. */
INLINE void correct_diffusion(const walker *w, long v) {
    const long dim = w->dim;
    memory *m = w->memory + v;
    step *s = w->steps + v;
    const vd *values = w->values + v * w->row.count;
    vd square = {0};
    EACH_AXIS(i) {
        const vd amplitude = v_sqrt(2.0 * values[w->row.diffusivity + i]), divergence = values[w->row.divergence + i];
        const vd move = (amplitude - m->amplitude[i]) * m->half_wander[i] + m->diffusing * (0.25 * divergence - 0.75 * m->divergence[i]);
        s->move[i] += move, square += move * move;
        m->amplitude[i] = amplitude, m->divergence[i] = divergence;
    }
    s->excess += square * (4 / w->walk.tolerance);
}

INLINE void correct_scalars(const walker *w, long v) {
    for (long k = 0; k < w->scalars; k++) {
        const scalar_memory *m = w->scalar_memory + v * w->scalars + k;
        step *s = w->steps + v;
        const vd *values = w->values + v * w->row.count + w->row.scalars + 2 * k;
        vd *state = w->y + v * w->n + 2 * w->dim + k;
        const vd change = m->weight * (values[0] + m->rate * *state - m->forcing);
        if (!v_any(s->pending & v_not(v_eq(change, v_all(0))))) continue;
        const vd correction = change / (1.0 + m->weight * v_max(values[1] - m->rate, v_all(0)));
        /* An error in a state that relaxes quickly does not last. */
        const vd h = w->memory[v].h, scale = (v_abs(*state) + v_abs(h * values[0]) + TINY) * (1.0 + h * m->rate);
        const vd ratio = v_min(v_abs(correction) / scale * (4 / w->walk.tolerance), v_all(1e3));
        s->excess = v_max(s->excess, ratio * ratio * w->memory[v].travel);
        *state = v_where(s->pending, *state + correction, *state);
    }
}

/* Without its last 16 bits, so that a T_L which is constant but for rounding is seen to be so. */
INLINE vd rounded(vd x) { return (vd)(((vbits)x + 0x8000) & ~(uint64_t)0xffff); }

#define EACH_STALE(s) for (step *const *next = stale, *s; next < stale + count && (s = *next); next++)

/* A vector's responses stand as long as its rates and its steps are those of the last one in its place, as they mostly
 * are with Stokes drag or a uniform T_L. */
STAGE void find_responses(const walker *restrict w) {
    const long rows = w->row.count;
    step *stale[w->count];
    long count = 0;
    EACH_OF_TILE(v) {
        step *s = w->steps + v;
        const vd x = within_rates(w->values[v * rows + w->row.rate] * s->h);
        if (!(s->drag_stands = v_every(v_eq(x, s->velocity.x)))) s->velocity.x = x, stale[count++] = s;
    }
    EACH_STALE(s) begin_relaxing(&s->velocity);
    EACH_STALE(s) finish_relaxing(&s->velocity);
    for (long k = 0; k < w->kinds; k++) {
        count = 0;
        EACH_OF_TILE(v) {
            step *s = w->steps + v;
            const vd x = rounded(within_rates(w->values[v * rows + w->row.eddy_rate + k] * s->h));
            if (!s->drag_stands || !v_every(v_eq(x, s->eddy[k].x))) s->eddy[k].x = x, stale[count++] = s;
        }
        EACH_STALE(s) begin_relaxing(s->eddy + k);
        EACH_STALE(s) finish_relaxing(s->eddy + k), begin_overlaps(s->overlaps + k, s->eddy + k, &s->velocity);
        EACH_STALE(s) finish_overlaps(s->overlaps + k, s->eddy + k, &s->velocity);
        EACH_STALE(s) find_covariance(s->response + k, &s->covariance, s->eddy + k, &s->velocity, s->overlaps + k);
        EACH_STALE(s) begin_factor(s->response + k, &s->covariance, s->eddy + k, &s->velocity);
        EACH_STALE(s) finish_factor(s->response + k, &s->covariance, s->eddy + k, &s->velocity, s->overlaps + k);
    }
}

INLINE void predict(const walker *w, long v) {
    const long dim = w->dim, turbulent = w->kinds > 0;
    const kernel_rows row = w->row;
    memory *m = w->memory + v;
    step *s = w->steps + v;
    const vd *values = w->values + v * row.count, *before = w->before + v * w->n;
    vd *velocity = w->y + v * w->n + dim, *xi = w->y + v * w->n + w->fluctuation;
    const vmask stepping = s->stepping;
    const vd h = s->h, sigma = values[row.sigma], rate = values[row.rate], coasting = h * s->velocity.phi1;
    const vd to_velocity = h * s->velocity.phi2, late = 1.0 - s->velocity.phi2;
    /* The forcing belongs to the state that was evaluated, from before its correction. */
    vd relative[3], travel = v_all(TINY);
    EACH_KNOWN_AXIS(i) relative[i] = before[dim + i];
    if (turbulent) EACH_KNOWN_AXIS(i) relative[i] -= sigma * before[w->fluctuation + i];
    if (is_oblique(w)) reflect(relative, m->mirror, dim);
    m->rate = rate, m->to_velocity = to_velocity, m->to_position = h * h * s->velocity.phi3;
    if (turbulent) m->sigma = sigma, m->xi_to_velocity = sigma - sigma * s->velocity.phi1;
    for (long k = 0; k < w->kinds; k++) {
        m->eddy_rate[k] = values[row.eddy_rate + k], m->drift_to_xi[k] = h * s->eddy[k].phi2;
        m->x_by_time_scale[k] = sigma * s->response[k].x_by_time_scale;
    }
    EACH_KNOWN_AXIS(i) {
        const vd forcing = values[i] + rate * relative[i], speed = velocity[i];
        vd next = s->velocity.decay * speed + coasting * forcing, move = coasting * speed + h * to_velocity * forcing;
        if (turbulent) {
            const response *r = s->response + kind_of(w, i);
            const relaxation *eddy = s->eddy + kind_of(w, i);
            const vd *normal = s->normals + 3 * i, first = normal[0], second = normal[1], old = xi[i];
            const vd drift = values[row.drift + i], push = h * drift, unrelated = r->x_2 * second + r->x_3 * normal[2];
            const vd v_part = r->to_velocity * old + r->v_1 * first + r->v_2 * second;
            const vd x_part = (r->to_position * old + r->x_1 * first) + unrelated;
            next += sigma * (v_part + r->to_position * push), move += sigma * h * (x_part + r->drift_to_position * push);
            m->drift[i] = drift, m->v_by_sigma[i] = late * v_part, m->x_by_sigma[i] = r->x_by_sigma * h * x_part;
            m->xi_by_time_scale[i] = r->xi_by_time_scale * old - r->noise_by_time_scale * (first - r->uncorrelating * unrelated);
            xi[i] = v_where(stepping, eddy->decay * old + eddy->phi1 * push + r->xi_1 * first, old);
        }
        m->forcing[i] = forcing, velocity[i] = v_where(stepping, next, speed);
        s->move[i] += move, travel += move * move;
    }
    if (turbulent && isfinite(w->walk.tolerance)) {
        /* A step that is short by chance is judged against a usual one. */
        const response *r = s->response;
        travel += sigma * h * (sigma * h) * (r->to_position * r->to_position + r->x_2 * r->x_2 + r->x_3 * r->x_3);
    }
    m->travel = travel;
}

INLINE void predict_diffusion(const walker *w, long v) {
    const long dim = w->dim;
    memory *m = w->memory + v;
    step *s = w->steps + v;
    const vd root = v_sqrt(s->h), *normals = s->normals + 3 * dim * (w->kinds > 0);
    EACH_AXIS(i) {
        const vd wander = root * normals[i];
        s->move[i] += m->amplitude[i] * wander + s->h * m->divergence[i];
        m->half_wander[i] = 0.5 * wander, m->travel += m->amplitude[i] * m->amplitude[i] * s->h;
    }
    m->diffusing = s->h;
}

INLINE void predict_scalars(const walker *w, long v) {
    for (long k = 0; k < w->scalars; k++) {
        scalar_memory *m = w->scalar_memory + v * w->scalars + k;
        const step *s = w->steps + v;
        const long r = v * w->n + 2 * w->dim + k;
        const vd *values = w->values + v * w->row.count + w->row.scalars + 2 * k;
        vd phi1 = v_all(1), phi2 = v_all(0.5);
        if (v_any(v_lt(v_all(0), values[1]))) {
            relaxation own = {.x = within_rates(values[1] * s->h)};
            begin_relaxing(&own), finish_relaxing(&own);
            phi1 = own.phi1, phi2 = own.phi2;
        }
        *m = (scalar_memory){values[0] + values[1] * w->before[r], values[1], s->h * phi2};
        w->y[r] = v_where(s->stepping, w->y[r] + s->h * phi1 * (values[0] - values[1] * (w->y[r] - w->before[r])), w->y[r]);
    }
}

/* Below its dry size a droplet's rate points steeply back, and would heat it for the whole of the next step. */
INLINE void stop_drying(const walker *w, long v) {
    const long r = v * w->n + w->walk.shrinking;
    w->y[r] = v_max(w->y[r], v_min(w->before[r], v_all(w->walk.dry_size)));
}

/* Leave nothing random to correct: at an output, or after a wall has turned the particles back. */
INLINE void forget_noise(memory *m, vmask chosen) {
    vd *const lists[] = {m->xi_by_time_scale, m->v_by_sigma, m->x_by_sigma, m->half_wander};
    for (int k = 0; k < 4; k++) for (int i = 0; i < 3; i++) lists[k][i] = v_where(chosen, v_all(0), lists[k][i]);
    for (int k = 0; k < 2; k++) m->drift_to_xi[k] = v_where(chosen, v_all(0), m->drift_to_xi[k]);
    m->diffusing = v_where(chosen, v_all(0), m->diffusing);
}

/* Leave nothing at all to correct. Idle lanes may hold anything, which a weight of zero would not silence. */
static void forget_steps(const walker *w) {
    EACH_OF_TILE(v) {
        memory *m = w->memory + v;
        memset(&m->h, 0, (size_t)((char *)m->centre - (char *)&m->h));
        memset(w->scalar_memory + v * w->scalars, 0, (size_t)w->scalars * sizeof(scalar_memory));
    }
}

INLINE void take_step(const walker *w, long v) {
    const long dim = w->dim;
    memory *m = w->memory + v;
    const step *s = w->steps + v;
    vd *position = w->y + v * w->n;
    EACH_KNOWN_AXIS(i) position[i] = v_where(s->pending & v_finite(m->now), position[i] + s->move[i], position[i]);
    m->now = v_where(s->stepping, s->middle + 0.5 * m->size, m->now);
    m->pending = v_where(s->stepping, v_all(1), v_all(0));
}

/* Returns whether any particle has a step to take. */
INLINE int correct_and_size(const walker *w) {
    long evaluated = 0;
    EACH_OF_TILE(v) compare_rates(w, v), evaluated += remember(w, v);
    EACH_OF_TILE(v) {
        if (is_oblique(w)) turn(w, v);
        correct(w, v);
        if (is_oblique(w)) turn(w, v);
        if (w->walk.diffuses) correct_diffusion(w, v);
        correct_scalars(w, v);
    }
    w->chunk->nfev += evaluated;
    return size_steps(w);
}

/* Returns how many particles have taken a step. */
INLINE int predict_and_take(const walker *w) {
    int stepped = 0;
    EACH_OF_TILE(v) {
        if (!v_any(w->steps[v].stepping)) continue;
        if (is_oblique(w)) renew_frame(w, v), turn(w, v);
        predict(w, v);
        if (is_oblique(w)) turn(w, v);
        if (w->walk.diffuses) predict_diffusion(w, v);
        predict_scalars(w, v);
    }
    EACH_OF_TILE(v) {
        if (w->walk.shrinking >= 0) stop_drying(w, v);
        take_step(w, v);
        stepped += __builtin_popcount(v_lanes_of(w->steps[v].stepping));
    }
    return stepped;
}

STAGE void draw_normals(const walker *restrict w) {
    for (long first = 0; first < w->count; first += TILE) {
        const long count = w->count - first < TILE ? w->count - first : TILE;
        request asked[TILE];
        for (long k = 0, v = first; k < count; k++, v++)
            asked[k].particle = particle_of(w, w->memory + v), asked[k].middle = w->steps[v].middle, asked[k].normals = w->steps[v].normals;
        if (w->walk.shared >= 0) share_normals(w, asked, first, count);
        else draw_normal(w->key, asked, count, 0, normals_a_step(w));
    }
}

STAGE int end_steps(const walker *w) { FOR_THE_MODEL(correct_and_size) }
STAGE int guide_steps(const walker *w) { FOR_THE_MODEL(guide_normals) }
STAGE int begin_steps(const walker *w) { FOR_THE_MODEL(predict_and_take) }

/* Correct the last step, and predict the next as if there were no walls. Returns how many particles took one. */
static int move_freely(const walker *w) {
    if (end_steps(w)) {
        draw_normals(w), find_responses(w);
        if (w->walk.shared >= 0) align_normals(w);
        if (w->walk.guide.spells) guide_steps(w);
    }
    return begin_steps(w);
}
