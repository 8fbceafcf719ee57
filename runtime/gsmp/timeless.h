/* The questions that involve no time, on an embedded chain. */
#ifndef MDL_GSMP_TIMELESS_H
#define MDL_GSMP_TIMELESS_H

#include "gsmp/embedded.h"

/* How often an embedded chain leaves each node; the mean, if it has several rows of starts. */
typedef struct mdl_visits {
    mdl_pool *pool;
    const mdl_embedded *chain;
    mdl_classes classes;
    double *initial;
    mdl_estimate *counts;
    mdl_origin origin; /* if `missing`, its trouble says why the counts do not exist */
    bool missing;
    mdl_activity activity; /* what the product does in them */
} mdl_visits;

mdl_status mdl_visits_open(mdl_pool *pool, const mdl_embedded *chain, bool firings, mdl_visits *visits);

/* Each of these sets the counts and the activity. `judge` reads them, and returns the worst ratio of an error
 * to its target; it has seen the final ones on return, unless they are missing. */
typedef double mdl_judge(void *context, const mdl_visits *visits);
mdl_status mdl_visits_in_long_run(mdl_visits *visits, double tolerance, mdl_judge *judge, void *context);
mdl_status mdl_visits_before_closing(mdl_visits *visits, double tolerance, mdl_judge *judge, void *context);

/* One visit to each node of a closed class, other than the ends: it shows what goes on for ever. */
mdl_status mdl_visits_for_ever(mdl_visits *visits);

/* Roughly, the mean time before the chain ends or enters a closed class. */
mdl_status mdl_transient_span(mdl_run *run, const mdl_embedded *chain, double *span);

/* How often a link out of a state is taken. */
mdl_estimate mdl_link_flow(const mdl_visits *visits, uint32_t state, uint32_t link);

/* Fill a sheet of the task's kind. */
mdl_status mdl_fill_totals(mdl_run *run, const mdl_embedded *chain, const mdl_task *task, double tolerance,
                           mdl_sheet *sheet);
mdl_status mdl_fill_arrivals(mdl_run *run, const mdl_embedded *chain, const mdl_task *task, double tolerance,
                             mdl_sheet *sheet);

/* What the errors of the chain's own entries may add to a result, as a share of it. */
static inline double mdl_embedded_slack(const mdl_embedded *chain) {
    return chain->accuracy * (4 + sqrt(chain->steps.size));
}

#endif
