/* One row of the matrix of a whole cycle, which is never stored. */
#ifndef MDL_DTA_ROW_H
#define MDL_DTA_ROW_H

#include "dta/product.h"

/* The distinct states of stage 0 that a cycle leads to. Each probability is within mdl_dta_rounding. */
typedef struct mdl_dta_row {
    const mdl_dta_chain *chain;
    uint32_t count, *targets;
    double *probabilities;

    uint32_t *sources, *room;
    uint32_t *slots; /* for each state: one more than its place in `targets`; all zeros between steps */
    double *masses, *low;
} mdl_dta_row;

mdl_status mdl_dta_row_open(mdl_pool *pool, const mdl_dta_chain *chain, mdl_dta_row *row);
mdl_status mdl_dta_find_row(mdl_dta_row *row, uint32_t state);

/* About how many arcs one row visits. */
double mdl_dta_row_work(const mdl_dta_chain *chain);

#endif
