/* Proposes a polynomial Lyapunov function, by a linear program over the sample states.
 *
 * With w = 1 + sum_i u_i^k, where u_i is variable i in its own units, it minimises b in
 *     QV + w <= b                  for the long run, or
 *     QV - growth * V <= b, V >= w for a finite time.
 * The terms of the highest degree are common to all phases, and the lower ones depend on the phase. So the
 * candidates include every weighted linear and quadratic form with positive weights, and their powers.
 */
#ifndef MDL_TRUNCATE_FIT_H
#define MDL_TRUNCATE_FIT_H

#include "truncate/lyapunov.h"

typedef struct mdl_form {
    uint32_t degree, size_degree; /* of V, and k */
    bool any_sign;                /* if not, no coefficient is negative and V grows in every direction */
    bool centred;                 /* u_i counts spreads from the mean; k is even */
    double growth;
} mdl_form;

typedef struct mdl_fit {
    bool found;
    mdl_lyapunov function;
    double excess; /* b */
    double volume; /* about how many states have w < b */
} mdl_fit;

/* The function lasts as long as the study. */
mdl_status mdl_fit_lyapunov(mdl_study *study, mdl_form form, mdl_fit *fit);

/* Whether some variable keeps well away from 0, so that a centred form differs from a plain one. */
bool mdl_has_centre(const mdl_study *study);

/* w, in the unbounded variables. It is at least R^k. */
mdl_poly mdl_form_weight(mdl_study *study, mdl_form form);

#endif
