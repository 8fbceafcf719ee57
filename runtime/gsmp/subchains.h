/* A product in which one clock runs at a time, sorted by that clock.
 *
 * The states of one clock, with the exponential links that let it run on, form its subordinated chain. The
 * states without a clock form the first chain, whose clock never runs out. A state's number here is its seat.
 */
#ifndef MDL_GSMP_SUBCHAINS_H
#define MDL_GSMP_SUBCHAINS_H

#include "gsmp/basis.h"
#include "gsmp/product.h"
#include "gsmp/walk.h"

typedef struct mdl_subchain {
    const mdl_clock *clock; /* NULL for the first */
    uint32_t first, size;   /* its seats */
    double rate;            /* the largest exit */
    bool moves;             /* its generator is not just -rate I */
} mdl_subchain;

typedef struct mdl_subchains {
    const mdl_product *product;
    mdl_subchain *chains;
    uint32_t count, size;    /* of chains, and of seats */
    uint32_t *state, *owner; /* of each seat: its state and its chain */
    uint32_t *seat;          /* of each state, or MDL_NONE */

    /* From seat to seat, without the links that end the task. Hops within a chain count from its first seat.
     * The other exponential links are `breaks`, and those of the clocks `firings`. */
    mdl_graph inner, breaks, firings;
} mdl_subchains;

/* Seats what the task can reach from `starts`, or every state if that is NULL. */
mdl_status mdl_subchains_open(mdl_pool *pool, const mdl_product *product, const mdl_task *task,
                              const mdl_outset *starts, mdl_subchains *all);

/* A time for each node of a cell, as one chain sees it. Times may be negative. */
typedef struct mdl_stride {
    mdl_nodal steps, damping; /* q t and exp(-q t) */
    double most;              /* the largest q |t| */
} mdl_stride;

void mdl_stride_open(const mdl_subchain *chain, const mdl_nodal *times, mdl_stride *stride);

/* Multiplies each node's vector in `block`, which has the chain's seats, by exp(Q t), to within `share` of
 * its norm. `scratch` is twice as large. Returns the work, in rough nanoseconds. */
double mdl_drift(const mdl_subchains *all, const mdl_subchain *chain, const mdl_stride *stride, double share,
                 mdl_nodal *block, mdl_nodal *scratch);

#endif
