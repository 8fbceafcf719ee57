/* Anderson's acceleration of an iteration x += correction. */
#ifndef MDL_LINEAR_ANDERSON_H
#define MDL_LINEAR_ANDERSON_H

#include "linear/equation.h"

enum { MDL_MOST_DEPTH = 12 };

/* The history is in single precision and in units of the iterate's scale, so that tiny entries count as much
 * as large ones. It only steers: each correction comes from an exact residual. */
typedef struct mdl_anderson {
    const mdl_slices *slices;
    uint32_t threads, depth, count, newest;
    float *change[MDL_MOST_DEPTH]; /* from one correction to the next */
    float *move[MDL_MOST_DEPTH];   /* from one corrected iterate to the next */
    double gram[MDL_MOST_DEPTH][MDL_MOST_DEPTH], weight[MDL_MOST_DEPTH];
    double *partial;
    /* Of the latest step, in units of the scale: */
    double largest; /* the largest correction */
    double growth,
        shrink; /* if the iterate is its own scale: the greatest factors by which it rose and fell */
} mdl_anderson;

/* A depth of 0 takes each correction as it is. */
mdl_status mdl_anderson_open(mdl_pool *pool, const mdl_slices *slices, uint32_t threads, uint32_t depth,
                             mdl_anderson *anderson);

/* An iterate that is its own scale is kept from falling below 0. */
void mdl_anderson_step(mdl_anderson *anderson, const mdl_iterate *x, const double *correction);

/* For an iterate that has no scale and is not stored. The correction is step - shift * drift, and `step`
 * receives what to add to the iterate. */
void mdl_anderson_plain_step(mdl_anderson *anderson, float *step, const float *drift, double shift);

#endif
