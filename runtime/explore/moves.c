/* A tangible state's timed firings, each followed through the graph of vanishing states. */
#include "explore/mover.h"

#include <math.h>
#include <string.h>

mdl_status mdl_mover_open(mdl_pool *pool, const mdl_layout *layout, mdl_mover **mover) {
    const mdl_model *model = pool->run->model;
    const size_t room = mdl_firing_room(model);
    mdl_mover *s = *mover = MDL_NEW(pool, 1, mdl_mover);
    if (!s || mdl_graph_open(pool, layout, &s->graph))
        return MDL_LIMIT;
    for (uint32_t t = 0; t < model->transition_count; t++)
        s->immediates |= model->transitions[t].timing == MDL_IMMEDIATE;
    s->firings = MDL_NEW(pool, room, mdl_firing);
    s->successors = MDL_NEW(pool, room * layout->words, uint64_t);
    s->found = MDL_NEW(pool, room, uint32_t);
    s->counts = MDL_NEW(pool, s->graph.counter.count, double);
    s->faulty = MDL_NEW(pool, layout->words, uint64_t);
    return s->firings && s->successors && s->found && s->counts && s->faulty ? MDL_OK : MDL_LIMIT;
}

static mdl_status grow(mdl_mover *s) {
    mdl_pool *pool = s->graph.pool;
    const size_t capacity = 2 * s->capacity + 16;
    const size_t queries = s->graph.counter.count ? pool->run->model->query_count : 0;
    mdl_move *moves = mdl_resize(pool, s->moves, capacity, sizeof *moves);
    uint64_t *next = mdl_resize(pool, s->next, capacity * s->graph.frame.words, sizeof *next);
    double *counted = mdl_resize(pool, s->counted, capacity * queries, sizeof *counted);
    s->moves = moves ? moves : s->moves;
    s->next = next ? next : s->next;
    s->counted = counted ? counted : s->counted;
    if (!moves || !next || !counted)
        return MDL_LIMIT;
    s->capacity = capacity;
    return MDL_OK;
}

static mdl_status add_move(mdl_mover *s, mdl_firing firing, double probability, const uint64_t *state) {
    if (s->count == s->capacity && grow(s))
        return MDL_LIMIT;
    const mdl_graph *graph = &s->graph;
    s->moves[s->count] = (mdl_move){firing.transition, firing.rate, probability};
    for (uint32_t w = 0; w < graph->frame.words; w++)
        s->next[s->count * graph->frame.words + w] = state[w];
    for (uint32_t m = 0; m < graph->counter.count; m++)
        s->counted[s->count * graph->frame.model->query_count + graph->counter.queries[m]] = s->counts[m];
    s->count++;
    return MDL_OK;
}

/* s->counts holds what the firing itself counts for. */
static mdl_status add_outcomes(mdl_mover *s, mdl_firing firing, const uint64_t *state) {
    mdl_graph *graph = &s->graph;
    uint32_t index;
    s->fired = firing.transition;
    mdl_status status = mdl_graph_resolve(graph, state, &index);
    if (status)
        return status;
    const mdl_node *node = &graph->nodes[index];
    if (node->phase == MDL_NODE_TANGIBLE)
        return add_move(s, firing, 1, state);
    for (uint32_t m = 0; m < graph->counter.count; m++)
        s->counts[m] += graph->counts[(size_t)index * graph->counter.count + m];
    s->error = fmax(s->error, node->error);
    for (size_t e = node->first; e < node->first + node->count && !status; e++)
        status = add_move(s, firing, graph->edges[e].weight, mdl_graph_state(graph, graph->edges[e].target));
    return status;
}

static void begin(mdl_mover *s) {
    mdl_graph_trim(&s->graph);
    s->count = 0;
    s->fired = MDL_NONE;
}

static mdl_status end(const mdl_mover *s, mdl_status status, mdl_moves *moves) {
    *moves = (mdl_moves){status ? 0 : (uint32_t)s->count, s->moves, s->next,
                         s->graph.counter.count ? s->counted : NULL};
    return status;
}

static mdl_status blame(mdl_mover *s, const uint64_t *tangible) {
    memcpy(s->faulty, tangible, s->graph.frame.words * sizeof *tangible);
    s->graph.trouble = MDL_TROUBLE_FAULT;
    s->graph.culprit = s->fired = MDL_NONE;
    return MDL_BAD_MODEL;
}

mdl_status mdl_moves_from(mdl_mover *mover, const uint64_t *tangible, mdl_moves *moves) {
    mdl_mover *s = mover;
    mdl_graph *graph = &s->graph;
    mdl_frame *frame = &graph->frame;
    begin(s);
    const uint32_t count = frame->model->successors(frame, tangible, s->firings, s->successors);
    mdl_status status = frame->fault.kind ? blame(s, tangible) : MDL_OK;
    if (!status && s->immediates && graph->known)
        mdl_store_find_all(graph->known, s->successors, count, s->found);
    for (uint32_t k = 0; k < count && !status; k++) {
        const uint64_t *successor = s->successors + (size_t)k * frame->words;
        graph->fired[s->firings[k].transition] = true;
        memset(s->counts, 0, graph->counter.count * sizeof *s->counts);
        mdl_count_firing(&graph->counter, frame, s->firings[k].transition, tangible, successor, 1, s->counts);
        if (frame->fault.kind)
            status = blame(s, tangible);
        else if (!s->immediates || (graph->known && s->found[k] != MDL_NONE))
            status = add_move(s, s->firings[k], 1, successor);
        else
            status = add_outcomes(s, s->firings[k], successor);
    }
    return end(s, status, moves);
}

mdl_status mdl_settle(mdl_mover *mover, const uint64_t *any_state, mdl_moves *moves) {
    const mdl_firing none = {MDL_NONE, 1};
    begin(mover);
    memset(mover->counts, 0, mover->graph.counter.count * sizeof *mover->counts);
    return end(mover,
               mover->immediates ? add_outcomes(mover, none, any_state) : add_move(mover, none, 1, any_state),
               moves);
}

mdl_status mdl_mover_fail(mdl_mover *mover, const char *context) {
    mdl_graph *graph = &mover->graph;
    if (graph->trouble == MDL_TROUBLE_FAULT && graph->culprit == MDL_NONE)
        return mdl_fail_fault(graph->pool->run, &graph->frame, mover->faulty, context);
    char buffer[6144];
    mdl_text text = mdl_text_in(buffer, sizeof buffer);
    mdl_append(&text, "%s", context ? context : "");
    if (mover->fired != MDL_NONE)
        mdl_append(&text, "%s'%s' fires", text.length ? "\nthen " : "after ",
                   graph->frame.model->transitions[mover->fired].name);
    return mdl_graph_fail(graph, buffer);
}

double mdl_mover_error(const mdl_mover *mover) {
    return mover->error;
}
