/* The numbers in a query, evaluated under the run's parameters. A bad one is a located error. */
#ifndef MDL_CORE_QUERY_H
#define MDL_CORE_QUERY_H

#include "core/memory.h"

enum { MDL_MAX_TIMES = 1000000 };

typedef struct mdl_numbers {
    double *values;
    size_t count;
} mdl_numbers;

/* Rounds to 15 digits: three steps of 0.1 are meant to be 0.3. */
double mdl_as_written(double value);

void mdl_sort_numbers(double *values, size_t count);

static inline bool mdl_is_measure(const mdl_query *asked) {
    return asked->kind == MDL_STATE_MEASURE || asked->kind == MDL_COUNT_MEASURE;
}

/* Whether it has a list or a grid of times, \upto or \within. */
bool mdl_names_time(const mdl_query *query);

/* Whether it is a measure with no time, \upto or \until. */
bool mdl_is_long_run(const mdl_query *query);

/* A finite term that reads no state. */
mdl_status mdl_number(mdl_run *run, const mdl_term *term, double *value);

/* The query's list or grid, or else its one \within or \upto; ascending, without repeats, none negative.
 * The count is 0 if the query names no time. */
mdl_status mdl_query_times(mdl_pool *pool, const mdl_query *query, mdl_numbers *times);

/* The levels of its quantiles: ascending, each between 0 and 1. */
mdl_status mdl_query_levels(mdl_pool *pool, const mdl_query *query, mdl_numbers *levels);

/* Its \bound, from 0 to 1. */
mdl_status mdl_query_bound(mdl_run *run, const mdl_query *query, double *bound);

/* Whether `low <= p <= high` decides the comparison of p with the bound: 1 if it holds, 0 if not, else -1. */
int mdl_decide(mdl_comparison comparison, double bound, double low, double high);

#endif
