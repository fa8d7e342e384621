/* What the walls do to one particle within a step.
 *
 * A path that is smooth is mirrored. One that diffuses is a Brownian bridge between the step's ends, whose deepest
 * point is drawn: it says whether the path has touched a wall, how far the wall has pushed it (Lépingle, Mathematics and
 * Computers in Simulation 38, 1995), and, as that push is the local time, whether a deposition velocity takes it up. */

#define MOST_MEETINGS 10
/* A bridge whose ends' heights multiply to more than this many D h touches the wall once in 1e6 steps. */
#define OUT_OF_REACH 14.0

/* The rest of one particle's step. */
typedef struct {
    const walker *w;
    long v;
    int l, draws, met_count;
    double *origin, *from, *to; /* the state at the step's start, where the path was last turned, and at the end */
    double h, t_from, t_to;
    double rate, forcing[3], sigma;
    double spread[3], diffusion[3], swirl; /* D h of the bridge, and of diffusion alone; the variance from turbulence */
    wall_contact met[MOST_MEETINGS + 1];
} flight;

INLINE double across(const wall_contact *contact, const double *diagonal, long dim) {
    double sum = 0;
    EACH_AXIS(i) sum += contact->normal[i] * contact->normal[i] * diagonal[i];
    return sum;
}

INLINE double phi1(double x) { return x > 1e-8 ? -expm1(-x) / x : 1; }
INLINE double phi2(double x) { return x > 1e-4 ? (1 - phi1(x)) / x : 0.5; }

/* Whether diffusion moves the particle further across a wall, in this step, than its velocity does. */
static int wanders(const flight *f, const wall_contact *contact) {
    const double variance = 2 * across(contact, f->diffusion, f->w->dim);
    if (!(variance > f->swirl)) return 0;
    const double coasting = speed_from(contact, f->origin, f->w->dim) * f->h / (1 + f->rate * f->h);
    return variance > f->swirl + coasting * coasting;
}

/* The share of the step at which a bridge between two heights first touches zero. Its odds are an inverse Gaussian,
 * which is drawn as by Michael, Schucany and Haas (The American Statistician 30, 1976). */
static double first_touch(double start, double end, double spread, const double uniform[4]) {
    if (!(start > 0)) return 0;
    const double cosine = cos(M_PI * uniform[2]), square = -2 * log(uniform[1]) * cosine * cosine;
    const double ratio = fabs(end) / start, shape = square * spread / (start * start);
    const double inverse = ratio + shape + sqrt(shape * (shape + 2 * ratio));
    return 1 / (1 + (uniform[3] * (inverse + ratio) <= inverse ? inverse : ratio * ratio / inverse));
}

/* The state at a share of what is left of the step. A velocity that relaxes does most of its changing early. */
static void state_at(const flight *f, double share, double *state) {
    const long dim = f->w->dim;
    const chord path = {f->from, f->to, f->t_from, f->t_to};
    const double b = f->rate * (f->t_to - f->t_from), early = b > 1e-3 ? expm1(-b * share) / expm1(-b) : share;
    point_along(&path, share, f->w->n, state);
    EACH_AXIS(i) state[dim + i] = f->from[dim + i] + early * (f->to[dim + i] - f->from[dim + i]);
}

/* Move a point on to the nearest part of a wall, which may be curved. */
static void project(const sparse_system *system, const wall_contact *near, double t, double reach, double *state) {
    for (int round = 0; round < 6; round++) {
        wall_contact found[MOST_CONTACTS], *best = NULL;
        for (int k = wall_contacts(system, t, state, reach, found, MOST_CONTACTS); k--;) {
            const int alike = found[k].wall == near->wall && dot(found[k].normal, near->normal, system->dim) > 0.5;
            if (alike && (!best || fabs(found[k].distance) < fabs(best->distance))) best = found + k;
        }
        if (!best) return;
        move_along(state, best, -best->distance, system->dim);
        if (best->surface < 0 || fabs(best->distance) < 1e-8 * reach) return;
    }
}

/* End the particle in this state. Its velocity is still corrected for the flow at the wall, but nothing else is. */
static void arrive(flight *f, const wall_contact *contact, double t, const double *state) {
    const walker *w = f->w;
    memory *m = w->memory + f->v;
    const long status = w->system->walls[contact->wall].status;
    const double flown = f->h - (f->t_to - t);
    memcpy(f->to, state, (size_t)w->n * sizeof(double));
    end_particle(w, f->v, f->l, status, contact->wall < w->system->wall_count ? contact->wall : -1, t);
    m->to_velocity[f->l] = flown * phi2(f->rate * flown);
    for (long k = 0; k < w->scalars; k++) w->scalar_memory[f->v * w->scalars + k].weight[f->l] = 0;
    if (isnan(contact->normal[0])) m->pending[f->l] = 0;
}

INLINE int absorbs(const sparse_wall *wall) { return !wall->bounces || wall->normal_restitution == 0; }

/* Draw the bridge between the heights `start` and `end` above a wall. If the wall takes the particle up, return -1;
 * else how far it has pushed the particle. */
static double touch(flight *f, const wall_contact *contact, double start, double end) {
    const sparse_system *system = f->w->system;
    const sparse_wall *wall = system->walls + contact->wall;
    const double spread = across(contact, absorbs(wall) ? f->spread : f->diffusion, system->dim);
    double uniform[4];
    draw_uniform(f->w, f->v, f->l, f->draws++, uniform);
    const double push = 0.5 * (sqrt((end - start) * (end - start) - 4 * spread * log(uniform[0])) - start - end);
    if (!(push > 0)) return 0;
    if (!absorbs(wall) && !(wall->deposition_velocity > 0 && uniform[1] > exp(-wall->deposition_velocity * push * f->h / spread))) return push;
    draw_uniform(f->w, f->v, f->l, f->draws++, uniform);
    const double elapsed = first_touch(start, end, spread, uniform) * f->h, t = fmax(f->t_to - (f->h - elapsed), f->t_from);
    double state[system->n];
    state_at(f, f->t_to > f->t_from ? (t - f->t_from) / (f->t_to - f->t_from) : 1, state);
    project(system, contact, t, 2 * (fabs(start) + fabs(end)), state);
    arrive(f, contact, t, state);
    return -1;
}

/* An impact is taken up with the probability 2 v_d / (v + v_d), which makes the flux v_d times the concentration of
 * those that come and go. v is the noise's mean speed across the wall, as each impact's own would drain the slow
 * particles and leave a thin layer with too few. Only an impact too fast for the noise counts with its own. */
static int is_taken_up(flight *f, const wall_contact *contact, double approach) {
    const double variance = f->swirl + 2 * across(contact, f->diffusion, f->w->dim);
    const double speed = (approach * approach > 25 * variance ? approach : sqrt(M_2_PI * variance)) / f->h;
    const double deposition_velocity = f->w->system->walls[contact->wall].deposition_velocity;
    double uniform[4];
    draw_uniform(f->w, f->v, f->l, f->draws++, uniform);
    return uniform[0] * (speed + deposition_velocity) < 2 * deposition_velocity;
}

/* Mirror the rest of the step, but for the part that the forcing made, and take off what restitution loses. Returns the
 * height at the step's end, which is negative if the particle is pressed back within the step. */
static double bounce(flight *f, const wall_contact *contact, double t, double end, double *arrival) {
    const sparse_system *system = f->w->system;
    const sparse_wall *wall = system->walls + contact->wall;
    const long dim = system->dim;
    const double left = f->t_to - t, b = f->rate * left, coasting = left * phi1(b), decay = 1 - f->rate * coasting;
    const double impact = fmin(speed_from(contact, arrival, dim), 0), lost = (1 - wall->normal_restitution) * impact;
    const double forcing = dot(contact->normal, f->forcing, dim) - f->rate * contact->speed;
    const double pressed = b > 1e-4 ? (left - coasting) / f->rate : 0.5 * left * left;
    const double height = -end + 2 * forcing * pressed + lost * coasting, speed = speed_from(contact, f->to, dim);
    double *velocity = f->to + dim, *xi = f->to + system->fluctuation;
    if (wall->tangential_restitution != 1) {
        const double normal = dot(contact->normal, arrival + dim, dim);
        EACH_AXIS(i) {
            const double change = (wall->tangential_restitution - 1) * (arrival[dim + i] - normal * contact->normal[i]);
            f->to[i] += change * coasting, velocity[i] += change * decay;
        }
    }
    const double rebounded = -speed + 2 * forcing * coasting + lost * decay;
    move_along(velocity, contact, (height < 0 && !wanders(f, contact) ? fmax(rebounded, 0) : rebounded) - speed, dim);
    if (system->fluctuation) move_along(xi, contact, -2 * dot(contact->normal, xi, dim), dim);
    return height;
}

/* Deal with a wall that the chord crosses at `share`. Returns whether the particle goes on. */
static int cross(flight *f, const wall_contact *contact, double share) {
    const sparse_system *system = f->w->system;
    const sparse_wall *wall = system->walls + contact->wall;
    const long dim = system->dim;
    const chord path = {f->from, f->to, f->t_from, f->t_to};
    const double t = time_along(&path, share), left = f->t_to - t, gap = gap_for(&path, dim);
    double arrival[system->n];
    if (isnan(contact->normal[0])) return point_along(&path, share, system->n, arrival), arrive(f, contact, t, arrival), 0;
    state_at(f, share, arrival);
    const double start = fmax(rise(contact, arrival, f->origin, dim) + contact->speed * (f->h - left), 0);
    const double end = fmin(rise(contact, arrival, f->to, dim) - contact->speed * left, 0);
    const int wandering = wanders(f, contact);
    double push = -end;
    if (wandering || (absorbs(wall) && across(contact, f->spread, dim) > 0.05 * (start - end) * (start - end))) {
        if ((push = touch(f, contact, start, end)) < 0) return 0;
    }
    const int smooth_uptake = !wandering && wall->deposition_velocity > 0 && is_taken_up(f, contact, start - end);
    if (absorbs(wall) || smooth_uptake) return arrive(f, contact, t, arrival), 0;
    const double impact = speed_from(contact, arrival, dim), leaving = speed_from(contact, f->to, dim);
    double height = bounce(f, contact, t, end, arrival);
    if (height < 0 && wall->status != SPARSE_MOVING && !(wall->deposition_velocity > 0)) return arrive(f, contact, t, arrival), 0;
    if (wandering && !system->fluctuation) height = end + push;
    move_along(f->to, contact, fmax(height, 2 * gap) - end, dim);
    /* Diffusion, and not its inertia, has brought a particle whose stopping distance is under D over its speed. */
    const int keeps_velocity = !system->fluctuation && impact * impact * f->h < f->rate * across(contact, f->diffusion, dim);
    if (keeps_velocity) move_along(f->to + dim, contact, leaving - speed_from(contact, f->to, dim), dim);
    else rebound(system, contact, arrival);
    move_along(arrival, contact, gap, dim);
    memcpy(f->from, arrival, (size_t)system->n * sizeof(double));
    f->t_from = t, f->met[f->met_count++] = *contact;
    return 1;
}

/* Whether the particle has already met this wall, or one that faces the same way, as the facets of a pipe do. */
static int has_met(const flight *f, const wall_contact *contact) {
    for (int k = 0; k < f->met_count; k++)
        if (dot(f->met[k].normal, contact->normal, f->w->dim) > 0.5) return 1;
    return 0;
}

/* Draw the bridges to the walls near a chord that crosses none. Returns -1 if the particle has ended, 1 if it has been
 * pushed, and 0 if not. */
static int pass_near(flight *f, const double *end_jets) {
    const walker *w = f->w;
    const sparse_system *system = w->system;
    const long dim = w->dim;
    memory *m = w->memory + f->v;
    double widest = 0, starts[MOST_CONTACTS], heights[MOST_CONTACTS];
    EACH_AXIS(i) widest = fmax(widest, f->spread[i]);
    if (!(widest > 0)) return 0;
    wall_contact found[MOST_CONTACTS];
    int count = 0, pushed = 0;
    for (long s = 0; s < system->surface_count && count < MOST_CONTACTS; s++) {
        found[count] = surface_contact(system, end_jets, s);
        starts[count] = w->heights[f->v * system->surface_count + s][f->l] * found[count].distance / end_jets[s * surface_rows(system)];
        count += starts[count] >= 0;
    }
    const double reach = 2 * (sqrt(OUT_OF_REACH * widest) + distance_between(f->origin, f->to, dim));
    m->clearance[f->l] = reach;
    EACH_AXIS(i) m->centre[i][f->l] = f->to[i];
    for (int s = 0; s < system->source_count; s++) {
        if (!system->patch_walls[s]) continue;
        sparse_contact planes[MOST_CONTACTS];
        const int planes_found = system->sources[s]->contacts(system->sources[s]->context, f->t_to, f->to, reach, planes, MOST_CONTACTS);
        for (int k = 0; k < planes_found && count < MOST_CONTACTS; k++) {
            found[count] = (wall_contact){system->patch_walls[s][planes[k].patch], -1, planes[k].distance, {0}, 0};
            EACH_AXIS(i) found[count].normal[i] = planes[k].normal[i];
            m->clearance[f->l] = fmin(m->clearance[f->l], planes[k].distance);
            /* A patch ranks just behind a formula in the same place. */
            starts[count] = (planes[k].distance - rise(found + count, f->origin, f->to, dim)) * (1 + 1e-6);
            count += starts[count] >= -1e-9 * reach;
        }
    }
    for (int k = 0; k < count; k++) heights[k] = starts[k] * found[k].distance / across(found + k, f->spread, dim);
    while (f->met_count < MOST_MEETINGS) {
        int next = -1;
        for (int k = 0; k < count; k++)
            if (heights[k] < (next < 0 ? OUT_OF_REACH : heights[next]) && !has_met(f, found + k)) next = k;
        if (next < 0) break;
        const wall_contact *contact = found + next;
        const sparse_wall *wall = system->walls + contact->wall;
        f->met[f->met_count++] = *contact;
        if (!absorbs(wall) && !((wall->deposition_velocity > 0 || !system->fluctuation) && wanders(f, contact))) continue;
        const double push = touch(f, contact, fmax(starts[next], 0), contact->distance);
        if (push < 0) return -1;
        if (push == 0 || system->fluctuation) continue;
        if (!pushed) memcpy(f->from, f->to, (size_t)w->n * sizeof(double)), f->t_from = f->t_to;
        move_along(f->to, contact, push, dim), pushed = 1;
    }
    return pushed;
}

static flight flight_of(const walker *w, long v, int l, double *states) {
    const long dim = w->dim, n = w->n;
    const vd *values = w->values + v * w->row.count;
    const step *s = w->steps + v;
    flight f;
    f.w = w, f.v = v, f.l = l, f.draws = f.met_count = 0;
    f.origin = states, f.from = states + n, f.to = states + 2 * n;
    f.h = s->h[l], f.t_to = w->times[v][l], f.t_from = fmax(f.t_to - f.h, w->start);
    f.rate = values[w->row.rate][l], f.sigma = w->kinds ? values[w->row.sigma][l] : 0, f.swirl = 0;
    for (long r = 0; r < n; r++) f.origin[r] = f.from[r] = w->before[v * n + r][l], f.to[r] = w->y[v * n + r][l];
    EACH_AXIS(i) {
        f.forcing[i] = values[i][l] + f.rate * (f.origin[dim + i] - f.sigma * f.origin[w->system->fluctuation + i]);
        f.spread[i] = s->spread[i][l], f.diffusion[i] = w->walk.diffuses ? values[w->row.diffusivity + i][l] * f.h : 0;
    }
    if (w->kinds && f.h > 0) {
        const double a = s->eddy[w->kinds - 1].x[l], b = s->velocity.x[l];
        f.swirl = f.sigma * f.sigma * f.h * f.h * b / (a + b + 0.5 * a * b);
    }
    return f;
}

/* Take one particle through the walls that its step may have met. */
static void meet_walls(const walker *w, long v, int l) {
    const sparse_system *system = w->system;
    const long n = w->n, size = system->surface_count * surface_rows(system);
    double states[3 * n], jets[size + 1];
    flight f = flight_of(w, v, l, states);
    for (long r = 0; r < size; r++) jets[r] = w->surface_jets[v * size + r][l];
    int turns = 0;
    for (int bridged = 0;;) {
        wall_contact contact;
        const double share = first_crossing(system, &(chord){f.from, f.to, f.t_from, f.t_to}, jets, !turns, &contact);
        if (share > 1) {
            const int outcome = bridged++ ? 0 : pass_near(&f, jets);
            turns += outcome != 0;
            if (outcome <= 0) break;
        } else if (f.met_count >= MOST_MEETINGS) {
            /* Caught in a corner, or in a gap far narrower than the step: it waits where it was last in the fluid. */
            memcpy(f.to, f.from, (size_t)w->dim * sizeof(double));
            if (size) surface_jets(system, f.t_to, f.to, jets);
            break;
        } else if (turns++, !cross(&f, &contact, share)) {
            break;
        }
        if (size) surface_jets(system, f.t_to, f.to, jets);
    }
    if (!turns) return;
    for (long r = 0; r < n; r++) w->y[v * n + r][l] = f.to[r];
    for (long r = 0; r < size; r++) w->surface_jets[v * size + r][l] = jets[r];
    w->steps[v].turned |= mask_of(1u << l);
    /* A step that is turned this often is too long for the place, and is judged so. */
    if (turns > w->dim + 1) w->steps[v].confined |= mask_of(1u << l);
}
