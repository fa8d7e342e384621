/* The normal numbers of a step, and the uniform ones that decide what happens at a wall. */

/* Which draw of a step this is. The first two kinds are the step's own normal numbers. */
enum { DRAW_FOR_HALVES = 4, DRAW_AT_WALLS = 8 };
/* Below this many further halvings, walks that share a path go their own ways. */
#define SHARED_HALVINGS 7

INLINE vd middle_of_step(vd now, vd size) { return (v_floor(now * per_power(size)) + 0.5) * size; }

/* Three for each axis with turbulence, and then one for each with diffusion. */
INLINE long normals_a_step(const walker *w) { return w->dim * (3 * (w->kinds > 0) + w->walk.diffuses); }

/* The normal numbers of two vectors, which may be the same one, for the steps with these middles. */
INLINE void draw_for_two(const walker *w, const long two[2], uint64_t draw, const vd middles[2], vd *one, vd *other) {
    for (long done = 0, count = normals_a_step(w); done < count; done += NORMALS_A_COUNTER, draw++) {
        const vwords first = philox(w->key, counter_of(particle_of(w, w->memory + two[0]), draw, middles[0]));
        const vwords second = philox(w->key, counter_of(particle_of(w, w->memory + two[1]), draw, middles[1]));
        make_normal(first, second, count - done, one + done, other + done);
    }
}

/* Lévy's construction: the numbers of a step's halves are its own, plus and minus a new one, over √2. So a walk and one
 * with half its steps differ by their stepping error, and little by chance. */
static void share_normals(const walker *w, const long two[2]) {
    const long count = normals_a_step(w);
    double size = 1.0 / (double)(1L << w->walk.shared);
    const double shortest = size / (double)(1L << (SHARED_HALVINGS + w->walk.brevity));
    vd now[2], wanted[2], middles[2], fresh[2][MOST_NORMALS];
    for (int k = 0; k < 2; k++) {
        const memory *m = w->memory + two[k];
        const step *s = w->steps + two[k];
        const vmask own = v_lt(m->size, v_all(shortest));
        now[k] = v_where(s->stepping, m->now, v_all(0));
        wanted[k] = v_where(own | v_not(s->stepping), v_all(size), m->size);
        middles[k] = v_where(own, s->middle, middle_of_step(now[k], v_all(size)));
    }
    draw_for_two(w, two, 0, middles, w->steps[two[0]].normals, w->steps[two[1]].normals);
    for (; v_any(v_lt(v_min(wanted[0], wanted[1]), v_all(size))); size *= 0.5) {
        draw_for_two(w, two, DRAW_FOR_HALVES, middles, fresh[0], fresh[1]);
        for (int k = 0; k <= two[1] - two[0]; k++) {
            const vmask halved = v_lt(wanted[k], v_all(size));
            const vd side = v_where(v_lt(now[k], middles[k]), v_all(-1), v_all(1));
            vd *normals = w->steps[two[k]].normals;
            for (long j = 0; j < count; j++) normals[j] = v_where(halved, (normals[j] + side * fresh[k][j]) * M_SQRT1_2, normals[j]);
            middles[k] += side * (0.25 * size);
        }
    }
}

STAGE void draw_normals(const walker *restrict w) {
    for (long v = 0; v < w->count; v += 2) {
        const long two[] = {v, v + 1 < w->count ? v + 1 : v};
        step *one = w->steps + two[0], *other = w->steps + two[1];
        if (w->walk.shared >= 0) share_normals(w, two);
        else draw_for_two(w, two, 0, (const vd[]){one->middle, other->middle}, one->normals, other->normals);
    }
}

/* Four numbers between 0 and 1 for one particle: its `draw`th at the walls in this step. */
static void draw_uniform(const walker *w, long v, int l, int draw, double uniform[4]) {
    const vwords words = philox(w->key, counter_of(particle_of(w, w->memory + v), (uint64_t)(DRAW_AT_WALLS + draw), w->steps[v].middle));
    for (int k = 0; k < 4; k++) uniform[k] = ((double)(words.of[k][l] & LOW_WORD) + 0.5) * 0x1p-32;
}
