/* Walking one path through its windows. */
#include "simulate/window.h"

#include <math.h>
#include <string.h>

typedef struct passing {
    const mdl_windows *windows;
    mdl_watch watch;
    double left; /* of the stay at hand */
    double *sums;
} passing;

/* Adds a share of a window, spent in the stay at hand. */
static inline mdl_status add_share(passing *p, double share, bool main) {
    const mdl_windows *windows = p->windows;
    mdl_group *group = p->watch.group;
    for (uint32_t m = 0; m < windows->count; m++) {
        const mdl_measure_sums *measure = &windows->measures[m];
        if (windows->count_measures[m] != MDL_NONE)
            continue;
        const double value = mdl_sampler_value(p->watch.sampler, measure->query),
                     distance = value - measure->centre;
        double *sums = p->sums + measure->cell;
        sums[main ? MDL_WINDOW_MEAN : MDL_WINDOW_DRIFT] += share * value;
        if (!main)
            continue;
        sums[MDL_WINDOW_SQUARES] += share * distance * distance;
        mdl_stretch(&group->extents[measure->extent + 2], value);
        if (measure->query->estimators & MDL_WANT_DISTRIBUTION && mdl_group_count(group, m, value, share))
            return MDL_LIMIT;
    }
    return MDL_OK;
}

typedef enum stage { WARMING, EARLY, MAIN } stage;

static mdl_status pass_window(passing *p, double length, stage which) {
    mdl_sampler *sampler = p->watch.sampler;
    memset(sampler->counts, 0, sampler->terrain->counter.count * sizeof *sampler->counts);
    const double unit = 1 / length;
    mdl_status status = MDL_OK;
    for (double remaining = length; !status && !p->watch.outlook;) {
        const bool last = p->left >= remaining;
        const double spent = last ? remaining : p->left;
        if (which != WARMING && spent > 0)
            status = add_share(p, spent * unit, which == MAIN);
        p->left -= spent;
        remaining -= spent;
        if (last || status)
            break;
        status = mdl_watch_advance(&p->watch);
        p->left = sampler->stay;
    }
    for (uint32_t m = 0; m < p->windows->count && which != WARMING; m++)
        if (p->windows->count_measures[m] != MDL_NONE)
            p->sums[p->windows->measures[m].cell + (which == MAIN ? MDL_WINDOW_MEAN : MDL_WINDOW_DRIFT)] =
                sampler->counts[p->windows->count_measures[m]] * unit;
    return status;
}

static void add_position(passing *p, double sign) {
    const mdl_sampler *sampler = p->watch.sampler;
    const mdl_layout *layout = &sampler->terrain->layout;
    double *changes = p->sums + (size_t)MDL_WINDOW_CELLS * p->windows->count;
    for (uint32_t v = 0; v < layout->count; v++)
        changes[v] += sign * (double)mdl_field_get(&layout->fields[v], sampler->state);
    changes[layout->count] += sign * isinf(sampler->stay);
}

/* Notes the transitions whose clock, or whose state's stay, is longer than `long_time`. */
static void note_waiting(mdl_worker *worker, double long_time) {
    const mdl_sampler *sampler = &worker->sampler;
    for (uint32_t k = 0; !sampler->terrain->steps && k < sampler->firing_count; k++) {
        const uint32_t t = sampler->firings[k].transition;
        const mdl_clock *clock = &sampler->clocks[t];
        const bool delay = sampler->frame.model->transitions[t].timing == MDL_DELAY;
        worker->usage[t].waiting +=
            sampler->stay > long_time || (delay && clock->span - clock->left > long_time);
    }
}

static void record(const mdl_experiment *e, const passing *p, mdl_group *group) {
    for (uint32_t m = 0; m < p->windows->count; m++) {
        const mdl_measure_sums *measure = &p->windows->measures[m];
        double *sums = p->sums + measure->cell;
        sums[MDL_WINDOW_DRIFT] = sums[MDL_WINDOW_MEAN] - sums[MDL_WINDOW_DRIFT];
        mdl_stretch(&group->extents[measure->extent], sums[MDL_WINDOW_MEAN]);
        mdl_stretch(&group->extents[measure->extent + 1], sums[MDL_WINDOW_SQUARES]);
    }
    for (size_t cell = 0; cell < e->cell_count; cell++)
        group->cells[cell] += p->sums[cell];
    group->observations++;
}

mdl_status mdl_window_trial(const mdl_experiment *e, mdl_worker *worker, mdl_group *group) {
    mdl_sampler *sampler = &worker->sampler;
    passing p = {e->context, mdl_watch_open(e, sampler, group), 0, worker->scratch};
    memset(p.sums, 0, e->cell_count * sizeof *p.sums);
    const double eighth = p.windows->horizon * (1 + mdl_random_uniform(&group->random)) / 8;
    sampler->usage = worker->ignored_usage;
    mdl_status status = mdl_sampler_start(sampler, sampler->terrain->initial);
    if (!status)
        status = mdl_sampler_plan(sampler);
    p.left = sampler->stay;
    if (!status)
        status = pass_window(&p, eighth, WARMING);
    if (!status)
        status = pass_window(&p, eighth, EARLY);
    if (status)
        return status;
    add_position(&p, -1);
    sampler->usage = worker->usage;
    status = pass_window(&p, 6 * eighth, MAIN);
    add_position(&p, 1);
    note_waiting(worker, eighth);
    record(e, &p, group);
    return status;
}
