/* A measure at given times, or totalled up to a time or until a condition holds. */
#include "simulate/queries.h"

#include <math.h>

#include "core/rows.h"

typedef struct measuring {
    mdl_measure_sums sums;
    uint32_t count_measure; /* or MDL_NONE */
} measuring;

static mdl_status begin(mdl_sampler *sampler) {
    const mdl_status status = mdl_sampler_start(sampler, sampler->terrain->initial);
    return status ? status : mdl_sampler_plan(sampler);
}

static mdl_status observe(const measuring *self, mdl_group *group, size_t k, double value) {
    const double distance = value - self->sums.centre;
    group->cells[2 * k] += value;
    group->cells[2 * k + 1] += distance * distance;
    mdl_stretch(&group->extents[0], value);
    mdl_stretch(&group->extents[1], distance * distance);
    mdl_stretch(&group->extents[2], value);
    return self->sums.query->estimators & MDL_WANT_DISTRIBUTION ? mdl_group_count(group, k, value, 1)
                                                                : MDL_OK;
}

/* A count measure's value is its rate: on average, the total rate times what the next firing counts for.
 * In discrete time that total is 1. */
static mdl_status trial_at_times(const mdl_experiment *e, mdl_worker *worker, mdl_group *group) {
    const measuring *self = e->context;
    const mdl_numbers times = self->sums.times;
    mdl_sampler *sampler = &worker->sampler;
    mdl_watch watch = mdl_watch_open(e, sampler, group);
    mdl_status status = begin(sampler);
    group->observations++;
    double end = 0;
    for (size_t k = 0; k < times.count && !status && !watch.outlook;) {
        end += sampler->stay;
        size_t past = k;
        while (past < times.count && !mdl_is_due(end, times.values[past]))
            past++;
        const bool counting = self->count_measure != MDL_NONE;
        double value = counting   ? (sampler->terrain->discrete ? 1 : sampler->rate)
                       : past > k ? mdl_sampler_value(sampler, e->query)
                                  : 0;
        if (counting)
            sampler->counts[self->count_measure] = 0;
        if (!isinf(end) && (counting || past < times.count))
            status = mdl_watch_advance(&watch);
        if (counting)
            value *= sampler->counts[self->count_measure];
        for (; k < past && !status; k++)
            status = observe(self, group, k, value);
    }
    if (sampler->terrain->discrete || self->count_measure != MDL_NONE)
        mdl_sampler_retract(sampler);
    return status;
}

static bool adds_or_ends(const mdl_query *query, mdl_frame *frame, const uint64_t *state,
                         const mdl_moves *moves) {
    if (mdl_term_value(frame, &query->until, state) != 0)
        return true;
    if (query->kind == MDL_STATE_MEASURE)
        return mdl_term_value(frame, &query->expression, state) != 0;
    for (size_t k = 0; k < moves->count; k++)
        if (moves->counted[k * frame->model->query_count + (size_t)(query - frame->model->queries)] > 0)
            return true;
    return false;
}

static bool has_ended(mdl_sampler *sampler, const mdl_query *query) {
    return sampler->terrain->steps ? sampler->ended[query - sampler->frame.model->queries]
                                   : mdl_sampler_holds(sampler, &query->until);
}

static mdl_status trial_of_total(const mdl_experiment *e, mdl_worker *worker, mdl_group *group) {
    const measuring *self = e->context;
    const double horizon = self->sums.times.count ? self->sums.times.values[0] : INFINITY;
    mdl_sampler *sampler = &worker->sampler;
    mdl_watch watch = mdl_watch_open(e, sampler, group);
    if (e->query->until.site && !e->query->before_step && !e->query->reads_draws)
        watch.matters = adds_or_ends;
    mdl_status status = begin(sampler);
    double now = 0, total = 0, size = 0;
    bool stayed = false;
    while (!status && !watch.outlook && !has_ended(sampler, e->query)) {
        const double spent = fmin(sampler->stay, horizon - now);
        const double value =
            self->count_measure == MDL_NONE && spent > 0 ? mdl_sampler_value(sampler, e->query) : 0;
        if (value != 0) {
            total += value * spent;
            size += fabs(value) * spent;
        }
        now += sampler->stay;
        stayed = isinf(now) || !mdl_is_due(now, horizon) || (sampler->terrain->steps && now >= horizon);
        if (stayed)
            break;
        status = mdl_watch_advance(&watch);
    }
    if (!stayed || sampler->terrain->discrete)
        mdl_sampler_retract(sampler);
    if (self->count_measure != MDL_NONE)
        total = sampler->counts[self->count_measure];
    group->cells[0] += total;
    group->cells[1] += size;
    group->observations++;
    mdl_stretch(&group->extents[0], total);
    return status;
}

static mdl_status judge_times(mdl_experiment *e) {
    const measuring *self = e->context;
    return e->undecided > 0 ? mdl_refuse_undecided(e, e->query, "the last time")
                            : mdl_add_measure_points(e, &self->sums);
}

static mdl_status judge_total(mdl_experiment *e) {
    const measuring *self = e->context;
    const bool bounded = self->sums.times.count > 0;
    if (e->undecided > 0)
        return mdl_refuse_undecided(
            e, e->query, bounded ? "that time" : "the \\until condition (the total may be infinite)");
    const mdl_extent totals = mdl_observed_extent(e, 0);
    mdl_point point = mdl_cell_interval(e, 0, mdl_spread_of(totals));
    point.at = bounded ? self->sums.times.values[0] : NAN;
    if (isinf(totals.low) || isinf(totals.high)) {
        point.value = isinf(totals.low) && isinf(totals.high) ? totals.low + totals.high
                      : isinf(totals.low)                     ? totals.low
                                                              : totals.high;
        point.error = 0;
        point.trouble = isnan(point.value) ? "some paths gain for ever, and others lose for ever" : NULL;
    }
    const double terms = mdl_cell_interval(e, 1, 0).value;
    return mdl_add_points(e, e->query, MDL_ACCUMULATED, &point, 1,
                          terms > 2 * fabs(point.value) ? terms / 2 : 0);
}

mdl_status mdl_simulate_measure(mdl_simulation *simulation, const mdl_query *query) {
    mdl_run *run = simulation->run;
    const bool total = query->upto.site || query->until.site;
    if (!total && query->kind == MDL_COUNT_MEASURE &&
        (simulation->terrain.has_delays || simulation->terrain.has_sojourns))
        return mdl_refuse_query(
            run, query,
            "simulation gives the rate of firings at an instant only where all delays are rates: "
            "count them with \\upto instead");
    mdl_pool pool = mdl_pool_open(run);
    measuring self = {{.query = query}, mdl_count_measure_of(simulation, query)};
    mdl_status status = mdl_query_times(&pool, query, &self.sums.times);
    if (!status && !total)
        status = mdl_find_centre(simulation, query, &self.sums.centre);
    const uint32_t watched = (uint32_t)(query - run->model->queries);
    mdl_experiment e = {simulation,
                        query,
                        total ? 2 : 2 * self.sums.times.count,
                        MDL_MEASURE_EXTENTS,
                        0,
                        &watched,
                        1,
                        total ? trial_of_total : trial_at_times,
                        total ? judge_total : judge_times,
                        .context = &self,
                        .mean_stays = query->until.site != 0};
    if (!status)
        status = mdl_experiment_conduct(&e);
    mdl_pool_close(&pool);
    return status;
}
