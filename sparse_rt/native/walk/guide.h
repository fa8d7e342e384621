/* Quasi-random Brownian paths. A point of a Sobol net with a random digital shift is turned into a particle's
 * first fluctuation, and the increments of its path over a few spells of its life. Each step takes its share of what is left of a
 * spell's increment, as a Brownian bridge does. That is a rotation of independent normal numbers, so a particle has the
 * same law as without a guide, whatever its steps (Caflisch, Morokoff and Owen, J. Comput. Finance 1, 1997). */

/* The normal number with the share (word + ½) / 2³² below it, to 1e-6 (Giles, Approximating the erfinv function, 2011). */
INLINE vd normal_quantile(vbits word) {
    const vd x = ((vd)(word | (vbits)v_all(0x1p52)) - 0x1p52 + 0.5) * 0x1p-31 - 1.0;
    const vd w = -v_log((1.0 - x) * (1.0 + x)), central = w - 2.5;
    vd factor = POLYNOMIAL(central, 1.50140941, 0.246640727, -0.00417768164, -0.00125372503, 0.00021858087,
                           -4.39150654e-06, -3.5233877e-06, 3.43273939e-07, 2.81022636e-08);
    if (v_any(v_lt(v_all(5), w))) {
        /* The fit ends at 5.3 deviations. */
        const vd tail = v_sqrt(v_min(w, v_all(16))) - 3.0;
        const vd far = POLYNOMIAL(tail, 2.83297682, 1.00167406, 0.00943887047, -0.0076224613, 0.00573950773,
                                  -0.00367342844, 0.00134934322, 0.000100950558, -0.000200214257);
        factor = v_where(v_lt(v_all(5), w), far, factor);
    }
    return M_SQRT2 * factor * x;
}

/* The first normal number of the noise, once the point has been tilted. */
INLINE vd tilted(const sparse_guide *guide, const vd *point) {
    const long count = guide->released + 1;
    vd along = {0}, own = {0}, move = {0};
    for (long c = 0; c < count; c++) along += guide->mix[c] * point[c], own += guide->mix[count + c] * point[c];
    along = v_min(v_max(along, v_all(1 - SPARSE_TILT_REACH)), v_all(SPARSE_TILT_REACH - 1));
    const vd place = (along + SPARSE_TILT_REACH) * ((SPARSE_TILT_KNOTS - 1) / (2.0 * SPARSE_TILT_REACH));
    EACH_LANE(l) {
        const long knot = (long)place[l];
        move[l] = guide->moves[knot] + (place[l] - (double)knot) * (guide->moves[knot + 1] - guide->moves[knot]);
    }
    return own + guide->mix[2 * count] * move;
}

/* Work out the increments of every particle, in units of their deviations. The whole chunk must be selected. */
static void lay_guides(const walker *w) {
    const sparse_guide *guide = &w->walk.guide;
    const long opening = guide->opens * w->dim, increments = guide->spells * w->dim, size = opening + increments;
    const long all = guide->released + size;
    /* Chunks are dealt to the nets in turn. */
    const uint64_t turn = (w->walk.first + (uint64_t)w->chunk->first) / guide->turn;
    const uint64_t first = turn / guide->nets * guide->turn, filling = (first >> SPARSE_NET_BITS) % SPARSE_FILLINGS;
    const uint32_t *shifts = guide->shifts + (long)(filling * guide->nets + turn % guide->nets) * all;
    EACH_OF_TILE(v) {
        vbits place, words[all];
        vd point[all], *normals = point + guide->released;
        EACH_LANE(l) place[l] = first + (uint64_t)(v * LANES + l);
        for (long c = 0; c < all; c++) words[c] = (vbits){0} + shifts[c];
        for (int bit = 0; bit < SPARSE_NET_BITS && place[LANES - 1] >> bit; bit++) {
            const vbits set = -(place >> bit & 1);
            for (long c = 0; c < all; c++) words[c] ^= set & guide->generators[bit * all + c];
        }
        for (long c = 0; c < all; c++) point[c] = normal_quantile(words[c]);
        if (guide->moves) normals[0] = tilted(guide, point);
        for (long r = 0; r < size; r++) {
            const long state = v * w->n + w->fluctuation + r;
            vd sum = {0};
            for (long c = 0; c < size; c++) sum += guide->axes[r * size + c] * normals[c];
            if (r < opening) w->y[state] = w->before[state] = sum;
            else EACH_LANE(l) w->guides[(v * LANES + l) * increments + r - opening] = (float)sum[l];
        }
    }
}

/* A spell lasts until a step ends nearer to its end than the next would. After the last one, noise is plainly random. */
static void begin_spell(const walker *w, memory *m, int l) {
    const long spell = (long)m->spells[l]++, dim = w->dim;
    m->spell_left[l] = spell < w->walk.guide.spells ? fmax(m->spell_left[l] + w->walk.guide.spell, 0.25 * w->walk.guide.spell) : INFINITY;
    if (spell < w->walk.guide.spells) EACH_AXIS(i) m->guide[i][l] = w->guides[((long)m->number[l] * w->walk.guide.spells + spell) * dim + i];
}

/* Turbulence is guided if there is any, and else diffusion. */
INLINE int guide_normals(const walker *w) {
    const long dim = w->dim, turbulent = w->kinds > 0;
    EACH_OF_TILE(v) {
        memory *m = w->memory + v;
        step *s = w->steps + v;
        EACH_LANE_OF(l, s->stepping & v_le(m->spells, m->spells_spent)) begin_spell(w, m, (int)l);
        const vmask last = s->stepping & v_lt(m->spell_left, 1.499 * s->h);
        const vd share = v_where(last, v_all(1), v_where(s->stepping, s->h / m->spell_left, v_all(0)));
        const vd taken = v_sqrt(share), kept = v_sqrt(1.0 - share);
        m->spell_left -= s->h, m->spells_spent = v_where(last, m->spells, m->spells_spent);
        vd units[2][3];
        for (long k = 0; k < w->kinds; k++) find_increment(units[k], s, k);
        EACH_KNOWN_AXIS(i) {
            vd *normal = s->normals + (turbulent ? 3 * i : i);
            const vd *unit = units[kind_of(w, i)];
            vd drawn = normal[0];
            if (turbulent) drawn = unit[0] * normal[0] + unit[1] * normal[1] + unit[2] * normal[2];
            const vd change = taken * m->guide[i] + (kept - 1.0) * drawn;
            m->guide[i] = v_where(s->stepping, kept * m->guide[i] - taken * drawn, m->guide[i]);
            if (turbulent) UNROLLED for (int k = 0; k < 3; k++) normal[k] += change * unit[k];
            else normal[0] += change;
        }
    }
    return 0;
}
