/* An exploration in progress. explore.c drives it, record.c fills the chain and widen.c changes the layout.
 */
#ifndef MDL_EXPLORE_EXPLORER_H
#define MDL_EXPLORE_EXPLORER_H

#include "explore/batch.h"

typedef struct mdl_trace {
    uint32_t *items;
    size_t count, capacity;
} mdl_trace;

typedef struct mdl_explorer {
    mdl_run *run;
    mdl_pool *pool, scratch;
    mdl_exploration how;
    mdl_chain *chain;
    mdl_store store;
    mdl_builder builder;
    mdl_counter counter;

    mdl_batch *batches; /* one for each thread, opened when first needed */
    uint32_t batch_count;
    uint32_t expanded, decided; /* the states that have a row, and that how.expand has seen */
    uint64_t move_count;
    size_t row_capacity, frontier_capacity, event_capacity;

    int64_t *initial, *values;
    int64_t *lows, *highs; /* what the layout must hold */
    uint64_t repacked;     /* states, over all widenings */
    uint32_t slack;

    bool may_replay, diverged, tracing;
    mdl_expectation expected; /* from the first state on */
    uint32_t expected_initial_count;
    mdl_trace lengths, targets;

    /* Gathered from batches as they close. */
    bool *fired, underflowed;
    double error;
} mdl_explorer;

static inline bool mdl_has_open_variable(const mdl_model *model) {
    bool open = false;
    for (uint32_t v = 0; v < model->variable_count; v++)
        open |= model->variables[v].open;
    return open;
}

/* Under the chain's layout. */
mdl_status mdl_explorer_open_store(mdl_explorer *explorer);

/* Runs \initial, and opens the store under a layout that holds that state and the seeds. */
mdl_status mdl_explorer_lay_out(mdl_explorer *explorer);

/* In place of that, with \startstates: opens the store, and gives it and the chain those states. */
mdl_status mdl_explorer_start_anywhere(mdl_explorer *explorer);

/* Moves every state to a layout that holds the value of an MDL_FAULT_NARROW. The batches must be closed. */
mdl_status mdl_explorer_widen(mdl_explorer *explorer, uint32_t variable, int64_t value);

/* Adds the rows of the first `count` batches, and the states that they found, to the chain. */
mdl_status mdl_explorer_record(mdl_explorer *explorer, uint32_t count);

/* Completes the chain with the rows so far. */
mdl_status mdl_explorer_conclude(mdl_explorer *explorer);

/* replay.c: tracing an exploration and keeping it in the memo; taking it up again after mdl_explorer_lay_out;
 * checking the start; and telling the first `count` batches, which have their states, what to expect. */
mdl_status mdl_explorer_trace(mdl_explorer *explorer, const mdl_batch *batch);
void mdl_explorer_remember(mdl_explorer *explorer);
mdl_status mdl_explorer_recall(mdl_explorer *explorer);
bool mdl_explorer_starts_as_expected(const mdl_explorer *explorer, const mdl_moves *moves);
void mdl_explorer_foretell(const mdl_explorer *explorer, uint32_t count);

#endif
