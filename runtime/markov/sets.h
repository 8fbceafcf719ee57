/* Sets of states, as a flag for each. A function that returns a set gives NULL if memory ran out. */
#ifndef MDL_MARKOV_SETS_H
#define MDL_MARKOV_SETS_H

#include "markov/estimate.h"

uint32_t mdl_set_count(uint32_t size, const bool *set);

/* Either operand may be NULL for the empty set. */
bool *mdl_set_union(mdl_pool *pool, uint32_t size, const bool *one, const bool *other);
bool *mdl_set_outside(mdl_pool *pool, uint32_t size, const bool *one, const bool *other);

/* The states whose probability may be positive. */
bool *mdl_set_possible(mdl_pool *pool, const mdl_probabilities *shares);

/* The states with a path into `goal` that passes through states of `through` alone; NULL allows all. */
bool *mdl_set_leading(mdl_pool *pool, const mdl_matrix *rates, const bool *through, const bool *goal);

/* The rate from a state into a set, to within two roundings. */
double mdl_rate_into(const mdl_matrix *rates, uint32_t state, const bool *set);

static inline bool mdl_is_dead(const mdl_matrix *rates, uint32_t state) {
    return rates->start[state] == rates->start[state + 1];
}

/* The largest entry, or 0 if none is positive. */
double mdl_largest(uint32_t size, const double *values);

#endif
