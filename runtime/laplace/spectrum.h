/* What the inverters invert: a tally's transform without its known paths. */
#ifndef MDL_LAPLACE_SPECTRUM_H
#define MDL_LAPLACE_SPECTRUM_H

#include "laplace/paths.h"
#include "laplace/queue.h"

typedef struct mdl_spectrum {
    mdl_pool *pool;
    const mdl_tally *tally;
    mdl_paths paths;
    mdl_queue *queue; /* NULL until a point is needed */
    double cost;      /* of a point, in arithmetic operations, roughly; known with the queue */
} mdl_spectrum;

/* Opens the queue, unless that has been done. */
mdl_status mdl_spectrum_prepare(mdl_spectrum *spectrum);
mdl_status mdl_spectrum_at(mdl_spectrum *spectrum, mdl_point *points, size_t count);

/* The limit of the slope or the total from the right, at the start of the network's clock. `typical` is a
 * time on the scale of the curve. */
mdl_status mdl_spectrum_limit(mdl_spectrum *spectrum, mdl_order order, double typical, mdl_estimate *limit);

#endif
