/* The strips of the transposed matrix, from those of the rows. They are several times fewer than the arcs. */
#include <string.h>

#include "linear/loom.h"

/* A strip on its way to a chunk that it reaches into. */
typedef struct parcel {
    uint32_t slice;
    int16_t offset; /* of its base within that chunk */
    uint16_t pattern;
} parcel;

enum { HANDS = 8 };

typedef struct turning {
    const mdl_weave *rows;
    const mdl_slices *slices;
    size_t *cursor; /* for each hand and chunk; a hand posts the parcels of its share of the slices */
    parcel *parcels;
    mdl_weave *weave;
} turning;

/* Counts the parcels if there is no room for them yet. */
static void post(const void *context, size_t hand) {
    const turning *job = context;
    const size_t slice_count = job->slices->length / MDL_LANES, chunks = mdl_chunk_count(job->slices);
    const int32_t *bases = job->rows->base;
    size_t *cursor = job->cursor + hand * chunks;
    for (size_t s = slice_count * hand / HANDS; s < slice_count * (hand + 1) / HANDS; s++) {
        const mdl_span span = job->rows->spans[s];
        for (size_t at = span.first; at < (size_t)span.first + span.count; at++) {
            const int32_t base = bases[at];
            const size_t last = (size_t)(base + MDL_LANES - 1) / MDL_CHUNK;
            for (size_t chunk = base < 0 ? 0 : (size_t)base / MDL_CHUNK; chunk <= last && chunk < chunks;
                 chunk++) {
                if (job->parcels)
                    job->parcels[cursor[chunk]] = (parcel){
                        (uint32_t)s, (int16_t)(base - (int32_t)(chunk * MDL_CHUNK)), job->rows->pattern[at]};
                cursor[chunk]++;
            }
        }
    }
}

/* Parcels come in the order of their slices, so a strip with this base is among the latest. */
static inline bool add_piece(mdl_loom *l, int32_t s, int32_t base, mdl_pattern piece) {
    if (s < 0 || s >= MDL_LOOM_SLICES || !(piece.half[0] | piece.half[1]))
        return true;
    for (uint32_t k = l->count[s]; k-- > 0 && l->base[k][s] > base - 2 * MDL_LANES;)
        if (l->base[k][s] == base) {
            l->pattern[k][s].half[0] |= piece.half[0];
            l->pattern[k][s].half[1] |= piece.half[1];
            return true;
        }
    l->base[l->count[s]][s] = base;
    l->pattern[l->count[s]][s] = piece;
    return ++l->count[s] <= MDL_MOST_STRIPS;
}

/* Turned round, a strip falls on two slices. */
static inline bool unpack(const turning *job, parcel p, mdl_loom *l) {
    const int32_t s = (p.offset + MDL_LANES) / MDL_LANES - 1, shift = p.offset - s * MDL_LANES;
    const int32_t base = (int32_t)p.slice * MDL_LANES - shift;
    __extension__ unsigned __int128 lanes, lower, upper;
    memcpy(&lanes, &job->rows->patterns[p.pattern], sizeof lanes);
    lower = lanes << 16 * shift;
    upper = shift ? lanes >> (128 - 16 * shift) : 0;
    mdl_pattern pieces[2];
    memcpy(&pieces[0], &lower, sizeof lower);
    memcpy(&pieces[1], &upper, sizeof upper);
    return add_piece(l, s, base, pieces[0]) && add_piece(l, s + 1, base + MDL_LANES, pieces[1]);
}

/* The last hand's cursors have stopped at the ends of the chunks' parcels. */
static void turn_chunk(const void *context, size_t chunk) {
    const turning *job = context;
    const size_t *end = job->cursor + (HANDS - 1) * mdl_chunk_count(job->slices);
    mdl_loom l;
    memset(l.count, 0, sizeof l.count);
    for (size_t k = chunk ? end[chunk - 1] : 0; k < end[chunk]; k++)
        if (!unpack(job, job->parcels[k], &l)) {
            mdl_weave_fail(job->weave);
            return;
        }
    mdl_weave_store(job->weave, &l, job->slices, chunk);
}

static mdl_status turn(mdl_pool *scratch, turning *job) {
    const size_t chunks = mdl_chunk_count(job->slices);
    const uint32_t threads = mdl_threads_for(scratch->run, job->rows->arc_count);
    job->cursor = MDL_NEW(scratch, HANDS * chunks, size_t);
    if (!job->cursor)
        return MDL_LIMIT;
    mdl_share(threads, HANDS, post, job);
    size_t total = 0;
    for (size_t k = 0; k < HANDS * chunks; k++) {
        size_t *cursor = &job->cursor[k % HANDS * chunks + k / HANDS];
        total += *cursor;
        *cursor = total - *cursor;
    }
    job->parcels = MDL_NEW(scratch, total, parcel);
    if (!job->parcels)
        return MDL_LIMIT;
    mdl_share(threads, HANDS, post, job);
    mdl_share(threads, chunks, turn_chunk, job);
    return MDL_OK;
}

mdl_status mdl_weave_turn(mdl_pool *pool, const mdl_weave *rows, const mdl_slices *slices, mdl_weave *weave) {
    mdl_pool scratch = mdl_pool_open(pool->run);
    mdl_status status = mdl_weave_open(pool, slices, rows->arc_count, weave);
    if (!status)
        status = turn(&scratch, &(turning){.rows = rows, .slices = slices, .weave = weave});
    mdl_pool_close(&scratch);
    return status;
}
