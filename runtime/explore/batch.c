/* Expanding states, a block of moves at a time: list them, number their targets, form the rows. Without
 * immediate transitions, generated code writes straight into the block. */
#include "explore/batch.h"

#include <math.h>
#include <string.h>

#include "code/generated.h"

enum { BLOCK_MOVES = 480 };

mdl_status mdl_batch_open(mdl_run *run, const mdl_layout *layout, const mdl_store *store, mdl_batch *batch) {
    *batch = (mdl_batch){.pool = mdl_pool_open(run), .rows = {.pool = &batch->pool}};
    if (mdl_mover_open(&batch->pool, layout, &batch->mover))
        return MDL_LIMIT;
    batch->mover->graph.known = store;
    return mdl_store_open(&batch->pool, layout->words, &batch->arrivals);
}

/* Keeps the old block, and notes the failure, if there is no memory. */
static void *resized(mdl_batch *batch, void *block, size_t count, size_t size) {
    void *grown = mdl_resize(&batch->pool, block, count, size);
    if (!grown)
        batch->status = MDL_LIMIT;
    return grown ? grown : block;
}

static mdl_status grow_block(mdl_batch *batch, size_t more) {
    const size_t capacity = 2 * batch->held + more;
    batch->keys = resized(batch, batch->keys, capacity * batch->arrivals.words, sizeof *batch->keys);
    batch->firings = resized(batch, batch->firings, capacity, sizeof *batch->firings);
    batch->columns = resized(batch, batch->columns, capacity, sizeof *batch->columns);
    batch->places = resized(batch, batch->places, capacity, sizeof *batch->places);
    batch->found = resized(batch, batch->found, capacity, sizeof *batch->found);
    if (!batch->status)
        batch->capacity = capacity;
    return batch->status;
}

static mdl_status add_events(mdl_batch *batch, const mdl_moves *moves) {
    const size_t at = batch->count + batch->held;
    const size_t queries = moves->counted ? batch->pool.run->model->query_count : 0;
    if (at + moves->count > batch->event_capacity) {
        const size_t capacity = 2 * at + moves->count;
        batch->events = resized(batch, batch->events, capacity, sizeof *batch->events);
        batch->event_counted = resized(batch, batch->event_counted, capacity * queries, sizeof(double));
        if (batch->status)
            return MDL_LIMIT;
        batch->event_capacity = capacity;
    }
    for (const mdl_move *move = moves->moves; move < moves->moves + moves->count; move++)
        batch->events[at + (size_t)(move - moves->moves)] =
            (mdl_event){MDL_NONE, move->transition, move->rate, move->probability};
    if (queries)
        memcpy(batch->event_counted + at * queries, moves->counted, sizeof(double) * moves->count * queries);
    return MDL_OK;
}

static mdl_status expand_by_mover(mdl_batch *batch, const uint64_t *state, double *counted) {
    const mdl_graph *graph = &batch->mover->graph;
    const size_t queries = graph->frame.model->query_count, at = batch->held;
    mdl_moves moves;
    const mdl_status status = mdl_moves_from(batch->mover, state, &moves);
    if (status || !moves.count)
        return status;
    if ((at + moves.count > batch->capacity && grow_block(batch, moves.count)) ||
        (batch->wants_events && add_events(batch, &moves)))
        return MDL_LIMIT;
    memcpy(batch->keys + at * graph->frame.words, moves.next,
           sizeof *moves.next * moves.count * graph->frame.words);
    memset(graph->lost, 0, graph->counter.count * sizeof *graph->lost);
    for (uint32_t k = 0; k < moves.count; k++) {
        const mdl_move *move = &moves.moves[k];
        const double rate = move->rate * move->probability;
        batch->underflowed |=
            move->probability < 1e20 * MDL_LEAST_PROBABILITY || (rate < DBL_MIN && move->probability < 1);
        batch->firings[at + k] = (mdl_firing){move->transition, rate > 0 ? rate : DBL_TRUE_MIN};
        for (uint32_t m = 0; m < graph->counter.count; m++)
            mdl_add_count(&counted[m], &graph->lost[m],
                          rate * moves.counted[k * queries + graph->counter.queries[m]]);
    }
    batch->held += moves.count;
    return MDL_OK;
}

static inline mdl_status expand_directly(mdl_batch *batch, const uint64_t *state, double *counted) {
    mdl_graph *graph = &batch->mover->graph;
    mdl_frame *frame = &graph->frame;
    const size_t room = mdl_firing_room(frame->model);
    if (batch->held + room > batch->capacity && grow_block(batch, room))
        return MDL_LIMIT;
    uint64_t *next = batch->keys + batch->held * frame->words;
    mdl_firing *firings = batch->firings + batch->held;
    const uint32_t count = frame->model->successors(frame, state, firings, next);
    if (graph->counter.count)
        mdl_count_firings(&graph->counter, frame, state, firings, next, count, counted, graph->lost);
    batch->held += count;
    /* The mover meets the same fault, and keeps what its report needs. */
    return frame->fault.kind ? expand_by_mover(batch, state, counted) : MDL_OK;
}

/* Lists the moves of the states from `first` on, and returns the state before which it stopped. */
static uint32_t fill_block(mdl_batch *batch, const mdl_store *store, const bool *skip, uint32_t first) {
    const size_t measures = batch->mover->graph.counter.count;
    const bool direct = !batch->mover->immediates && !batch->wants_events;
    uint32_t at = first;
    for (batch->held = 0; at < batch->end && batch->held < BLOCK_MOVES; at++) {
        const uint64_t *state = store->keys + (size_t)at * store->words;
        const size_t before = batch->held;
        double *counted = batch->counted + (at - batch->first) * measures;
        if (!skip || !skip[at])
            batch->status =
                direct ? expand_directly(batch, state, counted) : expand_by_mover(batch, state, counted);
        if (batch->status) {
            batch->held = before;
            return batch->end = at;
        }
        batch->lengths[at - batch->first] = (uint32_t)(batch->held - before);
    }
    return at;
}

static mdl_status number_provisionally(mdl_batch *batch, const mdl_store *store) {
    const uint32_t words = store->words, *columns = batch->columns;
    const size_t held = batch->held;
    mdl_store_find_all(store, batch->keys, held, batch->columns);
    uint32_t missing = 0, *places = batch->places;
    for (uint32_t k = 0; k < held; k++) {
        places[missing] = k;
        missing += columns[k] == MDL_NONE;
    }
    for (size_t i = 0; i < missing; i++)
        mdl_copy_state(batch->keys + i * words, batch->keys + (size_t)places[i] * words, words);
    if (mdl_store_add(&batch->arrivals, batch->keys, missing, batch->found))
        return MDL_LIMIT;
    for (uint32_t i = 0; i < missing; i++)
        batch->columns[places[i]] = batch->provisional + batch->found[i];
    return MDL_OK;
}

static mdl_status keep_targets(mdl_batch *batch) {
    uint32_t *targets = mdl_reserve(&batch->pool, batch->targets, &batch->target_capacity,
                                    batch->count + batch->held, sizeof *targets);
    if (!targets)
        return MDL_LIMIT;
    batch->targets = targets;
    memcpy(targets + batch->count, batch->columns, batch->held * sizeof *targets);
    return MDL_OK;
}

/* Fails for lack of memory alone. */
static mdl_status empty_block(mdl_batch *batch, mdl_store *store, const mdl_builder *builder, uint32_t first,
                              uint32_t end) {
    bool *fired = batch->mover->graph.fired;
    for (const mdl_firing *firing = batch->firings, *last = firing + batch->held; firing < last; firing++)
        fired[firing->transition] = true;
    if (batch->expected.lengths) {
        batch->diverged = batch->status || !mdl_batch_follow(batch, store, first, end);
        if (batch->diverged)
            return MDL_OK;
    } else if (batch->alone ? mdl_store_add(store, batch->keys, batch->held, batch->columns)
                            : number_provisionally(batch, store)) {
        return MDL_LIMIT;
    }
    if ((batch->wants_targets && keep_targets(batch)) ||
        mdl_tranche_add_rows(&batch->rows, builder, batch->lengths + (first - batch->first), end - first,
                             batch->columns, batch->firings, batch->held))
        return MDL_LIMIT;
    batch->count += batch->held;
    return MDL_OK;
}

static mdl_status begin(mdl_batch *batch, const mdl_store *store) {
    const size_t states = batch->end - batch->first, measures = batch->mover->graph.counter.count;
    batch->status = MDL_OK;
    batch->count = 0;
    batch->provisional = store->count;
    mdl_tranche_begin(&batch->rows, batch->first);
    if (batch->arrivals.count)
        mdl_store_clear(&batch->arrivals);
    if (states > batch->state_capacity) {
        batch->lengths = resized(batch, batch->lengths, 2 * states, sizeof *batch->lengths);
        batch->counted = resized(batch, batch->counted, 2 * states * measures, sizeof *batch->counted);
        batch->state_capacity = batch->status ? 0 : 2 * states;
    }
    if (measures && !batch->status)
        memset(batch->counted, 0, states * measures * sizeof *batch->counted);
    return batch->capacity || batch->status ? batch->status : grow_block(batch, 1);
}

void mdl_batch_expand(mdl_batch *batch, mdl_store *store, const mdl_builder *builder, const bool *skip) {
    mdl_graph *graph = &batch->mover->graph;
    if (begin(batch, store))
        return;
    for (uint32_t first = batch->first, end; first < batch->end && !batch->diverged; first = end) {
        end = fill_block(batch, store, skip, first);
        if ((batch->status && !graph->trouble) || empty_block(batch, store, builder, first, end) ||
            (end < batch->end && mdl_progress(batch->pool.run, -1, "exploring: %u states", store->count))) {
            graph->trouble = MDL_TROUBLE_NONE; /* the limit is what there is to report */
            batch->status = MDL_LIMIT;
            return;
        }
    }
}

mdl_status mdl_batch_number(mdl_batch *batch, mdl_store *store) {
    const mdl_store *arrivals = &batch->arrivals;
    if (!arrivals->count)
        return MDL_OK;
    uint32_t *numbers =
        mdl_reserve(&batch->pool, batch->numbers, &batch->number_capacity, arrivals->count, sizeof *numbers);
    if (!numbers)
        return MDL_LIMIT;
    batch->numbers = numbers;
    if (mdl_store_add(store, arrivals->keys, arrivals->count, numbers))
        return MDL_LIMIT;
    if (batch->wants_targets)
        mdl_renumber(batch->targets, batch->count, batch->provisional, numbers, batch->targets);
    return MDL_OK;
}

void mdl_batch_fill_columns(const mdl_batch *batch, const mdl_builder *builder) {
    mdl_tranche_fill_columns(&batch->rows, builder, batch->provisional,
                             batch->arrivals.count ? batch->numbers : NULL);
}
