/* A product of exact phases, as a chain for the Markov engine. That engine takes a change of phase for a
 * change of state, so it gets no query that weights sources, lists starts, or starts where a passage would
 * end. */
#include <string.h>

#include "gsmp/queries.h"
#include "linear/build.h"
#include "markov/markov.h"

static mdl_status is_blind_to_phases(mdl_pool *pool, const mdl_chain *chain, const mdl_query *query,
                                     bool *blind) {
    *blind = !query->source.site && !query->from_all;
    if (!*blind || (query->kind != MDL_PASSAGE && query->kind != MDL_MOMENTS))
        return MDL_OK;
    bool *target, *excluded;
    mdl_status status = mdl_chain_marks(pool, chain, &query->target, true, &target);
    if (!status)
        status = mdl_chain_marks(pool, chain, &query->excluded, false, &excluded);
    for (uint32_t i = 0; i < chain->initial_count && !status; i++)
        *blind &= !target[i] && !excluded[i];
    return status;
}

static mdl_status add_counts(mdl_pool *pool, const mdl_product *product, mdl_chain *chain) {
    const mdl_model *model = pool->run->model;
    chain->counted = MDL_NEW(pool, model->query_count, double *);
    for (uint32_t q = 0; chain->counted && q < model->query_count; q++) {
        if (model->queries[q].kind != MDL_COUNT_MEASURE)
            continue;
        double *counted = chain->counted[q] = MDL_NEW(pool, product->size, double);
        if (!counted)
            return MDL_LIMIT;
        for (uint32_t state = 0; state < product->size; state++)
            for (uint32_t k = product->places[state].first; k < product->places[state].end; k++)
                counted[state] +=
                    product->links[k].weight *
                    mdl_counted_in(pool->run, product->chain, &model->queries[q], product->links[k].event);
    }
    return chain->counted ? MDL_OK : MDL_LIMIT;
}

static mdl_status build_chain(mdl_pool *pool, const mdl_product *product, mdl_chain *chain) {
    const mdl_chain *base = product->chain;
    const size_t words = base->layout.words;
    *chain = (mdl_chain){.layout = base->layout,
                         .states = MDL_NEW(pool, product->size * words, uint64_t),
                         .initial_count = (uint32_t)product->initial.first[1],
                         .initial = product->initial.probability,
                         .counted_at_start = base->counted_at_start};
    mdl_builder builder = mdl_builder_open(pool);
    mdl_status status = chain->states ? add_counts(pool, product, chain) : MDL_LIMIT;
    for (uint32_t state = 0; state < product->size && !status; state++) {
        const mdl_place *place = &product->places[state];
        memcpy(chain->states + state * words, mdl_chain_state(base, place->base), words * sizeof(uint64_t));
        for (uint32_t k = place->first; k < place->end && !status; k++)
            status = mdl_builder_add(&builder, product->links[k].target, product->links[k].weight);
        if (!status)
            status = mdl_builder_end_row(&builder);
    }
    if (!status)
        status = mdl_builder_finish(&builder, &chain->rates);
    chain->rates.rate_error += base->rates.rate_error + 16 * MDL_ROUNDING;
    return status;
}

static mdl_status answer(mdl_pool *pool, const mdl_product *product, bool *done) {
    const mdl_model *model = pool->run->model;
    const mdl_query **queries = MDL_NEW(pool, model->query_count, const mdl_query *);
    mdl_status status = queries ? MDL_OK : MDL_LIMIT;
    size_t count = 0;
    for (uint32_t q = 0; q < model->query_count && !status; q++) {
        status = is_blind_to_phases(pool, product->chain, &model->queries[q], &done[q]);
        if (done[q])
            queries[count++] = &model->queries[q];
    }
    if (status || !count)
        return status;
    mdl_chain chain;
    mdl_process process;
    status = build_chain(pool, product, &chain);
    if (!status)
        status = mdl_process_of_chain(pool, &chain, &process);
    return status ? status : mdl_answer_queries(&process, queries, count);
}

mdl_status mdl_answer_on_phases(mdl_routes *routes, bool *done) {
    const mdl_product *product;
    mdl_status status = mdl_first_product(routes, &product);
    if (status || product->too_large || product->width || product->fitted)
        return status;
    mdl_pool scratch = mdl_pool_open(routes->pool->run);
    status = answer(&scratch, product, done);
    mdl_pool_close(&scratch);
    return status;
}
