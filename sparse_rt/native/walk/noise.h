/* The normal numbers of a step, and the uniform ones that decide what happens at a wall. */

/* Which draw of a step this is. The first two kinds are the step's own normal numbers. */
enum { DRAW_FOR_HALVES = 4, DRAW_AT_WALLS = 8 };
/* Below this many further halvings, walks that share a path go their own ways. */
#define SHARED_HALVINGS 6

INLINE vd middle_of_step(vd now, vd size) { return (v_floor(now * per_power(size)) + 0.5) * size; }

/* Three for each axis with turbulence, and then one for each with diffusion. */
INLINE long normals_a_step(const walker *w) { return w->dim * (3 * (w->kinds > 0) + w->walk.diffuses); }

/* Lévy's construction: the numbers of a step's halves are its own, plus and minus a new one, over √2. So a walk and one
 * with half its steps differ by their stepping error, and little by chance. */
static void share_normals(const walker *restrict w, request *asked, long first, long count) {
    const long numbers = normals_a_step(w);
    double size = 1.0 / (double)(1L << w->walk.shared);
    const double shortest = 1.0 / (double)(1L << (w->walk.halvings + SHARED_HALVINGS + w->walk.brevity));
    struct { vd now, wanted, *normals; } halving[TILE];
    vd fresh[TILE][MOST_NORMALS];
    for (long k = 0; k < count; k++) {
        const memory *m = w->memory + first + k;
        const step *s = w->steps + first + k;
        const vmask own = v_lt(m->size, v_all(shortest));
        halving[k].now = v_where(s->stepping, m->now, v_all(0)), halving[k].normals = asked[k].normals;
        halving[k].wanted = v_where(own | v_not(s->stepping), v_all(size), m->size);
        asked[k].middle = v_where(own, s->middle, middle_of_step(halving[k].now, v_all(size)));
    }
    draw_normal(w->key, asked, count, 0, numbers);
    for (;; size *= 0.5) {
        long left = 0;
        for (long k = 0; k < count; k++) {
            if (!v_any(v_lt(halving[k].wanted, v_all(size)))) continue;
            if (left < k) halving[left] = halving[k], asked[left] = asked[k];
            asked[left].normals = fresh[left], left++;
        }
        if (!(count = left)) return;
        draw_normal(w->key, asked, count, DRAW_FOR_HALVES, numbers);
        for (long k = 0; k < count; k++) {
            const vmask halved = v_lt(halving[k].wanted, v_all(size));
            const vd side = v_where(v_lt(halving[k].now, asked[k].middle), v_all(-1), v_all(1));
            vd *normals = halving[k].normals;
            for (long j = 0; j < numbers; j++) normals[j] = v_where(halved, (normals[j] + side * fresh[k][j]) * M_SQRT1_2, normals[j]);
            asked[k].middle += side * (0.25 * size);
        }
    }
}

STAGE void draw_normals(const walker *restrict w) {
    for (long first = 0; first < w->count; first += TILE) {
        const long count = w->count - first < TILE ? w->count - first : TILE;
        request asked[TILE];
        for (long k = 0, v = first; k < count; k++, v++)
            asked[k].particle = particle_of(w, w->memory + v), asked[k].middle = w->steps[v].middle, asked[k].normals = w->steps[v].normals;
        if (w->walk.shared >= 0) share_normals(w, asked, first, count);
        else draw_normal(w->key, asked, count, 0, normals_a_step(w));
    }
}

INLINE vwords words_at_walls(const walker *w, long v, int draw) {
    return philox(w->key, counter_of(particle_of(w, w->memory + v), (uint64_t)(DRAW_AT_WALLS + draw), w->steps[v].middle));
}

/* Four numbers between 0 and 1 for one particle: its `draw`th at the walls in this step. */
static void draw_uniform(const walker *w, long v, int l, int draw, double uniform[4]) {
    const vwords words = words_at_walls(w, v, draw);
    for (int k = 0; k < 4; k++) uniform[k] = ((double)(words.of[k][l] & LOW_WORD) + 0.5) * 0x1p-32;
}

/* A little more than -log of the first of them all. A double's bits, read as a number, are never above its logarithm. */
INLINE vd luck_at_walls(const walker *w, long v) {
    const vbits whole = (vbits)v_all(0x1p52);
    const vd word = (vd)((words_at_walls(w, v, 0).of[0] & LOW_WORD) | whole) - (0x1p52 - 0.5);
    const vd bits = (vd)((vbits)word >> 32 | whole) - 0x1p52;
    return (1023 + 32.001 - bits * 0x1p-20) * M_LN2;
}
