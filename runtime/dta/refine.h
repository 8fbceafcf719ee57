/* Making the residual of x = b + P x small in every entry, by products alone. P acts from the side given. */
#ifndef MDL_DTA_REFINE_H
#define MDL_DTA_REFINE_H

#include "dta/solve.h"

typedef struct mdl_dta_iteration {
    const mdl_dta_chain *chain;
    uint32_t stage, size;
    mdl_side side;
    const bool *inside; /* vectors are 0 elsewhere */
    double *scale;      /* positive: the residual is measured against it */
    double *residual;
    /* If the states are closed classes, so that I - P is singular: the stationary vector as far as it is
     * known, with equal weight on the phases of a class, and room for two sums for each phase. Else NULL. */
    const double *stationary;
    mdl_sum *sums;
    uint64_t products, most_products;
} mdl_dta_iteration;

/* The greatest entry of the residual over the scale: as computed, and with all that rounding can hide. The
 * second holds if b and x have no negative entry. */
typedef struct mdl_dta_residual {
    double computed, bound;
    double typical; /* the root mean square */
} mdl_dta_residual;

/* Fills self->residual with b + P x - x. `b` may be NULL for 0. */
mdl_dta_residual mdl_dta_find_residual(mdl_dta_iteration *self, const double *b, const double *x);

/* Improves x until the computed residual is at most `wanted`, or stops falling, or the products run out. */
mdl_status mdl_dta_refine(mdl_dta_iteration *self, const double *b, double wanted, double *x);

/* Sums a vector over each phase, into sums[2 * phase + slot]. */
void mdl_dta_sum_phases(const mdl_dta_iteration *self, const double *vector, size_t slot);

#endif
