/* Any number of cycles on a small chain, however slowly it mixes: the dense matrix of a cycle is squared into
 * the rungs P^(2^k), and a time takes a rung for each of its binary digits. */
#ifndef MDL_DTA_LADDER_H
#define MDL_DTA_LADDER_H

#include "dta/held.h"
#include "markov/dense.h"

/* No ladder reaches further. */
#define MDL_DTA_LADDER_TOP 0x1p127

/* The journey that a ladder would serve. */
typedef struct mdl_dta_journey {
    const bool *moving; /* the other states stay as they are; NULL moves all */
    mdl_dta_held held;
    double last;   /* the latest cycle; infinite if that is not known */
    double climbs; /* about how many */
} mdl_dta_journey;

/* All zeros is no ladder. Errors are those of the chain as it is cut. */
typedef struct mdl_dta_ladder {
    uint32_t size, rung_count;
    mdl_dense *rungs;
    double *spare; /* six vectors */
} mdl_dta_ladder;

/* Builds the ladder once the cycles run so far have cost as much as it would. Until then it stays empty. */
mdl_status mdl_dta_offer_ladder(mdl_pool *pool, const mdl_dta_chain *chain, const mdl_dta_journey *journey,
                                double cycles_run, mdl_dta_ladder *ladder);

static inline bool mdl_dta_ladder_reaches(const mdl_dta_ladder *ladder, double cycles) {
    return ladder->rung_count && cycles < ldexp(1, (int)ladder->rung_count);
}

/* x = x P^cycles or x = P^cycles x, in place, for entries from 0 to 1. */
void mdl_dta_climb(const mdl_dta_ladder *ladder, mdl_direction direction, double cycles, double *x,
                   double *error);

/* x becomes the mean of x P^k over `length` cycles from k = 0. The last may count in part. */
void mdl_dta_climb_averaging(const mdl_dta_ladder *ladder, double length, double *x, double *error);

#endif
