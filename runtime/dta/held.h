/* A passage takes at least one change of state. So a source that is a target, or is excluded, gets a copy,
 * in which the passage is held for as long as each cycle ends where it began. */
#ifndef MDL_DTA_HELD_H
#define MDL_DTA_HELD_H

#include "dta/answer.h"

/* What one cycle does from such a source. The probabilities are within mdl_dta_rounding. */
typedef struct mdl_dta_copy {
    uint32_t source;
    double stay, leave;
    double arrive; /* in another state that is a target */
    bool may_miss;
} mdl_dta_copy;

/* In a vector, the copies follow the states of stage 0. */
typedef struct mdl_dta_held {
    uint32_t count;
    mdl_dta_copy *copies;
} mdl_dta_held;

/* Lengthens `start`, and moves the weight of each such source to its copy. */
mdl_status mdl_dta_hold_sources(mdl_pool *pool, const mdl_dta_chain *chain, const mdl_dta_ends *ends,
                                const mdl_possibilities *graph, mdl_probabilities *start, mdl_dta_held *held);

#endif
