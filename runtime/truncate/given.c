/* The function of \lyapunov: what is wrong with it, or the certificate that it gives. */
#include "truncate/certificate.h"
#include "truncate/fit.h"
#include "truncate/samples.h"

enum { MAX_POWER = 6 };

static const mdl_lyapunov given = {NULL, 1};

static mdl_status object(mdl_study *study, const int64_t *far, double drift, double level,
                         const char **refusal) {
    const char *direction = mdl_direction_text(study, far);
    if (direction && isnan(drift))
        *refusal = mdl_format(
            study->pool, "the Lyapunov function does not grow %s, so its drift shows nothing", direction);
    else if (direction)
        *refusal = mdl_format(study->pool,
                              "the drift of the Lyapunov function does not fall far enough %s: it is still "
                              "%.3g far out, and must "
                              "stay below %.4g. Give a function that grows faster, or leave out \\lyapunov "
                              "to have one searched for",
                              direction, fabs(drift) < 1e-4 ? 0 : drift, level + 0.0);
    return *refusal ? MDL_OK : MDL_LIMIT;
}

mdl_status mdl_inspect_given(mdl_study *study, double level, const char **refusal) {
    mdl_status status = mdl_find_samples(study);
    const int64_t *worst = NULL;
    double highest = -INFINITY;
    *refusal = NULL;
    const double home = mdl_lyapunov_at(study, &given, study->pilot.home).high;
    for (size_t s = 0; !status && s < study->samples->count; s++) {
        const mdl_sample_state *sample = &study->samples->items[s];
        const int64_t *values = mdl_sample_point(study, sample->first);
        mdl_span drift;
        if (sample->size < study->samples->far / 4)
            continue;
        if (mdl_lyapunov_at(study, &given, values).low <= home)
            return object(study, values, NAN, level, refusal);
        status = mdl_drift_at(study, &given, values, &drift);
        if (isfinite(drift.high) && drift.high > highest) {
            highest = drift.high;
            worst = values;
        }
    }
    if (status || !worst || highest < level)
        return status;
    /* No function can serve an unstable model, and that is the more useful thing to know. */
    status = highest > 0 ? mdl_diagnose_stability(study) : MDL_OK;
    *refusal = study->instability;
    return status || *refusal ? status : object(study, worst, highest, level, refusal);
}

/* The least of -QV / R^degree beyond the least distance at which that is positive; 0 if it fades far out. */
static mdl_status find_unit(mdl_study *study, const mdl_lyapunov *function, uint32_t degree, double *unit) {
    enum { OCTAVES = 48 };
    const mdl_samples *samples = study->samples;
    double least[OCTAVES + 1];
    for (int octave = 0; octave <= OCTAVES; octave++)
        least[octave] = INFINITY;
    for (size_t s = 0; s < samples->count; s++) {
        mdl_span drift;
        const mdl_status status =
            mdl_drift_at(study, function, mdl_sample_point(study, samples->items[s].first), &drift);
        if (status)
            return status;
        for (int octave = (int)fmin(log2(samples->items[s].size), OCTAVES);
             isfinite(drift.high) && octave >= 0; octave--)
            least[octave] = fmin(least[octave], -drift.high / pow(samples->items[s].size, degree));
    }
    int octave = 0;
    while (octave < OCTAVES - 1 && least[octave] <= 0)
        octave++;
    *unit = isfinite(least[octave + 1]) ? fmax(0, least[octave + 1]) / (study->size + 1) : 1;
    return MDL_OK;
}

mdl_status mdl_certify_given(mdl_study *study, uint32_t degree, mdl_certificate *certificate, bool *found) {
    const size_t mark = study->algebra.stack.used;
    mdl_envelope size;
    mdl_status status =
        mdl_envelope_of_term(study, study->formulas->lyapunov_formula, &study->formulas->lyapunov, &size);
    study->algebra.stack.spent = false;
    const mdl_poly weight = mdl_form_weight(study, (mdl_form){.size_degree = degree});
    *found = false;
    for (uint32_t power = 1; power <= MAX_POWER && power <= degree + 1 && !status && !*found; power++) {
        mdl_certificate trial = {degree, .function = {NULL, power}};
        mdl_verdict verdict = MDL_UNDECIDED;
        double unit = 0;
        status = find_unit(study, &trial.function, degree, &unit);
        if (!status && unit > 0 && (isinf(size.factor) || size.degree * power >= degree))
            status = mdl_confirm(study, &trial, weight, unit, false, NULL, &verdict);
        trial.size = (mdl_envelope){(pow(size.factor, power) - trial.floor) * trial.factor,
                                    size.degree * power, size.caveat};
        *found = verdict <= MDL_SAMPLED;
        if (*found)
            *certificate = trial;
    }
    study->algebra.stack.used = mark;
    return status;
}
