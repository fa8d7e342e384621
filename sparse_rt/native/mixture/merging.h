/* Merging, from the top down. All clouds start as one group, and the group that would lose most by being merged is cut
 * in two at its mean, as in a k-d tree, until there are as many groups as the budget allows. Each group then becomes one
 * cloud of the same weight, mean and covariance. */

typedef struct {
    int32_t first, end, axis, next; /* `next` is the group below it in its bin */
    float loss, variance; /* along the axis */
} group;

/* A cloud in the order of the groups. There are two lists of them, end to end, and a group that is cut moves to the same
 * places in the other, since sorting in place stalls the processor. */
typedef struct { int32_t index; float share; } member;

typedef struct {
    long budget;
    double least_loss; /* a group below this is merged even if there is room */
    /* A group whose means have a variance above `limit` on an axis from `first_limited` on is cut even if there is none. */
    long first_limited;
    double limit;
} merge_rule;

/* Groups wait in bins by the leading bits of their loss, which orders them to an eighth of it. */
#define BINS 2048
typedef struct {
    group *groups;
    vf *centres; /* of each group. Sums count from there, as a light cloud may lie far out. Group 0 has the origin. */
    member *members;
    int32_t *end_of; /* at a group's first place in the first list: its end, in the list that it is in */
    int32_t length;  /* of a list */
    int32_t count, top, last[BINS]; /* groups count from 1 */
} queue;

INLINE void push(queue *q, group g) {
    uint32_t bits;
    memcpy(&bits, &g.loss, sizeof bits);
    const int32_t bin = (int32_t)(bits >> 20);
    g.next = q->last[bin], q->groups[q->last[bin] = ++q->count] = g;
    q->top = bin > q->top ? bin : q->top;
}

/* The group of the greatest loss, or NULL. */
INLINE const group *peek(queue *q) {
    while (q->top && !q->last[q->top]) q->top--;
    return q->last[q->top] ? q->groups + q->last[q->top] : NULL;
}

/* Sums over some clouds' sites, counted from an origin. */
typedef struct { vf offset, squares, within; } site_sums;

INLINE void add_site(site_sums *sums, float share, const vf *offset, const vf *within) {
    const vf weighted = share * *offset;
    sums->offset += weighted, sums->squares += weighted * *offset, sums->within += share * *within;
}

/* Queue a group by its loss, with where to cut it, unless it is to be merged whatever the budget. */
INLINE void consider(const axes *a, long vectors, const merge_rule *rule, const site_sums *sums, float share, const vf *origin,
                     int32_t first, int32_t end, queue *q) {
    if (end - first == 1) return;
    const float each = 1 / share;
    vf *centre = q->centres + (q->count + 1) * vectors, between[vectors], counted[vectors], gaps = {0}, owns = {0};
    EACH(v, vectors) {
        const vf mean = each * sums[v].offset, within = each * sums[v].within, variance = each * sums[v].squares - (1 + 1e-6f) * mean * mean;
        centre[v] = origin[v] + mean, between[v] = (vf)((vi)variance & (variance > 0));
        counted[v] = between[v] * (1 + ((const vf *)a->apart)[v] * between[v] / (between[v] + 4 * within + 1e-30f));
        gaps += counted[v], owns += within;
    }
    const float gap = SUM_OF_LANES(gaps), own = SUM_OF_LANES(owns);
    group g = {first, end, largest_of((const float *)counted, vectors), 0, loss_of(share, gap, own), 0};
    g.loss = g.loss < FLT_MAX ? g.loss : FLT_MAX;
    if (g.loss < rule->least_loss) g.loss = 0;
    for (long axis = rule->first_limited; axis < a->count; axis++)
        if (((const float *)between)[axis] > rule->limit) g.loss = INFINITY, g.axis = (int32_t)axis;
    g.variance = ((const float *)between)[g.axis];
    if (g.loss > 0) push(q, g);
}

static const float NO_YES[] = {0, 1}; /* a product with a comparison would become a branch */

/* Cut a group at `cut` on its axis, queue the parts, and return whether there are two. One that comes out whole is queued
 * only if that was the aim, and the cut infinite. */
INLINE int divide(const axes *a, long vectors, const vf *sites, const merge_rule *rule, group g, const vf *origin, float cut, queue *q) {
    const member *restrict from = q->members;
    const int32_t shift = g.first < q->length ? q->length : -q->length, first = g.first + shift, end = g.end + shift;
    site_sums below[vectors], above[vectors];
    float share_below = 0, share_above = 0;
    long low = first;
    EACH(v, vectors) {
        member *restrict to = q->members;
        site_sums lows = {{0}, {0}, {0}}, highs = lows;
        share_below = share_above = 0, low = first;
        for (long k = g.first, high = end - 1; k < g.end; k++) {
            member m;
            memcpy(&m, from + k, sizeof m);
            const vf *site = sites + m.index * 2 * vectors, offset = site[v] - origin[v];
            const long is_below = ((const float *)site)[g.axis] <= cut;
            const float lower = NO_YES[is_below] * m.share, upper = m.share - lower;
            memcpy(to + low, from + k, sizeof m), memcpy(to + high, from + k, sizeof m);
            low += is_below, high += is_below - 1;
            share_below += lower, share_above += upper;
            add_site(&lows, lower, &offset, site + vectors + v), add_site(&highs, upper, &offset, site + vectors + v);
        }
        below[v] = lows, above[v] = highs;
    }
    const int32_t middle = (int32_t)low, list = shift > 0 ? shift : 0;
    if (cut != INFINITY && (middle == first || middle == end)) return 0;
    if (middle < end) q->end_of[middle - list] = end;
    q->end_of[first - list] = middle;
    consider(a, vectors, rule, below, share_below, origin, first, middle, q);
    if (middle < end) consider(a, vectors, rule, above, share_above, origin, middle, end, q);
    return middle < end;
}

static int divided(const mixture_flight *f, const axes *a, const merge_rule *rule, group g, const vf *origin, float cut, queue *q) {
    const vf *sites = f->scratch->sites.data;
    return a->vectors == 1 ? divide(a, 1, sites, rule, g, origin, cut, q) : divide(a, a->vectors, sites, rule, g, origin, cut, q);
}

/* Append the group to `to` as one cloud. */
INLINE void merge_group(long n, const mixture_flight *f, mixture_pool *to, const mixture_pool *from, const member *members, long count) {
    const long rows = n + n * (n + 1) / 2, place = to->count++, leader = members->index;
    double weight = 0, delay = 0;
    EACH(k, count) weight += from->weight[members[k].index];
    if (count == 1 || weight == 0) return copy_cloud(f, to, place, from, leader);
    /* Counting from one of the clouds leaves a state without spread exactly so. */
    const double *restrict origin = from->packed + leader * rows, each = 1 / weight;
    double *restrict cloud = to->packed + place * rows, sums[rows], offset[n];
    _Pragma("GCC unroll 65") EACH(r, rows) sums[r] = 0;
    for (long k = 1; k < count; k++) {
        const double *restrict other = from->packed + members[k].index * rows, share = from->weight[members[k].index] * each;
        EACH_UNROLLED(i, n) offset[i] = other[i] - origin[i], sums[i] += share * offset[i];
        EACH_PAIR(i, j, n) sums[slot(n, i, j)] += share * (offset[i] * offset[j] + (other[slot(n, i, j)] - origin[slot(n, i, j)]));
        delay += share * (from->time[members[k].index] - from->time[leader]);
    }
    EACH_UNROLLED(i, n) cloud[i] = origin[i] + sums[i];
    EACH_PAIR(i, j, n) cloud[slot(n, i, j)] = origin[slot(n, i, j)] + (sums[slot(n, i, j)] - sums[i] * sums[j]);
    EACH_UNROLLED(i, n) cloud[slot(n, i, i)] = greater(cloud[slot(n, i, i)], 0);
    to->weight[place] = weight, to->time[place] = from->time[leader] + delay;
    to->status[place] = from->status[leader], to->cause[place] = from->cause[leader];
}

/* Merge a pool whose sites are filled. Clouds of different fates never merge. Gives the greatest loss that was borne. */
static int merge(const mixture_flight *f, mixture_pool *pool, const axes *a, const merge_rule *rule, double *price) {
    struct mixture_scratch *scratch = f->scratch;
    const long n = f->system->n, count = pool->count;
    if (count >= INT32_MAX / 2) return SPARSE_NO_MEMORY;
    TRY(grow(&scratch->order, (size_t)(count + 1) * (2 * sizeof(member) + sizeof(int32_t))));
    TRY(grow(&scratch->groups, (size_t)(count + 2) * ((size_t)a->vectors * sizeof(vf) + sizeof(group))));
    vf *centres = memset(scratch->groups.data, 0, (size_t)a->vectors * sizeof(vf));
    member *members = scratch->order.data;
    queue q = {(group *)(centres + (count + 2) * a->vectors), centres, members, (int32_t *)(members + 2 * count), (int32_t)count, 0, 0, {0}};
    long groups = 0;
    const double each = 1 / f->whole_weight;
    EACH(k, count) members[k] = (member){(int32_t)k, (float)greater(1e-20, pool->weight[k] * each)};
    for (int32_t first = 0, end; first < count; first = end, groups++) {
        const long leader = members[end = first].index;
        for (long k = first; k < count; k++) {
            const member m = members[k];
            if (pool->status[m.index] == pool->status[leader] && pool->cause[m.index] == pool->cause[leader])
                members[k] = members[end], members[end++] = m;
        }
        divided(f, a, rule, (group){.first = first, .end = end}, centres, INFINITY, &q);
    }
    const group *top;
    while ((top = peek(&q)) && (groups < rule->budget || top->loss == INFINITY)) {
        const group g = *top;
        q.last[q.top] = g.next;
        const vf *centre = centres + (top - q.groups) * a->vectors;
        const float middle = ((const float *)centre)[g.axis];
        if (divided(f, a, rule, g, centre, middle, &q)) {
            groups++;
            continue;
        }
        /* Beside a heavy cloud, the mean can be rounded to beyond all the others. */
        const float aside = sqrtf(g.variance) + 1e-6f * fabsf(middle);
        groups += divided(f, a, rule, g, centre, middle - aside, &q) || divided(f, a, rule, g, centre, middle + aside, &q);
    }
    *price = top ? top->loss : 0;
    mixture_pool merged = scratch->merged;
    merged.count = 0;
    const int outcome = reserve(f, &merged, groups);
    scratch->merged = merged;
    TRY(outcome);
    for (long place = 0, size; place < count; place += size) {
        const long first = q.end_of[place] > count ? place + count : place;
        size = q.end_of[place] - first;
        WITH_CONSTANT_N(merge_group(n, f, &merged, pool, members + first, size))
    }
    scratch->merged = *pool, *pool = merged;
    return SPARSE_DONE;
}
