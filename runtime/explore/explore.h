/* The reachable tangible states of a model, and the rates between them. */
#ifndef MDL_EXPLORE_EXPLORE_H
#define MDL_EXPLORE_EXPLORE_H

#include "explore/states.h"
#include "linear/matrix.h"

/* An unmerged move, self-loops included, for engines to which it matters which transition fired. */
typedef struct mdl_event {
    uint32_t target, transition;
    double rate, probability; /* as in mdl_move */
} mdl_event;

/* An engine may build one by hand, and several of its states may then be the same state of the model. */
typedef struct mdl_chain {
    mdl_matrix rates; /* rates.size is the number of states */
    mdl_layout layout;
    uint64_t *states; /* in breadth-first order */

    /* The chain starts in state i < initial_count with probability initial[i]. */
    uint32_t initial_count;
    double *initial;

    /* For each query that is a count measure, else NULL: its expected firings per unit of time in each state.
     * counted_at_start[q] has the immediate firings before the first tangible state. */
    double **counted;
    double *counted_at_start;

    bool *frontier; /* with `expand`: the states that it turned down, whose rows are empty */

    /* With `events`: state i has events event_start[i] .. event_start[i + 1] - 1. event_counted is to them
     * what mdl_moves.counted is to moves. */
    size_t *event_start;
    mdl_event *events;
    double *event_counted;
} mdl_chain;

/* All zeros explores everything that the initial state reaches. */
typedef struct mdl_exploration {
    /* Further states to start from, with a value for each variable. Vanishing ones are settled. */
    const int64_t *seeds;
    size_t seed_count;
    bool (*expand)(void *context, const int64_t *values);
    void *context;
    bool events;
} mdl_exploration;

/* `how` may be NULL. Adds its time to run->generate_seconds. Without `expand` and seeds it also sets the
 * facts "states" and "transitions", and warns of transitions that never fired. */
mdl_status mdl_explore(mdl_pool *pool, const mdl_exploration *how, mdl_chain *chain);

static inline const uint64_t *mdl_chain_state(const mdl_chain *chain, uint32_t index) {
    return chain->states + (size_t)index * chain->layout.words;
}

/* A term in every state. A fault is an error with a shortest path. An absent condition gives `absent`. */
mdl_status mdl_chain_values(mdl_pool *pool, const mdl_chain *chain, const mdl_term *term, double **values);
mdl_status mdl_chain_marks(mdl_pool *pool, const mdl_chain *chain, const mdl_term *condition, bool absent,
                           bool **marks);

struct mdl_classes;

/* Warns of dead states that look unintended and of several closed classes, with a shortest path to each. */
mdl_status mdl_diagnose_classes(mdl_run *run, const mdl_chain *chain, const struct mdl_classes *classes);

/* Warns of the transitions that are not marked. */
void mdl_warn_unfired(mdl_run *run, const bool *fired);

/* Answers --explain with a note, by a search of its own. mdl_solve calls it before the engine. */
mdl_status mdl_explain(mdl_run *run);

#endif
