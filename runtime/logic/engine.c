/* The engine of models with properties or in discrete time. A property that misses its target, or is
 * undecided, is evaluated again more finely before it is given up.
 */
#include "core/rows.h"
#include "logic/checker.h"
#include "logic/logic.h"
#include "markov/markov.h"
#include "markov/transient.h"

enum { ROUNDS = 3 };
#define FINEST 1e-13

static mdl_quantity quantity_of(const mdl_formula *formula) {
    if (formula->is_truth)
        return MDL_HOLDS;
    switch (formula->kind) {
    case MDL_FORMULA_UNTIL:
    case MDL_FORMULA_UNLESS:
    case MDL_FORMULA_NEXT: return MDL_PROBABILITY;
    case MDL_FORMULA_LONG_RUN: return formula->operands->is_truth ? MDL_PROBABILITY : MDL_MEAN;
    case MDL_FORMULA_TOTAL_UPTO:
    case MDL_FORMULA_TOTAL_UNTIL: return MDL_ACCUMULATED;
    case MDL_FORMULA_LEAST:
    case MDL_FORMULA_GREATEST:
    case MDL_FORMULA_AVERAGE:
    case MDL_FORMULA_SOLE: return formula->operands->is_truth ? MDL_MEAN : quantity_of(formula->operands);
    default: return MDL_MEAN;
    }
}

typedef struct answer {
    mdl_cell cell;
    double size;
    mdl_origin origin;
} answer;

static mdl_status add_answer(mdl_run *run, const mdl_query *query, answer found) {
    const mdl_quantity quantity = quantity_of(query->formula);
    mdl_estimate number = {found.cell.value, found.cell.error};
    if (!isfinite(number.error) || (quantity == MDL_HOLDS && number.error != 0)) {
        number.value = NAN;
        if (!found.origin.trouble)
            found.origin.trouble = quantity == MDL_HOLDS
                                       ? "it holds in some of the initial states and not in others"
                                       : "it has no value, as with 0 / 0 or a difference of infinities";
    }
    return mdl_add_estimate(run, query, quantity, NAN, number, found.origin,
                            fmax(fabs(number.value), found.size));
}

static mdl_status answer_property(mdl_checker *checker, const mdl_query *query) {
    mdl_run *run = checker->process.pool->run;
    const double target = mdl_target(run, MDL_PROBABILITY);
    mdl_request request = {checker, &checker->process, 0.9 * target, 1, false};
    answer best = {.cell = MDL_UNKNOWN_CELL};
    mdl_status status = MDL_OK;
    for (int round = 0; round < ROUNDS && !status; round++) {
        mdl_pool pool = mdl_pool_open(run);
        mdl_cells cells;
        status = mdl_evaluate(&pool, &request, query->formula, &cells);
        if (!status && (!round || mdl_cell_at(&cells, 0).error < best.cell.error))
            best = (answer){mdl_cell_at(&cells, 0), cells.size, cells.origin};
        mdl_pool_close(&pool);
        /* What cancels to nothing would never be accurate relative to itself. */
        const double scale = fabs(best.cell.value) > best.cell.error ? best.cell.value : best.size;
        if (mdl_shortfall(best.cell.error, target, query->formula->is_truth ? 0 : scale) <= 1 ||
            request.tolerance <= FINEST)
            break;
        request.tolerance = fmax(request.tolerance * 1e-3, FINEST);
        request.fineness = round ? 1e-200 : 1e-30;
    }
    return status ? status : add_answer(run, query, best);
}

static bool is_plain_curve(const mdl_checker *checker, const mdl_formula *formula) {
    return !checker->discrete &&
           (formula->kind == MDL_FORMULA_VALUE_AT || formula->kind == MDL_FORMULA_TOTAL_UPTO) &&
           formula->to.site && formula->operands->kind == MDL_FORMULA_TERM;
}

/* The properties that ask for a plain reward at a time, or up to one, share a pass. */
static mdl_status answer_curves(mdl_pool *pool, const mdl_process *process, const mdl_query *const *queries,
                                size_t count) {
    mdl_curve *curves = MDL_NEW(pool, count, mdl_curve);
    double *times = MDL_NEW(pool, count, double);
    mdl_status status = curves && times ? MDL_OK : MDL_LIMIT;
    for (size_t q = 0; q < count && !status; q++) {
        const mdl_formula *formula = queries[q]->formula;
        double from, *reward = NULL;
        status = mdl_read_interval(pool->run, formula, &from, &times[q]);
        if (!status)
            status = mdl_chain_values(pool, process->chain, &formula->operands->term, &reward);
        curves[q] = (mdl_curve){.reward = reward,
                                .accumulated = formula->kind == MDL_FORMULA_TOTAL_UPTO,
                                .times = {&times[q], 1}};
    }
    const mdl_horizon horizon = {.rates = process->rates, .tolerance = mdl_target(pool->run, MDL_MEAN)};
    const mdl_probabilities start = mdl_process_start(process);
    if (!status && count)
        status = mdl_transient_curves(pool, &horizon, &start, curves, count);
    for (size_t q = 0; q < count && !status; q++)
        status = mdl_add_estimate(pool->run, queries[q], quantity_of(queries[q]->formula), NAN,
                                  curves[q].points[0], curves[q].origin, curves[q].size);
    return status;
}

/* With the matrix P - I a unit of time is a step, and a count is per step. */
static mdl_status make_discrete(mdl_pool *pool, mdl_chain *chain, mdl_jumps *jumps) {
    const uint32_t count = pool->run->model->query_count;
    double **counted = MDL_NEW(pool, count, double *);
    const mdl_status status = counted ? mdl_find_jumps(pool, chain, jumps) : MDL_LIMIT;
    for (uint32_t q = 0; q < count && !status; q++) {
        if (!chain->counted || !chain->counted[q])
            continue;
        counted[q] = MDL_NEW(pool, chain->rates.size, double);
        if (!counted[q])
            return MDL_LIMIT;
        for (uint32_t i = 0; i < chain->rates.size; i++)
            counted[q][i] = jumps->pace[i] > 0 ? chain->counted[q][i] / jumps->pace[i] : 0;
    }
    chain->counted = counted;
    chain->rates = jumps->matrix;
    return status;
}

static bool holds_in_discrete_time(const mdl_query *query) {
    return !mdl_names_time(query) && !query->source.site &&
           (mdl_is_measure(query) || query->kind == MDL_REACH);
}

static mdl_status answer_queries(mdl_pool *pool, mdl_checker *checker) {
    const mdl_model *model = pool->run->model;
    const mdl_query **ordinary = MDL_NEW(pool, model->query_count, const mdl_query *);
    const mdl_query **curves = MDL_NEW(pool, model->query_count, const mdl_query *);
    size_t ordinary_count = 0, curve_count = 0;
    mdl_status status = ordinary && curves ? MDL_OK : MDL_LIMIT;
    for (uint32_t q = 0; q < model->query_count && !status; q++) {
        const mdl_query *query = &model->queries[q];
        if (query->kind == MDL_PROPERTY && is_plain_curve(checker, query->formula))
            curves[curve_count++] = query;
        else if (query->kind == MDL_PROPERTY)
            status = answer_property(checker, query);
        else if (!checker->discrete || holds_in_discrete_time(query))
            ordinary[ordinary_count++] = query;
        else
            status = mdl_refuse_query(
                pool->run, query,
                "a chain in discrete time takes no passages, \\transient, sources or times "
                "outside a \\property: ask for it as a property, or write the model with \\step");
    }
    if (!status)
        status = answer_curves(pool, &checker->process, curves, curve_count);
    return status ? status : mdl_answer_queries(&checker->process, ordinary, ordinary_count);
}

static mdl_status answer_model(mdl_pool *pool, const mdl_chain *explored, bool warns) {
    mdl_chain chain = *explored;
    mdl_checker checker = {.discrete = pool->run->model->discrete};
    mdl_status status = checker.discrete ? make_discrete(pool, &chain, &checker.jumps) : MDL_OK;
    if (!status)
        status = mdl_process_of_chain(pool, &chain, &checker.process);
    checker.process.warns = warns;
    if (!status)
        status = mdl_process_classes(&checker.process);
    if (!status && warns)
        status = mdl_diagnose_classes(pool->run, &chain, &checker.process.classes);
    return status ? status : answer_queries(pool, &checker);
}

mdl_status mdl_answer_properties(mdl_run *run, const mdl_chain *chain) {
    mdl_pool pool = mdl_pool_open(run);
    const mdl_status status = answer_model(&pool, chain, false);
    mdl_pool_close(&pool);
    return status;
}

mdl_status mdl_logic_engine(mdl_run *run) {
    return mdl_explore_and_answer(run, answer_model);
}
