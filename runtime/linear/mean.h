/* Long-run means of a few rewards, without the stationary vector. */
#ifndef MDL_LINEAR_MEAN_H
#define MDL_LINEAR_MEAN_H

#include "linear/matrix.h"

typedef struct mdl_mean {
    double value, error; /* a bound */
} mdl_mean;

typedef struct mdl_mean_problem {
    const mdl_matrix *rates; /* irreducible */
    double tolerance;        /* relative to each mean */
    size_t count;
    /* Gives the reward k in each state. The pool is closed as soon as it has been read. */
    mdl_status (*reward)(void *context, size_t k, mdl_pool *pool, const double **values);
    void *context;
} mdl_mean_problem;

/* Whether this way may be sooner than one by the stationary vector, and is allowed. */
bool mdl_means_may_pay(const mdl_run *run, const mdl_mean_problem *problem);

/* *found says that all the means met the tolerance. If not, nothing is known of them. */
mdl_status mdl_long_run_means(mdl_run *run, const mdl_mean_problem *problem, mdl_mean *means, bool *found);

#endif
