/* Gathering arcs into strips, a chunk at a time and on all threads. */
#ifndef MDL_LINEAR_WEAVE_H
#define MDL_LINEAR_WEAVE_H

#include "linear/slices.h"

/* For each lane, the code of its rate plus 1, or 0. */
typedef union mdl_pattern {
    uint16_t lane[MDL_LANES];
    uint64_t half[2];
} mdl_pattern;

enum { MDL_MOST_PATTERNS = 1 << 15 };

/* The strips of all slices. Where a chunk's strips lie, and the numbers of the patterns, vary from run to
 * run; the order within a slice does not. */
typedef struct mdl_weave {
    mdl_span *spans;
    int32_t *base;
    uint16_t *pattern;
    size_t count, capacity;
    mdl_pattern *patterns;
    uint32_t pattern_count, *pattern_slots;
    size_t arc_count, longest;
    bool failed; /* there were too many strips or patterns, or too long a row */
} mdl_weave;

/* The arcs out of each place. `place` is for each member. */
mdl_status mdl_weave_rows(mdl_pool *pool, const mdl_part *part, const mdl_slices *slices,
                          const uint32_t *place, mdl_weave *weave);

/* The arcs into each place. */
mdl_status mdl_weave_turn(mdl_pool *pool, const mdl_weave *rows, const mdl_slices *slices, mdl_weave *weave);

#endif
