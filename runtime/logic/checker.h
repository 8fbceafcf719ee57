/* What the parts of the property checker share. */
#ifndef MDL_LOGIC_CHECKER_H
#define MDL_LOGIC_CHECKER_H

#include "logic/cells.h"
#include "markov/process.h"

/* The chain of firings: in discrete time it is the chain itself. */
typedef struct mdl_jumps {
    mdl_matrix matrix; /* the probabilities of the firings that change the state */
    double *stay;      /* of all others; 1 in a dead state. It too is within matrix.rate_error */
    double *pace;      /* the sum of a state's rates, self-loops included */
} mdl_jumps;

mdl_status mdl_find_jumps(mdl_pool *pool, const mdl_chain *chain, mdl_jumps *jumps);

typedef struct mdl_checker {
    mdl_process process; /* from the initial state; in discrete time, on the matrix of `jumps` */
    bool discrete;
    mdl_jumps jumps; /* `stay` is NULL until it is needed */
} mdl_checker;

typedef struct mdl_request {
    mdl_checker *checker;
    mdl_process *start; /* a single cell for this start; NULL asks for one for each state */
    double tolerance;   /* relative */
    double fineness;    /* values this far below the largest among all states should have digits too */
    bool graph_only;    /* solve nothing */
} mdl_request;

static inline const mdl_matrix *mdl_request_rates(const mdl_request *request) {
    return request->checker->process.rates;
}

/* The same request for every state, with a share of the tolerance. */
static inline mdl_request mdl_request_inner(const mdl_request *request, double share) {
    return (mdl_request){request->checker, NULL, request->tolerance * share, request->fineness,
                         request->graph_only};
}

mdl_status mdl_evaluate(mdl_pool *pool, const mdl_request *request, const mdl_formula *formula,
                        mdl_cells *result);

/* An operator from MDL_FORMULA_UNTIL to MDL_FORMULA_TOTAL_UNTIL, on the cells of its operands in all states.
 */
mdl_status mdl_evaluate_temporal(mdl_pool *pool, const mdl_request *request, const mdl_formula *formula,
                                 const mdl_cells *operands, mdl_cells *result);

/* Checks and reads an operator's interval; `to` may be infinite. */
mdl_status mdl_read_interval(mdl_run *run, const mdl_formula *formula, double *from, double *to);

/* Turns cells for all states into the request's own. */
mdl_status mdl_cells_for(mdl_pool *pool, const mdl_request *request, mdl_cells *cells);

/* What the graph shows of a weighted average of `values`, over the states of `counted` that can be reached by
 * way of `through`; NULL allows all. The cells are exact or else unknown, and are the request's own. */
mdl_status mdl_average_by_graph(mdl_pool *pool, const mdl_request *request, const mdl_cells *values,
                                const bool *through, const bool *counted, mdl_cells *result);

/* Fills in a cell that the graph left open. */
void mdl_cell_refine(mdl_cells *cells, uint32_t state, mdl_estimate number);

/* The operators. Rewards are finite and not negative, and exact but in mdl_logic_value_at and mdl_logic_next.
 */
mdl_status mdl_logic_next(mdl_pool *pool, const mdl_request *request, const mdl_cells *values,
                          mdl_cells *result);
mdl_status mdl_logic_reach(mdl_pool *pool, const mdl_request *request, const bool *target,
                           const bool *excluded, mdl_cells *result);
mdl_status mdl_logic_long_run(mdl_pool *pool, const mdl_request *request, const mdl_cells *reward,
                              mdl_cells *result);
/* With no `stop`, for ever. */
mdl_status mdl_logic_total_until(mdl_pool *pool, const mdl_request *request, const mdl_cells *reward,
                                 const bool *stop, mdl_cells *result);
mdl_status mdl_logic_value_at(mdl_pool *pool, const mdl_request *request, const mdl_cells *reward,
                              const bool *stopped, double time, mdl_cells *result);
mdl_status mdl_logic_total_upto(mdl_pool *pool, const mdl_request *request, const mdl_cells *reward,
                                double time, mdl_cells *result);

/* In discrete time, from every state: the reward after that many steps, or its total before then. An entry
 * has the error 0 only if it is surely 0. *signs_hold says that every other true entry is positive. */
typedef struct mdl_step_problem {
    const mdl_jumps *jumps;
    const bool *stopped; /* may be NULL */
    const double *reward;
    double steps, tolerance;
    bool accumulated;
} mdl_step_problem;

mdl_status mdl_solve_steps(mdl_pool *pool, const mdl_step_problem *problem, mdl_solution *solution,
                           bool *signs_hold);

#endif
