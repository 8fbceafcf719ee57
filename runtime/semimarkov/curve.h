/* The expected total of a gain at given times. */
#ifndef MDL_SEMIMARKOV_CURVE_H
#define MDL_SEMIMARKOV_CURVE_H

#include "laplace/inversion.h"
#include "semimarkov/unfolding.h"

typedef struct mdl_renewal_curve {
    mdl_gains gains;
    mdl_order order;
    mdl_numbers times;
    double tolerance, enough; /* as in mdl_invert */
} mdl_renewal_curve;

/* Fills a request for each time. With a target or values, the curve starts from their mean under `start`,
 * whose states have just been entered. */
mdl_status mdl_follow_renewal(mdl_renewal *renewal, const mdl_renewal_curve *curve,
                              const mdl_probabilities *start, mdl_request *requests);

#endif
