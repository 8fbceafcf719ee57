/* Open variables start as narrow as the first states allow. Widening one repacks every state, so once that
 * work has outgrown the exploration's own, every variable gets more room. */
#include "explore/explorer.h"

enum { FREE_REPACKING = 100000, BLOCK = 256 };

static void cover(mdl_explorer *e, uint32_t variable, int64_t value) {
    e->lows[variable] = value < e->lows[variable] ? value : e->lows[variable];
    e->highs[variable] = value > e->highs[variable] ? value : e->highs[variable];
}

mdl_status mdl_explorer_open_store(mdl_explorer *e) {
    const mdl_model *model = e->run->model;
    const mdl_status status = mdl_store_open(e->pool, e->chain->layout.words, &e->store);
    e->store.key_bits = mdl_has_open_variable(model) ? 0 : model->fixed_bits;
    return status;
}

mdl_status mdl_explorer_lay_out(mdl_explorer *e) {
    const uint32_t variables = e->run->model->variable_count;
    mdl_layout wide;
    if (mdl_layout_open(&e->scratch, true, &wide))
        return MDL_LIMIT;
    uint64_t *state = MDL_NEW(&e->scratch, wide.words, uint64_t);
    e->initial = MDL_NEW(&e->scratch, 4 * (size_t)variables, int64_t);
    if (!state || !e->initial)
        return MDL_LIMIT;
    e->values = e->initial + variables;
    e->lows = e->values + variables;
    e->highs = e->lows + variables;
    const mdl_status status = mdl_initial_state(e->run, &wide, state);
    if (status)
        return status;
    mdl_unpack(&wide, state, e->initial);
    mdl_unpack(&wide, state, e->lows);
    mdl_unpack(&wide, state, e->highs);
    for (size_t seed = 0; seed < e->how.seed_count; seed++)
        for (uint32_t v = 0; v < variables; v++)
            cover(e, v, e->how.seeds[seed * variables + v]);
    if (mdl_layout_fit(e->pool, e->lows, e->highs, 0, &e->chain->layout))
        return MDL_LIMIT;
    return mdl_explorer_open_store(e);
}

static mdl_status copy_states(mdl_explorer *e, const mdl_layout *layout, mdl_store *store) {
    uint64_t *block = MDL_NEW(&e->scratch, (size_t)BLOCK * layout->words, uint64_t);
    mdl_status status = block ? mdl_store_open(e->pool, layout->words, store) : MDL_LIMIT;
    for (size_t first = 0; first < e->store.count && !status; first += BLOCK) {
        const size_t count = e->store.count - first < BLOCK ? e->store.count - first : BLOCK;
        for (size_t i = 0; i < count; i++)
            mdl_repack(&e->chain->layout, e->store.keys + (first + i) * e->store.words, layout,
                       block + i * layout->words);
        uint32_t indices[BLOCK];
        status = mdl_store_add(store, block, count, indices);
        if (!status)
            status =
                mdl_progress(e->run, (double)first / e->store.count, "widening %u states", e->store.count);
    }
    mdl_release(&e->scratch, block);
    return status;
}

mdl_status mdl_explorer_widen(mdl_explorer *e, uint32_t variable, int64_t value) {
    const mdl_variable *narrow = &e->run->model->variables[variable];
    if (!narrow->open || value < narrow->low || value > narrow->high ||
        mdl_field_holds(&e->chain->layout.fields[variable], value))
        return mdl_fail(e->run, MDL_BUG, 0, "a wider field cannot help '%s'", narrow->name);
    mdl_cover_states(&e->chain->layout, e->store.keys, e->store.count, e->lows, e->highs);
    cover(e, variable, value);
    e->repacked += e->store.count;
    if (e->repacked > 2 * (uint64_t)e->store.count + FREE_REPACKING)
        e->slack++;

    mdl_store_drop_table(&e->store);
    mdl_layout layout;
    mdl_store store = {0};
    if (mdl_layout_fit(e->pool, e->lows, e->highs, e->slack, &layout) || copy_states(e, &layout, &store)) {
        mdl_store_close(&store);
        return MDL_LIMIT;
    }
    mdl_store_close(&e->store);
    mdl_release(e->pool, e->chain->layout.fields);
    e->store = store;
    e->chain->layout = layout;
    return MDL_OK;
}
