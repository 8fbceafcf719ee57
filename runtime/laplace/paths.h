/* The part of a curve that is known in time, without inversion.
 *
 * Paths on which every holding time is an atom make the curve's steps. Paths with just one continuous holding
 * time make the jumps of its slope. Both are followed here, and taken out of the transform, so that what is
 * left to invert is smoother by two orders. Any set of paths may be taken out: one that is left in just stays
 * part of the rest.
 */
#ifndef MDL_LAPLACE_PATHS_H
#define MDL_LAPLACE_PATHS_H

#include "laplace/tally.h"
#include "markov/estimate.h"

/* Times that differ by less than this share are one instant: 0.1 + 0.2 is 0.3. */
#define MDL_INSTANT 2e-13

/* The taps read `weight` at time + X - low, where X follows the continuous part of the holding. */
typedef struct mdl_path {
    double time, weight;
    uint32_t holding; /* MDL_NONE for a step at that time */
} mdl_path;

typedef struct mdl_paths {
    const mdl_tally *tally;
    mdl_path *paths; /* by time */
    size_t count;
    double complete_before;             /* no other path reaches a tap before this time */
    bool complete_at_start[MDL_ORDERS]; /* the other paths add nothing in the limit at the time 0 */
    bool has_steps;
} mdl_paths;

/* Follows paths up to the horizon, as far as a fixed budget goes. */
mdl_status mdl_follow_paths(mdl_pool *pool, const mdl_tally *tally, double horizon, bool steps_only,
                            mdl_paths *paths);

/* Their share of the curve just after `time`, on the network's clock. MDL_INTEGRAL needs steps_only. */
mdl_estimate mdl_paths_at(const mdl_paths *paths, double time, mdl_order order);

/* Takes their share out of the point. `scratch` has room for each holding. */
void mdl_remove_paths(const mdl_paths *paths, double complex *scratch, mdl_point *point);

#endif
