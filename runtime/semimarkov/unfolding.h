/* The part of a renewal process that one curve depends on.
 *
 * Every curve here is the expected total, up to a time, of a gain on each event: 1 for entering a target, the
 * change in a measure's value, or a count of firings.
 */
#ifndef MDL_SEMIMARKOV_UNFOLDING_H
#define MDL_SEMIMARKOV_UNFOLDING_H

#include "semimarkov/renewal.h"

/* Just one of target, values and counted is set. */
typedef struct mdl_gains {
    const mdl_query *query;
    const bool *going; /* the states that are left again once entered; NULL allows all */
    const bool *target;
    const double *values;
    const double *counted; /* event e's count is at e * query_count */
    bool sources_leave;    /* as in a passage, a source is left once even if it is not going */
} mdl_gains;

/* Nodes are the states that lie between a source and a gain. */
typedef struct mdl_unfolding {
    mdl_renewal *renewal;
    mdl_gains gains;
    uint32_t size;
    uint32_t *states;        /* of each node */
    uint32_t *nodes;         /* of each state on entering it, or MDL_NONE */
    mdl_probabilities start; /* over the nodes, and one more entry, which is 0 */
    bool certain;            /* there is a target, and the graph shows that it is reached */
} mdl_unfolding;

mdl_status mdl_unfold(mdl_pool *pool, mdl_renewal *renewal, const mdl_gains *gains,
                      const mdl_probabilities *start, mdl_unfolding *unfolding);

/* Where an event leads from a node: a node, or unfolding->size if nothing more is gained there. */
uint32_t mdl_unfolded_target(const mdl_unfolding *unfolding, uint32_t node, size_t event);
double mdl_unfolded_gain(const mdl_unfolding *unfolding, uint32_t node, size_t event);

mdl_status mdl_make_tally(mdl_pool *pool, const mdl_unfolding *unfolding, mdl_tally *tally);

#endif
