/* A probability vector that holds just the states it has reached. */
#include "gsmp/walk.h"

#include <string.h>

mdl_status mdl_graph_add_hop(mdl_graph *graph, uint32_t to, double rate) {
    graph->hops =
        mdl_reserve(graph->pool, graph->hops, &graph->hop_room, graph->hop_count + 1, sizeof(mdl_hop));
    if (!graph->hops)
        return MDL_LIMIT;
    graph->hops[graph->hop_count++] = (mdl_hop){to, rate};
    return MDL_OK;
}

mdl_status mdl_graph_end_state(mdl_graph *graph, double exit) {
    size_t room = graph->state_room;
    graph->first = mdl_reserve(graph->pool, graph->first, &room, (size_t)graph->size + 2, sizeof(size_t));
    graph->exit =
        mdl_reserve(graph->pool, graph->exit, &graph->state_room, (size_t)graph->size + 2, sizeof(double));
    if (!graph->first || !graph->exit)
        return MDL_LIMIT;
    graph->exit[graph->size++] = exit;
    graph->first[graph->size] = graph->hop_count;
    return MDL_OK;
}

static mdl_status make_room(mdl_walk *walk) {
    mdl_pool *pool = walk->graph->pool;
    walk->room = walk->graph->size + walk->room / 2;
    walk->states = mdl_resize(pool, walk->states, walk->room, sizeof(uint32_t));
    walk->numbers = mdl_resize(pool, walk->numbers, walk->room, sizeof(uint32_t));
    walk->now = mdl_resize(pool, walk->now, walk->room, sizeof(double));
    walk->before = mdl_resize(pool, walk->before, walk->room, sizeof(double));
    walk->sums = mdl_resize(pool, walk->sums, (size_t)walk->room * walk->columns, sizeof(double));
    return walk->states && walk->numbers && walk->now && walk->before && walk->sums ? MDL_OK : MDL_LIMIT;
}

mdl_status mdl_walk_begin(mdl_walk *walk, uint32_t state) {
    if (walk->room < walk->graph->size && make_room(walk))
        return MDL_LIMIT;
    walk->count = 0;
    walk->now[mdl_walk_touch(walk, state)] = 1;
    return MDL_OK;
}

/* A stale number is known by not leading back to its state, so nothing needs clearing between walks. */
static inline uint32_t touch(mdl_walk *walk, uint32_t state) {
    uint32_t number = walk->numbers[state];
    if (number < walk->count && walk->states[number] == state)
        return number;
    number = walk->numbers[state] = walk->count++;
    walk->states[number] = state;
    walk->now[number] = walk->before[number] = 0;
    memset(walk->sums + (size_t)number * walk->columns, 0, walk->columns * sizeof(double));
    return number;
}

uint32_t mdl_walk_touch(mdl_walk *walk, uint32_t state) {
    return touch(walk, state);
}

void mdl_walk_step(mdl_walk *walk, double rate) {
    const mdl_graph *graph = walk->graph;
    double *before = walk->now, *now = walk->before;
    const double interval = 1 / rate;
    const uint32_t count = walk->count;
    size_t work = count;
    walk->before = before;
    walk->now = now;
    for (uint32_t i = 0; i < count; i++) {
        before[i] = before[i] < walk->floor ? 0 : before[i];
        now[i] = before[i] * ((rate - graph->exit[walk->states[i]]) * interval);
    }
    for (uint32_t i = 0; i < count; i++) {
        const double share = before[i] * interval;
        const size_t first = graph->first[walk->states[i]], end = graph->first[walk->states[i] + 1];
        if (before[i] == 0)
            continue;
        for (size_t hop = first; hop < end; hop++)
            now[touch(walk, graph->hops[hop].to)] += share * graph->hops[hop].rate;
        work += end - first;
    }
    walk->work += (double)work;
}
