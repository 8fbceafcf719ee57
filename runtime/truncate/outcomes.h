/* The moves out of a whole region at once, with the vanishing states on the way eliminated. */
#ifndef MDL_TRUNCATE_OUTCOMES_H
#define MDL_TRUNCATE_OUTCOMES_H

#include "truncate/algebra.h"

/* `next` has a polynomial in y for each variable; that of a bounded one is a number. */
typedef struct mdl_outcome {
    const mdl_poly *next;
    mdl_fraction rate;
} mdl_outcome;

typedef struct mdl_outcomes {
    mdl_algebra *algebra;
    mdl_outcome *items;
    uint32_t count, capacity;
    mdl_fraction immediate_rate; /* of immediate firings */
    bool vanishing;              /* or at an end */
    uint32_t end;                /* the formula of mdl_probe.end, or 0 */
    bool cascades;               /* some firing has led through too many vanishing states to follow */
    struct mdl_outcome_graph *graph;
} mdl_outcomes;

mdl_status mdl_outcomes_open(mdl_pool *pool, mdl_algebra *algebra, mdl_outcomes *outcomes);

/* Lists none if the state is vanishing. The list means nothing if the algebra has failed. */
void mdl_find_outcomes(mdl_outcomes *outcomes, const mdl_poly *state);

/* The sum of the listed rates, which it uses up. */
mdl_fraction mdl_sum_outcomes(mdl_outcomes *outcomes);

#endif
