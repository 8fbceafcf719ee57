/* A search for what no path of the long run shows: a distant state from which the model does not come back.
 */
#ifndef MDL_SIMULATE_TIPPING_H
#define MDL_SIMULATE_TIPPING_H

#include "simulate/experiment.h"

/* A path forgets its start within the time `horizon`, or about `events`. Sets *trouble, in the pool, or to
 * NULL if nothing is found. */
mdl_status mdl_find_tipping_point(mdl_pool *pool, const mdl_terrain *terrain, double horizon, double events,
                                  const char **trouble);

#endif
