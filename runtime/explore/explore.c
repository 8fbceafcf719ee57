/* Breadth-first exploration, in rounds. In a wide round each thread forms the rows of a range of
 * states. Then one thread numbers the new states in order, as a search without threads would, and each copies
 * its rows to the matrix. */
#include "explore/explorer.h"

#include <math.h>
#include <string.h>

#include "core/rows.h"
#include "explore/limits.h"
#include "explore/paths.h"

/* Moves in a batch: few enough for the nearer caches, and with threads, enough to be worth a barrier. */
enum { BATCH_MOVES = 32768, LEAST_SHARED_MOVES = 8192, MOST_THREADS = 16 };

/* A search this deep is a counter that runs away. It finds states slowly, so it is stopped sooner. */
enum { DEFAULT_DEPTH = 10000000 };

static void close_batches(mdl_explorer *e) {
    for (; e->batch_count; e->batch_count--) {
        mdl_batch *batch = &e->batches[e->batch_count - 1];
        for (uint32_t t = 0; t < e->run->model->transition_count; t++)
            e->fired[t] |= batch->mover->graph.fired[t];
        e->error = fmax(e->error, mdl_mover_error(batch->mover));
        e->underflowed |= batch->underflowed;
        mdl_pool_close(&batch->pool);
    }
}

static mdl_status open_batches(mdl_explorer *e, uint32_t count) {
    for (; e->batch_count < count; e->batch_count++) {
        mdl_batch *batch = &e->batches[e->batch_count];
        if (mdl_batch_open(e->run, &e->chain->layout, &e->store, batch)) {
            mdl_pool_close(&batch->pool);
            return MDL_LIMIT;
        }
        batch->wants_events = e->how.events;
        batch->wants_targets = e->how.events || e->tracing;
    }
    return MDL_OK;
}

/* After the mover failed in the state `at`, or MDL_NONE. MDL_OK means that the work can be tried again. */
static mdl_status recover(mdl_explorer *e, mdl_mover *mover, uint32_t at) {
    const mdl_fault fault = mover->graph.frame.fault;
    if (fault.kind == MDL_FAULT_NARROW) {
        close_batches(e);
        return mdl_explorer_widen(e, fault.variable, fault.value);
    }
    if (!mover->graph.trouble || at == MDL_NONE)
        return mdl_mover_fail(mover, "at the start, before any time has passed");
    const char *path = mdl_explorer_conclude(e) ? NULL : mdl_path_text(&e->scratch, e->chain, at);
    return mdl_mover_fail(mover, path);
}

static mdl_status settle(mdl_explorer *e, const int64_t *values, mdl_moves *moves) {
    for (;;) {
        if (open_batches(e, 1))
            return MDL_LIMIT;
        mdl_mover *mover = e->batches[0].mover;
        if (!mdl_pack(&e->chain->layout, values, mover->successors))
            return mdl_fail(e->run, MDL_BUG, 0, "a state to start from is outside the variables' ranges");
        if (!mdl_settle(mover, mover->successors, moves))
            break;
        const mdl_status status = recover(e, mover, MDL_NONE);
        if (status)
            return status;
    }
    for (uint32_t k = 0, index; k < moves->count; k++)
        if (mdl_store_add(&e->store, moves->next + (size_t)k * e->store.words, 1, &index))
            return MDL_LIMIT;
    return MDL_OK;
}

static mdl_status start(mdl_explorer *e) {
    const mdl_model *model = e->run->model;
    mdl_chain *chain = e->chain;
    e->batches = MDL_NEW(&e->scratch, MOST_THREADS, mdl_batch);
    e->fired = MDL_NEW(&e->scratch, model->transition_count, bool);
    chain->counted = MDL_NEW(e->pool, model->query_count, double *);
    chain->counted_at_start = MDL_NEW(e->pool, model->query_count, double);
    if (!e->batches || !e->fired || !chain->counted || !chain->counted_at_start ||
        mdl_builder_reserve(&e->builder, 0, 0) || mdl_counter_open(&e->scratch, &e->counter))
        return MDL_LIMIT;
    if (model->starts.site)
        return mdl_explorer_start_anywhere(e);
    mdl_moves moves = {0};
    mdl_status status = mdl_explorer_lay_out(e);
    if (!status && e->may_replay)
        status = mdl_explorer_recall(e);
    e->tracing = e->tracing && !e->expected.lengths;
    if (!status)
        status = settle(e, e->initial, &moves);
    e->diverged = !status && e->expected.lengths && !mdl_explorer_starts_as_expected(e, &moves);
    if (status || e->diverged)
        return status;
    chain->initial_count = moves.count;
    chain->initial = MDL_NEW(e->pool, moves.count, double);
    if (!chain->initial)
        return MDL_LIMIT;
    for (uint32_t k = 0; k < moves.count; k++)
        chain->initial[k] = moves.moves[k].probability;
    if (moves.counted)
        memcpy(chain->counted_at_start, moves.counted, model->query_count * sizeof *moves.counted);
    for (size_t seed = 0; seed < e->how.seed_count && !status; seed++)
        status = settle(e, e->how.seeds + seed * model->variable_count, &moves);
    return status;
}

static mdl_status mark_frontier(mdl_explorer *e, uint32_t end) {
    bool *frontier = mdl_reserve(e->pool, e->chain->frontier, &e->frontier_capacity, end, sizeof *frontier);
    if (!frontier)
        return MDL_LIMIT;
    e->chain->frontier = frontier;
    for (; e->decided < end; e->decided++) {
        mdl_unpack(&e->chain->layout, e->store.keys + (size_t)e->decided * e->store.words, e->values);
        frontier[e->decided] = !e->how.expand(e->how.context, e->values);
    }
    return MDL_OK;
}

/* Gives ranges of the waiting states to as many batches as are worth a thread each. */
static mdl_status share_out(mdl_explorer *e, uint32_t *count) {
    const uint64_t waiting = e->store.count - e->expanded;
    uint64_t each = waiting;
    *count = 1;
    if (waiting > 1) {
        const uint64_t degree = e->expanded ? e->move_count / e->expanded + 1 : BATCH_MOVES;
        uint64_t threads = waiting * degree / LEAST_SHARED_MOVES;
        threads = threads < e->run->options.threads ? threads : e->run->options.threads;
        *count = threads < 2 || threads > waiting ? 1
                 : threads < MOST_THREADS         ? (uint32_t)threads
                                                  : MOST_THREADS;
        const uint64_t most = BATCH_MOVES / degree + 1;
        each = waiting / *count < most ? waiting / *count : most;
    }
    if (open_batches(e, *count))
        return MDL_LIMIT;
    for (uint32_t b = 0; b < *count; b++) {
        e->batches[b].first = e->expanded + (uint32_t)(b * each);
        e->batches[b].end = e->batches[b].first + (uint32_t)each;
        e->batches[b].alone = *count == 1;
    }
    if (e->expected.lengths)
        mdl_explorer_foretell(e, *count);
    return e->how.expand ? mark_frontier(e, e->batches[*count - 1].end) : MDL_OK;
}

static void expand_batches(mdl_explorer *e, uint32_t count) {
    if (count == 1) {
        mdl_batch_expand(e->batches, &e->store, &e->builder, e->chain->frontier);
        return;
    }
#pragma omp parallel for num_threads(count)
    for (uint32_t b = 0; b < count; b++)
        mdl_batch_expand(&e->batches[b], &e->store, &e->builder, e->chain->frontier);
}

/* The batches after one that met trouble are dropped. */
static mdl_status explore_round(mdl_explorer *e) {
    uint32_t count, taken = 0;
    if (share_out(e, &count))
        return MDL_LIMIT;
    expand_batches(e, count);
    mdl_batch *batch;
    do {
        batch = &e->batches[taken++];
        if (batch->status && !batch->mover->graph.trouble)
            return MDL_LIMIT;
        e->diverged = batch->diverged;
        if (e->diverged)
            return MDL_OK;
    } while (!batch->status && taken < count);
    if (mdl_explorer_record(e, taken))
        return MDL_LIMIT;
    return batch->status ? recover(e, batch->mover, batch->end) : MDL_OK;
}

static mdl_status fail_too_deep(mdl_explorer *e) {
    return mdl_fail(
        e->run, MDL_LIMIT, 0,
        "the default limit on states was reached: some are %d transitions from the start\n"
        "bound what grows, or declare it \\type{unbounded}; \\generation{\\maxstates{N}} lifts the limit",
        DEFAULT_DEPTH);
}

/* `explained` is set where a failure needs no note on growth. */
static mdl_status search(mdl_explorer *e, bool *explained) {
    uint32_t depth = 0, level_end = 0;
    for (uint32_t round = 0;; round++) {
        mdl_status status = mdl_check_states(e->run, &e->chain->layout, e->store.keys, e->store.count);
        *explained = status != MDL_OK;
        if (status || e->diverged || e->expanded == e->store.count)
            return status;
        if (e->expanded >= level_end) {
            level_end = e->store.count;
            if (++depth == DEFAULT_DEPTH && mdl_has_open_variable(e->run->model) &&
                !e->run->model->max_states)
                return fail_too_deep(e);
        }
        if (round % 64 == 0 || e->store.count - e->expanded > 1)
            status = mdl_progress(e->run, -1, "exploring: %u states", e->store.count);
        if (!status)
            status = explore_round(e);
        *explained = e->chain->states != NULL;
        if (status)
            return status;
    }
}

static mdl_status announce(mdl_explorer *e) {
    const mdl_matrix *rates = &e->chain->rates;
    if (e->underflowed)
        mdl_say(e->run, MDL_WARNING, 0,
                "some ways through immediate transitions have a probability below %g, and were rounded up\n"
                "a result that depends on such a way is not reliable",
                1e20 * MDL_LEAST_PROBABILITY);
    if (e->how.expand || e->how.seed_count)
        return MDL_OK;
    mdl_say(e->run, MDL_DETAIL, 0, "%s %s states of %u bytes and %s arcs",
            e->expected.lengths ? "reused" : "explored", mdl_count_text(rates->size).text,
            8 * e->chain->layout.words, mdl_count_text(rates->start[rates->size]).text);
    mdl_warn_unfired(e->run, e->fired);
    const mdl_status status = mdl_set_fact(e->run, "states", rates->size);
    return status ? status : mdl_set_fact(e->run, "transitions", (double)rates->start[rates->size]);
}

static mdl_status attempt(mdl_explorer *e) {
    bool explained = false;
    *e->chain = (mdl_chain){0};
    mdl_status status = start(e);
    if (!status)
        status = search(e, &explained);
    close_batches(e);
    if (!status && !e->diverged && e->tracing)
        mdl_explorer_remember(e);
    if (!status && !e->diverged)
        status = mdl_explorer_conclude(e);
    if (!status && !e->diverged)
        status = announce(e);
    if (status == MDL_LIMIT && !explained)
        mdl_note_growth(e->run, &e->chain->layout, e->store.keys, e->store.count);
    if (e->diverged) {
        mdl_store_close(&e->store);
        mdl_builder_discard(&e->builder);
    }
    mdl_pool_close(&e->scratch);
    return status;
}

mdl_status mdl_explore(mdl_pool *pool, const mdl_exploration *how, mdl_chain *chain) {
    const double began = mdl_now();
    mdl_explorer fresh = {.run = pool->run,
                          .pool = pool,
                          .scratch = mdl_pool_open(pool->run),
                          .how = how ? *how : (mdl_exploration){0},
                          .chain = chain,
                          .builder = mdl_builder_open(pool)};
    fresh.tracing =
        pool->run->memo && !fresh.how.expand && !fresh.how.seed_count && !pool->run->model->starts.site;
    mdl_explorer first = fresh;
    first.may_replay = fresh.tracing;
    mdl_status status = attempt(&first);
    if (first.diverged) {
        mdl_say(pool->run, MDL_DETAIL, 0,
                "the states or their arcs have changed, so they are explored afresh");
        status = attempt(&fresh);
    }
    pool->run->generate_seconds += mdl_now() - began;
    return status;
}
