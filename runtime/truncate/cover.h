/* Establishes a claim about every state of the cells, apart from finitely many, which are visited one by one.
 */
#ifndef MDL_TRUNCATE_COVER_H
#define MDL_TRUNCATE_COVER_H

#include "truncate/study.h"

typedef struct mdl_claim {
    void *context;

    /* A polynomial in y such that the claim holds wherever it is at most 0. `state` has one for each
     * variable, and `unbounded` those of the unbounded variables alone. It may leave study->algebra failed
     * instead. */
    mdl_poly (*excess)(void *context, const mdl_poly *state, const mdl_poly *unbounded);

    /* Tests a single state. A state is visited at most once, and then the claim need not hold in it. */
    mdl_status (*check)(void *context, const int64_t *values, bool visit, bool *holds);

    const char *activity;   /* for the progress line */
    double most_exceptions; /* the visited states in which it may fail */
} mdl_claim;

typedef enum mdl_verdict {
    MDL_PROVED,
    MDL_SAMPLED,   /* it held in samples of each region, out to mdl_sample_reach */
    MDL_UNDECIDED, /* no proof was found */
    MDL_REFUTED,   /* it fails in a far state */
    MDL_TOO_MANY   /* it fails in more states than allowed */
} mdl_verdict;

typedef struct mdl_cover {
    bool by_samples;
    mdl_verdict verdict;
    int64_t *witness; /* room for a state, or NULL: where it is refuted */
    double exceptions;
    double work; /* in visits of a state: it ends a claim that can be neither proved nor refuted */
} mdl_cover;

/* Goes through one cell, or through all of the study's. */
mdl_status mdl_cover_cell(mdl_study *study, const mdl_claim *claim, const mdl_cell *cell, mdl_cover *cover);
mdl_status mdl_cover_all(mdl_study *study, const mdl_claim *claim, mdl_cover *cover);

#endif
