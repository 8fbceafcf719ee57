/* Where a vanishing state ends up: the graph of immediate firings, explored on demand and remembered.
 *
 * A depth-first search finds its strongly connected sets. loops.c eliminates each, which leaves edges that
 * lead only to nodes finished earlier. A node with few outcomes is then flattened, so that its edges lead
 * straight to tangible states. One with many is flattened only if a timed firing arrives at it: flattening
 * them all could take quadratic time. Nothing is subtracted, so small probabilities keep their digits.
 */
#ifndef MDL_EXPLORE_VANISHING_H
#define MDL_EXPLORE_VANISHING_H

#include <float.h>

#include "explore/counting.h"
#include "explore/states.h"

#define MDL_LONG_ROUNDING ((double)LDBL_EPSILON / 2)

typedef struct mdl_edge {
    uint32_t target, transition;
    double weight; /* as in the model while the node is open; afterwards a probability */
} mdl_edge;

typedef enum mdl_node_phase {
    MDL_NODE_NEW,
    MDL_NODE_OPEN,
    MDL_NODE_FINISHED,
    MDL_NODE_FLAT,
    MDL_NODE_TANGIBLE
} mdl_node_phase;

typedef struct mdl_node {
    long double mass; /* while flattening; negative unless the node is listed */
    size_t first;     /* its edges */
    double error;     /* a bound on the relative error of its outcomes */
    uint32_t count;
    uint32_t order; /* of opening, and later of finishing */
    uint32_t low;   /* Tarjan's link, and in loops.c the place in the set */
    mdl_node_phase phase;
} mdl_node;

typedef enum mdl_trouble {
    MDL_TROUBLE_NONE, /* or one that has been reported */
    MDL_TROUBLE_FAULT,
    MDL_TROUBLE_TRAP,
    MDL_TROUBLE_ENDLESS,
    MDL_TROUBLE_UNDERFLOW
} mdl_trouble;

/* A growing list of numbers. */
typedef struct mdl_list {
    uint64_t *items;
    size_t count, capacity;
} mdl_list;

typedef struct mdl_graph {
    mdl_pool *pool;
    mdl_frame frame;
    mdl_counter counter;
    double *lost;           /* scratch space for mdl_count_firings */
    const mdl_store *known; /* states that are known to be tangible, or NULL */
    bool *fired;            /* for each transition */

    mdl_store states; /* node i is state i */
    mdl_node *nodes;
    double *counts; /* at node * counter.count + measure: expected firings on the way to a tangible state */
    mdl_edge *edges;
    size_t node_capacity, edge_count, edge_capacity;
    size_t largest_search; /* in bytes */
    uint32_t opened, finished;

    mdl_list path; /* of the search: a node above the number of its edges that have been followed */
    mdl_list open, listed, outcomes;
    mdl_firing *firings;
    uint64_t *next;
    uint32_t *targets;

    mdl_trouble trouble;
    uint32_t culprit; /* the node at fault; a trap is open.items from this node on */
} mdl_graph;

mdl_status mdl_graph_open(mdl_pool *pool, const mdl_layout *layout, mdl_graph *graph);

/* Gives the node of a state, tangible or flat. It reports nothing but a lack of memory or time. */
mdl_status mdl_graph_resolve(mdl_graph *graph, const uint64_t *state, uint32_t *node);

/* Forgets every node, if a search failed or the graph has grown large. */
void mdl_graph_trim(mdl_graph *graph);

/* Eliminates the open nodes `members`, which are strongly connected and have a way out. Afterwards each has
 * probabilities on its edges, which lead out of the set or to members later in the list. `error` bounds
 * the relative error that this adds to their outcomes. */
mdl_status mdl_graph_break_loops(mdl_graph *graph, uint64_t *members, size_t count, double *error);

/* Makes room for `more` edges beyond edge_count. */
mdl_status mdl_graph_reserve_edges(mdl_graph *graph, size_t more);

/* Reports graph->trouble. */
mdl_status mdl_graph_fail(mdl_graph *graph, const char *context);

static inline const uint64_t *mdl_graph_state(const mdl_graph *graph, uint32_t node) {
    return graph->states.keys + (size_t)node * graph->states.words;
}

static inline mdl_status mdl_list_push(mdl_pool *pool, mdl_list *list, uint64_t item) {
    if (list->count == list->capacity) {
        uint64_t *items = mdl_reserve(pool, list->items, &list->capacity, list->count + 1, sizeof *items);
        if (!items)
            return MDL_LIMIT;
        list->items = items;
    }
    list->items[list->count++] = item;
    return MDL_OK;
}

#endif
