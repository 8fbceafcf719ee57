/* The triangular factors of A = -Q on a part, found without a subtraction. */
#ifndef MDL_LINEAR_FACTORS_H
#define MDL_LINEAR_FACTORS_H

#include "linear/linear.h"
#include "linear/order.h"

/* Each block is factored alone, with its rows scaled by powers of two to sums near 1. */
typedef struct mdl_factors {
    const mdl_part *part;
    const mdl_order *order;
    double *scale;         /* for each member */
    double *pivots;        /* for each position */
    double *lower, *upper; /* as mdl_eliminate_panel leaves them */
    size_t *first_entry;   /* for each front */
    double *work, *dense;  /* for solving */
    uint32_t vanished; /* a member whose pivot underflowed, which makes the factors useless; or MDL_NONE */
    double rounding;   /* but for underflow, a solution for b >= 0 has at most this relative error */
} mdl_factors;

/* The order must have its fronts. */
mdl_status mdl_factorise(mdl_pool *pool, const mdl_part *part, const mdl_order *order, mdl_factors *factors);

/* Replaces b, which has an entry of either sign for each member, by the solution. */
void mdl_substitute(const mdl_factors *factors, mdl_side side, double *b);

/* The relative error of a solution after `count` roundings of whole rows or of single steps. */
double mdl_compound(double count, double unit);

#endif
