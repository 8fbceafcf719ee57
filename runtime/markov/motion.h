/* A vector that moves with a chain through time, and the choice of a method to follow it. */
#ifndef MDL_MARKOV_MOTION_H
#define MDL_MARKOV_MOTION_H

#include "linear/stepper.h"
#include "markov/estimate.h"

typedef struct mdl_motion {
    const mdl_matrix *rates;
    uint32_t count; /* the states from this one on are absorbing, and of no interest */
    mdl_direction direction;
    mdl_probabilities start; /* a distribution, or backward a reward that is not negative */

    /* Forward only: rewards that are not negative, and 0 from `count` on. */
    const double *const *observers;
    uint32_t observer_count;

    double tolerance;
    double horizon; /* the last time, as far as it is known */
    size_t time_count;
} mdl_motion;

/* Row k of the result has the arcs of state row[k], or none if that is MDL_NONE. An arc into state j leads to
 * column[j], or to j if `column` is NULL. */
mdl_status mdl_lump(mdl_pool *pool, const mdl_matrix *rates, const uint32_t *row, uint32_t size,
                    const uint32_t *column, mdl_matrix *lumped);

/* P = I + Q/q on the motion's states, with a vector in the stepper's order. */
typedef struct mdl_walker {
    mdl_stepper stepper;
    double step_error; /* the relative error that one step adds to each entry, that of the rates included */
    double step_work;  /* in products of an arc */
    double *x, *spare; /* after a step, `spare` is the vector before it */
    uint64_t steps;
} mdl_walker;

/* x is the motion's start. q is at least `headroom` times the greatest exit rate. */
mdl_status mdl_walker_open(mdl_pool *pool, const mdl_motion *motion, double headroom, mdl_walker *walker);

/* A further walker on the same matrix. `by_state` may be NULL for a vector of zeros. */
mdl_status mdl_walker_fork(mdl_pool *pool, const mdl_walker *walker, const double *by_state,
                           mdl_walker *fork);

void mdl_walk(mdl_walker *walker, const mdl_step_extras *extras);

/* Calls mdl_progress after about every millisecond's worth of steps. */
mdl_status mdl_walker_progress(mdl_run *run, const mdl_walker *walker, uint64_t goal);

/* The relative error of each entry after this many steps. */
static inline double mdl_walker_error(const mdl_walker *walker, double steps) {
    return expm1(steps * walker->step_error) * (1 + 1e-6);
}

/* Beyond this mean, a Poisson count is above `steps` but for less than MDL_UNDERFLOW. */
static inline double mdl_far_mean(uint64_t steps) {
    return 4 * (double)steps + 1000;
}

/* Methods whose cost does not grow in proportion to the time. */
typedef enum mdl_leap_kind { MDL_NO_LEAP, MDL_SQUARING, MDL_IMPLICIT } mdl_leap_kind;

enum { MDL_LEAPS = 2 };

/* Uniformization takes up to `trial` steps. What that leaves open goes to each leap in turn, and at last back
 * to uniformization, for up to `limit` steps. */
typedef struct mdl_plan {
    double needed;
    uint64_t trial, limit;
    mdl_leap_kind leaps[MDL_LEAPS];
} mdl_plan;

mdl_plan mdl_plan_for(const mdl_run *run, const mdl_motion *motion, const mdl_walker *walker, double time);

/* Why the plan was not enough. `leap_trouble` may be NULL. */
const char *mdl_plan_trouble(mdl_pool *pool, const mdl_motion *motion, const mdl_walker *walker, double time,
                             const char *leap_trouble);

#endif
