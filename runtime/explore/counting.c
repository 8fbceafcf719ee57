/* Turns each measure's list of transitions into each transition's list of measures. */
#include "explore/counting.h"

mdl_status mdl_counter_open(mdl_pool *pool, mdl_counter *counter) {
    const mdl_model *model = pool->run->model;
    *counter = (mdl_counter){.queries = MDL_NEW(pool, model->query_count, uint32_t),
                             .start = MDL_NEW(pool, (size_t)model->transition_count + 2, size_t)};
    if (!counter->queries || !counter->start)
        return MDL_LIMIT;
    for (uint32_t q = 0; q < model->query_count; q++) {
        const mdl_query *query = &model->queries[q];
        if (query->kind != MDL_COUNT_MEASURE)
            continue;
        counter->queries[counter->count++] = q;
        for (uint32_t i = 0; i < query->transition_count; i++)
            counter->start[query->transitions[i] + 2]++;
    }
    for (size_t t = 0; t < model->transition_count; t++)
        counter->start[t + 2] += counter->start[t + 1];
    counter->measures = MDL_NEW(pool, counter->start[model->transition_count + 1], uint32_t);
    if (!counter->measures)
        return MDL_LIMIT;
    for (uint32_t m = 0; m < counter->count; m++) {
        const mdl_query *query = &model->queries[counter->queries[m]];
        for (uint32_t i = 0; i < query->transition_count; i++)
            counter->measures[counter->start[query->transitions[i] + 1]++] = m;
    }
    return MDL_OK;
}

void mdl_count_firings(const mdl_counter *counter, mdl_frame *frame, const uint64_t *state,
                       const mdl_firing *firings, const uint64_t *next, uint32_t count, double *totals,
                       double *lost) {
    for (uint32_t m = 0; m < counter->count; m++)
        totals[m] = lost[m] = 0;
    for (uint32_t k = 0; k < count; k++) {
        const size_t *start = counter->start + firings[k].transition;
        for (size_t at = start[0]; at < start[1]; at++) {
            const uint32_t m = counter->measures[at];
            if (mdl_is_counted(counter, frame, m, state, next + (size_t)k * frame->words))
                mdl_add_count(&totals[m], &lost[m], firings[k].rate);
        }
    }
}
