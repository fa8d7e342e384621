/* Walks that follow one Brownian path with different steps, so that they differ by their stepping error and little by
 * chance. In Lévy's construction, the numbers of a step's halves are a rotation of its own and as many new ones.
 *
 * In turbulence an axis's three numbers stand for the path's increment, for the rest of the noise in ξ, and for what
 * else the velocity and the position feel. Every rotation gives the walk the right law, and only decides how close it
 * stays to the other. But none may depend on the noise, so T_L is taken to be that at the release. */

/* Below this many further halvings, walks that share a path go their own ways. */
#define SHARED_HALVINGS 6
#define SQRT_3 1.7320508075688772
/* In a step of this many T_L, ξ has forgotten the first half. */
#define FORGETFUL_FROM 6.0

/* Turn a step's numbers into those of its first half, where `side` is -1, or of its second. */
INLINE void halve(const walker *w, vd *normals, const vd *fresh, vd side, vmask chosen, vmask forgetful) {
    const long count = normals_a_step(w), of_turbulence = w->kinds ? 3 * w->dim : 0;
    const vd along = side * M_SQRT1_2;
    const vmask is_second = v_lt(v_all(0), side);
    for (long j = 0; j < of_turbulence; j += 3) {
        const vd increment = normals[j], tilt = normals[j + 1], last = normals[j + 2];
        /* Within T_L, the second number is the path's tilt: its part along Legendre's first polynomial. */
        const vd rise = v_where(forgetful, fresh[j], 0.5 * (SQRT_3 * tilt + fresh[j]));
        const vd own_tilt = 0.5 * M_SQRT1_2 * (tilt - SQRT_3 * fresh[j]) + along * fresh[j + 1];
        const vd half[] = {
            M_SQRT1_2 * increment + along * rise,
            v_where(forgetful, v_where(is_second, tilt, fresh[j + 1]), own_tilt),
            v_where(forgetful, v_where(is_second, last, fresh[j + 2]), M_SQRT1_2 * last + along * fresh[j + 2]),
        };
        UNROLLED for (int k = 0; k < 3; k++) normals[j + k] = v_where(chosen, half[k], normals[j + k]);
    }
    for (long j = of_turbulence; j < count; j++) normals[j] = v_where(chosen, M_SQRT1_2 * normals[j] + along * fresh[j], normals[j]);
}

/* Draw the numbers that `count` vectors, from the `first` on, have `asked` for. */
static void share_normals(const walker *restrict w, request *asked, long first, long count) {
    const long numbers = normals_a_step(w);
    double size = 1.0 / (double)(1L << w->walk.shared);
    const double shortest = 1.0 / (double)(1L << (w->walk.halvings + SHARED_HALVINGS + w->walk.brevity));
    struct { vd now, wanted, memories, *normals; } halving[TILE];
    vd fresh[TILE][MOST_NORMALS];
    for (long k = 0; k < count; k++) {
        memory *m = w->memory + first + k;
        const step *s = w->steps + first + k;
        const vmask own = v_lt(m->size, v_all(shortest));
        halving[k].now = v_where(s->stepping, m->now, v_all(0)), halving[k].normals = asked[k].normals;
        const vd eddy_rate = w->values[(first + k) * w->row.count + w->row.eddy_rate] + DBL_MIN;
        m->first_eddy_rate = v_where(s->stepping & v_eq(m->first_eddy_rate, v_all(0)), eddy_rate, m->first_eddy_rate);
        halving[k].memories = m->first_eddy_rate * w->stride;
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
            halve(w, halving[k].normals, fresh[k], side, halved, v_lt(v_all(FORGETFUL_FROM), halving[k].memories * size));
            asked[k].middle += side * (0.25 * size);
        }
    }
}

/* Turn the shared numbers into those that a response takes. */
STAGE void align_normals(const walker *restrict w) {
    for (long k = 0; k < w->kinds; k++) EACH_OF_TILE(v) {
        step *s = w->steps + v;
        vd unit[3];
        find_increment(unit, s, k);
        /* Where ξ is all that the noise moves, any direction will do for the rest. */
        unit[2] += 1e-100;
        const vd cosine = unit[0], sine = v_sqrt(unit[1] * unit[1] + unit[2] * unit[2]), per_sine = 1.0 / sine;
        const vd second = unit[1] * per_sine, third = unit[2] * per_sine;
        for (long i = 0; i < w->dim; i++) {
            if (kind_of(w, i) != k) continue;
            vd *normal = s->normals + 3 * i;
            const vd rest = sine * normal[0] - cosine * normal[1], last = normal[2];
            normal[0] = cosine * normal[0] + sine * normal[1];
            normal[1] = second * rest - third * last, normal[2] = third * rest + second * last;
        }
    }
}
