/* Uniformization from one state of a large graph, at a cost that depends on the states that it touches. */
#ifndef MDL_GSMP_WALK_H
#define MDL_GSMP_WALK_H

#include "core/memory.h"

typedef struct mdl_hop {
    uint32_t to;
    double rate;
} mdl_hop;

/* State i has the hops first[i] .. first[i + 1] - 1. What exit[i] has beyond their rates leaves the graph. */
typedef struct mdl_graph {
    mdl_pool *pool;
    uint32_t size;
    size_t *first;
    mdl_hop *hops;
    double *exit;
    size_t hop_count, hop_room, state_room;
} mdl_graph;

/* States are added in order, each after its hops. */
mdl_status mdl_graph_add_hop(mdl_graph *graph, uint32_t to, double rate);
mdl_status mdl_graph_end_state(mdl_graph *graph, double exit);

/* The caller sets the first three fields. Touched states are numbered from 0, and each has a probability in
 * `now`, the one before the last step in `before`, and `columns` sums for the caller's use. */
typedef struct mdl_walk {
    const mdl_graph *graph;
    uint32_t columns;
    double floor; /* a smaller probability is dropped */
    uint32_t count, room;
    uint32_t *states, *numbers;
    double *now, *before, *sums;
    double work; /* the hops followed so far */
} mdl_walk;

/* Forgets the last walk, and puts all the probability on one state. */
mdl_status mdl_walk_begin(mdl_walk *walk, uint32_t state);

/* The number of a state, which is touched if it was not. */
uint32_t mdl_walk_touch(mdl_walk *walk, uint32_t state);

/* Multiplies by I + Q / rate. */
void mdl_walk_step(mdl_walk *walk, double rate);

#endif
