/* In which order to eliminate the members of a part, and what that will cost. */
#ifndef MDL_LINEAR_ORDER_H
#define MDL_LINEAR_ORDER_H

#include "linear/part.h"

/* What one pass over the arcs tells. Cuts are made in the order of the members, within blocks. */
typedef struct mdl_profile {
    size_t arc_count;
    double width; /* the most states that any cut needs as a separator */
    double depth; /* about how many steps it takes to cross the part */
} mdl_profile;

mdl_status mdl_find_profile(mdl_run *run, const mdl_part *part, mdl_profile *profile);

/* From a few rows of a chain that is numbered breadth first, where the cuts are about as wide as the levels.
 */
mdl_profile mdl_guess_profile(const mdl_matrix *rates);

/* A run of pivots that are eliminated together, in a dense matrix over the positions index[first_index ...]:
 * the pivots, and then the later positions that they touch, ascending. */
typedef struct mdl_front {
    uint32_t first, pivots, size;
    uint32_t children; /* fronts follow their children, which are the latest ones still without a parent */
    size_t first_index;
} mdl_front;

typedef struct mdl_order {
    uint32_t *member;   /* for each position; blocks stay together, in their order */
    uint32_t *position; /* for each member */
    double operations;  /* multiply-adds; infinite if there was no room to find an order */
    double fill;        /* entries of one triangular factor */
    /* Once mdl_find_fronts has run: */
    mdl_front *fronts;
    uint32_t front_count, *index;
    mdl_matrix
        pattern; /* until then: for each member, those that it has an arc to or from, within its block */
} mdl_order;

/* Approximate minimum degree, from SuiteSparse. */
mdl_status mdl_find_order(mdl_pool *pool, const mdl_part *part, mdl_order *order);

/* Rearranges the order, at the same fill, and groups it into fronts. Takes the same pool. */
mdl_status mdl_find_fronts(mdl_pool *pool, const mdl_part *part, mdl_order *order);

#endif
