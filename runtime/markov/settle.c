/* The proofs use only that P is not negative, so that it keeps an inequality between two vectors.
 *
 * Limit: if |x - pi| <= e pi + w, then |x P - pi| <= e pi + w P, and w P sums to no more than w.
 * Shrinkage: if a x - w <= x P <= b x + w, the same holds for x P and w P.
 * Hazard: with survival s = P^k 1, if a s <= P^k r <= b s in every state, the same holds for every later k.
 * For r = the probability of being lost in one step, this bounds the decay of s, however slow, without
 * subtracting.
 */
#include "markov/settle.h"

#include "linear/arithmetic.h"
#include "markov/sets.h"

#define STILL 1e-5
/* Smaller long-run probabilities need not have correct digits. */
#define SMALLEST_SHARE 1e-40

double mdl_walker_mass(const mdl_walker *walker) {
    mdl_sum sum = {0};
    for (uint32_t p = 0; p < walker->stepper.size; p++)
        mdl_sum_add(&sum, walker->x[p]);
    return mdl_sum_value(sum);
}

mdl_status mdl_watch_look(mdl_watch *watch, bool *still) {
    const mdl_walker *walker = watch->walker;
    if (!watch->shape)
        watch->shape = MDL_NEW(watch->pool, walker->stepper.size, double);
    if (!watch->shape)
        return MDL_LIMIT;
    const double mass = mdl_walker_mass(walker);
    double change = 0;
    for (uint32_t p = 0; p < walker->stepper.size && mass > 0; p++) {
        change += fabs(walker->x[p] / mass - watch->shape[p]);
        watch->shape[p] = walker->x[p] / mass;
    }
    *still = mass > 0 && change <= STILL;
    return MDL_OK;
}

static double limit_shortfall(void *context, const mdl_solution *solution) {
    const mdl_motion *motion = context;
    double worst = 0;
    for (uint32_t i = 0; i < motion->count; i++)
        worst = fmax(worst, mdl_shortfall(solution->error[i], motion->tolerance / 16,
                                          fmax(solution->value[i], SMALLEST_SHARE)));
    return worst;
}

/* The sum of w, for e = relative. */
static double excess_over(const mdl_watch *watch, double relative) {
    const mdl_walker *walker = watch->walker;
    const double rounding = mdl_walker_error(walker, (double)walker->steps) + 4 * MDL_ROUNDING;
    double excess = 0;
    for (uint32_t p = 0; p < walker->stepper.size; p++) {
        const uint32_t state = walker->stepper.state[p];
        const double share = watch->limit.value[state], error = watch->limit.error[state];
        const double distance = fabs(walker->x[p] - share) + rounding * walker->x[p] + error;
        excess += mdl_larger(0, distance - relative * mdl_larger(share - error, 0));
    }
    return excess * (1 + 1e-6) + MDL_UNDERFLOW;
}

mdl_status mdl_watch_limit(mdl_watch *watch, mdl_probabilities *shares) {
    mdl_motion motion = *watch->motion;
    if (!watch->limit.value) {
        const mdl_goal goal = {motion.tolerance / 16, limit_shortfall, &motion};
        const mdl_status status =
            mdl_long_run(watch->pool, motion.rates, NULL, motion.start.value, &goal, &watch->limit);
        if (status)
            return status;
    }
    double relative = motion.tolerance / 4;
    const double least = excess_over(watch, relative);
    while (relative > 1e-14 && excess_over(watch, relative / 30) <= 2 * least && least < 1e-6)
        relative /= 30;
    *shares = mdl_probabilities_of(motion.count, &watch->limit);
    /* The true long-run vector is at most twice the computed one, or else it is within the stray. */
    shares->relative = 2 * relative;
    shares->stray = 2 * least;
    for (uint32_t i = 0; i < motion.count; i++)
        shares->stray += shares->error[i] > shares->value[i] ? shares->error[i] : 0;
    shares->origin.method = "uniformization";
    return MDL_OK;
}

mdl_range mdl_watch_shrinkage(const mdl_watch *watch, double width, double *slack) {
    const mdl_walker *walker = watch->walker;
    mdl_walker before = *walker;
    before.x = walker->spare;
    const double typical = mdl_walker_mass(walker) / mdl_walker_mass(&before);
    mdl_range factor = {typical, typical};
    *slack = MDL_UNDERFLOW;
    for (uint32_t p = 0; p < walker->stepper.size; p++) {
        const double ratio = walker->x[p] / before.x[p];
        if (fabs(ratio - typical) <= width / 2)
            factor = (mdl_range){mdl_smaller(factor.low, ratio), mdl_larger(factor.high, ratio)};
        else
            *slack += 2 * fabs(walker->x[p] - typical * before.x[p]) + MDL_ROUNDING * before.x[p];
    }
    const double rounding = walker->step_error * (1 + 1e-6) + 3 * MDL_ROUNDING;
    return (mdl_range){1 - factor.high * (1 + rounding), 1 - factor.low * (1 - rounding)};
}

static mdl_status open_probes(mdl_watch *watch) {
    mdl_motion motion = *watch->motion;
    const uint32_t size = motion.rates->size;
    mdl_walker *probes = watch->probes = MDL_NEW(watch->pool, motion.observer_count + 2, mdl_walker);
    double *vector = MDL_NEW(watch->pool, size, double);
    bool *outside = MDL_NEW(watch->pool, size, bool);
    if (!probes || !vector || !outside)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < size; i++) {
        vector[i] = 1;
        outside[i] = i >= motion.count;
    }
    motion.direction = MDL_BACKWARD;
    motion.start.value = vector;
    mdl_status status = mdl_walker_open(watch->pool, &motion, 0, &probes[0]);
    for (uint32_t i = 0; i < motion.count && !status; i++)
        vector[i] = mdl_rate_into(motion.rates, i, outside) / probes->stepper.rate;
    for (uint32_t j = 0; j <= motion.observer_count && !status; j++)
        status = mdl_walker_fork(watch->pool, probes, j ? motion.observers[j - 1] : vector, &probes[j + 1]);
    return status;
}

static mdl_range ratio_range(const mdl_walker *survival, const mdl_walker *probe, double rounding) {
    mdl_range range = {INFINITY, 0};
    for (uint32_t p = 0; p < survival->stepper.size; p++) {
        if (survival->x[p] < MDL_DOOMED)
            continue;
        range.low = mdl_smaller(range.low, (probe->x[p] - MDL_UNDERFLOW) / survival->x[p]);
        range.high = mdl_larger(range.high, (probe->x[p] + MDL_UNDERFLOW) / survival->x[p]);
    }
    return (mdl_range){fmax(fmin(range.low, range.high) * (1 - rounding), 0), range.high * (1 + rounding)};
}

mdl_status mdl_watch_hazard(mdl_watch *watch, mdl_range *hazard, mdl_range *ratios) {
    const mdl_motion *motion = watch->motion;
    mdl_status status = watch->probes ? MDL_OK : open_probes(watch);
    mdl_walker *probes = watch->probes;
    while (!status && probes->steps < watch->walker->steps) {
        for (uint32_t j = 0; j < motion->observer_count + 2; j++)
            mdl_walk(&probes[j], NULL);
        status = mdl_walker_progress(watch->pool->run, probes, watch->walker->steps);
    }
    if (status)
        return status;
    const double rounding =
        mdl_walker_error(probes, 2.1 * (double)probes->steps) + motion->rates->rate_error + 8 * MDL_ROUNDING;
    *hazard = ratio_range(probes, &probes[1], rounding);
    for (uint32_t j = 0; j < motion->observer_count; j++)
        ratios[j] = ratio_range(probes, &probes[j + 2], rounding);
    return MDL_OK;
}
