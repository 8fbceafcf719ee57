/* Passage times. The probability and the moments come from the tail's matrices, without a cut. The curves and
 * quantiles come from a finite part that the process leaves only with a negligible probability. */
#include "markov/passage.h"

#include <string.h>

#include "core/rows.h"
#include "qbd/answer.h"

typedef struct job {
    mdl_pool *pool;
    const mdl_qbd *q;
    const mdl_query *query;
    mdl_qbd_sets sets;
    mdl_qbd_start start;
    mdl_qbd_fate fate;
    mdl_probabilities weights; /* on the fate's rows */
    mdl_estimate probability;
    mdl_numbers times, levels;
} job;

static bool may_start(const mdl_probabilities *weights, uint32_t state) {
    return weights->value[state] > 0 || mdl_entry_error(weights, state) > 0;
}

/* The sets are tested on entering a state, so a source that is in one starts from a copy that is in none. */
static mdl_status find_fate(job *j, const char **why) {
    const mdl_probabilities *sources = &j->start.weights;
    mdl_qbd_censored *censored = &j->fate.censored;
    uint32_t *copies = MDL_NEW(j->pool, sources->size, uint32_t);
    if (!copies)
        return MDL_LIMIT;
    *censored = (mdl_qbd_censored){.level = j->start.top + 1, .copies = copies};
    for (uint32_t state = 0; state < sources->size; state++) {
        const size_t mark = mdl_qbd_fold(j->q, state, j->sets.level);
        if (may_start(sources, state) && (j->sets.target[mark] || j->sets.excluded[mark]))
            copies[censored->copy_count++] = state;
    }
    mdl_amounts weights;
    mdl_status status = mdl_qbd_find_fate(j->pool, j->q, &j->sets, &j->fate, why);
    if (!status && !*why)
        status = mdl_amounts_open(j->pool, censored->rates.size, &weights);
    if (status || *why)
        return status;
    for (uint32_t state = 0, copy = 0; state < sources->size; state++) {
        const bool copied = copy < censored->copy_count && copies[copy] == state;
        const uint32_t row = copied ? censored->size + MDL_QBD_ENDS + copy++ : state;
        weights.value[row] = sources->value[state];
        weights.error[row] = sources->error ? sources->error[state] : 0;
    }
    j->weights = (mdl_probabilities){censored->rates.size, weights.value,  weights.error,
                                     sources->relative,    sources->stray, sources->origin};
    j->probability = mdl_qbd_weigh_fate(&j->fate, &j->weights);
    return MDL_OK;
}

static bool is_certain(const job *j) {
    return j->probability.value == 1 && j->probability.error == 0;
}

static mdl_status add_probability_and_moments(const job *j) {
    mdl_run *run = j->q->run;
    const uint32_t count = j->query->max_moment;
    const mdl_origin graph = {MDL_BOUND, "graph", NULL};
    mdl_estimate probability = j->probability, *moments = MDL_NEW(j->pool, count, mdl_estimate);
    if (!moments)
        return MDL_LIMIT;
    bool sure = is_certain(j);
    for (uint32_t row = 0; row < j->weights.size; row++)
        sure &= !may_start(&j->weights, row) || j->fate.sure[row];
    const char *doubt = is_certain(j) && !sure ? mdl_qbd_why_endless(&j->fate) : NULL;
    mdl_origin origin =
        probability.error == 0 && !doubt ? graph : mdl_origin_with(j->fate.origin, j->weights.origin);
    if (doubt)
        probability.error = j->fate.tail.spread + (j->start.top + 1) * j->fate.tail.error;
    mdl_status status =
        mdl_add_estimate(run, j->query, MDL_PROBABILITY, NAN, probability, origin, probability.value);

    origin = (mdl_origin){MDL_BOUND, "graph", doubt};
    for (uint32_t k = 0; k < count; k++)
        moments[k] = (mdl_estimate){doubt ? NAN : INFINITY, 0};
    if (!status && sure && count)
        status = mdl_qbd_moments(j->pool, j->q, &j->fate, &j->weights, count, moments, &origin);
    for (uint32_t k = 0; k < count && !status; k++)
        status = mdl_add_estimate(run, j->query, MDL_MOMENT, k + 1, moments[k], origin, moments[k].value);
    return status;
}

/* Answers the levels that the passage never reaches, and leaves the others. */
static mdl_status add_endless_quantiles(job *j) {
    const mdl_estimate p = j->probability;
    const mdl_origin origin = {j->fate.origin.kind, j->fate.origin.method,
                               "the level is too close to the probability of arriving"};
    size_t reached = 0;
    mdl_status status = MDL_OK;
    while (reached < j->levels.count && j->levels.values[reached] < p.value - 10 * p.error)
        reached++;
    for (size_t k = reached; k < j->levels.count && !status; k++) {
        const double value = j->levels.values[k] > p.value + 10 * p.error ? INFINITY : NAN;
        status = mdl_add_estimate(j->q->run, j->query, MDL_QUANTILE, j->levels.values[k],
                                  (mdl_estimate){value, 0}, origin, value);
    }
    j->levels.count = reached;
    return status;
}

/* If the passage is certain, the last level counts as a target: that keeps the digits of high quantiles. */
static mdl_status solve_part(const job *j, const mdl_qbd_cut *cut) {
    mdl_pool scratch = mdl_pool_open(j->q->run);
    const size_t last = mdl_qbd_first(j->q, cut->top), size = last + j->q->phases;
    bool *target = mdl_qbd_spread_marks(&scratch, j->q, j->sets.target, j->sets.level, size);
    bool *excluded = mdl_qbd_spread_marks(&scratch, j->q, j->sets.excluded, j->sets.level, size);
    mdl_matrix rates;
    mdl_passage passage = {&rates, .target = target, .excluded = excluded, .times = j->times,
                           .levels = j->levels};
    mdl_query curves = *j->query;
    mdl_status status = target && excluded ? mdl_qbd_unroll(&scratch, j->q, cut->top, &rates) : MDL_LIMIT;
    if (!status)
        status = mdl_qbd_pad_weights(&scratch, &j->start.weights, rates.size, &passage.sources);
    for (size_t state = last; !status && state < size && is_certain(j); state++)
        target[state] = true;
    passage.sources.stray += 2 * cut->risk;
    curves.max_moment = 0;
    if (!status)
        status = mdl_add_passage_rows(j->q->run, &curves, &passage);
    mdl_pool_close(&scratch);
    return status;
}

/* The latest time that the rows rest on, and whether one is so small that the cut made it miss. */
static double latest_time(const mdl_run *run, size_t first, double risk, bool *spoilt) {
    size_t end;
    const mdl_row *rows = mdl_rows(run, &end);
    double latest = 0;
    for (size_t k = first; k < end; k++) {
        if (rows[k].quantity == MDL_QUANTILE && !isnan(rows[k].value))
            latest = fmax(latest, rows[k].value + rows[k].error);
        else if (rows[k].quantity == MDL_CDF)
            latest = fmax(latest, rows[k].at);
        *spoilt |= rows[k].quantity != MDL_PROBABILITY && rows[k].missed && rows[k].error < 1e15 * risk;
    }
    return latest;
}

/* The finite part's own probability, which is its first row, is dropped. */
static mdl_status adopt_rows(const job *j, size_t first) {
    mdl_run *run = j->q->run;
    size_t count;
    mdl_row *rows = mdl_take_rows(j->pool, first, &count);
    mdl_status status = rows ? MDL_OK : MDL_LIMIT;
    for (size_t k = 0; k < count && !status; k++) {
        rows[k].query = j->query;
        if (rows[k].quantity != MDL_PROBABILITY)
            status = mdl_add_row(run, &rows[k], INFINITY);
    }
    return status;
}

static mdl_status refuse_curves(const job *j, const char *why) {
    mdl_run *run = j->q->run;
    mdl_status status = MDL_OK;
    for (size_t k = 0; k < j->levels.count && !status; k++)
        status = mdl_add_refusal(run, j->query, MDL_QUANTILE, j->levels.values[k], "%s", why);
    for (mdl_quantity quantity = MDL_PDF; quantity <= MDL_CDF && j->query->kind == MDL_PASSAGE; quantity++)
        for (size_t k = 0; (k < j->times.count || k == 0) && !status; k++)
            status = mdl_add_refusal(run, j->query, quantity, j->times.count ? j->times.values[k] : NAN, "%s",
                                     why);
    return status;
}

/* Quantiles and an automatic range are not known beforehand, so the horizon grows until it covers them. */
static mdl_status add_curves(const job *j) {
    mdl_run *run = j->q->run;
    const size_t first = mdl_row_count(run);
    double horizon = j->times.count ? j->times.values[j->times.count - 1] : 0, risk = MDL_QBD_RISK;
    if (j->levels.count || !j->times.count)
        horizon = fmax(horizon, 64 / j->fate.tail.pace);
    for (;;) {
        mdl_qbd_cut cut;
        const char *why = NULL;
        bool spoilt = false;
        mdl_status status = mdl_qbd_find_cut(j->pool, j->q, j->start.top, horizon, risk, &cut, &why);
        if (status || why)
            return status ? status : refuse_curves(j, why);
        status = solve_part(j, &cut);
        const double latest = latest_time(run, first, risk, &spoilt);
        if (status || (latest <= horizon && (!spoilt || risk == MDL_QBD_LEAST_RISK)))
            return status ? status : adopt_rows(j, first);
        mdl_keep_rows(run, first);
        if (latest <= horizon)
            risk = MDL_QBD_LEAST_RISK;
        else
            horizon = isfinite(latest) ? 2 * latest : 16 * horizon;
    }
}

mdl_status mdl_qbd_answer_passage(mdl_pool *pool, mdl_qbd *q, const mdl_query *query, const char **why) {
    job j = {pool, q, .query = query};
    mdl_status status = mdl_query_times(pool, query, &j.times);
    if (!status)
        status = mdl_query_levels(pool, query, &j.levels);
    if (!status)
        status = mdl_qbd_sets_of(pool, q, query, &j.sets, why);
    if (!status && !*why)
        status = mdl_qbd_start_of(pool, q, query, &j.start, why);
    if (!status && !*why)
        status = find_fate(&j, why);
    if (status || *why)
        return status;
    status = add_probability_and_moments(&j);
    if (!status)
        status = add_endless_quantiles(&j);
    return status || (query->kind == MDL_MOMENTS && !j.levels.count) ? status : add_curves(&j);
}
