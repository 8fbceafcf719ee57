/* The numbers and rows of a measure with \times or \upto, or of a \transient. */
#include "dta/watch.h"

#include "core/rows.h"

static bool accumulates(const mdl_dta_watch *watch) {
    return watch->view.query->upto.site != 0;
}

static bool keeps_shares(const mdl_dta_watch *watch) {
    return (watch->view.query->estimators & MDL_WANT_DISTRIBUTION) != 0;
}

mdl_status mdl_dta_watch_open(mdl_pool *pool, mdl_dta_chain *chain, const mdl_query *query,
                              mdl_dta_watch *watch) {
    *watch = (mdl_dta_watch){.pool = pool};
    mdl_status status = mdl_query_times(pool, query, &watch->times);
    if (!status)
        status = mdl_question_open(chain->run, query, &watch->question);
    if (!status)
        status = mdl_dta_view_open(pool, chain, query, &watch->view);
    if (status)
        return status;
    watch->summaries = MDL_NEW(pool, watch->times.count, mdl_summary);
    watch->shares = MDL_NEW(pool, watch->times.count, mdl_probabilities);
    return watch->summaries && watch->shares ? MDL_OK : MDL_LIMIT;
}

double mdl_dta_watch_end(const mdl_dta_watch *watch) {
    if (watch->done == watch->times.count)
        return -1;
    const double last = watch->times.values[watch->times.count - 1];
    return accumulates(watch) ? fmax(ceil(last) - 1, 0) : mdl_dta_cycles(last);
}

/* Fills in one time. */
static mdl_status record(mdl_dta_watch *watch, size_t t, const mdl_probabilities *states) {
    mdl_probabilities *shares = &watch->shares[t];
    mdl_release(watch->pool, (void *)shares->value);
    mdl_release(watch->pool, (void *)shares->error);
    const mdl_status status = mdl_dta_look(watch->pool, &watch->view, states, shares);
    if (status)
        return status;
    watch->summaries[t] = mdl_summarise(watch->view.values, shares);
    if (!keeps_shares(watch)) {
        mdl_release(watch->pool, (void *)shares->value);
        mdl_release(watch->pool, (void *)shares->error);
        shares->value = shares->error = NULL;
    }
    return MDL_OK;
}

/* Turns the mean that was just recorded into the total so far plus `cycles` cycles of that mean. */
static void accumulate(const mdl_dta_watch *watch, double cycles, mdl_dta_watch *into) {
    mdl_summary *summary = &watch->summaries[0];
    mdl_sum_add(&into->total, cycles * summary->mean.value);
    mdl_sum_add(&into->size, cycles * summary->size);
    into->error += cycles * summary->mean.error;
    summary->size = mdl_sum_value(into->size);
    summary->mean =
        (mdl_estimate){mdl_sum_value(into->total), into->error + 4 * MDL_ROUNDING * summary->size};
}

mdl_status mdl_dta_watch_see(mdl_dta_watch *watch, double cycle, const mdl_probabilities *states) {
    mdl_status status = MDL_OK;
    if (accumulates(watch) && !watch->done) {
        status = record(watch, 0, states);
        accumulate(watch, fmin(watch->times.values[0] - cycle, 1), watch);
        watch->done = cycle == mdl_dta_watch_end(watch);
        return status;
    }
    while (!status && watch->done < watch->times.count &&
           mdl_dta_cycles(watch->times.values[watch->done]) == cycle)
        status = record(watch, watch->done++, states);
    return status;
}

static double largest(const mdl_dta_watch *watch, mdl_quantity quantity) {
    double scale = 0;
    for (size_t t = 0; t < watch->times.count; t++) {
        const mdl_summary *summary = &watch->summaries[t];
        scale = fmax(scale, quantity == MDL_MEAN       ? summary->size
                            : quantity == MDL_VARIANCE ? summary->variance.value
                                                       : fmax(summary->stddev.value, sqrt(MDL_NEGLIGIBLE)));
    }
    return scale;
}

/* Adds one curve's rows, or with `shortfall` just judges them. */
static mdl_status survey_curve(const mdl_dta_watch *watch, mdl_quantity quantity, double *shortfall) {
    const mdl_question *question = &watch->question;
    const mdl_query *query = question->query;
    const double scale = largest(watch, quantity);
    mdl_status status = MDL_OK;
    for (size_t t = 0; t < watch->times.count && !status; t++) {
        const mdl_summary *summary = &watch->summaries[t];
        const mdl_estimate number = quantity == MDL_MEAN       ? summary->mean
                                    : quantity == MDL_VARIANCE ? summary->variance
                                                               : summary->stddev;
        const mdl_origin origin = watch->shares[t].origin;
        const double at = watch->times.values[t];
        if (shortfall)
            *shortfall = fmax(*shortfall, mdl_verdict_shortfall(question->bound, question->tolerance, number,
                                                                origin.kind, scale));
        else if (query->kind == MDL_TRANSIENT)
            status = mdl_add_verdict(question, at, number, origin, scale);
        else
            status = mdl_add_estimate(question->run, query, accumulates(watch) ? MDL_ACCUMULATED : quantity,
                                      at, number, origin, scale);
    }
    return status;
}

static mdl_status survey(const mdl_dta_watch *watch, double *shortfall) {
    mdl_run *run = watch->question.run;
    const mdl_query *query = watch->question.query;
    const size_t count = watch->times.count;
    if (keeps_shares(watch) && !shortfall)
        return mdl_add_measure_curves(run, query, watch->times.values, count, watch->view.values,
                                      watch->shares);
    if (keeps_shares(watch)) {
        *shortfall =
            fmax(*shortfall, mdl_curves_shortfall(run, query, count, watch->view.values, watch->shares));
        return run->status;
    }
    const unsigned wanted = query->estimators ? query->estimators : MDL_WANT_MEAN;
    mdl_status status = wanted & MDL_WANT_MEAN ? survey_curve(watch, MDL_MEAN, shortfall) : MDL_OK;
    if (!status && wanted & MDL_WANT_VARIANCE)
        status = survey_curve(watch, MDL_VARIANCE, shortfall);
    if (!status && wanted & MDL_WANT_STDDEV)
        status = survey_curve(watch, MDL_STDDEV, shortfall);
    return status;
}

static mdl_status foresee_time(mdl_dta_watch *watch, const mdl_dta_chain *chain, const mdl_dta_limit *limit,
                               size_t t) {
    const double time = watch->times.values[t],
                 from = accumulates(watch) ? limit->cycle : mdl_dta_cycles(time);
    const double length = accumulates(watch) ? time - from : 1;
    mdl_pool scratch = mdl_pool_open(chain->run);
    mdl_probabilities first_stage, states;
    mdl_status status = mdl_dta_limit_during(&scratch, chain, limit, from, length, &first_stage);
    if (!status)
        status = mdl_dta_carry(&scratch, chain, &first_stage, watch->view.stage, &states);
    if (!status)
        status = record(watch, t, &states);
    mdl_dta_watch trial = *watch;
    if (accumulates(watch))
        accumulate(watch, length, &trial);
    mdl_pool_close(&scratch);
    return status;
}

mdl_status mdl_dta_watch_foresee(mdl_dta_watch *watch, const mdl_dta_chain *chain, const mdl_dta_limit *limit,
                                 double *shortfall) {
    mdl_status status = MDL_OK;
    for (size_t t = watch->done; t < watch->times.count && !status; t++)
        status = foresee_time(watch, chain, limit, t);
    return status || watch->done == watch->times.count ? status : survey(watch, shortfall);
}

mdl_status mdl_dta_watch_add_rows(const mdl_dta_watch *watch) {
    return survey(watch, NULL);
}
