/* Eliminates a strongly connected set of vanishing states, after Grassmann, Taksar and Heyman.
 *
 * Removing v gives each predecessor u the weights w(u, t) += w(u, v) w(v, t) / W, where W sums v's weights
 * but for its self-loop. The next v is the one with the fewest such updates (Markowitz's rule). Entries are
 * found by hashing, so an update never costs the length of a row.
 *
 * An outcome is a ratio of sums of products with one weight from each row, so a relative error e in one row
 * moves it by at most 2e. That gives the bound on rounding, which long doubles keep small. */
#include "explore/vanishing.h"

#include <math.h>

#include "explore/moves.h"

/* Lists are linked by an entry's number plus one. */
typedef struct entry {
    long double weight;
    uint32_t next_in_row, next_in_column;
} entry;

typedef struct member {
    uint32_t node, row, column;
    uint32_t out_degree, in_degree;
    bool gone;
} member;

typedef struct elimination {
    mdl_graph *graph;
    mdl_pool *pool;
    member *members;
    long double *counts;
    mdl_store pairs; /* entry i has the key: its member above its target node */
    entry *entries;
    size_t entry_capacity;
    mdl_list heap; /* cost above member; an item is stale once the member's cost has changed */
    mdl_list live; /* the pivot's entries */
    double roundings;
} elimination;

static member *member_of(const elimination *work, uint32_t node) {
    const mdl_node *found = &work->graph->nodes[node];
    return found->phase == MDL_NODE_OPEN ? &work->members[found->low] : NULL;
}

static uint64_t heap_item(const elimination *work, const member *m) {
    const uint64_t cost = (uint64_t)m->in_degree * m->out_degree;
    return (cost < UINT32_MAX ? cost : UINT32_MAX) << 32 | (uint64_t)(m - work->members);
}

static mdl_status queue_member(elimination *work, const member *m) {
    const uint64_t item = heap_item(work, m);
    if (mdl_list_push(work->pool, &work->heap, item))
        return MDL_LIMIT;
    uint64_t *items = work->heap.items;
    size_t at = work->heap.count - 1;
    for (; at && items[(at - 1) / 2] > item; at = (at - 1) / 2)
        items[at] = items[(at - 1) / 2];
    items[at] = item;
    return MDL_OK;
}

static uint64_t pop_least(mdl_list *heap) {
    uint64_t *items = heap->items;
    const uint64_t least = items[0], last = items[--heap->count];
    size_t at = 0;
    for (size_t child = 1; child < heap->count; at = child, child = 2 * at + 1) {
        child += child + 1 < heap->count && items[child + 1] < items[child];
        if (items[child] >= last)
            break;
        items[at] = items[child];
    }
    items[at] = last;
    return least;
}

static member *next_pivot(elimination *work) {
    for (;;) {
        const uint64_t item = pop_least(&work->heap);
        member *m = &work->members[(uint32_t)item];
        if (!m->gone && item == heap_item(work, m))
            return m;
    }
}

static mdl_status add_weight(elimination *work, member *from, uint32_t target, long double weight) {
    if (from->node == target)
        return MDL_OK;
    const uint64_t key = (uint64_t)(from - work->members) << 32 | target;
    uint32_t index = mdl_store_find(&work->pairs, &key);
    if (index != MDL_NONE) {
        work->entries[index].weight += weight;
        return MDL_OK;
    }
    entry *entries = mdl_reserve(work->pool, work->entries, &work->entry_capacity,
                                 (size_t)work->pairs.count + 1, sizeof *entries);
    if (!entries || mdl_store_add(&work->pairs, &key, 1, &index))
        return MDL_LIMIT;
    work->entries = entries;
    member *to = member_of(work, target);
    entries[index] = (entry){weight, from->row, to ? to->column : 0};
    from->row = index + 1;
    from->out_degree++;
    if (to) {
        to->column = index + 1;
        to->in_degree++;
    }
    return MDL_OK;
}

static mdl_status load(elimination *work, const uint64_t *nodes, size_t count) {
    mdl_graph *graph = work->graph;
    const size_t measures = graph->counter.count;
    work->members = MDL_NEW(work->pool, count, member);
    work->counts = MDL_NEW(work->pool, count * measures, long double);
    if (!work->members || !work->counts)
        return MDL_LIMIT;
    mdl_status status = mdl_store_open(work->pool, 1, &work->pairs);
    for (uint32_t i = 0; i < count; i++) {
        work->members[i].node = (uint32_t)nodes[i];
        graph->nodes[nodes[i]].low = i;
        for (size_t m = 0; m < measures; m++)
            work->counts[i * measures + m] = graph->counts[nodes[i] * measures + m];
    }
    for (size_t i = 0; i < count; i++) {
        const mdl_node *node = &graph->nodes[nodes[i]];
        for (size_t e = node->first; e < node->first + node->count && !status; e++)
            status = add_weight(work, &work->members[i], graph->edges[e].target, graph->edges[e].weight);
        work->roundings += node->count;
    }
    for (size_t i = 0; i < count && !status; i++)
        status = queue_member(work, &work->members[i]);
    return status;
}

static uint32_t target_of(const elimination *work, uint64_t index) {
    return (uint32_t)work->pairs.keys[index];
}

/* Scales the pivot's row and counts to a total weight of 1, and makes them the node's. */
static mdl_status settle_row(elimination *work, const member *pivot) {
    mdl_graph *graph = work->graph;
    long double total = 0;
    work->live.count = 0;
    for (uint32_t link = pivot->row; link; link = work->entries[link - 1].next_in_row) {
        const member *to = member_of(work, target_of(work, link - 1));
        if (to && to->gone)
            continue;
        total += work->entries[link - 1].weight;
        if (mdl_list_push(work->pool, &work->live, link - 1))
            return MDL_LIMIT;
    }
    if (total < LDBL_MIN / LDBL_EPSILON) {
        graph->trouble = MDL_TROUBLE_UNDERFLOW;
        graph->culprit = pivot->node;
        return MDL_LIMIT;
    }
    if (mdl_graph_reserve_edges(graph, work->live.count))
        return MDL_LIMIT;
    graph->nodes[pivot->node].first = graph->edge_count;
    graph->nodes[pivot->node].count = (uint32_t)work->live.count;
    for (size_t i = 0; i < work->live.count; i++) {
        const long double probability = work->entries[work->live.items[i]].weight /= total;
        graph->edges[graph->edge_count++] = (mdl_edge){target_of(work, work->live.items[i]), MDL_NONE,
                                                       fmax((double)probability, MDL_LEAST_PROBABILITY)};
    }
    const size_t measures = graph->counter.count;
    long double *counts = work->counts + (size_t)(pivot - work->members) * measures;
    for (size_t m = 0; m < measures; m++)
        graph->counts[pivot->node * measures + m] = (double)(counts[m] /= total);
    return MDL_OK;
}

static mdl_status bypass(elimination *work, member *from, const member *pivot, long double weight) {
    const size_t measures = work->graph->counter.count;
    for (size_t m = 0; m < measures; m++)
        work->counts[(size_t)(from - work->members) * measures + m] +=
            weight * work->counts[(size_t)(pivot - work->members) * measures + m];
    for (size_t i = 0; i < work->live.count; i++) {
        const uint64_t index = work->live.items[i];
        if (add_weight(work, from, target_of(work, index), weight * work->entries[index].weight))
            return MDL_LIMIT;
    }
    from->out_degree--;
    work->roundings += (double)work->live.count + 3;
    return queue_member(work, from);
}

static mdl_status eliminate(elimination *work, member *pivot) {
    pivot->gone = true;
    mdl_status status = settle_row(work, pivot);
    for (uint32_t link = pivot->column; link && !status; link = work->entries[link - 1].next_in_column) {
        member *from = &work->members[work->pairs.keys[link - 1] >> 32];
        if (!from->gone)
            status = bypass(work, from, pivot, work->entries[link - 1].weight);
    }
    for (size_t i = 0; i < work->live.count && !status; i++) {
        member *to = member_of(work, target_of(work, work->live.items[i]));
        if (to) {
            to->in_degree--;
            status = queue_member(work, to);
        }
    }
    return status;
}

mdl_status mdl_graph_break_loops(mdl_graph *graph, uint64_t *members, size_t count, double *error) {
    mdl_pool pool = mdl_pool_open(graph->pool->run);
    elimination work = {.graph = graph, .pool = &pool};
    mdl_status status = load(&work, members, count);
    for (size_t i = 0; i < count && !status; i++) {
        member *pivot = next_pivot(&work);
        members[i] = pivot->node;
        status = eliminate(&work, pivot);
        if (!status)
            status = mdl_progress(pool.run, (double)i / (double)count,
                                  "eliminating a loop of %zu vanishing states", count);
    }
    *error = 2 * work.roundings * MDL_LONG_ROUNDING;
    mdl_pool_close(&pool);
    return status;
}
