/* State and count measures at given times, and their totals up to a time. */
#include "core/rows.h"
#include "markov/timed.h"
#include "markov/transient.h"

double mdl_counted_at_start(const mdl_process *process, const mdl_query *query) {
    if (query->kind != MDL_COUNT_MEASURE || !process->chain->counted_at_start)
        return 0;
    return process->chain->counted_at_start[query - process->pool->run->model->queries];
}

static bool wants_mean_alone(const mdl_query *query) {
    return query->upto.site || query->kind == MDL_COUNT_MEASURE ||
           !(query->estimators & ~(unsigned)MDL_WANT_MEAN);
}

static mdl_status add_curve(const mdl_process *process, const mdl_query *query, const mdl_curve *curve) {
    const double at_start = curve->accumulated ? mdl_counted_at_start(process, query) : 0;
    mdl_status status = MDL_OK;
    for (size_t t = 0; t < curve->times.count && !status; t++) {
        mdl_estimate point = {curve->points[t].value + at_start, curve->points[t].error};
        point.error += mdl_measure_rounding(process, query) * fabs(point.value);
        status = mdl_add_estimate(process->pool->run, query, curve->accumulated ? MDL_ACCUMULATED : MDL_MEAN,
                                  curve->times.values[t], point, curve->origin, curve->size + at_start);
    }
    return status;
}

static mdl_status add_means(mdl_pool *pool, const mdl_process *process, const mdl_query *const *queries,
                            size_t count) {
    mdl_curve *curves = MDL_NEW(pool, count, mdl_curve);
    mdl_status status = curves ? MDL_OK : MDL_LIMIT;
    for (size_t q = 0; q < count && !status; q++) {
        curves[q].accumulated = queries[q]->upto.site != 0;
        status = mdl_query_times(pool, queries[q], &curves[q].times);
        if (!status)
            status = mdl_measure_values(pool, process, &(mdl_measure){queries[q], NULL}, &curves[q].reward);
    }
    const mdl_horizon horizon = {.rates = process->rates,
                                 .tolerance = 0.99 * mdl_target(pool->run, MDL_MEAN)};
    const mdl_probabilities start = mdl_process_start(process);
    if (!status)
        status = mdl_transient_curves(pool, &horizon, &start, curves, count);
    for (size_t q = 0; q < count && !status; q++)
        status = add_curve(process, queries[q], &curves[q]);
    return status;
}

/* A tiny mean or variance needs a finer cut of the Poisson tails, and shows that only after a pass. */
static mdl_status add_distributions(mdl_pool *pool, const mdl_process *process, const mdl_query *query) {
    mdl_horizon horizon = {.rates = process->rates, .tolerance = 1e-10 * mdl_target(pool->run, MDL_MEAN)};
    const mdl_probabilities start = mdl_process_start(process);
    const double *values;
    mdl_groups groups;
    mdl_status status = mdl_query_times(pool, query, &horizon.times);
    if (!status)
        status = mdl_measure_values(pool, process, &(mdl_measure){query, NULL}, &values);
    if (!status)
        status = mdl_group_values(pool, values, process->rates->size, &groups);
    const size_t count = horizon.times.count;
    for (bool done = false; !status && !done; horizon.tolerance = fmax(pow(horizon.tolerance, 3), 1e-280)) {
        mdl_pool round = mdl_pool_open(pool->run);
        mdl_probabilities *shares = MDL_NEW(&round, count, mdl_probabilities);
        status = shares ? mdl_transient_groups(&round, &horizon, &start, &groups, shares) : MDL_LIMIT;
        done = status || horizon.tolerance <= 1e-280 ||
               mdl_curves_shortfall(pool->run, query, count, groups.values, shares) <= 1;
        for (size_t t = 0; t < count && !done; t++)
            done = shares[t].origin.trouble != NULL;
        if (!status && done)
            status =
                mdl_add_measure_curves(pool->run, query, horizon.times.values, count, groups.values, shares);
        mdl_pool_close(&round);
    }
    return status;
}

mdl_status mdl_add_timed_measures(mdl_process *process, const mdl_query *const *queries, size_t count) {
    mdl_pool pool = mdl_pool_open(process->pool->run);
    const mdl_query **means = MDL_NEW(&pool, count, const mdl_query *);
    size_t mean_count = 0;
    mdl_status status = means ? MDL_OK : MDL_LIMIT;
    for (size_t q = 0; q < count && !status; q++) {
        mdl_pool own = mdl_pool_open(pool.run);
        if (wants_mean_alone(queries[q]))
            means[mean_count++] = queries[q];
        else
            status = add_distributions(&own, process, queries[q]);
        mdl_pool_close(&own);
    }
    if (!status && mean_count)
        status = add_means(&pool, process, means, mean_count);
    mdl_pool_close(&pool);
    return status;
}
