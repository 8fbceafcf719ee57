/* Where all later vectors of a backward walker lie. */
#ifndef MDL_MARKOV_FUTURE_H
#define MDL_MARKOV_FUTURE_H

#include "markov/settle.h"

/* Start from the first three fields. */
typedef struct mdl_future {
    mdl_pool *pool;
    const mdl_motion *motion;
    const mdl_walker *walker;
    mdl_classes classes;
    mdl_range *ranges; /* for each class */
    bool rising;       /* every reward lies in an absorbing state */
    double largest, span;
    mdl_walker unsettled; /* from each state: the probability of not yet being in a closed class */
} mdl_future;

/* Brings it up to the walker's step, and gives the middle and half the width of each state's range. */
mdl_status mdl_future_bound(mdl_future *future, double *middle, double *radius);

#endif
