/* The moves of a range of states, worked out by one thread, before their targets have numbers. */
#ifndef MDL_EXPLORE_BATCH_H
#define MDL_EXPLORE_BATCH_H

#include "explore/explore.h"
#include "explore/mover.h"

typedef struct mdl_batch {
    _Alignas(64) mdl_pool pool; /* aligned so that threads share no cache line */
    mdl_mover *mover;
    bool wants_events;

    uint32_t first, end; /* the states; after a failure, `end` is the one that failed */
    mdl_status status;
    uint32_t *lengths; /* for each state: how many moves it has */
    double *counted;   /* for each state and count measure: firings per unit of time */
    size_t state_capacity;

    size_t count, capacity; /* of the moves */
    uint64_t *keys;
    mdl_firing *firings; /* the rate includes the move's probability */
    uint32_t *targets;
    mdl_event *events;
    double *event_counted;
    bool underflowed;

    /* After mdl_batch_search: how many targets are MDL_NONE. Their keys have moved to the front. */
    size_t missing;
    uint32_t *arrivals;
} mdl_batch;

/* The batch must not move afterwards. It is freed by closing its pool. */
mdl_status mdl_batch_open(mdl_run *run, const mdl_layout *layout, const mdl_store *store, bool events,
                          mdl_batch *batch);

/* Lists the moves of the store's states first .. end - 1, but for those marked in `skip`, which may be NULL.
 * It only reads the store, and sets batch->status. */
void mdl_batch_expand(mdl_batch *batch, const mdl_store *store, const bool *skip);

/* Numbers the targets that the store already has. It only reads the store. */
void mdl_batch_search(mdl_batch *batch, const mdl_store *store);

/* Numbers all the targets, or those that a search left, by adding them to the store. */
mdl_status mdl_batch_number(mdl_batch *batch, mdl_store *store, bool searched);

#endif
