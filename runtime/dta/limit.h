/* The distribution at later cycles, without running them. */
#ifndef MDL_DTA_LIMIT_H
#define MDL_DTA_LIMIT_H

#include "dta/ladder.h"

/* How far a distribution is from settled. It rests on chain->long_run, which must not change meanwhile. */
typedef struct mdl_dta_limit {
    double cycle;         /* at which it was taken */
    double *masses;       /* of the phases, then */
    mdl_estimate *shares; /* of the phases, in the long run */
    double relative, stray;
    mdl_origin origin;

    /* If these are set, they serve in place of all but `cycle`, and nothing needs to have settled. */
    const mdl_dta_ladder *ladder;
    const mdl_probabilities *start; /* at the cycle 0 */
} mdl_dta_limit;

mdl_status mdl_dta_limit_open(mdl_pool *pool, const mdl_dta_chain *chain, const mdl_probabilities *now,
                              double cycle, double tolerance, mdl_dta_limit *limit);

/* The distribution, averaged over `length` cycles from a later one. The last may count in part. */
mdl_status mdl_dta_limit_during(mdl_pool *pool, const mdl_dta_chain *chain, const mdl_dta_limit *limit,
                                double from, double length, mdl_probabilities *shares);

#endif
