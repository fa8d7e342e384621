/* The speed with which turbulence brought a cloud's particles to a wall within a stretch.
 *
 * Smooth paths cross a plane at the rate of their density on it times their speed towards it (Rice's formula). That is
 * summed over the stretch, with the moments along the normal interpolated between its ends. */

/* In deviations: the part of a cloud that the sum covers. */
#define CROSSING_REACH 3.5

/* A cloud's moments along a wall's normal: of the height y and of the speed v. */
typedef struct { double y, v, yy, yv, vv; } approach;

static approach approach_of(long n, long dim, const double *cloud, const wall_contact *contact, double height) {
    const double *normal = contact->normal;
    approach a = {height, speed_from(contact, cloud, dim), variance_along(n, cloud, 0, dim, normal), 0, variance_along(n, cloud, dim, dim, normal)};
    EACH_AXIS(i, dim) EACH_AXIS(j, dim) a.yv += normal[i] * normal[j] * cloud[slot(n, i, dim + j)];
    return a;
}

/* These two pass vectors by address, as the baseline has no registers that wide. */
INLINE void raise_to(vf *x, const vf *least) {
    const vi is_above = *x > *least;
    *x = (vf)(((vi)*x & is_above) | ((vi)*least & ~is_above));
}

/* exp(-x) for x ≥ 0, to 1e-5 of itself, and no less than exp(-40). */
INLINE void fade(vf *x) {
    const vf least = (vf){0} - 57;
    vf power = *x * -1.442695f;
    raise_to(&power, &least);
    const vi whole = __builtin_convertvector(power - 0.5f, vi);
    const vf r = 0.6931472f * (power - __builtin_convertvector(whole, vf));
    *x = (vf)((whole + 127) << 23) * (1 + r * (1 + r * (0.5f + r * (1.f / 6 + r * (1.f / 24 + r * (1.f / 120))))));
}

/* The mean and the variance of the speed away from the wall, of the particles that cross between `a` and `b`. Returns
 * whether there are any. The nodes of Gauss and Legendre's rule are the lanes, in units of the stretch and of b's width. */
static int speed_on_arrival(approach a, approach b, double diffusivity, double bow, double length, double *mean, double *variance) {
    const vf nodes = {0.01985507f, 0.10166676f, 0.23723380f, 0.40828268f, 0.59171732f, 0.76276620f, 0.89833324f, 0.98014493f};
    const vf weights = {0.05061427f, 0.11119052f, 0.15685332f, 0.18134189f, 0.18134189f, 0.15685332f, 0.11119052f, 0.05061427f};
    const double each = 1 / sqrt(b.yy), pace = length * each, first = sqrt(a.yy) * each, y0 = a.y * each, y1 = b.y * each;
    const double reach = sqrt(square(greater(0, y1)) + square(CROSSING_REACH));
    const double above = y0 - reach * first, higher = y0 + CROSSING_REACH * first, below = y1 + CROSSING_REACH;
    const double from = above > 0 ? above / (above + reach - y1) : 0, to = below < 0 && higher > 0 ? higher / (higher - below) : 1;
    const vf s = (float)from + (float)(to - from) * nodes, r = 1 - s;

    /* y and yy are cubics, as their rates at the ends are known. v and yv follow from the rates of those. */
    const vf eased = s * s * (3 - 2 * s), lead = s * r * r, lag = s * s * r, middle = 6 * s * r, early = r * (1 - 3 * s), late = s * (1 - 3 * r);
    const float v0 = (float)(a.v * pace), v1 = (float)(b.v * pace), rise = (float)(y1 - y0), widening = (float)(1 - first * first);
    const float yv0 = (float)((a.yv + diffusivity) * pace * each), yv1 = (float)((b.yv + diffusivity) * pace * each);
    const vf y = (float)y0 + eased * rise + lead * v0 - lag * v1, v = middle * rise + early * v0 + late * v1;
    const vf yv = middle * (0.5f * widening) + early * yv0 + late * yv1 - (float)(diffusivity * pace * each);
    const vf vv = r * (float)(a.vv * pace * pace) + s * (float)(b.vv * pace * pace) - s * r * (float)(bow * pace * pace), width = r * (float)first + s;
    const vf least_yy = 0.1f * width * width, least_left = 1e-6f * vv + 1e-12f * v * v;
    vf yy = (float)(first * first) + eased * widening + 2 * (lead * yv0 - lag * yv1);
    raise_to(&yy, &least_yy);
    const vf per_yy = 1 / yy, inward = yv * per_yy * y - v;
    vf left = vv - yv * yv * per_yy, deviation, per_width;
    raise_to(&left, &least_left);
    EACH_UNROLLED(l, SITE_LANES) deviation[l] = sqrtf(left[l]), per_width[l] = sqrtf(per_yy[l]);

    /* On the wall, the speed towards it is normal around `inward`. Its tail is by Abramowitz and Stegun's 26.2.17. */
    const vf least_inward = -4 * deviation;
    const vi any = inward > least_inward, mostly = inward > 0;
    const vf centre = inward / deviation, t = 1 / (1 + 0.2316419f * (vf)((vi)centre & 0x7fffffff));
    vf bell = 0.5f * centre * centre, density = 0.5f * y * y * per_yy;
    fade(&bell), fade(&density);
    bell *= 0.3989423f, density = (vf)((vi)(density * per_width * weights) & any);
    const vf tail = bell * t * (0.31938153f + t * (-0.35656378f + t * (1.7814779f + t * (-1.821256f + t * 1.3302744f))));
    const vf share = (vf)(((vi)(1 - tail) & mostly) | ((vi)tail & ~mostly));
    const vf once = inward * share + deviation * bell, twice = inward * once + left * share, thrice = inward * twice + 2 * left * once;
    const vf fluxes = density * once, speeds = density * twice, squares = density * thrice;
    const double flux = SUM_OF_LANES(fluxes), speed = SUM_OF_LANES(speeds) / flux, squared = SUM_OF_LANES(squares) / flux;
    *mean = -speed / pace, *variance = greater(0, squared - speed * speed) / (pace * pace);
    return flux > 0 && speed > 0 && squared < INFINITY;
}

/* Give a cloud that has landed the speed of its arrival, or go this `part` of the way there. The other states but the
 * position follow by their regression on it. */
static void set_speed(long n, long dim, const wall_contact *contact, double mean, double variance, double part, double *cloud) {
    double with[n];
    covariance_with(n, cloud, dim, dim, contact->normal, with);
    const double own = dot(contact->normal, with + dim, dim), change = part * (mean - speed_from(contact, cloud, dim));
    if (!(own > 1e-12 * square(mean))) return;
    /* A regression is not to be trusted far outside the cloud. */
    const double followed = clamped(change, -3 * sqrt(own), 3 * sqrt(own));
    for (long i = dim; i < n; i++) cloud[i] += with[i] / own * followed;
    move_along(cloud + dim, contact, change - followed, dim);
    add_square(n, cloud, part * lesser(variance - own, 8 * own) / square(own), with);
}
