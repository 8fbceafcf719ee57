/* The inside of a mover, for the explorer. */
#ifndef MDL_EXPLORE_MOVER_H
#define MDL_EXPLORE_MOVER_H

#include "explore/moves.h"
#include "explore/vanishing.h"

struct mdl_mover {
    mdl_graph graph;
    bool immediates; /* the model has some */
    mdl_firing *firings;
    uint64_t *successors;
    uint32_t *found;
    double *counts;

    mdl_move *moves;
    uint64_t *next;
    double *counted;
    size_t count, capacity;

    double error;
    uint64_t *faulty; /* the tangible state of a fault outside the graph */
    uint32_t fired;   /* the timed transition whose successor is being settled, or MDL_NONE */
};

#endif
