/* The steady state. The censored chain on level 0 gives the shares within the boundary, and each of its
 * closed classes is then scaled so that with its trips above it keeps the probability of ending in it. */
#include "core/rows.h"
#include "qbd/censor.h"
#include "qbd/geometric.h"

typedef struct mdl_qbd_long_run {
    const char *why;
    mdl_qbd_tail tail;
    mdl_qbd_times shares;
} long_run;

/* The mean length of a trip that starts in each phase of level 1, in units of 1 / pace: N (I - R)^-1 1. */
static mdl_status find_trips(mdl_pool *scratch, const mdl_qbd_times *times, mdl_amounts *trips) {
    const uint32_t phases = times->q->phases;
    if (mdl_amounts_open(scratch, phases, trips))
        return MDL_LIMIT;
    for (uint32_t phase = 0; phase < phases; phase++)
        trips->value[phase] = 1;
    mdl_qbd_sum_levels(times, false, *trips, times->work[2]);
    mdl_slab_carry(times->tail->stay, false, times->tail->error + times->tail->rounding, times->work[2],
                   *trips);
    return MDL_OK;
}

/* The whole time that goes with a unit of time in a state of level 0. */
static mdl_estimate stretch_of(const mdl_qbd_times *times, mdl_amounts trips, uint32_t state) {
    const mdl_qbd *q = times->q;
    mdl_sum sum = {1, 0};
    double error = 0;
    for (size_t arc = q->start[state]; arc < q->start[state + 1]; arc++)
        if (q->column[arc] >= q->head) {
            mdl_sum_add(&sum, q->rate[arc] / times->tail->pace * trips.value[q->column[arc] - q->head]);
            error += q->rate[arc] / times->tail->pace * trips.error[q->column[arc] - q->head];
        }
    return (mdl_estimate){mdl_sum_value(sum),
                          error + (q->rate_error + 4 * MDL_ROUNDING) * mdl_sum_value(sum)};
}

typedef struct class_sums {
    mdl_sum mass, time;
    double mass_error, time_error;
} class_sums;

static mdl_status normalise(mdl_pool *scratch, const mdl_qbd_times *times, const mdl_classes *classes,
                            bool several, mdl_amounts shares) {
    class_sums *sums = MDL_NEW(scratch, classes->count, class_sums);
    mdl_amounts trips;
    if (!sums || find_trips(scratch, times, &trips))
        return MDL_LIMIT;
    for (uint32_t state = 0; state < times->q->head; state++) {
        class_sums *sum = &sums[classes->of[state]];
        const mdl_estimate stretch = stretch_of(times, trips, state);
        mdl_sum_add(&sum->mass, shares.value[state]);
        mdl_sum_add(&sum->time, shares.value[state] * stretch.value);
        sum->mass_error += shares.error[state];
        sum->time_error +=
            shares.error[state] * (stretch.value + stretch.error) + shares.value[state] * stretch.error;
    }
    for (uint32_t state = 0; state < times->q->head; state++) {
        const class_sums *sum = &sums[classes->of[state]];
        const double mass = several ? mdl_sum_value(sum->mass) : 1, time = mdl_sum_value(sum->time);
        if (time == 0)
            continue;
        const double factor = mass / time;
        const double slack =
            ((several ? sum->mass_error : 0) + factor * sum->time_error) / fmax(time - sum->time_error, 0) +
            8 * MDL_ROUNDING * factor;
        shares.error[state] = shares.error[state] * (factor + slack) + shares.value[state] * slack;
        shares.value[state] *= factor;
    }
    return MDL_OK;
}

static mdl_status solve_boundary(mdl_pool *scratch, const mdl_qbd *q, mdl_qbd_times *times) {
    mdl_qbd_censored censored = {.level = 1};
    mdl_classes classes;
    mdl_solution shares;
    mdl_status status = mdl_qbd_censor(scratch, q, times->tail, &censored);
    censored.rates.size = q->head; /* nothing leads to the ends */
    if (!status)
        status = mdl_find_classes(scratch, &censored.rates, &classes);
    if (!status)
        status = mdl_long_run(scratch, &censored.rates, &classes, q->initial,
                              &(mdl_goal){.tolerance = mdl_target(q->run, MDL_MEAN) / 32}, &shares);
    if (status)
        return status;
    times->origin = mdl_origin_with(times->origin, mdl_origin_of(&shares));
    const mdl_amounts boundary = {shares.value, shares.error};
    status = normalise(scratch, times, &classes, classes.closed_count > 1, boundary);
    return status ? status : mdl_qbd_times_start(times, 1, boundary);
}

static mdl_status solve(const mdl_qbd *q, long_run *found) {
    mdl_status status = mdl_qbd_tail_open(q->pool, q, NULL, NULL, &found->tail);
    if (status)
        return status;
    if (found->tail.drift.worst != MDL_QBD_FALLS) {
        found->why = mdl_qbd_drift_text(q->pool, q, &found->tail.drift);
        return found->why ? MDL_OK : MDL_LIMIT;
    }
    mdl_say(q->run, MDL_DETAIL, 0, "the model is stable: it drifts up at rate %.10g and down at rate %.10g",
            found->tail.drift.up, found->tail.drift.down);
    status = mdl_qbd_tail_solve(q->pool, &found->tail);
    found->why = found->tail.origin.trouble;
    if (!status && !found->why)
        status = mdl_qbd_times_open(q->pool, q, &found->tail, &found->shares, &found->why);
    if (status || found->why)
        return status;
    mdl_pool scratch = mdl_pool_open(q->run);
    status = solve_boundary(&scratch, q, &found->shares);
    mdl_pool_close(&scratch);
    return status;
}

mdl_status mdl_qbd_long_run(mdl_qbd *q, mdl_qbd_times **shares, const char **why) {
    if (!q->long_run) {
        q->long_run = MDL_NEW(q->pool, 1, long_run);
        const mdl_status status = q->long_run ? solve(q, q->long_run) : MDL_LIMIT;
        if (status)
            return status;
    }
    *shares = &q->long_run->shares;
    *why = q->long_run->why;
    return MDL_OK;
}
