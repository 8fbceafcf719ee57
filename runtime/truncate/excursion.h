/* Paths that run until a set of states, and what those that leave the kept set on the way can cost.
 *
 * Let H(y) be the expected total of R^k from y until the set. Outside the attractor C of a certificate,
 * H(y) <= V(y) + M, where M is the largest H in C. From a state c of C, let h be the probability of reaching
 * the set before the frontier, and u the expected total until either, plus V at the frontier. Then H(c) <= u
 * + (1 - h) M, and so M is at most the largest u / h.
 */
#ifndef MDL_TRUNCATE_EXCURSION_H
#define MDL_TRUNCATE_EXCURSION_H

#include "truncate/certificate.h"
#include "truncate/kept.h"

typedef struct mdl_paths {
    mdl_round *round;
    const bool *goal;
    bool *inside;       /* the paths go on in these, and can leave them */
    bool *exit;         /* the frontier states in which they would go on */
    mdl_system *system; /* NULL if no state is inside */
    mdl_origin origin;  /* of all the solves so far */
} mdl_paths;

/* `lost`, which may be NULL, has further states that end a path. */
mdl_status mdl_paths_open(mdl_round *round, const bool *goal, const bool *lost, mdl_paths *paths);

/* Solves on the inside states. */
mdl_status mdl_paths_solve(mdl_paths *paths, mdl_side side, const double *b, const mdl_goal *goal,
                           mdl_solution *solution);

/* Adds to flows[y], for each exit y, an upper bound on the flow into it from these times in the states. */
void mdl_add_flows(const mdl_paths *paths, const mdl_solution *times, double *flows);

/* The error of those flows in all, over half their sum. */
double mdl_flows_shortfall(const mdl_paths *paths, const mdl_solution *times);

/* M. It is a fact about the infinite chain, so one that is `final` serves in later rounds with the same goal.
 */
typedef struct mdl_return {
    double most;       /* infinite while a state of `reached` in the attractor has no way to the goal */
    const char *doubt; /* other states of the attractor, which may be unreachable, have had to be ignored */
    bool final, proved;
} mdl_return;

mdl_status mdl_bound_return(mdl_paths *paths, const mdl_certificate *certificate, const bool *reached,
                            mdl_return *bound);

#endif
