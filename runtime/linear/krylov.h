/* BiCGStab(2) on any linear operator, stored or not. */
#ifndef MDL_LINEAR_KRYLOV_H
#define MDL_LINEAR_KRYLOV_H

#include "core/memory.h"

typedef struct mdl_krylov {
    size_t length, room; /* vectors have `length` entries, and `room` if apply needs more */
    /* out = A in. A may be singular if the system has a solution. */
    mdl_status (*apply)(void *context, const double *in, double *out);
    void *context;
    /* NULL, or the norm is that of residual[i] / (scale[i] + floor). */
    const double *scale;
    double floor;
    double reduction;     /* stops once the norm has fallen by this factor, which is below 1, */
    size_t most_products; /* or after this many products, */
    size_t patience;      /* or, if not 0, after this many without halving the best norm */
    uint32_t threads;     /* for its own loops; 0 means 1 */

    size_t products; /* on return: how many it used, */
    double achieved; /* and the norm at x, by the recurrence, over the norm at the start */
} mdl_krylov;

/* `residual` holds b - A x, and is destroyed. x becomes the best iterate. Takes six more vectors. */
mdl_status mdl_krylov_solve(mdl_run *run, mdl_krylov *krylov, double *residual, double *x);

#endif
