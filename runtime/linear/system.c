/* A x = b and x A = b: scales b, carries its error along, and keeps exact zeros exact. */
#include <string.h>

#include "linear/arithmetic.h"
#include "linear/choose.h"

typedef struct request {
    mdl_system *system;
    const mdl_goal *goal;
    const double *b_error;
    double relative;       /* b's error as a share of b, or else */
    mdl_solution absolute; /* the solution for b's error */
} request;

mdl_status mdl_system_open(mdl_pool *pool, const mdl_matrix *rates, const bool *inside, mdl_system **system) {
    mdl_system *opened = *system = MDL_NEW(pool, 1, mdl_system);
    bool *copy = MDL_NEW(pool, rates->size, bool);
    if (!opened || !copy)
        return MDL_LIMIT;
    opened->inside = memcpy(copy, inside, rates->size * sizeof *copy);
    opened->solver.pool = opened->solver.direct_pool = pool;
    return mdl_part_in_blocks(pool, rates, inside, &opened->solver.part);
}

static void clear_unreached(const mdl_task *task) {
    const request *r = task->context;
    const mdl_part *part = &r->system->solver.part;
    mdl_run *run = r->system->solver.pool->run;
    mdl_pool scratch = mdl_pool_open(run);
    bool *reached = MDL_NEW(&scratch, part->rates->size, bool);
    for (uint32_t i = 0; reached && i < part->size; i++)
        reached[part->state[i]] =
            task->b[part->state[i]] > 0 || (r->b_error && r->b_error[part->state[i]] > 0);
    if (reached && !(task->side == MDL_TOTALS ? mdl_mark_backward : mdl_mark_forward)(
                       run, part->rates, r->system->inside, reached))
        for (uint32_t i = 0; i < part->size; i++)
            if (!reached[part->state[i]])
                task->solution->value[part->state[i]] = task->solution->error[part->state[i]] = 0;
    mdl_pool_close(&scratch);
}

static double judge(mdl_task *task) {
    const request *r = task->context;
    const mdl_part *part = &r->system->solver.part;
    mdl_solution *solution = task->solution;
    bool doubtful = false;
    for (uint32_t i = 0; i < part->size; i++) {
        const uint32_t state = part->state[i];
        const double value = solution->value[state] / task->b_scale;
        double error = solution->error[state] / task->b_scale + 0x1p-1021;
        if (r->absolute.value)
            error += r->absolute.value[state] + r->absolute.error[state];
        else if (r->relative > 0)
            error += r->relative * (value + error);
        solution->value[state] = value;
        solution->error[state] = isfinite(value) ? error * (1 + 8 * MDL_ROUNDING) : INFINITY;
        doubtful |= value <= error;
    }
    if (doubtful)
        clear_unreached(task);
    if (r->absolute.value && r->absolute.kind > solution->kind)
        solution->kind = r->absolute.kind;
    return mdl_goal_shortfall(r->goal, part->rates->size, solution);
}

static mdl_status solve(mdl_pool *pool, request *r, mdl_side side, const double *b, mdl_solution *solution) {
    mdl_solver *solver = &r->system->solver;
    const uint32_t size = solver->part.rates->size;
    *solution =
        (mdl_solution){MDL_NEW(pool, size, double), MDL_NEW(pool, size, double), MDL_BOUND, "graph", NULL};
    if (!solution->value || !solution->error)
        return MDL_LIMIT;
    double largest = 0;
    for (uint32_t i = 0; i < solver->part.size; i++)
        largest = mdl_larger(mdl_smaller(b[solver->part.state[i]], INFINITY), largest);
    const int exponent = largest > 0x1p-1000 ? ilogb(mdl_smaller(largest, 0x1p1000)) : -1000;
    mdl_task task = {false, side, b, ldexp(1, -exponent), r->goal->tolerance, solution, judge, r, 0};
    if (largest > 0 && isfinite(largest))
        return mdl_solver_run(solver, &task);
    for (uint32_t i = 0; largest > 0 && i < solver->part.size; i++)
        solution->error[solver->part.state[i]] = INFINITY;
    if (judge(&task) > 1)
        solution->trouble = "the data of a linear system are out of range, or too uncertain";
    return pool->run->status;
}

/* An error of b that is a small or an even share of b is that share of x. Any other takes a rough solution of
 * its own. */
static mdl_status carry_error(mdl_pool *scratch, request *r, mdl_side side, const double *b) {
    const mdl_part *part = &r->system->solver.part;
    double least = INFINITY;
    for (uint32_t i = 0; i < part->size; i++) {
        const uint32_t state = part->state[i];
        const double share = r->b_error[state] == 0 ? 0 : mdl_smaller(r->b_error[state] / b[state], INFINITY);
        r->relative = mdl_larger(share, r->relative);
        least = b[state] > 0 ? mdl_smaller(share, least) : least;
    }
    if (r->relative <= r->goal->tolerance / 8 || (r->relative <= 1.5 * least && isfinite(r->relative)))
        return MDL_OK;
    request rough = {.system = r->system, .goal = &(mdl_goal){.tolerance = 0.01}};
    return solve(scratch, &rough, side, r->b_error, &r->absolute);
}

mdl_status mdl_system_solve(mdl_pool *pool, mdl_system *system, mdl_side side, const double *b,
                            const double *b_error, const mdl_goal *goal, mdl_solution *solution) {
    mdl_pool scratch = mdl_pool_open(pool->run);
    request r = {.system = system, .goal = goal, .b_error = b_error};
    mdl_status status = b_error ? carry_error(&scratch, &r, side, b) : MDL_OK;
    if (!status)
        status = solve(pool, &r, side, b, solution);
    if (!status && solution->trouble && r.absolute.trouble)
        solution->trouble = r.absolute.trouble;
    mdl_pool_close(&scratch);
    return status;
}
