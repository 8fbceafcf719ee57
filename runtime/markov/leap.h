/* A motion at a time too far for uniformization: by squaring, with a bound, or by implicit steps, with an
 * estimate. Neither allows for the errors of the start.
 */
#ifndef MDL_MARKOV_LEAP_H
#define MDL_MARKOV_LEAP_H

#include "markov/motion.h"

/* If a method cannot give one, the errors are infinite. */
typedef struct mdl_snapshot {
    double *value, *error; /* for each state */
    mdl_estimate *totals;  /* of each observer, up to the time */
    mdl_origin origin;
} mdl_snapshot;

/* Keeps what the methods have prepared, from one time to the next. Start from the first two fields. */
typedef struct mdl_leaper {
    mdl_pool *pool;
    const mdl_motion *motion;
    mdl_snapshot snapshot;
    struct mdl_squaring *squaring;
    struct mdl_implicit *implicit;
} mdl_leaper;

/* Call it before the pool is closed. */
void mdl_leaper_close(mdl_leaper *leaper);

/* Fills leaper->snapshot. */
mdl_status mdl_leap(mdl_leaper *leaper, mdl_leap_kind kind, double time);

mdl_status mdl_leap_by_squaring(mdl_leaper *leaper, double time);
mdl_status mdl_leap_implicitly(mdl_leaper *leaper, double time);

/* In the units of mdl_walker.step_work; infinite if the matrices would not fit in memory. */
double mdl_squaring_work(const mdl_run *run, const mdl_motion *motion, const mdl_walker *walker, double time);

#endif
