/* Phase-type (PH) and interval phase-type (IPH) fits of a delay, after Korenciak, Krcal and Rehak. */
#ifndef MDL_FIT_FIT_H
#define MDL_FIT_FIT_H

#include "distribution/distribution.h"

enum { MDL_MAX_PHASES = 10000 };

/* Passes through phases 0, 1, ... at their rates, and ends after phase k with probability weight[k]. Every
 * acyclic phase-type law has this form. */
typedef struct mdl_coxian {
    uint32_t phases;
    double *rate, *weight;
} mdl_coxian;

/* The delay enters a slice at the age `from`, and starts its law afresh. If that has not ended after
 * `length`, the next slice takes over; after the last one the delay ends. A law without phases just waits. */
typedef struct mdl_slice {
    double from, length;
    double mass; /* the probability of ending here */
    mdl_coxian law;
} mdl_slice;

/* A phase-type fit is one slice of infinite length. */
typedef struct mdl_fit {
    mdl_slice *slices;
    uint32_t count;
    double distance; /* roughly the largest error of the distribution function */
} mdl_fit;

typedef enum mdl_fit_aim {
    MDL_AIM_DENSITY, /* the integral of the absolute density difference */
    MDL_AIM_RESULTS  /* the distribution function and the moments, on which a model's results depend */
} mdl_fit_aim;

typedef struct mdl_misfit {
    double loss;     /* by the aim, as a share of the whole law */
    double distance; /* as in mdl_fit */
} mdl_misfit;

/* Fits X - from, given X > from, up to the age `to`, which may be infinite. The probability of lasting to a
 * finite `to` is matched exactly, and otherwise the mean is, if there is one. If `from` is at most the least
 * value of X, nothing is given. */
mdl_status mdl_fit_coxian(mdl_pool *pool, const mdl_distribution *law, double from, double to,
                          uint32_t phases, mdl_fit_aim aim, mdl_coxian *coxian, mdl_misfit *misfit);

/* Both use at most `phases` phases, of which a slice that just waits takes one. X must not be 0 for certain.
 */
mdl_status mdl_fit_ph(mdl_pool *pool, const mdl_distribution *law, uint32_t phases, mdl_fit_aim aim,
                      mdl_fit *fit);
mdl_status mdl_fit_iph(mdl_pool *pool, const mdl_distribution *law, uint32_t phases, mdl_fit_aim aim,
                       mdl_fit *fit);

uint32_t mdl_fit_phase_count(const mdl_fit *fit);

/* Whether the law's atoms are measurements, which stand for a density that is not known. */
bool mdl_is_sampled(const mdl_distribution *law);

#endif
