/* Finite parts of the infinite chain, and how fast it can cross levels. */
#include <string.h>

#include "linear/build.h"
#include "qbd/levels.h"

#include <math.h>

double mdl_qbd_fastest(const mdl_qbd *q) {
    double fastest = 0;
    for (uint32_t state = 0; state < q->head + q->phases; state++)
        fastest = fmax(fastest, q->exit[state]);
    return fastest;
}

bool mdl_qbd_fits(const mdl_qbd *q, double levels, double bytes) {
    const double states = q->head + levels * q->phases;
    const double arcs =
        (double)q->start[q->head] + levels * (double)(q->start[q->head + q->phases] - q->start[q->head]);
    const double needed = states * (bytes + 16) + 24 * arcs;
    return states < MDL_NONE / 4 && needed < (double)mdl_memory_left(q->run) / 2;
}

mdl_status mdl_qbd_unroll(mdl_pool *pool, const mdl_qbd *q, uint32_t top, mdl_matrix *rates) {
    mdl_builder builder = mdl_builder_open(pool);
    mdl_status status = MDL_OK;
    for (size_t state = 0; state < mdl_qbd_first(q, (size_t)top + 1) && !status; state++) {
        const uint32_t level = mdl_qbd_level_of(q, state);
        const size_t row = mdl_qbd_fold(q, state, 1);
        for (size_t arc = q->start[row]; arc < q->start[row + 1] && level < top && !status; arc++)
            status = mdl_builder_add(&builder, (uint32_t)mdl_qbd_arc_end(q, level, arc), q->rate[arc]);
        if (!status)
            status = mdl_builder_end_row(&builder);
        if (!status && state % 4096 == 0)
            status = mdl_progress(q->run, (double)level / top, "laying out %u levels", top);
    }
    if (!status)
        status = mdl_builder_finish(&builder, rates);
    if (!status)
        rates->rate_error += q->rate_error;
    return status;
}

mdl_status mdl_qbd_chain(mdl_pool *pool, const mdl_qbd *q, uint32_t top, mdl_chain *chain) {
    const size_t size = mdl_qbd_first(q, (size_t)top + 1), words = q->shape.layout.words;
    const uint32_t queries = q->run->model->query_count;
    *chain = (mdl_chain){.layout = q->shape.layout,
                         .states = MDL_NEW(pool, size * words, uint64_t),
                         .initial_count = q->head,
                         .initial = q->initial,
                         .counted = MDL_NEW(pool, queries, double *),
                         .counted_at_start = q->counted_at_start};
    if (!chain->states || !chain->counted)
        return MDL_LIMIT;
    for (size_t state = 0; state < size; state++)
        mdl_qbd_pack(q, state, chain->states + state * words);
    for (uint32_t k = 0; k < queries; k++) {
        if (!q->counted[k])
            continue;
        chain->counted[k] = MDL_NEW(pool, size, double);
        if (!chain->counted[k])
            return MDL_LIMIT;
        for (size_t state = 0; state < size; state++)
            chain->counted[k][state] = q->counted[k][mdl_qbd_fold(q, state, 1)];
    }
    return mdl_qbd_unroll(pool, q, top, &chain->rates);
}

/* A breadth-first search within one level suffices: a path that leaves it and comes back enters it anew. */
mdl_status mdl_qbd_diameter(const mdl_qbd *q, int way, uint32_t *diameter) {
    const uint32_t phases = q->phases;
    const size_t *start = q->start + q->head;
    mdl_pool scratch = mdl_pool_open(q->run);
    uint32_t *queue = MDL_NEW(&scratch, 2 * (size_t)phases, uint32_t), count = 0;
    if (!queue)
        return MDL_LIMIT;
    uint32_t *moves = queue + phases; /* 0 until the phase is found */
    for (size_t arc = start[0]; arc < start[phases]; arc++)
        if (q->column[arc] / phases == (uint32_t)way && !moves[q->column[arc] % phases])
            moves[queue[count++] = q->column[arc] % phases] = 1;
    *diameter = MDL_NONE;
    for (uint32_t k = 0; k < count && *diameter == MDL_NONE; k++)
        for (size_t arc = start[queue[k]]; arc < start[queue[k] + 1]; arc++) {
            const uint32_t phase = q->column[arc] % phases;
            if (q->column[arc] / phases == (uint32_t)way)
                *diameter = moves[queue[k]];
            else if (q->column[arc] / phases == MDL_QBD_LOCAL && !moves[phase])
                moves[queue[count++] = phase] = moves[queue[k]] + 1;
        }
    mdl_pool_close(&scratch);
    return MDL_OK;
}
