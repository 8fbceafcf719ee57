/* Classes and reachability without a stored matrix. */
#include "dta/graph.h"

#include <string.h>

mdl_dta_neighbours mdl_dta_neighbours_of(const mdl_dta_graph *graph, uint32_t node, uint32_t *room) {
    const mdl_dta_chain *chain = graph->chain;
    uint32_t s = chain->stage_count - 1;
    while (chain->stages[s].offset > node)
        s--;
    const uint32_t state = node - chain->stages[s].offset;
    if (s == graph->stage && graph->through && !graph->through[state])
        return (mdl_dta_neighbours){room, 0, 0};
    const mdl_dta_arcs arcs = mdl_dta_arcs_of(chain, s, state, room);
    return (mdl_dta_neighbours){arcs.targets, arcs.count, mdl_dta_after(chain, s)->offset};
}

typedef struct lister {
    const mdl_dta_graph *graph;
    uint32_t *room;
} lister;

static uint32_t list_successors(void *context, uint32_t node, const uint32_t **targets) {
    const lister *self = context;
    const mdl_dta_neighbours arcs = mdl_dta_neighbours_of(self->graph, node, self->room);
    for (uint32_t k = 0; k < arcs.count && arcs.offset; k++)
        self->room[k] = arcs.offset + arcs.targets[k];
    *targets = arcs.offset ? self->room : arcs.targets;
    return arcs.count;
}

mdl_status mdl_dta_find_classes(mdl_pool *pool, const mdl_dta_graph *graph, mdl_classes *classes) {
    lister self = {graph, mdl_dta_arc_room(pool, graph->chain)};
    const mdl_implicit_graph nodes = {graph->chain->node_count, list_successors, &self};
    const mdl_status status = self.room ? mdl_find_graph_classes(pool, &nodes, classes) : MDL_LIMIT;
    mdl_release(pool, self.room);
    return status;
}

mdl_status mdl_dta_mark_forward(const mdl_dta_chain *chain, uint32_t s, const bool *through, bool *marked) {
    const mdl_dta_graph graph = {chain, s, through};
    const mdl_dta_stage *stage = &chain->stages[s];
    mdl_pool pool = mdl_pool_open(chain->run);
    uint32_t *queue = MDL_NEW(&pool, chain->node_count, uint32_t), *room = mdl_dta_arc_room(&pool, chain),
             length = 0;
    bool *seen = MDL_NEW(&pool, chain->node_count, bool);
    mdl_status status = queue && room && seen ? MDL_OK : MDL_LIMIT;
    for (uint32_t i = 0; i < stage->count && !status; i++)
        if (marked[i])
            seen[queue[length++] = stage->offset + i] = true;
    for (uint32_t head = 0; head < length && !status; head++) {
        const mdl_dta_neighbours arcs = mdl_dta_neighbours_of(&graph, queue[head], room);
        for (uint32_t k = 0; k < arcs.count; k++)
            if (!seen[arcs.offset + arcs.targets[k]])
                seen[queue[length++] = arcs.offset + arcs.targets[k]] = true;
        if (head % 4096 == 0)
            status = mdl_progress(chain->run, -1, "following the graph");
    }
    if (!status)
        memcpy(marked, seen + stage->offset, stage->count);
    mdl_pool_close(&pool);
    return status;
}

/* Arcs lead to classes with lower numbers, so one pass in that order marks all. */
static mdl_status mark_classes(mdl_pool *pool, const mdl_dta_graph *graph, const mdl_classes *classes,
                               bool *marks) {
    uint32_t *first = MDL_NEW(pool, classes->count, uint32_t),
             *next = MDL_NEW(pool, graph->chain->node_count, uint32_t);
    uint32_t *room = mdl_dta_arc_room(pool, graph->chain);
    if (!first || !next || !room)
        return MDL_LIMIT;
    memset(first, 0xff, classes->count * sizeof *first);
    for (uint32_t node = 0; node < graph->chain->node_count; node++) {
        next[node] = first[classes->of[node]];
        first[classes->of[node]] = node;
    }
    mdl_status status = MDL_OK;
    for (uint32_t c = 0, visited = 0; c < classes->count; c++)
        for (uint32_t node = first[c]; node != MDL_NONE && !marks[c] && !status; node = next[node]) {
            const mdl_dta_neighbours arcs = mdl_dta_neighbours_of(graph, node, room);
            for (uint32_t k = 0; k < arcs.count; k++)
                marks[c] |= marks[classes->of[arcs.offset + arcs.targets[k]]];
            if (++visited % 4096 == 0)
                status = mdl_progress(pool->run, -1, "following the graph");
        }
    return status;
}

mdl_status mdl_dta_mark_backward(const mdl_dta_chain *chain, uint32_t s, const bool *through, bool *marked) {
    const mdl_dta_graph graph = {chain, s, through};
    const mdl_dta_stage *stage = &chain->stages[s];
    if (!memchr(marked, true, stage->count))
        return MDL_OK;
    mdl_pool pool = mdl_pool_open(chain->run);
    mdl_classes classes;
    mdl_status status = mdl_dta_find_classes(&pool, &graph, &classes);
    bool *marks = status ? NULL : MDL_NEW(&pool, classes.count, bool);
    for (uint32_t i = 0; i < stage->count && marks; i++)
        marks[classes.of[stage->offset + i]] |= marked[i];
    if (!status)
        status = marks ? mark_classes(&pool, &graph, &classes, marks) : MDL_LIMIT;
    for (uint32_t i = 0; i < stage->count && !status; i++)
        marked[i] = marks[classes.of[stage->offset + i]];
    mdl_pool_close(&pool);
    return status;
}
