/* The axes along which clouds are kept narrow, and their scales.
 *
 * There is an axis for each state but the turbulent fluctuation, which noise widens again at once. Two more are for the
 * distance from the nearest wall and the speed towards it, and round an obstacle there are those of its normal.
 * Sizes and that distance are
 * taken on a logarithmic scale. Each axis is scaled so that a cloud's variance along it is the *bend* that it causes:
 * the second-order change of the states across the cloud, against their spread in the whole mixture. A cloud's *width*
 * is the sum of those variances, and its error is about its weight times the square of that. */

#define PROBED_CLOUDS 8
/* The least bend across the whole mixture, unless the equations are linear. Probes see only where clouds now are. */
#define LEAST_BEND 0.5
/* An axis along which nothing bends still gets this part of the leading axis's resolution, so that every shape
 * converges. Drag is nearly linear, so the velocity needs little. */
#define LEAST_FOR_POSITION 0.05
#define LEAST_FOR_NOISY_POSITION 0.25
#define LEAST_FOR_SIZE 1
#define LEAST_FOR_OTHERS 0.003
/* Turbulence keeps the velocity wide, and each merge loses some of its skew. Beside walls it has an axis for that. */
#define LEAST_FOR_STIRRED 0.012
/* The same for clouds that lie apart without overlapping, as crossing streams do in velocity. */
#define LEAST_IF_APART 0.3
/* A bend acts for about this part of the run. */
#define HORIZON 0.125
/* The least bend across the whole mixture along a state that a wall depends on. */
#define ACROSS_WALLS 1.5
/* That along the log of the distance from a wall. Turbulence has a thin layer there, which sets the speed on arrival. */
#define WALL_BEND 0.5
#define TURBULENT_WALL_BEND 2.5
/* With a budget of one cloud: the width below which none is split, and the fewest stretches without walls and with. */
#define LEAST_WIDTH 0.5
#define WIDTH_POWER 0.75
#define STRETCHES 1.5
#define WALL_STRETCHES 6
/* With that budget, the longest stretch over the memory of the velocity with which turbulence lands particles. Its
 * error is of second order, so it shortens only with the budget's fourth root, and half as many stretches will do. */
#define LANDING_STRETCH 0.85
/* The longest stretch over the time in which particles go by an obstacle. */
#define PASSING_STRETCH 3
/* The part of the spread that noise has yet to add which counts already. */
#define FORESIGHT 0.25

/* The arrays that follow the notes, each with an entry for every state. */
typedef struct {
    double *first_variance, *variance; /* of the whole mixture: at release, and the largest so far */
    double *bend, *probed;             /* fading sums of the probes' bends and variances */
    double *relaxation;                /* the rate at which the state forgets a change */
    double *diffusion;                 /* the rate at which noise adds to its variance */
    double *width, *growth;            /* the clouds' mean variance on its axis, and its change since the last regrouping */
} state_notes;

static state_notes notes_of(const mixture_flight *f) {
    double *first = (double *)(f->notes + 1);
    const long n = f->system->n;
    return (state_notes){first, first + n, first + 2 * n, first + 3 * n, first + 4 * n, first + 5 * n, first + 6 * n, first + 7 * n};
}

/* Which clouds are neighbours needs few digits, so it is worked out in single precision. */
#define SITE_LANES 8
typedef float vf __attribute__((vector_size(4 * SITE_LANES), may_alias));
typedef int32_t vi __attribute__((vector_size(sizeof(vf))));
#define SUM_OF_LANES(v) (((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7])))
#define FURTHEST_SITE 1e12f

typedef struct {
    long states, first_size, first_normal, count, vectors;
    double *scale;  /* of each axis */
    double *per_offset; /* on a logarithmic axis, one over the value below which it turns linear; else 0 */
    double *centre; /* of a linear axis */
    float *apart;   /* the extra weight of a gap between clouds, as a multiple of their scaled variance; in whole vectors */
    double layer;   /* the distance from a wall within which the speed towards it is resolved */
} axes;

static int new_axes(const mixture_flight *f, long states, long more, const double *mean, axes *a) {
    const long count = states + more, vectors = (count + SITE_LANES - 1) / SITE_LANES, padded = vectors * SITE_LANES;
    TRY(grow(&f->scratch->scales, 4 * (size_t)padded * sizeof(double)));
    double *memory = memset(f->scratch->scales.data, 0, 4 * (size_t)padded * sizeof(double));
    *a = (axes){states, states, count, count, vectors, memory, memory + padded, memory + 2 * padded, (float *)(memory + 3 * padded)};
    EACH(i, states) a->centre[i] = mean[i];
    return SPARSE_DONE;
}

INLINE double span_of(const mixture_flight *f) { return fabs(f->plan.t_final - f->plan.t_start); }

static int is_bounded(const sparse_system *system) {
    int any = 0;
    EACH(s, system->source_count) any |= system->patch_walls[s] != NULL;
    return any;
}

static int has_walls(const mixture_flight *f) { return f->system->surface_count > 0 || is_bounded(f->system); }

static int meets_walls(const sparse_system *system, long state) {
    int meets = state < system->dim && is_bounded(system);
    EACH(k, system->surface_state_count) meets |= system->surface_states[k] == state;
    return meets;
}

/* Every resolution follows from the budget, so that all errors fall as it grows. */
INLINE double least_width(const mixture_flight *f) { return LEAST_WIDTH * pow((double)f->most, -WIDTH_POWER); }

INLINE double longest_stretch(const mixture_flight *f) {
    const mixture_notes *notes = f->notes;
    double longest = span_of(f) / (f->noisy && has_walls(f) ? WALL_STRETCHES : STRETCHES);
    if (notes->landed > 1e-4) {
        const double landing = LANDING_STRETCH * sqrt(sqrt((double)f->most + 8)) * exp(notes->landed_memory / notes->landed);
        longest = clamped(landing, longest / 4, has_bouncing_walls(f->system) ? longest : 2 * longest);
    }
    if (notes->passing > 1e-4) longest = clamped(PASSING_STRETCH * notes->passing / notes->passing_rate, longest / 8, longest);
    return longest / sqrt((double)f->most + 8);
}

/* Add a pool's clouds from `first` on to `sums`: of the offset from `origin`, of its square, and of the weight. */
INLINE void add_to_spread(long n, const mixture_pool *pool, long first, const double *restrict origin, double *restrict sums) {
    for (long k = first; k < pool->count; k++) {
        const double *restrict cloud = pool->packed + k * (n + n * (n + 1) / 2), w = pool->weight[k];
        if (pool->status[k] == SPARSE_FAILED) continue;
        EACH_UNROLLED(i, n) sums[i] += w * (cloud[i] - origin[i]), sums[n + i] += w * (square(cloud[i] - origin[i]) + cloud[slot(n, i, i)]);
        sums[2 * n] += w;
    }
}

/* The mean and the variance of each state over the ended clouds, and the moving ones if they are wanted. */
static int spread_of(mixture_flight *f, int with_moving, double *mean, double *variance) {
    const long n = f->system->n;
    TRY(grow(&f->scratch->tally, (size_t)(3 * n + 1) * sizeof(double)));
    double *tally = f->scratch->tally.data, sums[2 * n + 1];
    double *origin = tally + 2 * n + 1;
    if (!f->moving.count && !f->ended.count) memset(origin, 0, (size_t)n * sizeof(double));
    else if (!f->tallied) memcpy(origin, (with_moving && f->moving.count) || !f->ended.count ? f->moving.packed : f->ended.packed, (size_t)n * sizeof(double));
    if (!f->tallied) memset(tally, 0, sizeof sums);
    WITH_CONSTANT_N(add_to_spread(n, &f->ended, f->tallied, origin, tally))
    f->tallied = f->ended.count;
    memcpy(sums, tally, sizeof sums);
    if (with_moving) WITH_CONSTANT_N(add_to_spread(n, &f->moving, 0, origin, sums))
    const double weight = sums[2 * n];
    EACH(i, n) {
        variance[i] = weight > 0 ? greater(0, sums[n + i] / weight - square(sums[i] / weight)) : 0;
        mean[i] = weight > 0 ? origin[i] + sums[i] / weight : 0;
    }
    return SPARSE_DONE;
}

/* The variances that errors are measured against: the largest so far, with part of what noise has yet to add. A spread
 * that is only rounding or stepping error counts as none. */
static int reference_variances(mixture_flight *f, double *mean, double *reference) {
    const state_notes notes = notes_of(f);
    const double elapsed = fabs(f->t - f->plan.t_start), to_come = span_of(f) - elapsed;
    TRY(spread_of(f, 1, mean, reference));
    EACH(i, f->system->n) {
        if (elapsed == 0) notes.first_variance[i] = reference[i];
        reference[i] = notes.variance[i] = greater(notes.variance[i], reference[i]);
        if (reference[i] <= square(1e-9 * mean[i]) + 1e-280) reference[i] = 0;
        else if (f->noisy && i < f->system->dim && elapsed > 0)
            reference[i] += FORESIGHT * greater(0, reference[i] - notes.first_variance[i]) * to_come / elapsed;
    }
    return SPARSE_DONE;
}

/* The bend along one axis of a cloud, from its rates at the centre and at √3 deviations to either side. */
static double bend_along(const mixture_flight *f, long axis, const double *cloud, const double *rates,
                         const double *relaxation, const double *reference) {
    const long n = f->system->n, dim = f->system->dim, rows = f->system->rows;
    const double *above = rates + (1 + 2 * axis) * rows, *below = above + rows, horizon = HORIZON * span_of(f);
    double worst = 0;
    EACH(i, n) {
        const double memory = 1 / (relaxation[i] + 1 / horizon);
        const double rounding = 1e-11 * (fabs(above[i]) + fabs(below[i]) + fabs(cloud[i]) / memory);
        const double second = greater(0, fabs(above[i] + below[i] - 2 * rates[i]) - rounding) / 3 * memory;
        const double first = fabs(above[i] - below[i]) / (2 * sqrt(3)) * memory;
        const double deviation = sqrt(reference[i]) + first + second + 1e-140;
        double bend = second / deviation;
        if (dim <= i && i < 2 * dim) bend += second / (sqrt(reference[i - dim]) / horizon + first + second + 1e-140);
        /* A product of two states shows in the rates of the variances. Of the two, it is enough to resolve one. */
        if (axis < dim || f->is_size[axis]) {
            const long r = slot(n, i, i);
            const double noise = 1e-11 * (fabs(above[r]) + fabs(below[r]) + fabs(cloud[r]) / memory);
            const double change = greater(0, fabs(above[r] - below[r]) - noise) / (4 * sqrt(3)) * memory;
            /* On an axis of symmetry only their second difference does. */
            const double curved = greater(0, fabs(above[r] + below[r] - 2 * rates[r]) - noise) / 6 * memory;
            bend += square(change / (square(deviation) + change)) + 0.5 * curved / (square(deviation) + curved);
        }
        worst = greater(worst, bend);
    }
    return worst;
}

/* Whether the rate of any covariance changes along an axis, as none does in linear equations with constant noise. */
static int changes_covariances(const mixture_flight *f, long axis, const double *cloud, const double *rates) {
    const long n = f->system->n, rows = f->system->rows;
    const double *above = rates + (1 + 2 * axis) * rows;
    EACH(i, n) for (long j = i; j < n; j++) {
        const long r = slot(n, i, j);
        const double size = fabs(rates[r]) + sqrt(fabs(cloud[slot(n, i, i)] * cloud[slot(n, j, j)])) / span_of(f);
        if (fabs(above[r] - rates[r]) > 1e-8 * size + 1e-280) return 1;
    }
    return 0;
}

/* The variance of a cloud along the axis of a state. */
INLINE double variance_on_axis(const mixture_flight *f, const double *cloud, long i, const double *reference) {
    const double variance = greater(0, cloud[slot(f->system->n, i, i)]);
    return f->is_size[i] ? variance / square(fabs(cloud[i]) + 0.3 * sqrt(reference[i]) + 1e-140) : variance;
}

/* Evaluate the rates around a few clouds, picked by weight, and note how they bend and how quickly they relax. */
static int probe(mixture_flight *f, const double *reference) {
    const long n = f->system->n, rows = f->system->rows, each = 2 * n + 2;
    const mixture_pool *pool = &f->moving;
    const long count = pool->count < PROBED_CLOUDS ? pool->count : PROBED_CLOUDS;
    TRY(grow(&f->scratch->probes, (size_t)(count * each * (2 * rows + 1)) * sizeof(double)));
    double *states = f->scratch->probes.data, *rates = states + count * each * rows, *times = rates + count * each * rows;
    double weight = 0, passed = 0, share[PROBED_CLOUDS], steps[PROBED_CLOUDS][n];
    EACH(k, pool->count) weight += pool->weight[k];
    if (!(weight > 0)) return SPARSE_DONE;
    const double phase = fmod(0.5 + 0.6180339887 * f->notes->regroupings, 1);
    for (long p = 0, k = 0; p < count; p++) {
        if (count == pool->count) k = p;
        else while (k + 1 < pool->count && passed + pool->weight[k] < ((double)p + phase) / (double)count * weight) passed += pool->weight[k++];
        share[p] = count == pool->count ? pool->weight[k] / weight : 1 / (double)count;
        const double *cloud = cloud_in(f, pool, k);
        double *around = states + p * each * rows;
        EACH(e, each) memcpy(around + e * rows, cloud, (size_t)rows * sizeof(double)), times[p * each + e] = f->t;
        memset(around + (each - 1) * rows + n, 0, (size_t)(rows - n) * sizeof(double));
        EACH(i, n) {
            double step = greater(1e-7 * fabs(cloud[i]) + 1e-12, sqrt(3 * cloud[slot(n, i, i)]));
            if (f->is_size[i] && cloud[i] > 0) step = lesser(step, 0.7 * cloud[i]);
            around[(1 + 2 * i) * rows + i] += step, around[(2 + 2 * i) * rows + i] -= step, steps[p][i] = step;
        }
    }
    TRY(f->rates(f->system, count * each, times, states, rates));
    f->nfev += count * each;
    const state_notes notes = notes_of(f);
    EACH(i, n) notes.bend[i] *= 0.5, notes.probed[i] *= 0.5, notes.relaxation[i] = notes.diffusion[i] = 0;
    EACH(p, count) {
        const double *cloud = states + p * each * rows, *rate = rates + p * each * rows;
        double relaxation[n];
        EACH(i, n) {
            relaxation[i] = greater(0, (rate[(2 + 2 * i) * rows + i] - rate[(1 + 2 * i) * rows + i]) / (2 * steps[p][i]));
            notes.relaxation[i] += share[p] * lesser(relaxation[i], 1e100);
            notes.diffusion[i] += share[p] * clamped(greater(0, rate[(each - 1) * rows + slot(n, i, i)]), 0, 1e100);
        }
        EACH(i, n) {
            if (reference[i] == 0 || !(cloud[slot(n, i, i)] > 0)) continue;
            const double bend = bend_along(f, i, cloud, rate, relaxation, reference);
            notes.bend[i] += share[p] * bend, notes.probed[i] += share[p] * variance_on_axis(f, cloud, i, reference);
            if (!f->notes->is_nonlinear) f->notes->is_nonlinear = bend > 1e-10 || changes_covariances(f, i, cloud, rate);
        }
    }
    return SPARSE_DONE;
}

/* The scales of the states' axes. Those of the wall are left at zero. */
static int scale_axes(const mixture_flight *f, const double *mean, const double *reference, axes *a) {
    long n = f->fluctuation;
    for (long i = n; i < f->system->n; i++) n = meets_walls(f->system, i) ? f->system->n : n;
    const state_notes notes = notes_of(f);
    double whole[n], leading = LEAST_BEND;
    const long normals = f->noisy && !f->walls_are_flat && f->system->dim > 1 ? f->system->dim : 0;
    TRY(new_axes(f, n, has_walls(f) ? 1 + (f->fluctuation < f->system->n) + normals : 0, mean, a));
    a->first_normal = a->count - normals;
    EACH(i, n) {
        const double offset = f->is_size[i] ? 0.3 * sqrt(reference[i]) : 0;
        if (offset > 0) a->per_offset[i] = 1 / offset, a->first_size = i < a->first_size ? i : a->first_size;
        whole[i] = offset > 0 ? reference[i] / square(fabs(mean[i]) + offset) : reference[i];
        a->scale[i] = notes.probed[i] > 0 ? notes.bend[i] / notes.probed[i] : 0;
        leading = greater(leading, a->scale[i] * whole[i]);
    }
    EACH(i, n) {
        const double of_position = f->noisy && a->scale[i] * whole[i] > 1e-9 ? LEAST_FOR_NOISY_POSITION : LEAST_FOR_POSITION;
        const int is_stirred = i < 2 * f->system->dim && f->fluctuation < f->system->n && !has_walls(f);
        const double least = i < f->system->dim ? of_position : f->is_size[i] ? LEAST_FOR_SIZE : is_stirred ? LEAST_FOR_STIRRED : LEAST_FOR_OTHERS;
        const double bend = greater(least * leading, meets_walls(f->system, i) ? ACROSS_WALLS : 0);
        const double squared = whole[i] > 0 ? greater(bend / whole[i], a->scale[i]) : 0;
        a->apart[i] = whole[i] > 0 ? (float)greater(0, LEAST_IF_APART * leading / (whole[i] * squared) - 1) : 0;
        a->scale[i] = sqrt(squared);
    }
    return SPARSE_DONE;
}

/* A cloud's *site* is its scaled coordinates, then their variances, each in whole vectors. */
INLINE float *site_of(const mixture_flight *f, const axes *a, long index) {
    return (float *)f->scratch->sites.data + index * 2 * a->vectors * SITE_LANES;
}

INLINE int reserve_sites(const mixture_flight *f, const axes *a, long count) {
    return grow(&f->scratch->sites, (size_t)(count * 2 * a->vectors) * sizeof(vf));
}

/* The log of x ≥ 1 within 4e-3, with a continuous slope. */
INLINE float rough_log(float x) {
    uint32_t bits;
    memcpy(&bits, &x, sizeof bits);
    const float part = (float)(bits & 0x7fffff) * 0x1p-23f;
    return 0.6931472f * ((float)((int)(bits >> 23) - 127) + part * (4 - part) * (1.f / 3));
}

INLINE void set_linear(const axes *a, float *site, long axis, double value, double variance) {
    site[axis] = (float)(a->scale[axis] * (value - a->centre[axis]));
    site[a->vectors * SITE_LANES + axis] = (float)(square(a->scale[axis]) * fabs(variance));
}

INLINE void set_logarithmic(const axes *a, float *site, long axis, double value, double variance) {
    const float ratio = (float)(1 + fabs(value) * a->per_offset[axis]), scale = (float)a->scale[axis];
    site[axis] = copysignf(scale * rough_log(ratio), (float)value);
    site[a->vectors * SITE_LANES + axis] = (float)(square(a->per_offset[axis]) * fabs(variance)) * (scale * scale) / (ratio * ratio);
}

/* Fill a site along the states' axes that are logarithmic. */
INLINE void locate_sizes(const mixture_flight *f, const axes *a, const double *cloud, float *site) {
    for (long i = a->first_size; i < a->states; i++)
        if (a->per_offset[i] > 0) set_logarithmic(a, site, i, cloud[i], cloud[slot(f->system->n, i, i)]);
}

/* Fill a site along the axes of the states, and clear the rest. */
INLINE void locate(const mixture_flight *f, const axes *a, const double *cloud, float *site) {
    const long n = f->system->n;
    EACH(v, a->vectors) ((vf *)site)[v] = ((vf *)site)[a->vectors + v] = (vf){0};
    for (long i = 0, diagonal = n; i < a->states; diagonal += n - i, i++) set_linear(a, site, i, cloud[i], cloud[diagonal]);
    locate_sizes(f, a, cloud, site);
    /* A cloud that has run away must not make the sums of the others overflow. */
    EACH(v, a->vectors) EACH_UNROLLED(half, 2) {
        vf *part = (vf *)site + half * a->vectors + v;
        *part = (vf)((vi)*part & (*part * *part < FURTHEST_SITE * FURTHEST_SITE));
    }
}

/* The place of the largest of some vectors' numbers, none of which is negative. Their bits then order as they do. */
INLINE int32_t largest_of(const float *numbers, long vectors) {
    uint64_t best = 0;
    EACH(v, vectors) EACH_UNROLLED(l, SITE_LANES) {
        uint32_t bits;
        memcpy(&bits, numbers + v * SITE_LANES + l, sizeof bits);
        const uint64_t key = (uint64_t)(bits & 0x7fffffff) << 32 | (uint32_t)~(v * SITE_LANES + l);
        best = key > best ? key : best;
    }
    return (int32_t)~(uint32_t)best;
}

/* What merging loses, for clouds of this share of the weight whose means spread by `between` around their own `within`.
 * The share counts for less than it would in one stretch, since the tails weigh more in a covariance. */
INLINE float loss_of(float share, float between, float within) {
    uint32_t bits; /* about the log, which makes this the power 3 / 4 to a few hundredths */
    memcpy(&bits, &share, sizeof bits);
    bits = bits / 4 * 3 + (127u << 21);
    memcpy(&share, &bits, sizeof bits);
    return share * between * (between + 2 * within);
}
