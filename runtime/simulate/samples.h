/* What the groups' sorted samples of a passage time say of its distribution. A path that never arrived is an
 * observation without a sample. */
#ifndef MDL_SIMULATE_SAMPLES_H
#define MDL_SIMULATE_SAMPLES_H

#include "simulate/intervals.h"

/* P(from < T <= to). */
mdl_point mdl_sampled_mass(const mdl_experiment *experiment, double from, double to);

/* The least sample t with P(T <= t) >= level, or infinity. */
double mdl_sampled_quantile(const mdl_experiment *experiment, double level);

/* With Woodruff's interval: that of the distribution function, turned round. */
mdl_point mdl_quantile_interval(const mdl_experiment *experiment, double level);

/* Fills in the density at each time, from the samples near it. Atoms are left out. */
mdl_status mdl_sampled_density(const mdl_experiment *experiment, mdl_numbers times, mdl_point *points);

#endif
