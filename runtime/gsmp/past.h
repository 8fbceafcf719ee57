/* Starts that find the one clock running.
 *
 * Let v be the rate at which clocks began, by state, and Q the generator of the subordinated chains before
 * the task starts. Then the clocks that have the age x at the start have the density v exp(Q x) C (1 - F(x)),
 * where C is the rate of starting: that of the links into sources, or 1 in a source under
 * \sourceweight{steady}.
 */
#ifndef MDL_GSMP_PAST_H
#define MDL_GSMP_PAST_H

#include "gsmp/subchains.h"

/* Every state has a seat, so any task that seats them all has the same ones. */
typedef struct mdl_past {
    mdl_subchains all;  /* Q */
    double *entries;    /* v, by seat */
    mdl_graph cuts;     /* C, with hops as in `all.inner`; without the starts that end the task at once */
    double fastest_cut; /* its largest row sum */
    double *fresh;      /* for each state of the product: the starts there in which no clock has an age */
} mdl_past;

/* The probability of start k, and that no clock has an age in it. */
static inline double mdl_fresh_share(const mdl_outset *starts, size_t k) {
    return starts->past ? starts->past->fresh[starts->node[k]] : starts->probability[k];
}

/* What the rest of those clocks' runs does. With T the time since the start, m <= task->orders and a stride
 * of 2 (orders + 1) for each seat, sums[m] is E[T^m; the clock runs out there], and sums[orders + 1 + m] is
 * the mean integral of T^m over the stay there. *sums is NULL if *effort, from which the work is taken, is
 * too little.
 */
mdl_status mdl_finish_past(mdl_pool *pool, const mdl_past *past, const mdl_task *task, double *effort,
                           const double **sums);

#endif
