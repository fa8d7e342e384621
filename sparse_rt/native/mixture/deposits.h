/* Merging the clouds that have ended. They must stay on their surfaces, so besides the states they have axes for the
 * normal of the wall that they lie on, and for that wall's offset along it. */

/* The variance of a group's normals above which it is cut whatever the budget: that of walls 40° apart. */
#define MOST_TURNING 0.1
#define OFFSET_SCALE 10

static int merge_ended(mixture_flight *f, long budget) {
    const sparse_system *system = f->system;
    const long n = f->fluctuation, dim = system->dim;
    mixture_pool *pool = &f->ended;
    double mean[system->n], variance[system->n], extent = 0, price;
    axes a;
    f->tallied = 0;
    TRY(spread_of(f, 0, mean, variance));
    f->tallied = 0;
    EACH(i, dim) extent += variance[i];
    extent = sqrt(extent) + 1e-9 * sqrt(dot(mean, mean, dim)) + 1e-140;
    TRY(new_axes(f, n, 1 + dim, mean, &a));
    TRY(reserve_sites(f, &a, pool->count));
    EACH(i, n) {
        const double deviation = sqrt(variance[i]);
        if (i < dim) a.scale[i] = 1 / greater(0.1 * extent, deviation);
        else if (f->is_size[i] && deviation > 1e-9 * fabs(mean[i]) + 1e-140) a.scale[i] = 0.5 / deviation;
    }
    EACH(k, pool->count) {
        const double *cloud = cloud_in(f, pool, k);
        float *site = site_of(f, &a, k);
        double nearest = INFINITY;
        wall_contact found[MOST_CONTACTS];
        locate(f, &a, cloud, site);
        /* A wall that moves is looked for where it was. A carrier knows only its present frames. */
        const double t = system->source_count || isnan(pool->time[k]) ? f->t : pool->time[k];
        const double reach = position_deviation(system, cloud) + 1e-3 * extent;
        for (int c = contacts_near(f, t, cloud, reach, found); c--;) {
            if ((pool->cause[k] >= 0 && found[c].wall != pool->cause[k]) || fabs(found[c].distance) > nearest) continue;
            nearest = fabs(found[c].distance);
            site[n] = (float)(OFFSET_SCALE * (dot(found[c].normal, cloud, dim) - dot(found[c].normal, mean, dim)) / extent);
            EACH(i, dim) site[n + 1 + i] = (float)found[c].normal[i];
        }
    }
    return merge(f, pool, &a, &(merge_rule){.budget = budget, .first_limited = n + 1, .limit = MOST_TURNING}, &price);
}
