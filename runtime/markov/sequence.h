/* The order in which a large chain's states are laid out for products and sweeps. */
#ifndef MDL_MARKOV_SEQUENCE_H
#define MDL_MARKOV_SEQUENCE_H

#include "explore/explore.h"

/* For mdl_matrix.sequence: the states, sorted by their variables. NULL where that cannot pay. */
mdl_status mdl_find_sequence(mdl_pool *pool, const mdl_chain *chain, const uint32_t **sequence);

#endif
