/* The part of a law that one slice is to fit, on a grid, and a Coxian law on the same grid. */
#ifndef MDL_FIT_GRID_H
#define MDL_FIT_GRID_H

#include "fit/fit.h"

/* With more phases than this, all have one rate. */
enum { MDL_FREE_PHASES = 64 };

/* Cell k goes from x[k] to x[k + 1], and is extent / 2^depth[k] wide. Ages count from `from`. */
typedef struct mdl_grid {
    const mdl_distribution *law;
    double from, reached; /* the probability of getting so far */
    bool closed;          /* the slice ends at the extent */
    double extent, median, spread;
    uint32_t cells, deepest;
    uint8_t *depth;
    double *x, *survival;
    size_t room;
} mdl_grid;

/* No cell holds more than 1 / resolution of the mass, if that can be helped. */
mdl_status mdl_grid_open(mdl_pool *pool, const mdl_distribution *law, double from, double to,
                         double resolution, mdl_grid *grid);

/* The age that is survived with this probability, within the slice or beyond it. */
double mdl_grid_age(const mdl_grid *grid, double tail);

/* Room for evaluating laws of one size, up to MDL_FREE_PHASES, on one grid. */
typedef struct mdl_births mdl_births;
mdl_status mdl_births_open(mdl_pool *pool, const mdl_grid *grid, uint32_t phases, mdl_births **births);

/* Sets survival[0 .. cells]. */
void mdl_births_survival(mdl_births *births, const mdl_coxian *law, double *survival);

/* After that: turns the derivatives of a function by each survival into those by each rate and weight. */
void mdl_births_gradient(mdl_births *births, const mdl_coxian *law, const double *by_survival,
                         double *by_rate, double *by_weight);

/* The survival on the grid of a law of any size. */
mdl_status mdl_coxian_survival(mdl_run *run, const mdl_grid *grid, const mdl_coxian *law, double *survival);

mdl_status mdl_coxian_survival_at(mdl_run *run, const mdl_coxian *law, double x, double *survival);

/* E[X^0] .. E[X^3]. */
void mdl_coxian_moments(const mdl_coxian *law, double moments[4]);

/* Of all laws with so many phases and this mean, it varies least (Aldous and Shepp). */
mdl_status mdl_erlang_open(mdl_pool *pool, uint32_t phases, double mean, mdl_coxian *law);

/* A mixture of Erlang laws with one rate, fitted to a grid that is not closed. */
mdl_status mdl_fit_erlangs(mdl_pool *pool, const mdl_grid *grid, uint32_t phases, mdl_coxian *law);

/* A law of at most MDL_FREE_PHASES phases, with all its rates and weights optimised. */
mdl_status mdl_fit_freely(mdl_pool *pool, const mdl_grid *grid, uint32_t phases, mdl_fit_aim aim,
                          mdl_coxian *law);

/* The sum over the cells, and the rest of an open grid, of the absolute difference of their masses. */
double mdl_grid_difference(const mdl_grid *grid, const double *survival);

#endif
