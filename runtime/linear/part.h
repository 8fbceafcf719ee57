/* Some states of a chain, with numbers of their own. Arcs to the other states leak. */
#ifndef MDL_LINEAR_PART_H
#define MDL_LINEAR_PART_H

#include "linear/matrix.h"

typedef struct mdl_part {
    const mdl_matrix *rates;
    uint32_t size;
    /* Both NULL if the members are the states below `size`. `member` is read only for the members and the
     * states that they lead to, and is `size` or more for those outside. */
    const uint32_t *state, *member;
    /* NULL, or for each member its block. Blocks are runs of members, and no arc leads to an earlier one. */
    const uint32_t *block;
} mdl_part;

static inline uint32_t mdl_part_state(const mdl_part *part, uint32_t member) {
    return part->state ? part->state[member] : member;
}

/* The member that an arc leads to: part->size or more if it leaks. */
static inline uint32_t mdl_part_target(const mdl_part *part, size_t arc) {
    return part->member ? part->member[part->rates->column[arc]] : part->rates->column[arc];
}

static inline size_t mdl_part_first_arc(const mdl_part *part, uint32_t member) {
    return part->rates->start[mdl_part_state(part, member)];
}

static inline size_t mdl_part_end_arc(const mdl_part *part, uint32_t member) {
    return part->rates->start[(size_t)mdl_part_state(part, member) + 1];
}

/* Those that leak included. */
static inline size_t mdl_part_arc_count(const mdl_part *part) {
    size_t arcs = part->state ? 0 : part->rates->start[part->size];
    for (uint32_t i = 0; part->state && i < part->size; i++)
        arcs += mdl_part_end_arc(part, i) - mdl_part_first_arc(part, i);
    return arcs;
}

static inline bool mdl_part_same_block(const mdl_part *part, uint32_t member, uint32_t other) {
    return other < part->size && (!part->block || part->block[member] == part->block[other]);
}

/* The states of `inside` (all if NULL), in their order. */
mdl_status mdl_part_of(mdl_pool *pool, const mdl_matrix *rates, const bool *inside, mdl_part *part);

/* The same, sorted into blocks: the classes that communicate within `inside`. */
mdl_status mdl_part_in_blocks(mdl_pool *pool, const mdl_matrix *rates, const bool *inside, mdl_part *part);

#endif
