/* Storing gives the patterns their numbers, and claims room for the strips. */
#include "linear/loom.h"

#include <string.h>

enum { PATTERN_BITS = 17 };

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
        mdl_weave_fail(weave);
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
        mdl_weave_fail(weave);
}

MDL_VECTORISED static void store(mdl_weave *weave, const mdl_loom *l, size_t first_slice,
                                 size_t slice_count) {
    size_t total = 0, arcs = 0, longest = 0;
    for (size_t s = 0; s < slice_count; s++)
        total += l->count[s];
    size_t at = __atomic_fetch_add(&weave->count, total, __ATOMIC_RELAXED);
    if (at + total > weave->capacity) {
        mdl_weave_fail(weave);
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

void mdl_weave_store(mdl_weave *weave, const mdl_loom *l, const mdl_slices *slices, size_t chunk) {
    store(weave, l, chunk * MDL_LOOM_SLICES, mdl_slices_in(slices, chunk));
}

mdl_status mdl_weave_open(mdl_pool *pool, const mdl_slices *slices, size_t arcs, mdl_weave *weave) {
    const double most = MDL_STRIPS_THAT_PAY * (double)arcs;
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
