/* The wall that is nearest to each moving cloud, and the axes that it gives. */

/* The finest variance beside a wall: these parts of what a stretch adds, and of the whole mixture's over the budget. */
#define WALL_BLUR 1
#define WALL_DETAIL 0.1
/* Beside a wall that takes particles up, those that leave are missing, and a Gaussian in the speed fits badly. Each
 * merge loses some of the skew, until the speed is forgotten. This is the bend across the speed's deviation, over the
 * square of the stretches for which it is remembered, and its limit. It fades over the distance gone in that time. */
#define SPEED_BEND 0.011
#define MOST_SPEED_BEND 6
/* The limit if a wall has a deposition velocity, whose uptake presumes a cloud that holds all speeds. */
#define MOST_FOR_UPTAKE 0.01
/* The bend across one radian of the way round an obstacle. */
#define ROUND_BEND 16
#define ROUND_FADING 8

/* The wall that is nearest to a cloud's mean, and the cloud's distance and speed from it. */
typedef struct {
    double distance, variance, speed, speed_variance, normal[3];
    long obstacle; /* 1 + its place among the formulas, if they may curve; else 0 */
} nearest_wall;

/* The gradient of each component of an obstacle's normal across a cloud, which a corner has too. Returns their trace,
 * which is positive outside a ball. */
static double turning_of(const mixture_flight *f, const double *cloud, const double *normal, long surface, double gradients[3][3]) {
    const long dim = f->system->dim;
    const double step = position_deviation(f->system, cloud) + 1e-9 * sqrt(dot(cloud, cloud, dim)) + 1e-100;
    double trace = 0, place[3];
    EACH(j, dim) {
        EACH(i, dim) place[i] = cloud[i] + (i == j) * step;
        const wall_contact there = formula_plane(f->system, f->t, cloud, place, surface);
        place[j] -= 2 * step;
        const wall_contact back = formula_plane(f->system, f->t, cloud, place, surface);
        EACH(i, dim) gradients[i][j] = (there.normal[i] - back.normal[i]) / (2 * step);
        trace += gradients[j][j];
    }
    return trace * step > 1e-12 ? trace : 0;
}

INLINE void set_wall(const mixture_flight *f, const double *cloud, const wall_contact *contact, nearest_wall *wall) {
    const long n = f->system->n, dim = f->system->dim;
    wall->distance = contact->distance, memcpy(wall->normal, contact->normal, sizeof wall->normal);
    wall->variance = variance_along(n, cloud, 0, dim, contact->normal), wall->speed = dot(contact->normal, cloud + dim, dim);
    wall->speed_variance = variance_along(n, cloud, dim, dim, contact->normal);
}

INLINE nearest_wall *wall_beside(const mixture_flight *f, long index) { return (nearest_wall *)f->scratch->nearby.data + index; }

INLINE void locate_beside(const axes *a, const nearest_wall *wall, float *site) {
    const long axis = a->states;
    const double distance = 0.5 * (wall->distance + fabs(wall->distance));
    if (a->scale[axis] == 0) return;
    set_logarithmic(a, site, axis, distance, wall->variance);
    if (axis + 1 == a->first_normal) return;
    const double nearness = a->layer / (a->layer + distance);
    set_linear(a, site, axis + 1, nearness * wall->speed, square(nearness) * wall->speed_variance);
}

static void locate_moving(const mixture_flight *f, const axes *a, long index) {
    const double *cloud = cloud_in(f, &f->moving, index);
    float *site = site_of(f, a, index);
    locate(f, a, cloud, site);
    if (a->states == a->count) return;
    nearest_wall *wall = wall_beside(f, index);
    if (wall->obstacle) {
        const wall_contact contact = formula_plane(f->system, f->t, cloud, cloud, wall->obstacle - 1);
        double gradients[3][3];
        if (isfinite(contact.distance)) set_wall(f, cloud, &contact, wall);
        const long dim = f->system->dim;
        const double turning = turning_of(f, cloud, contact.normal, wall->obstacle - 1, gradients);
        /* Flat faces are told apart too, since they may meet at an edge. */
        const double fading = turning > 0 ? ROUND_FADING * turning / (double)(dim - 1) : a->per_offset[a->states];
        const double nearness = 1 / (1 + fading * greater(0, wall->distance));
        /* A cloud that spans the obstacle has all normals, and no more. */
        if (turning >= 0) EACH(i, dim) {
            const double variance = lesser(4, variance_along(f->system->n, cloud, 0, dim, gradients[i]));
            set_linear(a, site, a->first_normal + i, nearness * contact.normal[i], square(nearness) * variance);
        }
    }
    locate_beside(a, wall, site);
}

/* Note the wall beside each moving cloud, and scale its axis: finer towards the wall, down to what a stretch blurs. */
static int find_nearest_walls(mixture_flight *f, const double *reference, axes *a) {
    const sparse_system *system = f->system;
    const long n = system->n, dim = system->dim;
    const mixture_pool *pool = &f->moving;
    const double stretch = greater(f->notes->stretch, 0.25 * longest_stretch(f));
    double blur[3], speeds[3], widest = 0, finest = 0, speed = 0, weight = 0;
    TRY(grow(&f->scratch->nearby, (size_t)pool->count * sizeof(nearest_wall)));
    EACH(i, dim) {
        double velocity = 0, whole = 1e-300;
        EACH(k, pool->count) velocity += pool->weight[k] * cloud_in(f, pool, k)[slot(n, dim + i, dim + i)], whole += pool->weight[k];
        blur[i] = notes_of(f).diffusion[i] * stretch + greater(0, velocity / whole) * square(stretch);
        speeds[i] = reference[dim + i];
        blur[i] = WALL_BLUR * blur[i] + WALL_DETAIL * reference[i] / (double)f->most;
        widest = greater(widest, sqrt(blur[i]));
    }
    const double horizon = 20 * widest;
    EACH(k, pool->count) {
        const double *cloud = cloud_in(f, pool, k);
        plane planes[MOST_CONTACTS];
        nearest_wall *wall = wall_beside(f, k);
        *wall = (nearest_wall){.distance = horizon};
        const int count = planes_near(f, cloud, cloud, horizon + 4 * position_deviation(system, cloud), 0, planes);
        /* In a corner, take the wall that is nearest for the cloud's width towards it. A mirror needs no finer clouds. */
        const plane *chosen = NULL;
        for (const plane *p = planes; p < planes + count; p++) {
            if (is_mirror(system->walls + p->contact.wall) && f->fluctuation == n) continue;
            if (!chosen || p->deviation * (fabs(chosen->contact.distance) + widest) > chosen->deviation * (fabs(p->contact.distance) + widest)) chosen = p;
        }
        if (!chosen) continue;
        set_wall(f, cloud, &chosen->contact, wall);
        wall->obstacle = a->first_normal < a->count ? 1 + chosen->contact.surface : 0;
        const double own = pool->weight[k] / square(1 + greater(0, wall->distance) / (widest + 1e-300));
        EACH(i, dim) finest += own * square(wall->normal[i]) * blur[i], speed += own * square(wall->normal[i]) * speeds[i];
        /* The flow may run straight at an obstacle. */
        if (wall->obstacle) finest += own * square(wall->speed * stretch);
        weight += own;
    }
    for (long axis = a->first_normal; axis < a->count; axis++) a->scale[axis] = sqrt(ROUND_BEND);
    if (!(finest > 0)) return SPARSE_DONE;
    const long axis = a->states;
    a->layer = sqrt(finest / weight), a->per_offset[axis] = 1 / a->layer;
    a->scale[axis] = sqrt(f->fluctuation < n ? TURBULENT_WALL_BEND : WALL_BEND);
    if (axis + 1 < a->first_normal && speed > 0 && f->notes->landed > 0) {
        const double memory = exp(f->notes->landed_memory / f->notes->landed);
        a->layer += f->notes->landed_deviation / f->notes->landed * memory;
        double most = MOST_SPEED_BEND;
        EACH(w, system->wall_count) most = system->walls[w].bounces && system->walls[w].deposition_velocity > 0 ? MOST_FOR_UPTAKE : most;
        a->scale[axis + 1] = sqrt(lesser(most, SPEED_BEND * square(memory / stretch)) * weight / speed);
    }
    return SPARSE_DONE;
}
