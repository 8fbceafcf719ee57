/* Sums and products. A product with a sparse factor, as the blocks of most models are, skips its zeros. */
#include "qbd/slab.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

enum { SPARSE_LEFT = 10, SPARSE_RIGHT = 50, BATCH = 1024 };

mdl_status mdl_slab_open(mdl_pool *pool, uint32_t rows, uint32_t columns, mdl_slab *const *matrices,
                         size_t count) {
    for (size_t k = 0; k < count; k++) {
        *matrices[k] = (mdl_slab){MDL_NEW(pool, (size_t)rows * columns, double), rows, columns, columns};
        if (!matrices[k]->at)
            return MDL_LIMIT;
    }
    return MDL_OK;
}

void mdl_slab_copy(mdl_slab to, mdl_slab from) {
    for (uint32_t i = 0; i < from.rows; i++)
        memcpy(mdl_slab_row(to, i), mdl_slab_row(from, i), from.columns * sizeof(double));
}

MDL_VECTORISED void mdl_add_multiple(double *restrict to, double factor, const double *restrict from,
                                     uint32_t count) {
#pragma omp simd
    for (uint32_t j = 0; j < count; j++)
        to[j] += factor * from[j];
}

void mdl_slab_add(mdl_slab to, mdl_slab from) {
    for (uint32_t i = 0; i < from.rows; i++)
        mdl_add_multiple(mdl_slab_row(to, i), 1, mdl_slab_row(from, i), from.columns);
}

void mdl_slab_swap(mdl_slab *a, mdl_slab *b) {
    const mdl_slab kept = *a;
    *a = *b;
    *b = kept;
}

MDL_VECTORISED static double sum_of(const double *values, uint32_t count) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (uint32_t j = 0; j < count; j++)
        sum += values[j];
    return sum;
}

double mdl_slab_row_sum(mdl_slab a, uint32_t row) {
    return sum_of(mdl_slab_row(a, row), a.columns);
}

double mdl_slab_floor(uint32_t rows) {
    return rows > MDL_SLAB_SMALL ? 1e-150 : 1e-300;
}

MDL_VECTORISED void mdl_slab_flush(mdl_slab a, double floor) {
    for (uint32_t i = 0; i < a.rows; i++) {
        double *row = mdl_slab_row(a, i);
#pragma omp simd
        for (uint32_t j = 0; j < a.columns; j++)
            row[j] = fabs(row[j]) < floor ? 0 : row[j];
    }
}

static bool is_sparse(mdl_slab a, size_t one_in) {
    const size_t most = (size_t)a.rows * a.columns / one_in;
    size_t count = 0;
    for (uint32_t i = 0; i < a.rows && count <= most; i++)
        for (uint32_t j = 0; j < a.columns; j++)
            count += mdl_slab_row(a, i)[j] != 0;
    return count <= most;
}

static void add_sparse_left(mdl_slab c, mdl_slab a, mdl_slab b) {
    for (uint32_t i = 0; i < a.rows; i++)
        for (uint32_t k = 0; k < a.rows; k++)
            if (mdl_slab_row(a, i)[k] != 0)
                mdl_add_multiple(mdl_slab_row(c, i), mdl_slab_row(a, i)[k], mdl_slab_row(b, k), b.columns);
}

static void add_sparse_right(mdl_slab c, mdl_slab a, mdl_slab b) {
    struct {
        uint32_t row, column;
        double value;
    } batch[BATCH] = {{0}};
    size_t count = 0;
    for (uint32_t k = 0; k < b.rows; k++)
        for (uint32_t j = 0; j < b.columns; j++) {
            batch[count].row = k;
            batch[count].column = j;
            batch[count].value = mdl_slab_row(b, k)[j];
            count += batch[count].value != 0;
            if (count < BATCH && (k + 1 < b.rows || j + 1 < b.columns))
                continue;
            for (uint32_t i = 0; i < a.rows; i++)
                for (size_t e = 0; e < count; e++)
                    mdl_slab_row(c, i)[batch[e].column] += mdl_slab_row(a, i)[batch[e].row] * batch[e].value;
            count = 0;
        }
}

void mdl_slab_multiply(mdl_slab c, mdl_slab a, mdl_slab b) {
    const bool left = is_sparse(mdl_slab_square(a), SPARSE_LEFT);
    if (left || is_sparse(b, SPARSE_RIGHT)) {
        for (uint32_t i = 0; i < c.rows; i++)
            memset(mdl_slab_row(c, i), 0, c.columns * sizeof(double));
        (left ? add_sparse_left : add_sparse_right)(c, a, b);
    } else {
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)a.rows, (int)b.columns, (int)a.rows, 1,
                    a.at, (int)a.stride, b.at, (int)b.stride, 0, c.at, (int)c.stride);
    }
    mdl_slab_flush(c, mdl_slab_floor(c.rows));
}

void mdl_slab_chain(mdl_slab c, mdl_slab a, mdl_slab b) {
    mdl_slab_multiply(c, a, b);
    for (uint32_t i = 0; i < a.rows; i++)
        for (uint32_t j = a.rows; j < a.columns; j++)
            mdl_slab_row(c, i)[j] += mdl_slab_row(a, i)[j];
}

mdl_status mdl_amounts_open(mdl_pool *pool, size_t count, mdl_amounts *vector) {
    *vector = (mdl_amounts){MDL_NEW(pool, count, double), MDL_NEW(pool, count, double)};
    return vector->value && vector->error ? MDL_OK : MDL_LIMIT;
}

mdl_status mdl_amounts_reserve(mdl_pool *pool, mdl_amounts *vector, size_t *capacity, size_t needed) {
    double *value = mdl_reserve(pool, vector->value, &(size_t){*capacity}, needed, sizeof *value);
    if (!value)
        return MDL_LIMIT;
    vector->value = value;
    double *error = mdl_reserve(pool, vector->error, capacity, needed, sizeof *error);
    if (!error)
        return MDL_LIMIT;
    vector->error = error;
    return MDL_OK;
}

void mdl_slab_carry(mdl_slab a, bool row_vector, double relative, mdl_amounts in, mdl_amounts out) {
    const int size = (int)a.rows;
    const CBLAS_TRANSPOSE side = row_vector ? CblasTrans : CblasNoTrans;
    cblas_dgemv(CblasRowMajor, side, size, size, 1, a.at, (int)a.stride, in.value, 1, 0, out.value, 1);
    cblas_dgemv(CblasRowMajor, side, size, size, 1 + relative, a.at, (int)a.stride, in.error, 1, 0, out.error,
                1);
    mdl_add_multiple(out.error, relative, out.value, a.rows);
}
