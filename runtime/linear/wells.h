/* Chains with wells so deep that no witness can be found in doubles: the time to leave one is 1e20 steps or
 * more. */
#ifndef MDL_LINEAR_WELLS_H
#define MDL_LINEAR_WELLS_H

#include "linear/task.h"

enum { MDL_MOST_WELLS = 32 };

typedef struct mdl_wells {
    uint32_t count;
    uint32_t bottom[MDL_MOST_WELLS]; /* states */
    double depth; /* the greatest ratio of the flow at a bottom to the flow out of its well */
} mdl_wells;

/* `mass` is roughly the time spent in each member. Finds none if there are too many. */
mdl_status mdl_find_wells(mdl_run *run, const mdl_part *part, const double *mass, mdl_wells *wells);

/* Solves the task through the chain that is watched only at the bottoms. */
mdl_status mdl_solve_by_wells(mdl_run *run, const mdl_part *part, const mdl_wells *wells, mdl_task *task,
                              mdl_ending *ending);

#endif
