/* What the graph alone says of a formula, and the operator that looks just one firing ahead. */
#include "logic/checker.h"
#include "markov/sets.h"

mdl_status mdl_cells_for(mdl_pool *pool, const mdl_request *request, mdl_cells *cells) {
    if (!request->start || cells->count == 1)
        return MDL_OK;
    const mdl_cells all = *cells;
    const mdl_probabilities start = mdl_process_start(request->start);
    if (mdl_cells_open(pool, 1, cells))
        return MDL_LIMIT;
    mdl_cell_put(cells, 0, mdl_cells_under(&all, &start));
    cells->origin = all.origin;
    return MDL_OK;
}

void mdl_cell_refine(mdl_cells *cells, uint32_t state, mdl_estimate number) {
    if (cells->error[state] != 0)
        mdl_cell_put(cells, state,
                     (mdl_cell){number.value, number.error + MDL_UNDERFLOW, cells->known[state]});
}

/* An average is `end`, 0 or 1, unless it reaches a state that may differ; it is strictly inside if it reaches
 * one that does. Values are not negative, and 1 is of interest only if none is above it. */
typedef struct ends {
    bool *may_differ, *differs;
} ends;

static mdl_status find_ends(mdl_pool *pool, const mdl_request *request, const mdl_cells *values,
                            const bool *through, const bool *counted, double end, ends *found) {
    const mdl_matrix *rates = mdl_request_rates(request);
    *found = (ends){MDL_NEW(pool, rates->size, bool), MDL_NEW(pool, rates->size, bool)};
    if (!found->may_differ || !found->differs)
        return MDL_LIMIT;
    bool same = true;
    for (uint32_t i = 0; i < rates->size; i++) {
        const mdl_cell cell = mdl_cell_at(values, i);
        found->may_differ[i] = (!counted || counted[i]) && (cell.value != end || cell.error != 0);
        found->differs[i] = found->may_differ[i] && cell.known & (end == 0 ? MDL_NOT_ZERO : MDL_NOT_ONE);
        same = same && found->differs[i] == found->may_differ[i];
    }
    const bool irreducible = !through && request->checker->process.classes.count == 1;
    for (int k = 0; k < (same ? 1 : 2); k++) {
        bool *set = k ? found->differs : found->may_differ;
        const bool any = mdl_set_count(rates->size, set) > 0;
        for (uint32_t i = 0; irreducible && i < rates->size; i++)
            set[i] = any;
        if (!irreducible && mdl_mark_backward(pool->run, rates, through, set))
            return pool->run->status;
    }
    found->differs = same ? found->may_differ : found->differs;
    return MDL_OK;
}

static mdl_cell cell_between(const ends *zero, const ends *one, uint32_t state) {
    if (!zero->may_differ[state] || (one && !one->may_differ[state]))
        return (mdl_cell){zero->may_differ[state], 0, 0};
    const unsigned known = MDL_NOT_NEGATIVE | (zero->differs[state] ? MDL_NOT_ZERO : 0U);
    if (!one)
        return (mdl_cell){0, INFINITY, known};
    return (mdl_cell){0.5, 0.5, known | MDL_NOT_ABOVE_ONE | (one->differs[state] ? MDL_NOT_ONE : 0U)};
}

/* A start behaves as one more state, with an arc to each of its own. */
static void gather_start(const mdl_process *start, ends *found) {
    bool may_differ = false, differs = false;
    for (uint32_t i = 0; i < start->rates->size; i++) {
        may_differ = may_differ || (start->initial[i] > 0 && found->may_differ[i]);
        differs = differs || (start->initial[i] > 0 && found->differs[i]);
    }
    found->may_differ[0] = may_differ;
    found->differs[0] = differs;
}

mdl_status mdl_average_by_graph(mdl_pool *pool, const mdl_request *request, const mdl_cells *values,
                                const bool *through, const bool *counted, mdl_cells *result) {
    bool within_unit = true;
    for (uint32_t i = 0; i < values->count && within_unit; i++)
        within_unit = mdl_cell_at(values, i).known & MDL_NOT_ABOVE_ONE;
    mdl_pool scratch = mdl_pool_open(pool->run);
    ends found[2];
    mdl_status status = mdl_cells_open(pool, request->start ? 1 : mdl_request_rates(request)->size, result);
    for (int end = 0; end <= within_unit && !status; end++) {
        status = find_ends(&scratch, request, values, through, counted, end, &found[end]);
        if (!status && request->start)
            gather_start(request->start, &found[end]);
    }
    for (uint32_t i = 0; i < result->count && !status; i++)
        mdl_cell_put(result, i, cell_between(&found[0], within_unit ? &found[1] : NULL, i));
    mdl_pool_close(&scratch);
    return status;
}

static mdl_cell next_from(const mdl_jumps *jumps, const mdl_cells *values, uint32_t state) {
    const mdl_matrix *matrix = &jumps->matrix;
    const size_t end = matrix->start[state + 1];
    mdl_sum sum = {0};
    double error = 0, least = INFINITY, greatest = -INFINITY;
    unsigned all = MDL_WITHIN_UNIT, any = 0;
    bool exact = true;
    for (size_t arc = matrix->start[state]; arc < end + (jumps->stay[state] > 0); arc++) {
        const mdl_cell cell = mdl_cell_at(values, arc < end ? matrix->column[arc] : state);
        const double probability = arc < end ? mdl_rate(matrix, arc) : jumps->stay[state];
        mdl_sum_add(&sum, probability * cell.value);
        error += probability * cell.error;
        least = fmin(least, cell.value);
        greatest = fmax(greatest, cell.value);
        all &= cell.known;
        any |= cell.known;
        exact = exact && cell.error == 0;
    }
    if (exact && least == greatest)
        return (mdl_cell){least, 0, 0};
    const double value = mdl_sum_value(sum);
    return (mdl_cell){value,
                      error * (1 + 1e-6) + (matrix->rate_error + 4 * MDL_ROUNDING) * value + MDL_UNDERFLOW,
                      all | (any & MDL_NOT_ZERO) | (all & MDL_NOT_ABOVE_ONE ? any & MDL_NOT_ONE : 0)};
}

mdl_status mdl_logic_next(mdl_pool *pool, const mdl_request *request, const mdl_cells *values,
                          mdl_cells *result) {
    mdl_checker *checker = request->checker;
    mdl_status status = checker->jumps.stay
                            ? MDL_OK
                            : mdl_find_jumps(checker->process.pool, checker->process.chain, &checker->jumps);
    if (!status)
        status = mdl_cells_open(pool, checker->jumps.matrix.size, result);
    if (status)
        return status;
    for (uint32_t i = 0; i < result->count; i++)
        mdl_cell_put(result, i, next_from(&checker->jumps, values, i));
    result->origin = mdl_origin_of_both((mdl_origin){MDL_BOUND, "steps", NULL}, values->origin);
    return mdl_cells_for(pool, request, result);
}
