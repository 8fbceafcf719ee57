/* The rows of the queries that name times, on a process with a chain. */
#ifndef MDL_MARKOV_TIMED_H
#define MDL_MARKOV_TIMED_H

#include "markov/process.h"

/* Measures with times or \upto. All that want just a mean or a total share one pass. */
mdl_status mdl_add_timed_measures(mdl_process *process, const mdl_query *const *queries, size_t count);

/* A \transient, or a \reach with times. */
mdl_status mdl_add_timed_probabilities(mdl_process *process, const mdl_query *query, const bool *target,
                                       const bool *excluded);

/* The immediate firings that a count measure sees before the first tangible state. */
double mdl_counted_at_start(const mdl_process *process, const mdl_query *query);

#endif
