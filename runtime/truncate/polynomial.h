/* Sparse polynomials with interval coefficients, and their quotients.
 *
 * One stands for any function whose value at each point is that of some polynomial within the intervals.
 * They never change once made, and live on a stack. If it fills up or a degree grows too high, `spent` is set
 * and results mean nothing.
 */
#ifndef MDL_TRUNCATE_POLYNOMIAL_H
#define MDL_TRUNCATE_POLYNOMIAL_H

#include "truncate/generated.h"
#include "truncate/span.h"

/* A byte for the exponent of each unknown. */
typedef unsigned __int128 mdl_powers;

typedef struct mdl_monomial {
    mdl_powers powers;
    mdl_span factor;
} mdl_monomial;

/* In ascending order of powers, with no factor that is exactly 0. All zeros is the polynomial 0. */
typedef struct mdl_poly {
    const mdl_monomial *terms;
    uint32_t count;
} mdl_poly;

/* The bottom is positive wherever the quotient is defined. */
typedef struct mdl_fraction {
    mdl_poly top, bottom;
} mdl_fraction;

/* Setting `used` back to an earlier value frees what was made since. */
typedef struct mdl_stack {
    mdl_monomial *terms;
    size_t used, capacity;
    bool spent;
} mdl_stack;

static inline mdl_powers mdl_power_of(uint32_t unknown) {
    return (mdl_powers)1 << 8 * unknown;
}

static inline uint32_t mdl_exponent(mdl_powers powers, uint32_t unknown) {
    return (uint32_t)(powers >> 8 * unknown) & 0xff;
}

uint32_t mdl_powers_degree(mdl_powers powers);

mdl_poly mdl_poly_term(mdl_stack *stack, mdl_powers powers, mdl_span factor);
mdl_poly mdl_poly_number(mdl_stack *stack, double number);

/* a + factor * b */
mdl_poly mdl_poly_add(mdl_stack *stack, mdl_poly a, mdl_span factor, mdl_poly b);
mdl_poly mdl_poly_scale(mdl_stack *stack, mdl_span factor, mdl_poly a);
mdl_poly mdl_poly_multiply(mdl_stack *stack, mdl_poly a, mdl_poly b);

/* With images[i] in place of unknown i. */
mdl_poly mdl_poly_compose(mdl_stack *stack, mdl_poly a, const mdl_poly *images);

/* With the middle of each interval for its coefficient. */
mdl_poly mdl_poly_middle(mdl_stack *stack, mdl_poly a);

/* Frees all that was made since `mark` but `a`. */
mdl_poly mdl_poly_keep(mdl_stack *stack, size_t mark, mdl_poly a);

bool mdl_poly_same(mdl_poly a, mdl_poly b);
bool mdl_poly_is_whole(mdl_poly a);

static inline bool mdl_poly_is_constant(mdl_poly a) {
    return a.count == 0 || (a.count == 1 && a.terms[0].powers == 0);
}

static inline mdl_span mdl_poly_constant_term(mdl_poly a) {
    return a.count && a.terms[0].powers == 0 ? a.terms[0].factor : (mdl_span){0, 0};
}

mdl_fraction mdl_fraction_of(mdl_poly top);

/* a + sign * b. Denominators that agree to within rounding count as the same. */
mdl_fraction mdl_fraction_add(mdl_stack *stack, mdl_fraction a, double sign, mdl_fraction b);
mdl_fraction mdl_fraction_multiply(mdl_stack *stack, mdl_fraction a, mdl_fraction b);

/* b is positive. */
mdl_fraction mdl_fraction_divide(mdl_stack *stack, mdl_fraction a, mdl_fraction b);

/* Whether both denominators are the same in that sense. */
bool mdl_fraction_alike(mdl_fraction a, mdl_fraction b);

#endif
