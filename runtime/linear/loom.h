/* Where a thread collects the strips of one chunk, before they are stored in a weave. */
#ifndef MDL_LINEAR_LOOM_H
#define MDL_LINEAR_LOOM_H

#include "linear/weave.h"

enum { MDL_LOOM_SLICES = MDL_CHUNK / MDL_LANES, MDL_MOST_STRIPS = 254 /* in one slice */ };

/* The most strips that pay, for each arc. */
#define MDL_STRIPS_THAT_PAY 0.6

/* The odd width spreads a slice over the cache. */
typedef struct mdl_loom {
    uint32_t count[MDL_LOOM_SLICES];
    int32_t base[MDL_MOST_STRIPS + 1][MDL_LOOM_SLICES + 1];
    mdl_pattern pattern[MDL_MOST_STRIPS + 1][MDL_LOOM_SLICES + 1];
} mdl_loom;

mdl_status mdl_weave_open(mdl_pool *pool, const mdl_slices *slices, size_t arcs, mdl_weave *weave);

/* Threads may call these at once. */
void mdl_weave_store(mdl_weave *weave, const mdl_loom *l, const mdl_slices *slices, size_t chunk);

static inline void mdl_weave_fail(mdl_weave *weave) {
    __atomic_store_n(&weave->failed, true, __ATOMIC_RELAXED);
}

static inline bool mdl_weave_has_failed(const mdl_weave *weave) {
    return __atomic_load_n(&weave->failed, __ATOMIC_RELAXED);
}

static inline size_t mdl_slices_in(const mdl_slices *slices, size_t chunk) {
    return mdl_chunk_end(slices, chunk) / MDL_LANES - chunk * MDL_LOOM_SLICES;
}

#endif
