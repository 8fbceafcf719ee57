/* From batches to the chain: its rates, count measures and events. */
#include "explore/explorer.h"

#include <string.h>

static mdl_status resize_rows(mdl_explorer *e, size_t capacity) {
    mdl_chain *chain = e->chain;
    for (uint32_t m = 0; m < e->counter.count; m++) {
        double **counted = &chain->counted[e->counter.queries[m]];
        double *grown = mdl_resize(e->pool, *counted, capacity, sizeof *grown);
        if (!grown)
            return MDL_LIMIT;
        *counted = grown;
    }
    if (e->how.events) {
        size_t *start = mdl_resize(e->pool, chain->event_start, capacity + 1, sizeof *start);
        if (!start)
            return MDL_LIMIT;
        chain->event_start = start;
    }
    e->row_capacity = capacity;
    return MDL_OK;
}

static mdl_status record_events(mdl_explorer *e, const mdl_batch *batch) {
    mdl_chain *chain = e->chain;
    const size_t at = chain->event_start[batch->first], old_capacity = e->event_capacity;
    const size_t queries = e->counter.count ? e->run->model->query_count : 0;
    mdl_event *events =
        mdl_reserve(e->pool, chain->events, &e->event_capacity, at + batch->count, sizeof *events);
    if (!events)
        return MDL_LIMIT;
    chain->events = events;
    if (queries && e->event_capacity != old_capacity) {
        double *counted =
            mdl_resize(e->pool, chain->event_counted, e->event_capacity * queries, sizeof *counted);
        if (!counted)
            return MDL_LIMIT;
        chain->event_counted = counted;
    }
    for (uint32_t i = batch->first; i < batch->end; i++)
        chain->event_start[i + 1] = chain->event_start[i] + batch->lengths[i - batch->first];
    for (size_t k = 0; k < batch->count; k++) {
        events[at + k] = batch->events[k];
        events[at + k].target = batch->targets[k];
    }
    if (queries && batch->count)
        memcpy(chain->event_counted + at * queries, batch->event_counted,
               batch->count * queries * sizeof(double));
    return MDL_OK;
}

static mdl_status number_all(mdl_explorer *e, uint32_t count) {
    for (uint32_t b = 0; b < count; b++)
        if (mdl_batch_number(&e->batches[b], &e->store))
            return MDL_LIMIT;
    return MDL_OK;
}

/* Numbering cannot be shared, so the other threads fill in rows meanwhile. */
static mdl_status number_and_fill(mdl_explorer *e, uint32_t count) {
    mdl_status status = MDL_OK;
    if (count == 1) {
        if (number_all(e, 1))
            return MDL_LIMIT;
        mdl_tranche_fill(&e->batches->rows, &e->builder);
        mdl_batch_fill_columns(e->batches, &e->builder);
        return MDL_OK;
    }
#pragma omp parallel num_threads(count)
    {
#pragma omp master
        status = number_all(e, count);
#pragma omp for schedule(dynamic, 1)
        for (uint32_t b = 0; b < count; b++)
            mdl_tranche_fill(&e->batches[b].rows, &e->builder);
#pragma omp for nowait
        for (uint32_t b = 0; b < count; b++)
            if (!status)
                mdl_batch_fill_columns(&e->batches[b], &e->builder);
    }
    return status;
}

static mdl_status place_rows(mdl_explorer *e, mdl_batch *batch) {
    if (batch->end >= e->row_capacity && resize_rows(e, (size_t)batch->end + batch->end / 4 + 64))
        return MDL_LIMIT;
    const uint32_t states = batch->end - batch->first;
    for (uint32_t m = 0; m < e->counter.count; m++)
        for (uint32_t i = 0; i < states; i++)
            e->chain->counted[e->counter.queries[m]][batch->first + i] =
                batch->counted[(size_t)i * e->counter.count + m];
    if (mdl_tranche_place(&batch->rows, &e->builder))
        return MDL_LIMIT;
    e->expanded = batch->end;
    e->move_count += batch->count;
    return MDL_OK;
}

mdl_status mdl_explorer_record(mdl_explorer *e, uint32_t count) {
    size_t arrivals = 0;
    for (uint32_t b = 0; b < count; b++) {
        arrivals += e->batches[b].arrivals.count;
        if (place_rows(e, &e->batches[b]))
            return MDL_LIMIT;
    }
    if ((arrivals && mdl_store_reserve(&e->store, arrivals)) || number_and_fill(e, count))
        return MDL_LIMIT;
    for (const mdl_batch *batch = e->batches; batch < e->batches + count; batch++)
        if ((e->how.events && record_events(e, batch)) || (e->tracing && mdl_explorer_trace(e, batch)))
            return MDL_LIMIT;
    return MDL_OK;
}

mdl_status mdl_explorer_conclude(mdl_explorer *e) {
    mdl_chain *chain = e->chain;
    mdl_store_drop_table(&e->store);
    for (uint32_t i = e->expanded; i < e->store.count; i++)
        if (mdl_builder_end_row(&e->builder))
            return MDL_LIMIT;
    if (mdl_builder_finish(&e->builder, &chain->rates) || resize_rows(e, e->store.count))
        return MDL_LIMIT;
    chain->states =
        mdl_resize(e->pool, e->store.keys, e->store.count, e->store.words * sizeof *chain->states);
    if (!chain->states)
        return MDL_LIMIT;
    e->store.keys = chain->states;
    /* A move's rate is one more product. */
    chain->rates.rate_error += e->error > 0 ? e->error + MDL_ROUNDING : 0;
    return MDL_OK;
}
