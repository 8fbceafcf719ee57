/* The reachable states of each stage, breadth first. Every outcome of every state is tried here with all the
 * checks of the language, so that the generated loops need none. */
#include <math.h>
#include <string.h>

#include "core/text.h"
#include "dta/draws.h"
#include "explore/limits.h"

enum { BATCH = 256 };

/* An unbounded variable is followed this far, or for this many states. */
enum { UNBOUNDED_VALUE = 1 << 20, UNBOUNDED_STATES = 1 << 21 };

typedef struct progress {
    uint32_t expanded;
    uint32_t stale; /* the states below it were expanded before a listing last grew */
    size_t parent_room, variant_room;
} progress;

typedef struct explorer {
    mdl_dta_chain *chain;
    progress *stages;
    mdl_dta_trial trial;
    uint64_t *state; /* a copy, since the store moves as it grows */
    uint64_t *batch;
    uint32_t batched, sources[BATCH], indices[BATCH];
    uint64_t tried;
    bool too_many;
} explorer;

static mdl_status check_unbounded(mdl_dta_chain *chain, const mdl_dta_stage *stage) {
    const mdl_model *model = chain->run->model;
    for (uint32_t v = 0; v < model->variable_count; v++) {
        if (!model->variables[v].unbounded)
            continue;
        const int64_t value = mdl_field_get(&chain->layout.fields[v], mdl_dta_state(stage, stage->count - 1));
        if (value > UNBOUNDED_VALUE || (stage->count > UNBOUNDED_STATES && !model->max_states))
            return mdl_fail(
                chain->run, MDL_LIMIT, stage->step->site,
                "a model of steps needs finitely many states, and the unbounded variable '%s' has "
                "reached %lld after %s states\n"
                "give it a range and cap it with min(), or try --method simulate",
                model->variables[v].name, (long long)value, mdl_count_text(stage->count).text);
    }
    return MDL_OK;
}

static mdl_status check_size(mdl_dta_chain *chain, const mdl_dta_stage *stage) {
    uint64_t nodes = 0;
    for (uint32_t s = 0; s < chain->stage_count; s++)
        nodes += chain->stages[s].count;
    if (nodes > INT32_MAX)
        return mdl_fail(chain->run, MDL_LIMIT, 0, "the steps have more than %d states together", INT32_MAX);
    const mdl_status status = check_unbounded(chain, stage);
    return status ? status : mdl_check_states(chain->run, &chain->layout, stage->states, stage->count);
}

/* Adds the batch to a stage. */
static mdl_status flush(explorer *e, uint32_t s) {
    mdl_dta_chain *chain = e->chain;
    mdl_dta_stage *stage = &chain->stages[s];
    const uint32_t batched = e->batched;
    e->batched = 0;
    const mdl_status status = mdl_store_add(&stage->store, e->batch, batched, e->indices);
    stage->states = stage->store.keys;
    if (status || stage->store.count == stage->count)
        return status;
    uint32_t *parents = mdl_reserve(chain->pool, stage->parents, &e->stages[s].parent_room,
                                    stage->store.count, sizeof *parents);
    if (!parents)
        return MDL_LIMIT;
    stage->parents = parents;
    for (uint32_t k = 0; k < batched; k++)
        if (e->indices[k] == stage->count)
            parents[stage->count++] = e->sources[k];
    e->too_many = check_size(chain, stage) != MDL_OK;
    return e->too_many ? MDL_LIMIT : MDL_OK;
}

static mdl_status choose_draws(explorer *e, uint32_t s, uint32_t i) {
    mdl_dta_chain *chain = e->chain;
    mdl_dta_stage *stage = &chain->stages[s];
    uint32_t variant;
    mdl_status status = mdl_dta_draws_in(&stage->draws, &chain->frame, e->state, &variant);
    if (status == MDL_BAD_MODEL && stage->draws.vary)
        mdl_dta_say_where(chain, s, i);
    if (status)
        return status;
    if (stage->draws.vary) {
        uint32_t *variants = mdl_reserve(chain->pool, stage->variants, &e->stages[s].variant_room,
                                         (size_t)i + 1, sizeof *variants);
        if (!variants)
            return MDL_LIMIT;
        stage->variants = variants;
        variants[i] = variant;
    }
    mdl_dta_tails tails;
    e->trial.step = stage->step;
    status = mdl_dta_settle_tails(&stage->draws, mdl_dta_try_tail, &e->trial, &tails);
    if (tails.grew)
        e->stages[s].stale = i;
    stage->cut = fmax(stage->cut, tails.cut);
    return status;
}

static bool same_state(const uint64_t *a, const uint64_t *b, uint32_t words) {
    uint32_t word = 0;
    while (word < words && a[word] == b[word])
        word++;
    return word == words;
}

static mdl_status try_outcomes(explorer *e, uint32_t s, uint32_t i) {
    mdl_dta_chain *chain = e->chain;
    mdl_dta_draws *draws = &chain->stages[s].draws;
    const uint32_t words = chain->layout.words;
    mdl_status status = MDL_OK;
    chain->frame.draws = draws->values;
    do {
        uint64_t *next = e->batch + (size_t)e->batched * words;
        draws->step->apply(&chain->frame, e->state, next);
        if (chain->frame.fault.kind)
            return mdl_dta_fail(chain, s, i, draws->values);
        if (e->batched == 0 || !same_state(next, next - words, words))
            e->sources[e->batched++] = i;
        if (e->batched == BATCH)
            status = flush(e, (s + 1) % chain->stage_count);
        if (!status && ++e->tried % 65536 == 0)
            status = mdl_progress(chain->run, -1, "exploring: %u states", chain->stages[0].count);
    } while (!status && mdl_dta_next_outcome(draws));
    return status;
}

static mdl_status expand(explorer *e, uint32_t s, uint32_t first, uint32_t last) {
    mdl_dta_chain *chain = e->chain;
    const mdl_model *model = chain->run->model;
    mdl_status status = MDL_OK;
    for (uint32_t i = first; i < last && !status; i++) {
        memcpy(e->state, mdl_dta_state(&chain->stages[s], i), chain->layout.words * sizeof *e->state);
        if (s == 0 && model->successors) {
            mdl_firing unused;
            model->successors(&chain->frame, e->state, &unused, e->state + chain->layout.words);
            if (chain->frame.fault.kind)
                return mdl_dta_fail(chain, s, i, NULL);
        }
        status = choose_draws(e, s, i);
        if (!status)
            status = try_outcomes(e, s, i);
    }
    return status ? status : flush(e, (s + 1) % chain->stage_count);
}

/* Expands until no stage has a new state. With `again`, the states whose listings have grown since come
 * first: they lead nowhere new, but the new values have to be tried. */
static mdl_status expand_all(explorer *e, bool again, bool *any_stale) {
    const mdl_dta_chain *chain = e->chain;
    mdl_status status = MDL_OK;
    for (uint32_t s = 0; s < chain->stage_count && again && !status; s++) {
        const uint32_t stale = e->stages[s].stale;
        e->stages[s].stale = 0;
        status = expand(e, s, 0, stale);
    }
    for (uint32_t s = 0, idle = 0; idle < chain->stage_count && !status; s = (s + 1) % chain->stage_count) {
        const uint32_t first = e->stages[s].expanded, last = chain->stages[s].count;
        e->stages[s].expanded = last;
        idle = first == last ? idle + 1 : 0;
        status = expand(e, s, first, last);
    }
    *any_stale = false;
    for (uint32_t s = 0; s < chain->stage_count; s++)
        *any_stale |= e->stages[s].stale > 0;
    return status;
}

static mdl_status search(mdl_pool *scratch, mdl_dta_chain *chain) {
    const size_t words = chain->layout.words;
    explorer e = {.chain = chain,
                  .stages = MDL_NEW(scratch, chain->stage_count, progress),
                  .trial = {.frame = chain->frame, .next = MDL_NEW(scratch, chain->layout.count, mdl_span)},
                  .state = MDL_NEW(scratch, 2 * words, uint64_t),
                  .batch = MDL_NEW(scratch, BATCH * words, uint64_t),
                  .batched = 1,
                  .sources = {MDL_NONE}};
    if (!e.stages || !e.trial.next || !e.state || !e.batch)
        return MDL_LIMIT;
    e.trial.state = e.state;
    mdl_status status = mdl_initial_state(chain->run, &chain->layout, e.batch);
    if (!status)
        status = flush(&e, 0);
    for (bool again = false, stale = true; stale && !status; again = true)
        status = expand_all(&e, again, &stale);
    if (status == MDL_LIMIT && !e.too_many)
        mdl_note_growth(chain->run, &chain->layout, chain->stages[0].store.keys, chain->stages[0].count);
    return status;
}

static mdl_status open_stages(mdl_dta_chain *chain) {
    const mdl_dta_model *details = chain->run->model->details;
    chain->stages = MDL_NEW(chain->pool, details->step_count, mdl_dta_stage);
    chain->stage_count = details->step_count;
    mdl_status status = chain->stages ? MDL_OK : MDL_LIMIT;
    for (uint32_t s = 0; s < chain->stage_count && !status; s++) {
        mdl_dta_stage *stage = &chain->stages[s];
        stage->step = &details->steps[s];
        stage->layout = &chain->layout;
        status = mdl_store_open(chain->pool, chain->layout.words, &stage->store);
        if (!status)
            status = mdl_dta_draws_open(chain->pool, stage->step, chain->depth, &stage->draws);
    }
    return status;
}

mdl_status mdl_dta_explore(mdl_pool *pool, double depth, mdl_dta_chain *chain) {
    *chain = (mdl_dta_chain){.pool = pool, .run = pool->run, .depth = depth};
    mdl_status status = mdl_layout_open(pool, true, &chain->layout);
    if (status)
        return status;
    chain->frame = mdl_frame_of(chain->run, &chain->layout);
    mdl_pool scratch = mdl_pool_open(chain->run);
    status = open_stages(chain);
    if (!status)
        status = search(&scratch, chain);
    mdl_pool_close(&scratch);
    return status ? status : mdl_dta_arrange(chain);
}
