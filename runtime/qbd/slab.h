/* Slabs: dense matrices without negative entries, on BLAS and LAPACK. Nothing here subtracts two positive
 * numbers, unless it says so: small entries keep their digits. */
#ifndef MDL_QBD_SLAB_H
#define MDL_QBD_SLAB_H

#include "core/memory.h"

enum { MDL_SLAB_SMALL = 32 };

/* By rows. A matrix may be a view of some columns of another. */
typedef struct mdl_slab {
    double *at;
    uint32_t rows, columns, stride;
} mdl_slab;

static inline double *mdl_slab_row(mdl_slab a, uint32_t row) {
    return a.at + (size_t)row * a.stride;
}

/* The leading square. */
static inline mdl_slab mdl_slab_square(mdl_slab a) {
    return (mdl_slab){a.at, a.rows, a.rows, a.stride};
}

/* Gives `count` zero matrices. */
mdl_status mdl_slab_open(mdl_pool *pool, uint32_t rows, uint32_t columns, mdl_slab *const *matrices,
                         size_t count);

void mdl_add_multiple(double *restrict to, double factor, const double *restrict from, uint32_t count);
void mdl_slab_copy(mdl_slab to, mdl_slab from);
void mdl_slab_add(mdl_slab to, mdl_slab from);
void mdl_slab_swap(mdl_slab *a, mdl_slab *b);
double mdl_slab_row_sum(mdl_slab a, uint32_t row);

/* In a large product, entries below this count as 0, since subnormal numbers would slow the next product
 * down. */
double mdl_slab_floor(uint32_t rows);
void mdl_slab_flush(mdl_slab a, double floor);

/* c = a b, where only the leading square of `a` is used. */
void mdl_slab_multiply(mdl_slab c, mdl_slab a, mdl_slab b);

/* The same, with the further columns of `a` added to those of c: they are absorbing states. */
void mdl_slab_chain(mdl_slab c, mdl_slab a, mdl_slab b);

/* Replaces the leading square, whose diagonal is ignored, by the inverse of D - a, where D is the diagonal
 * matrix that makes row i sum to exits[i]. With `exits` NULL, D = I and the diagonal counts, which does
 * subtract. *regular is false if a pivot is not positive. */
mdl_status mdl_slab_invert(mdl_run *run, mdl_slab a, const double *exits, bool *regular);

/* Numbers that are not negative, with their errors. */
typedef struct mdl_amounts {
    double *value, *error;
} mdl_amounts;

mdl_status mdl_amounts_open(mdl_pool *pool, size_t count, mdl_amounts *vector);

/* Makes room for `needed` entries, as mdl_reserve does. */
mdl_status mdl_amounts_reserve(mdl_pool *pool, mdl_amounts *vector, size_t *capacity, size_t needed);

static inline mdl_amounts mdl_amounts_from(mdl_amounts vector, size_t offset) {
    return (mdl_amounts){vector.value + offset, vector.error + offset};
}

/* out = in a for a row vector, else a in, on the leading square. `relative` covers the error of the entries
 * of `a` and the rounding of the product. */
void mdl_slab_carry(mdl_slab a, bool row_vector, double relative, mdl_amounts in, mdl_amounts out);

#endif
