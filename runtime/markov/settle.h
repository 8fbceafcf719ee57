/* Proofs of what all later steps of uniformization will give. Slow change alone proves nothing: it only says
 * when a proof is worth trying.
 */
#ifndef MDL_MARKOV_SETTLE_H
#define MDL_MARKOV_SETTLE_H

#include "markov/motion.h"

typedef struct mdl_range {
    double low, high;
} mdl_range;

/* Watches a forward walker. Start from the first three fields. */
typedef struct mdl_watch {
    mdl_pool *pool;
    const mdl_motion *motion;
    const mdl_walker *walker;
    double *shape;      /* the normalised vector at the last look */
    mdl_solution limit; /* the long-run vector, once it has been needed */
    mdl_walker *probes; /* backward: survival, loss, and each observer */
} mdl_watch;

/* The sum of the walker's vector, to within two roundings. */
double mdl_walker_mass(const mdl_walker *walker);

/* Whether the vector has kept its shape since the last call. */
mdl_status mdl_watch_look(mdl_watch *watch, bool *still);

/* This and every later vector is the long-run one to within the errors given in `shares`, which is by state.
 */
mdl_status mdl_watch_limit(mdl_watch *watch, mdl_probabilities *shares);

/* The last step multiplied each entry by 1 less a number in the range returned, which is at most about
 * `width` wide, apart from differences that sum to *slack. So will every later step. This costs nothing, but
 * the range includes a step's rounding, so it serves for some hundred thousand steps and no further. */
mdl_range mdl_watch_shrinkage(const mdl_watch *watch, double width, double *slack);

/* At this and every later step, the share of the remaining mass that is lost in one step lies in `hazard`,
 * and observer j over the remaining mass lies in ratios[j]. This leaves out states from which survival has
 * fallen below MDL_DOOMED. Proving it takes a backward step for each forward one and each of observer_count +
 * 2 vectors. */
#define MDL_DOOMED 1e-90
mdl_status mdl_watch_hazard(mdl_watch *watch, mdl_range *hazard, mdl_range *ratios);

#endif
