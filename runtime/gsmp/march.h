/* The Markov renewal equations of a product with one clock at a time, solved forwards, cell by cell.
 *
 * Let a(du) be the probability that a clock begins at the time u, by its state, Q the generator of its
 * subordinated chain and F its law. Then the states at the time t, and the firings, are
 *   p(t) = integral of a(du) exp(Q (t - u)) (1 - F(t - u)),   f(dt) = integral of a(du) exp(Q (t - u)) F(dt -
 * u), and a is the start, plus p times the links that break a clock off, plus f times the links of the
 * clocks.
 *
 * What fixed delays make of the start is followed exactly, in pulses. The rest of a has a density, which is a
 * polynomial in each cell, by Galerkin's method: a cohort. Both are kept as their chain would make them in
 * the middle of the present cell, were F ignored. That separates F, whose part is scalar, from Q.
 */
#ifndef MDL_GSMP_MARCH_H
#define MDL_GSMP_MARCH_H

#include "gsmp/lags.h"
#include "gsmp/subchains.h"

/* A pulse began at the instant `birth`, and a cohort all over the cell that starts then. A probe is the
 * density of a just after that instant: see probes.c. */
typedef enum mdl_batch_kind { MDL_PULSE, MDL_COHORT, MDL_PROBE } mdl_batch_kind;

/* Clocks that began together. */
typedef struct mdl_batch {
    uint32_t chain;
    mdl_batch_kind kind;
    double birth;   /* in cells */
    size_t atom;    /* the first that it has not passed, unless it is a cohort */
    double opening; /* the share of a pulse that outlasts the start of the present cell */
    double beyond;  /* the largest share that outlasts that cell */
    mdl_nodal *block;
} mdl_batch;

/* From the middle of a cell to its nodes and back, to its start and its end, and to the middle of the next.
 */
typedef enum mdl_way { MDL_OUTWARD, MDL_INWARD, MDL_BACK, MDL_HALF, MDL_WHOLE, MDL_WAYS } mdl_way;

typedef struct mdl_track {
    mdl_stride strides[MDL_WAYS];
    mdl_lags *lags;
    double norm; /* of its part of the flow at hand */
} mdl_track;

/* A signal jumps by `amount` at a time, in cells. */
typedef struct mdl_jump {
    double time, amount;
} mdl_jump;

typedef struct mdl_march {
    /* The caller's. Mass below `negligible` is dropped. A signal grows by `rates` in each seat, and by
     * `gains` when its clock runs out. */
    mdl_pool *pool;
    const mdl_subchains *all;
    const mdl_basis *basis;
    double width, negligible;
    const double *rates, *gains;
    bool probes_first, probes_throughout; /* the cells whose first slope is wanted */
    double *effort; /* the work, in rough nanoseconds, is taken from it; it is made negative to give up */

    double cell; /* the next */
    mdl_track *tracks;
    mdl_batch *batches; /* the first holds all that has no clock, and began before the present cell */
    size_t batch_count, batch_room;
    size_t first_new; /* the pulses from this one on are still as they were at their birth */
    bool pulsed;      /* the last cell had a pulse beyond the first */
    double drops;     /* how often negligible mass has been dropped */
    mdl_jump *jumps;
    size_t jump_count, jump_room;

    /* For each seat, in the last cell: p, the density of f, and the density of a as a cohort. */
    mdl_nodal *present, *fired, *born;
    mdl_nodal *ending; /* what sums to p just before the end of that cell */
    mdl_nodal *opening, *expiring, *running, *firing, *flow, *scratch;

    mdl_estimate first_slope; /* of the last cell; its error is infinite if it is not known */
    double probe_doubt;
} mdl_march;

mdl_status mdl_march_open(mdl_march *march);

/* Goes back to the time 0, and to one row of starts. */
mdl_status mdl_march_begin(mdl_march *march, const mdl_task *task, const mdl_outset *starts, uint32_t row);

/* Does one cell. Its results are worthless if the effort has run out. */
mdl_status mdl_march_on(mdl_march *march);

/* ---- Shared by the files of the march ---- */

/* An empty one, at the end of the list; NULL without memory. */
mdl_batch *mdl_add_batch(mdl_march *march, uint32_t chain, mdl_batch_kind kind, double birth);

/* Fires the atoms that are due in the present cell, and adds the pulses to `running`, `firing` and `ending`.
 */
mdl_status mdl_advance_pulses(mdl_march *march);

/* Adds to the batch of a seat's chain that is born at a time, which is looked for from `first` on. */
mdl_status mdl_deposit(mdl_march *march, mdl_batch_kind kind, size_t first, uint32_t seat, double time,
                       double mass);
mdl_status mdl_deposit_probe(mdl_march *march, size_t first, uint32_t seat, double rate);

/* Of the pulse or the probe with this index. */
mdl_status mdl_fire_atom(mdl_march *march, size_t index, const mdl_atom *atom);

/* Sets the first slope, once the pulses have advanced and the cohorts' lags are known. */
mdl_status mdl_advance_probes(mdl_march *march);

/* Adds the probe that goes with a cohort from before the time 0. */
mdl_status mdl_probe_cohort(mdl_march *march, size_t index);

/* The sum over the seats of a mean over the nodes, in absolute values. */
double mdl_block_norm(const mdl_nodal *block, uint32_t size);

/* `norm` bounds that of the block. */
static inline void mdl_march_drift(mdl_march *march, uint32_t chain, const mdl_stride *stride, double norm,
                                   mdl_nodal *block) {
    *march->effort -= mdl_drift(march->all, &march->all->chains[chain], stride, march->negligible / norm,
                                block, march->scratch);
}

#endif
