/* Which states can reach, or be reached from, a given set. */
#include <string.h>

#include "linear/linear.h"

/* Marks all that the marked states lead to in a graph whose rows outside `through` count as empty. */
static mdl_status spread(mdl_pool *scratch, const mdl_matrix *graph, const bool *through, bool *marked) {
    uint32_t *queue = MDL_NEW(scratch, graph->size, uint32_t), count = 0;
    if (!queue)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < graph->size; i++)
        if (marked[i])
            queue[count++] = i;
    for (uint32_t at = 0; at < count && count < graph->size; at++) {
        const uint32_t i = queue[at];
        if (through && !through[i])
            continue;
        for (size_t arc = graph->start[i]; arc < graph->start[i + 1]; arc++)
            if (!marked[graph->column[arc]]) {
                marked[graph->column[arc]] = true;
                queue[count++] = graph->column[arc];
            }
    }
    return MDL_OK;
}

/* Where every state leads to every other, one mark reaches all. Says whether that settled it. */
static bool mark_at_once(const mdl_matrix *rates, const bool *through, bool *marked) {
    if (!rates->irreducible || (through && memchr(through, false, rates->size)))
        return false;
    if (memchr(marked, true, rates->size))
        memset(marked, true, rates->size);
    return true;
}

mdl_status mdl_mark_forward(mdl_run *run, const mdl_matrix *rates, const bool *through, bool *marked) {
    if (mark_at_once(rates, through, marked))
        return MDL_OK;
    mdl_pool scratch = mdl_pool_open(run);
    const mdl_status status = spread(&scratch, rates, through, marked);
    mdl_pool_close(&scratch);
    return status;
}

static bool undecided(const bool *through, const bool *marked, uint32_t state) {
    return !marked[state] && (!through || through[state]);
}

/* Marks the states with an arc to a marked one, and says whether there were any. */
static bool pull(const mdl_matrix *rates, const bool *through, bool *marked, bool descending) {
    bool changed = false;
    for (uint32_t k = 0; k < rates->size; k++) {
        const uint32_t i = descending ? rates->size - 1 - k : k;
        if (!undecided(through, marked, i))
            continue;
        for (size_t arc = rates->start[i]; !marked[i] && arc < rates->start[i + 1]; arc++)
            marked[i] = marked[rates->column[arc]];
        changed |= marked[i];
    }
    return changed;
}

static mdl_status spread_in_reverse(mdl_pool *scratch, const mdl_matrix *rates, const bool *through,
                                    bool *marked) {
    mdl_matrix reverse = {.size = rates->size, .start = MDL_NEW(scratch, (size_t)rates->size + 2, size_t)};
    if (!reverse.start)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < rates->size; i++)
        for (size_t arc = rates->start[i]; undecided(through, marked, i) && arc < rates->start[i + 1]; arc++)
            reverse.start[(size_t)rates->column[arc] + 2]++;
    for (size_t j = 0; j < rates->size; j++)
        reverse.start[j + 2] += reverse.start[j + 1];
    reverse.column = MDL_NEW(scratch, reverse.start[(size_t)rates->size + 1], uint32_t);
    if (!reverse.column)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < rates->size; i++)
        for (size_t arc = rates->start[i]; undecided(through, marked, i) && arc < rates->start[i + 1]; arc++)
            reverse.column[reverse.start[(size_t)rates->column[arc] + 1]++] = i;
    return spread(scratch, &reverse, NULL, marked);
}

mdl_status mdl_mark_backward(mdl_run *run, const mdl_matrix *rates, const bool *through, bool *marked) {
    if (mark_at_once(rates, through, marked))
        return MDL_OK;
    /* A few passes settle most states, so that few arcs, or none, have to be turned round. */
    for (int pass = 0; pass < 6; pass++)
        if (!pull(rates, through, marked, pass % 2 == 0))
            return MDL_OK;
    mdl_pool scratch = mdl_pool_open(run);
    const mdl_status status = spread_in_reverse(&scratch, rates, through, marked);
    mdl_pool_close(&scratch);
    return status;
}
