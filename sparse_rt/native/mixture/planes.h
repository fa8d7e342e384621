/* The walls near a cloud, each as a plane. */

/* The cosine between two normals above which they are of one face. */
#define SAME_FACE 0.95

typedef struct {
    wall_contact contact; /* its distance is the mean over the cloud's particles */
    double deviation;     /* of the cloud, along the normal */
    double sag;           /* the part of that distance which the wall's curving gives */
    double curvature;     /* the Laplacian of the distance */
    double turning;       /* about the angle by which the wall curves away across a deviation of the cloud */
} plane;

INLINE int is_mirror(const sparse_wall *wall) {
    return wall->bounces && wall->normal_restitution == 1 && wall->tangential_restitution == 1 && wall->deposition_velocity == 0;
}

INLINE double position_deviation(const sparse_system *system, const double *cloud) {
    double variance = 0;
    EACH(i, system->dim) variance += cloud[slot(system->n, i, i)];
    return sqrt(greater(0, variance));
}

/* The tangent plane of a formula, as seen by the cloud's mean if that lay at `position`. */
static wall_contact formula_plane(const sparse_system *system, double t, const double *cloud, const double *position, long surface) {
    double state[system->n], jets[system->surface_count * surface_rows(system)];
    EACH(i, system->n) state[i] = i < system->dim ? position[i] : cloud[i];
    surface_jets(system, t, state, jets);
    return surface_contact(system, jets, surface);
}

/* Go from `start`, where a formula has this plane, to the nearest point of its surface by Newton's method, and make the
 * plane the one there. `scale` is the length that matters. */
static void find_foot(const sparse_system *system, double t, const double *cloud, const double *start, double scale, wall_contact *contact, double *foot) {
    const long dim = system->dim;
    const wall_contact first = *contact;
    double away[3];
    EACH(i, dim) foot[i] = start[i];
    for (int round = 0; round < 6 && fabs(contact->distance) > 1e-3 * scale; round++) {
        double next[3];
        EACH(i, dim) next[i] = foot[i] - contact->distance * contact->normal[i];
        wall_contact nearer = formula_plane(system, t, cloud, next, contact->surface);
        const double cosine = dot(nearer.normal, contact->normal, dim);
        /* Off a sharp edge the steps would zigzag between its faces, so go along the one to where it meets the other. */
        if (contact->distance > 0 && nearer.distance > 1e-3 * scale && cosine < SAME_FACE && cosine > -0.9999) {
            EACH(i, dim) next[i] -= nearer.distance * (nearer.normal[i] - cosine * contact->normal[i]) / (1 - square(cosine));
            nearer = formula_plane(system, t, cloud, next, contact->surface);
        }
        if (isnan(nearer.distance)) break;
        *contact = nearer;
        EACH(i, dim) foot[i] = next[i];
    }
    move_along(foot, contact, -contact->distance, dim);
    /* Off a convex edge the way ends on a face whose plane may pass right through the cloud. Take the one that faces it. */
    EACH(i, dim) away[i] = start[i] - foot[i];
    const double gap = sqrt(dot(away, away, dim));
    const int is_off_edge = dot(first.normal, contact->normal, dim) < SAME_FACE || dot(away, first.normal, dim) < SAME_FACE * gap;
    if (first.distance > 0 && is_off_edge && dot(away, contact->normal, dim) < SAME_FACE * gap) EACH(i, dim) contact->normal[i] = away[i] / gap;
    contact->distance = dot(away, contact->normal, dim);
}

/* Take the plane of a formula's surface that is nearest to `start`. The cloud's particles lie at other distances from a
 * curved wall than from that plane, and the mean of that is added. */
static void follow_formula(const sparse_system *system, double t, const double *cloud, const double *start, plane *p) {
    const long n = system->n, dim = system->dim;
    wall_contact *contact = &p->contact;
    const double scale = fabs(contact->distance) + position_deviation(system, cloud);
    double foot[3], left[3][3];
    find_foot(system, t, cloud, start, scale, contact, foot);
    contact->distance = dot(contact->normal, cloud, dim) - dot(contact->normal, foot, dim);

    double along[n];
    covariance_with(n, cloud, 0, dim, contact->normal, along);
    const double *normal = contact->normal, across = dot(normal, along, dim);
    EACH(i, dim) EACH(j, dim)
        left[i][j] = cloud[slot(n, i, j)] - normal[i] * along[j] - along[i] * normal[j] + across * normal[i] * normal[j];
    EACH(direction, dim - 1) {
        long pivot = 0;
        EACH(i, dim) pivot = left[i][i] > left[pivot][pivot] ? i : pivot;
        if (!(left[pivot][pivot] > square(1e-4 * scale))) break;
        double tangent[3], side[3];
        EACH(i, dim) tangent[i] = left[pivot][i] / sqrt(left[pivot][pivot]);
        EACH(i, dim) EACH(j, dim) left[i][j] -= tangent[i] * tangent[j];
        const double width = sqrt(dot(tangent, tangent, dim));
        double heights[2], its_foot[3];
        EACH(second, 2) {
            EACH(i, dim) side[i] = foot[i] + (second ? -tangent[i] : tangent[i]);
            wall_contact there = formula_plane(system, t, cloud, side, contact->surface);
            /* Off an edge, a formula understates the distance. */
            if (there.distance > 0.05 * width) find_foot(system, t, cloud, side, scale, &there, its_foot);
            heights[second] = fabs(there.distance) > 1e-9 * scale ? there.distance : 0;
        }
        /* A corner to one side is no curvature. If it is convex, the particles beyond it are still further off. */
        const double bent = !(heights[0] * heights[1] > 0) ? 0 : fabs(heights[0]) < fabs(heights[1]) ? heights[0] : heights[1];
        const double sag = heights[0] + heights[1] > 0 ? 0.5 * (heights[0] + heights[1]) : bent;
        contact->distance += sag, p->sag += sag, p->curvature += 2 * bent / square(width);
        p->turning = greater(p->turning, 2 * bent / width);
    }
}

/* Whether the straight path between two positions leaves a carrier's fluid. */
static int leaves_fluid(const sparse_system *system, double t, const double *from, const double *to) {
    _Alignas(64) vd time = v_all(t), before[3], after[3], crossed = v_all(0);
    EACH(i, system->dim) before[i] = v_all(from[i]), after[i] = v_all(to[i]);
    EACH(s, system->source_count) {
        const sparse_source *source = system->sources[s];
        if (system->patch_walls[s]) source->confine(source->context, 1, (double *)&time, (double *)before, (double *)after, system->dim, (double *)&crossed);
    }
    return crossed[0] != 0;
}

/* The last point in the carriers' fluid on the way from `from` to the cloud's mean. Returns whether that is the mean. */
static int last_in_fluid(const sparse_system *system, double t, const double *from, const double *cloud, double *point) {
    const long dim = system->dim;
    memcpy(point, cloud, (size_t)system->n * sizeof(double));
    if (!system->source_count || !leaves_fluid(system, t, from, cloud)) return 1;
    double sure = 0;
    for (double part = 0.5; part > 0.002; part /= 2) {
        EACH(i, dim) point[i] = from[i] + (sure + part) * (cloud[i] - from[i]);
        sure += leaves_fluid(system, t, from, point) ? 0 : part;
    }
    EACH(i, dim) point[i] = from[i] + sure * (cloud[i] - from[i]);
    return 0;
}

/* Work out the planes of formulas that are flat, once for all clouds. */
static int note_flat_walls(mixture_flight *f) {
    const sparse_system *system = f->system;
    TRY(grow(&f->scratch->flat_walls, (size_t)system->surface_count * sizeof(wall_contact)));
    double origin[system->n];
    memset(origin, 0, sizeof origin);
    EACH(s, system->surface_count) ((wall_contact *)f->scratch->flat_walls.data)[s] = formula_plane(system, f->t, origin, origin, s);
    return SPARSE_DONE;
}

/* `wall_contacts`, without the formulas' kernel where they are flat. */
INLINE int contacts_near(const mixture_flight *f, double t, const double *state, double reach, wall_contact *found) {
    const sparse_system *system = f->system;
    if (!f->walls_are_flat) return wall_contacts(system, t, state, reach, found, MOST_CONTACTS);
    const wall_contact *flat = f->scratch->flat_walls.data;
    int count = 0;
    for (long s = 0; s < system->surface_count && count < MOST_CONTACTS; s++) {
        double distance = flat[s].distance;
        EACH_AXIS(i, system->dim) distance += flat[s].normal[i] * state[i];
        if (distance <= reach) found[count] = flat[s], found[count++].distance = distance;
    }
    if (!system->source_count) return count;
    sparse_system patches = *system;
    patches.surface_count = 0;
    return count + wall_contacts(&patches, t, state, reach, found + count, MOST_CONTACTS - count);
}

/* The planes within `reach` of a cloud, as they are seen from the state `from`, the nearest first. Of those that face
 * much the same way, as the facets of a curved wall do, only the nearest counts. Returns their number. */
static int planes_near(const mixture_flight *f, const double *cloud, const double *from, double reach, int exactly, plane *planes) {
    const sparse_system *system = f->system;
    const long dim = system->dim;
    exactly &= !f->walls_are_flat;
    wall_contact found[MOST_CONTACTS];
    /* A formula over its slope may be several times the distance. */
    const int contacts = contacts_near(f, f->t, from, system->surface_count && exactly ? 3 * reach : reach, found);
    int count = 0;
    EACH(k, contacts) {
        plane p = {.contact = found[k]};
        if (exactly && p.contact.surface >= 0) follow_formula(system, f->t, cloud, from, &p);
        else if (from != cloud) p.contact.distance += dot(p.contact.normal, cloud, dim) - dot(p.contact.normal, from, dim);
        p.deviation = sqrt(variance_along(system->n, cloud, 0, dim, p.contact.normal));
        /* Where the ground is both a formula and a grid's edge, the formula comes first, and stays so. */
        int place = count++;
        for (; place && p.contact.distance < planes[place - 1].contact.distance - 1e-6 * p.deviation - 1e-12 * fabs(p.contact.distance); place--) planes[place] = planes[place - 1];
        planes[place] = p;
    }
    if (count < 2) return count;
    int kept = 0;
    EACH(k, count) {
        int is_new = 1;
        EACH(earlier, kept) is_new &= dot(planes[k].contact.normal, planes[earlier].contact.normal, dim) < 0.75;
        if (is_new) planes[kept++] = planes[k];
    }
    return kept;
}
