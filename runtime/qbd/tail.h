/* The repeating levels, seen from just below them. */
#ifndef MDL_QBD_TAIL_H
#define MDL_QBD_TAIL_H

#include "markov/estimate.h"
#include "qbd/drift.h"
#include "qbd/slab.h"

/* Two further columns follow the phases. A target phase moves to the first and an excluded or frozen one to
 * the second, both at rate 1; climbing for ever leads to the second too. */
enum { MDL_QBD_HIT, MDL_QBD_LOST, MDL_QBD_ENDS };

typedef struct mdl_qbd_tail {
    mdl_qbd_drift drift;
    bool *stopped; /* the phases that move to an end */

    /* A0, A1 without its diagonal, and A2 with the rates to the ends; all in units of `pace`. */
    mdl_slab up, local, down;
    double pace;

    mdl_slab
        descent;   /* G: from each phase, where the level below is entered, or which end comes before that */
    mdl_slab stay; /* N: the time spent in each phase of the level until then, in units of 1 / pace */
    bool *endless; /* the descent may be certain, but has no finite mean */

    double error;      /* relative, of each entry of G and N */
    double rounding;   /* relative, of a product */
    double spread;     /* a further relative error of any result, from the way that `error` builds up in G */
    double floor;      /* and an absolute one, of any probability */
    mdl_origin origin; /* with a trouble, G and N are of no use */
} mdl_qbd_tail;

/* Whether a descent from the phase surely ends below or in a target, and within a finite mean time. */
static inline bool mdl_qbd_is_sure(const mdl_qbd_tail *tail, uint32_t phase) {
    return !tail->endless[phase] &&
           mdl_slab_row(tail->descent, phase)[tail->descent.rows + MDL_QBD_LOST] == 0;
}

/* `target` and `excluded` mark phases, or are both NULL. Sets everything but G, N and their errors. */
mdl_status mdl_qbd_tail_open(mdl_pool *pool, const mdl_qbd *q, const bool *target, const bool *excluded,
                             mdl_qbd_tail *tail);

/* Finds G and N. Exactly those entries of G are positive that are so in truth. */
mdl_status mdl_qbd_tail_solve(mdl_pool *pool, mdl_qbd_tail *tail);

/* The parts of that. The first sets G to 1 where it is positive, climbing for ever apart; the second takes
 * that and solves; the third replaces the estimated error by a proved one, which may be infinite. */
mdl_status mdl_qbd_find_support(mdl_run *run, const mdl_qbd_tail *tail);
mdl_status mdl_qbd_reduce(mdl_run *run, mdl_qbd_tail *tail);
mdl_status mdl_qbd_enclose(mdl_run *run, mdl_qbd_tail *tail);

/* Replaces x by the sum over j of a^j x G^j, where G's ends are absorbing. *relative arrives as the error of
 * the entries of x, and leaves as that of the sum's, or infinite. Those of `a` and G are within
 * `input_error`. */
mdl_status mdl_qbd_sum_series(mdl_run *run, const mdl_qbd_tail *tail, mdl_slab a, double input_error,
                              mdl_slab x, double *relative);

#endif
