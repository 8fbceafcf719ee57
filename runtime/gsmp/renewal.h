/* Curves of a product with one clock at a time, from its Markov renewal equations. */
#ifndef MDL_GSMP_RENEWAL_H
#define MDL_GSMP_RENEWAL_H

#include "gsmp/curves.h"
#include "gsmp/march.h"

/* Solves on ever finer grids. Lines that they cannot give keep an infinite error. The work, in rough
 * nanoseconds, is taken from *effort. *final is false if a lattice may do better. */
mdl_status mdl_refine_grids(mdl_run *run, const mdl_product *product, const mdl_task *task,
                            const mdl_outset *starts, double tolerance, double *effort, mdl_sheet *sheet,
                            bool *final);

typedef struct mdl_grid_plan {
    const mdl_task *task;
    const mdl_outset *starts;
    const mdl_subchains *all;
    const mdl_basis *basis;
    double width, negligible; /* as in mdl_march */
    double tolerance;         /* of a geometric series */
    bool ragged;              /* an atom, or an edge of a density, lies within a cell */
} mdl_grid_plan;

/* The errors of its readings are those that one grid shows by itself. It stops once *effort is negative. */
mdl_status mdl_trace_grid(mdl_pool *pool, const mdl_grid_plan *plan, double *effort, mdl_tracer *tracer);

/* A signal in one cell: its level just before the cell, and its slope as a series of P_n, in cells. */
typedef struct mdl_stretch {
    double level, slope[MDL_NODES];
    mdl_estimate first_slope; /* as in mdl_march */
    double turnover;          /* the size of the terms in that slope */
    double dropped;           /* the mass so far */
    size_t first_jump;
} mdl_stretch;

/* At x, from 0 up to 1, and without the jumps. Where the slope may jump within a cell, `neighbours` has the
 * cells before and after it; else it is NULL. The former may be NULL too. */
mdl_reading mdl_read_stretch(const mdl_stretch *stretch, const mdl_stretch *const *neighbours, double x);

/* What a pole may add to the errors at x > 0, unseen by the series. Unless the grid is ragged, poles lie at
 * the starts of cells. */
mdl_reading mdl_doubt_of_pole(const mdl_stretch *stretch, double x, bool ragged);

/* Watches for the time from which a march only shrinks by a constant factor in each cell. */
typedef struct mdl_coast {
    mdl_nodal *before; /* the last cohort, and then the first batch */
    double since, mass;
    double growth; /* that factor, less 1 */
    double unrest; /* the largest relative departure from it, since that cell */
    bool whole;    /* no batch is older than that cell */
} mdl_coast;

mdl_status mdl_coast_open(const mdl_march *march, mdl_coast *coast);

/* After each cell. */
void mdl_coast_watch(const mdl_march *march, mdl_coast *coast);

/* Whether so many further cells can be told to within the tolerance. */
bool mdl_can_coast(const mdl_coast *coast, double cells, double tolerance);

/* Makes the last stretch the one `cells` later. Returns the doubt about its level and its slope. */
mdl_reading mdl_coast_on(const mdl_coast *coast, double cells, bool accumulates, mdl_stretch *stretch);

#endif
