/* A semi-Markov model as a Markov renewal process: in each state one event is chosen, and then its time
 * passes. A state whose transitions have rates is held for an exponential time, whichever of them fires. */
#ifndef MDL_SEMIMARKOV_RENEWAL_H
#define MDL_SEMIMARKOV_RENEWAL_H

#include "distribution/catalogue.h"
#include "laplace/tally.h"
#include "markov/process.h"

typedef struct mdl_renewal {
    mdl_pool *pool;
    mdl_chain chain; /* with events; its rates are the weights */
    double *totals;  /* of each state's weights */
    mdl_catalogue *catalogue;
    uint32_t *laws;        /* the catalogue's entry for each event */
    mdl_holding *holdings; /* for each entry; `law` is NULL until a curve needs it */
    bool estimated;        /* some law's moments are estimates, not closed forms */
    double accuracy;       /* the relative error of the laws and the probabilities */

    /* The Markov chain with the same jumps and the same mean stays. It has the same long run, the same totals
     * until a condition and the same probabilities of ever reaching a set. */
    mdl_chain twin;
    mdl_process process;
    double
        *stays; /* the mean time from one event to the next; 0, infinite or NaN ones have a stand-in there */
    bool has_instant_state;
} mdl_renewal;

/* Explores the model. The renewal must not move. */
mdl_status mdl_renewal_open(mdl_pool *pool, mdl_renewal *renewal);

static inline double mdl_event_share(const mdl_renewal *renewal, uint32_t state, size_t event) {
    return renewal->chain.events[event].rate * renewal->chain.events[event].probability /
           renewal->totals[state];
}

/* The start of a passage or a \transient. The embedded chain counts a self-loop with a sojourn time as a
 * jump. */
mdl_status mdl_renewal_start(mdl_pool *pool, mdl_renewal *renewal, const mdl_query *query,
                             const bool *sources, double tolerance, mdl_probabilities *start);

mdl_status mdl_semi_markov_engine(mdl_run *run);

/* The queries that depend on more than the mean stays. `start` is unused with \from{all}. */
mdl_status mdl_add_renewal_passage(mdl_renewal *renewal, const mdl_query *query,
                                   const mdl_probabilities *start, const bool *target, const bool *excluded);
mdl_status mdl_add_renewal_probabilities(mdl_renewal *renewal, const mdl_query *query,
                                         const mdl_probabilities *start, const bool *target,
                                         const bool *excluded);
mdl_status mdl_add_renewal_measure(mdl_renewal *renewal, const mdl_query *query);

#endif
