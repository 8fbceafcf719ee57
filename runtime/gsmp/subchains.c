/* Seating the states, and uniformization over a short time: exp(Q t) = exp(-q t) sum of (q t P)^n / n!. */
#include "gsmp/subchains.h"

static uint32_t chain_of(const mdl_product *product, uint32_t state) {
    return product->places[state].clocks ? 1 + mdl_running_in(product, state)->clock : 0;
}

static void reach(mdl_subchains *all, uint32_t *found, uint32_t state) {
    if (all->seat[state] == MDL_NONE) {
        all->seat[state] = 0;
        all->chains[chain_of(all->product, state)].size++;
        found[all->size++] = state;
    }
}

static void find_states(mdl_subchains *all, const mdl_task *task, const mdl_outset *starts, uint32_t *found) {
    const mdl_product *product = all->product;
    for (uint32_t state = 0; state < product->size; state++)
        all->seat[state] = MDL_NONE;
    for (size_t k = 0; k < (starts ? starts->first[starts->rows] : product->size); k++) {
        const uint32_t state = starts ? starts->node[k] : (uint32_t)k;
        if (!starts || mdl_ending_at_start(task, product->places[state].base) == MDL_GOES_ON)
            reach(all, found, state);
    }
    for (uint32_t i = 0; i < all->size; i++)
        for (uint32_t k = product->places[found[i]].first; k < mdl_links_end(product, found[i]); k++)
            if (mdl_link_ending(product, task, found[i], &product->links[k]) == MDL_GOES_ON)
                reach(all, found, product->links[k].target);
}

static void take_seats(mdl_subchains *all, const uint32_t *found) {
    for (uint32_t c = 0, first = 0; c < all->count; c++) {
        const uint32_t size = all->chains[c].size;
        all->chains[c] = (mdl_subchain){.clock = c ? &all->product->clocks[c - 1] : NULL, .first = first};
        first += size;
    }
    for (uint32_t i = 0; i < all->size; i++) {
        const uint32_t c = chain_of(all->product, found[i]);
        const uint32_t seat = all->seat[found[i]] = all->chains[c].first + all->chains[c].size++;
        all->state[seat] = found[i];
        all->owner[seat] = c;
    }
}

static mdl_status add_links(mdl_subchains *all, const mdl_task *task, uint32_t seat) {
    const mdl_product *product = all->product;
    const uint32_t state = all->state[seat];
    mdl_subchain *chain = &all->chains[all->owner[seat]];
    mdl_status status = MDL_OK;
    double exit = 0;
    for (uint32_t k = product->places[state].first; k < mdl_links_end(product, state) && !status; k++) {
        const mdl_link *link = &product->links[k];
        const bool exponential = k < product->places[state].end;
        const bool inner = exponential && (chain->clock ? mdl_keeps_clock(product, state, link)
                                                        : !product->places[link->target].clocks);
        if (inner && link->target == state)
            continue;
        exit += exponential ? link->weight : 0;
        if (mdl_link_ending(product, task, state, link) != MDL_GOES_ON)
            continue;
        const uint32_t to = all->seat[link->target];
        chain->moves |= inner;
        status = inner ? mdl_graph_add_hop(&all->inner, to - chain->first, link->weight)
                       : mdl_graph_add_hop(exponential ? &all->breaks : &all->firings, to, link->weight);
    }
    chain->moves |= seat > chain->first && exit != chain->rate;
    chain->rate = fmax(chain->rate, exit);
    if (status || mdl_graph_end_state(&all->inner, exit) || mdl_graph_end_state(&all->breaks, 0))
        return MDL_LIMIT;
    return mdl_graph_end_state(&all->firings, 0);
}

mdl_status mdl_subchains_open(mdl_pool *pool, const mdl_product *product, const mdl_task *task,
                              const mdl_outset *starts, mdl_subchains *all) {
    *all = (mdl_subchains){.product = product,
                           .chains = MDL_NEW(pool, product->clock_count + 1, mdl_subchain),
                           .count = product->clock_count + 1,
                           .state = MDL_NEW(pool, product->size, uint32_t),
                           .owner = MDL_NEW(pool, product->size, uint32_t),
                           .seat = MDL_NEW(pool, product->size, uint32_t),
                           .inner.pool = pool,
                           .breaks.pool = pool,
                           .firings.pool = pool};
    uint32_t *found = MDL_NEW(pool, product->size, uint32_t);
    if (!all->chains || !all->state || !all->owner || !all->seat || !found)
        return MDL_LIMIT;
    find_states(all, task, starts, found);
    take_seats(all, found);
    mdl_release(pool, found);
    mdl_status status = MDL_OK;
    for (uint32_t seat = 0; seat < all->size && !status; seat++)
        status = add_links(all, task, seat);
    return status;
}

void mdl_stride_open(const mdl_subchain *chain, const mdl_nodal *times, mdl_stride *stride) {
    stride->steps = *times * chain->rate;
    stride->most = 0;
    for (int k = 0; k < MDL_NODES; k++) {
        stride->damping[k] = exp(-stride->steps[k]);
        stride->most = fmax(stride->most, fabs(stride->steps[k]));
    }
}

MDL_VECTORISED
double mdl_drift(const mdl_subchains *all, const mdl_subchain *chain, const mdl_stride *stride, double share,
                 mdl_nodal *block, mdl_nodal *scratch) {
    const uint32_t size = chain->size;
    if (!size)
        return 0;
    const size_t *first = all->inner.first + chain->first;
    const double *exit = all->inner.exit + chain->first;
    const mdl_hop *hops = all->inner.hops;
    int terms = 0;
    for (double rest = 8 * stride->most; chain->moves && rest > share; terms++)
        rest *= stride->most / (terms + 2);
    const mdl_nodal *sum = block;
    for (int n = terms; n > 0; n--) {
        const mdl_nodal time = stride->steps * (1 / (n * chain->rate));
        mdl_nodal *next = scratch + (size_t)(n % 2) * size;
        for (uint32_t i = 0; i < size; i++)
            next[i] = block[i] + sum[i] * time * (chain->rate - exit[i]);
        for (uint32_t i = 0; i < size; i++) {
            const mdl_nodal moving = sum[i] * time;
            for (size_t hop = first[i]; hop < first[i + 1]; hop++)
                next[hops[hop].to] += moving * hops[hop].rate;
        }
        sum = next;
    }
    for (uint32_t i = 0; i < size; i++)
        block[i] = sum[i] * stride->damping;
    return 10 + 2.0 * size + terms * (8 + 2.0 * (double)(size + first[size] - first[0]));
}
