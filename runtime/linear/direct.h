/* Solving by elimination, with its error. */
#ifndef MDL_LINEAR_DIRECT_H
#define MDL_LINEAR_DIRECT_H

#include "linear/factors.h"
#include "linear/task.h"
#include "linear/wide.h"

/* It must stay where it is. A stationary vector is the visits between two visits to one pinned state. */
typedef struct mdl_direct {
    mdl_pool *pool;
    mdl_part part; /* in blocks, and without the pinned state */
    uint32_t pinned;
    mdl_order order;
    mdl_factors factors;
    mdl_wide_factors wide;
    double *spread[2];   /* for each side: how an absolute error in every row spreads */
    uint32_t better_pin; /* after giving up on a stationary vector: a state to try instead, or MDL_NONE */
} mdl_direct;

/* Finds the order. `pinned` is MDL_NONE for a system. */
mdl_status mdl_direct_plan(mdl_pool *pool, const mdl_part *part, uint32_t pinned, mdl_direct *direct);

/* In nanoseconds, roughly; infinite if the factors would not fit into memory. */
double mdl_direct_cost(const mdl_direct *direct);

/* Turns to wide numbers where doubles fail, if that costs at most `spare` nanoseconds. */
mdl_status mdl_direct_solve(mdl_direct *direct, mdl_task *task, const mdl_profile *profile, double spare,
                            mdl_ending *ending);

#endif
