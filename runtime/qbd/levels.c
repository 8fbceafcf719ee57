/* The rates of levels 0 and 1, taken from the explorer, which eliminates the vanishing states. */
#include "qbd/levels.h"

#include <string.h>

#include "linear/build.h"

typedef struct ceiling {
    uint32_t variable;
    int64_t height;
} ceiling;

static bool lies_below(void *context, const int64_t *values) {
    const ceiling *top = context;
    return values[top->variable] < top->height;
}

mdl_status mdl_qbd_fail_on_fault(mdl_run *run, int64_t height) {
    const mdl_qbd_details *details = run->model->details;
    mdl_pool scratch = mdl_pool_open(run);
    mdl_chain chain;
    const mdl_exploration how = {.expand = lies_below, .context = &(ceiling){details->level, height}};
    const mdl_status status = mdl_explore(&scratch, &how, &chain);
    mdl_pool_close(&scratch);
    return status ? status
                  : mdl_fail(run, MDL_BUG, 0, "a fault in the first levels could not be found again");
}

void mdl_qbd_pack(const mdl_qbd *q, size_t state, uint64_t *packed) {
    const size_t words = q->shape.layout.words;
    const mdl_field *field = &q->shape.layout.fields[q->details->level];
    const uint32_t level = mdl_qbd_level_of(q, state);
    memcpy(packed, q->shape.states + mdl_qbd_fold(q, state, 1) * words, words * sizeof *packed);
    if (level > 1)
        mdl_field_put(field, packed, mdl_field_get(field, packed) + (level - 1) * q->shape.width);
}

void mdl_qbd_values_of(const mdl_qbd *q, size_t state, int64_t *values) {
    const uint32_t level = mdl_qbd_level_of(q, state);
    mdl_unpack(&q->shape.layout, q->shape.states + mdl_qbd_fold(q, state, 1) * q->shape.layout.words, values);
    if (level > 1)
        values[q->details->level] += (level - 1) * q->shape.width;
}

/* The explorer's chain, and how its numbering relates to the levels'. */
typedef struct explored {
    mdl_chain chain;
    uint32_t *state_of; /* for each of the chain's states: ours, in levels 0 to 2 */
    uint32_t *phase_of; /* and, for one of level 0, the phase that it stands for; or MDL_NONE */
    uint32_t *row_of;   /* for each state of levels 0 and 1: the chain's */
} explored;

static mdl_status explore_levels(mdl_pool *scratch, const mdl_qbd *q, mdl_chain *chain) {
    const size_t count = mdl_qbd_first(q, 2), variables = q->shape.layout.count;
    int64_t *seeds = MDL_NEW(scratch, count * variables, int64_t);
    if (!seeds)
        return MDL_LIMIT;
    for (size_t state = 0; state < count; state++)
        mdl_qbd_values_of(q, state, seeds + state * variables);
    ceiling top = {q->details->level, q->shape.base + q->shape.width};
    return mdl_explore(scratch, &(mdl_exploration){seeds, count, lies_below, &top, false}, chain);
}

static mdl_status match_states(mdl_pool *scratch, const mdl_qbd *q, explored *e) {
    const mdl_layout *layout = &q->shape.layout;
    const uint32_t size = e->chain.rates.size, known = q->head + q->phases;
    int64_t *values = MDL_NEW(scratch, layout->count, int64_t);
    uint64_t *key = MDL_NEW(scratch, layout->words, uint64_t);
    e->state_of = MDL_NEW(scratch, size, uint32_t);
    e->phase_of = MDL_NEW(scratch, size, uint32_t);
    e->row_of = MDL_NEW(scratch, known, uint32_t);
    mdl_store store;
    if (!values || !key || !e->state_of || !e->phase_of || !e->row_of ||
        mdl_store_open(scratch, layout->words, &store) ||
        mdl_store_add(&store, q->shape.states, known, e->row_of))
        return MDL_LIMIT;
    for (uint32_t i = 0; i < size; i++) {
        mdl_unpack(&e->chain.layout, mdl_chain_state(&e->chain, i), values);
        const bool above = values[q->details->level] >= q->shape.base + q->shape.width;
        values[q->details->level] -= above ? q->shape.width : 0;
        const uint32_t state = mdl_pack(layout, values, key) ? mdl_store_find(&store, key) : MDL_NONE;
        if (state == MDL_NONE)
            return mdl_fail(q->run, MDL_BUG, 0, "the explorer reached a state outside the levels");
        e->state_of[i] = above ? state + q->phases : state;
        if (!above)
            e->row_of[state] = i;
        values[q->details->level] += q->shape.width;
        const uint32_t copy =
            state < q->head && mdl_pack(layout, values, key) ? mdl_store_find(&store, key) : MDL_NONE;
        e->phase_of[i] = copy != MDL_NONE && copy >= q->head ? copy - q->head : MDL_NONE;
    }
    return MDL_OK;
}

static mdl_status copy_rates(mdl_qbd *q, const explored *e) {
    const mdl_matrix *rates = &e->chain.rates;
    const uint32_t known = q->head + q->phases;
    q->start = MDL_NEW(q->pool, (size_t)known + 1, size_t);
    q->column = MDL_NEW(q->pool, rates->start[rates->size], uint32_t);
    q->rate = MDL_NEW(q->pool, rates->start[rates->size], double);
    q->exit = MDL_NEW(q->pool, known, double);
    q->below = MDL_NEW(q->pool, q->phases, uint32_t);
    if (!q->start || !q->column || !q->rate || !q->exit || !q->below)
        return MDL_LIMIT;
    memset(q->below, 0xff, q->phases * sizeof *q->below);
    size_t count = 0;
    for (uint32_t state = 0; state < known; state++) {
        const uint32_t row = e->row_of[state];
        for (size_t arc = rates->start[row]; arc < rates->start[row + 1]; arc++, count++) {
            const uint32_t end = e->state_of[rates->column[arc]], phase = e->phase_of[rates->column[arc]];
            const bool descends = state >= q->head && end < q->head;
            if (descends && phase == MDL_NONE)
                return mdl_fail(q->run, MDL_BUG, 0, "a move from level 1 has no counterpart in level 2");
            if (descends)
                q->below[phase] = end;
            q->column[count] = descends ? phase : state < q->head ? end : end - q->head + q->phases;
            q->rate[count] = mdl_rate(rates, arc);
        }
        q->start[state + 1] = count;
        q->exit[state] = mdl_exit_rate(rates, row);
    }
    q->rate_error = rates->rate_error;
    return MDL_OK;
}

static mdl_status copy_start_and_counts(mdl_qbd *q, const explored *e) {
    const uint32_t queries = q->run->model->query_count, known = q->head + q->phases;
    q->initial = MDL_NEW(q->pool, q->head, double);
    q->counted = MDL_NEW(q->pool, queries, double *);
    q->counted_at_start = MDL_NEW(q->pool, queries, double);
    if (!q->initial || !q->counted || !q->counted_at_start)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < e->chain.initial_count; i++)
        if (e->chain.initial[i] > 0)
            q->initial[e->state_of[i]] = e->chain.initial[i];
    for (uint32_t k = 0; k < queries && e->chain.counted; k++) {
        if (!e->chain.counted[k])
            continue;
        q->counted[k] = MDL_NEW(q->pool, known, double);
        if (!q->counted[k])
            return MDL_LIMIT;
        for (uint32_t state = 0; state < known; state++)
            q->counted[k][state] = e->chain.counted[k][e->row_of[state]];
        q->counted_at_start[k] = e->chain.counted_at_start[k];
    }
    return MDL_OK;
}

mdl_status mdl_qbd_open(mdl_pool *pool, const mdl_qbd_shape *shape, mdl_qbd *q) {
    mdl_run *run = pool->run;
    mdl_pool scratch = mdl_pool_open(run);
    explored e = {0};
    *q = (mdl_qbd){pool, run, run->model->details, *shape, shape->head, .phases = shape->phases};
    mdl_status status = explore_levels(&scratch, q, &e.chain);
    if (!status)
        status = match_states(&scratch, q, &e);
    if (!status)
        status = copy_rates(q, &e);
    if (!status)
        status = copy_start_and_counts(q, &e);
    mdl_pool_close(&scratch);
    return status;
}
