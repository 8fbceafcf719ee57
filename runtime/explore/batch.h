/* The rows of a range of states, worked out by one thread. */
#ifndef MDL_EXPLORE_BATCH_H
#define MDL_EXPLORE_BATCH_H

#include "explore/explore.h"
#include "explore/mover.h"
#include "linear/tranche.h"

/* What an earlier exploration found, from some state on: how many moves each had, and their targets. */
typedef struct mdl_expectation {
    const uint32_t *lengths, *targets; /* NULL unless this is a replay */
} mdl_expectation;

typedef struct mdl_batch {
    _Alignas(64) mdl_pool pool; /* aligned so that threads share no cache line */
    mdl_mover *mover;

    /* Set by the explorer. */
    bool wants_events, wants_targets;
    bool alone;          /* no other thread is at work, so it may add to the store */
    uint32_t first, end; /* the states; after a failure, `end` is the one that failed */
    mdl_expectation expected;

    mdl_status status;
    bool diverged, underflowed;
    mdl_tranche rows;
    uint32_t *lengths; /* for each state: how many moves it has */
    double *counted;   /* for each state and count measure: firings per unit of time */
    size_t state_capacity;

    /* Unless it is alone: the targets that the store lacks. Arrival i goes by provisional + i until the store
     * gives it numbers[i]. */
    mdl_store arrivals;
    uint32_t provisional, *numbers;
    size_t number_capacity;

    /* All the moves so far. They are kept only if they are wanted. */
    size_t count, target_capacity, event_capacity;
    uint32_t *targets;
    mdl_event *events;
    double *event_counted;

    /* A block of moves that have yet to be numbered. It is small enough for the nearest cache. */
    size_t held, capacity;
    uint64_t *keys;
    mdl_firing *firings; /* the rate includes the move's probability */
    uint32_t *columns, *places, *found;
} mdl_batch;

/* The batch must not move afterwards. It is freed by closing its pool. */
mdl_status mdl_batch_open(mdl_run *run, const mdl_layout *layout, const mdl_store *store, mdl_batch *batch);

/* Forms the rows of the store's states first .. end - 1, and sets batch->status. Those marked in `skip`,
 * which may be NULL, are left empty. Unless it is alone it only reads the store. */
void mdl_batch_expand(mdl_batch *batch, mdl_store *store, const mdl_builder *builder, const bool *skip);

/* Adds the arrivals to the store. Batches that do so in order number the states as one batch would. */
mdl_status mdl_batch_number(mdl_batch *batch, mdl_store *store);

/* Once they are numbered, copies the columns to the place that they have been given in the builder. */
void mdl_batch_fill_columns(const mdl_batch *batch, const mdl_builder *builder);

/* replay.c: if the block, of the states first .. end - 1, is as expected, sets its columns. */
bool mdl_batch_follow(mdl_batch *batch, const mdl_store *store, uint32_t first, uint32_t end);

#endif
