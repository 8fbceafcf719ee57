/* The kernels of the search for a long-run mean, on the strips of a whole chain's rows. A correction needs
 * few digits and a sweep waits for memory, so sweeps are in single precision. */
#ifndef MDL_LINEAR_ROUGH_H
#define MDL_LINEAR_ROUGH_H

#include "linear/slices.h"

typedef struct mdl_rough {
    mdl_slices slices;
    float *rates; /* slices.value, in units of `pace` */
    double pace, rate_error;
    struct mdl_bracket *brackets; /* for each chunk */
} mdl_rough;

/* rough->slices.spans is NULL if the chain has no strips. */
mdl_status mdl_rough_open(mdl_pool *pool, const mdl_matrix *rates, mdl_rough *rough);

/* Descending sweeps on -Q x / pace = b, from x = 0. x has the slices' `room`. */
void mdl_rough_sweeps(const mdl_rough *rough, uint32_t count, const float *b, float *x);

/* Every entry of r + Q h lies from `low` to `high`, whatever the rounding and the errors of the rates. These
 * have widened it by up to `doubt` at each end. */
typedef struct mdl_bracket {
    double low, high, doubt;
} mdl_bracket;

typedef struct mdl_balance {
    const double *reward;
    double *h; /* it has the slices' `room` */
    double centre, unit;
    float *residual; /* receives (r + Q h - centre) / unit */
} mdl_balance;

mdl_bracket mdl_rough_balance(const mdl_rough *rough, const mdl_balance *balance);

#endif
