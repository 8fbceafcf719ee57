/* L(s) by sparse LU factors: one symbolic analysis serves every point. */
#ifndef MDL_LAPLACE_DIRECT_H
#define MDL_LAPLACE_DIRECT_H

#include "laplace/network.h"

/* Threads share the analysis, and each has its own factors. */
typedef struct mdl_network_analysis {
    struct mdl_pattern *pattern;
    double operations, bytes; /* of one factorisation; infinite if the network is too large for it */
} mdl_network_analysis;
typedef struct mdl_point_factors mdl_point_factors;

mdl_status mdl_analyse_network(mdl_pool *pool, const mdl_network *network, mdl_network_analysis *analysis);
void mdl_network_analysis_close(mdl_network_analysis *analysis);

/* *factors starts as NULL. A point that cannot be solved gets an infinite error. */
mdl_status mdl_solve_directly(mdl_pool *pool, const mdl_network_analysis *analysis,
                              mdl_point_factors **factors, mdl_task *task, int lane);
void mdl_point_factors_close(mdl_point_factors *factors);

#endif
