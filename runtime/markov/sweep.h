/* The whole vector of a motion at each of several times, from one pass. */
#ifndef MDL_MARKOV_SWEEP_H
#define MDL_MARKOV_SWEEP_H

#include "core/query.h"
#include "markov/motion.h"

typedef struct mdl_sweep {
    mdl_motion motion; /* over all the states of its matrix */
    mdl_numbers times;
    double tail;           /* the absolute error allowed in a probability, beside the motion's relative one */
    const uint32_t *group; /* forward: each state adds to this entry of a result; NULL keeps them apart */
    uint32_t width;        /* of a result */
    double threshold;      /* backward: it may stop once every entry is clear of this; or NaN */
} mdl_sweep;

/* Backward, `stray` is 0 and `error` holds all. */
typedef struct mdl_swept {
    double *value, *error;
    double stray;
    mdl_origin origin;
} mdl_swept;

/* `results` has room for one at each time. */
mdl_status mdl_run_sweep(mdl_pool *pool, const mdl_sweep *sweep, mdl_swept *results);

#endif
