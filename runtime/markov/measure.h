/* A measure's rows, from its value in each state and the probabilities of the states. */
#ifndef MDL_MARKOV_MEASURE_H
#define MDL_MARKOV_MEASURE_H

#include "markov/estimate.h"

typedef struct mdl_summary {
    mdl_estimate mean, variance, stddev;
    double size; /* the mean of the absolute value: the size of the terms that may cancel in the mean */
} mdl_summary;

/* The distinct values of a measure, ascending, and for each state the index of its own. */
typedef struct mdl_groups {
    uint32_t count;
    double *values;
    uint32_t *of;
} mdl_groups;

mdl_status mdl_group_values(mdl_pool *pool, const double *values, uint32_t size, mdl_groups *groups);

/* The probabilities of the groups. */
mdl_status mdl_group_shares(mdl_pool *pool, const mdl_groups *groups, const mdl_probabilities *shares,
                            mdl_probabilities *grouped);

/* Sums are taken about the mean, so a large offset costs the variance no digits. */
mdl_summary mdl_summarise(const double *values, const mdl_probabilities *shares);

/* Adds the rows that the query's estimators ask for (the mean, if none). `time` is NaN for the long run;
 * otherwise it is the rows' `at`, except in a distribution, whose rows carry it as the fact "time". A
 * distribution lists the values whose probability may be positive. A "state" can be any outcome. */
mdl_status mdl_add_measure_rows(mdl_run *run, const mdl_query *query, double time, const double *values,
                                const mdl_probabilities *shares);

/* The same at each of `count` times, with the errors judged against the largest value of each curve. */
mdl_status mdl_add_measure_curves(mdl_run *run, const mdl_query *query, const double *times, size_t count,
                                  const double *values, const mdl_probabilities *shares);

/* The worst ratio of error to target among the rows of mdl_add_measure_rows: for an mdl_goal. */
double mdl_measure_shortfall(mdl_run *run, const mdl_query *query, const double *values,
                             const mdl_probabilities *shares);

/* The same for mdl_add_measure_curves. */
double mdl_curves_shortfall(mdl_run *run, const mdl_query *query, size_t count, const double *values,
                            const mdl_probabilities *shares);

#endif
