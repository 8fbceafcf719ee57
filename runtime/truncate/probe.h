/* The solver's own code at single states, which are given by the values of their variables. A state need not
 * be reachable, so a fault in it is no error here. */
#ifndef MDL_TRUNCATE_PROBE_H
#define MDL_TRUNCATE_PROBE_H

#include "explore/moves.h"

typedef struct mdl_probe {
    mdl_pool *pool;
    mdl_layout layout; /* wide */
    mdl_frame frame;
    mdl_mover *mover;
    uint64_t *state, *scratch;
    mdl_firing *firings;
    bool has_immediate;
    const mdl_term *end; /* if not NULL, a state in which it holds has no moves and is not valid */
    bool ended;          /* the latest state is such a one */

    /* The moves of the latest state, self-loops included. Move k leads to next + k * layout.count. */
    uint32_t count;
    double *rates, total;
    int64_t *next;
    size_t rate_capacity, next_capacity;
    mdl_moves moves; /* the same, as the explorer gives them */
} mdl_probe;

/* The probe must stay where it is. */
mdl_status mdl_probe_open(mdl_pool *pool, mdl_probe *probe);

/* Finds the moves of a state. `valid` is false, and there are none, if it is vanishing or meets a fault. */
mdl_status mdl_probe_moves(mdl_probe *probe, const int64_t *values, bool *valid);

/* The moves become the tangible states in which the model starts, with their probabilities. */
mdl_status mdl_probe_start(mdl_probe *probe);

/* NaN after a fault. */
double mdl_probe_term(mdl_probe *probe, const mdl_term *term, const int64_t *values);

static inline const int64_t *mdl_probe_next(const mdl_probe *probe, uint32_t move) {
    return probe->next + (size_t)move * probe->layout.count;
}

/* A list of states, each as the values of its variables. All zeros is an empty one. */
typedef struct mdl_points {
    int64_t *values;
    size_t count, capacity;
} mdl_points;

mdl_status mdl_points_add(mdl_pool *pool, mdl_points *points, const int64_t *values);

#endif
