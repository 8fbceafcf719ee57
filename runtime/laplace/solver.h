/* Solving tasks in one process, with the method that suits the network. */
#ifndef MDL_LAPLACE_SOLVER_H
#define MDL_LAPLACE_SOLVER_H

#include "laplace/direct.h"
#include "laplace/sweeps.h"

/* What one thread keeps from task to task. */
typedef struct mdl_bench {
    mdl_pool pool;
    mdl_task *task;
    mdl_lanes *flows;
    mdl_point_factors *factors;
} mdl_bench;

typedef struct mdl_point_solver {
    mdl_pool pool;
    const mdl_network *network;
    uint32_t methods; /* the forced ones */
    bool analysed, direct;
    mdl_network_analysis analysis;
    mdl_inflows inflows;
    double cost;     /* of a point, in arithmetic operations, roughly */
    double patience; /* the sweeps to spend on a point before another method takes over */
    mdl_bench *benches;
    uint32_t bench_count; /* the run's threads, or fewer if memory is short */
} mdl_point_solver;

/* Close it even if opening fails. */
mdl_status mdl_point_solver_open(mdl_run *run, const mdl_network *network, uint32_t methods,
                                 mdl_point_solver *solver);
void mdl_point_solver_close(mdl_point_solver *solver);

/* Solves the bench's task and sets its status. Each thread may call it with a bench of its own. */
void mdl_solve_task(mdl_point_solver *solver, mdl_bench *bench);

#endif
