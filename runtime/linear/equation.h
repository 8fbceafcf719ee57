/* D x = N x + b on a part: D holds the exit rates, and N the rates within the part, out of each member for
 * totals and into it for visits. Vectors are in the order of the slices and have their `room`. */
#ifndef MDL_LINEAR_EQUATION_H
#define MDL_LINEAR_EQUATION_H

#include "linear/linear.h"
#include "linear/slices.h"

typedef struct mdl_equation {
    const mdl_part *part;
    mdl_side side;
    mdl_slices slices;
    double *diagonal, *diagonal_low; /* their sum is the exit rate, to twice the usual precision */
    size_t longest;                  /* the most terms in a row of N or in an exit rate */
    double *worst;                   /* scratch, for each chunk */
    uint32_t threads;
} mdl_equation;

mdl_status mdl_equation_open(mdl_pool *pool, const mdl_part *part, mdl_side side, mdl_equation *equation);

static inline double *mdl_equation_vector(mdl_pool *pool, const mdl_equation *equation) {
    return MDL_NEW(pool, equation->slices.room, double);
}

static inline uint32_t mdl_equation_state(const mdl_equation *equation, size_t place) {
    return mdl_part_state(equation->part, equation->slices.member[place]);
}

/* Gauss and Seidel's sweeps, but for the rows of one slice and for different bands, which move at once. Each
 * letter of `senses` is a sweep, 'a'scending or 'd'escending. `b` may be NULL. x >= 0 stays so if b >= 0. */
void mdl_sweep(const mdl_equation *equation, const char *senses, double relaxation, const double *b,
               double *x);

/* An approximate solution, high + low, where each low is within a rounding of its high. */
typedef struct mdl_iterate {
    double *high, *low; /* `low` may be NULL */
    const double *b;    /* may be NULL */
    /* Residuals are measured against the flows w = D (scale + floor). `scale` may be NULL if they are not. */
    const double *scale;
    double floor;
    /* The right-hand side is w, and b is NULL; at the place `pinned`, unless it is MDL_NONE, it is at_pinned.
     */
    bool of_flows;
    uint32_t pinned;
    double at_pinned;
} mdl_iterate;

/* Writes b + N x - D x, as good as exact. Returns a bound on the greatest |residual| / w, which leaves out
 * the pinned place. */
double mdl_residual(const mdl_equation *equation, const mdl_iterate *x, double *residual);

#endif
