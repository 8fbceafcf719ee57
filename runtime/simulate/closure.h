/* A bounded search of everything that can follow a state. Sampling alone cannot show that a path will never
 * arrive, nor list the states to start from. Clocks are ignored, so it may find states that cannot occur. */
#ifndef MDL_SIMULATE_CLOSURE_H
#define MDL_SIMULATE_CLOSURE_H

#include "simulate/sampler.h"

typedef struct mdl_closure {
    uint32_t most; /* the search gives up beyond this many states */
    /* May be NULL. The search also gives up at a state for which it is true, and does not go on from a state
     * in which `excluded` holds. `moves` is NULL in a model of steps. */
    bool (*matters)(const mdl_query *query, mdl_frame *frame, const uint64_t *state, const mdl_moves *moves);
    const mdl_query *query;

    bool complete;
    mdl_store states; /* the tangible states, or those before the first step */
} mdl_closure;

/* It reports nothing but a lack of memory or time: a fault just leaves it incomplete. The sampler lends its
 * tools, and stays where it is. */
mdl_status mdl_close_over(mdl_pool *pool, mdl_sampler *sampler, const uint64_t *state, mdl_closure *closure);

#endif
