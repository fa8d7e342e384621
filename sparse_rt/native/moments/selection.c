/* Weighted quantiles without a sort: values are dealt into buckets, and only those with a quantile are looked into. */
#include <stdlib.h>

#include "lanes.h"
#include "moments.h"

enum { FEW = 24, A_BUCKET = 4, BUCKETS_A_LEVEL = 32, MOST_BUCKETS = 1 << 15 };

/* The particles `index` (all, if that is NULL), which have the weight `below` before them. */
typedef struct {
    const int64_t *index;
    int64_t count;
    double below;
} run;

typedef struct {
    const double *values, *weight;
} particles;

INLINE int64_t member(run among, int64_t k) { return among.index ? among.index[k] : k; }

static void pick_in_order(particles all, run among, const double *levels, int64_t wanted, int64_t *picked) {
    int64_t k = 0;
    for (int64_t j = 0; j < wanted; j++) {
        while (k + 1 < among.count && among.below + all.weight[member(among, k)] < levels[j])
            among.below += all.weight[member(among, k++)];
        picked[j] = member(among, k);
    }
}

static void pick_among_few(particles all, run among, const double *levels, int64_t wanted, int64_t *picked) {
    int64_t order[FEW];
    double values[FEW];
    for (int64_t k = 0; k < among.count; k++) values[k] = all.values[member(among, k)];
    /* Counting ranks takes no branch, so it is quicker than a sort. */
    for (int64_t k = 0; k < among.count; k++) {
        int64_t rank = 0;
        for (int64_t j = 0; j < k; j++) rank += values[j] <= values[k];
        for (int64_t j = k + 1; j < among.count; j++) rank += values[j] < values[k];
        order[rank] = member(among, k);
    }
    pick_in_order(all, (run){order, among.count, among.below}, levels, wanted, picked);
}

static int pick(particles all, run among, const double *levels, int64_t wanted, int64_t *picked) {
    if (among.count <= FEW) return pick_among_few(all, among, levels, wanted, picked), 1;
    double low = all.values[member(among, 0)], high = low;
    int64_t seen = 0;
    if (!among.index) {
        vd lows = v_all(low), highs = lows;
        for (; seen + LANES <= among.count; seen += LANES) {
            const vd values = *(const vd_unaligned *)(all.values + seen);
            lows = v_min(lows, values), highs = v_max(highs, values);
        }
        EACH_LANE(l) low = lows[l] < low ? lows[l] : low, high = highs[l] > high ? highs[l] : high;
    }
    for (; seen < among.count; seen++) {
        const double value = all.values[member(among, seen)];
        low = value < low ? value : low, high = value > high ? value : high;
    }
    const int64_t most = BUCKETS_A_LEVEL * wanted < MOST_BUCKETS ? BUCKETS_A_LEVEL * wanted : MOST_BUCKETS;
    const int64_t buckets = among.count / A_BUCKET < most ? among.count / A_BUCKET : most;
    const double density = ((double)buckets - 0.5) / (high - low);
    if (!(density > 0 && density < 1e300)) return pick_in_order(all, among, levels, wanted, picked), 1;

    /* Each bucket is a chain of members, counted from 1. */
    struct { double mass; int64_t last; } *bucket = calloc((size_t)buckets, sizeof *bucket);
    int64_t *before = malloc(2 * (size_t)among.count * sizeof *before);
    int sound = bucket && before;
    for (int64_t k = 0; sound && k < among.count; k++) {
        const int64_t p = member(among, k), b = (int64_t)((all.values[p] - low) * density);
        bucket[b].mass += all.weight[p], before[k] = bucket[b].last, bucket[b].last = k + 1;
    }
    double below = among.below;
    for (int64_t b = 0, j = 0; sound && j < wanted; below += bucket[b++].mass) {
        const int64_t first = j;
        while (j < wanted && (levels[j] <= below + bucket[b].mass || b + 1 == buckets) && bucket[b].last) j++;
        if (j == first) continue;
        int64_t *members = before + among.count, count = 0;
        for (int64_t k = bucket[b].last; k; k = before[k - 1]) members[count++] = member(among, k - 1);
        sound = pick(all, (run){members, count, below}, levels + first, j - first, picked + first);
    }
    free(bucket), free(before);
    return sound;
}

int FOR_THIS_ISA(sparse_quantiles)(const double *values, const double *weight, int64_t count, const double *levels,
                                   int64_t wanted, int64_t *picked) {
    return pick((particles){values, weight}, (run){NULL, count, 0}, levels, wanted, picked);
}
