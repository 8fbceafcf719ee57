/* Where a query starts: in the model's initial states, in a finite set of sources with equal weights, or in
 * sources weighted by the long-run distribution. */
#ifndef MDL_TRUNCATE_SOURCES_H
#define MDL_TRUNCATE_SOURCES_H

#include "truncate/stationary.h"

typedef struct mdl_sources {
    const mdl_query *query;
    mdl_points listed; /* the sources, if they have equal weights */
    bool weighted;
    mdl_stationary stationary;
    mdl_envelope pace; /* of what the weights count, per unit of time and times R^degree where it starts */
    const char *refusal;

    /* Of the latest round. The truth mixes the weights with a part e of another distribution, where e times
     * that one's mean of R^degree is at most `foreign`. While it is infinite there are no weights. */
    mdl_probabilities weights;
    double foreign;
    const char *caveat;
} mdl_sources;

/* Keeps the states that it needs. */
mdl_status mdl_sources_open(mdl_kept *kept, const mdl_query *query, mdl_sources *sources);

/* Prepares weighted sources for results that grow like R^degree with the start. */
mdl_status mdl_sources_prepare(mdl_kept *kept, uint32_t degree, mdl_sources *sources);

/* mdl_refine for the sources' query, or their refusal. `attempt` is called once they have weights. */
mdl_status mdl_refine_from(mdl_kept *kept, mdl_sources *sources, mdl_attempt attempt, void *context);

#endif
