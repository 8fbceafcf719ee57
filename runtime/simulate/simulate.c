/* Sets up the workers and hands each query to its experiment. */
#include "simulate/simulate.h"

#include <string.h>

#include "core/rows.h"
#include "simulate/queries.h"

/* Of one experiment, in the units of mdl_terrain.event_cost: about two minutes of one processor, a tenth of
 * that for finding the warm-up, and two seconds for a target that is out of reach. A user who names a
 * precision or a time limit is taken to be more patient. */
#define MOST_WORK 3e10
#define BLIND_WORK 3e9
#define VAIN_WORK 5e8
#define PATIENCE 64
#define BLIND_PATIENCE 4

enum { NAMES_SHOWN = 8 };

uint32_t mdl_count_measure_of(const mdl_simulation *simulation, const mdl_query *query) {
    const mdl_counter *counter = &simulation->terrain.counter;
    for (uint32_t m = 0; m < counter->count; m++)
        if (&simulation->run->model->queries[counter->queries[m]] == query)
            return m;
    return MDL_NONE;
}

static mdl_status start_probe(mdl_simulation *simulation, mdl_random *random, mdl_sampler *sampler) {
    *random = mdl_random_seeded(simulation->run->options.seed, UINT64_MAX);
    sampler->random = random;
    sampler->mean_stays = false;
    mdl_status status = mdl_sampler_start(sampler, simulation->terrain.initial);
    if (!status)
        status = mdl_sampler_plan(sampler);
    return status ? mdl_sampler_fail(sampler) : MDL_OK;
}

mdl_status mdl_start_probe(mdl_simulation *simulation, mdl_random *random, mdl_sampler **sampler) {
    *sampler = &simulation->workers[0].sampler;
    (*sampler)->watched_count = 0;
    return start_probe(simulation, random, *sampler);
}

mdl_status mdl_find_centre(mdl_simulation *simulation, const mdl_query *query, double *centre) {
    *centre = 0;
    if (query->kind != MDL_STATE_MEASURE)
        return MDL_OK;
    mdl_sampler *sampler = &simulation->workers[0].sampler;
    const uint32_t watched = (uint32_t)(query - simulation->run->model->queries);
    sampler->watched = &watched;
    sampler->watched_count = 1;
    mdl_random random;
    const mdl_status status = start_probe(simulation, &random, sampler);
    if (!status)
        *centre = mdl_sampler_value(sampler, query);
    sampler->watched = NULL;
    sampler->watched_count = 0;
    sampler->random = NULL;
    return !status && mdl_sampler_status(sampler) ? mdl_sampler_fail(sampler) : status;
}

static bool holds_transform(const mdl_law *law) {
    bool found = law->kind == MDL_LAW_TRANSFORM;
    for (uint32_t i = 0; i < law->part_count; i++)
        found |= holds_transform(&law->parts[i]);
    return found;
}

/* Why the model cannot be sampled, or NULL. */
static const char *find_obstacle(mdl_pool *pool) {
    const mdl_model *model = pool->run->model;
    for (uint32_t t = 0; t < model->transition_count; t++)
        if (model->transitions[t].law && holds_transform(model->transitions[t].law))
            return mdl_format(
                pool,
                "the \\sojourntimeLT of transition '%s' is a transform, which cannot be sampled: "
                "write it with \\sojourntime",
                model->transitions[t].name);
    if (!model->successors && strcmp(model->kind, "dtmc") != 0)
        return "this model has no transitions to simulate";
    return NULL;
}

static mdl_status open_simulation(mdl_pool *pool, mdl_simulation *simulation) {
    mdl_run *run = pool->run;
    const bool patient = run->options.precision > 0 || run->model->max_seconds > 0;
    const size_t transitions = run->model->transition_count;
    const uint32_t threads = run->options.threads < MDL_GROUPS ? run->options.threads : MDL_GROUPS;
    *simulation = (mdl_simulation){.run = run,
                                   .workers = MDL_NEW(pool, threads, mdl_worker),
                                   .most_work = MOST_WORK * (patient ? PATIENCE : 1),
                                   .blind_work = BLIND_WORK * (patient ? BLIND_PATIENCE : 1),
                                   .vain_work = VAIN_WORK * (patient ? BLIND_PATIENCE : 1),
                                   .enabled = MDL_NEW(pool, transitions, bool),
                                   .fired = MDL_NEW(pool, transitions, bool)};
    mdl_status status = simulation->workers && simulation->enabled && simulation->fired
                            ? mdl_terrain_open(pool, &simulation->terrain)
                            : MDL_LIMIT;
    while (!status && simulation->worker_count < threads) {
        mdl_worker *worker = &simulation->workers[simulation->worker_count++];
        worker->pool = mdl_pool_open(run);
        status = mdl_sampler_open(&worker->pool, &simulation->terrain, &worker->sampler);
        if (!status)
            status = mdl_sampler_open(&worker->pool, &simulation->terrain, &worker->branch);
        worker->usage = worker->sampler.usage;
        worker->ignored_usage = worker->branch.usage;
    }
    return status;
}

static void warn_of_unfired(const mdl_simulation *simulation) {
    const mdl_model *model = simulation->run->model;
    char buffer[1024];
    mdl_text names = mdl_text_in(buffer, sizeof buffer);
    mdl_site site = 0;
    uint32_t count = 0;
    for (uint32_t t = 0; t < model->transition_count; t++) {
        if (!simulation->enabled[t] || simulation->fired[t] || count++ >= NAMES_SHOWN)
            continue;
        site = site ? site : model->transitions[t].site;
        mdl_append(&names, "%s'%s'", count > 1 ? ", " : "", model->transitions[t].name);
    }
    if (count)
        mdl_say(simulation->run, MDL_WARNING, site,
                "enabled in the simulation, but never fired: %s%s\n"
                "if that is a rare event that matters, the intervals do not cover it: use a numerical method",
                buffer, count > NAMES_SHOWN ? ", ..." : "");
}

static mdl_status answer(mdl_simulation *simulation, const mdl_query *query) {
    switch (query->kind) {
    case MDL_STATE_MEASURE:
    case MDL_COUNT_MEASURE: return mdl_simulate_measure(simulation, query);
    case MDL_PASSAGE:
    case MDL_MOMENTS: return mdl_simulate_passage(simulation, query);
    case MDL_PROPERTY: return mdl_simulate_property(simulation, query);
    default: return mdl_simulate_probability(simulation, query);
    }
}

static mdl_status answer_all(mdl_pool *pool) {
    const mdl_model *model = pool->run->model;
    mdl_simulation simulation;
    mdl_status status = open_simulation(pool, &simulation);
    uint32_t *long_run = MDL_NEW(pool, model->query_count, uint32_t), count = 0;
    if (!long_run)
        status = MDL_LIMIT;
    for (uint32_t q = 0; q < model->query_count && !status; q++) {
        const mdl_query *query = &model->queries[q];
        if (mdl_is_long_run(query) ||
            (mdl_is_plain_property(query) && query->formula->kind == MDL_FORMULA_LONG_RUN))
            long_run[count++] = q;
        else
            status = answer(&simulation, query);
    }
    if (!status && count)
        status = mdl_simulate_long_run(&simulation, long_run, count);
    if (!status)
        warn_of_unfired(&simulation);
    for (uint32_t w = 0; w < simulation.worker_count; w++)
        mdl_pool_close(&simulation.workers[w].pool);
    return status;
}

mdl_status mdl_simulate(mdl_run *run) {
    mdl_pool pool = mdl_pool_open(run);
    const char *obstacle = find_obstacle(&pool);
    mdl_status status = obstacle ? MDL_OK : answer_all(&pool);
    for (uint32_t q = 0; obstacle && q < run->model->query_count && !status; q++)
        status = mdl_refuse_query(run, &run->model->queries[q], "%s", obstacle);
    mdl_pool_close(&pool);
    return status;
}
