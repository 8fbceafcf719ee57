/* Communicating classes, by Pearce's form of Tarjan's search with an explicit stack, and parts made of them.
 */
#include <string.h>

#include "linear/linear.h"
#include "linear/part.h"
#include "linear/share.h"

typedef struct frame {
    uint32_t state, rank; /* the rank that the state was given on entry */
    uint32_t next;        /* its arcs followed so far */
} frame;

/* rank[i] is 0 before i is seen, then the least rank that it is known to reach, and at last MDL_NONE - 1 less
 * its class. States outside are MDL_NONE. Finished states thus outrank all open ones. */
typedef struct search {
    const mdl_implicit_graph *graph;
    uint32_t *rank, *waiting;
    frame *path;
    uint32_t depth, waiting_count, open_count, class_count;
} search;

static void enter(search *s, uint32_t state) {
    s->rank[state] = ++s->open_count;
    s->path[s->depth++] = (frame){state, s->open_count, 0};
}

static void leave(search *s) {
    const frame top = s->path[--s->depth];
    if (s->rank[top.state] < top.rank) {
        s->waiting[s->waiting_count++] = top.state;
        return;
    }
    const uint32_t finished = MDL_NONE - 1 - s->class_count++;
    while (s->waiting_count && s->rank[s->waiting[s->waiting_count - 1]] >= top.rank)
        s->rank[s->waiting[--s->waiting_count]] = finished;
    s->rank[top.state] = finished;
    s->open_count = top.rank - 1;
}

static void advance(search *s) {
    frame *top = &s->path[s->depth - 1];
    const uint32_t *targets, count = s->graph->successors(s->graph->context, top->state, &targets);
    uint32_t least = s->rank[top->state];
    for (; top->next < count && s->rank[targets[top->next]]; top->next++)
        least = s->rank[targets[top->next]] < least ? s->rank[targets[top->next]] : least;
    s->rank[top->state] = least;
    if (top->next < count)
        enter(s, targets[top->next]);
    else
        leave(s);
}

static uint32_t stored_successors(void *context, uint32_t state, const uint32_t **targets) {
    const mdl_matrix *rates = context;
    *targets = rates->column + rates->start[state];
    return (uint32_t)(rates->start[state + 1] - rates->start[state]);
}

/* Whether each state but 0 has an arc from an earlier one. A breadth-first numbering shows that at once, for
 * its arcs name the new states in order. */
static bool plainly_reached(const mdl_matrix *rates, bool *marked) {
    uint32_t done = 0, found = 1;
    while (done < found && found < rates->size) {
        const size_t first = rates->start[done], end = rates->start[found];
        done = found;
        for (size_t arc = first; arc < end; arc++)
            found += rates->column[arc] == found;
    }
    if (found >= rates->size)
        return true;
    marked[0] = true;
    for (done = 0; done < rates->size && marked[done]; done++)
        for (size_t arc = rates->start[done]; arc < rates->start[done + 1]; arc++)
            marked[rates->column[arc]] = true;
    memset(marked, false, rates->size);
    return done == rates->size;
}

/* A mark means "known to reach state 0". Marks are only ever set, so threads may see them late. */
typedef struct return_pass {
    const mdl_matrix *rates;
    const uint32_t *order; /* may be NULL */
    bool descending, *marked;
    uint32_t *found;
} return_pass;

enum { STRETCH = 4096, AHEAD = 8 };

static void mark_stretch(const void *context, size_t item) {
    const return_pass pass = *(const return_pass *)context;
    const mdl_matrix rates = *pass.rates;
    uint32_t found = 0;
    for (size_t k = item * STRETCH; k < (item + 1) * STRETCH && k < rates.size; k++) {
        const size_t at = pass.descending ? rates.size - 1 - k : k, i = pass.order ? pass.order[at] : at;
        if (pass.order && at >= 2 * AHEAD) {
            __builtin_prefetch(&rates.start[pass.order[at - 2 * AHEAD]]);
            __builtin_prefetch(&rates.column[rates.start[pass.order[at - AHEAD]]]);
        }
        if (__atomic_load_n(&pass.marked[i], __ATOMIC_RELAXED))
            continue;
        bool any = false;
        for (size_t arc = rates.start[i], end = rates.start[i + 1]; arc < end; arc++)
            any |= __atomic_load_n(&pass.marked[rates.column[arc]], __ATOMIC_RELAXED);
        if (any)
            __atomic_store_n(&pass.marked[i], true, __ATOMIC_RELAXED);
        found += any;
    }
    __atomic_fetch_add(pass.found, found, __ATOMIC_RELAXED);
}

/* Most chains are one class, and a few passes in the order of the states, or against the flow, show that at a
 * fraction of the cost of a search that jumps about. False means "not shown". */
static bool plainly_irreducible(const mdl_run *run, const mdl_matrix *rates, bool *marked) {
    if (rates->irreducible || !plainly_reached(rates, marked))
        return rates->irreducible;
    /* Threads may need more passes, which pays on a very large chain. */
    const uint32_t threads = mdl_threads_for(run, rates->start[rates->size] / 32);
    uint32_t found = 1;
    marked[0] = true;
    for (int round = 0; round < 12 && found < rates->size; round++) {
        const uint32_t before = found;
        for (int descending = 0; descending < 2 && found < rates->size; descending++) {
            const uint32_t *order = descending && (round == 0 || round == 2) ? rates->sequence : NULL;
            mdl_share(threads, ((size_t)rates->size + STRETCH - 1) / STRETCH, mark_stretch,
                      &(return_pass){rates, order, descending, marked, &found});
        }
        if (found - before < before / 2 && found - before < (rates->size - before) / 2)
            break;
    }
    return found == rates->size;
}

static mdl_status search_classes(mdl_pool *scratch, const mdl_implicit_graph *graph, const bool *inside,
                                 mdl_classes *classes) {
    search s = {.graph = graph, .rank = classes->of};
    s.waiting = MDL_NEW(scratch, graph->size, uint32_t);
    s.path = MDL_NEW(scratch, graph->size, frame);
    if (!s.waiting || !s.path)
        return MDL_LIMIT;
    for (uint32_t i = 0; inside && i < graph->size; i++)
        s.rank[i] = inside[i] ? 0 : MDL_NONE;
    size_t steps = 0;
    for (uint32_t root = 0; root < graph->size; root++) {
        if (!s.rank[root])
            enter(&s, root);
        while (s.depth) {
            advance(&s);
            if (++steps % 16384 == 0 && mdl_progress(scratch->run, -1, "finding the classes"))
                return MDL_LIMIT;
        }
    }
    for (uint32_t i = 0; i < graph->size; i++)
        classes->of[i] = MDL_NONE - 1 - s.rank[i];
    classes->count = s.class_count;
    return MDL_OK;
}

/* Fills in `of`, with MDL_NONE outside, and `count`. */
static mdl_status number_classes(mdl_pool *pool, const mdl_implicit_graph *graph, const bool *inside,
                                 mdl_classes *classes) {
    *classes = (mdl_classes){.of = MDL_NEW(pool, graph->size, uint32_t)};
    mdl_pool scratch = mdl_pool_open(pool->run);
    const bool whole_matrix = graph->successors == stored_successors && !inside && graph->size;
    bool *marked = MDL_NEW(&scratch, whole_matrix ? graph->size : 0, bool);
    mdl_status status = marked && classes->of ? MDL_OK : MDL_LIMIT;
    if (!status && whole_matrix && plainly_irreducible(pool->run, graph->context, marked))
        classes->count = 1;
    else if (!status)
        status = search_classes(&scratch, graph, inside, classes);
    mdl_pool_close(&scratch);
    return status;
}

mdl_status mdl_find_graph_classes(mdl_pool *pool, const mdl_implicit_graph *graph, mdl_classes *classes) {
    const mdl_status status = number_classes(pool, graph, NULL, classes);
    if (status)
        return status;
    classes->closed = MDL_NEW(pool, classes->count, bool);
    if (!classes->closed)
        return MDL_LIMIT;
    for (uint32_t c = 0; c < classes->count; c++)
        classes->closed[c] = true;
    for (uint32_t i = 0; classes->count > 1 && i < graph->size; i++) {
        bool *closed = &classes->closed[classes->of[i]];
        const uint32_t *targets, count = *closed ? graph->successors(graph->context, i, &targets) : 0;
        for (uint32_t k = 0; k < count; k++)
            *closed &= classes->of[targets[k]] == classes->of[i];
    }
    for (uint32_t c = 0; c < classes->count; c++)
        classes->closed_count += classes->closed[c];
    return MDL_OK;
}

static mdl_implicit_graph graph_of(const mdl_matrix *rates) {
    return (mdl_implicit_graph){rates->size, stored_successors, (void *)rates};
}

mdl_status mdl_find_classes(mdl_pool *pool, const mdl_matrix *rates, mdl_classes *classes) {
    const mdl_implicit_graph graph = graph_of(rates);
    return mdl_find_graph_classes(pool, &graph, classes);
}

static uint32_t count_inside(const mdl_matrix *rates, const bool *inside) {
    uint32_t count = 0;
    for (uint32_t i = 0; i < rates->size; i++)
        count += !inside || inside[i];
    return count;
}

mdl_status mdl_part_of(mdl_pool *pool, const mdl_matrix *rates, const bool *inside, mdl_part *part) {
    *part = (mdl_part){.rates = rates, .size = count_inside(rates, inside)};
    if (part->size == rates->size)
        return MDL_OK;
    uint32_t *state = MDL_NEW(pool, part->size, uint32_t), *member = MDL_NEW(pool, rates->size, uint32_t);
    if (!state || !member)
        return MDL_LIMIT;
    for (uint32_t i = 0, count = 0; i < rates->size; i++) {
        member[i] = inside[i] ? count : MDL_NONE;
        if (inside[i])
            state[count++] = i;
    }
    part->state = state;
    part->member = member;
    return MDL_OK;
}

mdl_status mdl_part_in_blocks(mdl_pool *pool, const mdl_matrix *rates, const bool *inside, mdl_part *part) {
    mdl_classes classes;
    const mdl_implicit_graph graph = graph_of(rates);
    const mdl_status status = number_classes(pool, &graph, inside, &classes);
    if (status)
        return status;
    const uint32_t size = count_inside(rates, inside);
    uint32_t *state = MDL_NEW(pool, size, uint32_t), *block = MDL_NEW(pool, size, uint32_t);
    uint32_t *cursor = MDL_NEW(pool, (size_t)classes.count + 1, uint32_t);
    if (!state || !block || !cursor)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < rates->size; i++)
        if (classes.of[i] != MDL_NONE)
            cursor[classes.count - classes.of[i]]++;
    for (uint32_t b = 0; b < classes.count; b++)
        cursor[b + 1] += cursor[b];
    uint32_t *member = classes.of;
    for (uint32_t i = 0; i < rates->size; i++)
        if (classes.of[i] != MDL_NONE) {
            const uint32_t b = classes.count - 1 - classes.of[i];
            member[i] = cursor[b]++;
            state[member[i]] = i;
            block[member[i]] = b;
        }
    mdl_release(pool, cursor);
    *part = (mdl_part){rates, size, state, member, block};
    return MDL_OK;
}
