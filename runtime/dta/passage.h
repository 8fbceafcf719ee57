/* A passage in a model of steps: the number T >= 1 of cycles from the sources to a target. */
#ifndef MDL_DTA_PASSAGE_H
#define MDL_DTA_PASSAGE_H

#include "dta/held.h"

typedef struct mdl_dta_passage {
    mdl_pool *pool;
    mdl_dta_chain *chain;
    const mdl_query *query;
    double tolerance;
    mdl_dta_ends ends;
    mdl_dta_held held;
    mdl_probabilities start; /* this and `ever` cover the copies too */
    bool *running;           /* the states that go on, and that matter to these sources */
    mdl_possibilities graph;
    bool certain; /* the graph shows that it arrives */
    mdl_solution ever;
    mdl_estimate probability;
    mdl_origin origin;
} mdl_dta_passage;

/* The rows pdf, cdf and quantile. */
mdl_status mdl_dta_add_distribution(const mdl_dta_passage *passage);

#endif
