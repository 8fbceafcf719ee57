/* The search through vanishing states (Tarjan's, on explicit stacks), and flattening. */
#include "explore/vanishing.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "explore/limits.h"
#include "explore/moves.h"

enum { FEW_OUTCOMES = 64, REMEMBERED_BYTES = 8 << 20 };

mdl_status mdl_graph_open(mdl_pool *pool, const mdl_layout *layout, mdl_graph *graph) {
    const size_t room = mdl_firing_room(pool->run->model);
    *graph = (mdl_graph){.pool = pool,
                         .frame = mdl_frame_of(pool->run, layout),
                         .fired = MDL_NEW(pool, room, bool),
                         .firings = MDL_NEW(pool, room, mdl_firing),
                         .next = MDL_NEW(pool, room * layout->words, uint64_t),
                         .targets = MDL_NEW(pool, room, uint32_t)};
    if (!graph->fired || !graph->firings || !graph->next || !graph->targets ||
        mdl_counter_open(pool, &graph->counter))
        return MDL_LIMIT;
    graph->lost = MDL_NEW(pool, graph->counter.count, double);
    return graph->lost ? mdl_store_open(pool, layout->words, &graph->states) : MDL_LIMIT;
}

static size_t bytes_of(const mdl_graph *graph) {
    const size_t node_bytes = sizeof(mdl_node) + 8 * (2 + graph->states.words + graph->counter.count);
    return graph->states.count * node_bytes + graph->edge_count * sizeof(mdl_edge);
}

void mdl_graph_trim(mdl_graph *graph) {
    const bool failed = graph->trouble || graph->path.count || graph->open.count;
    if (!failed && bytes_of(graph) < REMEMBERED_BYTES + 4 * graph->largest_search)
        return;
    mdl_store_clear(&graph->states);
    graph->edge_count = graph->path.count = graph->open.count = 0;
    graph->opened = graph->finished = 0;
    graph->trouble = MDL_TROUBLE_NONE;
    graph->frame.fault = (mdl_fault){.transition = MDL_NONE, .variable = MDL_NONE};
}

mdl_status mdl_graph_reserve_edges(mdl_graph *graph, size_t more) {
    mdl_edge *edges = mdl_reserve(graph->pool, graph->edges, &graph->edge_capacity, graph->edge_count + more,
                                  sizeof *edges);
    if (edges)
        graph->edges = edges;
    return edges ? MDL_OK : MDL_LIMIT;
}

static mdl_status grow_nodes(mdl_graph *graph, size_t needed) {
    size_t capacity = graph->node_capacity;
    mdl_node *nodes = mdl_reserve(graph->pool, graph->nodes, &capacity, needed, sizeof *nodes);
    if (!nodes)
        return MDL_LIMIT;
    graph->nodes = nodes;
    double *counts = mdl_resize(graph->pool, graph->counts, capacity * graph->counter.count, sizeof *counts);
    if (!counts)
        return MDL_LIMIT;
    graph->counts = counts;
    graph->node_capacity = capacity;
    return MDL_OK;
}

static mdl_status add_nodes(mdl_graph *graph, const uint64_t *states, uint32_t count, uint32_t *indices) {
    const size_t before = graph->states.count;
    if (before + count > graph->node_capacity && grow_nodes(graph, before + count))
        return MDL_LIMIT;
    const mdl_status status = mdl_store_add(&graph->states, states, count, indices);
    for (size_t i = before; i < graph->states.count; i++)
        graph->nodes[i] = (mdl_node){.mass = -1};
    return status;
}

static double *counts_of(const mdl_graph *graph, uint32_t node) {
    return graph->counts + (size_t)node * graph->counter.count;
}

static mdl_status meet_trouble(mdl_graph *graph, mdl_trouble trouble, uint32_t node) {
    graph->trouble = trouble;
    graph->culprit = node;
    return trouble == MDL_TROUBLE_ENDLESS ? MDL_LIMIT : MDL_BAD_MODEL;
}

/* Evaluates a new node, and puts it on both stacks if it is vanishing. */
static mdl_status open_node(mdl_graph *graph, uint32_t node) {
    mdl_frame *frame = &graph->frame;
    const uint64_t *state = mdl_graph_state(graph, node);
    const bool known = graph->known && graph->path.count && mdl_store_find(graph->known, state) != MDL_NONE;
    const uint32_t count = known ? 0 : frame->model->successors(frame, state, graph->firings, graph->next);
    const bool vanishing = !frame->fault.kind && count &&
                           frame->model->transitions[graph->firings[0].transition].timing == MDL_IMMEDIATE;
    for (uint32_t k = 0; vanishing && k < count; k++)
        graph->fired[graph->firings[k].transition] = true;
    mdl_count_firings(&graph->counter, frame, state, graph->firings, graph->next, vanishing ? count : 0,
                      counts_of(graph, node), graph->lost);
    if (frame->fault.kind)
        return meet_trouble(graph, MDL_TROUBLE_FAULT, node);
    if (!vanishing) {
        graph->nodes[node].phase = MDL_NODE_TANGIBLE;
        return MDL_OK;
    }
    if (mdl_list_push(graph->pool, &graph->path, (uint64_t)node << 32) ||
        mdl_list_push(graph->pool, &graph->open, node) || mdl_graph_reserve_edges(graph, count) ||
        add_nodes(graph, graph->next, count, graph->targets))
        return MDL_LIMIT;
    const uint32_t order = graph->opened++;
    graph->nodes[node] = (mdl_node){-1, graph->edge_count, 0, count, order, order, MDL_NODE_OPEN};
    for (uint32_t k = 0; k < count; k++)
        graph->edges[graph->edge_count++] =
            (mdl_edge){graph->targets[k], graph->firings[k].transition, graph->firings[k].rate};
    return MDL_OK;
}

static int descending(const void *left, const void *right) {
    const uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a < b) - (a > b);
}

/* Lists the vanishing nodes below `root` so that every edge leads forwards, and the tangible ones apart. */
static mdl_status list_below(mdl_graph *graph, uint32_t root) {
    graph->listed.count = graph->outcomes.count = 0;
    mdl_status status =
        mdl_list_push(graph->pool, &graph->listed, (uint64_t)graph->nodes[root].order << 32 | root);
    bool deep = false;
    for (size_t i = 0; i < graph->listed.count && !status; i++) {
        const mdl_node *node = &graph->nodes[(uint32_t)graph->listed.items[i]];
        deep |= i && node->phase != MDL_NODE_FLAT;
        for (size_t e = node->first; e < node->first + node->count && !status; e++) {
            const uint32_t index = graph->edges[e].target;
            mdl_node *target = &graph->nodes[index];
            if (target->mass >= 0)
                continue;
            target->mass = 0;
            status = mdl_list_push(graph->pool,
                                   target->phase == MDL_NODE_TANGIBLE ? &graph->outcomes : &graph->listed,
                                   (uint64_t)target->order << 32 | index);
        }
    }
    if (deep)
        qsort(graph->listed.items, graph->listed.count, sizeof *graph->listed.items, descending);
    return status;
}

/* Pushes a mass of 1 from the root down to the tangible states. */
static mdl_status flatten(mdl_graph *graph, uint32_t root) {
    if (list_below(graph, root) || mdl_graph_reserve_edges(graph, graph->outcomes.count))
        return MDL_LIMIT;
    mdl_node *flat = &graph->nodes[root];
    flat->mass = 1;
    size_t operations = 0;
    for (size_t i = 0; i < graph->listed.count; i++) {
        mdl_node *node = &graph->nodes[(uint32_t)graph->listed.items[i]];
        for (size_t e = node->first; e < node->first + node->count; e++)
            graph->nodes[graph->edges[e].target].mass += node->mass * graph->edges[e].weight;
        operations += 2 * (size_t)node->count;
        node->mass = -1;
    }
    flat->first = graph->edge_count;
    flat->count = (uint32_t)graph->outcomes.count;
    flat->error += MDL_ROUNDING + (double)operations * MDL_LONG_ROUNDING;
    flat->phase = MDL_NODE_FLAT;
    for (size_t i = 0; i < graph->outcomes.count; i++) {
        const uint32_t target = (uint32_t)graph->outcomes.items[i];
        const double probability = flat->count == 1 ? 1 : (double)graph->nodes[target].mass;
        graph->edges[graph->edge_count++] =
            (mdl_edge){target, MDL_NONE, fmax(probability, MDL_LEAST_PROBABILITY)};
        graph->nodes[target].mass = -1;
    }
    return MDL_OK;
}

/* The node's edges hold probabilities, and lead to finished nodes. */
static mdl_status finish(mdl_graph *graph, uint32_t index) {
    mdl_node *node = &graph->nodes[index];
    const mdl_edge *edges = graph->edges + node->first;
    for (uint32_t m = 0; m < graph->counter.count; m++) {
        long double sum = counts_of(graph, index)[m];
        for (uint32_t e = 0; e < node->count; e++)
            sum += (long double)edges[e].weight * counts_of(graph, edges[e].target)[m];
        counts_of(graph, index)[m] = (double)sum;
    }
    bool few = true;
    double worst = 0;
    for (uint32_t e = 0; e < node->count; e++) {
        const mdl_node *target = &graph->nodes[edges[e].target];
        few &= target->phase >= MDL_NODE_FLAT && target->count <= FEW_OUTCOMES;
        worst = target->error > worst ? target->error : worst;
    }
    node->error += worst;
    node->order = graph->finished++;
    const mdl_node *only = node->count == 1 ? &graph->nodes[edges[0].target] : NULL;
    if (only && only->phase == MDL_NODE_TANGIBLE) {
        node->phase = MDL_NODE_FLAT;
    } else if (only) {
        *node = (mdl_node){-1, only->first, node->error, only->count, node->order, 0, only->phase};
    } else {
        node->error += 2 * MDL_ROUNDING + 2 * node->count * MDL_LONG_ROUNDING;
        node->phase = MDL_NODE_FINISHED;
        return few ? flatten(graph, index) : MDL_OK;
    }
    return MDL_OK;
}

/* Of a node that is on no loop but perhaps its own. Sharing by the other edges' total accounts for that one.
 */
static void normalise(mdl_graph *graph, uint32_t index) {
    mdl_node *node = &graph->nodes[index];
    mdl_edge *edges = graph->edges + node->first;
    long double total = 0;
    uint32_t kept = 0;
    for (uint32_t e = 0; e < node->count; e++) {
        if (edges[e].target != index) {
            total += edges[e].weight;
            edges[kept++] = edges[e];
        }
    }
    node->count = kept;
    for (uint32_t e = 0; e < kept; e++)
        edges[e].weight = fmax((double)(edges[e].weight / total), MDL_LEAST_PROBABILITY);
    for (uint32_t m = 0; m < graph->counter.count; m++)
        counts_of(graph, index)[m] = (double)(counts_of(graph, index)[m] / total);
}

static bool has_way_out(const mdl_graph *graph, const uint64_t *members, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const mdl_node *node = &graph->nodes[members[i]];
        for (size_t e = node->first; e < node->first + node->count; e++)
            if (graph->nodes[graph->edges[e].target].phase != MDL_NODE_OPEN)
                return true;
    }
    return false;
}

/* Finishes the strongly connected set of the open nodes from `head` on. */
static mdl_status close_set(mdl_graph *graph, uint32_t head) {
    size_t first = graph->open.count - 1;
    while (graph->open.items[first] != head)
        first--;
    uint64_t *members = graph->open.items + first;
    const size_t count = graph->open.count - first;
    if (!has_way_out(graph, members, count))
        return meet_trouble(graph, MDL_TROUBLE_TRAP, head);
    mdl_status status = MDL_OK;
    double error = 0;
    if (count == 1)
        normalise(graph, head);
    else
        status = mdl_graph_break_loops(graph, members, count, &error);
    for (size_t i = count; i-- > 0 && !status;)
        status = finish(graph, (uint32_t)members[i]);
    for (size_t i = 0; i < count; i++)
        graph->nodes[members[i]].error += error;
    if (!status)
        graph->open.count = first;
    return status;
}

/* Follows the next edge of the path's last node, or leaves that node. */
static mdl_status advance(mdl_graph *graph) {
    uint64_t *last = &graph->path.items[graph->path.count - 1];
    const uint32_t index = (uint32_t)(*last >> 32), followed = (uint32_t)*last;
    mdl_node *node = &graph->nodes[index];
    if (followed == node->count) {
        graph->path.count--;
        return node->low == node->order ? close_set(graph, index) : MDL_OK;
    }
    const uint32_t target = graph->edges[node->first + followed].target;
    if (graph->nodes[target].phase == MDL_NODE_NEW)
        return open_node(graph, target);
    if (graph->nodes[target].phase == MDL_NODE_OPEN && graph->nodes[target].low < node->low)
        node->low = graph->nodes[target].low;
    ++*last;
    return MDL_OK;
}

mdl_status mdl_graph_resolve(mdl_graph *graph, const uint64_t *state, uint32_t *node) {
    mdl_run *run = graph->pool->run;
    const size_t bytes_before = bytes_of(graph);
    const uint32_t opened_before = graph->opened;
    mdl_status status = add_nodes(graph, state, 1, node);
    if (!status && graph->nodes[*node].phase == MDL_NODE_NEW)
        status = open_node(graph, *node);
    for (uint32_t round = 1; graph->path.count && !status; round++) {
        status = advance(graph);
        if (status || round % 4096)
            continue;
        status = mdl_progress(run, -1, "eliminating %u vanishing states", graph->opened - opened_before);
        if (!status && graph->opened - opened_before > mdl_vanishing_limit(run->model))
            status = meet_trouble(graph, MDL_TROUBLE_ENDLESS, *node);
    }
    if (!status && graph->nodes[*node].phase == MDL_NODE_FINISHED)
        status = flatten(graph, *node);
    if (bytes_of(graph) - bytes_before > graph->largest_search)
        graph->largest_search = bytes_of(graph) - bytes_before;
    return status;
}
