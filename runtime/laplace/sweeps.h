/* L(s) by iteration: Gauss-Seidel sweeps, and BiCGStab on top of them where they are slow. */
#ifndef MDL_LAPLACE_SWEEPS_H
#define MDL_LAPLACE_SWEEPS_H

#include "laplace/network.h"

/* The arcs by the node that they enter. Threads share it. */
typedef struct mdl_inflows {
    const mdl_network *network;
    mdl_matrix arcs;
    uint32_t *labels;
    double *speeds; /* in a Markov network, the sum of each node's rates */
} mdl_inflows;

mdl_status mdl_inflows_open(mdl_pool *pool, const mdl_network *network, mdl_inflows *inflows);

/* One task's iteration. A lane whose `live` is 0 has ended, and sweeps give it zeros. */
typedef struct mdl_flow_iteration {
    const mdl_inflows *inflows;
    mdl_task *task;
    mdl_lanes s;
    mdl_reals live;
} mdl_flow_iteration;

/* `lanes` is a set of bits. */
void mdl_flow_iteration_open(const mdl_inflows *inflows, mdl_task *task, unsigned lanes,
                             mdl_flow_iteration *iteration);

/* Replaces y by G y, where G is one sweep without the start; or with it, if `start` is not NULL. *flow gets
 * the 1-norm of the new flow. */
void mdl_sweep_flows(const mdl_flow_iteration *iteration, const double *start, mdl_lanes *y, mdl_reals *flow);

/* What the taps read from y, and the sum of their absolute values. */
void mdl_read_taps(const mdl_flow_iteration *iteration, const mdl_lanes *y, mdl_lanes *value,
                   mdl_reals *size);

/* The error of L from a flow that is still unaccounted for, and from rounding a flow of `visits` in all. */
double mdl_flow_error(const mdl_flow_iteration *iteration, int lane, double flow);
double mdl_rounding_error(const mdl_flow_iteration *iteration, double visits, double size);

/* Both solve the lanes of the set *lanes, and leave in it those that they gave up on; such a point has its
 * best value, with a wide error. Sweeping gives up once it expects to need more than `patience` sweeps. `y`
 * has room for each node. */
mdl_status mdl_solve_by_sweeps(mdl_run *run, const mdl_inflows *inflows, double patience, mdl_lanes *y,
                               mdl_task *task, unsigned *lanes);
mdl_status mdl_solve_by_krylov(mdl_run *run, const mdl_inflows *inflows, mdl_task *task, unsigned *lanes);

#endif
