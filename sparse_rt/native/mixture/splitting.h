/* Splitting. A cloud becomes three along its widest axis, on the nodes and weights of Gauss and Hermite's rule, which
 * keeps a Gaussian's moments up to the fifth. All other states follow by their regression on that axis. A split leaves
 * ripples in the density, which only noise smooths again. Those of many light clouds average out, but a cloud that holds
 * much of the budget gets a rule with more nodes. The four rules miss a share by 6e-3, 1e-3, 3e-4 and 1e-4 of the cloud. */

typedef struct {
    long pairs;      /* of parts, besides the one in the middle */
    double strength; /* the part of the variance along the axis that goes between the parts */
    double nodes[4], weights[4];
} split_rule;

static const split_rule RULES[] = {
    {1, 0.5, {1.7320508075688774},
     {0.1666666666666666}},
    {2, 0.55, {1.355626179974266, 2.8569700138728056},
     {0.22207592200561257, 0.011257411327720677}},
    {3, 0.6, {1.1544053947399682, 2.366759410734541, 3.7504397177257425},
     {0.2401231786050127, 0.03075712396758652, 0.000548268855972217}},
    {4, 0.62, {1.0232556637891326, 2.07684797867783, 3.20542900285647, 4.512745863399783},
     {0.24409750289493953, 0.04991640676521782, 0.0027891413212317692, 2.2345844007746607e-05}},
};
/* Where ripples do no harm, fewer and stronger splits do the same for less. */
static const split_rule STRONG_RULE = {1, 0.62, {1.7320508075688774}, {0.1666666666666666}};
#define MOST_PARTS 9
/* Each further rule is for a cloud that holds this many times as much of the budget. */
#define HELD_FOR_MORE 3

/* What a split would gain, which is what merging its parts would lose, and along which axis. */
typedef struct { float gain; int32_t axis; } prospect;

INLINE prospect prospect_of(const mixture_flight *f, const axes *a, long index, double least_width) {
    const float *variances = site_of(f, a, index) + a->vectors * SITE_LANES;
    float width = 0;
    EACH(v, a->vectors) EACH_UNROLLED(l, SITE_LANES) width += variances[v * SITE_LANES + l];
    if (!(width > least_width && width < FURTHEST_SITE)) return (prospect){0};
    const int32_t widest = largest_of(variances, a->vectors);
    const float between = 0.5f * variances[widest];
    return (prospect){loss_of((float)(f->moving.weight[index] / f->whole_weight), between, width - between), widest};
}

/* The step from a cloud's mean to one deviation of its parts' means. Returns 0 if no useful split keeps sizes positive. */
INLINE int step_of(long n, const mixture_flight *f, const axes *a, long index, long axis, const split_rule *rule, double *restrict step) {
    const long dim = f->system->dim;
    const double *restrict cloud = cloud_in(f, &f->moving, index);
    double variance;
    if (axis < a->states) {
        EACH_UNROLLED(i, n) step[i] = 0;
        add_column(n, cloud, axis, 1, step), variance = cloud[slot(n, axis, axis)];
    } else {
        const nearest_wall *wall = wall_beside(f, index);
        const long first = axis < a->first_normal ? (axis - a->states) * dim : 0;
        double gradients[3][3];
        if (axis >= a->first_normal) turning_of(f, cloud, wall->normal, wall->obstacle - 1, gradients);
        const double *factors = axis < a->first_normal ? wall->normal : gradients[axis - a->first_normal];
        covariance_with(n, cloud, first, dim, factors, step);
        variance = dot(factors, step + first, dim);
    }
    if (!(variance > 0)) return 0;
    const double reach = rule->nodes[rule->pairs - 1], each = 1 / sqrt(variance);
    double length = sqrt(rule->strength);
    EACH_UNROLLED(i, n) {
        /* Stepping error can leave a correlation just beyond one, which would otherwise grow with each split. */
        const double own = greater(0, cloud[slot(n, i, i)]);
        step[i] *= each;
        if (square(step[i]) > (1 + 1e-14) * own) step[i] = copysign(sqrt(own), step[i]);
        /* The closure of 1 / St runs away in a part whose sizes spread as far as their mean. */
        if (i >= 2 && f->is_size[i] && cloud[i] > 0 && reach * fabs(step[i]) > 0.01 * cloud[i])
            length = lesser(length, (cloud[i] - greater(0.25 * cloud[i], 1.25 * sqrt(own))) / (reach * fabs(step[i])));
    }
    EACH_UNROLLED(i, n) step[i] *= length;
    return length > (rule->pairs == 1 ? 0.3 : 0.6);
}

static int step_along(const mixture_flight *f, const axes *a, long index, long axis, const split_rule *rule, double *step) {
    const long n = f->system->n;
    WITH_CONSTANT_N(return step_of(n, f, a, index, axis, rule, step))
}

/* Whether noise soon smooths ripples as wide as a cloud along an axis. Eddies that outlast the flight only carry them. */
INLINE int is_smoothed(const mixture_flight *f, const axes *a, long index, long axis) {
    const long n = f->system->n, dim = f->system->dim;
    const state_notes notes = notes_of(f);
    const double *cloud = cloud_in(f, &f->moving, index), horizon = HORIZON * span_of(f);
    if (2 * dim <= axis && axis < a->states) return 0;
    if (f->fluctuation < n && 2 * notes.relaxation[f->fluctuation] * horizon > 1) return 1;
    if (axis < a->states) return notes.diffusion[axis] * horizon > fabs(cloud[slot(n, axis, axis)]);
    double excess = 0;
    EACH_AXIS(i, dim) excess += (axis == a->states ? square(wall_beside(f, index)->normal[i]) : 1) * (notes.diffusion[i] * horizon - cloud[slot(n, i, i)]);
    return f->noisy && excess > 0;
}

INLINE const split_rule *rule_for(const mixture_flight *f, const axes *a, long index, long axis, long room) {
    /* Ripples keep the moments, so they matter most where a wall samples them. */
    const int is_sampled = a->states < a->count;
    const double held = (double)f->most * f->moving.weight[index] / (is_sampled ? 1 : HELD_FOR_MORE);
    const split_rule *rule = RULES;
    for (double least = HELD_FOR_MORE * f->whole_weight; held >= least && rule < RULES + 3 && 2 * rule[1].pairs <= room; least *= HELD_FOR_MORE) rule++;
    return rule == RULES && (!is_sampled || is_smoothed(f, a, index, axis)) ? &STRONG_RULE : rule;
}

/* Split one cloud, whose outer parts are appended. There must be room for them. */
INLINE void split_one(long n, mixture_flight *f, const axes *a, long index, const split_rule *rule, const double *restrict step) {
    const long rows = n + n * (n + 1) / 2, dim = f->system->dim, lanes = a->vectors * SITE_LANES, first = f->moving.count;
    const int is_beside = a->states < a->count;
    mixture_pool *pool = &f->moving;
    double *cloud = pool->packed + index * rows, parted = 0, further = 0, faster = 0;
    float *site = site_of(f, a, index);
    nearest_wall *wall = is_beside ? wall_beside(f, index) : NULL;
    if (is_beside) {
        EACH_AXIS(i, dim) further += wall->normal[i] * step[i], faster += wall->normal[i] * step[dim + i];
        wall->variance -= square(further), wall->speed_variance -= square(faster);
    }
    pool->count += 2 * rule->pairs;
    EACH_PAIR(i, j, n) {
        const double less = cloud[slot(n, i, j)] -= step[i] * step[j];
        cloud[(first - index) * rows + slot(n, i, j)] = cloud[(first + 1 - index) * rows + slot(n, i, j)] = less;
    }
    EACH_UNROLLED(i, n) if (i < a->states) site[lanes + i] = (float)(square(a->scale[i]) * fabs(cloud[slot(n, i, i)]));
    EACH(side, 2 * rule->pairs) {
        const double offset = side % 2 ? rule->nodes[side / 2] : -rule->nodes[side / 2];
        const long part = first + side;
        double *its = cloud + (part - index) * rows;
        float *its_site = site + (part - index) * 2 * lanes;
        if (side >= 2) copy_rows(its, cloud, rows);
        EACH(v, a->vectors) ((vf *)its_site)[v] = ((vf *)its_site)[a->vectors + v] = (vf){0};
        EACH_UNROLLED(i, n) {
            its[i] = cloud[i] + offset * step[i];
            if (i < a->states) its_site[i] = site[i] + (float)(offset * step[i] * a->scale[i]), its_site[lanes + i] = site[lanes + i];
        }
        parted += pool->weight[part] = pool->weight[index] * rule->weights[side / 2];
        pool->time[part] = pool->time[index], pool->status[part] = pool->status[index], pool->cause[part] = pool->cause[index];
        locate_sizes(f, a, its, its_site);
        if (!is_beside) continue;
        nearest_wall *its_wall = wall_beside(f, part);
        *its_wall = (nearest_wall){wall->distance + offset * further, wall->variance, wall->speed + offset * faster, wall->speed_variance,
                                   {wall->normal[0], wall->normal[1], wall->normal[2]}, wall->obstacle};
        if (wall->obstacle) locate_moving(f, a, part);
        else locate_beside(a, its_wall, its_site);
    }
    pool->weight[index] -= parted;
    locate_sizes(f, a, cloud, site);
    if (is_beside && wall->obstacle) locate_moving(f, a, index);
    else if (is_beside) locate_beside(a, wall, site);
}

/* Split the moving clouds whose gain exceeds `least_gain`, the greatest first, while there are under `most`. */
static int split(mixture_flight *f, const axes *a, double least_width, double least_gain, long most) {
    mixture_pool *pool = &f->moving;
    const long n = f->system->n;
    double step[n];
    TRY(grow(&f->scratch->gains, (size_t)pool->count * sizeof(prospect)));
    prospect *prospects = f->scratch->gains.data;
    EACH(k, pool->count) prospects[k] = prospect_of(f, a, k, least_width);
    for (long room = 0;;) {
        float greatest = 0;
        EACH(k, pool->count) greatest = prospects[k].gain > greatest ? prospects[k].gain : greatest;
        if (greatest <= least_gain || pool->count + 2 > most) return SPARSE_DONE;
        const double threshold = greater(least_gain, greatest / 8);
        for (long k = 0, count = pool->count; k < count && pool->count + 2 <= most; k++) {
            if (prospects[k].gain <= threshold) continue;
            const long first = pool->count, axis = prospects[k].axis;
            if (first + MOST_PARTS > room) {
                room = first + first / 2 + MOST_PARTS;
                TRY(reserve(f, pool, room));
                TRY(reserve_sites(f, a, room));
                TRY(grow(&f->scratch->nearby, (size_t)room * sizeof(nearest_wall)));
                TRY(grow(&f->scratch->gains, (size_t)room * sizeof(prospect)));
                prospects = f->scratch->gains.data;
            }
            const split_rule *rule = rule_for(f, a, k, axis, most - first);
            while (!step_along(f, a, k, axis, rule, step) && (rule = rule->pairs == 1 ? NULL : rule - 1)) continue;
            if (rule) WITH_CONSTANT_N(split_one(n, f, a, k, rule, step))
            prospects[k] = rule ? prospect_of(f, a, k, least_width) : (prospect){0};
            for (long part = first; part < pool->count; part++) prospects[part] = prospect_of(f, a, part, least_width);
        }
    }
}
