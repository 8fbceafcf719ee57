/* The distinct distributions that laws give over many states, each built once. */
#ifndef MDL_DISTRIBUTION_CATALOGUE_H
#define MDL_DISTRIBUTION_CATALOGUE_H

#include "distribution/distribution.h"

/* It serves one thread at a time, and lasts as long as the pool. */
typedef struct mdl_catalogue mdl_catalogue;

/* A quiet catalogue builds with mdl_distribution_try, so it suits any thread. */
mdl_status mdl_catalogue_open(mdl_pool *pool, mdl_law_use use, bool quiet, mdl_catalogue **catalogue);

/* Entries are numbered from 0 in the order of their arrival. Laws of one form with equal arguments share an
 * entry. Once it exists, a call costs the evaluation of the arguments and one hash look-up. */
mdl_status mdl_catalogue_find(mdl_catalogue *catalogue, const mdl_law *law, const mdl_frame *frame,
                              const uint64_t *state, uint32_t *number);

uint32_t mdl_catalogue_count(const mdl_catalogue *catalogue);
const mdl_distribution *mdl_catalogue_entry(const mdl_catalogue *catalogue, uint32_t number);

#endif
