/* The graph and the linear problems of a chain of steps, as linear/linear.h has them for a stored matrix.
 * Sets and vectors cover one stage, and P is a whole cycle from that stage. */
#ifndef MDL_DTA_SOLVE_H
#define MDL_DTA_SOLVE_H

#include "dta/product.h"
#include "markov/estimate.h"

/* Finds chain->classes, the phases and the period. */
mdl_status mdl_dta_classify(mdl_dta_chain *chain);

/* As mdl_mark_forward and mdl_mark_backward, in whole cycles. */
mdl_status mdl_dta_mark_forward(const mdl_dta_chain *chain, uint32_t stage, const bool *through,
                                bool *marked);
mdl_status mdl_dta_mark_backward(const mdl_dta_chain *chain, uint32_t stage, const bool *through,
                                 bool *marked);

static inline uint32_t mdl_dta_class_of(const mdl_dta_chain *chain, uint32_t stage, uint32_t state) {
    return chain->classes.of[chain->stages[stage].offset + state];
}

/* Of a state of stage 0: the number of its class among the closed ones, or MDL_NONE. */
static inline uint32_t mdl_dta_closed_class(const mdl_dta_chain *chain, uint32_t state) {
    return chain->phase_of[state] == MDL_NONE ? MDL_NONE : chain->closed_of[chain->phase_of[state]];
}

/* For each closed class, its state of stage 0 with the greatest weight. */
void mdl_dta_heaviest(const mdl_dta_chain *chain, const double *weights, uint32_t *states);

/* For each class: whether it is closed and has no state of `stop`. NULL if memory ran out. */
bool *mdl_dta_traps(mdl_pool *pool, const mdl_dta_chain *chain, uint32_t stage, const bool *stop);

/* A = I - P on the states of `inside`, each of which must have a path that leaves them. Fill in the first
 * four fields. The pool keeps a direct solver's factors from one right-hand side to the next. */
typedef struct mdl_dta_system {
    mdl_pool *pool;
    mdl_dta_chain *chain;
    uint32_t stage;
    const bool *inside;
    mdl_system *direct;
} mdl_dta_system;

/* As mdl_system_solve. The errors are those of the chain as it is cut. */
mdl_status mdl_dta_solve(mdl_pool *pool, mdl_dta_system *system, mdl_side side, const double *b,
                         const mdl_goal *goal, mdl_solution *solution);

/* Fills chain->long_run, unless what is there meets the goal. The same holds of its errors. */
mdl_status mdl_dta_long_run(mdl_dta_chain *chain, const mdl_goal *goal);

/* chain->long_run, with what the cut may have changed as `stray`. */
mdl_status mdl_dta_long_run_shares(mdl_dta_chain *chain, mdl_probabilities *shares);

/* An upper bound, over all states, on the expected cycles before a state of `stop` or a trap. A cut moves at
 * most chain->cut times this much probability on the way. */
mdl_status mdl_dta_horizon(mdl_dta_chain *chain, uint32_t stage, const bool *stop, double *cycles);

/* ---- The two ways of solving ---- */

/* Whether the solvers of linear/ should have the stored matrix at once, and whether they can have it at all.
 */
bool mdl_dta_prefers_direct(const mdl_dta_chain *chain);
bool mdl_dta_allows_direct(const mdl_dta_chain *chain);

/* A solution over the rows of chain->matrix, of which one stage is wanted, times a factor. */
typedef struct mdl_dta_window {
    const mdl_dta_chain *chain;
    uint32_t stage;
    double factor;
    const mdl_goal *goal;
    mdl_solution *part;
} mdl_dta_window;

/* Fills the window's part, and returns its shortfall. */
double mdl_dta_take_stage(void *context, const mdl_solution *whole);

/* Solves by products alone. With `b` NULL it finds, in stage 0, the stationary distribution of each closed
 * class, and `inside` has their states. `solution` has its two vectors. */
mdl_status mdl_dta_iterate(const mdl_dta_system *system, mdl_side side, const double *b, const mdl_goal *goal,
                           mdl_solution *solution);

/* The same with a `b`, and it copes with a set that is left rarely. */
mdl_status mdl_dta_iterate_or_renew(const mdl_dta_system *system, mdl_side side, const double *b,
                                    const mdl_goal *goal, mdl_solution *solution);

#endif
