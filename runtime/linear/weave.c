/* A thread collects the strips of one chunk on a loom, gives their patterns numbers, and claims room for
 * them. */
#include "linear/weave.h"

#include <string.h>

enum {
    SLICES = MDL_CHUNK / MDL_LANES,
    MOST_STRIPS = 254, /* in one slice */
    PATTERN_BITS = 17,
    BASE_BITS = 12,
    SHEAF = 128, /* rows that are fetched together */
    COPIED = 16, /* arcs that are moved at once */
    TRIAL_CHUNKS = 16
};

/* The most strips that pay, for each arc. */
#define WORTHWHILE 0.6

typedef struct loom {
    uint32_t count[SLICES];
    int32_t base[MOST_STRIPS + 1][SLICES + 1]; /* the odd width spreads a slice over the cache */
    mdl_pattern pattern[MOST_STRIPS + 1][SLICES + 1];
} loom;

static void fail(mdl_weave *weave) {
    __atomic_store_n(&weave->failed, true, __ATOMIC_RELAXED);
}

static bool has_failed(const mdl_weave *weave) {
    return __atomic_load_n(&weave->failed, __ATOMIC_RELAXED);
}

/* Slots hold a number plus 1. Returns the one that has the pattern, or the empty one where it belongs. */
static inline uint32_t *find_slot(const mdl_weave *weave, mdl_pattern pattern, uint32_t *entry) {
    const uint64_t hash = (pattern.half[0] * 0x9E3779B97F4A7C15U + pattern.half[1]) * 0xD6E8FEB86659FD93U;
    for (uint64_t slot = hash >> (64 - PATTERN_BITS);; slot = (slot + 1) % (1U << PATTERN_BITS)) {
        *entry = __atomic_load_n(&weave->pattern_slots[slot], __ATOMIC_ACQUIRE);
        if (!*entry || !memcmp(&weave->patterns[*entry - 1], &pattern, sizeof pattern))
            return &weave->pattern_slots[slot];
    }
}

static uint32_t add_pattern(mdl_weave *weave, mdl_pattern pattern) {
    uint32_t entry;
#pragma omp critical(mdl_patterns)
    {
        uint32_t *slot = find_slot(weave, pattern, &entry);
        if (!entry && weave->pattern_count < MDL_MOST_PATTERNS) {
            weave->patterns[weave->pattern_count] = pattern;
            __atomic_store_n(slot, entry = ++weave->pattern_count, __ATOMIC_RELEASE);
        }
    }
    if (!entry)
        fail(weave);
    return entry;
}

static inline uint16_t number_of(mdl_weave *weave, mdl_pattern pattern) {
    uint32_t entry;
    find_slot(weave, pattern, &entry);
    return (uint16_t)((entry ? entry : add_pattern(weave, pattern)) - 1);
}

static void note_rows(mdl_weave *weave, size_t arcs, size_t longest) {
    __atomic_fetch_add(&weave->arc_count, arcs, __ATOMIC_RELAXED);
    size_t known = __atomic_load_n(&weave->longest, __ATOMIC_RELAXED);
    while (longest > known && !__atomic_compare_exchange_n(&weave->longest, &known, longest, true,
                                                           __ATOMIC_RELAXED, __ATOMIC_RELAXED))
        continue;
    if (longest > MDL_LONG_SLICE)
        fail(weave);
}

MDL_VECTORISED static void store(mdl_weave *weave, const loom *l, size_t first_slice, size_t slice_count) {
    size_t total = 0, arcs = 0, longest = 0;
    for (size_t s = 0; s < slice_count; s++)
        total += l->count[s];
    size_t at = __atomic_fetch_add(&weave->count, total, __ATOMIC_RELAXED);
    if (at + total > weave->capacity) {
        fail(weave);
        return;
    }
    for (size_t s = 0; s < slice_count; s++) {
        uint16_t length[MDL_LANES] = {0};
        weave->spans[first_slice + s] = (mdl_span){(uint32_t)at, (uint16_t)l->count[s], false};
        for (uint32_t k = 0; k < l->count[s]; k++, at++) {
            weave->base[at] = l->base[k][s];
            weave->pattern[at] = number_of(weave, l->pattern[k][s]);
#pragma omp simd
            for (size_t lane = 0; lane < MDL_LANES; lane++)
                length[lane] = (uint16_t)(length[lane] + (l->pattern[k][s].lane[lane] != 0));
        }
        for (size_t lane = 0; lane < MDL_LANES; lane++) {
            arcs += length[lane];
            longest = length[lane] > longest ? length[lane] : longest;
        }
    }
    note_rows(weave, arcs, longest);
}

static mdl_status open_weave(mdl_pool *pool, const mdl_slices *slices, size_t arcs, mdl_weave *weave) {
    const double most = WORTHWHILE * (double)arcs;
    *weave = (mdl_weave){.capacity = most < UINT32_MAX ? (size_t)most : UINT32_MAX};
    /* Room that is never written costs nothing, but it does count against the limit. */
    const uint64_t affordable = mdl_memory_left(pool->run) / 16;
    weave->capacity = weave->capacity < affordable ? weave->capacity : affordable;
    weave->spans = MDL_NEW(pool, slices->length / MDL_LANES, mdl_span);
    weave->base = MDL_NEW(pool, weave->capacity, int32_t);
    weave->pattern = MDL_NEW(pool, weave->capacity, uint16_t);
    weave->patterns = MDL_NEW(pool, MDL_MOST_PATTERNS, mdl_pattern);
    weave->pattern_slots = MDL_NEW(pool, 1U << PATTERN_BITS, uint32_t);
    return weave->spans && weave->base && weave->pattern && weave->patterns && weave->pattern_slots
               ? MDL_OK
               : MDL_LIMIT;
}

static size_t slices_in(const mdl_slices *slices, size_t chunk) {
    return mdl_chunk_end(slices, chunk) / MDL_LANES - chunk * SLICES;
}

/* ---- From the rows of the matrix ---- */

typedef struct reading {
    const mdl_part *part;
    const mdl_slices *slices;
    const uint32_t *place;
    mdl_weave *weave;
    size_t stride; /* between the chunks of a trial */
} reading;

/* The arcs of some rows. A target is at first a state, then a place, or MDL_NONE if the arc leaks. */
typedef struct sheaf {
    uint32_t start[SHEAF + 1], target[SHEAF * MDL_LONG_SLICE + COPIED];
    uint16_t code[SHEAF * MDL_LONG_SLICE + COPIED];
} sheaf;

/* Neighbouring places lie anywhere in the matrix. Short loops without decisions let many reads wait at once.
 * False if a row is too long. */
static inline __attribute__((always_inline)) bool gather(const reading *job, size_t first, sheaf *rows) {
    const mdl_part part = *job->part;
    const mdl_matrix *rates = part.rates;
    const uint32_t *member = job->slices->member + first, *column = rates->column, *place = job->place;
    const uint16_t *code = rates->code;
    const size_t count = part.size - first < SHEAF ? part.size - first : SHEAF,
                 arcs = rates->start[rates->size];
    size_t from[SHEAF], length[SHEAF], longest = 0;
    for (size_t r = 0; r < count; r++) {
        from[r] = mdl_part_first_arc(&part, member[r]);
        length[r] = mdl_part_end_arc(&part, member[r]) - from[r];
        longest = length[r] > longest ? length[r] : longest;
    }
    if (longest > MDL_LONG_SLICE)
        return false;
    for (size_t r = 0; r < count; r++) {
        __builtin_prefetch(column + from[r], 0, 2);
        __builtin_prefetch(code + from[r], 0, 2);
    }
    uint32_t total = 0;
    for (size_t r = 0; r < SHEAF; total += r < count ? (uint32_t)length[r] : 0, r++) {
        rows->start[r] = total;
        if (r < count && length[r] <= COPIED && from[r] + COPIED <= arcs) {
            memcpy(rows->target + total, column + from[r], COPIED * sizeof *column);
            memcpy(rows->code + total, code + from[r], COPIED * sizeof *code);
        } else if (r < count) {
            memcpy(rows->target + total, column + from[r], length[r] * sizeof *column);
            memcpy(rows->code + total, code + from[r], length[r] * sizeof *code);
        }
    }
    rows->start[SHEAF] = total;
    for (uint32_t a = 0; part.member && a < total; a++)
        rows->target[a] = part.member[rows->target[a]];
    for (uint32_t a = 0; a < total; a++)
        rows->target[a] = rows->target[a] < part.size ? place[rows->target[a]] : MDL_NONE;
    return true;
}

/* False if the slice needs too many strips. `slots` finds a strip by its base, and is left empty. */
static inline __attribute__((always_inline)) bool read_slice(const sheaf *rows, size_t s, loom *l,
                                                             uint8_t *slots) {
    const uint32_t *start = rows->start + s * MDL_LANES % SHEAF, first = start[0],
                   total = start[MDL_LANES] - first;
    uint8_t lanes[MDL_LANES * MDL_LONG_SLICE + MDL_LONG_SLICE];
    for (int lane = 0; lane < MDL_LANES; lane++)
        memset(lanes + (start[lane] - first), lane, MDL_LONG_SLICE);
    int32_t bases[MOST_STRIPS + 2];
    uint16_t used[MOST_STRIPS + 2];
    mdl_pattern patterns[MOST_STRIPS + 2];
    memset(patterns, 0, ((total < MOST_STRIPS ? total : MOST_STRIPS) + 1) * sizeof *patterns);
    uint32_t count = 0;
    for (uint32_t a = 0; a < total; a++) {
        if (rows->target[first + a] == MDL_NONE)
            continue;
        const int32_t base = (int32_t)rows->target[first + a] - lanes[a];
        uint32_t slot = (uint32_t)base * 0x9E3779B9U >> (32 - BASE_BITS);
        bases[0] = base;
        while (bases[slots[slot]] != base)
            slot = (slot + 1) % (1U << BASE_BITS);
        const uint32_t known = slots[slot];
        count += !known;
        if (count > MOST_STRIPS)
            return false;
        const uint32_t k = known | (count & -(uint32_t)!known);
        slots[slot] = (uint8_t)k;
        used[k] = (uint16_t)slot;
        bases[k] = base;
        patterns[k].lane[lanes[a]] = (uint16_t)(rows->code[first + a] + 1);
    }
    for (uint32_t k = 0; k < count; k++) {
        slots[used[k + 1]] = 0;
        l->base[k][s] = bases[k + 1];
        l->pattern[k][s] = patterns[k + 1];
    }
    l->count[s] = count;
    return true;
}

MDL_VECTORISED static void read_chunk(const void *context, size_t item) {
    const reading *job = context;
    const size_t chunk = item * job->stride, count = slices_in(job->slices, chunk);
    loom l;
    sheaf rows;
    uint8_t slots[1U << BASE_BITS] = {0};
    for (size_t s = 0; s < count; s++)
        if (has_failed(job->weave) ||
            (s * MDL_LANES % SHEAF == 0 && !gather(job, chunk * MDL_CHUNK + s * MDL_LANES, &rows)) ||
            !read_slice(&rows, s, &l, slots)) {
            fail(job->weave);
            return;
        }
    store(job->weave, &l, chunk * SLICES, count);
}

mdl_status mdl_weave_rows(mdl_pool *pool, const mdl_part *part, const mdl_slices *slices,
                          const uint32_t *place, mdl_weave *weave) {
    const size_t arcs = mdl_part_arc_count(part), chunks = mdl_chunk_count(slices);
    if (open_weave(pool, slices, arcs, weave))
        return MDL_LIMIT;
    reading job = {part, slices, place, weave, chunks / TRIAL_CHUNKS};
    if (job.stride > 1) {
        mdl_share(1, TRIAL_CHUNKS, read_chunk, &job);
        weave->failed |= (double)weave->count > WORTHWHILE * (double)weave->arc_count;
        weave->count = weave->arc_count = 0;
    }
    job.stride = 1;
    mdl_share(mdl_threads_for(pool->run, arcs), weave->failed ? 0 : chunks, read_chunk, &job);
    return MDL_OK;
}

/* ---- From the strips of the rows ---- */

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
static inline bool add_piece(loom *l, int32_t s, int32_t base, mdl_pattern piece) {
    if (s < 0 || s >= SLICES || !(piece.half[0] | piece.half[1]))
        return true;
    for (uint32_t k = l->count[s]; k-- > 0 && l->base[k][s] > base - 2 * MDL_LANES;)
        if (l->base[k][s] == base) {
            l->pattern[k][s].half[0] |= piece.half[0];
            l->pattern[k][s].half[1] |= piece.half[1];
            return true;
        }
    l->base[l->count[s]][s] = base;
    l->pattern[l->count[s]][s] = piece;
    return ++l->count[s] <= MOST_STRIPS;
}

/* Turned round, a strip falls on two slices. */
static inline bool unpack(const turning *job, parcel p, loom *l) {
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
    loom l;
    memset(l.count, 0, sizeof l.count);
    for (size_t k = chunk ? end[chunk - 1] : 0; k < end[chunk]; k++)
        if (!unpack(job, job->parcels[k], &l)) {
            fail(job->weave);
            return;
        }
    store(job->weave, &l, chunk * SLICES, slices_in(job->slices, chunk));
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
    mdl_status status = open_weave(pool, slices, rows->arc_count, weave);
    if (!status)
        status = turn(&scratch, &(turning){.rows = rows, .slices = slices, .weave = weave});
    mdl_pool_close(&scratch);
    return status;
}
