/* Multilevel aggregation: ever coarser chains of groups of states, the last of which is eliminated. */
#ifndef MDL_LINEAR_AGGREGATION_H
#define MDL_LINEAR_AGGREGATION_H

#include "linear/equation.h"
#include "linear/factors.h"

/* It must stay where it is. Open and close its pool. */
typedef struct mdl_hierarchy {
    mdl_pool pool;
    struct mdl_level *levels;
    uint32_t level_count;
    bool stationary;
    bool eliminated; /* if not, the coarsest level is only swept */
    mdl_part coarsest;
    mdl_order order;
    mdl_factors factors;
    double *work;
    const mdl_iterate *followed;
    double *seeming; /* for each place of the second level: what the coarse levels take x to be */
    double cost;     /* of a correction, in sweeps of the finest level */
} mdl_hierarchy;

/* One cycle of Horton and Leutenegger's method on an equation of visits, which scales each group of x by a
 * positive factor. It chooses the groups afresh, from x + floor. `b` is NULL for a stationary vector. */
mdl_status mdl_aggregate(mdl_hierarchy *hierarchy, const mdl_equation *visits, const double *b, double floor,
                         double *x);

/* Readies the groups of the latest cycle for mdl_correct, on an equation of either side for the same part. */
mdl_status mdl_hierarchy_prepare(mdl_hierarchy *hierarchy, const mdl_equation *equation);

/* For each member, as the latest cycle took them; NULL if there has been none. */
const double *mdl_hierarchy_masses(const mdl_hierarchy *hierarchy);

/* Totals are corrected by one amount for a whole group, which would swamp entries far smaller than the groups
 * make them seem. So this scales the correction down where x is, in later calls of mdl_correct. */
mdl_status mdl_hierarchy_follow(mdl_hierarchy *hierarchy, const mdl_iterate *x);

/* An approximate solution for a right-hand side of either sign. It is linear in it. */
void mdl_correct(const mdl_hierarchy *hierarchy, const double *residual, double *correction);

#endif
