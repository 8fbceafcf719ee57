/* Whether one more refinement is worth its cost, as foreseen from those so far. */
#ifndef MDL_GSMP_PACE_H
#define MDL_GSMP_PACE_H

#include "mdl.h"

/* The caller sets the first two fields. Costs are in rough nanoseconds. */
typedef struct mdl_pace {
    double most_growth; /* of the cost, from one level to the next */
    double least_gain;  /* the factor by which a level may be hoped to shrink the error */
    int levels;
    double spent, costs[3], shortfalls[3]; /* the latest first */
} mdl_pace;

/* `shortfall` is the worst ratio of an error to its target. */
void mdl_pace_add(mdl_pace *pace, double cost, double shortfall);

double mdl_next_cost(const mdl_pace *pace);

/* What the next level may cost before it is given up. */
double mdl_next_limit(const mdl_pace *pace, double effort);

/* A level is taken if it is cheap, or if `effort` is likely to reach as far as the target. */
bool mdl_is_worth_refining(const mdl_pace *pace, double effort);

#endif
