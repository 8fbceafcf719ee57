/* Attractor sets C = {n : d(n) > -gamma} of a drift d, with gamma chosen so that at most epsilon lies
 * outside.
 *
 * Let f >= max(d, 0) be at least c1 everywhere. Then d <= f - (c1 + gamma) outside C and d <= f inside, and
 * the mean of d is not negative, so the mass outside is at most E[f] / (c1 + gamma).
 *
 * Dayar's rule takes f = c1 = c, the supremum of d. The rule of moments takes f = c up to n_i = theta E[n_i],
 * and beyond that the supremum c1 of d there. By the Paley-Zygmund inequality E[f] <= c - (c - c1) (1 -
 * theta)^2 E[n_i]^2 / E[n_i^2].
 */
#include "core/query.h"
#include "truncate/answers.h"
#include "truncate/certificate.h"

static const double theta = 0.01, default_epsilon = 0.01, most_counted = 2e8;

mdl_status mdl_read_moments(mdl_run *run, const mdl_known_moments *known, double *first, double *second) {
    mdl_status status = mdl_number(run, &known->first, first);
    status = status ? status : mdl_number(run, &known->second, second);
    if (status || (*first >= 0 && *second >= fmax(*first, *first * *first) * (1 - 1e-12)))
        return status;
    return mdl_fail(run, MDL_BAD_MODEL, known->site,
                    "no whole number from 0 up has the mean %g and the mean square %g\n"
                    "The second number is E[x^2], not the variance: it is at least E[x] and at least E[x]^2.",
                    *first, *second);
}

static mdl_status choose_function(mdl_study *study, mdl_lyapunov *function, mdl_attractor *attractor) {
    if (!study->formulas->lyapunov.site) {
        const mdl_certificate *certificate;
        const mdl_status status = mdl_certify(study, 1, &certificate);
        if (status)
            return status;
        *function = certificate->function;
        attractor->caveat = certificate->caveat;
        attractor->refusal = certificate->refusal || !certificate->guessed
                                 ? certificate->refusal
                                 : "this method needs the drift of a Lyapunov function, and none was found: "
                                   "give one with \\lyapunov";
        return MDL_OK;
    }
    *function = (mdl_lyapunov){NULL, 1};
    mdl_verdict grows = MDL_PROVED;
    double floor;
    mdl_status status = mdl_inspect_given(study, INFINITY, &attractor->refusal);
    if (!status && !attractor->refusal)
        status = mdl_find_floor(study, function, &floor, &grows);
    attractor->caveat = grows == MDL_PROVED ? NULL : mdl_sampled_drift(study);
    if (grows > MDL_SAMPLED)
        attractor->refusal = "the Lyapunov function has no value in some state or does not grow in every "
                             "direction, so its drift shows nothing";
    return status;
}

/* Establishes the inequality, or says why not. */
static mdl_status demand(mdl_study *study, mdl_inequality *falls, mdl_attractor *attractor) {
    mdl_status status =
        falls->function->phases ? MDL_OK : mdl_inspect_given(study, -falls->constant, &attractor->refusal);
    if (status || attractor->refusal)
        return status;
    falls->cover.witness = MDL_NEW(study->pool, study->width, int64_t);
    status = falls->cover.witness ? mdl_establish(study, falls) : MDL_LIMIT;
    if (status || (falls->cover.verdict == MDL_PROVED && isfinite(falls->worst)))
        return status;
    attractor->caveat = mdl_sampled_drift(study);
    if (falls->cover.verdict == MDL_SAMPLED && isfinite(falls->worst))
        return MDL_OK;
    const char *direction = falls->cover.verdict == MDL_REFUTED
                                ? mdl_direction_text(study, falls->cover.witness)
                                : "outside a finite set";
    if (falls->cover.verdict == MDL_TOO_MANY)
        attractor->refusal = mdl_format(
            study->pool,
            "the drift stays above %.4g in more than %s states: raise \\epsilon, or use the default method",
            0 - falls->constant, mdl_count_text((uint64_t)falls->most_exceptions).text);
    else if (direction)
        attractor->refusal =
            mdl_format(study->pool, "the drift of the Lyapunov function does not fall below %.4g %s",
                       0 - falls->constant, direction);
    return attractor->refusal ? MDL_OK : MDL_LIMIT;
}

/* Sets beyond[i] to theta E[n_i], and share[i] to the least probability of n_i above that. */
static mdl_status read_steps(mdl_study *study, double *beyond, double *share) {
    const mdl_formulas *formulas = study->formulas;
    if (!formulas->moment_count)
        return mdl_fail(study->run, MDL_BAD_USAGE, 0,
                        "--method moments needs the moments of an unbounded variable\n"
                        "Add \\truncation{ \\knownmoments{variable}{E[x]}{E[x^2]} } to the model, or use "
                        "--method drift.");
    for (uint32_t k = 0; k < formulas->moment_count; k++) {
        double first, second;
        const mdl_status status = mdl_read_moments(study->run, &formulas->moments[k], &first, &second);
        if (status)
            return status;
        for (uint32_t i = 0; i < study->size; i++)
            if (study->axis[i] == formulas->moments[k].variable && first > 0) {
                beyond[i] = theta * first;
                share[i] = (1 - theta) * (1 - theta) * first * first / second;
            }
    }
    return MDL_OK;
}

mdl_status mdl_apply_rule(mdl_study *study, mdl_pool *pool, mdl_attractor *attractor) {
    const double epsilon = study->epsilon > 0 ? study->epsilon : default_epsilon;
    double beyond[MDL_MAX_UNBOUNDED] = {0}, share[MDL_MAX_UNBOUNDED] = {0};
    mdl_lyapunov function;
    *attractor = (mdl_attractor){.outside_mass = epsilon};
    mdl_status status =
        mdl_forced(study->run, MDL_METHOD_MOMENTS) ? read_steps(study, beyond, share) : MDL_OK;
    status = status ? status : choose_function(study, &function, attractor);
    mdl_inequality falls = {&function, .drift = 1, .most_exceptions = most_counted, .beyond = beyond};
    if (!status && !attractor->refusal)
        status = demand(study, &falls, attractor);
    if (status || attractor->refusal)
        return status;
    const double c = attractor->supremum = falls.worst;
    double gamma = c / epsilon - c;
    for (uint32_t i = 0; i < study->size; i++) {
        const double c1 = falls.worst_beyond[i];
        gamma = share[i] > 0 ? fmin(gamma, (c - (c - c1) * share[i]) / epsilon - c1) : gamma;
    }
    falls = (mdl_inequality){&function, .drift = 1, .constant = fmax(gamma * (1 + 0x1p-40), DBL_MIN),
                             .pool = pool,
                             .most_exceptions = pool ? (double)study->most_states / 1.2 : most_counted};
    status = demand(study, &falls, attractor);
    attractor->states = falls.exceptions;
    attractor->count = falls.cover.exceptions;
    mdl_say(study->run, MDL_DETAIL, 0, "the drift has the supremum %.6g, and is above %.6g in %.0f states", c,
            -gamma, attractor->count);
    return status;
}
