/* Taking the steps of a series, and bounding those still to come. */
#include "markov/series.h"

#include "linear/arithmetic.h"
#include "linear/frontier.h"
#include "markov/sets.h"

/* A proof is tried only if it would save this many steps. */
#define WORTH_A_PROOF 2000
/* In units of the tolerance. It serves results down to about 1e-16 of the largest reward. */
#define NEGLIGIBLE_CHUNK 1e-24

static double dot(const mdl_walker *walker, const double *packed) {
    mdl_sum sum = {0};
    for (size_t first = 0; first < walker->stepper.size; first += 128) {
        const size_t end = first + 128 < walker->stepper.size ? first + 128 : walker->stepper.size;
        double part = 0;
#pragma omp simd reduction(+ : part)
        for (size_t p = first; p < end; p++)
            part += walker->x[p] * packed[p];
        mdl_sum_add(&sum, part);
    }
    return mdl_sum_value(sum);
}

/* The first `known` terms are in `dots`. */
static void record(mdl_series *series, const double *dots, uint32_t known) {
    const uint32_t count = series->motion->observer_count;
    for (uint32_t j = 0; j < count; j++) {
        mdl_observer *observer = &series->observers[j];
        const double term = j < known ? dots[j] : dot(&series->walker, observer->packed);
        series->pairs[series->walker.steps * count + j] =
            (mdl_term_pair){term, mdl_sum_value(observer->running)};
        mdl_sum_add(&observer->running, term);
    }
}

double mdl_series_dropped(const mdl_series *series) {
    const double dropped = series->frontier ? series->frontier->dropped : 0;
    return dropped * (1 + 2 * mdl_walker_error(&series->walker, (double)series->walker.steps));
}

static mdl_range remaining_mass(const mdl_series *series) {
    const mdl_walker *walker = &series->walker;
    const double mass = mdl_walker_mass(walker);
    const double rounding = mdl_walker_error(walker, (double)walker->steps) + 8 * MDL_ROUNDING;
    return (mdl_range){mass * (1 - rounding),
                       mass * (1 + rounding) + mdl_series_dropped(series) + MDL_UNDERFLOW};
}

/* Without a proof, all that is known is that no mass is gained. */
static void expect_anything(mdl_series *series) {
    mdl_outlook *outlook = &series->outlook;
    *outlook = (mdl_outlook){
        {0, 1}, outlook->terms, 0, remaining_mass(series).high, {MDL_BOUND, "uniformization", NULL}};
    for (uint32_t j = 0; j < series->motion->observer_count; j++)
        outlook->terms[j] = (mdl_range){0, outlook->mass * series->observers[j].largest};
}

static mdl_status expect_decay(mdl_series *series) {
    mdl_outlook *outlook = &series->outlook;
    mdl_range hazard;
    const mdl_status status = mdl_watch_hazard(&series->watch, &hazard, outlook->terms);
    if (status)
        return status;
    const mdl_range mass = remaining_mass(series);
    outlook->hazard = (mdl_range){fmin(hazard.low, 0.5), fmin(hazard.high, 1)};
    outlook->slack = 2 * MDL_DOOMED;
    for (uint32_t j = 0; j < series->motion->observer_count; j++)
        outlook->terms[j] = (mdl_range){outlook->terms[j].low * mass.low, outlook->terms[j].high * mass.high};
    return MDL_OK;
}

static void expect_shrinkage(mdl_series *series, double width) {
    const mdl_walker *walker = &series->walker;
    mdl_outlook *outlook = &series->outlook;
    const uint32_t count = series->motion->observer_count;
    double slack;
    const mdl_range hazard = mdl_watch_shrinkage(&series->watch, width, &slack);
    if (!(hazard.high < 0.5))
        return;
    const double rounding = mdl_walker_error(walker, (double)walker->steps + 2) + mdl_series_rounding(series);
    outlook->hazard = hazard;
    outlook->slack = slack;
    for (uint32_t j = 0; j < count; j++) {
        const double term = series->pairs[walker->steps * count + j].term;
        outlook->terms[j] = (mdl_range){term * (1 - rounding), term * (1 + rounding)};
    }
}

static mdl_status expect_limit(mdl_series *series) {
    mdl_probabilities shares;
    const mdl_status status = mdl_watch_limit(&series->watch, &shares);
    if (status || !(shares.stray < 1e-3))
        return status;
    mdl_outlook *outlook = &series->outlook;
    outlook->hazard = (mdl_range){0, 0};
    outlook->origin.kind = shares.origin.kind;
    for (uint32_t j = 0; j < series->motion->observer_count; j++) {
        const mdl_estimate term = mdl_weigh(&shares, series->motion->observers[j], NULL);
        outlook->terms[j] = (mdl_range){fmax(term.value - term.error, 0), term.value + term.error};
    }
    return MDL_OK;
}

static mdl_status update_outlook(mdl_series *series, double wanted) {
    expect_anything(series);
    const double steps = (double)series->walker.steps;
    const double tolerance = series->motion->tolerance;
    const bool within_reach = wanted * series->walker.step_error < tolerance / 3;
    if (series->drains && within_reach && wanted - steps >= WORTH_A_PROOF) {
        expect_shrinkage(series, fmax(tolerance / (3 * wanted), 16 * MDL_ROUNDING));
        return MDL_OK;
    }
    const double proof = series->drains ? steps * (series->motion->observer_count + 2) : steps;
    /* A proof covers the whole chain, and steps perhaps a corner. */
    const double share =
        series->frontier ? (series->frontier->due_count + 1.0) / (double)series->frontier->chunk_count : 1;
    if ((wanted - steps) * share < fmax(2 * proof, WORTH_A_PROOF))
        return MDL_OK;
    bool still;
    const mdl_status status = mdl_watch_look(&series->watch, &still);
    if (status || !still)
        return status;
    return series->drains ? expect_decay(series) : expect_limit(series);
}

static mdl_status make_room(mdl_series *series, uint64_t steps) {
    mdl_term_pair *pairs = mdl_reserve(series->pool, series->pairs, &series->capacity,
                                       (steps + 1) * series->motion->observer_count, sizeof *pairs);
    series->pairs = pairs ? pairs : series->pairs;
    return pairs ? MDL_OK : MDL_LIMIT;
}

mdl_status mdl_series_extend(mdl_series *series, uint64_t steps, double wanted) {
    const uint32_t count = series->motion->observer_count;
    const double *against[MDL_STEP_DOTS];
    double dots[MDL_STEP_DOTS];
    const mdl_step_extras extras = {.against = against,
                                    .dots = dots,
                                    .dot_count = count < MDL_STEP_DOTS ? count : MDL_STEP_DOTS,
                                    .frontier = series->frontier};
    for (uint32_t j = 0; j < extras.dot_count; j++)
        against[j] = series->observers[j].packed;
    mdl_status status = make_room(series, steps);
    while (!status && series->walker.steps < steps) {
        /* The outlook may compare the last two vectors. */
        if (series->frontier)
            series->frontier->threshold = series->walker.steps + 1 < steps ? series->negligible : 0;
        mdl_walk(&series->walker, &extras);
        record(series, dots, extras.dot_count);
        status = mdl_walker_progress(series->pool->run, &series->walker, (uint64_t)fmin(wanted, 1e18));
    }
    return status ? status : update_outlook(series, wanted);
}

static mdl_status open_observer(mdl_series *series, const double *reward, const bool *outside,
                                mdl_observer *observer) {
    const mdl_motion *motion = series->motion;
    double *packed = MDL_NEW(series->pool, series->walker.stepper.length, double);
    if (!packed)
        return MDL_LIMIT;
    mdl_stepper_pack(&series->walker.stepper, reward, packed);
    observer->packed = packed;
    for (uint32_t i = 0; i < motion->count; i++) {
        observer->largest = mdl_larger(observer->largest, reward[i]);
        if (reward[i] > 0 && isfinite(observer->yield))
            observer->yield =
                mdl_larger(observer->yield, reward[i] / mdl_rate_into(motion->rates, i, outside));
    }
    observer->yield *= 1 + 2 * motion->rates->rate_error + 8 * MDL_ROUNDING;
    return MDL_OK;
}

void mdl_series_restart(mdl_series *series) {
    series->negligible = 0;
    series->walker.steps = 0;
    series->watch.probes = NULL;
    mdl_frontier_reset(series->frontier);
    mdl_stepper_pack(&series->walker.stepper, series->motion->start.value, series->walker.x);
    for (uint32_t j = 0; j < series->motion->observer_count; j++)
        series->observers[j].running = (mdl_sum){0};
    record(series, NULL, 0);
    expect_anything(series);
}

mdl_status mdl_series_open(mdl_pool *pool, const mdl_motion *motion, mdl_series *series) {
    *series = (mdl_series){.pool = pool,
                           .motion = motion,
                           .negligible = NEGLIGIBLE_CHUNK * motion->tolerance,
                           .observers = MDL_NEW(pool, motion->observer_count, mdl_observer),
                           .watch = {.pool = pool, .motion = motion, .walker = &series->walker},
                           .outlook.terms = MDL_NEW(pool, motion->observer_count, mdl_range)};
    const uint32_t size = motion->rates->size;
    bool *outside = MDL_NEW(pool, size, bool);
    if (!series->observers || !series->outlook.terms || !outside)
        return MDL_LIMIT;
    for (uint32_t i = motion->count; i < size; i++)
        outside[i] = true;
    mdl_status status = mdl_walker_open(pool, motion, 0, &series->walker);
    for (uint32_t j = 0; j < motion->observer_count && !status; j++)
        status = open_observer(series, motion->observers[j], outside, &series->observers[j]);
    if (!status && motion->count < size)
        status = mdl_mark_backward(pool->run, motion->rates, NULL, outside);
    if (!status)
        status = mdl_frontier_open(pool, series->walker.stepper.slices, &series->frontier);
    if (!status)
        status = make_room(series, 0);
    if (status)
        return status;
    series->drains = mdl_set_count(size, outside) == size;
    record(series, NULL, 0);
    expect_anything(series);
    return MDL_OK;
}
