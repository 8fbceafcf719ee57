/* The choice of method. */
#ifndef MDL_LINEAR_CHOOSE_H
#define MDL_LINEAR_CHOOSE_H

#include "linear/direct.h"
#include "linear/equation.h"
#include "linear/wells.h"

/* What is kept from one task on a part to the next. Fill in the pools and the part; it must then stay where
 * it is. */
typedef struct mdl_solver {
    mdl_pool *pool;
    mdl_pool *direct_pool; /* for a stationary vector, one that may be emptied */
    mdl_part part;         /* in blocks for a system, or one closed class; not empty */
    bool quiet;            /* one of many: says nothing unless the choice is hard */
    bool nested;           /* serves another solver, which has other things left to try */
    uint32_t task_count;
    uint64_t key; /* of the part */
    mdl_profile profile;
    mdl_direct direct;
    mdl_equation equations[2]; /* for each side */
    mdl_method worked;         /* for the latest task */
    mdl_wells wells;
    bool by_wells; /* whether they worked */
} mdl_solver;

struct mdl_system {
    mdl_solver solver;
    bool *inside;
};

/* Leaves the best that it can in the task's solution, judged, with the reason in `trouble` if that is too
 * little. */
mdl_status mdl_solver_run(mdl_solver *solver, mdl_task *task);

#endif
