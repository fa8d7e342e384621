/* A mixture of clouds that is split and merged in flight, as its caller sees it.
 *
 * A run is cut into stretches. For each, the caller calls `begin`, then `step` on every moving cloud, in any parts and
 * on any threads, then `end`. */
#ifndef SPARSE_MIXTURE_H
#define SPARSE_MIXTURE_H

#include "engine.h"

/* Packed clouds, in arrays that grow. */
typedef struct {
    long count, capacity;
    double *packed, *weight;
    double *time; /* when a cloud ended, or is to start */
    int8_t *status;
    int32_t *cause;
} mixture_pool;

/* What a run remembers besides its clouds: these numbers, then MIXTURE_NOTES_A_STATE arrays of n. All start at zero. */
typedef struct {
    double stretch;        /* the time between two regroupings */
    double since;          /* the time since the last */
    double price;          /* the loss of the dearest merge that the budget forced */
    double regroupings;
    double is_nonlinear;   /* whether the rates have bent across any cloud so far */
    /* Sums over the shares of the weight that turbulence has brought to walls that take them up: of one, of the log of
     * the time for which the velocity is remembered there, of its deviation, and of the error that the stretch leaves in it. */
    double landed, landed_memory, landed_deviation, landing_error;
    double passing, passing_rate; /* fading sums over the shares beside obstacles: of one, and of the rate of going by */
    double sketched;       /* the share that bounced with a loss, or landed by two kinds of noise, which no budget makes exact */
    double overlooked;     /* the share of the weight that passed a wall too small for its clouds or its stretch */
    double pierced;        /* the share that reached through a wall thinner than its clouds or its stretch */
} mixture_notes;
#define MIXTURE_NOTES_A_STATE 8

typedef struct {
    /* Set by the caller. */
    sparse_advance_function *advance;
    sparse_rates_function *rates;
    const sparse_system *system; /* with its walls */
    const sparse_system *stepped; /* with only those that the stepper is to apply */
    sparse_plan plan;             /* the user's options, and the whole span */
    long most, most_ended;        /* clouds in all; if the second is not 0, it limits the ended ones apart */
    long fluctuation;             /* the first of the turbulent states, or n */
    int noisy;
    int walls_are_flat;           /* whether all formulas are planes that stand still */
    long tallied;                 /* to 0, whenever it changes the ended clouds */
    const int8_t *is_size;
    double t;
    mixture_notes *notes;
    mixture_pool moving, ended;
    mixture_pool waiting; /* the last to start comes first */
    /* Kept up here. */
    double until, whole_weight;
    int is_shown;                 /* whether this stretch ends at its goal */
    long nfev;
    int failure;                  /* why the first cloud failed, or -1 */
    double failure_time;
    struct mixture_scratch *scratch;
} mixture_flight;

/* Each returns SPARSE_DONE, or the stepper's reason to give up. */
typedef struct {
    int (*reserve)(const mixture_flight *, mixture_pool *, long count);
    /* Look at the release. Returns 1 if the flow bends across it or there are walls, so that its shape matters. */
    int (*survey)(mixture_flight *);
    /* Regroup if that is due, and choose the stretch's end, `until`, which is at most `goal`. */
    int (*begin)(mixture_flight *, double goal);
    int (*step)(const mixture_flight *, long first, long end, long *nfev);
    int (*end)(mixture_flight *);
    /* Merge until there are no more clouds than may be shown. */
    int (*fit)(mixture_flight *);
    void (*release)(mixture_flight *);
} mixture_methods;

typedef const mixture_methods *mixture_methods_function(void);
DECLARE_FOR_EACH_ISA(mixture_methods_function, mixture_methods_of);

#endif
