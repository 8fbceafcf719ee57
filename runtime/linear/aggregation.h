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
    double cost; /* of a correction, in sweeps of the finest level */
} mdl_hierarchy;

/* One cycle of Horton and Leutenegger's method on an equation of visits, which scales each group of x by a
 * positive factor. It chooses the groups afresh, from x + floor. `b` is NULL for a stationary vector. */
mdl_status mdl_aggregate(mdl_hierarchy *hierarchy, const mdl_equation *visits, const double *b, double floor,
                         double *x);

/* Readies the groups of the latest cycle for mdl_correct, on an equation of either side for the same part. */
mdl_status mdl_hierarchy_prepare(mdl_hierarchy *hierarchy, const mdl_equation *equation);

/* An approximate solution for a right-hand side of either sign. It is linear in it. */
void mdl_correct(const mdl_hierarchy *hierarchy, const double *residual, double *correction);

#endif
