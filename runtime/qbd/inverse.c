/* The inverse follows Grassmann, Taksar and Heyman: each pivot is the sum of what remains of its row and of
 * the row's exits. Halving the matrix recursively puts nearly all the work into level-3 BLAS. */
#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "qbd/slab.h"

/* L U = D - a, with their true signs. `exits`, if given, is used up. */
static bool factor(mdl_slab a, double *exits, mdl_slab lu) {
    for (uint32_t i = 0; i < a.rows; i++)
        for (uint32_t j = 0; j < a.rows; j++)
            mdl_slab_row(lu, i)[j] = (i == j) - mdl_slab_row(a, i)[j];
    for (uint32_t k = 0; k < a.rows; k++) {
        double *pivot_row = mdl_slab_row(lu, k);
        if (exits)
            pivot_row[k] =
                exits[k] - mdl_slab_row_sum((mdl_slab){pivot_row + k + 1, 1, a.rows - k - 1, 0}, 0);
        if (!(pivot_row[k] > 0) || !isfinite(1 / pivot_row[k]))
            return false;
        for (uint32_t i = k + 1; i < a.rows; i++) {
            double *row = mdl_slab_row(lu, i);
            row[k] /= pivot_row[k];
            mdl_add_multiple(row + k + 1, -row[k], pivot_row + k + 1, a.rows - k - 1);
            if (exits)
                exits[i] -= row[k] * exits[k];
        }
    }
    return true;
}

/* The inverse of L U is that of U times that of L. LAPACK sees both transposed. */
static bool invert_small(mdl_slab a, double *exits) {
    double room[MDL_SLAB_SMALL * MDL_SLAB_SMALL];
    const mdl_slab lu = {room, a.rows, a.rows, a.rows};
    const int size = (int)a.rows;
    if (!factor(a, exits, lu))
        return false;
    LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'U', 'U', size, room, size);
    LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'L', 'N', size, room, size);
    for (uint32_t i = 0; i < a.rows; i++)
        for (uint32_t j = 0; j < a.rows; j++)
            mdl_slab_row(a, i)[j] = j < i ? mdl_slab_row(lu, i)[j] : i == j;
    cblas_dtrmm(CblasRowMajor, CblasLeft, CblasUpper, CblasNoTrans, CblasNonUnit, size, size, 1, room, size,
                a.at, (int)a.stride);
    return true;
}

/* c = a b + keep c */
static void product(mdl_slab c, mdl_slab a, mdl_slab b, double keep, double floor) {
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)a.rows, (int)b.columns, (int)a.columns, 1,
                a.at, (int)a.stride, b.at, (int)b.stride, keep, c.at, (int)c.stride);
    mdl_slab_flush(c, floor);
}

/* With X the inverse for the top half, and W that for the bottom half once the top is censored:
 *
 *     top    right             X + X right W left X    X right W
 *     left   bottom   gives    W left X                W
 *
 * `room` has a.rows * (a.rows + 2) entries. */
static bool invert(mdl_slab a, double *exits, double *room, double floor) {
    if (a.rows <= MDL_SLAB_SMALL)
        return invert_small(a, exits);
    const uint32_t half = a.rows / 2, rest = a.rows - half;
    const size_t corner = (size_t)half * rest;
    const mdl_slab top = {a.at, half, half, a.stride}, right = {a.at + half, half, rest, a.stride};
    const mdl_slab left = {mdl_slab_row(a, half), rest, half, a.stride},
                   bottom = {left.at + half, rest, rest, a.stride};
    const mdl_slab onward = {room, half, rest, rest}, back = {room + corner, rest, half, half};
    for (uint32_t i = 0; exits && i < half; i++)
        room[i] = exits[i] + mdl_slab_row_sum(right, i);
    if (!invert(top, exits ? room : NULL, room + half, floor))
        return false;
    product(onward, top, right, 0, floor);
    product(back, left, top, 0, floor);
    product(bottom, left, onward, 1, floor);
    if (exits)
        cblas_dgemv(CblasRowMajor, CblasNoTrans, (int)rest, (int)half, 1, back.at, (int)half, exits, 1, 1,
                    exits + half, 1);
    if (!invert(bottom, exits ? exits + half : NULL, room + 2 * corner, floor))
        return false;
    product(right, onward, bottom, 0, floor);
    product(left, bottom, back, 0, floor);
    product(top, right, back, 1, floor);
    return true;
}

mdl_status mdl_slab_invert(mdl_run *run, mdl_slab a, const double *exits, bool *regular) {
    mdl_pool scratch = mdl_pool_open(run);
    const size_t size = a.rows;
    double *room = MDL_NEW(&scratch, size * (size + 3), double);
    if (!room)
        return MDL_LIMIT;
    *regular = invert(mdl_slab_square(a), exits ? memcpy(room, exits, size * sizeof *exits) : NULL,
                      room + size, mdl_slab_floor(a.rows));
    mdl_slab_flush(mdl_slab_square(a), mdl_slab_floor(a.rows));
    mdl_pool_close(&scratch);
    return MDL_OK;
}
