/* Squaring a stochastic matrix without doubling its error.
 *
 * Let P be true, M = P + E computed, and |E| <= B. Then M^2 - P^2 = E M + P E. The plain bound B M + P B
 * doubles at each squaring. But the rows of E sum to 0, to within rounding, so for any c
 *
 *     (E M)_ij = sum_k E_ik (M_kj - c_ij),
 *
 * and with c_ij near M_ij the terms vanish for the states k that have already mixed with i. A state that
 * splits between closed classes is better served by c = 0, so both are tried. The bound then
 * grows only while some part of the chain is mixing.
 */
#include "markov/dense.h"

#include "linear/arithmetic.h"
#include "markov/estimate.h"

enum { LANES = 8, VECTORS = 4, PANEL = LANES * VECTORS, RUN = 32 };

/* How far from 1 a normalised row may sum. */
#define ROW_SLACK (6 * MDL_ROUNDING)
/* Covers the rounding of the bounds themselves. */
#define MARGIN (1 + 1e-11)

typedef double lanes __attribute__((vector_size(LANES * sizeof(double))));
typedef int64_t lane_bits __attribute__((vector_size(LANES * sizeof(double))));

mdl_status mdl_dense_open(mdl_pool *pool, uint32_t size, mdl_dense *matrix) {
    /* A stride that is no power of two keeps the rows of a panel from sharing lines of the cache. */
    const size_t stride = ((size_t)size + PANEL - 1) / PANEL * PANEL + LANES;
    *matrix =
        (mdl_dense){size, stride, MDL_NEW(pool, size * stride, double), MDL_NEW(pool, size * stride, double)};
    return matrix->value && matrix->error ? MDL_OK : MDL_LIMIT;
}

static void normalise_row(uint32_t size, double *value, double *error) {
    mdl_sum sum = {0};
    uint32_t largest = 0;
    for (uint32_t j = 0; j < size; j++) {
        mdl_sum_add(&sum, value[j]);
        largest = value[j] > value[largest] ? j : largest;
    }
    const double total = mdl_sum_value(sum), change = fabs(1 / total - 1) + 3 * MDL_ROUNDING;
    double others = 0;
    for (uint32_t j = 0; j < size; j++) {
        error[j] = (error[j] + change * value[j]) * MARGIN;
        value[j] /= total;
        others += j == largest ? 0 : error[j];
    }
    error[largest] = fmin(error[largest], (others + ROW_SLACK) * MARGIN);
}

void mdl_dense_normalise(mdl_dense *matrix) {
    for (size_t i = 0; i < matrix->size; i++)
        normalise_row(matrix->size, matrix->value + i * matrix->stride, matrix->error + i * matrix->stride);
}

/* Summing in runs keeps the rounding at RUN + size / RUN. */
MDL_VECTORISED static void multiply_panel(const mdl_dense *matrix, size_t i, size_t column, double *product) {
    const double *row = matrix->value + i * matrix->stride;
    lanes total[VECTORS] = {{0}};
    for (size_t first = 0; first < matrix->size; first += RUN) {
        const size_t end = first + RUN < matrix->size ? first + RUN : matrix->size;
        lanes sum[VECTORS] = {{0}};
        for (size_t k = first; k < end; k++) {
            const lanes *onward = (const lanes *)(matrix->value + k * matrix->stride + column);
#pragma GCC unroll 4
            for (size_t v = 0; v < VECTORS; v++)
                sum[v] += row[k] * onward[v];
        }
#pragma GCC unroll 4
        for (size_t v = 0; v < VECTORS; v++)
            total[v] += sum[v];
    }
    for (size_t v = 0; v < VECTORS; v++)
        ((lanes *)product)[v] = total[v];
}

MDL_VECTORISED static void bound_panel(const mdl_dense *matrix, size_t i, size_t column,
                                       const double *product, double *bound) {
    const double *row = matrix->value + i * matrix->stride, *row_error = matrix->error + i * matrix->stride;
    const double rounding = (mdl_smaller(matrix->size, RUN) + matrix->size / (double)RUN + 2) * MDL_ROUNDING;
    lanes centre[VECTORS], centred[VECTORS] = {{0}}, plain[VECTORS] = {{0}}, right[VECTORS] = {{0}};
    for (size_t j = 0; j < PANEL; j++)
        bound[j] = mdl_smaller(row[column + j], product[j]);
#pragma GCC unroll 4
    for (size_t v = 0; v < VECTORS; v++)
        centre[v] = ((const lanes *)bound)[v];
    for (size_t k = 0; k < matrix->size; k++) {
        const lanes *onward = (const lanes *)(matrix->value + k * matrix->stride + column);
        const lanes *onward_error = (const lanes *)(matrix->error + k * matrix->stride + column);
        const double most = row[k] + row_error[k];
#pragma GCC unroll 4
        for (size_t v = 0; v < VECTORS; v++) {
            plain[v] += row_error[k] * onward[v];
            centred[v] += row_error[k] * (lanes)((lane_bits)(onward[v] - centre[v]) & INT64_MAX);
            right[v] += most * onward_error[v];
        }
    }
#pragma GCC unroll 4
    for (size_t v = 0; v < VECTORS; v++) {
        const lanes about_centre = centred[v] + ROW_SLACK * centre[v];
        const lane_bits better = about_centre < plain[v];
        const lanes left = (lanes)(((lane_bits)about_centre & better) | ((lane_bits)plain[v] & ~better));
        ((lanes *)bound)[v] = (left + right[v] + rounding * ((const lanes *)product)[v]) * MARGIN;
    }
}

void mdl_dense_square(const mdl_dense *matrix, uint32_t threads, mdl_dense *square) {
#pragma omp parallel for num_threads(threads) schedule(dynamic) if (matrix->size >= 256)
    for (size_t column = 0; column < matrix->size; column += PANEL) {
        const unsigned mode = mdl_flush_begin();
        for (size_t i = 0; i < matrix->size; i++) {
            const size_t at = i * matrix->stride + column;
            multiply_panel(matrix, i, column, square->value + at);
            bound_panel(matrix, i, column, square->value + at, square->error + at);
        }
        mdl_flush_end(mode);
    }
    const unsigned mode = mdl_flush_begin();
    mdl_dense_normalise(square);
    mdl_flush_end(mode);
}

MDL_VECTORISED static void apply_forward(const mdl_dense *matrix, const double *x, const double *x_error,
                                         double *y, double *y_error) {
    for (size_t j = 0; j < matrix->size; j++)
        y[j] = y_error[j] = 0;
    for (size_t i = 0; i < matrix->size; i++) {
        const double *value = matrix->value + i * matrix->stride, *error = matrix->error + i * matrix->stride;
        const double own = x[i], slack = x_error[i];
#pragma omp simd
        for (size_t j = 0; j < matrix->size; j++) {
            y[j] += own * value[j];
            y_error[j] += slack * value[j] + (own + slack) * error[j];
        }
    }
}

MDL_VECTORISED static void apply_backward(const mdl_dense *matrix, const double *x, const double *x_error,
                                          double *y, double *y_error) {
    for (size_t i = 0; i < matrix->size; i++) {
        const double *value = matrix->value + i * matrix->stride, *error = matrix->error + i * matrix->stride;
        double sum = 0, slack = 0;
#pragma omp simd reduction(+ : sum, slack)
        for (size_t j = 0; j < matrix->size; j++) {
            sum += value[j] * x[j];
            slack += value[j] * x_error[j] + error[j] * (x[j] + x_error[j]);
        }
        y[i] = sum;
        y_error[i] = slack;
    }
}

void mdl_dense_apply(const mdl_dense *matrix, mdl_direction direction, const double *x, const double *x_error,
                     double *y, double *y_error) {
    const unsigned mode = mdl_flush_begin();
    if (direction == MDL_FORWARD)
        apply_forward(matrix, x, x_error, y, y_error);
    else
        apply_backward(matrix, x, x_error, y, y_error);
    for (size_t i = 0; i < matrix->size; i++)
        y_error[i] = (y_error[i] + (matrix->size + 2) * MDL_ROUNDING * y[i]) * MARGIN;
    mdl_flush_end(mode);
}
