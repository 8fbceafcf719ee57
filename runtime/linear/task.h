/* One linear problem, as the methods see it. */
#ifndef MDL_LINEAR_TASK_H
#define MDL_LINEAR_TASK_H

#include "linear/linear.h"
#include "linear/order.h"

/* Entries this far below the largest get an absolute error instead of a relative one. */
#define MDL_TINY_ENTRY 1e-230

#define MDL_LINEAR_METHODS (MDL_METHOD_GTH | MDL_METHOD_SWEEPS | MDL_METHOD_KRYLOV | MDL_METHOD_AGGREGATION)

typedef struct mdl_task {
    bool stationary; /* any positive multiple of the stationary vector will do; the side is MDL_VISITS */
    mdl_side side;
    const double *b; /* for each state, to be multiplied by b_scale */
    double b_scale;
    double tolerance; /* where to aim at first, for each entry */

    /* A method writes the entries of its part here and calls `judge`, which may rework them in place, and
     * which returns the worst ratio of error to target. */
    mdl_solution *solution;
    double (*judge)(struct mdl_task *task);
    void *context;
    uint64_t key; /* in a sweep, the same for this task at each point; the solver sets it */
} mdl_task;

typedef enum mdl_ending {
    MDL_GAVE_UP, /* another method may do better */
    MDL_AT_BEST, /* the goal was missed, through rounding or through errors in the data */
    MDL_MET
} mdl_ending;

/* By the matrix-tree theorem, the most that the errors of the rates can move any entry, relatively. */
double mdl_rate_effect(const mdl_part *part);

/* That theorem lets the errors of all rows conspire. This is how many can be expected to. */
double mdl_rows_that_matter(const mdl_part *part, const mdl_profile *profile);

enum { MDL_LONG_WALK = 2000000 };

/* A state that a random walk within a closed class visits most. It reads up to `most` arcs. */
mdl_status mdl_find_busy_state(mdl_run *run, const mdl_part *part, size_t most, uint32_t *state);

#endif
