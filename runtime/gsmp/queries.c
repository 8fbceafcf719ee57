/* Each query is one task, but for a passage, whose moments need no lattice where its curves do, and for the
 * long-run measures, which share one. */
#include "gsmp/queries.h"

#include "core/rows.h"
#include "gsmp/embedded.h"
#include "markov/measure.h"
#include "markov/passage.h"
#include "markov/sets.h"

/* An automatic range ends where this share of the arrivals is over. */
#define RANGE_LEVEL 0.999

typedef struct asker {
    mdl_routes *routes;
    double **values;
    mdl_task long_run;
} asker;

static mdl_status solve_and_report(mdl_pool *pool, const asker *self, const mdl_task *task,
                                   mdl_sheet *sheet) {
    const mdl_status status = mdl_solve_by_routes(pool, self->routes, task,
                                                  mdl_target(pool->run, task->blank.lines->quantity), sheet);
    return status ? status : mdl_sheet_report(pool->run, task, sheet);
}

/* A line for each time, or one without a time, and for each start. `at` is NaN if it is the time. */
static mdl_status add_lines(mdl_pool *pool, mdl_task *task, const mdl_query *query, mdl_quantity quantity,
                            double at) {
    const uint32_t starts = task->from_all ? task->chain->rates.size : 1, times = (uint32_t)task->times.count;
    mdl_status status = MDL_OK;
    for (uint32_t time = 0; time < times || time == 0; time++)
        for (uint32_t start = 0; start < starts && !status; start++)
            status = mdl_sheet_add(pool, &task->blank, query, quantity,
                                   times && isnan(at) ? task->times.values[time] : at,
                                   times ? time : MDL_NONE, start);
    return status;
}

static mdl_status add_estimators(mdl_pool *pool, mdl_task *task, const mdl_query *query,
                                 const double *values) {
    const unsigned wanted = query->estimators ? query->estimators : MDL_WANT_MEAN;
    mdl_groups groups = {0};
    if ((wanted & MDL_WANT_MEAN && add_lines(pool, task, query, MDL_MEAN, NAN)) ||
        (wanted & MDL_WANT_VARIANCE && add_lines(pool, task, query, MDL_VARIANCE, NAN)) ||
        (wanted & MDL_WANT_STDDEV && add_lines(pool, task, query, MDL_STDDEV, NAN)) ||
        (wanted & MDL_WANT_DISTRIBUTION && mdl_group_values(pool, values, task->chain->rates.size, &groups)))
        return MDL_LIMIT;
    mdl_status status = MDL_OK;
    for (uint32_t i = 0; i < groups.count && !status; i++)
        status = add_lines(pool, task, query, MDL_DISTRIBUTION, groups.values[i]);
    return status;
}

static mdl_status answer_measure(mdl_pool *pool, asker *self, mdl_task *task) {
    const mdl_query *query = task->query;
    double **values = &self->values[query - pool->run->model->queries];
    bool *stop = NULL;
    mdl_status status = MDL_OK;
    if (query->kind == MDL_STATE_MEASURE)
        status = mdl_chain_values(self->routes->pool, task->chain, &query->expression, values);
    if (!status && query->until.site)
        status = mdl_chain_marks(pool, task->chain, &query->until, true, &stop);
    if (status || (!stop && !task->times.count))
        return status ? status : add_estimators(self->routes->pool, &self->long_run, query, *values);
    task->kind = stop ? MDL_TASK_UNTIL : MDL_TASK_CURVES;
    task->target = stop;
    status = stop || query->upto.site ? add_lines(pool, task, query, MDL_ACCUMULATED, NAN)
                                      : add_estimators(pool, task, query, *values);
    mdl_sheet sheet;
    return status ? status : solve_and_report(pool, self, task, &sheet);
}

static mdl_status choose_times(mdl_pool *pool, const asker *self, mdl_task *task) {
    mdl_task scout = *task;
    mdl_sheet sheet;
    double end = 1;
    mdl_status status = MDL_OK;
    if (task->probability.value > 0) {
        status = mdl_sheet_add(pool, &scout.blank, task->query, MDL_QUANTILE,
                               RANGE_LEVEL * task->probability.value, MDL_NONE, 0);
        scout.probability.error = 0;
        if (!status)
            status = mdl_solve_by_routes(pool, self->routes, &scout, 0.1, &sheet);
        end = status ? end : sheet.lines->number.value;
    }
    return status ? status : mdl_automatic_times(pool, end, &task->times);
}

static mdl_status answer_passage_curves(mdl_pool *pool, const asker *self, mdl_task *task) {
    const mdl_query *query = task->query;
    mdl_numbers levels;
    mdl_sheet sheet;
    mdl_status status = mdl_query_levels(pool, query, &levels);
    if (!status && query->kind == MDL_PASSAGE && !task->times.count)
        status = choose_times(pool, self, task);
    if (!status && task->times.count)
        status = add_lines(pool, task, query, MDL_PDF, NAN) ? MDL_LIMIT
                                                            : add_lines(pool, task, query, MDL_CDF, NAN);
    for (size_t i = 0; i < levels.count && !status; i++)
        status = mdl_sheet_add(pool, &task->blank, query, MDL_QUANTILE, levels.values[i], MDL_NONE, 0);
    return status || !task->blank.count ? status : solve_and_report(pool, self, task, &sheet);
}

static mdl_status answer_passage(mdl_pool *pool, const asker *self, mdl_task *task) {
    const mdl_query *query = task->query;
    task->must_move = true;
    mdl_task timeless = *task;
    timeless.kind = MDL_TASK_MOMENTS;
    timeless.times.count = 0;
    timeless.orders = query->max_moment < MDL_MAX_ORDERS ? query->max_moment : MDL_MAX_ORDERS;
    mdl_status status = add_lines(pool, &timeless, query, MDL_PROBABILITY, NAN);
    for (uint32_t order = 1; order <= timeless.orders && !status; order++)
        status = add_lines(pool, &timeless, query, MDL_MOMENT, order);
    mdl_sheet sheet;
    if (!status)
        status = solve_and_report(pool, self, &timeless, &sheet);
    for (uint32_t order = timeless.orders + 1; order <= query->max_moment && !status; order++)
        status =
            mdl_add_refusal(pool->run, query, MDL_MOMENT, order,
                            "with general delays, moments are computed up to the order %d", MDL_MAX_ORDERS);
    if (status)
        return status;
    task->probability = sheet.lines->number;
    if (!isfinite(task->probability.error) || isnan(task->probability.value))
        task->probability = (mdl_estimate){0.5, 0.5};
    return answer_passage_curves(pool, self, task);
}

static mdl_status answer_probability(mdl_pool *pool, const asker *self, mdl_task *task) {
    const mdl_query *query = task->query;
    if (query->kind == MDL_TRANSIENT) {
        if (!task->times.count)
            return mdl_refuse_query(pool->run, query, "a \\transient needs times: give \\times, or a grid");
        double *values = MDL_NEW(pool, task->chain->rates.size, double);
        if (!values)
            return MDL_LIMIT;
        for (uint32_t i = 0; i < task->chain->rates.size; i++)
            values[i] = task->target[i];
        self->values[query - pool->run->model->queries] = values;
        task->target = NULL;
    }
    task->kind = task->times.count ? MDL_TASK_CURVES : MDL_TASK_EVER;
    mdl_status status = query->bound.site ? mdl_query_bound(pool->run, query, &task->bound) : MDL_OK;
    if (!status)
        status = add_lines(pool, task, query, MDL_PROBABILITY, NAN);
    mdl_sheet sheet;
    return status ? status : solve_and_report(pool, self, task, &sheet);
}

static mdl_status mark_sets(mdl_pool *pool, mdl_task *task) {
    const mdl_query *query = task->query;
    const uint32_t size = task->chain->rates.size;
    bool *target = NULL, *excluded = NULL, *sources = NULL;
    mdl_status status = mdl_chain_marks(pool, task->chain, &query->target, true, &target);
    if (!status && query->excluded.site)
        status = mdl_chain_marks(pool, task->chain, &query->excluded, false, &excluded);
    if (!status && query->source.site && !query->from_all)
        status = mdl_chain_marks(pool, task->chain, &query->source, true, &sources);
    if (status)
        return status;
    if (sources && !mdl_set_count(size, sources))
        return mdl_fail(pool->run, MDL_BAD_MODEL, query->source.site,
                        "no reachable state is a source of '%s'", query->name);
    if (!mdl_set_count(size, target))
        mdl_say(pool->run, MDL_WARNING, query->target.site, "no reachable state is a target of '%s'",
                query->name);
    task->target = target;
    task->excluded = excluded;
    task->sources = sources;
    return MDL_OK;
}

static mdl_status answer(mdl_pool *pool, asker *self, const mdl_query *query) {
    mdl_task task = {.kind = MDL_TASK_CURVES,
                     .chain = self->routes->chain,
                     .query = query,
                     .values = self->values,
                     .from_all = query->from_all,
                     .bound = NAN};
    mdl_status status = mdl_query_times(pool, query, &task.times);
    if (status || mdl_is_measure(query))
        return status ? status : answer_measure(pool, self, &task);
    status = mark_sets(pool, &task);
    if (status)
        return status;
    return (query->kind == MDL_PASSAGE || query->kind == MDL_MOMENTS ? answer_passage
                                                                     : answer_probability)(pool, self, &task);
}

mdl_status mdl_answer_by_routes(mdl_routes *routes, const bool *done) {
    const mdl_model *model = routes->pool->run->model;
    asker self = {.routes = routes, .values = MDL_NEW(routes->pool, model->query_count, double *)};
    self.long_run = (mdl_task){.kind = MDL_TASK_LONG_RUN,
                               .chain = routes->chain,
                               .values = self.values,
                               .reducible = routes->reducible,
                               .bound = NAN};
    mdl_pool scratch = mdl_pool_open(routes->pool->run);
    mdl_status status = self.values ? MDL_OK : MDL_LIMIT;
    for (uint32_t q = 0; q < model->query_count && !status; q++) {
        status = done[q] ? MDL_OK : answer(&scratch, &self, &model->queries[q]);
        mdl_pool_close(&scratch);
    }
    mdl_sheet sheet;
    if (!status && self.long_run.blank.count)
        status = solve_and_report(&scratch, &self, &self.long_run, &sheet);
    mdl_pool_close(&scratch);
    return status;
}
