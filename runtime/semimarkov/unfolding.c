/* Finding the states that matter to a curve. */
#include "semimarkov/unfolding.h"

#include "markov/sets.h"

static double gain_of(const mdl_unfolding *own, uint32_t state, size_t event) {
    const uint32_t next = own->renewal->chain.events[event].target;
    if (own->gains.counted)
        return own->gains.counted[event * own->renewal->pool->run->model->query_count];
    if (own->gains.values)
        return own->gains.values[next] - own->gains.values[state];
    return next != state && own->gains.target[next];
}

double mdl_unfolded_gain(const mdl_unfolding *unfolding, uint32_t node, size_t event) {
    return gain_of(unfolding, unfolding->states[node], event);
}

/* A self-loop is no change of state, so it does not end a passage that started in a target. */
uint32_t mdl_unfolded_target(const mdl_unfolding *unfolding, uint32_t node, size_t event) {
    const uint32_t next = unfolding->renewal->chain.events[event].target;
    if (next == unfolding->states[node])
        return node;
    return unfolding->nodes[next] == MDL_NONE ? unfolding->size : unfolding->nodes[next];
}

static bool is_going(const mdl_unfolding *own, uint32_t state) {
    return !own->gains.going || own->gains.going[state];
}

/* Whether an event of the state gains, or enters a state that leads to a gain. */
static bool promises(const mdl_unfolding *own, uint32_t state, const bool *leading) {
    const mdl_chain *chain = &own->renewal->chain;
    for (size_t e = chain->event_start[state]; e < chain->event_start[state + 1]; e++)
        if (gain_of(own, state, e) != 0 || (leading && leading[chain->events[e].target]))
            return true;
    return false;
}

static mdl_status mark_kept(mdl_pool *scratch, const mdl_unfolding *own, const bool *source, bool *kept) {
    const mdl_matrix *rates = &own->renewal->chain.rates;
    bool *leading = MDL_NEW(scratch, rates->size, bool);
    if (!leading)
        return MDL_LIMIT;
    for (uint32_t state = 0; state < rates->size; state++) {
        leading[state] = is_going(own, state) && promises(own, state, NULL);
        kept[state] |= source[state];
        const bool leaves = source[state] && own->gains.sources_leave;
        for (size_t arc = rates->start[state]; leaves && arc < rates->start[state + 1]; arc++)
            kept[rates->column[arc]] = true;
    }
    mdl_status status = mdl_mark_backward(scratch->run, rates, own->gains.going, leading);
    if (!status)
        status = mdl_mark_forward(scratch->run, rates, own->gains.going, kept);
    for (uint32_t state = 0; state < rates->size; state++)
        kept[state] = is_going(own, state)
                          ? kept[state] && leading[state]
                          : source[state] && own->gains.sources_leave && promises(own, state, leading);
    return status;
}

static bool is_certain(const mdl_unfolding *own, const bool *source, const bool *kept) {
    const mdl_chain *chain = &own->renewal->chain;
    if (!own->gains.target)
        return false;
    for (uint32_t state = 0; state < chain->rates.size; state++)
        if (source[state] && !kept[state] && (own->gains.sources_leave || !own->gains.target[state]))
            return false;
    for (uint32_t node = 0; node < own->size; node++)
        for (size_t e = chain->event_start[own->states[node]]; e < chain->event_start[own->states[node] + 1];
             e++)
            if (mdl_unfolded_target(own, node, e) == own->size && mdl_unfolded_gain(own, node, e) == 0)
                return false;
    return true;
}

static mdl_status number_nodes(mdl_pool *pool, mdl_unfolding *own, const mdl_probabilities *start,
                               const bool *kept) {
    const uint32_t count = mdl_set_count(start->size, kept);
    double *value = MDL_NEW(pool, count + (size_t)1, double),
           *error = MDL_NEW(pool, count + (size_t)1, double);
    own->states = MDL_NEW(pool, count, uint32_t);
    own->nodes = MDL_NEW(pool, start->size, uint32_t);
    if (!value || !error || !own->states || !own->nodes)
        return MDL_LIMIT;
    for (uint32_t state = 0; state < start->size; state++) {
        own->nodes[state] = kept[state] && is_going(own, state) ? own->size : MDL_NONE;
        if (!kept[state])
            continue;
        value[own->size] = start->value[state];
        error[own->size] = start->error ? start->error[state] : 0;
        own->states[own->size++] = state;
    }
    own->start = (mdl_probabilities){count + 1, value, error, start->relative, start->stray, start->origin};
    return MDL_OK;
}

mdl_status mdl_unfold(mdl_pool *pool, mdl_renewal *renewal, const mdl_gains *gains,
                      const mdl_probabilities *start, mdl_unfolding *unfolding) {
    *unfolding = (mdl_unfolding){.renewal = renewal, .gains = *gains};
    mdl_pool scratch = mdl_pool_open(pool->run);
    const bool *source = mdl_set_possible(&scratch, start);
    bool *kept = MDL_NEW(&scratch, start->size, bool);
    mdl_status status = source && kept ? mark_kept(&scratch, unfolding, source, kept) : MDL_LIMIT;
    if (!status)
        status = number_nodes(pool, unfolding, start, kept);
    if (!status)
        unfolding->certain = is_certain(unfolding, source, kept);
    mdl_pool_close(&scratch);
    return status;
}
