/* Solving by iteration, with a proof of the error. */
#ifndef MDL_LINEAR_ITERATION_H
#define MDL_LINEAR_ITERATION_H

#include "linear/aggregation.h"
#include "linear/task.h"

/* One task's iterates, which each method takes over from the one before. It must stay where it is. */
typedef struct mdl_iteration {
    mdl_pool pool;
    mdl_task *task;
    const mdl_profile *profile;
    const mdl_equation *equation;
    mdl_iterate x;
    bool started;
    double imbalance; /* mdl_residual of x */

    /* The witness v of the proof, if `proved`: A^-1 w <= margin * (|v| + offset * x) for the flows w of x. */
    double *witness;
    bool proved;
    double margin;
    uint32_t pinned;

    mdl_method method;
    double budget, spent;     /* of the method at hand, in sweeps */
    bool cautious, both_ways; /* how to sweep */

    mdl_hierarchy hierarchy;
    double drift; /* the factor by which x may differ from the masses */
} mdl_iteration;

/* Close the iteration even if this fails. */
mdl_status mdl_iteration_open(mdl_run *run, mdl_task *task, const mdl_profile *profile,
                              const mdl_equation *equation, mdl_iteration *iteration);
void mdl_iteration_close(mdl_iteration *iteration);

/* `method` is sweeps, Krylov or aggregation, which gets its groups here. */
mdl_status mdl_iteration_begin(mdl_iteration *iteration, mdl_method method, double budget);

/* Gives up once the method cannot end within about its budget. */
mdl_status mdl_iteration_solve(mdl_iteration *iteration, mdl_ending *ending);

/* Drops the low half of x. */
void mdl_iteration_round(mdl_iteration *iteration);

/* Chooses the groups of aggregation afresh. */
mdl_status mdl_iteration_group(mdl_iteration *iteration);

/* Improves x or the witness until mdl_residual is at most `target`, or gives up. Returns that in *imbalance.
 */
mdl_status mdl_converge(mdl_iteration *iteration, const mdl_iterate *x, double target, double *imbalance);

const char *mdl_linear_method_name(mdl_method method);

#endif
