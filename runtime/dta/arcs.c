/* What can be asked of single states: their arcs, and whether a condition holds in them. */
#include "dta/chain.h"

/* The words of the successors that are looked up at once. */
enum { BATCH_WORDS = 128 };

static void look_up_targets(const mdl_dta_chain *chain, uint32_t s, uint32_t state, uint32_t count,
                            uint32_t *targets) {
    const mdl_dta_stage *stage = &chain->stages[s];
    const uint32_t words = chain->layout.words, draws = stage->step->draw_count,
                   batch = BATCH_WORDS / words + 1;
    const mdl_dta_choices *choices = stage->sweep.choices + mdl_dta_variant(&stage->sweep, state) * draws;
    uint64_t keys[batch * words];
    int64_t values[draws + 1];
    mdl_frame frame = chain->frame;
    frame.draws = values;
    for (uint32_t k = 0, batched = 0; k < count; k++) {
        for (uint32_t d = draws, rest = k; d-- > 0; rest /= choices[d].count)
            values[d] = choices[d].values[rest % choices[d].count];
        stage->step->apply(&frame, mdl_dta_state(stage, state), keys + batched++ * words);
        if (batched == batch || k + 1 == count) {
            mdl_store_find_all(&mdl_dta_after(chain, s)->store, keys, batched, targets + k + 1 - batched);
            batched = 0;
        }
    }
}

mdl_dta_arcs mdl_dta_arcs_of(const mdl_dta_chain *chain, uint32_t s, uint32_t state, uint32_t *room) {
    const mdl_dta_stage *stage = &chain->stages[s];
    const size_t first = stage->first_outcome[mdl_dta_variant(&stage->sweep, state)];
    mdl_dta_arcs arcs = {room, stage->probabilities + first, mdl_dta_degree(stage, state)};
    if (stage->targets) {
        arcs.targets = stage->targets + stage->first_arc[state];
    } else if (mdl_dta_has_loops(chain, s)) {
        const uint32_t *state_at = mdl_dta_after(chain, s)->state_at;
        stage->step->list(&chain->frame, &stage->sweep, state, room);
        for (uint32_t k = 0; k < arcs.count; k++)
            room[k] = state_at[room[k]];
    } else {
        look_up_targets(chain, s, state, arcs.count, room);
    }
    return arcs;
}

uint32_t *mdl_dta_arc_room(mdl_pool *pool, const mdl_dta_chain *chain) {
    uint32_t widest = 0;
    for (uint32_t s = 0; s < chain->stage_count; s++)
        widest = chain->stages[s].widest > widest ? chain->stages[s].widest : widest;
    return MDL_NEW(pool, widest, uint32_t);
}

mdl_status mdl_dta_marks(mdl_pool *pool, mdl_dta_chain *chain, uint32_t s, const mdl_term *condition,
                         bool **marks) {
    const mdl_dta_stage *stage = &chain->stages[s];
    *marks = MDL_NEW(pool, stage->count, bool);
    if (!*marks)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < stage->count && condition->site; i++) {
        (*marks)[i] = mdl_term_value(&chain->frame, condition, mdl_dta_state(stage, i)) != 0;
        if (chain->frame.fault.kind)
            return mdl_dta_fail(chain, s, i, NULL);
    }
    return MDL_OK;
}
