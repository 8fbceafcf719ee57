/* One random path through a model of any kind, as a series of stays in tangible states.
 *
 * mdl_sampler_plan draws how long the stay lasts and what ends it, and mdl_sampler_fire ends it. In a model
 * of steps a stay is one cycle. A sampler reports nothing, so any thread may use one: after a failure the
 * calling thread of the run calls mdl_sampler_fail. */
#ifndef MDL_SIMULATE_SAMPLER_H
#define MDL_SIMULATE_SAMPLER_H

#include "distribution/catalogue.h"
#include "distribution/random.h"
#include "dta/generated.h"
#include "explore/counting.h"
#include "explore/moves.h"

/* Sums of fixed delays that are equal on paper differ by rounding. Within this share they are simultaneous.
 */
#define MDL_SIMULTANEOUS 1e-11

/* What all samplers of a run share. */
typedef struct mdl_terrain {
    mdl_run *run;
    mdl_layout layout; /* wide */
    uint64_t *initial;
    mdl_counter counter;
    const mdl_dta_model *steps; /* NULL in a model of transitions */
    uint32_t most_draws;        /* of one step */
    /* For each transition, or at step * most_draws + draw: its law, unless that reads the state. */
    const mdl_distribution **fixed;
    bool has_delays, has_sojourns;
    bool discrete;     /* every stay lasts 1, and a self-loop is a jump like any other */
    double event_cost; /* in units of a few nanoseconds */
} mdl_terrain;

mdl_status mdl_terrain_open(mdl_pool *pool, mdl_terrain *terrain);

/* Whether every stay is exponential. */
static inline bool mdl_is_markovian(const mdl_terrain *terrain) {
    return !terrain->discrete && !terrain->has_delays && !terrain->has_sojourns;
}

typedef struct mdl_clock {
    double left, span;
    uint64_t visit; /* the last one in which it ran */
} mdl_clock;

/* How often a transition could fire, and how often it did. */
typedef struct mdl_usage {
    uint64_t enabled, fired;
    uint64_t waiting; /* paths that ended in the middle of a long wait for it */
} mdl_usage;

typedef struct mdl_sampler {
    const mdl_terrain *terrain;
    mdl_frame frame;
    mdl_random *random;
    uint64_t *state;
    uint64_t events; /* firings of any kind and cycles, so far */
    bool changed;    /* the last firing led to another state */

    double stay;    /* infinite in a dead state */
    double rate;    /* the sum of the enabled rates */
    double *counts; /* for each count measure: its firings since the caller cleared this */
    mdl_usage *usage;
    /* Lets an exponential stay last just its mean, where no clock races with it. Long-run shares and expected
     * totals stay the same, with less work and less variance. */
    bool mean_stays;

    /* In a model of steps: the queries whose expression and \until a cycle looks at, and by query what it
     * saw. */
    const uint32_t *watched;
    uint32_t watched_count;
    double *looks;
    bool *ended;

    mdl_firing *firings;
    uint64_t *next, *before;
    uint32_t firing_count, chosen;
    mdl_clock *clocks; /* for each transition */
    uint64_t visit;
    int64_t *draws;
    mdl_catalogue *catalogue;
    mdl_mover *mover;

    /* After a failure: at most one of these, or a fault in the frame. `state` is the state at fault. */
    const mdl_law *bad_law;
    bool mover_failed, mixed;
    const char *step_name;
} mdl_sampler;

mdl_status mdl_sampler_open(mdl_pool *pool, const mdl_terrain *terrain, mdl_sampler *sampler);

/* Starts in any state, with new clocks and counts. */
mdl_status mdl_sampler_start(mdl_sampler *sampler, const uint64_t *state);

/* Starts where another sampler is, `elapsed` into its stay, with its clocks. */
mdl_status mdl_sampler_branch(mdl_sampler *sampler, const mdl_sampler *from, double elapsed);

mdl_status mdl_sampler_plan(mdl_sampler *sampler);
mdl_status mdl_sampler_fire(mdl_sampler *sampler);

/* For a path that ends before the stay that has been planned: its transitions do not count as enabled. */
void mdl_sampler_retract(mdl_sampler *sampler);

mdl_status mdl_sampler_fail(mdl_sampler *sampler);

/* The plan of a model of steps: it leaves the state after the cycle in sampler->next. */
mdl_status mdl_sampler_cycle(mdl_sampler *sampler);

/* The distribution of a law in a state; `fixed` is its entry in the terrain. */
mdl_status mdl_sampler_law(mdl_sampler *sampler, const mdl_law *law, const mdl_distribution *fixed,
                           const uint64_t *state, const mdl_distribution **distribution);

/* These two leave a fault in the frame, and the next mdl_sampler_fire or mdl_sampler_status fails. */

static inline bool mdl_sampler_holds(mdl_sampler *sampler, const mdl_term *condition) {
    return mdl_term_value(&sampler->frame, condition, sampler->state) != 0;
}

/* A state measure, or the operand of a property, during the stay that has been planned. */
static inline double mdl_sampler_value(mdl_sampler *sampler, const mdl_query *query) {
    if (sampler->terrain->steps)
        return sampler->looks[query - sampler->frame.model->queries];
    return mdl_term_value(&sampler->frame,
                          query->formula ? &query->formula->operands->term : &query->expression,
                          sampler->state);
}

static inline mdl_status mdl_sampler_status(const mdl_sampler *sampler) {
    return sampler->frame.fault.kind ? MDL_BAD_MODEL : MDL_OK;
}

/* Whether something that happens at `moment` has happened by `time`. */
static inline bool mdl_is_due(double moment, double time) {
    return moment <= time * (1 + MDL_SIMULTANEOUS);
}

#endif
