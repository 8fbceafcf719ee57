/* A chain at given times, as numbers rather than rows.
 *
 * One pass of uniformization serves all the times, and ends early once the chain has provably settled. Where
 * that would take too long another method is chosen. If none can do it, the status is still MDL_OK: the
 * errors are wide and origin.trouble says why. Errors include rounding, rates->rate_error and those of
 * the start.
 */
#ifndef MDL_MARKOV_TRANSIENT_H
#define MDL_MARKOV_TRANSIENT_H

#include "core/query.h"
#include "markov/measure.h"

typedef struct mdl_horizon {
    const mdl_matrix *rates;
    const bool *stopped; /* states to treat as absorbing; may be NULL */
    mdl_numbers times;   /* ascending, at least one */
    double tolerance;    /* relative to the largest value of each result */
    const double *bound; /* if not NULL, a probability is good enough once it is clear of this */
    double
        fineness; /* from all states, if not 0: results this far below the largest should have digits too */
} mdl_horizon;

/* The expectation of a reward of any sign, at each time or accumulated up to it. The caller sets the first
 * two fields. */
typedef struct mdl_curve {
    const double *reward;
    bool accumulated;
    mdl_estimate *points; /* one for each time */
    double size;          /* the largest expectation of the absolute reward */
    mdl_origin origin;
    mdl_numbers times; /* the caller may set these too, in place of the horizon's */
} mdl_curve;

mdl_status mdl_transient_curves(mdl_pool *pool, const mdl_horizon *horizon, const mdl_probabilities *start,
                                mdl_curve *curves, size_t count);

/* The probabilities of the states: `shares` has room for one at each time. `stray` is at most about
 * horizon->tolerance, which is absolute here and may be as small as 1e-280. */
mdl_status mdl_transient_shares(mdl_pool *pool, const mdl_horizon *horizon, const mdl_probabilities *start,
                                mdl_probabilities *shares);

/* The same for the groups of a measure's values, which needs far less memory. */
mdl_status mdl_transient_groups(mdl_pool *pool, const mdl_horizon *horizon, const mdl_probabilities *start,
                                const mdl_groups *groups, mdl_probabilities *shares);

/* From each state, the expectation of `reward` >= 0: `solutions` has room for one at each time. */
mdl_status mdl_transient_from_all(mdl_pool *pool, const mdl_horizon *horizon, const double *reward,
                                  mdl_solution *solutions);

#endif
