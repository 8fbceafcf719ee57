/* How an engine hands over its results. */
#ifndef MDL_CORE_ROWS_H
#define MDL_CORE_ROWS_H

#include "core/memory.h"

/* The relative error to aim for: --precision, else \accuracy, else the loosest default that applies. */
double mdl_target(const mdl_run *run, mdl_quantity quantity);

/* A derivative has the target of a quantile. */
#define MDL_DERIVATIVE MDL_QUANTILE

/* Copies a row, with its state and message, and judges it. It has missed if it has no value, if `missed` is
 * set, if its error is above mdl_target times `scale`, or if --certify asks for a bound and it has none. A
 * missed row without a message gets one. `scale` is the size of the value, or of the largest value of its
 * curve, or of the terms that cancel in it. */
mdl_status mdl_add_row(mdl_run *run, const mdl_row *row, double scale);

/* Adds a row without a value. `at` is NaN where the row has none. */
mdl_status mdl_add_refusal(mdl_run *run, const mdl_query *query, mdl_quantity quantity, double at,
                           const char *format, ...) MDL_PRINTF(5, 6);

/* Adds a row without a value for each quantity that the query asks for. */
mdl_status mdl_refuse_query(mdl_run *run, const mdl_query *query, const char *format, ...) MDL_PRINTF(3, 4);

/* Sets a key of the output's "model" object. */
mdl_status mdl_set_fact(mdl_run *run, const char *key, double value);

/* The rows so far. An engine that refines an approximation lets another engine answer, reads those rows,
 * and takes them back by keeping a smaller count. What a row points to lasts as long as the run. */
const mdl_row *mdl_rows(const mdl_run *run, size_t *count);
size_t mdl_row_count(const mdl_run *run);
void mdl_keep_rows(mdl_run *run, size_t count);

/* Takes back the rows from `first` on, and returns copies of them. NULL if memory ran out. */
mdl_row *mdl_take_rows(mdl_pool *pool, size_t first, size_t *count);

#endif
