/* \startstates: every combination of the variables' values is tried. The compiler has seen that each variable
 * has a range, that the combinations are not too many, and that no transition is immediate. */
#include "explore/explorer.h"

/* Steps to the next combination, like an odometer. False after the last. */
static bool advance(const mdl_model *model, const mdl_layout *layout, uint64_t *state) {
    for (uint32_t v = layout->count; v-- > 0;) {
        const int64_t value = mdl_field_get(&layout->fields[v], state);
        const bool wraps = value == model->variables[v].high;
        mdl_field_put(&layout->fields[v], state, wraps ? model->variables[v].low : value + 1);
        if (!wraps)
            return true;
    }
    return false;
}

static mdl_status add_starts(mdl_explorer *e) {
    const mdl_model *model = e->run->model;
    const mdl_layout *layout = &e->chain->layout;
    mdl_frame frame = mdl_frame_of(e->run, layout);
    uint64_t *state = MDL_NEW(&e->scratch, layout->words, uint64_t);
    uint32_t tried = 0, index;
    if (!state)
        return MDL_LIMIT;
    do {
        const bool holds = mdl_term_value(&frame, &model->starts, state) != 0;
        if (frame.fault.kind)
            return mdl_fail_fault(e->run, &frame, state, "while looking for the states to start from");
        if ((holds && mdl_store_add(&e->store, state, 1, &index)) ||
            (++tried % 4096 == 0 && mdl_progress(e->run, -1, "finding the states to start from")))
            return MDL_LIMIT;
    } while (advance(model, layout, state));
    return e->store.count ? MDL_OK
                          : mdl_fail(e->run, MDL_BAD_MODEL, model->starts.site,
                                     "there is no state to start from: this holds in none");
}

mdl_status mdl_explorer_start_anywhere(mdl_explorer *e) {
    mdl_chain *chain = e->chain;
    if (mdl_layout_open(e->pool, true, &chain->layout) || mdl_explorer_open_store(e))
        return MDL_LIMIT;
    const mdl_status status = add_starts(e);
    if (status)
        return status;
    chain->initial_count = e->store.count;
    chain->initial = MDL_NEW(e->pool, chain->initial_count, double);
    e->values = MDL_NEW(&e->scratch, chain->layout.count, int64_t);
    if (!chain->initial || !e->values)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < chain->initial_count; i++)
        chain->initial[i] = 1.0 / chain->initial_count;
    return MDL_OK;
}
