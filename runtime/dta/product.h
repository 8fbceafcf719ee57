/* Products with the transition probabilities, by the generated loops or by the stored matrix. */
#ifndef MDL_DTA_PRODUCT_H
#define MDL_DTA_PRODUCT_H

#include "dta/chain.h"

/* States are handled, stored and divided among threads in blocks of this many. */
enum { MDL_DTA_BLOCK = 512 };

static inline uint32_t mdl_dta_blocks(const mdl_dta_stage *stage) {
    return (stage->count + MDL_DTA_BLOCK - 1) / MDL_DTA_BLOCK;
}

/* The first state of a block, or the number of states if there is no such block. */
static inline uint32_t mdl_dta_block_start(const mdl_dta_stage *stage, uint32_t block) {
    return block < mdl_dta_blocks(stage) ? block * MDL_DTA_BLOCK : stage->count;
}

/* A careful product compensates its sums. For a vector without negative entries, each entry of the result is
 * then within mdl_dta_rounding of itself, however many arcs meet there. */
typedef enum mdl_dta_care { MDL_DTA_QUICK, MDL_DTA_CAREFUL } mdl_dta_care;

/* Decides whether to store the matrix, and does. Then it divides the steps among the threads. */
mdl_status mdl_dta_prepare_products(mdl_dta_chain *chain);

/* after = before P_s, and before = P_s after. The vectors are distinct. */
void mdl_dta_push(const mdl_dta_chain *chain, uint32_t stage, mdl_dta_care care, const double *before,
                  double *after);
void mdl_dta_pull(const mdl_dta_chain *chain, uint32_t stage, mdl_dta_care care, const double *after,
                  double *before);

/* out = in P_s P_s+1 ... through `steps` steps, which may be 0. */
void mdl_dta_push_through(const mdl_dta_chain *chain, uint32_t stage, uint32_t steps, mdl_dta_care care,
                          const double *in, double *out);

/* One whole cycle from a stage: out = in P for MDL_VISITS, and out = P in for MDL_TOTALS. */
void mdl_dta_cycle(const mdl_dta_chain *chain, uint32_t stage, mdl_side side, mdl_dta_care care,
                   const double *in, double *out);

/* The relative error of a careful cycle, that of the draws' probabilities included. */
double mdl_dta_rounding(const mdl_dta_chain *chain);

/* The cost of a cycle, in plain arcs. */
double mdl_dta_work(const mdl_dta_chain *chain);

/* The most cycles that one question may take, and the name of the method for its rows. */
uint64_t mdl_dta_patience(const mdl_dta_chain *chain);
const char *mdl_dta_method(const mdl_dta_chain *chain);

/* ---- The stored matrix ---- */

/* Arcs of equal probability from `length` neighbouring states of a block, starting at its state `first`. They
 * lead to as many neighbours from `target` on, or all to `target`. */
typedef struct mdl_dta_run {
    double probability;
    uint32_t target;
    uint16_t first, length : 15, converges : 1;
} mdl_dta_run;

/* Stores the matrix if the options ask for that, or if it fits in memory and they do not forbid it. */
mdl_status mdl_dta_store(mdl_dta_chain *chain);

/* Builds chain->matrix, unless it is there. */
mdl_status mdl_dta_build_matrix(mdl_dta_chain *chain);

/* Adds a block's share of a product to high + low. `low` is NULL for a quick product. `before` points at the
 * block's first state. */
void mdl_dta_push_runs(const mdl_dta_run *run, const mdl_dta_run *end, const double *before, double *high,
                       double *low);
void mdl_dta_pull_runs(const mdl_dta_run *run, const mdl_dta_run *end, const double *after, double *high,
                       double *low);

/* high + low += term, by Knuth's two-sum. */
static inline void mdl_dta_accumulate(double *high, double *low, double term) {
    const double total = *high + term, moved = total - *high;
    *low += (*high - (total - moved)) + (term - moved);
    *high = total;
}

#endif
