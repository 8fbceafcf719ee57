/* The weights count departures from a source, time in it, or entries into it. What the long-run distribution
 * leaves out can add to those counts, at most in proportion to the total rate of its states. */
#include "truncate/sources.h"

#include "core/rows.h"
#include "linear/build.h"
#include "markov/sets.h"

enum { MOST_LISTED = 20000, MOST_SEARCHED = 200000 };

/* The cells may hold states that are never reached, and those must get no weight. */
static mdl_status confirm_reachable(mdl_study *study, const mdl_points *listed, bool *all) {
    mdl_pool scratch = mdl_pool_open(study->run);
    mdl_probe *probe = &study->probe;
    mdl_kept seen;
    mdl_status status = mdl_kept_open(&scratch, study, &seen);
    size_t found = 0;
    for (uint32_t s = 0; !status && found < listed->count && s < seen.states.count && s < MOST_SEARCHED;
         s++) {
        bool valid;
        mdl_unpack(&probe->layout, seen.states.keys + (size_t)s * seen.states.words, study->numbers);
        status = mdl_probe_moves(probe, study->numbers, &valid);
        for (uint32_t k = 0, index; k < probe->count && !status; k++)
            status =
                mdl_store_add(&seen.states, probe->moves.next + (size_t)k * seen.states.words, 1, &index);
        while (found < listed->count &&
               mdl_pack(&probe->layout, listed->values + found * study->width, probe->state) &&
               mdl_store_find(&seen.states, probe->state) != MDL_NONE)
            found++;
        status = status ? status : mdl_progress(study->run, -1, "looking for the sources");
    }
    *all = found == listed->count;
    mdl_pool_close(&scratch);
    return status;
}

mdl_status mdl_sources_open(mdl_kept *kept, const mdl_query *query, mdl_sources *sources) {
    mdl_study *study = kept->study;
    const bool uniform = query->source_weight == MDL_WEIGHT_UNIFORM;
    bool finite;
    *sources = (mdl_sources){.query = query};
    if (!query->source.site)
        return MDL_OK;
    mdl_status status = mdl_find_support(study, mdl_formulas_of(study, query)->source, &query->source,
                                         uniform ? MOST_LISTED : 1, kept->pool, &sources->listed, &finite);
    if (!status && finite && !sources->listed.count)
        return mdl_fail(
            study->run, MDL_BAD_MODEL, query->source.site,
            "no reachable state satisfies this source condition\n"
            "conditions see tangible states alone: those in which no immediate transition is enabled");
    if (!status && finite && sources->listed.count > 1)
        status = confirm_reachable(study, &sources->listed, &finite);
    if (status || finite)
        return status ? status : mdl_keep_points(kept, &sources->listed);
    sources->listed.count = 0;
    sources->weighted = true;
    if (uniform)
        sources->refusal = "\\sourceweight{uniform} needs a finite set of sources, each known to be "
                           "reachable: narrow the source "
                           "condition, or choose another weight";
    return MDL_OK;
}

mdl_status mdl_sources_prepare(mdl_kept *kept, uint32_t degree, mdl_sources *sources) {
    mdl_study *study = kept->study;
    if (!sources->weighted || sources->refusal)
        return MDL_OK;
    mdl_envelope *pace = &sources->pace, growth = {1, degree, NULL};
    *pace = (mdl_envelope){1, 0, NULL};
    mdl_status status =
        sources->query->source_weight == MDL_WEIGHT_STEADY ? MDL_OK : mdl_envelope_of_rates(study, pace);
    /* An entry starts in the state after a move. QV <= cV + b limits the rates times V there, for c t <= 512.
     */
    if (!status && degree && sources->query->source_weight == MDL_WEIGHT_ENTRY && isfinite(pace->factor)) {
        status = mdl_bound_growth(study, degree, 1 / pace->factor, &growth);
        growth.factor *= 514;
    }
    *pace = (mdl_envelope){pace->factor * growth.factor, pace->degree + degree,
                           pace->caveat ? pace->caveat : growth.caveat};
    status = status ? status : mdl_stationary_open(kept, pace->degree, &sources->stationary);
    const char *why = isinf(pace->factor) ? "the rates grow too fast" : sources->stationary.refusal;
    if (status || !why)
        return status;
    sources->refusal = mdl_format(kept->pool, "the sources are weighted by the long run, but %s", why);
    return sources->refusal ? MDL_OK : MDL_LIMIT;
}

typedef struct weigher {
    mdl_round *round;
    mdl_sources *sources;
    bool *marks;
    double *value, *error;
    double least_total;
    double spilt; /* the weight on the frontier, times R^degree: no path can be followed from there */
} weigher;

static void count_from(const weigher *w, const mdl_probabilities *shares, uint32_t s) {
    const mdl_matrix *rates = &w->round->chain.rates;
    const mdl_source_weight kind = w->sources->query->source_weight;
    const double error = mdl_entry_error(shares, s) + shares->value[s] * (rates->rate_error + 1e-13);
    if (kind != MDL_WEIGHT_ENTRY && w->marks[s]) {
        const double pace = kind == MDL_WEIGHT_STEADY ? 1 : mdl_exit_rate(rates, s);
        w->value[s] = shares->value[s] * pace;
        w->error[s] = error * pace;
    }
    for (size_t arc = rates->start[s]; kind == MDL_WEIGHT_ENTRY && !w->marks[s] && arc < rates->start[s + 1];
         arc++)
        if (w->marks[rates->column[arc]]) {
            w->value[rates->column[arc]] += shares->value[s] * mdl_rate(rates, arc);
            w->error[rates->column[arc]] += error * mdl_rate(rates, arc);
        }
}

static double weigh(void *context, const mdl_probabilities *shares) {
    weigher *w = context;
    mdl_sum sum = {0};
    double slack = 0;
    for (uint32_t s = 0; s < shares->size; s++)
        w->value[s] = w->error[s] = 0;
    for (uint32_t s = 0; s < shares->size; s++)
        count_from(w, shares, s);
    w->spilt = 0;
    for (uint32_t s = 0; s < shares->size; s++) {
        if (w->round->chain.frontier[s] && w->marks[s]) {
            w->spilt +=
                (w->value[s] + w->error[s]) *
                mdl_size_power(w->round->study, mdl_round_values(w->round, s), w->sources->pace.degree);
            w->value[s] = w->error[s] = 0;
        }
        mdl_sum_add(&sum, w->value[s]);
        slack += w->error[s] * (1 + 1e-6);
    }
    const double total = mdl_sum_value(sum);
    w->least_total = fmax(0, total - slack);
    for (uint32_t s = 0; w->least_total > 0 && s < shares->size; s++) {
        w->value[s] /= total;
        w->error[s] /= w->least_total;
    }
    w->sources->weights = (mdl_probabilities){
        shares->size, w->value, w->error, slack / w->least_total + 4 * MDL_ROUNDING, 0, shares->origin};
    return mdl_shortfall(slack, mdl_target(w->round->study->run, MDL_CDF) / 50, total);
}

static mdl_status weigh_by_long_run(mdl_round *round, mdl_sources *sources, double *value) {
    mdl_stationary *stationary = &sources->stationary;
    weigher w = {round, sources, .error = MDL_NEW(round->pool, round->size, double)};
    w.value = value;
    mdl_status status =
        w.error ? mdl_chain_marks(round->pool, &round->chain, &sources->query->source, true, &w.marks)
                : MDL_LIMIT;
    status = status ? status : mdl_solve_stationary(round, stationary, weigh, &w);
    if (status)
        return status;
    weigh(&w, &stationary->shares);
    const double rest = w.least_total * (1 - fmin(stationary->mass, 1));
    sources->foreign =
        rest > 0 ? (stationary->missing * sources->pace.factor + 1.001 * w.spilt) / rest : INFINITY;
    sources->caveat = stationary->caveat ? stationary->caveat : sources->pace.caveat;
    if (w.least_total == 0 && (stationary->mass < 1e-200 || round->size > 100000))
        round->dead_end = "the sources have no weight in the long run, as far as can be seen: start from the "
                          "initial state, or from "
                          "a single source";
    return MDL_OK;
}

static mdl_status weigh_sources(mdl_round *round, mdl_sources *sources) {
    double *value = MDL_NEW(round->pool, round->size, double);
    if (!value)
        return MDL_LIMIT;
    if (sources->weighted)
        return weigh_by_long_run(round, sources, value);
    const size_t count = sources->listed.count;
    for (uint32_t s = 0; !count && s < round->chain.initial_count; s++)
        value[s] = round->chain.initial[s];
    for (size_t k = 0; k < count; k++)
        value[mdl_round_find(round, sources->listed.values + k * round->study->width)] = 1 / (double)count;
    const double rounding = count > 1 ? MDL_ROUNDING : count ? 0 : round->chain.rates.rate_error;
    sources->weights = (mdl_probabilities){round->size, value, NULL, rounding, 0, {MDL_BOUND, "graph", NULL}};
    return MDL_OK;
}

typedef struct weighed_attempt {
    mdl_sources *sources;
    mdl_attempt attempt;
    void *context;
} weighed_attempt;

static mdl_status weigh_and_attempt(void *context, mdl_round *round) {
    const weighed_attempt *self = context;
    const mdl_status status = weigh_sources(round, self->sources);
    if (!status && !isinf(self->sources->foreign))
        return self->attempt(self->context, round);
    round->shortfall = INFINITY;
    return status;
}

mdl_status mdl_refine_from(mdl_kept *kept, mdl_sources *sources, mdl_attempt attempt, void *context) {
    if (sources->refusal)
        return mdl_refuse_query(kept->study->run, sources->query, "%s", sources->refusal);
    return mdl_refine(kept, &sources->query, 1, weigh_and_attempt,
                      &(weighed_attempt){sources, attempt, context});
}
