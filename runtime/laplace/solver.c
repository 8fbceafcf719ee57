/* A small network is factorised. In a larger one a point is swept first, which is several times as fast
 * unless the flow lingers. If it does, the point goes to the factors where they are affordable, and else to
 * BiCGStab. */
#include "laplace/solver.h"

#include <math.h>

/* Beyond EAGER_NODES even the analysis is put off until sweeps have failed. */
enum { SMALL_NODES = 200, EAGER_NODES = 20000 };

/* The cost of a factorisation, in operations for each arc. */
#define AFFORDABLE_FACTORS 20000.0

static double arc_count(const mdl_network *network) {
    return (double)network->arcs.start[network->arcs.size];
}

static bool factors_within(const mdl_point_solver *solver, double operations_per_arc) {
    return solver->analysis.pattern &&
           solver->analysis.operations <= operations_per_arc * arc_count(solver->network);
}

static mdl_status analyse(mdl_point_solver *solver) {
    solver->analysed = true;
    const mdl_status status = mdl_analyse_network(&solver->pool, solver->network, &solver->analysis);
    /* KLU allocates for itself, so what it will need is checked beforehand. */
    if (solver->analysis.bytes * solver->bench_count > (double)mdl_memory_left(solver->pool.run)) {
        mdl_network_analysis_close(&solver->analysis);
        solver->analysis.pattern = NULL;
    }
    return status;
}

/* The sweeps that would cost as much as the next method. */
static double patience_of(const mdl_point_solver *solver) {
    if (solver->methods & (MDL_METHOD_SWEEPS | MDL_METHOD_KRYLOV))
        return solver->methods & MDL_METHOD_KRYLOV ? 1 : 20000;
    const double factors = 200 + 8 * solver->analysis.operations / arc_count(solver->network);
    return solver->analysis.pattern ? fmin(factors, 1000) : 1000;
}

mdl_status mdl_point_solver_open(mdl_run *run, const mdl_network *network, uint32_t methods,
                                 mdl_point_solver *solver) {
    *solver = (mdl_point_solver){.pool = mdl_pool_open(run), .network = network, .methods = methods};
    const uint64_t room =
        mdl_memory_left(run) / 2 / (network->arcs.size * sizeof(mdl_lanes) + mdl_task_bytes(network));
    const uint32_t count = room < run->options.threads ? (uint32_t)room + (room == 0) : run->options.threads;
    solver->benches = MDL_NEW(&solver->pool, count, mdl_bench);
    if (!solver->benches)
        return MDL_LIMIT;
    for (; solver->bench_count < count; solver->bench_count++) {
        mdl_task *task = mdl_allocate(&solver->pool, 1, mdl_task_bytes(network));
        if (!task)
            return MDL_LIMIT;
        solver->benches[solver->bench_count] = (mdl_bench){.pool = mdl_pool_open(run), .task = task};
    }
    const bool iterate = methods & (MDL_METHOD_SWEEPS | MDL_METHOD_KRYLOV),
               eliminate = methods & MDL_METHOD_GTH;
    if ((eliminate || (!iterate && network->arcs.size <= EAGER_NODES)) && analyse(solver) != MDL_OK)
        return MDL_LIMIT;
    solver->direct = solver->analysis.pattern && (eliminate || network->arcs.size <= SMALL_NODES);
    solver->patience = patience_of(solver);
    solver->cost =
        solver->direct ? 4 * solver->analysis.operations + 60 * arc_count(network) : 200 * arc_count(network);
    return solver->direct ? MDL_OK : mdl_inflows_open(&solver->pool, network, &solver->inflows);
}

void mdl_point_solver_close(mdl_point_solver *solver) {
    for (uint32_t k = 0; k < solver->bench_count; k++) {
        mdl_point_factors_close(solver->benches[k].factors);
        mdl_pool_close(&solver->benches[k].pool);
    }
    mdl_network_analysis_close(&solver->analysis);
    mdl_pool_close(&solver->pool);
}

static mdl_status eliminate(const mdl_point_solver *solver, mdl_bench *bench, unsigned *lanes) {
    mdl_status status = MDL_OK;
    for (int lane = 0; lane < MDL_LANES && status == MDL_OK; lane++) {
        if (!(*lanes >> lane & 1))
            continue;
        status = mdl_solve_directly(&bench->pool, &solver->analysis, &bench->factors, bench->task, lane);
        if (isfinite(bench->task->points[lane].error))
            *lanes &= ~(1U << lane);
    }
    return status;
}

static mdl_status iterate(mdl_point_solver *solver, mdl_bench *bench, unsigned lanes) {
    mdl_run *run = solver->pool.run;
    if (!bench->flows && !(bench->flows = MDL_NEW(&bench->pool, solver->network->arcs.size, mdl_lanes)))
        return MDL_LIMIT;

    mdl_status status =
        mdl_solve_by_sweeps(run, &solver->inflows, solver->patience, bench->flows, bench->task, &lanes);
    if (status == MDL_OK && lanes && !(solver->methods & (MDL_METHOD_SWEEPS | MDL_METHOD_KRYLOV))) {
#pragma omp critical(mdl_network_analysis)
        status = solver->analysed ? MDL_OK : analyse(solver);
        if (status == MDL_OK && factors_within(solver, AFFORDABLE_FACTORS))
            status = eliminate(solver, bench, &lanes);
    }
    return status == MDL_OK && lanes ? mdl_solve_by_krylov(run, &solver->inflows, bench->task, &lanes)
                                     : status;
}

void mdl_solve_task(mdl_point_solver *solver, mdl_bench *bench) {
    mdl_task *task = bench->task;
    unsigned lanes = (1U << task->count) - 1;
    task->status = solver->direct ? eliminate(solver, bench, &lanes) : iterate(solver, bench, lanes);
    for (mdl_point *point = task->points; point < task->points + task->count; point++)
        if (!isfinite(cabs(point->value)) || isnan(point->error))
            *point = (mdl_point){point->s, point->tolerance, 0, INFINITY};
}
