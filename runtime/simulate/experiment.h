/* Independent trials, repeated until their confidence intervals meet the target.
 *
 * Trials are dealt evenly to MDL_GROUPS groups, each with its own random stream and its own sums. So results
 * do not depend on the threads, and the spread between the groups gives the interval of any statistic, even
 * where one trial yields several dependent observations. Budgets count work and not seconds, so that they too
 * are the same on every machine. */
#ifndef MDL_SIMULATE_EXPERIMENT_H
#define MDL_SIMULATE_EXPERIMENT_H

#include "core/query.h"
#include "simulate/closure.h"

enum { MDL_GROUPS = 256 };

/* The least and greatest observation of one kind. */
typedef struct mdl_extent {
    double low, high;
} mdl_extent;

typedef struct mdl_group {
    _Alignas(64) mdl_pool pool;
    mdl_random random;
    double *cells; /* sums over its observations */
    mdl_extent *extents;
    double observations; /* what the cells are divided by */
    uint64_t events;
    uint64_t undecided; /* paths that were given up after experiment->longest_path events */

    mdl_store keys; /* of the histogram: a number of the trial's choice, and the bits of a value */
    double *amounts;
    size_t amount_capacity;
    bool overflowed; /* it met too many distinct values */

    mdl_numbers samples; /* ascending, between rounds */
    size_t sample_capacity;
    mdl_store hopeless; /* states after which nothing matters */
} mdl_group;

/* A thread's tools: a sampler for the trial's path, and one for paths that branch off it. */
typedef struct mdl_worker {
    _Alignas(64) mdl_pool pool;
    mdl_sampler sampler, branch;
    mdl_usage *usage; /* what the samplers count in */
    mdl_usage *ignored_usage;
    double *scratch;
    mdl_status status;
} mdl_worker;

typedef struct mdl_simulation {
    mdl_run *run;
    mdl_terrain terrain;
    mdl_worker *workers;
    uint32_t worker_count;
    double most_work;      /* of one experiment that is seen to approach its target */
    double blind_work;     /* of one whose cost cannot be foreseen */
    double vain_work;      /* of one that is seen to miss it */
    bool *enabled, *fired; /* for each transition, over all experiments */
} mdl_simulation;

typedef struct mdl_experiment mdl_experiment;
struct mdl_experiment {
    mdl_simulation *simulation;
    const mdl_query *query; /* it names the experiment and seeds it */
    size_t cell_count, extent_count, scratch_count;
    const uint32_t *watched; /* as in mdl_sampler */
    uint32_t watched_count;
    mdl_status (*trial)(const mdl_experiment *experiment, mdl_worker *worker, mdl_group *group);
    /* Adds the rows that the trials so far give. The next round takes them back. */
    mdl_status (*judge)(mdl_experiment *experiment);
    void *context;
    bool mean_stays; /* as in mdl_sampler */

    mdl_pool pool;
    mdl_group *groups;
    uint64_t restarts, trials; /* `trials` is of each group */
    uint64_t longest_path;
    double work;

    /* Totals after a round. */
    double observations, events, undecided;
    double shortfall;   /* the worst ratio of an error to its target among the judge's rows */
    bool finished;      /* set by a judge to whom more trials are of no use */
    const char *excuse; /* why rows that miss their target will stay so, or NULL */
};

/* The fields above `pool` are the caller's. Close an experiment even if opening it fails. */
mdl_status mdl_experiment_open(mdl_experiment *experiment);
void mdl_experiment_close(mdl_experiment *experiment);

/* Forgets all trials, and takes new random streams. */
mdl_status mdl_experiment_restart(mdl_experiment *experiment);

/* Runs `more` trials in each group. */
mdl_status mdl_experiment_run(mdl_experiment *experiment, uint64_t more);

/* Takes back the rows from `first_row` on, and lets the judge add them anew. */
mdl_status mdl_experiment_judge(mdl_experiment *experiment, size_t first_row);

/* Runs and judges, round after round, until the target is met or out of reach. */
mdl_status mdl_experiment_converge(mdl_experiment *experiment, size_t first_row);

/* Opens, converges and closes. */
mdl_status mdl_experiment_conduct(mdl_experiment *experiment);

/* ---- For trials ---- */

static inline void mdl_stretch(mdl_extent *extent, double value) {
    extent->low = value < extent->low ? value : extent->low;
    extent->high = value > extent->high ? value : extent->high;
}

mdl_status mdl_group_count(mdl_group *group, uint64_t number, double value, double amount);
mdl_status mdl_group_sample(mdl_group *group, double value);

typedef enum mdl_outlook { MDL_GOING_ON, MDL_HOPELESS, MDL_UNDECIDED } mdl_outlook;

/* Watches one path. Call mdl_watch_path after each firing, and end the path once the outlook has changed. */
typedef struct mdl_watch {
    const mdl_experiment *experiment;
    mdl_sampler *sampler;
    mdl_group *group;
    /* As in mdl_closure. Unless it is NULL, a long path is searched now and then, to see if it is hopeless.
     */
    bool (*matters)(const mdl_query *query, mdl_frame *frame, const uint64_t *state, const mdl_moves *moves);
    uint64_t began, next_check, next_search; /* in the sampler's events */
    mdl_outlook outlook;
} mdl_watch;

mdl_watch mdl_watch_open(const mdl_experiment *experiment, mdl_sampler *sampler, mdl_group *group);
mdl_status mdl_watch_check(mdl_watch *watch);

static inline mdl_status mdl_watch_path(mdl_watch *watch) {
    return watch->sampler->events < watch->next_check ? MDL_OK : mdl_watch_check(watch);
}

/* Ends the stay that has been planned, watches, and plans the next. */
static inline mdl_status mdl_watch_advance(mdl_watch *watch) {
    mdl_status status = mdl_sampler_fire(watch->sampler);
    if (!status)
        status = mdl_watch_path(watch);
    return status ? status : mdl_sampler_plan(watch->sampler);
}

#endif
