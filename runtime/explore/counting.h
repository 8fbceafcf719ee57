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

/* Adds `weight` to totals[m] for each measure that counts this firing. A precondition reads the state just
 * before it and a postcondition the one just after, vanishing or not. Look at frame->fault afterwards. */
static inline void mdl_count_firing(const mdl_counter *counter, mdl_frame *frame, uint32_t transition,
                                    const uint64_t *before, const uint64_t *after, double weight,
                                    double *totals) {
    for (size_t at = counter->start[transition]; at < counter->start[transition + 1]; at++) {
        const uint32_t measure = counter->measures[at];
        const mdl_query *query = &frame->model->queries[counter->queries[measure]];
        if ((!query->precondition.site || mdl_term_value(frame, &query->precondition, before) != 0) &&
            (!query->postcondition.site || mdl_term_value(frame, &query->postcondition, after) != 0))
            totals[measure] += weight;
    }
}

#endif
