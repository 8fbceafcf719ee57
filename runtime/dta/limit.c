/* Passing over the cycles after the distribution has settled.
 *
 * Give each phase of each closed class the probability that it has now, spread as in the long run. A cycle
 * just moves that vector's masses on to the next phases. What the distribution differs from it by never
 * grows: neither as a share of each entry, nor in its sum. */
#include "dta/limit.h"

/* An entry of the long-run vector, as a share of its phase. */
static mdl_estimate within_phase(const mdl_dta_chain *chain, const mdl_dta_limit *limit, uint32_t state) {
    const mdl_estimate phase = limit->shares[chain->phase_of[state]];
    if (!(phase.value > 2 * phase.error))
        return (mdl_estimate){0, 1};
    const double value = chain->long_run.value[state] / phase.value;
    const double error = (chain->long_run.error[state] + value * phase.error) / (phase.value - phase.error);
    return (mdl_estimate){value, error + 8 * MDL_ROUNDING * value};
}

static mdl_status weigh_phases(mdl_pool *pool, const mdl_dta_chain *chain, const double *now,
                               mdl_dta_limit *limit) {
    mdl_sum *sums = MDL_NEW(pool, 2 * (size_t)chain->phase_count, mdl_sum);
    limit->masses = MDL_NEW(pool, chain->phase_count, double);
    limit->shares = MDL_NEW(pool, chain->phase_count, mdl_estimate);
    if (!sums || !limit->masses || !limit->shares)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < chain->stages[0].count; i++) {
        const size_t phase = chain->phase_of[i];
        if (phase == MDL_NONE)
            continue;
        mdl_sum_add(&sums[2 * phase], now[i]);
        mdl_sum_add(&sums[2 * phase + 1], chain->long_run.value[i]);
        limit->shares[phase].error += chain->long_run.error[i];
    }
    for (size_t phase = 0; phase < chain->phase_count; phase++) {
        limit->masses[phase] = mdl_sum_value(sums[2 * phase]);
        limit->shares[phase].value = mdl_sum_value(sums[2 * phase + 1]);
    }
    return MDL_OK;
}

mdl_status mdl_dta_limit_open(mdl_pool *pool, const mdl_dta_chain *chain, const mdl_probabilities *now,
                              double cycle, double tolerance, mdl_dta_limit *limit) {
    *limit = (mdl_dta_limit){.cycle = cycle, .stray = now->stray};
    const mdl_status status = weigh_phases(pool, chain, now->value, limit);
    for (uint32_t i = 0; i < now->size && !status; i++) {
        const bool closed = chain->phase_of[i] != MDL_NONE;
        const mdl_estimate share = closed ? within_phase(chain, limit, i) : (mdl_estimate){0, 0};
        const double mass = closed ? limit->masses[chain->phase_of[i]] : 0;
        const double away =
            fabs(now->value[i] - mass * share.value) + mass * share.error + mdl_entry_error(now, i);
        const double least = mass * (share.value - share.error);
        if (away < tolerance / 4 * least)
            limit->relative = fmax(limit->relative, away / least);
        else
            limit->stray += away;
    }
    limit->stray = fmin(limit->stray * (1 + 1e-6), 2);
    limit->origin = mdl_origin_with(now->origin, mdl_origin_of(&chain->long_run));
    if (!limit->origin.trouble)
        limit->origin.trouble = "the distribution had not settled within the cycles that could be run";
    return status;
}

/* Adds `weight` times the masses of one class, `cycles` later. */
static void add_turned(const double *masses, uint32_t period, double cycles, double weight, double *sums) {
    const uint32_t turn = (uint32_t)fmod(cycles, period);
    for (uint32_t j = 0; j < period; j++)
        sums[(j + turn) % period] += weight * masses[j];
}

/* The masses of one class, averaged over `length` cycles that start `first` cycles later. */
static mdl_status average_class(mdl_run *run, const double *masses, uint32_t period, double first,
                                double length, double *sums) {
    const double rest = fmod(length, period);
    double total = 0;
    for (uint32_t j = 0; j < period; j++)
        total += masses[j];
    for (uint32_t j = 0; j < period; j++)
        sums[j] = total * ((length - rest) / period / length);
    mdl_status status = MDL_OK;
    for (uint32_t k = 0; k < rest && !status; k++) {
        add_turned(masses, period, fmod(first, period) + k, fmin(rest - k, 1) / length, sums);
        status = mdl_progress(run, k / rest, "averaging over the period");
    }
    return status;
}

/* Beyond 2^53, `from` less the cycle would be rounded, which matters to a periodic chain. So the ladder
 * starts from the cycle 0. */
static mdl_status climb(mdl_pool *pool, const mdl_dta_chain *chain, const mdl_dta_limit *limit, double from,
                        double length, mdl_probabilities *shares) {
    const mdl_probabilities *start = limit->start;
    double *value = MDL_NEW(pool, start->size, double), *error = MDL_NEW(pool, start->size, double);
    if (!value || !error)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < start->size; i++) {
        value[i] = start->value[i];
        error[i] = mdl_entry_error(start, i);
    }
    mdl_dta_climb(limit->ladder, MDL_FORWARD, from, value, error);
    if (length != 1)
        mdl_dta_climb_averaging(limit->ladder, length, value, error);
    const double stray = fmin(start->stray + 2 * chain->cut * (from + length), 2);
    *shares = (mdl_probabilities){start->size, value, error, 0, stray, start->origin};
    shares->origin.method = "squaring";
    return mdl_progress(chain->run, -1, "cycle %.0f", from);
}

mdl_status mdl_dta_limit_during(mdl_pool *pool, const mdl_dta_chain *chain, const mdl_dta_limit *limit,
                                double from, double length, mdl_probabilities *shares) {
    if (limit->ladder)
        return climb(pool, chain, limit, from, length, shares);
    const uint32_t count = chain->stages[0].count;
    double *masses = MDL_NEW(pool, chain->phase_count, double);
    double *value = MDL_NEW(pool, count, double), *error = MDL_NEW(pool, count, double);
    mdl_status status = masses && value && error ? MDL_OK : MDL_LIMIT;
    for (uint32_t c = 0; c < chain->classes.closed_count && !status; c++) {
        const uint32_t first = chain->first_phase[c], period = chain->first_phase[c + 1] - first;
        const double later = fmod(from, period) + period - fmod(limit->cycle, period);
        status = average_class(chain->run, limit->masses + first, period, later, length, masses + first);
    }
    for (uint32_t i = 0; i < count && !status; i++)
        if (chain->phase_of[i] != MDL_NONE) {
            const mdl_estimate share = within_phase(chain, limit, i);
            value[i] = masses[chain->phase_of[i]] * share.value;
            error[i] = masses[chain->phase_of[i]] * share.error * (1 + limit->relative);
        }
    const double rounding = (2 * fmin(chain->period, chain->phase_count) + 4) * MDL_ROUNDING;
    const double stray = fmin(limit->stray + 2 * chain->cut * (from + length), 2);
    *shares = (mdl_probabilities){count, value, error, limit->relative + rounding, stray, limit->origin};
    return status;
}
