/* The particles of one chunk as they walk, one in each lane, and the working memory of a step. */
#include <float.h>
#include <string.h>

#include "walk.h"
#include "walls.h"

#define EACH_AXIS(i) for (long i = 0; i < dim; i++)
#define EACH_KNOWN_AXIS(i) UNROLLED EACH_AXIS(i)
#define EACH_OF_TILE(v) for (long v = 0; v < w->count; v++)
/* Enough vectors to hide each other's latency, and few enough for the first-level cache. */
#define TILE 8
#define MOST_NORMALS 12
/* A part of a step that is compiled on its own, with all the registers to itself. */
#define STAGE static __attribute__((noinline))

/* What the particles of one vector remember. Time counts in strides from the last output, so that halves are exact. */
typedef struct {
    vd number; /* the place in the chunk */
    vd weight, start;
    vd now;     /* infinite once the particle has ended */
    vd size;    /* of its steps; 0 until the first */
    vd pending; /* 1 until its last step before the output is corrected */
    /* The last step, as far as its correction needs it. */
    vd h, travel, rate, to_velocity, to_position, forcing[3];
    vd sigma, eddy_rate[2], drift_to_xi[2], x_by_time_scale[2], xi_to_velocity, mirror[3];
    vd drift[3], xi_by_time_scale[3], v_by_sigma[3], x_by_sigma[3];
    vd diffusing, amplitude[3], half_wander[3], divergence[3];
    vd limit, limit_at_bend; /* of the next step's size, near a wall; or 0 */
    /* A ball that no patch reaches into. */
    vd centre[3], clearance;
    vd first_eddy_rate; /* in a walk that shares its path */
    /* The last relative change of the drag's rate, and the running mean square of that change's change. */
    vd stiffening, flutter;
    /* Of a guided path: the spells begun and ended, and the time and the increment that are left of this one. */
    vd spells, spells_spent, spell_left, guide[3];
} memory;

/* The same for a state that is neither position, velocity nor fluctuation. */
typedef struct {
    vd forcing, rate, weight;
} scalar_memory;

/* One vector's step while it is being worked out. Of two values, the second is along the body force. */
typedef struct {
    vmask pending, stepping, near, turned, confined;
    vd h, middle, move[3];
    vd damping, longer[2], longer_for_xi[2]; /* of the correction, for a stiffer drag; and the relative growth of T_L */
    vd excess;    /* how far the last step's correction was beyond the tolerance, squared and times `travel` */
    vd spread[3]; /* D h of the Brownian bridge between the step's ends */
    relaxation velocity, eddy[2];
    overlaps overlaps[2];
    response response[2];
    covariance covariance;
    vd normals[MOST_NORMALS];
    int drag_stands; /* whether `velocity` is still that of the last step here */
} step;

/* The first of each kind of row that the kernel gives. Each further state has two: its rate, and how fast it relaxes. */
typedef struct {
    long rate, sigma, eddy_rate, drift, direction, diffusivity, divergence, scalars, count;
} kernel_rows;

typedef struct walker {
    const struct walker *original; /* of which this may be a stage's copy */
    philox_key *key;
    const sparse_system *system;
    const sparse_plan *plan;
    sparse_walk_plan walk;
    sparse_chunk *chunk;
    kernel_rows row;
    long dim, n, scalars, fluctuation, vectors, kinds; /* `kinds` of response: 0 without turbulence, 2 if it is not isotropic */
    long surfaces;
    int bounded, has_patches, absorbing, abandoned; /* `absorbing` if a wall may end a particle at first touch */
    double start, end, stride, strides; /* of the time between two outputs */
    /* The whole chunk, or the tile of `count` vectors that is being stepped. */
    long count;
    memory *memory;
    scalar_memory *scalar_memory;
    float *guides;
    vd *y, *before, *heights; /* `heights` holds the walls' formulas at `y` */
    /* Working memory, for one tile. */
    step *steps;
    vd *times, *jets, *values, *surface_jets, *patches;
} walker;

INLINE kernel_rows rows_of_kernel(long dim, long scalars) {
    return (kernel_rows){dim, dim + 1, dim + 2, dim + 4, 2 * dim + 4, 3 * dim + 4, 4 * dim + 4, 5 * dim + 4, 5 * dim + 4 + 2 * scalars};
}

INLINE int kind_of(const walker *w, long axis) {
    return w->kinds > 1 && axis == (w->walk.slow_axis == SPARSE_OBLIQUE ? w->dim - 1 : w->walk.slow_axis);
}

INLINE vd v_floor(vd x) {
#if LANES == 4
    return _mm256_floor_pd(x);
#else
    const vd nearest = v_round(x);
    return v_where(v_lt(x, nearest), nearest - 1.0, nearest);
#endif
}

/* The reciprocal of a power of two. */
INLINE vd per_power(vd x) { return (vd)(0x7fe0000000000000u - (vbits)x); }

INLINE vd time_of(const walker *w, vd now) {
    return v_where(v_lt(now, v_all(w->strides)), w->start + now * w->stride, v_all(w->end));
}

INLINE vbits particle_of(const walker *w, const memory *m) {
    return ((vbits)(m->number + 0x1p52) & 0xfffffffffffffu) + (w->walk.first + (uint64_t)w->chunk->first);
}

INLINE const vd *jet_of(const walker *w, long v, long surface) {
    return w->surface_jets + (v * w->surfaces + surface) * (SURFACE_GRADIENT + w->n);
}

INLINE vd *aligned(void *memory) { return (vd *)(((uintptr_t)memory + 63) & ~(uintptr_t)63); }

INLINE long vectors_in(size_t bytes) { return (long)((bytes + sizeof(vd) - 1) / sizeof(vd)); }

/* The rows of each of the arrays that last from step to step. */
typedef struct {
    long of[5];
} lasting_rows;

INLINE lasting_rows rows_that_last(const walker *w) {
    return (lasting_rows){{w->n, w->n, w->system->surface_count, vectors_in(sizeof(memory)), w->scalars * vectors_in(sizeof(scalar_memory))}};
}

/* Point the lasting arrays at the vectors from `first` on. */
INLINE void select_tile(walker *w, long first, long count) {
    const lasting_rows rows = rows_that_last(w);
    vd *next = aligned(w->chunk->swarm), *arrays[5];
    for (int k = 0; k < 5; k++) arrays[k] = next + first * rows.of[k], next += w->vectors * rows.of[k];
    w->y = arrays[0], w->before = arrays[1], w->heights = arrays[2];
    w->memory = (memory *)arrays[3], w->scalar_memory = (scalar_memory *)arrays[4], w->count = count;
}

static size_t swarm_bytes(const walker *w) {
    const lasting_rows rows = rows_that_last(w);
    long total = 0;
    for (int k = 0; k < 5; k++) total += rows.of[k];
    return (size_t)(total * w->vectors) * sizeof(vd) + 64;
}

/* The increments (particles, spells, dim) of guided paths lie behind the lasting arrays, in the chunk's own order. */
static void *allocate_swarm(const walker *w) {
    return calloc(swarm_bytes(w) + (size_t)(w->vectors * LANES * w->walk.guide.spells * w->dim) * sizeof(float), 1);
}

static void *allocate_tile(walker *w, long count) {
    vd *steps;
    const struct { vd **array; long rows; } parts[] = {
        {&steps, vectors_in(sizeof(step))}, {&w->times, 1}, {&w->jets, w->system->jet_rows}, {&w->values, w->row.count},
        {&w->surface_jets, w->system->surface_count * surface_rows(w->system)}, {&w->patches, 1},
    };
    long total = 0;
    for (size_t p = 0; p < sizeof parts / sizeof *parts; p++) total += count * parts[p].rows;
    void *block = calloc((size_t)total * sizeof(vd) + 64, 1);
    if (!block) return NULL;
    vd *next = aligned(block);
    for (size_t p = 0; p < sizeof parts / sizeof *parts; p++) *parts[p].array = next, next += count * parts[p].rows;
    w->steps = (step *)steps;
    return block;
}

/* Exchange two particles, each known by its vector times LANES plus its lane. The whole chunk must be selected. */
static void exchange(const walker *w, long one, long other) {
    const lasting_rows rows = rows_that_last(w);
    vd *const arrays[] = {w->y, w->before, w->heights, (vd *)w->memory, (vd *)w->scalar_memory};
    for (int k = 0; k < 5; k++) {
        vd *first = arrays[k] + one / LANES * rows.of[k], *second = arrays[k] + other / LANES * rows.of[k];
        for (long r = 0; r < rows.of[k]; r++) {
            const double kept = first[r][one % LANES];
            first[r][one % LANES] = second[r][other % LANES], second[r][other % LANES] = kept;
        }
    }
}

static void end_particle(const walker *w, long v, int l, long status, long cause, double t) {
    const long particle = (long)w->memory[v].number[l];
    w->chunk->status[particle] = (int8_t)status, w->chunk->cause[particle] = (int32_t)cause, w->chunk->stop_time[particle] = t;
    w->memory[v].now[l] = INFINITY;
}
