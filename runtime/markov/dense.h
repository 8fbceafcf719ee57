/* Dense stochastic matrices with a bound on the error of each entry. */
#ifndef MDL_MARKOV_DENSE_H
#define MDL_MARKOV_DENSE_H

#include "linear/stepper.h"

/* Entry (i, j) is at i * stride + j, and the true rows sum to 1. The bounds leave out underflow. */
typedef struct mdl_dense {
    uint32_t size;
    size_t stride;
    double *value, *error;
} mdl_dense;

mdl_status mdl_dense_open(mdl_pool *pool, uint32_t size, mdl_dense *matrix);

/* Makes the rows sum to 1, which the other functions rely on. */
void mdl_dense_normalise(mdl_dense *matrix);

/* The result is normalised. */
void mdl_dense_square(const mdl_dense *matrix, uint32_t threads, mdl_dense *square);

/* y = x P or y = P x, for x >= 0, with errors. */
void mdl_dense_apply(const mdl_dense *matrix, mdl_direction direction, const double *x, const double *x_error,
                     double *y, double *y_error);

#endif
