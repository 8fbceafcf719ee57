/* The kernels of the search for a long-run mean, on the strips of a whole chain's rows. A correction needs
 * few digits and a sweep waits for memory, so sweeps are in single precision. */
#ifndef MDL_LINEAR_ROUGH_H
#define MDL_LINEAR_ROUGH_H

#include "linear/slices.h"

typedef struct mdl_rough {
    mdl_slices slices;
    float *rates; /* slices.value, in units of `pace` */
    float *stay;  /* for each place: pace over its exit rate */
    double pace;  /* a power of 2 */
    double rate_error;
    struct mdl_bracket *brackets; /* for each chunk */
} mdl_rough;

/* rough->slices.spans is NULL if the chain has no strips. */
mdl_status mdl_rough_open(mdl_pool *pool, const mdl_matrix *rates, mdl_rough *rough);

/* Descending sweeps on -Q x / pace = b, from x = 0. x has the slices' `room`. */
void mdl_rough_sweeps(const mdl_rough *rough, uint32_t count, const float *b, float *x);

typedef struct mdl_bracket {
    double low, high; /* of the stored entries */
    double doubt;     /* the most that rounding and the errors of the rates can have moved one */
} mdl_bracket;

/* The vector r + Q h. It is kept up to date step by step, so h itself is never stored or rounded. */
typedef struct mdl_balance {
    double *entry;
    mdl_bracket bracket;
    double centre, unit; /* the unit is a power of 2 */
    float *residual;     /* (entry - centre) / unit */
} mdl_balance;

/* Adds step * unit / pace to h. The step has the slices' `room`. */
void mdl_rough_move(const mdl_rough *rough, float *step, mdl_balance *balance);

#endif
