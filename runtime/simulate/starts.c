/* Sources are weighted without knowing the weights: a long path, once warm, meets each source in proportion
 * to its jumps, its time or its entries, and a thinned share of those occasions start a branch. Sources that
 * do not recur are weighted over the whole path. */
#include "simulate/starts.h"

#include <math.h>
#include <string.h>

enum { MOST_LISTED = 50000, MOST_START_STATES = 5000, BRANCHES_A_PATH = 32 };

bool mdl_is_target(const mdl_query *query, mdl_frame *frame, const uint64_t *state, const mdl_moves *moves) {
    (void)moves;
    return mdl_term_value(frame, &query->target, state) != 0;
}

typedef struct trunk {
    const mdl_starts *starts;
    mdl_worker *worker;
    mdl_watch watch;
    mdl_source_weight weight;
    double clock;
} trunk;

/* Without a follower the trial is a count of the occasions: cell 0 has them all, and cell 1 the warm ones. */
static void count_occasions(trunk *t, double all, double warm) {
    t->watch.group->cells[0] += all;
    t->watch.group->cells[1] += warm;
}

static mdl_status branch_off(trunk *t, double elapsed) {
    mdl_sampler *branch = &t->worker->branch;
    const mdl_status status = mdl_sampler_branch(branch, &t->worker->sampler, elapsed);
    t->watch.group->observations++;
    return status ? status : t->starts->follow(t->watch.experiment, branch, t->watch.group, 0);
}

static mdl_status branch_at_occasion(trunk *t) {
    const bool warm = t->clock >= t->starts->from;
    if (!t->starts->follow)
        count_occasions(t, 1, warm);
    else if (warm && mdl_random_uniform(&t->watch.group->random) < t->starts->intensity)
        return branch_off(t, 0);
    return MDL_OK;
}

/* At the points of a Poisson process, which sees time averages. */
static mdl_status branch_during_stay(trunk *t, double to) {
    const double end = fmin(t->clock + t->worker->sampler.stay, to);
    double at = fmax(t->clock, t->starts->from);
    if (!t->starts->follow) {
        count_occasions(t, end - t->clock, fmax(end - at, 0));
        return MDL_OK;
    }
    mdl_status status = MDL_OK;
    while (!status && (at -= log(mdl_random_uniform(&t->watch.group->random)) / t->starts->intensity) < end)
        status = branch_off(t, at - t->clock);
    return status;
}

static mdl_status walk_trunk(const mdl_experiment *e, mdl_worker *worker, mdl_group *group) {
    mdl_sampler *sampler = &worker->sampler;
    const mdl_terrain *terrain = sampler->terrain;
    trunk t = {e->context, worker, mdl_watch_open(e, sampler, group), e->query->source_weight, 0};
    /* Where a sojourn or a cycle ends in its own state, the embedded chain still jumps. */
    const bool loops_jump = terrain->discrete || terrain->has_sojourns;
    const double to = t.starts->to * (1 + mdl_random_uniform(&group->random));
    mdl_status status = mdl_sampler_start(sampler, terrain->initial);
    if (!status)
        status = mdl_sampler_plan(sampler);
    for (bool was_source = false, jumped = true; !status && !t.watch.outlook;) {
        const bool source = mdl_sampler_holds(sampler, &e->query->source);
        if (source && t.weight == MDL_WEIGHT_STEADY)
            status = branch_during_stay(&t, to);
        else if (source && (t.weight == MDL_WEIGHT_ENTRY ? !was_source : jumped))
            status = branch_at_occasion(&t);
        t.clock += t.weight == MDL_WEIGHT_EMBEDDED ? 1 : sampler->stay;
        if (status || isinf(sampler->stay) || t.clock >= to)
            break;
        status = mdl_watch_advance(&t.watch);
        was_source = source;
        jumped = sampler->changed || loops_jump;
    }
    return status;
}

mdl_status mdl_starts_trial(const mdl_experiment *e, mdl_worker *worker, mdl_group *group) {
    const mdl_starts *starts = e->context;
    if (starts->kind == MDL_START_BRANCHES)
        return walk_trunk(e, worker, group);
    mdl_sampler *sampler = &worker->sampler;
    const size_t paths = starts->kind == MDL_START_EACH_OF ? starts->count : 1;
    group->observations++;
    mdl_status status = MDL_OK;
    for (size_t path = 0; path < paths && !status; path++) {
        const size_t index = starts->kind == MDL_START_ONE_OF
                                 ? (size_t)(mdl_random_uniform(&group->random) * starts->count)
                                 : path;
        status = mdl_sampler_start(sampler, starts->states + index * sampler->frame.words);
        if (!status)
            status = starts->follow(e, sampler, group, path);
    }
    return status;
}

static mdl_status calibrate(mdl_pool *pool, mdl_simulation *simulation, const mdl_query *query,
                            mdl_starts *starts) {
    mdl_warm_up warm_up;
    mdl_status status = mdl_find_warm_up(pool, simulation, query, &warm_up);
    if (status || warm_up.trouble) {
        starts->refusal =
            status ? NULL
                   : mdl_format(pool, "the sources are weighted by the long run, but %s", warm_up.trouble);
        return status;
    }
    starts->kind = MDL_START_BRANCHES;
    starts->from = query->source_weight == MDL_WEIGHT_EMBEDDED ? fmax(warm_up.events, 16) : warm_up.time;
    starts->to = 4 * starts->from;
    mdl_starts counting = *starts;
    counting.follow = NULL;
    mdl_experiment e = {simulation,           query,           2, .trial = mdl_starts_trial,
                        .context = &counting, .restarts = 1000};
    status = mdl_experiment_open(&e);
    if (!status)
        status = mdl_experiment_run(&e, 4);
    double all = 0, warm = 0;
    for (size_t g = 0; g < MDL_GROUPS && !status; g++) {
        all += e.groups[g].cells[0] / (4 * MDL_GROUPS);
        warm += e.groups[g].cells[1] / (4 * MDL_GROUPS);
    }
    mdl_experiment_close(&e);
    if (!status && all == 0)
        starts->refusal = "no simulated path met a source state: it is unreachable, or too rare to simulate";
    if (!status && all > 0 && warm == 0) {
        starts->from = 0;
        mdl_say(simulation->run, MDL_NOTE, query->source.site,
                "no warm path came back to a source, so the sources are weighted over the whole run");
    }
    const double occasions = warm > 0 ? warm : all;
    starts->intensity = (warm > 0 ? BRANCHES_A_PATH : 4) / occasions;
    return status;
}

/* Keeps the sources among the listed states. */
static mdl_status keep_sources(mdl_simulation *simulation, const mdl_query *query, mdl_starts *starts) {
    const size_t words = simulation->terrain.layout.words;
    mdl_frame frame = mdl_frame_of(simulation->run, &simulation->terrain.layout);
    uint32_t kept = 0;
    for (size_t i = 0; i < starts->count; i++) {
        const uint64_t *state = starts->states + i * words;
        const bool source = mdl_term_value(&frame, &query->source, state) != 0;
        if (frame.fault.kind)
            return mdl_fail_fault(simulation->run, &frame, state, NULL);
        if (source)
            memmove(starts->states + kept++ * words, state, words * sizeof *state);
    }
    starts->count = kept;
    return kept ? MDL_OK
                : mdl_fail(simulation->run, MDL_BAD_MODEL, query->source.site,
                           "no reachable state satisfies this source condition");
}

mdl_status mdl_starts_open(mdl_pool *pool, mdl_simulation *simulation, const mdl_query *query,
                           mdl_follower follow, mdl_starts *starts) {
    const mdl_terrain *terrain = &simulation->terrain;
    *starts = (mdl_starts){.follow = follow, .states = terrain->initial, .count = 1};
    if (!query->from_all && !query->source.site)
        return MDL_OK;
    mdl_closure all = {.most = query->from_all ? MOST_START_STATES : MOST_LISTED};
    mdl_status status = mdl_close_over(pool, &simulation->workers[0].sampler, terrain->initial, &all);
    starts->kind = query->from_all ? MDL_START_EACH_OF : MDL_START_ONE_OF;
    starts->states = all.states.keys;
    starts->count = all.states.count;
    if (!status && all.complete && !query->from_all)
        status = keep_sources(simulation, query, starts);
    if (status)
        return status;
    if (query->from_all || query->source_weight == MDL_WEIGHT_UNIFORM) {
        if (!all.complete)
            starts->refusal = mdl_format(
                pool, "%s needs a list of all states, and simulation could not make one of at most %u",
                query->from_all ? "\\from{all}" : "\\sourceweight{uniform}", all.most);
        return all.complete || starts->refusal ? MDL_OK : MDL_LIMIT;
    }
    /* A single source needs no weight, unless its clocks may be part of the way through. */
    return all.complete && starts->count == 1 && !terrain->has_delays
               ? MDL_OK
               : calibrate(pool, simulation, query, starts);
}
