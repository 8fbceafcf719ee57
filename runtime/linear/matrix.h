/* The rates of a finite chain, by rows. */
#ifndef MDL_LINEAR_MATRIX_H
#define MDL_LINEAR_MATRIX_H

#include "core/memory.h"

/* Row i has the arcs start[i] .. start[i + 1] - 1, in no promised order. Rates are positive. No arc is a
 * self-loop and no two join the same states; the diagonal is implied. The probabilities of a discrete-time
 * chain are stored in the same way, which gives the generator P - I. */
typedef struct mdl_matrix {
    uint32_t size;
    size_t *start;
    uint32_t *column;
    uint16_t *code; /* where few distinct rates occur: an index into `value` for each arc; else NULL */
    double *value;
    uint32_t code_count;
    double rate_error; /* a bound on the relative error of each rate, from eliminating vanishing states */

    /* NULL, or the work that the linear solvers may still spend on it, in rough nanoseconds. They take theirs
     * off, and leave it negative if they gave up for want of more. */
    double *effort;

    /* Hints, which save time and change no result beyond its rounding. */
    const uint32_t *sequence; /* NULL, or all the states in an order in which neighbours move alike */
    bool irreducible;         /* known to be one communicating class */
} mdl_matrix;

static inline double mdl_rate(const mdl_matrix *matrix, size_t arc) {
    return matrix->value[matrix->code ? matrix->code[arc] : arc];
}

#endif
