/* The random walk of noisy particles, as its caller sees it. It takes the place of `sparse_advance` for points.
 *
 * The system's `rates` is the kernel of codegen/program/walk.py, and the plan's `walk` a `sparse_walk_plan`. */
#ifndef SPARSE_WALK_H
#define SPARSE_WALK_H

#include "engine.h"

/* In place of an axis: the fluctuation decays alike in all directions, or its slowest direction is along no axis. */
enum { SPARSE_ISOTROPIC = -1, SPARSE_OBLIQUE = -2 };

enum { SPARSE_NET_BITS = 16, SPARSE_FILLINGS = 16, SPARSE_TILT_KNOTS = 257, SPARSE_TILT_REACH = 8 };

/* What makes paths quasi-random. A net has `released` coordinates for the release, and then `size` = (opens + spells) dim. */
typedef struct {
    int spells;   /* or 0 for plainly random paths */
    double spell; /* the length of each */
    int opens;    /* whether the first fluctuations are drawn too */
    int released;
    uint64_t nets, turn;        /* chunks of `turn` particles are dealt to the nets */
    const uint32_t *generators; /* (SPARSE_NET_BITS, released + size): what each bit of a point's place in its net flips */
    const uint32_t *shifts;     /* (SPARSE_FILLINGS * nets, released + size): a net that is full starts again with other shifts */
    const double *axes;         /* (size, size), orthogonal: from a point's normal numbers to the fluctuations and increments */
    /* The tilt of sampling/tilt.py, or NULL. `moves` has knots that are spread evenly over ±SPARSE_TILT_REACH. `mix` has two
     * rows of `released` + 1, which give a point's place among the knots and the noise's first number, and that one's part of a move. */
    const double *moves, *mix;
} sparse_guide;

typedef struct {
    uint64_t key;
    uint64_t first;   /* the number of the run's first particle, which its random numbers depend on */
    double stride;    /* the time between two outputs is cut into equal strides, no longer than this */
    int halvings;     /* and each stride is halved this often, and more where a particle needs it */
    int shared;       /* walks that agree in this and the key follow one Brownian path from this many halvings on; or -1 */
    double tolerance; /* the largest correction of a step, against the step itself; infinite for equal steps */
    int diffuses;
    int slow_axis; /* along which the body force lies */
    int shrinking; /* the state of a droplet that dries, which goes no lower than `dry_size`; or -1 */
    double dry_size;
    int brevity; /* where flights are far shorter than the run, a young particle's strides are halved up to this often */
    sparse_guide guide;
} sparse_walk_plan;

/* Four words of the generator, and six normal numbers for each of `count` particles, for the tests. */
typedef void sparse_random_function(uint64_t key, const uint32_t counter[4], uint32_t words[4], long count, double *normals);

DECLARE_FOR_EACH_ISA(sparse_advance_function, sparse_walk);
DECLARE_FOR_EACH_ISA(sparse_random_function, sparse_random);

#endif
