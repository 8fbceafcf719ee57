/* The graph of the chunks is read off the slices once. */
#include "linear/frontier.h"

#include <string.h>

enum {
    FEWEST_CHUNKS = 16,
    MOST_SOURCES = 256 /* of a chunk, on average */
};

typedef struct tracing {
    mdl_frontier *frontier;
    uint32_t *seen; /* for each chunk: 1 more than the last one that read it */
    size_t count;
} tracing;

static inline void note(tracing *t, size_t chunk, size_t place) {
    const size_t source = place / MDL_CHUNK;
    if (source < t->frontier->chunk_count && t->seen[source] != chunk + 1) {
        t->seen[source] = (uint32_t)chunk + 1;
        t->frontier->source[t->count++] = (uint32_t)source;
    }
}

/* Where a strip hangs over an end, that place lies beyond every chunk. */
static void trace_chunk(tracing *t, const mdl_slices *slices, size_t chunk) {
    const size_t first = chunk * MDL_CHUNK / MDL_LANES, end = mdl_chunk_end(slices, chunk) / MDL_LANES;
    note(t, chunk, chunk * MDL_CHUNK);
    if (!slices->spans) {
        for (size_t at = slices->start[first]; at < slices->start[end]; at++)
            note(t, chunk, slices->entry[at] >> slices->code_bits);
        return;
    }
    for (const mdl_span *span = slices->spans + first; span < slices->spans + end; span++)
        for (size_t at = span->first; at < (size_t)span->first + span->count; at++) {
            note(t, chunk, (size_t)slices->base[at]);
            note(t, chunk, (size_t)slices->base[at] + MDL_LANES - 1);
        }
}

mdl_status mdl_frontier_open(mdl_pool *pool, const mdl_slices *slices, mdl_frontier **frontier) {
    const size_t chunks = mdl_chunk_count(slices), most = chunks * MOST_SOURCES;
    *frontier = NULL;
    if (chunks < FEWEST_CHUNKS)
        return MDL_OK;
    mdl_frontier *f = MDL_NEW(pool, 1, mdl_frontier);
    if (!f)
        return MDL_LIMIT;
    *f = (mdl_frontier){.chunk_count = chunks,
                        .start = MDL_NEW(pool, chunks + 1, size_t),
                        .source = MDL_NEW(pool, most + chunks, uint32_t),
                        .before = MDL_NEW(pool, chunks, bool),
                        .after = MDL_NEW(pool, chunks, bool),
                        .due = MDL_NEW(pool, chunks, uint32_t),
                        .mass = MDL_NEW(pool, chunks, double)};
    if (!f->start || !f->source || !f->before || !f->after || !f->due || !f->mass)
        return MDL_LIMIT;
    tracing t = {f, f->due, 0};
    for (size_t chunk = 0; chunk < chunks && t.count <= most; chunk++) {
        trace_chunk(&t, slices, chunk);
        f->start[chunk + 1] = t.count;
    }
    mdl_frontier_reset(f);
    *frontier = t.count <= most ? f : NULL;
    return MDL_OK;
}

void mdl_frontier_reset(mdl_frontier *frontier) {
    memset(frontier->before, true, frontier->chunk_count);
    memset(frontier->after, true, frontier->chunk_count);
    frontier->dropped = 0;
    frontier->due_count = (uint32_t)frontier->chunk_count;
}

static void empty(const mdl_slices *slices, size_t chunk, double *y) {
    memset(y + chunk * MDL_CHUNK, 0, (mdl_chunk_end(slices, chunk) - chunk * MDL_CHUNK) * sizeof *y);
}

void mdl_frontier_plan(mdl_frontier *f, const mdl_slices *slices, double *y) {
    f->due_count = 0;
    for (size_t chunk = 0; chunk < f->chunk_count; chunk++) {
        bool fed = false;
        for (size_t k = f->start[chunk]; k < f->start[chunk + 1] && !fed; k++)
            fed = f->before[f->source[k]];
        if (fed)
            f->due[f->due_count++] = (uint32_t)chunk;
        else if (f->after[chunk])
            empty(slices, chunk, y);
        f->after[chunk] = fed;
    }
}

void mdl_frontier_prune(mdl_frontier *f, const mdl_slices *slices, double *y) {
    for (const uint32_t *chunk = f->due; chunk < f->due + f->due_count; chunk++)
        if (f->mass[*chunk] <= f->threshold) {
            f->dropped += f->mass[*chunk] * (1 + 1e-6);
            f->after[*chunk] = false;
            empty(slices, *chunk, y);
        }
    bool *latest = f->after;
    f->after = f->before;
    f->before = latest;
}
