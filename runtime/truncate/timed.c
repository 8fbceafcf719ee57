/* Results at given times. The frontier absorbs, so the kept chain and the true one agree until a path gets
 * there. A probability is then off by at most the mass that does, and a measure by that mass times what the
 * measure can grow to in the time that is left. */
#include "core/query.h"
#include "core/rows.h"
#include "markov/markov.h"
#include "markov/sets.h"
#include "truncate/answers.h"
#include "truncate/escape.h"
#include "truncate/sources.h"

/* The most arcs times steps that one pass may take. */
static const double most_work = 2e11;

typedef struct job {
    const mdl_query *query;
    double time; /* the last one */
    mdl_sources sources;
    mdl_envelope envelope, growth; /* of the measure; of R^degree */
    double escaped;                /* in the round before */
    bool diagnosed;
    const char *explosion;
} job;

/* Growth that does not help ends if the model seems explosive, or if the passes have become too long. */
static mdl_status look_ahead(job *j, mdl_round *round, double escaped) {
    const mdl_matrix *rates = &round->chain.rates;
    const bool stalled = escaped > j->escaped / 2 && round->size > 300;
    mdl_status status = MDL_OK;
    if (stalled && !j->diagnosed)
        status = mdl_diagnose_explosion(round->study, &j->explosion);
    j->diagnosed |= stalled;
    j->escaped = escaped;
    if (stalled && j->explosion)
        round->dead_end = j->explosion;
    else if (stalled &&
             mdl_round_fastest(round) * j->time * (double)rates->start[rates->size] > most_work / 10)
        round->dead_end =
            "the model moves too far in this time: to follow it would take too many states and steps";
    round->patient = true;
    return status;
}

static mdl_status find_stops(mdl_round *round, const mdl_query *query, bool **stopped) {
    bool *excluded = NULL;
    *stopped = NULL;
    mdl_status status = mdl_is_measure(query)
                            ? MDL_OK
                            : mdl_chain_marks(round->pool, &round->chain, &query->excluded, false, &excluded);
    if (!status && query->kind == MDL_REACH)
        status = mdl_chain_marks(round->pool, &round->chain, &query->target, false, stopped);
    if (status || query->kind != MDL_REACH)
        return status;
    *stopped = mdl_set_union(round->pool, round->size, *stopped, excluded);
    return *stopped ? MDL_OK : MDL_LIMIT;
}

static mdl_status describe_measure(const job *j, mdl_round *round, const mdl_escape *escape,
                                   mdl_remainder *remainder) {
    const double *rewards;
    const mdl_status status = mdl_round_rewards(round, j->query, &rewards);
    const double duration = j->query->upto.site ? j->time : 1, factor = j->envelope.factor;
    const double grown = mdl_cost_of(escape->weighted, j->growth.factor);
    double gains = 0, losses = 0;
    for (uint32_t s = 0; !status && s < round->size; s++) {
        remainder->largest = fmax(remainder->largest, fabs(rewards[s]));
        gains += escape->shares.value[s] * fmax(rewards[s], 0);
        losses -= escape->shares.value[s] * fmin(rewards[s], 0);
    }
    remainder->size = duration == 1 || (gains > 0 && losses > 0) ? (gains + losses) * duration : 0;
    remainder->first = mdl_cost_of(grown, 2 * factor * duration);
    remainder->second = mdl_cost_of(grown, factor * factor);
    remainder->growth_caveat = j->growth.caveat ? j->growth.caveat : j->envelope.caveat;
    remainder->refusal = isinf(factor) ? mdl_no_envelope : isinf(j->growth.factor) ? j->growth.caveat : NULL;
    return status;
}

/* The errors of weighted sources go into the remainder, since a process has none in its start. */
static mdl_status add_rows(job *j, mdl_round *round, const mdl_escape *escape) {
    const mdl_probabilities *weights = &j->sources.weights;
    mdl_remainder remainder = {.probability = escape->mass + j->sources.foreign,
                               .caveat = j->sources.caveat,
                               .proves_little =
                                   escape->kind != MDL_BOUND || weights->origin.kind != MDL_BOUND};
    mdl_query copy = *j->query;
    copy.source = copy.bound = (mdl_term){0};
    mdl_process process;
    const size_t first = mdl_row_count(round->study->run);
    mdl_status status =
        mdl_process_open(round->pool, &round->chain.rates, weights->value, round->size, &process);
    process.chain = &round->chain;
    status = status ? status : mdl_answer_query(&process, mdl_is_measure(j->query) ? j->query : &copy);
    if (!status && mdl_is_measure(j->query))
        status = describe_measure(j, round, escape, &remainder);
    double relative = 0;
    for (uint32_t s = 0; j->query->source.site && s < round->size; s++)
        if (weights->error && weights->error[s] > 1e-10 * weights->value[s])
            remainder.probability += mdl_entry_error(weights, s);
        else if (weights->value[s] > 0)
            relative = fmax(relative, mdl_entry_error(weights, s) / weights->value[s]);
    remainder.start_error = relative;
    return status ? status : mdl_widen_rows(round, first, j->query, &remainder);
}

static mdl_status attempt(void *context, mdl_round *round) {
    job *j = context;
    bool *stopped;
    mdl_escape escape;
    mdl_status status = find_stops(round, j->query, &stopped);
    status = status ? status
                    : mdl_escape_by(round, &j->sources.weights, stopped, j->time, j->growth.degree,
                                    j->escaped, &escape);
    status = status ? status : look_ahead(j, round, escape.mass);
    if (status)
        return status;
    round->left_out = escape.mass + j->sources.foreign;
    mdl_judge_left_out(round);
    const bool decides = j->query->bound.site || (round->study->epsilon > 0 && round->shortfall <= 1);
    if (isfinite(round->left_out) && (round->left_out <= MDL_MUCH_LEFT_OUT || decides || round->dead_end))
        return add_rows(j, round, &escape);
    mdl_postpone_rows(round);
    return MDL_OK;
}

static mdl_status prepare(mdl_kept *kept, job *j) {
    mdl_numbers times;
    mdl_status status = mdl_query_times(kept->pool, j->query, &times);
    if (status)
        return status;
    j->time = times.count ? times.values[times.count - 1] : 0;
    status = mdl_is_measure(j->query) ? mdl_envelope_of_measure(kept->study, j->query, &j->envelope) : MDL_OK;
    const bool moments = j->query->estimators != MDL_WANT_DISTRIBUTION && isfinite(j->envelope.factor);
    const uint32_t degree = moments ? j->envelope.degree * (mdl_wants_spread(j->query) ? 2 : 1) : 0;
    status = status ? status : mdl_bound_growth(kept->study, degree, j->time, &j->growth);
    status = status ? status : mdl_sources_open(kept, j->query, &j->sources);
    return status ? status : mdl_sources_prepare(kept, 0, &j->sources);
}

mdl_status mdl_answer_timed(mdl_study *study, const mdl_query *query) {
    mdl_pool pool = mdl_pool_open(study->run);
    job j = {query, .escaped = 1};
    mdl_kept kept;
    mdl_status status = mdl_kept_open(&pool, study, &kept);
    status = status ? status : prepare(&kept, &j);
    status = status ? status : mdl_refine_from(&kept, &j.sources, attempt, &j);
    mdl_pool_close(&pool);
    return status;
}
