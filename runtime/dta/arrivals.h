/* The cycle T >= 1 in which the chain first enters a target, with no excluded state before. From each state,
 *
 *     f_n = P(T = n) and s_n = P(n < T < infinity) both follow v_n+1 = P (v_n on the states that go on).
 *
 * So the least and the greatest hazard f_n / s_n-1 over those states bound the hazard of every later cycle,
 * from any start. Once the two agree the tail is geometric, and no time is too long. Where they are slow to
 * agree, a small chain takes a ladder. */
#ifndef MDL_DTA_ARRIVALS_H
#define MDL_DTA_ARRIVALS_H

#include "dta/ladder.h"

/* Up to this time, running every cycle is cheaper than finding s_0. */
enum { MDL_DTA_SHORT_TIME = 512 };

typedef struct mdl_dta_arrivals {
    mdl_pool *pool;
    const mdl_dta_chain *chain;
    const bool *target, *going;
    mdl_dta_held held;
    const mdl_probabilities *start; /* NULL for all states */
    uint64_t cycle;
    double *first, *later, *spare;           /* f and s of that cycle; `later` is NULL without a tail */
    double later_error;                      /* of s_0, relative */
    double least_hazard, most_hazard, slack; /* slack: the share by which rounding widened each */
    mdl_origin origin;

    /* From the start: a pdf and a cdf for each cycle so far, and s. From all states: the cdf alone. */
    mdl_estimate (*history)[2], survival;
    size_t room;
    mdl_sum total, *totals;

    mdl_dta_ladder ladder;
    double *climbed, *climbed_error; /* from all states: the cdf at the last cycle. Otherwise scratch */
} mdl_dta_arrivals;

/* Fill in the first six fields. `ever` has the probability of arriving from each state of `going` and each
 * copy, or is NULL to do without the tail. */
mdl_status mdl_dta_arrivals_open(mdl_dta_arrivals *self, const mdl_solution *ever);

/* Runs cycles until `enough` says so, or the cycle `last` has run, or a ladder pays, or patience ends.
 * `readings` is about how many times will be asked for. */
mdl_status mdl_dta_arrivals_run(mdl_dta_arrivals *self, double last, double readings,
                                bool (*enough)(void *context), void *context);

/* P(T = cycle) and P(T <= cycle) from the start, and the second from one state, for a cycle that has not
 * passed. The errors are honest for any cycle, however wide. */
mdl_estimate mdl_dta_arrivals_pdf(const mdl_dta_arrivals *self, double cycle);
mdl_estimate mdl_dta_arrivals_cdf(const mdl_dta_arrivals *self, double cycle);
mdl_estimate mdl_dta_arrivals_from(const mdl_dta_arrivals *self, uint32_t state, double cycle);

#endif
