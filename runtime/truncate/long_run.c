/* Long-run measures. If |f| <= K R^k, and the truth mixes the computed shares with a part e of another
 * distribution, the mean of f moves by at most K * missing + e * |mean|. */
#include "core/rows.h"
#include "markov/measure.h"
#include "truncate/answers.h"
#include "truncate/stationary.h"

typedef struct job {
    const mdl_query *const *queries;
    const mdl_envelope *envelopes;
    size_t count;
    mdl_stationary stationary;
    mdl_round *round;
    const double **rewards;
    mdl_estimate *moments; /* two for each \knownmoments */
} job;

static uint32_t degree_needed(const mdl_query *query, const mdl_envelope *envelope) {
    const bool moments = !query->estimators || query->estimators & ~(unsigned)MDL_WANT_DISTRIBUTION;
    return !moments || isinf(envelope->factor) ? 0 : envelope->degree * (mdl_wants_spread(query) ? 2 : 1);
}

static double judge_shares(void *context, const mdl_probabilities *shares) {
    const job *j = context;
    double worst = mdl_shortfall(shares->relative, 1e-3, 1);
    for (size_t q = 0; q < j->count; q++)
        worst =
            fmax(worst, mdl_measure_shortfall(j->round->study->run, j->queries[q], j->rewards[q], shares));
    return worst;
}

static mdl_status add_measure(job *j, size_t q) {
    mdl_run *run = j->round->study->run;
    const mdl_stationary *stationary = &j->stationary;
    const mdl_envelope *envelope = &j->envelopes[q];
    mdl_probabilities shares = stationary->shares;
    shares.relative +=
        j->queries[q]->kind == MDL_COUNT_MEASURE ? j->round->chain.rates.rate_error + 64 * MDL_ROUNDING : 0;
    const mdl_summary summary = mdl_summarise(j->rewards[q], &shares);
    const double missing = envelope->degree ? stationary->missing : stationary->mass;
    const double largest = fabs(summary.mean.value) + summary.mean.error;
    const double square = summary.variance.value + summary.variance.error + largest * largest;
    const char *caveat = envelope->degree ? stationary->caveat : NULL;
    const mdl_remainder remainder = {
        .probability = stationary->mass,
        .first = mdl_cost_of(missing, envelope->factor) + mdl_cost_of(stationary->mass, largest),
        .second =
            mdl_cost_of(missing, envelope->factor * envelope->factor) + mdl_cost_of(stationary->mass, square),
        .largest = largest,
        .size = summary.size,
        .caveat = stationary->mass_caveat,
        .growth_caveat = caveat ? caveat : envelope->caveat,
        .refusal = isinf(envelope->factor) ? mdl_no_envelope : NULL};
    const size_t first = mdl_row_count(run);
    const mdl_status status = mdl_add_measure_rows(run, j->queries[q], NAN, j->rewards[q], &shares);
    return status ? status : mdl_widen_rows(j->round, first, j->queries[q], &remainder);
}

static mdl_status measure_known_moments(job *j) {
    mdl_round *round = j->round;
    const mdl_formulas *formulas = round->study->formulas;
    double *values = MDL_NEW(round->pool, round->size, double);
    for (uint32_t k = 0; values && k < 2 * formulas->moment_count; k++) {
        const uint32_t variable = formulas->moments[k / 2].variable, order = k % 2 + 1;
        double scale = 1;
        for (uint32_t i = 0; i < round->study->size; i++)
            scale = round->study->axis[i] == variable ? round->study->scale[i] : scale;
        for (uint32_t s = 0; s < round->size; s++)
            values[s] = pow((double)mdl_round_values(round, s)[variable], order);
        j->moments[k] = mdl_weigh(&j->stationary.shares, values, NULL);
        j->moments[k].error += j->stationary.missing * (pow(scale, order) + j->moments[k].value);
    }
    return values ? MDL_OK : MDL_LIMIT;
}

static mdl_status attempt(void *context, mdl_round *round) {
    job *j = context;
    mdl_status status = MDL_OK;
    j->round = round;
    for (size_t q = 0; q < j->count && !status; q++)
        status = mdl_round_rewards(round, j->queries[q], &j->rewards[q]);
    status = status ? status : mdl_solve_stationary(round, &j->stationary, judge_shares, j);
    if (status)
        return status;
    mdl_judge_left_out(round);
    if (!j->count && round->study->epsilon == 0)
        round->shortfall = round->left_out / mdl_target(round->study->run, MDL_PROBABILITY);
    if (isinf(round->left_out)) {
        round->shortfall = INFINITY;
        return MDL_OK;
    }
    for (size_t q = 0; q < j->count && !status; q++)
        status = add_measure(j, q);
    return status || !j->moments ? status : measure_known_moments(j);
}

/* Given moments are rounded, so they may be off by a little. */
static mdl_status compare_moments(mdl_study *study, const mdl_estimate *found, bool *contradicted) {
    for (uint32_t k = 0; k < study->formulas->moment_count; k++) {
        const mdl_known_moments *known = &study->formulas->moments[k];
        const char *name = study->run->model->variables[known->variable].name;
        double given[2];
        const mdl_status status = mdl_read_moments(study->run, known, &given[0], &given[1]);
        if (status)
            return status;
        for (uint32_t order = 0; order < 2; order++) {
            const mdl_estimate own = found[2 * k + order];
            if (!(fabs(given[order] - own.value) > own.error + 1e-3 * given[order]))
                continue;
            *contradicted = true;
            mdl_say(study->run, MDL_WARNING, known->site,
                    "the solution contradicts these moments: E[%s%s] is %.6g to within %.1g, not %.6g\n"
                    "The errors of the results do not rest on them.",
                    name, order ? "^2" : "", own.value, own.error, given[order]);
        }
    }
    return MDL_OK;
}

static mdl_status refuse_all(mdl_run *run, const mdl_query *const *queries, size_t count, const char *why) {
    mdl_status status = count ? MDL_OK : mdl_fail(run, MDL_MISSED, 0, "%s", why);
    for (size_t q = 0; q < count && !status; q++)
        status = mdl_refuse_query(run, queries[q], "%s", why);
    return status;
}

/* What the groups have found for the facts. */
typedef struct findings {
    mdl_attractor rule;
    bool by_rule, contradicted, compared;
    double outside_mass, attractor_states;
} findings;

static mdl_status answer_group(mdl_study *study, job *j, uint32_t degree, findings *found) {
    mdl_pool pool = mdl_pool_open(study->run);
    mdl_kept kept;
    const uint32_t known = degree >= 2 && !found->compared ? study->formulas->moment_count : 0;
    j->rewards = MDL_NEW(&pool, j->count, const double *);
    j->moments = known ? MDL_NEW(&pool, 2 * (size_t)known, mdl_estimate) : NULL;
    mdl_status status = j->rewards && (j->moments || !known) ? mdl_kept_open(&pool, study, &kept) : MDL_LIMIT;
    status = status ? status : mdl_stationary_open(&kept, degree, &j->stationary);
    if (!status && j->stationary.refusal) {
        status = refuse_all(study->run, j->queries, j->count, j->stationary.refusal);
    } else if (!status) {
        status = mdl_keep_points(&kept, &found->rule.states);
        status = status ? status : mdl_refine(&kept, j->queries, j->count, attempt, j);
        found->outside_mass = fmin(found->outside_mass, j->stationary.mass);
        found->attractor_states =
            fmax(found->attractor_states, (double)j->stationary.certificate->attractor.count);
        found->compared |= known > 0;
        if (!status && known && isfinite(j->stationary.mass))
            status = compare_moments(study, j->moments, &found->contradicted);
    }
    mdl_pool_close(&pool);
    return status;
}

/* All the measures share the certificate of the highest degree, if it is proved. Otherwise those that need
 * less should not suffer, and each degree is solved by itself. */
static mdl_status answer_groups(mdl_pool *pool, mdl_study *study, const mdl_query *const *queries,
                                size_t count, findings *found) {
    mdl_envelope *envelopes = MDL_NEW(pool, count, mdl_envelope),
                 *chosen = MDL_NEW(pool, count, mdl_envelope);
    const mdl_query **group = MDL_NEW(pool, count, const mdl_query *);
    mdl_status status = envelopes && chosen && group ? MDL_OK : MDL_LIMIT;
    uint32_t top = study->formulas->moment_count ? 2 : 0;
    for (size_t q = 0; q < count && !status; q++) {
        status = mdl_envelope_of_measure(study, queries[q], &envelopes[q]);
        top = degree_needed(queries[q], &envelopes[q]) > top ? degree_needed(queries[q], &envelopes[q]) : top;
    }
    const mdl_certificate *certificate = NULL;
    status = status ? status : mdl_certify(study, top, &certificate);
    if (status || !count || (!certificate->refusal && !certificate->caveat))
        return status ? status : answer_group(study, &(job){queries, envelopes, .count = count}, top, found);
    for (uint32_t degree = 0; degree <= top && !status; degree++) {
        job j = {group, .envelopes = chosen};
        for (size_t q = 0; q < count; q++)
            if (degree_needed(queries[q], &envelopes[q]) == degree) {
                chosen[j.count] = envelopes[q];
                group[j.count++] = queries[q];
            }
        status = j.count ? answer_group(study, &j, degree, found) : MDL_OK;
    }
    return status;
}

static mdl_status set_facts(mdl_study *study, const findings *found) {
    const bool ruled = found->by_rule && !found->contradicted;
    const double mass = ruled ? fmin(found->outside_mass, found->rule.outside_mass) : found->outside_mass;
    mdl_status status = MDL_OK;
    if (isfinite(mass))
        status = mdl_set_fact(study->run, "attractor_states",
                              found->by_rule ? found->rule.count : found->attractor_states);
    if (!status && isfinite(mass))
        status = mdl_set_fact(study->run, "outside_mass", fmin(mass, 1));
    return status || !found->by_rule ? status
                                     : mdl_set_fact(study->run, "drift_supremum", found->rule.supremum);
}

mdl_status mdl_answer_long_run(mdl_study *study, const mdl_query *const *queries, size_t count) {
    mdl_run *run = study->run;
    mdl_pool pool = mdl_pool_open(run);
    findings found = {.by_rule = mdl_forced(run, MDL_METHOD_DRIFT | MDL_METHOD_MOMENTS),
                      .outside_mass = INFINITY};
    mdl_status status = found.by_rule ? mdl_apply_rule(study, count ? &pool : NULL, &found.rule) : MDL_OK;
    if (!status && found.rule.refusal) {
        status = refuse_all(run, queries, count, found.rule.refusal);
    } else if (!status) {
        if (found.rule.caveat)
            mdl_say(run, MDL_NOTE, 0, "the attractor set is an estimate: %s", found.rule.caveat);
        status = count || !found.by_rule ? answer_groups(&pool, study, queries, count, &found) : MDL_OK;
        status = status ? status : set_facts(study, &found);
    }
    mdl_pool_close(&pool);
    return status;
}
