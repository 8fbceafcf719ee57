/* The graph of all stages, in which a step is an arc. Its arcs are computed as they are needed. */
#ifndef MDL_DTA_GRAPH_H
#define MDL_DTA_GRAPH_H

#include "dta/solve.h"

/* Of the states of `stage`, only those of `through` have arcs. NULL allows all. */
typedef struct mdl_dta_graph {
    const mdl_dta_chain *chain;
    uint32_t stage;
    const bool *through;
} mdl_dta_graph;

/* The arcs of a node lead to the nodes offset + targets[k]. */
typedef struct mdl_dta_neighbours {
    const uint32_t *targets;
    uint32_t count, offset;
} mdl_dta_neighbours;

mdl_dta_neighbours mdl_dta_neighbours_of(const mdl_dta_graph *graph, uint32_t node, uint32_t *room);

mdl_status mdl_dta_find_classes(mdl_pool *pool, const mdl_dta_graph *graph, mdl_classes *classes);

#endif
