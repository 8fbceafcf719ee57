/* By which variables to sort the states of a chain, so that products and sweeps are quick. */
#ifndef MDL_MARKOV_RANKING_H
#define MDL_MARKOV_RANKING_H

#include "explore/explore.h"

typedef struct mdl_criterion {
    uint32_t variable;
    bool descending;
    bool interleaved; /* a wide counter in the least significant place */
} mdl_criterion;

enum { MDL_MOST_RANKED = 256 };

/* One criterion for each of the layout's variables, which are at most MDL_MOST_RANKED, from the least
 * significant up. */
mdl_status mdl_rank_variables(mdl_run *run, const mdl_chain *chain, mdl_criterion *criteria);

#endif
