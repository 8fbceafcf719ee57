/* A clock's distribution as a grid sees it: by its integrals against polynomials, which are exact for any
 * law. Times are counted in cells.
 */
#ifndef MDL_GSMP_LAGS_H
#define MDL_GSMP_LAGS_H

#include "gsmp/basis.h"
#include "gsmp/product.h"

/* A time that rounding alone keeps from the start of a cell is put there. */
static inline double mdl_snapped(double time) {
    return fabs(time - round(time)) <= 1e-12 * time ? round(time) : time;
}

/* What a clock that began at one instant does in one cell, as integrals of P_n. */
typedef struct mdl_window {
    double running[MDL_DEGREES];     /* against the probability that it runs */
    double density[MDL_DEGREES + 1]; /* against its density */
    double atoms[MDL_DEGREES + 1];   /* against its atoms, but for those at the very start */
    double prompt, beyond;           /* the mass of the latter, and the mass that outlasts the cell */
    size_t next_atom;                /* the first that is due after the cell */
} mdl_window;

/* `clock` is NULL for one that never runs out, and `atom` its first that is due in the cell or later. */
void mdl_window_open(const mdl_clock *clock, double width, double birth, double cell, size_t atom,
                     mdl_window *window);

/* What clocks that began all over one cell do some whole number of cells later. */
typedef struct mdl_lag {
    mdl_map running,
        firing; /* from the rate at which they began, to their mass and to their rate of firing */
    mdl_nodal outlasting, expiring; /* the same at the very end of the cell, and without the atoms' firings */
    double beyond;                  /* the largest share that outlasts the cell */
} mdl_lag;

/* The caller sets the first three fields. */
typedef struct mdl_lags {
    const mdl_basis *basis;
    const mdl_clock *clock;
    double width; /* of a cell */
    mdl_lag *table;
    size_t count, room;
    mdl_window last;
} mdl_lags;

/* Rough nanoseconds for a window; a lag takes MDL_LAG_COST more. */
double mdl_window_cost(const mdl_clock *clock, const mdl_window *window);
#define MDL_LAG_COST 2000.0

mdl_status mdl_add_lag(mdl_pool *pool, mdl_lags *lags);

#endif
