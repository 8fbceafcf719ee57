/* The linear problems of a finite chain. The method is chosen here, and every entry comes with its error. */
#ifndef MDL_LINEAR_LINEAR_H
#define MDL_LINEAR_LINEAR_H

#include "linear/matrix.h"

/* Entry i is within error[i] of value[i], in the sense of `kind`. Under --certify the kind is MDL_BOUND
 * wherever a proof succeeds. A solver that cannot reach its goal still returns MDL_OK, with honest errors
 * (infinite if it knows nothing) and the reason in `trouble`. */
typedef struct mdl_solution {
    double *value, *error;
    mdl_error_kind kind;
    const char *method;
    const char *trouble;
} mdl_solution;

/* When a solution is good enough. Without `shortfall`: once each error is within `tolerance` of its own
 * entry. With it: once it returns at most 1. It gives the worst ratio of error to target among the results
 * that the caller will form; `tolerance` then just says where to aim at first. It is called a few times. */
typedef struct mdl_goal {
    double tolerance;
    double (*shortfall)(void *context, const mdl_solution *solution);
    void *context;
} mdl_goal;

/* The worst ratio of error to target, by the goal's own function if it has one. */
double mdl_goal_shortfall(const mdl_goal *goal, uint32_t size, const mdl_solution *solution);

/* The communicating classes, numbered so that no arc leads to a class with a greater number. */
typedef struct mdl_classes {
    uint32_t count, closed_count;
    uint32_t *of; /* for each state */
    bool *closed; /* for each class */
} mdl_classes;

mdl_status mdl_find_classes(mdl_pool *pool, const mdl_matrix *rates, mdl_classes *classes);

/* A graph that is not stored. `successors` returns their count and points to them until its next call. They
 * may hold repeats and the state itself, and must be the same each time: a state is asked for several times.
 */
typedef struct mdl_implicit_graph {
    uint32_t size;
    uint32_t (*successors)(void *context, uint32_t state, const uint32_t **targets);
    void *context;
} mdl_implicit_graph;

mdl_status mdl_find_graph_classes(mdl_pool *pool, const mdl_implicit_graph *graph, mdl_classes *classes);

/* Extends `marked` to the states with a path to a marked state (backward) or from one (forward). Only arcs
 * that leave a state of `through` are followed; NULL allows all. */
mdl_status mdl_mark_backward(mdl_run *run, const mdl_matrix *rates, const bool *through, bool *marked);
mdl_status mdl_mark_forward(mdl_run *run, const mdl_matrix *rates, const bool *through, bool *marked);

/* The long-run share of time in each state, from the distribution `initial`, for any class structure.
 * `classes` may be NULL, and so may `initial` if there is one closed class. */
mdl_status mdl_long_run(mdl_pool *pool, const mdl_matrix *rates, const mdl_classes *classes,
                        const double *initial, const mdl_goal *goal, mdl_solution *solution);

/* A = -Q restricted to the states of `inside`, each of which must have a path that leaves them. It keeps its
 * factors or its preconditioner from one right-hand side to the next, and lasts as long as the pool. */
typedef struct mdl_system mdl_system;
mdl_status mdl_system_open(mdl_pool *pool, const mdl_matrix *rates, const bool *inside, mdl_system **system);

typedef enum mdl_side {
    MDL_TOTALS, /* A x = b: the expected total of b before leaving, from each state */
    MDL_VISITS  /* x A = b: the expected time in each state before leaving, from the distribution b */
} mdl_side;

/* Vectors cover all states; outside, b is ignored and x is 0. b >= 0. `b_error`, which may be NULL, is
 * carried into the solution's error. */
mdl_status mdl_system_solve(mdl_pool *pool, mdl_system *system, mdl_side side, const double *b,
                            const double *b_error, const mdl_goal *goal, mdl_solution *solution);

#endif
