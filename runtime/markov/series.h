/* Forward uniformization as a series of numbers: s_j(k) = start P^k . observer_j.
 *
 *     now_j(t)   = sum_k Poisson(k; qt) s_j(k),
 *     total_j(t) = sum_k Poisson(k; qt) (s_j(0) + ... + s_j(k - 1)) / q.
 *
 * Steps that have not been taken are enclosed, so a series answers at every time, if only loosely.
 */
#ifndef MDL_MARKOV_SERIES_H
#define MDL_MARKOV_SERIES_H

#include "markov/settle.h"

/* An observer's expectation at a time, and its integral up to then. */
typedef struct mdl_reading {
    mdl_estimate now, total;
} mdl_reading;

/* m steps after the last, s_j lies between terms[j].low (1 - hazard.high)^m and terms[j].high (1 -
 * hazard.low)^m, give or take (m + 2) slack times the observer's largest value. hazard.low may be just below
 * 0. */
typedef struct mdl_outlook {
    mdl_range hazard, *terms;
    double slack, mass;
    mdl_origin origin;
} mdl_outlook;

typedef struct mdl_observer {
    const double *packed;
    double largest;
    double yield; /* the most that a unit of mass can add to the total before it is lost; may be infinite */
    mdl_sum running;
} mdl_observer;

typedef struct mdl_term_pair {
    double term, before; /* s_j(k), and the sum of the earlier terms */
} mdl_term_pair;

typedef struct mdl_series {
    mdl_pool *pool;
    const mdl_motion *motion;
    mdl_walker walker;
    mdl_observer *observers;
    mdl_term_pair *pairs; /* step k at k * observer_count */
    size_t capacity;
    bool drains;                   /* every state has a way out */
    struct mdl_frontier *frontier; /* may be NULL */
    double negligible;             /* a chunk with no more mass is dropped */
    mdl_watch watch;
    mdl_outlook outlook;
} mdl_series;

/* The series must then stay where it is. */
mdl_status mdl_series_open(mdl_pool *pool, const mdl_motion *motion, mdl_series *series);

/* Steps on to `steps`. If `wanted` is much further, it also tries to prove that the chain has settled. */
mdl_status mdl_series_extend(mdl_series *series, uint64_t steps, double wanted);

/* The mass that the steps have dropped. Readings leave it out, like an error of the start. */
double mdl_series_dropped(const mdl_series *series);

/* Goes back to step 0, and drops nothing from then on. */
void mdl_series_restart(mdl_series *series);

/* The relative error that forming a term from the walker's vector adds. */
static inline double mdl_series_rounding(const mdl_series *series) {
    const double size = series->walker.stepper.size;
    return fmin(size + 8, size / 1024 + 150) * MDL_ROUNDING;
}

/* Cuts the Poisson weights at `tail`. The errors of the start are left out. */
mdl_status mdl_series_read(const mdl_series *series, double time, double tail, mdl_reading *readings);

#endif
