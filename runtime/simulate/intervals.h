/* From the groups' sums to 99% confidence intervals, and from those to rows. */
#ifndef MDL_SIMULATE_INTERVALS_H
#define MDL_SIMULATE_INTERVALS_H

#include "simulate/experiment.h"

/* Student's t at 0.995, with MDL_GROUPS - 1 degrees of freedom. */
#define MDL_STUDENT 2.5953

/* A point of a curve. `at` and `time`, which is that of a distribution, are NaN where there is none. */
typedef struct mdl_point {
    double value, error, at, time;
    const int64_t *state;
    const char *trouble; /* if set, the row misses its target for this reason */
} mdl_point;

/* The ratio of `sums`, one for each group, to the observations, with Student's interval by the delta method.
 * An outcome that was never seen may still have a probability of 5.3 / trials, so the interval is widened by
 * that share of `spread`: how far an observation can be from the rest. */
mdl_point mdl_interval(const mdl_experiment *experiment, const double *sums, double spread);
mdl_point mdl_cell_interval(const mdl_experiment *experiment, size_t cell, double spread);

/* Over all groups. */
mdl_extent mdl_observed_extent(const mdl_experiment *experiment, size_t extent);

/* The width of an extent; if all observations were equal, their size, and 1 if that is 0. */
double mdl_spread_of(mdl_extent extent);

/* Adds a row for each point, judged against the largest value or else `least_scale`. */
mdl_status mdl_add_points(mdl_experiment *experiment, const mdl_query *query, mdl_quantity quantity,
                          const mdl_point *points, size_t count, double least_scale);

/* Where the sums of a measure lie. At its k-th time, cell + 2k sums its values and the next cell their
 * squared distances from `centre`; the histogram's number is `number` + k. `extent` and the next cover the
 * two sums' observations, and the third the measure's own values. */
typedef struct mdl_measure_sums {
    const mdl_query *query;
    size_t cell, extent;
    uint64_t number;
    double centre;
    mdl_numbers times; /* none for the long run */
    const char *trouble;
} mdl_measure_sums;

enum { MDL_MEASURE_EXTENTS = 3 };

/* Adds the rows that its estimators ask for. */
mdl_status mdl_add_measure_points(mdl_experiment *experiment, const mdl_measure_sums *measure);

/* Refuses the query because some paths were given up, and ends the experiment. */
mdl_status mdl_refuse_undecided(mdl_experiment *experiment, const mdl_query *query, const char *goal);

#endif
