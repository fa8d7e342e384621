/* The normal numbers of a step, and the uniform ones that decide what happens at a wall. */

/* Which draw of a step this is. The first two kinds are the step's own normal numbers. */
enum { DRAW_FOR_HALVES = 4, DRAW_AT_WALLS = 8 };

INLINE vd middle_of_step(vd now, vd size) { return (v_floor(now * per_power(size)) + 0.5) * size; }

/* Three for each axis with turbulence, and then one for each with diffusion. */
INLINE long normals_a_step(const walker *w) { return w->dim * (3 * (w->kinds > 0) + w->walk.diffuses); }

/* The unit vector whose product with an axis's three normal numbers is the increment of the fluctuation's noise. */
INLINE void find_increment(vd unit[3], const step *s, long kind) {
    const response *r = s->response + kind;
    const vd a = s->eddy[kind].x, per_b = s->velocity.inverse;
    unit[0] = r->xi_1 + a * (r->x_1 + r->v_1 * per_b), unit[1] = a * (r->x_2 + r->v_2 * per_b), unit[2] = a * r->x_3;
    const vd scale = 1.0 / v_sqrt(unit[0] * unit[0] + unit[1] * unit[1] + unit[2] * unit[2]);
    UNROLLED for (int k = 0; k < 3; k++) unit[k] *= scale;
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
