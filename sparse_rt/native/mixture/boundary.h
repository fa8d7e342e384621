/* Walls under noise. A stretch is stepped as if there were none. The part of each cloud that then lies beyond a wall is
 * cut off, and is mirrored or becomes an ended cloud on the wall.
 *
 * Diffusing paths take the method of images for a Robin boundary, which is exact for a constant drift and diffusivity.
 * Smooth paths are mirrored, or taken back to where they arrived, and a partial image adds those that touched the wall
 * and came back. */

/* In deviations. A tail beyond this is left for a later stretch. */
#define TAIL_REACH 4.5
/* A cloud's mean is kept this many deviations from a wall while it is stepped. */
#define STAND_OFF 0.5
/* An absorbing wall seems to lie this far outside, in velocity deviations times their time scale, if paths are smooth
 * (Marshall and Watson 1985); and in deviations of a step, if it only looks after each (Siegmund 1979). */
#define MILNE_LENGTH 1.46
#define OVERSHOOT 0.5826
/* What goes on beside a sticking wall is two clouds, if the mean was within the first of these deviations of it. The
 * nearer is a slice as thick as the second. Less than this part of a cloud is not worth that. */
#define SLICED_WITHIN 2
#define SLICE 0.5
#define LEAST_SLICED 0.02
/* The relaxation times in a stretch from which drag counts as very quick. */
#define QUICK 25
/* In radians. */
#define MOST_TURNING_ACROSS 0.5

INLINE double *displacement_of(const mixture_flight *f, long index) { return (double *)f->scratch->displacements.data + 3 * index; }

/* Move each cloud that would come too near to a wall away from it for the stretch. A flow may have no value beyond
 * the wall, and its Taylor series fails beside it, as a power of the height does. */
static int hold_off_walls(mixture_flight *f) {
    const sparse_system *system = f->system;
    const long n = system->n, dim = system->dim;
    const double length = fabs(f->until - f->t), *diffusion = notes_of(f).diffusion;
    TRY(grow(&f->scratch->displacements, 3 * (size_t)f->moving.count * sizeof(double)));
    double diffused = 0;
    EACH(i, dim) diffused = greater(diffused, diffusion[i] * length);
    EACH(k, f->moving.count) {
        double *cloud = cloud_in(f, &f->moving, k), *displacement = displacement_of(f, k);
        const double reach = position_deviation(system, cloud) + sqrt(diffused) + 1.5 * length * sqrt(dot(cloud + dim, cloud + dim, dim));
        plane planes[MOST_CONTACTS];
        EACH(i, 3) displacement[i] = 0;
        for (int p = planes_near(f, cloud, cloud, reach, 0, planes); p--;) {
            const wall_contact *contact = &planes[p].contact;
            const double travel = lesser(0, 1.1 * length * speed_from(contact, cloud, dim));
            double variance = square(planes[p].deviation) + square(length) * variance_along(n, cloud, dim, dim, contact->normal);
            EACH(i, dim) variance += square(contact->normal[i]) * diffusion[i] * length;
            move_along(displacement, contact, greater(0, STAND_OFF * sqrt(variance) - contact->distance - travel), dim);
        }
        EACH(i, dim) cloud[i] += displacement[i];
    }
    return SPARSE_DONE;
}

/* The equations of one particle beside a wall. Speeds are along the normal, away from the wall. */
typedef struct {
    double diffusivity, conormal[3]; /* n·D·n, and D·n over that */
    double drift;                    /* of the position */
    double terminal;                 /* the speed that it would settle at without turbulence */
    double gust;                     /* what a unit of the fluctuation adds to that */
    double response_time, eddy_time;
} beside_wall;

/* The rates of the means (TRIALS, n) of as many clouds, which have the covariance of `like`, and all those of the first.
 * What is not finite counts as zero. */
#define TRIALS 4
#define GUST 0.01
static int try_means(mixture_flight *f, const double *states, const double *like, double *rates, double *first) {
    const sparse_system *system = f->system;
    const long n = system->n, rows = system->rows, vectors = (TRIALS + LANES - 1) / LANES;
    f->nfev += TRIALS;
    if (system->source_count) {
        double clouds[TRIALS][rows], out[TRIALS][rows], times[TRIALS];
        EACH(trial, TRIALS) EACH(r, rows) clouds[trial][r] = r < n ? states[trial * n + r] : like[r], times[trial] = f->t;
        TRY(f->rates(system, TRIALS, times, *clouds, *out));
        EACH(trial, TRIALS) EACH(r, rows) out[trial][r] = isfinite(out[trial][r]) ? out[trial][r] : 0;
        EACH(trial, TRIALS) memcpy(rates + trial * n, out[trial], (size_t)n * sizeof(double));
        memcpy(first, *out, sizeof *out);
        return SPARSE_DONE;
    }
    /* Without carriers to ask, the kernel alone is several times as quick as the stepper's way to it. */
    _Alignas(64) vd times[vectors], y[vectors * rows], out[vectors * rows];
    EACH(v, vectors) {
        times[v] = v_all(f->t);
        EACH(i, n) {
            vd lanes;
            EACH_UNROLLED(l, LANES) lanes[l] = states[(v * LANES + l) % TRIALS * n + i];
            y[v * rows + i] = lanes;
        }
        for (long r = n; r < rows; r++) y[v * rows + r] = v_all(like[r]);
    }
    system->rates(vectors, (double *)times, (double *)y, rows, NULL, system->rate_constants, (double *)out, 1);
    EACH(r, vectors * rows) out[r] = v_where(v_finite(out[r]), out[r], v_all(0));
    EACH_UNROLLED(trial, TRIALS) EACH(i, n) rates[trial * n + i] = out[trial / LANES * rows + i][trial % LANES];
    EACH(r, rows) first[r] = out[r][0];
    return SPARSE_DONE;
}

/* Evaluate them for a cloud that has no spread in position. `rate` and `shear`, its derivative along the normal, have an entry for each state. */
static int look_beside(mixture_flight *f, const wall_contact *contact, const double *state, double length, double scale,
                       beside_wall *here, double *rate, double *shear) {
    const long n = f->system->n, dim = f->system->dim, rows = f->system->rows;
    const double nudge = 0.01 * scale, kick = nudge / length;
    enum { AS_IT_IS, FURTHER, GUSTIER, FASTER };
    double trials[TRIALS][n], rates[TRIALS][n], noise[rows];
    EACH(trial, TRIALS) EACH(i, n) trials[trial][i] = state[i];
    if (f->fluctuation < n) move_along(trials[GUSTIER] + f->fluctuation, contact, GUST, dim);
    move_along(trials[FURTHER], contact, nudge, dim), move_along(trials[FASTER] + dim, contact, kick, dim);
    TRY(try_means(f, *trials, state, *rates, noise));
    EACH(i, n) rate[i] = rates[AS_IT_IS][i], shear[i] = (rates[FURTHER][i] - rate[i]) * (1 / nudge);
    const double *normal = contact->normal, acceleration = dot(normal, rate + dim, dim);
    *here = (beside_wall){.diffusivity = 0.5 * variance_along(n, noise, 0, dim, normal)};
    EACH(i, dim) here->conormal[i] = here->diffusivity > 0 ? 0.5 * noise[slot(n, i, i)] * normal[i] / here->diffusivity : normal[i];
    here->drift = dot(normal, rate, dim) - contact->speed;
    here->response_time = 1 / greater(1e-6 / length, (acceleration - dot(normal, rates[FASTER] + dim, dim)) / kick);
    if (f->fluctuation < n) {
        const long xi = f->fluctuation;
        here->gust = here->response_time * (dot(normal, rates[GUSTIER] + dim, dim) - acceleration) / GUST;
        here->eddy_time = 1 / greater(0.5e-6 / length, (dot(normal, rate + xi, dim) - dot(normal, rates[GUSTIER] + xi, dim)) / GUST);
    }
    here->terminal = speed_from(contact, state, dim) + here->response_time * acceleration;
    if (f->fluctuation < n) here->terminal -= here->gust * dot(normal, state + f->fluctuation, dim);
    return SPARSE_DONE;
}

/* Add `change` to each particle's state, times its deviation from the mean in `measure` · the `count` states from
 * `measured` on. */
static void add_response(long n, long count, double *cloud, const double *change, long measured, const double *measure) {
    double with[n];
    covariance_with(n, cloud, measured, count, measure, with);
    const double variance = dot(measure, with + measured, count);
    EACH(i, n) with[i] += 0.5 * variance * change[i];
    add_product(n, cloud, 2, change, with);
}

/* The same for a change of `factor` × `vector` in the `count` states from `first` on. */
static void shear_cloud(long n, long count, double *cloud, long first, double factor, const double *vector, long measured, const double *measure) {
    double change[n];
    EACH(i, n) change[i] = first <= i && i < first + count ? factor * vector[i - first] : 0;
    add_response(n, count, cloud, change, measured, measure);
}

/* How long ago particles that are now this deep beyond a wall crossed it. `passed` is their part of the cloud. */
INLINE double time_beyond(double depth, double speed, double passed, double length) {
    return lesser(0.5 * (1 + passed * passed) * length, depth / (greater(0, -speed) + 1e-300));
}

/* Mirror a cloud that lies beyond a wall, by the wall's restitution. */
static void mirror(const mixture_flight *f, const wall_contact *contact, const beside_wall *here, double depth, double since, double *cloud) {
    const long n = f->system->n, dim = f->system->dim;
    const sparse_wall *wall = f->system->walls + contact->wall;
    const double *normal = contact->normal, normal_part = wall->normal_restitution, tangential = wall->tangential_restitution;
    for (long axis = 0; axis < dim && tangential != 1; axis++) {
        double tangent[3];
        EACH(i, dim) tangent[i] = (i == axis) - normal[axis] * normal[i];
        const double speed = dot(tangent, cloud + dim, dim);
        cloud[axis] += (tangential - 1) * since * speed;
    }
    if (tangential != 1) { /* scale the whole velocity, and give the normal part back below */
        EACH(i, n) for (long j = i; j < n; j++)
            cloud[slot(n, i, j)] *= (dim <= i && i < 2 * dim ? tangential + 1e-4 : 1) * (dim <= j && j < 2 * dim ? tangential + 1e-4 : 1);
    }
    const double scaled = tangential != 1 ? tangential + 1e-4 : 1;
    shear_cloud(n, dim, cloud, dim, -1 - normal_part / scaled, normal, dim, normal);
    shear_cloud(n, dim, cloud, 0, -1 - normal_part, here->conormal, 0, normal);
    if (f->fluctuation < n) shear_cloud(n, dim, cloud, f->fluctuation, -2, normal, f->fluctuation, normal);
    rebound(f->system, contact, cloud);
    /* The mirror turns gravity round too, for the time since the bounce. */
    const double tau = here->response_time, relaxed = -expm1(-since / tau), pull = (1 + normal_part) * here->terminal;
    const double height = normal_part * depth, fall = pull * (since - tau * relaxed);
    const double part = fall < -height ? height / -fall : 1;
    EACH(i, dim) cloud[i] += (depth + height + part * fall) * here->conormal[i];
    move_along(cloud + dim, contact, part * pull * relaxed, dim);
}

/* Take a cloud that lies beyond a wall back along its path to where it arrived. */
static void land(const mixture_flight *f, const plane *p, const beside_wall *here, double depth, double since,
                 double duration, const double *rate, const double *shear, double *cloud) {
    const long n = f->system->n, dim = f->system->dim;
    const wall_contact *contact = &p->contact;
    const sparse_wall *wall = f->system->walls + contact->wall;
    const double *relaxation = notes_of(f).relaxation;
    double travel[n], followed[n];
    EACH(i, n) followed[i] = 0;
    for (long i = dim; i < f->fluctuation; i++) {
        /* A state that relaxes quickly has followed the flow, and one that does not has kept its rate. */
        const double rate_of_relaxing = i < 2 * dim ? 1 / here->response_time : relaxation[i];
        const double kept = since / (1 + square(rate_of_relaxing * since));
        followed[i] = -kept * shear[i] * rate_of_relaxing * since;
        cloud[i] -= kept * rate[i] + followed[i] * depth;
        /* A quick one has the value that the flow gives it at the height which it remembers. That of a path which first
         * reaches the wall is 2 √(D τ) without drift, and half as much at a wall that takes up little. */
        const double quick = square(rate_of_relaxing * since), tau = 1 / rate_of_relaxing;
        if (f->fluctuation < n || !(here->diffusivity > 0 && quick > 0)) continue;
        const double met = wall->bounces && wall->normal_restitution > 0 ? 2 - 1 / (1 + wall->deposition_velocity * sqrt(tau / here->diffusivity)) : 2;
        const double height = sqrt(square(here->drift * tau) + square(met) * here->diffusivity * tau);
        cloud[i] += quick / (1 + quick) * (rate[i] + (p->sag + height) * shear[i]) * tau;
    }
    add_response(n, dim, cloud, followed, 0, contact->normal);
    const double sinking = dot(contact->normal, cloud + dim, dim);
    EACH(i, n) travel[i] = i < dim ? cloud[dim + i] : 0;
    EACH(axis, dim) {
        double unit[3] = {0};
        unit[axis] = 1, cloud[axis] -= since * travel[axis];
        shear_cloud(n, dim, cloud, 0, -since, unit, dim, unit);
    }
    add_square(n, cloud, square(duration), travel);
    shear_cloud(n, dim, cloud, 0, -1, here->conormal, 0, contact->normal);
    EACH(i, dim) cloud[i] += (depth + since * sinking) * here->conormal[i];
}

/* The factor of the mirror image at a wall that keeps all that arrive. It is 0 if paths are smooth over a stretch, and
 * tends to -1 where they are rough, as then as many again have touched the wall and come back. */
static double absorbing_image(const beside_wall *here, double velocity_variance, double depth, double length) {
    const double memory = here->eddy_time + here->response_time, eddy = velocity_variance * memory;
    const double diffusivity = eddy + here->diffusivity;
    if (!(diffusivity > 0)) return 0;
    const double wanted = MILNE_LENGTH * sqrt(velocity_variance) * memory * eddy / diffusivity;
    const double had = sqrt(square(wanted) + 2 * square(OVERSHOOT) * diffusivity * length);
    return -(had - wanted) / (had + wanted) * exp(lesser(0, here->drift) * depth / diffusivity);
}

/* The velocity on arrival is good to a few hundredths of its deviation while a stretch is shorter than its memory, and
 * off by up to half of it beyond. Shorter stretches do not show that until they are short enough. */
static void note_landing(mixture_flight *f, const beside_wall *here, double weight, double velocity_variance, double length) {
    const double share = weight / f->whole_weight, memory = here->eddy_time + here->response_time;
    f->notes->landed += share, f->notes->landed_memory += share * log(memory);
    /* Diffusion that rivals turbulence lands slow particles too, in a layer that no stretch resolves. */
    f->notes->sketched += share * lesser(1, 2 * sqrt(here->diffusivity / (velocity_variance * memory + 1e-300)));
    f->notes->landed_deviation += share * sqrt(velocity_variance);
    f->notes->landing_error += share * sqrt(velocity_variance) * lesser(0.7, square(length / memory) * (0.03 + 0.7 * square(length / memory)));
}

/* Whether the straight path between two positions, at which a formula falls and rises, goes through its wall. */
static int goes_through(const mixture_flight *f, const double *cloud, long surface, const double *from, const double *moved) {
    const long dim = f->system->dim;
    double falling = 0, place[3];
    for (double part = 0.5; part > 1e-7; part /= 2) {
        EACH(i, dim) place[i] = from[i] + (falling + part) * moved[i];
        const wall_contact there = formula_plane(f->system, f->t, cloud, place, surface);
        if (!(there.distance > 1e-6 * sqrt(dot(moved, moved, dim)))) return 1;
        falling += dot(there.normal, moved, dim) < 0 ? part : 0;
    }
    return 0;
}

/* A wall is taken to fill all that lies behind its plane. Note the weight that has reached the fluid behind a thin one:
 * the mean in this stretch, or a tail, which a split or a merge can then leave there. */
static void note_thin_wall(mixture_flight *f, long index, const plane *p, const double *before) {
    const long dim = f->system->dim, surface = p->contact.surface;
    if (surface < 0 || f->walls_are_flat || p->turning > MOST_TURNING_ACROSS) return;
    const double *cloud = cloud_in(f, &f->moving, index), *normal = p->contact.normal, share = f->moving.weight[index] / f->whole_weight;
    double moved[3], place[3], tail[3];
    EACH(i, dim) moved[i] = cloud[i] - before[i];
    if (p->contact.distance > 0 && dot(moved, normal, dim) > p->contact.distance) {
        const wall_contact earlier = formula_plane(f->system, f->t, cloud, before, surface);
        if (earlier.distance > 0 && dot(earlier.normal, moved, dim) < 0 && goes_through(f, cloud, surface, before, moved)) f->notes->pierced += share;
    }
    /* A round obstacle that keeps what arrives has an axis for the way round it, so its sides are not merged. */
    if (!(fabs(p->contact.distance) < TAIL_REACH * p->deviation) || (p->turning > 0 && !f->system->walls[p->contact.wall].bounces)) return;
    tail_moments(-p->contact.distance / p->deviation, 0, tail);
    EACH(i, dim) place[i] = cloud[i] - (p->contact.distance - p->sag + 2 * p->deviation * tail[1] / tail[0]) * normal[i];
    const wall_contact behind = formula_plane(f->system, f->t, cloud, place, surface);
    if (behind.distance > 0 && dot(behind.normal, normal, dim) < 0) f->notes->pierced += share * tail[0];
}

/* A wall is taken for a plane. Note the weight that meets one which curves away within the cloud's width, or which the
 * cloud has gone round within the stretch. `before` is its mean at the start of that. */
static void note_small_wall(mixture_flight *f, long index, const plane *p, const double *before, double travel, double length) {
    const sparse_system *system = f->system;
    const double *cloud = cloud_in(f, &f->moving, index), width = position_deviation(system, cloud);
    if (p->contact.surface < 0 || f->walls_are_flat || !(p->contact.distance < travel + 3 * width)) return;
    double clearance = p->contact.distance, turning = p->turning, moved[3];
    EACH(i, system->dim) moved[i] = cloud[i] - before[i];
    if (dot(moved, p->contact.normal, system->dim) > 0) {
        const wall_contact earlier = formula_plane(system, f->t, cloud, before, p->contact.surface);
        if (dot(moved, earlier.normal, system->dim) < 0 && dot(earlier.normal, p->contact.normal, system->dim) < 0.7)
            turning = INFINITY, clearance -= 0.5 * travel;
    }
    if (p->curvature > 0) {
        const double radius = (double)(system->dim - 1) / p->curvature, *diffusion = notes_of(f).diffusion;
        const double share = f->moving.weight[index] / f->whole_weight * exp(-0.5 * square(greater(0, clearance)) / (square(width) + square(travel)));
        double pace = sqrt(square(travel / length) + variance_along(system->n, cloud, system->dim, system->dim, p->contact.normal)) / radius;
        EACH(i, system->dim) pace += diffusion[i] / square(radius);
        if (share * pace < 1e100) f->notes->passing += share, f->notes->passing_rate += share * pace;
    }
    if (turning > MOST_TURNING_ACROSS)
        f->notes->overlooked += f->moving.weight[index] / f->whole_weight * square(lesser(1, turning / 2)) * erfc(M_SQRT1_2 * clearance / (p->deviation + 1e-300));
}

/* A Gaussian in place of what a wall has left would reach through it again, and land slow particles that should turn
 * round. A thin slice does so far less. Append the rest of `kept` to the pool, which must have room, and return the slice. */
static heights slice(mixture_flight *f, long index, double mean, heights kept, const double *slope) {
    const double edge = SLICE * (mean < 0 ? 1 / (1 - 0.4 * mean) : 1 + 0.3 * mean);
    double above[3];
    tail_moments(mean - edge, 0, above);
    const heights far = unmoved(above[0], above[1] + edge * above[0], above[2] + edge * (2 * above[1] + edge * above[0]));
    const heights near = {kept.weight - far.weight, kept.z - far.z, kept.y - far.y, kept.zz - far.zz, kept.zy - far.zy, kept.yy - far.yy};
    if (!is_sound(near)) return kept;
    mixture_pool *pool = &f->moving;
    const long rest = pool->count++;
    copy_cloud(f, pool, rest, pool, index);
    reshape(f->system->n, cloud_in(f, pool, rest), mean, far, slope, slope);
    pool->weight[rest] *= far.weight / kept.weight, pool->weight[index] -= pool->weight[rest];
    return near;
}

/* Correct the speed of the part of a moving cloud that turbulence has landed. Diffusion lands slow and fast particles
 * alike, so the correction fades as that takes over. */
static void arrive(const mixture_flight *f, long index, const wall_contact *contact, const beside_wall *here, double length, double *landed) {
    const long n = f->system->n, dim = f->system->dim;
    const double *after = cloud_in(f, &f->moving, index), *before = (double *)f->scratch->before.data + index * f->system->rows;
    const double fallen = dot(contact->normal, before, dim) - dot(contact->normal, after, dim) + contact->speed * length;
    const approach a = approach_of(n, dim, before, contact, contact->distance + fallen), b = approach_of(n, dim, after, contact, contact->distance);
    double mean, variance;
    /* Turbulence widens a cloud that was narrow in its speed ever faster. Where drag is very quick, that rate is lost in rounding. */
    double stirred = 0;
    EACH_AXIS(i, dim) EACH_AXIS(j, dim) stirred += contact->normal[i] * contact->normal[j] * after[slot(n, dim + i, f->fluctuation + j)];
    const double responses = length / here->response_time, widening = b.vv - a.vv, at_end = 2 * responses * (here->gust * stirred - b.vv);
    const double bow = clamped(at_end - widening, -fabs(widening), fabs(widening)) / (1 + square(responses / QUICK));
    if (!speed_on_arrival(a, b, here->diffusivity, bow, length, &mean, &variance)) return;
    const double ballistic = (square(mean) + variance) * length;
    set_speed(n, dim, contact, mean, variance, ballistic / (ballistic + 8 * here->diffusivity), landed);
}

/* Apply one wall to a moving cloud after a stretch of this length, which is 0 for a release. If no other wall is near,
 * it may append a part of the cloud. */
static int cut(mixture_flight *f, long index, const plane *p, double length, int is_alone) {
    const sparse_system *system = f->system;
    const long n = system->n, dim = system->dim, rows = system->rows;
    const wall_contact *contact = &p->contact;
    const sparse_wall *wall = system->walls + contact->wall;
    double *cloud = cloud_in(f, &f->moving, index), *weight = f->moving.weight + index;
    const double deviation = greater(p->deviation, 1e-3 * fabs(contact->distance)), mean = contact->distance / deviation;
    double slope[n], push[n], rate[n], shear[n], tail[3], beyond[rows];
    covariance_with(n, cloud, 0, dim, contact->normal, slope);
    EACH(i, n) {
        const double own = sqrt(greater(0, cloud[slot(n, i, i)]));
        slope[i] = clamped(slope[i] / deviation, -own, own);
    }
    tail_moments(-mean, 0, tail);

    /* The equations are taken at the tail's mean state, but moved into the fluid. */
    beside_wall here = {.response_time = INFINITY};
    const double tail_depth = deviation * tail[1] / tail[0], lift = tail_depth + greater(STAND_OFF * deviation, 0.1 * tail_depth);
    EACH(i, n) beyond[i] = cloud[i] - slope[i] * (tail[1] / tail[0] + mean);
    move_along(beyond, contact, lift, dim);
    /* A drag law must see how wide turbulence keeps the slip. */
    memset(beyond + n, 0, (size_t)(rows - n) * sizeof(double));
    if (f->fluctuation < n) EACH(i, 2 * dim) for (long j = i; j < 2 * dim; j++) {
        const long one = i < dim ? dim + i : n - 2 * dim + i, other = j < dim ? dim + j : n - 2 * dim + j;
        beyond[slot(n, one, other)] = cloud[slot(n, one, other)] - slope[one] * slope[other];
    }
    TRY(look_beside(f, contact, beyond, length > 0 ? length : span_of(f), deviation, &here, rate, shear));
    EACH(i, n) rate[i] -= lift * shear[i], push[i] = i < dim ? deviation * here.conormal[i] : slope[i];

    const int sticks = !wall->bounces || wall->normal_restitution == 0;
    const double velocity_variance = variance_along(n, cloud, dim, dim, contact->normal), speed = speed_from(contact, cloud, dim);
    const double coasting = lesser(length, here.response_time), wandering = lesser(length, 2 * here.eddy_time) * length;
    const double ballistic = velocity_variance * (square(coasting) + wandering) + square(speed * coasting);
    heights kept = {0};
    double image = 0;
    if (here.diffusivity * length > (sticks ? 0 : 0.5 * ballistic) && here.diffusivity > 10 * velocity_variance * here.eddy_time) {
        const double pull = here.drift / here.diffusivity + p->curvature, uptake = sticks ? INFINITY : wall->deposition_velocity / here.diffusivity;
        /* A cloud and its image together obey a reflecting wall, so the cloud may stand for both until it is shown. */
        const int stays_whole = is_mirror(wall) && length > 0 && !f->is_shown;
        if (stays_whole && mean > 0) return SPARSE_DONE;
        kept = beside_plane(mean, deviation, pull, uptake);
        if (stays_whole && is_sound(kept)) kept = unfolded(kept, -mean, deviation, pull);
    } else {
        image = !sticks ? 1 : 0;
        if (length > 0 && (sticks || wall->deposition_velocity > 0)) {
            /* The flux is v_d times the concentration, which the image doubles. Of a cloud that has gone through at the
             * speed v, that is the part 2 v_d / (v_d + v). */
            const double taken = mean > -2 ? length * normal_density(mean) / (deviation * tail[0]) : 1 / (wall->deposition_velocity + greater(0, -here.drift));
            image = absorbing_image(&here, velocity_variance, tail_depth, length);
            if (!sticks) image = greater(image, 1 - 2 * wall->deposition_velocity * taken);
        }
        kept = with_image(mean, tail, lesser(0, image));
    }
    if (!sticks && wall->deposition_velocity == 0 && !is_sound(kept)) image = 1, kept = with_image(mean, tail, 0);
    if (!(kept.weight > 1e-9)) kept = (heights){0};
    if (kept.weight > 0 && !is_sound(kept)) kept = scaled_to(with_image(mean, tail, 0), kept.weight);
    const double mirrored = greater(0, image) * tail[0];
    if (!is_mirror(wall)) f->notes->sketched += mirrored * *weight / f->whole_weight;
    const double lost = !sticks && wall->deposition_velocity == 0 ? 0 : kept.weight + mirrored > 0 ? clamped(1 - kept.weight - mirrored, 0, 1) : 1;

    if (lost > 0) {
        /* Those that only touched the wall are taken to be like those beyond it. */
        TRY(append_cloud(f, &f->ended, &f->moving, index));
        const long last = f->ended.count - 1;
        double *ended = cloud_in(f, &f->ended, last);
        reshape(n, ended, mean, unmoved(tail[0], -tail[1], tail[2]), slope, slope);
        const double since = time_beyond(tail_depth, speed_from(contact, ended, dim), tail[0], length);
        const double spread = deviation * sqrt(greater(0, tail[2] / tail[0] - square(tail[1] / tail[0])));
        const double duration = lesser(length / sqrt(12), spread / (fabs(speed_from(contact, ended, dim)) + 1e-300));
        if (length > 0) land(f, p, &here, tail_depth, since, duration, rate, shear, ended);
        if (length > 0 && f->fluctuation < n) arrive(f, index, contact, &here, length, ended);
        f->ended.weight[last] *= lost, f->ended.time[last] = f->t - copysign(since, f->plan.t_final - f->plan.t_start);
        if (length > 0 && here.eddy_time > 0) note_landing(f, &here, f->ended.weight[last], velocity_variance, length);
        f->ended.status[last] = (int8_t)(wall->status ? wall->status : SPARSE_STOPPED);
        f->ended.cause[last] = contact->wall < system->wall_count ? (int32_t)contact->wall : -1;
        *weight -= f->ended.weight[last];
    }
    if (mirrored > 0) {
        memcpy(beyond, cloud, sizeof beyond);
        reshape(n, beyond, mean, unmoved(tail[0], -tail[1], tail[2]), slope, slope);
        mirror(f, contact, &here, tail_depth, time_beyond(tail_depth, speed_from(contact, beyond, dim), tail[0], length), beyond);
    }
    const int is_smooth = f->fluctuation < n && here.diffusivity * length < 0.1 * ballistic;
    if (is_alone && sticks && is_smooth && mean < SLICED_WITHIN && kept.weight > LEAST_SLICED) kept = slice(f, index, mean, kept, slope);
    if (kept.weight > 0) reshape(n, cloud, mean, kept, slope, image == 0 && here.diffusivity == 0 ? slope : push);
    if (mirrored > 0) blend(n, cloud, beyond, mirrored / (mirrored + kept.weight));
    return SPARSE_DONE;
}

/* Undo `hold_off_walls`, and to first order what the flow at the other place did to the cloud. */
static int put_back(mixture_flight *f, long index, double length) {
    const long n = f->system->n, dim = f->system->dim;
    double *cloud = cloud_in(f, &f->moving, index), *displacement = displacement_of(f, index), rate[n], shear[n];
    const double distance = sqrt(dot(displacement, displacement, dim));
    if (distance == 0) return SPARSE_DONE;
    wall_contact direction = {0};
    beside_wall here;
    EACH(i, dim) direction.normal[i] = displacement[i] / distance;
    double point[f->system->rows];
    EACH(r, f->system->rows) point[r] = r < n ? cloud[r] : 0;
    TRY(look_beside(f, &direction, point, length, distance + position_deviation(f->system, cloud), &here, rate, shear));
    EACH(i, dim) cloud[i] -= displacement[i];
    for (long i = dim; i < f->fluctuation; i++) {
        const double relaxation = greater(1e-6 / length, i < 2 * dim ? 1 / here.response_time : notes_of(f).relaxation[i]);
        const double change = distance * shear[i] * expm1(-relaxation * length) / relaxation;
        cloud[i] += change;
        if (i < 2 * dim) cloud[i - dim] -= (distance * shear[i] * length + change) / relaxation;
    }
    return SPARSE_DONE;
}

/* Apply every wall to every moving cloud after a stretch of this length. A cloud that has wholly ended has no weight. */
static int apply_walls(mixture_flight *f, double length) {
    const sparse_system *system = f->system;
    const long n = system->n, dim = system->dim;
    mixture_pool *pool = &f->moving;
    const long stepped = pool->count;
    TRY(reserve(f, pool, 2 * stepped));
    EACH(k, stepped) {
        double *cloud = cloud_in(f, pool, k), from[n];
        if (length > 0) TRY(put_back(f, k, length));
        if (pool->status[k] != SPARSE_MOVING || pool->weight[k] == 0) continue;
        const double *before = length > 0 ? (double *)f->scratch->before.data + k * system->rows : cloud;
        memcpy(from, before, sizeof from);
        /* In a corner, or a narrow gap, one wall can put the cloud beyond another. */
        for (int round = 0, again = 1; again && round < 4 && pool->weight[k] > 0; round++) {
            double inside[n], gone = 0, travel = 0;
            plane planes[MOST_CONTACTS];
            last_in_fluid(system, f->t, from, cloud, inside);
            EACH(i, dim) gone += square(cloud[i] - inside[i]), travel += square(cloud[i] - from[i]), from[i] = inside[i];
            travel = system->surface_count ? sqrt(travel) : 0;
            const double reach = (round ? 0 : greater(TAIL_REACH * position_deviation(system, cloud), travel)) + 1.1 * sqrt(gone);
            const int count = planes_near(f, cloud, inside, reach, 1, planes);
            double seen[3];
            memcpy(seen, cloud, (size_t)dim * sizeof(double));
            again = 0;
            for (int c = 0; c < count && !round && length > 0; c++)
                note_small_wall(f, k, planes + c, before, travel, length), note_thin_wall(f, k, planes + c, before);
            for (plane *p = planes; p < planes + count && pool->weight[k] > 0; p++) {
                p->contact.distance += dot(p->contact.normal, cloud, dim) - dot(p->contact.normal, seen, dim);
                p->deviation = sqrt(variance_along(n, cloud, 0, dim, p->contact.normal));
                if (!(p->contact.distance < (round ? 0 : TAIL_REACH * p->deviation))) continue;
                again |= p->contact.distance < 0 || count > 1;
                TRY(cut(f, k, p, length, count == 1 && !round && stepped <= f->most));
            }
        }
        if (pool->weight[k] == 0) pool->status[k] = VANISHED;
    }
    return SPARSE_DONE;
}
