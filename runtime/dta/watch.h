/* One query that follows the distribution through time. */
#ifndef MDL_DTA_WATCH_H
#define MDL_DTA_WATCH_H

#include "dta/limit.h"
#include "markov/measure.h"

typedef struct mdl_dta_watch {
    mdl_pool *pool;
    mdl_dta_view view;
    mdl_question question; /* of a \transient */
    mdl_numbers times;
    size_t done; /* the times that have passed */
    mdl_summary *summaries;
    mdl_probabilities *shares; /* for each time; with their vectors only if a distribution is wanted */
    mdl_sum total, size;       /* with \upto: over the cycles that have passed */
    double error;
} mdl_dta_watch;

mdl_status mdl_dta_watch_open(mdl_pool *pool, mdl_dta_chain *chain, const mdl_query *query,
                              mdl_dta_watch *watch);

/* The last cycle that it has yet to see, or -1. */
double mdl_dta_watch_end(const mdl_dta_watch *watch);

/* Shows it the distribution in its own stage of each cycle in turn. */
mdl_status mdl_dta_watch_see(mdl_dta_watch *watch, double cycle, const mdl_probabilities *states);

/* Fills in the times to come from the limit, without counting them as done, and raises *shortfall to their
 * ratio of error to target. */
mdl_status mdl_dta_watch_foresee(mdl_dta_watch *watch, const mdl_dta_chain *chain, const mdl_dta_limit *limit,
                                 double *shortfall);

mdl_status mdl_dta_watch_add_rows(const mdl_dta_watch *watch);

#endif
