/* Which chunks of a distribution hold mass, so that a forward step can pass over the others.
 *
 * A queue's distribution, or that of a reliable system, lies in a small part of its chain. A chunk whose mass
 * is below a threshold is emptied, and that mass is counted. The true vector is then the one that is kept,
 * plus a vector that is not negative and sums to at most `dropped`, give or take the steps' relative error.
 */
#ifndef MDL_LINEAR_FRONTIER_H
#define MDL_LINEAR_FRONTIER_H

#include "linear/slices.h"

typedef struct mdl_frontier {
    double threshold, dropped;
    size_t chunk_count;
    size_t *start;            /* for each chunk: where its sources begin */
    uint32_t *source;         /* the chunks that its rows read, itself included */
    bool *before, *after;     /* for each chunk: whether it may hold mass in x, and in y */
    uint32_t *due, due_count; /* the chunks that the step at hand must form, ascending */
    double *mass;             /* for each of those, by its chunk */
} mdl_frontier;

/* *frontier is NULL if the slices are too few or too entangled. Any chunk may hold mass at first. */
mdl_status mdl_frontier_open(mdl_pool *pool, const mdl_slices *slices, mdl_frontier **frontier);

/* For vectors that have been replaced. */
void mdl_frontier_reset(mdl_frontier *frontier);

/* These surround a step. Each step's x must be the y of the last, and its y the x. */
void mdl_frontier_plan(mdl_frontier *frontier, const mdl_slices *slices, double *y);
void mdl_frontier_prune(mdl_frontier *frontier, const mdl_slices *slices, double *y);

#endif
