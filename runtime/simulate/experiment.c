/* Rounds of trials on all threads, and the decision to go on. An interval shrinks as the root of the work, so
 * the shortfall of one round predicts what the target will cost. */
#include "simulate/experiment.h"

#include <math.h>
#include <omp.h>
#include <string.h>

#include "core/rows.h"

/* Fewer trials than LEAST_TRIALS in each group would too easily miss an outcome altogether. */
enum { LEAST_TRIALS = 4, SCOUTS = 8, PATHS_IN_BUDGET = 100 };

/* Less work than this is not worth waking threads for. More than LONG_WORK grows slowly, so that an
 * interrupted run has a recent round to show. */
#define THREADED_WORK 1e6
#define LONG_WORK 1e9

static void close_groups(mdl_experiment *e) {
    for (size_t g = 0; e->groups && g < MDL_GROUPS; g++)
        mdl_pool_close(&e->groups[g].pool);
}

static mdl_status open_group(mdl_experiment *e, size_t index) {
    mdl_run *run = e->simulation->run;
    const uint64_t stream = (uint64_t)(e->query - run->model->queries) << 32 | e->restarts << 8 | index;
    mdl_group *group = &e->groups[index];
    *group = (mdl_group){.pool = mdl_pool_open(run), .random = mdl_random_seeded(run->options.seed, stream)};
    group->cells = MDL_NEW(&group->pool, e->cell_count, double);
    group->extents = MDL_NEW(&group->pool, e->extent_count, mdl_extent);
    if (!group->cells || !group->extents || mdl_store_open(&group->pool, 2, &group->keys))
        return MDL_LIMIT;
    for (size_t i = 0; i < e->extent_count; i++)
        group->extents[i] = (mdl_extent){INFINITY, -INFINITY};
    return mdl_store_open(&group->pool, e->simulation->terrain.layout.words, &group->hopeless);
}

/* Moves what the workers saw of each transition to the simulation's own record. */
static void clear_usage(mdl_simulation *simulation) {
    for (mdl_worker *worker = simulation->workers; worker < simulation->workers + simulation->worker_count;
         worker++) {
        for (uint32_t t = 0; t < simulation->run->model->transition_count; t++) {
            simulation->enabled[t] |= worker->usage[t].enabled || worker->ignored_usage[t].enabled;
            simulation->fired[t] |= worker->usage[t].fired || worker->ignored_usage[t].fired;
            worker->usage[t] = (mdl_usage){0};
        }
    }
}

mdl_status mdl_experiment_restart(mdl_experiment *e) {
    close_groups(e);
    clear_usage(e->simulation);
    e->restarts++;
    e->trials = 0;
    e->observations = e->events = e->undecided = e->work = 0;
    e->excuse = NULL;
    mdl_status status = MDL_OK;
    for (size_t g = 0; g < MDL_GROUPS && !status; g++)
        status = open_group(e, g);
    return status;
}

static double event_cost(const mdl_experiment *e) {
    return e->simulation->terrain.event_cost + 2.0 * e->watched_count;
}

mdl_status mdl_experiment_open(mdl_experiment *e) {
    mdl_simulation *simulation = e->simulation;
    e->pool = mdl_pool_open(simulation->run);
    e->groups = MDL_NEW(&e->pool, MDL_GROUPS, mdl_group);
    e->longest_path = (uint64_t)(simulation->blind_work / PATHS_IN_BUDGET / event_cost(e));
    for (mdl_worker *worker = simulation->workers; worker < simulation->workers + simulation->worker_count;
         worker++) {
        worker->sampler.watched = e->watched;
        worker->sampler.watched_count = e->watched_count;
        worker->scratch = MDL_NEW(&e->pool, e->scratch_count, double);
        if (!worker->scratch)
            return MDL_LIMIT;
    }
    return e->groups ? mdl_experiment_restart(e) : MDL_LIMIT;
}

void mdl_experiment_close(mdl_experiment *e) {
    clear_usage(e->simulation);
    close_groups(e);
    mdl_pool_close(&e->pool);
    e->groups = NULL;
}

static mdl_status run_group(const mdl_experiment *e, mdl_worker *worker, size_t index, uint64_t trials) {
    mdl_group *group = &e->groups[index];
    worker->sampler.random = worker->branch.random = &group->random;
    worker->sampler.events = worker->branch.events = 0;
    mdl_status status = MDL_OK;
    for (uint64_t trial = 0; trial < trials && !status; trial++) {
        worker->sampler.usage = worker->branch.usage = worker->usage;
        worker->sampler.mean_stays = e->mean_stays;
        status = e->trial(e, worker, group);
        if (!status)
            status =
                mdl_sampler_status(&worker->sampler) ? MDL_BAD_MODEL : mdl_sampler_status(&worker->branch);
        if (!status && trial % 64 == 0) {
            const double done = (double)e->trials + (double)(trials * index) / MDL_GROUPS;
            status = mdl_progress(group->pool.run,
                                  e->trials && e->shortfall > 1
                                      ? done / ((double)e->trials * 1.2 * e->shortfall * e->shortfall)
                                      : -1,
                                  "simulating '%s': %.0f trials", e->query->name, done * MDL_GROUPS);
        }
    }
    group->events += worker->sampler.events + worker->branch.events;
    if (group->samples.count)
        mdl_sort_numbers(group->samples.values, group->samples.count);
    return status;
}

static mdl_status run_groups(mdl_experiment *e, size_t first, size_t end, uint64_t trials, bool threaded) {
    mdl_simulation *simulation = e->simulation;
    size_t next = first;
#pragma omp parallel num_threads(simulation->worker_count) if (threaded)
    {
        mdl_worker *worker = &simulation->workers[omp_get_thread_num()];
        for (size_t g; !worker->status && (g = __atomic_fetch_add(&next, 1, __ATOMIC_RELAXED)) < end;)
            worker->status = run_group(e, worker, g, trials);
        if (worker->status)
            __atomic_store_n(&next, end, __ATOMIC_RELAXED);
    }
    for (mdl_worker *worker = simulation->workers; worker < simulation->workers + simulation->worker_count;
         worker++) {
        const mdl_sampler *branch = &worker->branch;
        const bool in_branch =
            branch->frame.fault.kind || branch->bad_law || branch->mixed || branch->mover_failed;
        if (worker->status)
            return mdl_sampler_fail(in_branch ? &worker->branch : &worker->sampler);
    }
    return MDL_OK;
}

static void add_up(mdl_experiment *e) {
    e->observations = e->events = e->undecided = 0;
    for (const mdl_group *group = e->groups; group < e->groups + MDL_GROUPS; group++) {
        e->observations += group->observations;
        e->events += (double)group->events;
        e->undecided += (double)group->undecided;
    }
    e->work = e->events * event_cost(e) + e->observations * (double)(e->cell_count + 20);
}

/* If a scout's path was given up, so many will be that the target is out of reach. The others then get no
 * more time than it takes to show what the paths that do end come to. */
static void shorten_paths(mdl_experiment *e) {
    const double longest = (double)e->longest_path;
    const double usual = (e->events - e->undecided * longest) / fmax(e->observations - e->undecided, 1);
    if (e->undecided > 0 && e->undecided < e->observations && 16 * e->undecided > e->observations)
        e->longest_path = (uint64_t)fmin(fmax(16 * usual, longest / 256), longest);
}

mdl_status mdl_experiment_run(mdl_experiment *e, uint64_t more) {
    const bool scouting = !e->trials;
    mdl_status status = MDL_OK;
    double expected = scouting ? 0 : e->work * (double)more / (double)e->trials;
    if (scouting) {
        status = run_groups(e, 0, SCOUTS, more, false);
        add_up(e);
        expected = e->work * MDL_GROUPS / SCOUTS;
        shorten_paths(e);
    }
    /* If no scout's path came to an end, the rest would only take longer to show the same. */
    if (!status && !(scouting && e->undecided >= fmax(e->observations, SCOUTS)))
        status = run_groups(e, scouting ? SCOUTS : 0, MDL_GROUPS, more, expected > THREADED_WORK);
    e->trials += more;
    add_up(e);
    return status;
}

mdl_status mdl_experiment_judge(mdl_experiment *e, size_t first_row) {
    mdl_keep_rows(e->simulation->run, first_row);
    e->shortfall = 0;
    e->finished = false;
    return e->judge(e);
}

/* By how much to multiply the trials, or 0 if the target is out of reach. */
static double growth_of(mdl_experiment *e) {
    const mdl_simulation *simulation = e->simulation;
    const double needed = e->shortfall * e->shortfall;
    const double budget =
        needed * e->work <= simulation->most_work ? 2 * simulation->most_work : simulation->vain_work;
    double samples = 0;
    for (const mdl_group *group = e->groups; group < e->groups + MDL_GROUPS; group++)
        samples += (double)group->samples.count;
    const double room = 1 + (double)mdl_memory_left(simulation->run) / (4 * sizeof(double) * (samples + 1));
    const double most = fmin(fmin(budget / e->work, room), e->work < LONG_WORK ? 8 : 2);
    /* The allowance for the unseen shrinks faster than the root, so a far target is approached by halves. */
    if (most >= 1.15)
        return fmin(most, needed > 3 ? needed / 2 : fmax(1.1, 1.03 * needed));
    if (isfinite(needed))
        e->excuse = mdl_format(
            &e->pool,
            "the interval is %.3g times too wide after %.3g trials, and meeting the target would take "
            "%s: loosen --precision, or use a numerical method",
            e->shortfall, (double)e->trials * MDL_GROUPS, room < 1.15 ? "too much memory" : "too long");
    else
        e->excuse = mdl_format(
            &e->pool,
            "%.3g trials saw too little of it: it is 0, or a rare event that needs a numerical method",
            (double)e->trials * MDL_GROUPS);
    return 0;
}

mdl_status mdl_experiment_converge(mdl_experiment *e, size_t first_row) {
    mdl_status status = e->trials ? MDL_OK : mdl_experiment_run(e, 1);
    if (!status && e->trials < LEAST_TRIALS && e->work * LEAST_TRIALS < e->simulation->most_work &&
        !e->undecided)
        status = mdl_experiment_run(e, LEAST_TRIALS - e->trials);
    while (!status) {
        status = mdl_experiment_judge(e, first_row);
        if (status || e->finished || e->shortfall <= 1 || e->excuse)
            break;
        const double growth = growth_of(e);
        if (growth > 0)
            status = mdl_experiment_run(e, (uint64_t)ceil((double)e->trials * (growth - 1)));
        else if (!e->excuse)
            status = MDL_LIMIT;
    }
    mdl_say(e->simulation->run, MDL_DETAIL, 0, "simulated '%s': %.0f trials, %.3g events", e->query->name,
            (double)e->trials * MDL_GROUPS, e->events);
    return status;
}

mdl_status mdl_experiment_conduct(mdl_experiment *e) {
    const size_t first_row = mdl_row_count(e->simulation->run);
    mdl_status status = mdl_experiment_open(e);
    if (!status)
        status = mdl_experiment_converge(e, first_row);
    mdl_experiment_close(e);
    return status;
}
