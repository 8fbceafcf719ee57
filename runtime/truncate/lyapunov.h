/* Lyapunov functions V, their drift QV(n) = sum over moves of rate * (V(next) - V(n)), and inequalities
 * between the two that hold in all but finitely many states. */
#ifndef MDL_TRUNCATE_LYAPUNOV_H
#define MDL_TRUNCATE_LYAPUNOV_H

#include "truncate/cover.h"

/* A polynomial in the unbounded variables for each phase; or, if there are none, a power of \lyapunov. */
typedef struct mdl_lyapunov {
    const mdl_poly *phases;
    uint32_t power;
} mdl_lyapunov;

/* Encloses V in a state. It is not a number where \lyapunov has no value. */
mdl_span mdl_lyapunov_at(mdl_study *study, const mdl_lyapunov *function, const int64_t *values);

/* Encloses the drift. It is minus infinity in a state that is vanishing or meets a fault. */
mdl_status mdl_drift_at(mdl_study *study, const mdl_lyapunov *function, const int64_t *values,
                        mdl_span *drift);

/* The drift on the algebra's region, as mdl_claim.excess. */
mdl_fraction mdl_drift_on(mdl_study *study, const mdl_lyapunov *function, const mdl_poly *state);

/* drift * QV + value * V + size * weight + constant <= 0 */
typedef struct mdl_inequality {
    const mdl_lyapunov *function;
    double drift, value, size, constant;
    mdl_poly weight; /* in the unbounded variables */
    double most_exceptions;
    mdl_pool *pool;       /* if not NULL, the exceptions are listed in it */
    const double *beyond; /* NULL, or a number for each unbounded variable */

    /* The outcome. */
    mdl_cover cover;
    mdl_points exceptions;
    double worst;                           /* the left side is nowhere above this, which is at least 0 */
    double worst_beyond[MDL_MAX_UNBOUNDED]; /* the same where that variable exceeds `beyond` */
} mdl_inequality;

/* Tries a proof, and samples if there is none. The caller may set cover.witness. */
mdl_status mdl_establish(mdl_study *study, mdl_inequality *inequality);

#endif
