/* Expanding states. Without immediate transitions, generated code writes straight into the batch. */
#include "explore/batch.h"

#include <math.h>
#include <string.h>

mdl_status mdl_batch_open(mdl_run *run, const mdl_layout *layout, const mdl_store *store, bool events,
                          mdl_batch *batch) {
    *batch = (mdl_batch){.pool = mdl_pool_open(run), .wants_events = events};
    const mdl_status status = mdl_mover_open(&batch->pool, layout, &batch->mover);
    if (!status)
        batch->mover->graph.known = store;
    return status;
}

/* Keeps the old block, and notes the failure, if there is no memory. */
static void *resized(mdl_batch *batch, void *block, size_t count, size_t size) {
    void *grown = mdl_resize(&batch->pool, block, count, size);
    if (!grown)
        batch->status = MDL_LIMIT;
    return grown ? grown : block;
}

static mdl_status grow_moves(mdl_batch *batch, size_t more) {
    const mdl_graph *graph = &batch->mover->graph;
    const size_t capacity = batch->count + batch->count / 2 + more;
    batch->keys = resized(batch, batch->keys, capacity * graph->frame.words, sizeof *batch->keys);
    batch->firings = resized(batch, batch->firings, capacity, sizeof *batch->firings);
    batch->targets = resized(batch, batch->targets, capacity, sizeof *batch->targets);
    batch->arrivals = resized(batch, batch->arrivals, capacity, sizeof *batch->arrivals);
    if (batch->wants_events)
        batch->events = resized(batch, batch->events, capacity, sizeof *batch->events);
    if (batch->wants_events && graph->counter.count)
        batch->event_counted =
            resized(batch, batch->event_counted, capacity * graph->frame.model->query_count,
                    sizeof *batch->event_counted);
    if (!batch->status)
        batch->capacity = capacity;
    return batch->status;
}

static mdl_status expand_by_mover(mdl_batch *batch, const uint64_t *state, double *counted) {
    const mdl_graph *graph = &batch->mover->graph;
    const size_t queries = graph->frame.model->query_count, at = batch->count;
    mdl_moves moves;
    const mdl_status status = mdl_moves_from(batch->mover, state, &moves);
    if (status || !moves.count)
        return status;
    if (at + moves.count > batch->capacity && grow_moves(batch, moves.count))
        return MDL_LIMIT;
    memcpy(batch->keys + at * graph->frame.words, moves.next,
           sizeof *moves.next * moves.count * graph->frame.words);
    for (uint32_t k = 0; k < moves.count; k++) {
        const mdl_move *move = &moves.moves[k];
        const double rate = move->rate * move->probability;
        batch->underflowed |=
            move->probability < 1e20 * MDL_LEAST_PROBABILITY || (rate < DBL_MIN && move->probability < 1);
        batch->firings[at + k] = (mdl_firing){move->transition, rate > 0 ? rate : DBL_TRUE_MIN};
        if (batch->wants_events)
            batch->events[at + k] = (mdl_event){MDL_NONE, move->transition, move->rate, move->probability};
        for (uint32_t m = 0; m < graph->counter.count; m++)
            counted[m] += rate * moves.counted[k * queries + graph->counter.queries[m]];
    }
    if (batch->wants_events && moves.counted)
        memcpy(batch->event_counted + at * queries, moves.counted,
               sizeof *moves.counted * moves.count * queries);
    batch->count += moves.count;
    return MDL_OK;
}

static inline mdl_status expand_directly(mdl_batch *batch, const uint64_t *state, double *counted) {
    mdl_graph *graph = &batch->mover->graph;
    mdl_frame *frame = &graph->frame;
    const size_t room = mdl_firing_room(frame->model);
    if (batch->count + room > batch->capacity && grow_moves(batch, room))
        return MDL_LIMIT;
    uint64_t *next = batch->keys + batch->count * frame->words;
    mdl_firing *firings = batch->firings + batch->count;
    const uint32_t count = frame->model->successors(frame, state, firings, next);
    const mdl_counter counter = graph->counter;
    bool *fired = graph->fired;
    for (uint32_t k = 0; k < count; k++)
        fired[firings[k].transition] = true;
    for (uint32_t k = 0; counter.count && k < count; k++)
        mdl_count_firing(&counter, frame, firings[k].transition, state, next + (size_t)k * frame->words,
                         firings[k].rate, counted);
    batch->count += count;
    /* The mover meets the same fault, and keeps what its report needs. */
    return frame->fault.kind ? expand_by_mover(batch, state, counted) : MDL_OK;
}

void mdl_batch_expand(mdl_batch *batch, const mdl_store *store, const bool *skip) {
    const size_t states = batch->end - batch->first, measures = batch->mover->graph.counter.count;
    batch->status = MDL_OK;
    batch->count = 0;
    if (states > batch->state_capacity) {
        batch->lengths = resized(batch, batch->lengths, 2 * states, sizeof *batch->lengths);
        batch->counted = resized(batch, batch->counted, 2 * states * measures, sizeof *batch->counted);
        if (batch->status)
            return;
        batch->state_capacity = 2 * states;
    }
    if (measures)
        memset(batch->counted, 0, states * measures * sizeof *batch->counted);
    const bool direct = !batch->mover->immediates && !batch->wants_events;
    for (uint32_t i = 0; i < states; i++) {
        const uint64_t *state = store->keys + ((size_t)batch->first + i) * store->words;
        const size_t before = batch->count;
        double *counted = batch->counted + i * measures;
        if (!skip || !skip[batch->first + i])
            batch->status =
                direct ? expand_directly(batch, state, counted) : expand_by_mover(batch, state, counted);
        if (batch->status) {
            batch->end = batch->first + i;
            batch->count = before;
            return;
        }
        batch->lengths[i] = (uint32_t)(batch->count - before);
    }
}

void mdl_batch_search(mdl_batch *batch, const mdl_store *store) {
    const uint32_t words = store->words;
    mdl_store_find_all(store, batch->keys, batch->count, batch->targets);
    size_t missing = 0;
    for (size_t k = 0; k < batch->count; k++) {
        for (uint32_t w = 0; w < words; w++)
            batch->keys[missing * words + w] = batch->keys[k * words + w];
        missing += batch->targets[k] == MDL_NONE;
    }
    batch->missing = missing;
}

mdl_status mdl_batch_number(mdl_batch *batch, mdl_store *store, bool searched) {
    if (!searched)
        return mdl_store_add(store, batch->keys, batch->count, batch->targets);
    if (mdl_store_add(store, batch->keys, batch->missing, batch->arrivals))
        return MDL_LIMIT;
    for (size_t k = 0, used = 0; used < batch->missing; k++) {
        const uint32_t target = batch->targets[k], arrival = batch->arrivals[used];
        batch->targets[k] = target == MDL_NONE ? arrival : target;
        used += target == MDL_NONE;
    }
    return MDL_OK;
}
