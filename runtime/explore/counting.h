/* Which count measures a firing adds to. */
#ifndef MDL_EXPLORE_COUNTING_H
#define MDL_EXPLORE_COUNTING_H

#include "core/memory.h"

/* The count measures are numbered among themselves: measure m is the query queries[m]. Transition t is listed
 * by measures[start[t]] .. measures[start[t + 1] - 1]. Threads may share it. */
typedef struct mdl_counter {
    uint32_t count;
    uint32_t *queries, *measures;
    size_t *start;
} mdl_counter;

mdl_status mdl_counter_open(mdl_pool *pool, mdl_counter *counter);

/* A precondition reads the state just before a firing and a postcondition the one just after, vanishing or
 * not. After this and the next two, look at frame->fault. */
static inline bool mdl_is_counted(const mdl_counter *counter, mdl_frame *frame, uint32_t measure,
                                  const uint64_t *before, const uint64_t *after) {
    const mdl_query *query = &frame->model->queries[counter->queries[measure]];
    return (!query->precondition.site || mdl_term_value(frame, &query->precondition, before) != 0) &&
           (!query->postcondition.site || mdl_term_value(frame, &query->postcondition, after) != 0);
}

/* Adds `weight` to totals[m] for each measure that counts this firing. */
static inline void mdl_count_firing(const mdl_counter *counter, mdl_frame *frame, uint32_t transition,
                                    const uint64_t *before, const uint64_t *after, double weight,
                                    double *totals) {
    for (size_t at = counter->start[transition]; at < counter->start[transition + 1]; at++)
        if (mdl_is_counted(counter, frame, counter->measures[at], before, after))
            totals[counter->measures[at]] += weight;
}

/* Adds a term to a total of which `lost` has been rounded away so far (Kahan), so that the error of a sum of
 * positive terms is two roundings however many there are. */
static inline void mdl_add_count(double *total, double *lost, double term) {
    const double corrected = term + *lost, sum = *total + corrected;
    *lost = corrected - (sum - *total);
    *total = sum;
}

/* Sets totals[m] to the sum of the rates of a state's firings that measure m counts. `lost` is scratch space,
 * as long as `totals`. */
void mdl_count_firings(const mdl_counter *counter, mdl_frame *frame, const uint64_t *state,
                       const mdl_firing *firings, const uint64_t *next, uint32_t count, double *totals,
                       double *lost);

#endif
