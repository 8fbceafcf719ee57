/* The Laguerre inverter: one set of points serves all times, if the curve is smooth. */
#ifndef MDL_LAPLACE_LAGUERRE_H
#define MDL_LAPLACE_LAGUERRE_H

#include "laplace/spectrum.h"

enum { MDL_LAGUERRE_TERMS = 300 };

/* The slope is exp(sigma b t) times the sum of q[n] l_n(b t). All zeros is a series that knows nothing. */
typedef struct mdl_laguerre {
    double b, sigma;
    double q[MDL_LAGUERRE_TERMS];
    int computed, used;
    double error; /* of the sum, wherever no |l_n| is above 1 */
} mdl_laguerre;

typedef struct mdl_laguerre_goal {
    double tolerance, last_time;
    int scalings; /* how many to try */
    /* The worst ratio of an error to its target, among the times at which the series is finite. */
    double (*shortfall)(void *context, const mdl_laguerre *series);
    void *context;
} mdl_laguerre_goal;

/* Searches for a scaling under which the coefficients die away. The series is honest even if none is found.
 */
mdl_status mdl_laguerre_fit(mdl_spectrum *spectrum, const mdl_laguerre_goal *goal, mdl_laguerre *series);

/* The error is infinite for MDL_INTEGRAL, and for a time too early or too late for the terms. */
mdl_estimate mdl_laguerre_read(const mdl_laguerre *series, double time, mdl_order order);

#endif
