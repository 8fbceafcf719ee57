/* What leaves the kept set by a time. */
#ifndef MDL_TRUNCATE_ESCAPE_H
#define MDL_TRUNCATE_ESCAPE_H

#include "truncate/kept.h"

typedef struct mdl_escape {
    double mass;
    double weighted; /* each part times R^degree where it leaves */
    mdl_probabilities shares;
    mdl_error_kind kind;
} mdl_escape;

/* Paths end in the states of `stopped`, which may be NULL. Adds to the round's pull. `known` is about what
 * the last round let escape, or 1. */
mdl_status mdl_escape_by(mdl_round *round, const mdl_probabilities *start, const bool *stopped, double time,
                         uint32_t degree, double known, mdl_escape *escape);

#endif
