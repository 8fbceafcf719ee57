/* Poisson probabilities, for any mean from 0 to MDL_POISSON_MAX_MEAN, with bounds on what is left out. */
#ifndef MDL_MARKOV_POISSON_H
#define MDL_MARKOV_POISSON_H

#include "core/memory.h"

#define MDL_POISSON_MAX_MEAN 1e12

/* weight[k] is P(N = first + k) for k < count, within the relative error `rounding`. The window holds the
 * mode. `below` and `above` bound P(N < first) and P(N >= first + count). */
typedef struct mdl_poisson {
    uint64_t first;
    size_t count;
    double *weight;
    double below, above, rounding;
} mdl_poisson;

/* Each tail is at most `tail`, which counts as 1e-300 if it is less. The caller may release `weight`. */
mdl_status mdl_poisson_weights(mdl_pool *pool, double mean, double tail, mdl_poisson *poisson);

/* An upper bound on P(N > count), in constant time; it is within a small factor where it is small. */
double mdl_poisson_above(double mean, uint64_t count);

/* The least count at which mdl_poisson_above is at most `tail`: the steps that a pass will take. */
uint64_t mdl_poisson_steps(double mean, double tail);

#endif
