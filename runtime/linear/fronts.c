/* The symbolic stage of elimination: the elimination tree, its postorder, and the fronts along it. */
#include "linear/order.h"

#include <stdlib.h>
#include <string.h>

static void invert(mdl_order *order, uint32_t size) {
    for (uint32_t k = 0; k < size; k++)
        order->position[order->member[k]] = k;
}

/* Liu's algorithm. `ancestor` holds short cuts towards the roots. */
static void find_tree(const mdl_order *order, uint32_t *parent, uint32_t *ancestor) {
    const mdl_matrix *pattern = &order->pattern;
    for (uint32_t k = 0; k < pattern->size; k++) {
        parent[k] = ancestor[k] = MDL_NONE;
        for (size_t at = pattern->start[order->member[k]]; at < pattern->start[order->member[k] + 1]; at++)
            for (uint32_t i = order->position[pattern->column[at]], next; i < k; i = next) {
                next = ancestor[i];
                ancestor[i] = k;
                if (next == MDL_NONE)
                    parent[i] = k;
            }
    }
}

/* Each block is connected, so it is one tree, and its root takes the last position of the block. Going down,
 * each child takes the end of the room that its parent has left. */
static void postorder(const mdl_part *part, mdl_order *order, const uint32_t *parent, uint32_t *room) {
    uint32_t *weight = order->position; /* of each subtree; then the new position of its root */
    for (uint32_t k = 0; k < part->size; k++)
        weight[k] = 1;
    for (uint32_t k = 0; k < part->size; k++)
        if (parent[k] != MDL_NONE)
            weight[parent[k]] += weight[k];
    uint32_t rest = part->size;
    for (uint32_t k = part->size; k-- > 0;) {
        uint32_t end = order->member[k];
        if (parent[k] == MDL_NONE && part->block) {
            while (mdl_part_same_block(part, order->member[k], end))
                end++;
        } else {
            uint32_t *left = parent[k] == MDL_NONE ? &rest : &room[parent[k]];
            end = *left;
            *left -= weight[k];
        }
        weight[k] = room[k] = end - 1;
    }
    for (uint32_t k = 0; k < part->size; k++)
        room[weight[k]] = order->member[k];
    memcpy(order->member, room, part->size * sizeof *room);
    invert(order, part->size);
}

/* The front at hand takes pivots for as long as they bring few zeros with them. */
typedef struct grouping {
    mdl_pool *pool;
    mdl_order *order;
    size_t front_room, index_room, index_count;
    uint32_t *orphans, orphan_count; /* the fronts that wait for a parent */
    mdl_front open;
    uint32_t *list; /* its positions, in no order */
    uint32_t *seen; /* for each position: 1 + the first pivot of the latest front to list it */
    double zeros;
} grouping;

static int compare_positions(const void *left, const void *right) {
    const uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

static mdl_status close_front(grouping *g) {
    mdl_order *order = g->order;
    mdl_front *fronts =
        mdl_reserve(g->pool, order->fronts, &g->front_room, (size_t)order->front_count + 1, sizeof *fronts);
    if (!fronts)
        return MDL_LIMIT;
    order->fronts = fronts;
    uint32_t *index =
        mdl_reserve(g->pool, order->index, &g->index_room, g->index_count + g->open.size, sizeof *index);
    if (!index)
        return MDL_LIMIT;
    order->index = index;
    qsort(g->list, g->open.size, sizeof *g->list, compare_positions);
    memcpy(index + g->index_count, g->list, g->open.size * sizeof *index);
    g->open.first_index = g->index_count;
    g->index_count += g->open.size;
    if (g->open.size > g->open.pivots)
        g->orphans[g->orphan_count++] = order->front_count;
    fronts[order->front_count++] = g->open;
    return MDL_OK;
}

static void list(grouping *g, uint32_t position) {
    if (g->seen[position] != g->open.first + 1) {
        g->seen[position] = g->open.first + 1;
        g->list[g->open.size++] = position;
    }
}

/* Lists what pivot k touches, by its own arcs and through its children. Returns how many children it has. */
static uint32_t list_pivot(grouping *g, uint32_t k) {
    const mdl_order *order = g->order;
    const mdl_matrix *pattern = &order->pattern;
    list(g, k);
    for (size_t at = pattern->start[order->member[k]]; at < pattern->start[order->member[k] + 1]; at++)
        if (order->position[pattern->column[at]] > k)
            list(g, order->position[pattern->column[at]]);
    uint32_t children = 0;
    for (; children < g->orphan_count; children++) {
        const mdl_front *child = &order->fronts[g->orphans[g->orphan_count - 1 - children]];
        const uint32_t *index = order->index + child->first_index;
        if (index[child->pivots] != k)
            break;
        for (uint32_t at = child->pivots; at < child->size; at++)
            list(g, index[at]);
    }
    return children;
}

static void take_pivot(grouping *g, uint32_t children) {
    g->open.pivots++;
    g->open.children += children;
    g->orphan_count -= children;
}

static bool try_pivot(grouping *g, uint32_t k) {
    if (g->seen[k] != g->open.first + 1)
        return false;
    const uint32_t size = g->open.size, children = list_pivot(g, k);
    const double zeros = g->zeros + (double)(g->open.size - size) * g->open.pivots;
    if (zeros > 8 + 0.05 * g->open.size * (g->open.pivots + 1.0)) {
        g->open.size = size;
        return false;
    }
    g->zeros = zeros;
    take_pivot(g, children);
    return true;
}

static mdl_status group(grouping *g, uint32_t size) {
    for (uint32_t k = 0; k < size;) {
        g->open = (mdl_front){.first = k};
        g->zeros = 0;
        take_pivot(g, list_pivot(g, k++));
        while (k < size && try_pivot(g, k))
            k++;
        if (close_front(g))
            return MDL_LIMIT;
    }
    return MDL_OK;
}

mdl_status mdl_find_fronts(mdl_pool *pool, const mdl_part *part, mdl_order *order) {
    const size_t size = part->size;
    if (!size)
        return MDL_OK;
    uint32_t *work = MDL_NEW(pool, 3 * size, uint32_t);
    if (!work)
        return MDL_LIMIT;
    invert(order, part->size);
    find_tree(order, work, work + size);
    postorder(part, order, work, work + size);
    grouping g = {
        .pool = pool, .order = order, .orphans = work, .list = work + size, .seen = work + 2 * size};
    const mdl_status status = group(&g, part->size);
    mdl_release(pool, work);
    mdl_release(pool, order->pattern.start);
    mdl_release(pool, order->pattern.column);
    order->pattern = (mdl_matrix){0};
    return status;
}
