/* The least time at which a distribution function, known only within errors, reaches a level. */
#ifndef MDL_MARKOV_QUANTILE_H
#define MDL_MARKOV_QUANTILE_H

#include "markov/estimate.h"

/* `at` sets *within to P(T <= time). It may also set *beyond to P(T > time), which keeps the digits of levels
 * near 1; that arrives with an infinite error. An infinite error in both means "not known at this time". */
typedef struct mdl_cumulative {
    mdl_status (*at)(void *context, double time, mdl_estimate *within, mdl_estimate *beyond);
    void *context;
    mdl_estimate probability; /* of T being finite */
    double guess;             /* a typical time, or 0 */
} mdl_cumulative;

/* Brackets the quantile between a time at which the function is surely below the level and one at which it
 * surely is not, so the error is of the same kind as the function's; jumps and flat stretches are fine. It
 * aims at the relative error `tolerance`, with about a dozen evaluations of a smooth function. The result is
 * infinite if the level is surely above `probability`, and NaN, with a reason in *trouble, if no bracket is
 * found. */
mdl_status mdl_find_quantile(mdl_run *run, const mdl_cumulative *cdf, double level, double tolerance,
                             mdl_estimate *quantile, const char **trouble);

#endif
