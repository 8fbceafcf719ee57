/* The long-run distribution of the infinite chain, from the kept set.
 *
 * It is the time spent in each state during a cycle from an anchor state back to it, over the cycle's length.
 * The part of a cycle before it leaves the kept set is computed, and the rest is bounded as in excursion.h.
 * If the chain can end in a closed class of kept states, the probability of leaving the set before is used
 * instead.
 */
#ifndef MDL_TRUNCATE_STATIONARY_H
#define MDL_TRUNCATE_STATIONARY_H

#include "truncate/excursion.h"

/* The truth is (1 - e) * shares + e * (another distribution), where e <= mass, and e times the other's mean
 * of R^degree is at most `missing`. */
typedef struct mdl_stationary {
    uint32_t degree;
    const mdl_certificate *certificate;
    int64_t *anchor;
    mdl_return to_anchor;
    const char *refusal; /* if not NULL, there is nothing to solve */

    /* Of the latest round. */
    mdl_probabilities shares;
    double mass, missing;
    const char *mass_caveat, *caveat;
    bool absorbed;
} mdl_stationary;

/* Finds a certificate, and keeps the states that it needs. */
mdl_status mdl_stationary_open(mdl_kept *kept, uint32_t degree, mdl_stationary *stationary);

/* The worst ratio of error to target among the results that the caller would form from these shares. */
typedef double (*mdl_shares_judge)(void *context, const mdl_probabilities *shares);

/* Adds to the round's pull, and sets its other findings but the shortfall. */
mdl_status mdl_solve_stationary(mdl_round *round, mdl_stationary *stationary, mdl_shares_judge judge,
                                void *context);

#endif
