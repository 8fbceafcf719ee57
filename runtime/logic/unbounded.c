/* The operators without a time bound. From one start they use the Markov engine's solves; from every state
 * they solve A x = reward + (rates into the states whose value is known) . (those values).
 */
#include "logic/checker.h"
#include "markov/measure.h"
#include "markov/sets.h"

static bool is_done(const mdl_request *request, const mdl_cells *result) {
    return request->graph_only || mdl_cells_exact(result);
}

typedef struct aim {
    const mdl_request *request;
    const double *reward;
} aim;

static double start_shortfall(void *context, const mdl_solution *solution) {
    const aim *self = context;
    const mdl_probabilities start = mdl_process_start(self->request->start);
    const mdl_estimate number = mdl_weigh(&start, solution->value, solution->error);
    return mdl_shortfall(number.error, self->request->tolerance, number.value);
}

mdl_status mdl_logic_reach(mdl_pool *pool, const mdl_request *request, const bool *target,
                           const bool *excluded, mdl_cells *result) {
    const mdl_matrix *rates = mdl_request_rates(request);
    const bool *going = mdl_set_outside(pool, rates->size, target, excluded);
    const bool *leading = going ? mdl_set_leading(pool, rates, going, target) : NULL;
    bool *final = MDL_NEW(pool, rates->size, bool);
    mdl_cells ends = {.count = rates->size, .value = MDL_NEW(pool, rates->size, double)};
    if (!leading || !final || !ends.value)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < rates->size; i++) {
        final[i] = target[i] || !leading[i];
        ends.value[i] = target[i];
    }
    mdl_status status = mdl_average_by_graph(pool, request, &ends, going, final, result);
    if (status || is_done(request, result))
        return status;
    const mdl_goal goal = {request->tolerance, request->start ? start_shortfall : NULL,
                           &(aim){request, NULL}};
    mdl_solution solution;
    status = mdl_reach_ever(pool, rates, target, excluded, &goal, &solution);
    if (status)
        return status;
    result->origin = mdl_origin_of(&solution);
    if (request->start) {
        const mdl_probabilities start = mdl_process_start(request->start);
        mdl_cell_refine(result, 0, mdl_weigh(&start, solution.value, solution.error));
    }
    for (uint32_t i = 0; i < rates->size && !request->start; i++)
        mdl_cell_refine(result, i, (mdl_estimate){solution.value[i], solution.error[i]});
    return MDL_OK;
}

/* Fills the cells of `inside`, whose arcs lead to finite cells alone. `reward` may be NULL. */
static mdl_status solve_inside(mdl_pool *pool, const mdl_request *request, const bool *inside,
                               const double *reward, mdl_cells *result) {
    const mdl_matrix *rates = mdl_request_rates(request);
    if (!mdl_set_count(rates->size, inside))
        return MDL_OK;
    double *b = MDL_NEW(pool, rates->size, double), *b_error = MDL_NEW(pool, rates->size, double);
    if (!b || !b_error)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < rates->size; i++) {
        mdl_sum sum = {0};
        for (size_t arc = rates->start[i]; inside[i] && arc < rates->start[i + 1]; arc++) {
            const uint32_t j = rates->column[arc];
            mdl_sum_add(&sum, inside[j] ? 0 : mdl_rate(rates, arc) * result->value[j]);
            b_error[i] += inside[j] ? 0 : mdl_rate(rates, arc) * result->error[j] * (1 + 1e-6);
        }
        b[i] = mdl_sum_value(sum) + (reward ? reward[i] : 0);
        b_error[i] += rates->rate_error * mdl_sum_value(sum) + 4 * MDL_ROUNDING * b[i];
    }
    mdl_system *system;
    mdl_solution solution;
    mdl_status status = mdl_system_open(pool, rates, inside, &system);
    if (!status)
        status = mdl_system_solve(pool, system, MDL_TOTALS, b, b_error,
                                  &(mdl_goal){.tolerance = request->tolerance}, &solution);
    if (status)
        return status;
    for (uint32_t i = 0; i < rates->size; i++)
        if (inside[i])
            mdl_cell_refine(result, i, (mdl_estimate){solution.value[i], solution.error[i]});
    result->origin = mdl_origin_of_both(result->origin, mdl_origin_of(&solution));
    return MDL_OK;
}

static bool *find_recurrent(mdl_pool *pool, const mdl_request *request) {
    mdl_process *process = &request->checker->process;
    bool *recurrent = mdl_process_classes(process) ? NULL : MDL_NEW(pool, process->rates->size, bool);
    for (uint32_t i = 0; recurrent && i < process->rates->size; i++)
        recurrent[i] = process->classes.closed[process->classes.of[i]];
    return recurrent;
}

static double mean_shortfall(void *context, const mdl_solution *solution) {
    const aim *self = context;
    const mdl_probabilities shares = mdl_probabilities_of(mdl_request_rates(self->request)->size, solution);
    const mdl_summary summary = mdl_summarise(self->reward, &shares);
    return mdl_shortfall(summary.mean.error, self->request->tolerance, summary.size);
}

/* One solve finds the shares within all closed classes, from a start that gives each class the same mass. */
static mdl_status solve_classes(mdl_pool *pool, const mdl_request *request, mdl_solution *shares) {
    mdl_process *process = &request->checker->process;
    const mdl_classes *classes = &process->classes;
    const mdl_goal goal = {.tolerance = request->tolerance / 2};
    if (classes->closed_count == 1) {
        const mdl_status status = mdl_process_long_run(process, &goal);
        *shares = process->long_run;
        return status;
    }
    double *start = MDL_NEW(pool, process->rates->size, double);
    bool *seeded = MDL_NEW(pool, classes->count, bool);
    if (!start || !seeded)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < process->rates->size; i++) {
        start[i] =
            classes->closed[classes->of[i]] && !seeded[classes->of[i]] ? 1.0 / classes->closed_count : 0;
        seeded[classes->of[i]] = true;
    }
    return mdl_long_run(pool, process->rates, classes, start, &goal, shares);
}

static mdl_status long_run_from_all(mdl_pool *pool, const mdl_request *request, const double *reward,
                                    const bool *recurrent, mdl_cells *result) {
    const mdl_classes *classes = &request->checker->process.classes;
    const uint32_t size = mdl_request_rates(request)->size;
    mdl_sum *sums = MDL_NEW(pool, classes->count, mdl_sum);
    double *errors = MDL_NEW(pool, classes->count, double);
    bool *inside = MDL_NEW(pool, size, bool);
    mdl_solution shares;
    const mdl_status status = sums && errors && inside ? solve_classes(pool, request, &shares) : MDL_LIMIT;
    if (status)
        return status;
    for (uint32_t i = 0; i < size; i++) {
        mdl_sum_add(&sums[classes->of[i]], shares.value[i] * reward[i]);
        errors[classes->of[i]] +=
            (shares.error[i] + 8 * MDL_ROUNDING * shares.value[i]) * reward[i] * (1 + 1e-6);
    }
    /* Class 0 is closed; if it is the only one, every state ends in it. */
    for (uint32_t i = 0; i < size; i++) {
        const uint32_t c = classes->closed_count == 1 ? 0 : classes->of[i];
        inside[i] = !recurrent[i] && classes->closed_count > 1 && result->error[i] != 0;
        if (!inside[i])
            mdl_cell_refine(result, i,
                            (mdl_estimate){mdl_sum_value(sums[c]) * classes->closed_count,
                                           errors[c] * classes->closed_count});
    }
    result->origin = mdl_origin_of(&shares);
    return solve_inside(pool, request, inside, NULL, result);
}

mdl_status mdl_logic_long_run(mdl_pool *pool, const mdl_request *request, const mdl_cells *reward,
                              mdl_cells *result) {
    const bool *recurrent = find_recurrent(pool, request);
    mdl_status status =
        recurrent ? mdl_average_by_graph(pool, request, reward, NULL, recurrent, result) : MDL_LIMIT;
    if (status || is_done(request, result))
        return status;
    if (!request->start)
        return long_run_from_all(pool, request, reward->value, recurrent, result);
    status = mdl_process_long_run(
        request->start, &(mdl_goal){request->tolerance, mean_shortfall, &(aim){request, reward->value}});
    if (status)
        return status;
    const mdl_probabilities shares = mdl_probabilities_of(reward->count, &request->start->long_run);
    mdl_cell_refine(result, 0, mdl_summarise(reward->value, &shares).mean);
    result->origin = shares.origin;
    return MDL_OK;
}

/* The states from which the stop may never come; without one, those that may come to earn for ever. */
static bool *find_endless(mdl_pool *pool, const mdl_request *request, const double *reward, const bool *stop,
                          const bool *going) {
    const mdl_matrix *rates = mdl_request_rates(request);
    bool *lost = stop ? mdl_set_leading(pool, rates, going, stop) : find_recurrent(pool, request);
    for (uint32_t i = 0; lost && i < rates->size; i++)
        lost[i] = stop ? !lost[i] : lost[i] && reward[i] > 0;
    return mdl_set_leading(pool, rates, going, lost);
}

mdl_status mdl_logic_total_until(mdl_pool *pool, const mdl_request *request, const mdl_cells *reward,
                                 const bool *stop, mdl_cells *result) {
    const mdl_matrix *rates = mdl_request_rates(request);
    const bool *going = mdl_set_outside(pool, rates->size, stop, NULL);
    const bool *endless = going ? find_endless(pool, request, reward->value, stop, going) : NULL;
    bool *earning = MDL_NEW(pool, rates->size, bool);
    if (!endless || !earning || mdl_cells_open(pool, rates->size, result))
        return MDL_LIMIT;
    for (uint32_t i = 0; i < rates->size; i++)
        earning[i] = going[i] && reward->value[i] > 0;
    mdl_status status = mdl_mark_backward(pool->run, rates, going, earning);
    bool from_start[2] = {false, false}; /* endless, earning */
    for (uint32_t i = 0; i < rates->size; i++) {
        earning[i] = earning[i] && !endless[i];
        mdl_cell_put(result, i,
                     earning[i] ? (mdl_cell){0, INFINITY, MDL_NOT_NEGATIVE | MDL_NOT_ZERO}
                                : (mdl_cell){endless[i] ? INFINITY : 0, 0, 0});
        from_start[0] = from_start[0] || (request->start && request->start->initial[i] > 0 && endless[i]);
        from_start[1] = from_start[1] || (request->start && request->start->initial[i] > 0 && earning[i]);
    }
    if (!status && request->start && (from_start[0] || !from_start[1])) {
        status = mdl_cells_open(pool, 1, result);
        if (!status)
            mdl_cell_put(result, 0, (mdl_cell){from_start[0] ? INFINITY : 0, 0, 0});
        return status;
    }
    if (!status && !request->graph_only)
        status = solve_inside(pool, request, earning, reward->value, result);
    return status ? status : mdl_cells_for(pool, request, result);
}
