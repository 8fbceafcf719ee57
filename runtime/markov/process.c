/* What is learnt once about a matrix and its start, and the long-run measures. */
#include "markov/process.h"

#include <string.h>

#include "core/memo.h"
#include "core/rows.h"
#include "linear/mean.h"
#include "linear/recall.h"
#include "markov/measure.h"
#include "markov/sequence.h"

mdl_status mdl_process_open(mdl_pool *pool, const mdl_matrix *rates, const double *initial,
                            uint32_t initial_count, mdl_process *process) {
    double *dense = MDL_NEW(pool, rates->size, double);
    *process = (mdl_process){.pool = pool, .rates = rates, .initial = dense};
    if (!dense)
        return MDL_LIMIT;
    memcpy(dense, initial, initial_count * sizeof *dense);
    return MDL_OK;
}

mdl_status mdl_process_of_chain(mdl_pool *pool, const mdl_chain *chain, mdl_process *process) {
    mdl_matrix *hinted = MDL_NEW(pool, 1, mdl_matrix);
    if (!hinted)
        return MDL_LIMIT;
    *hinted = chain->rates;
    const mdl_status status = mdl_process_open(pool, hinted, chain->initial, chain->initial_count, process);
    process->chain = chain;
    process->hinted = hinted;
    return status ? status : mdl_find_sequence(pool, chain, &hinted->sequence);
}

mdl_probabilities mdl_process_start(const mdl_process *process) {
    uint32_t count = 0;
    bool sure = false;
    for (uint32_t i = 0; i < process->rates->size && count < 2; i++) {
        count += process->initial[i] > 0;
        sure = sure || process->initial[i] == 1;
    }
    return (mdl_probabilities){.size = process->rates->size,
                               .value = process->initial,
                               .relative =
                                   count == 1 && sure ? 0 : process->rates->rate_error + 2 * MDL_ROUNDING,
                               .origin = {MDL_BOUND, "graph", NULL}};
}

/* The points of a sweep mostly share one graph, which need be shown irreducible just once. */
mdl_status mdl_process_classes(mdl_process *process) {
    mdl_run *run = process->pool->run;
    mdl_matrix *hinted = process->hinted;
    if (process->classes.count)
        return MDL_OK;
    const uint64_t key =
        hinted ? mdl_part_key(run, &(mdl_part){.rates = hinted, .size = hinted->size}) ^ 0xC1A5U : 0;
    if (hinted)
        mdl_recall(run, key, &hinted->irreducible, sizeof hinted->irreducible);
    const mdl_status status = mdl_find_classes(process->pool, process->rates, &process->classes);
    if (!status && hinted) {
        hinted->irreducible = process->classes.count == 1;
        mdl_memo_keep(run, key, &hinted->irreducible, sizeof hinted->irreducible);
    }
    return status;
}

mdl_status mdl_process_long_run(mdl_process *process, const mdl_goal *goal) {
    mdl_solution *known = &process->long_run;
    /* A solver that was in trouble has already done what it can. */
    if (known->value && (known->trouble || mdl_goal_shortfall(goal, process->rates->size, known) <= 1))
        return process->pool->run->status;
    mdl_status status = mdl_process_classes(process);
    mdl_solution solution;
    if (!status)
        status =
            mdl_long_run(process->pool, process->rates, &process->classes, process->initial, goal, &solution);
    if (!status)
        *known = solution;
    return status ? status : process->pool->run->status;
}

mdl_status mdl_measure_values(mdl_pool *pool, const mdl_process *process, const mdl_measure *measure,
                              const double **values) {
    const mdl_query *query = measure->query;
    *values = measure->values;
    if (!*values && query->kind == MDL_COUNT_MEASURE)
        *values = process->chain->counted[query - pool->run->model->queries];
    if (*values)
        return MDL_OK;
    double *computed = NULL;
    const mdl_status status = mdl_chain_values(pool, process->chain, &query->expression, &computed);
    *values = computed;
    return status;
}

double mdl_measure_rounding(const mdl_process *process, const mdl_query *query) {
    return query->kind == MDL_COUNT_MEASURE ? process->rates->rate_error + 16 * MDL_ROUNDING : 0;
}

typedef struct long_run_job {
    mdl_process *process;
    const mdl_measure *measures;
    size_t count;
} long_run_job;

/* Values are computed again at each call: a Petri net may have a hundred measures, too many to store. */
static double long_run_shortfall(void *context, const mdl_solution *solution) {
    const long_run_job *job = context;
    mdl_run *run = job->process->pool->run;
    const mdl_probabilities shares = mdl_probabilities_of(job->process->rates->size, solution);
    double worst = 0;
    for (size_t m = 0; m < job->count && !run->status; m++) {
        mdl_pool pool = mdl_pool_open(run);
        const double *values;
        if (!mdl_measure_values(&pool, job->process, &job->measures[m], &values))
            worst = fmax(worst, mdl_measure_shortfall(run, job->measures[m].query, values, &shares));
        mdl_pool_close(&pool);
    }
    return run->status ? 0 : worst * 1.01;
}

static mdl_status add_rows(mdl_pool *pool, const mdl_process *process, const mdl_measure *measure) {
    const mdl_probabilities shares = mdl_probabilities_of(process->rates->size, &process->long_run);
    const double *values;
    const mdl_status status = mdl_measure_values(pool, process, measure, &values);
    if (status)
        return status;
    if (measure->query->kind != MDL_COUNT_MEASURE)
        return mdl_add_measure_rows(pool->run, measure->query, NAN, values, &shares);
    mdl_summary summary = mdl_summarise(values, &shares);
    summary.mean.error += mdl_measure_rounding(process, measure->query) * summary.size;
    return mdl_add_estimate(pool->run, measure->query, MDL_MEAN, NAN, summary.mean, shares.origin,
                            summary.size);
}

static mdl_status give_reward(void *context, size_t m, mdl_pool *pool, const double **values) {
    const long_run_job *job = context;
    return mdl_measure_values(pool, job->process, &job->measures[m], values);
}

/* A few plain means need no stationary vector. */
static mdl_status add_means(long_run_job *job, bool *added) {
    mdl_process *process = job->process;
    mdl_run *run = process->pool->run;
    double rounding = 0;
    *added = false;
    for (size_t m = 0; m < job->count; m++) {
        if (job->measures[m].query->estimators & ~(unsigned)MDL_WANT_MEAN)
            return MDL_OK;
        rounding = fmax(rounding, mdl_measure_rounding(process, job->measures[m].query));
    }
    const mdl_mean_problem problem = {process->rates, 0.99 * mdl_target(run, MDL_MEAN) - 2 * rounding,
                                      job->count, give_reward, job};
    if (process->long_run.value || !mdl_means_may_pay(run, &problem))
        return MDL_OK;
    mdl_mean *means = MDL_NEW(process->pool, job->count, mdl_mean);
    mdl_status status = means ? mdl_process_classes(process) : MDL_LIMIT;
    if (!status && process->classes.count == 1)
        status = mdl_long_run_means(run, &problem, means, added);
    for (size_t m = 0; m < job->count && !status && *added; m++) {
        const mdl_query *query = job->measures[m].query;
        const double size = fabs(means[m].value),
                     own = mdl_measure_rounding(process, query) * (size + means[m].error);
        status =
            mdl_add_estimate(run, query, MDL_MEAN, NAN, (mdl_estimate){means[m].value, means[m].error + own},
                             (mdl_origin){MDL_BOUND, "sweeps", NULL}, size);
    }
    return status;
}

mdl_status mdl_add_long_run_rows(mdl_process *process, const mdl_measure *measures, size_t count) {
    if (!count)
        return MDL_OK;
    mdl_run *run = process->pool->run;
    long_run_job job = {process, measures, count};
    const mdl_goal goal = {mdl_target(run, MDL_MEAN), long_run_shortfall, &job};
    bool added;
    mdl_status status = add_means(&job, &added);
    if (status || added)
        return status;
    status = mdl_process_long_run(process, &goal);
    for (size_t m = 0; m < count && !status; m++) {
        mdl_pool pool = mdl_pool_open(run);
        status = add_rows(&pool, process, &measures[m]);
        mdl_pool_close(&pool);
    }
    return status;
}
