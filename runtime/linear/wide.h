/* Subtraction-free elimination in numbers that cannot overflow or underflow. It is some fifty times slower
 * than the factors in doubles, and its rounding is 2048 times smaller. */
#ifndef MDL_LINEAR_WIDE_H
#define MDL_LINEAR_WIDE_H

#include "linear/linear.h"
#include "linear/order.h"

typedef struct mdl_wide_factors {
    const mdl_part *part;
    const mdl_order *order;
    struct mdl_wide_entry
        *entries;  /* each row: the rates to earlier positions, then the probabilities of later */
    size_t *start; /* two for each position */
    struct mdl_wide *pivots, *work;
    double rounding; /* the relative error of a solution */
} mdl_wide_factors;

enum { MDL_WIDE_ENTRY_BYTES = 24 };

/* The order must have been through mdl_find_fronts. */
mdl_status mdl_wide_factorise(mdl_pool *pool, const mdl_part *part, const mdl_order *order,
                              mdl_wide_factors *factors);

/* Replaces b >= 0 by the solution. With `unit`, that is the solution times *unit, a power of two that is at
 * most 1 and keeps it within range, and that may itself have underflowed. */
void mdl_wide_substitute(const mdl_wide_factors *factors, mdl_side side, double *b, double *unit);

#endif
