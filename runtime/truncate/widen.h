/* Adds the error from what is left out to rows that were computed on the kept set. */
#ifndef MDL_TRUNCATE_WIDEN_H
#define MDL_TRUNCATE_WIDEN_H

#include "truncate/envelope.h"
#include "truncate/kept.h"

/* How far the truth may be from each kind of result on the kept set. One that is infinite takes the row's
 * value away; the set goes on growing for its sake unless there is a `refusal`. */
typedef struct mdl_remainder {
    double probability; /* also of a distribution */
    double cdf, pdf;
    double first, second;          /* of a measure's mean or total, and of its mean square */
    double largest;                /* at least the size of its mean */
    const double *moments;         /* by order, from 1 */
    const mdl_estimate *quantiles; /* these replace the rows' own */
    double relative;               /* a further part of each value but a probability */
    double start_error;            /* the relative error of the start, which the rows do not yet have */

    double size;                        /* of the terms that may cancel in a mean or a total */
    const char *caveat, *growth_caveat; /* of every row, and of the rows that are not probabilities */
    const char *refusal;
    bool proves_little; /* a part of the error is from a solver's estimate */
} mdl_remainder;

/* Takes back the rows from `first` on, and adds them again as rows of `query`. It decides a \bound, and
 * raises round->shortfall. */
mdl_status mdl_widen_rows(mdl_round *round, size_t first, const mdl_query *query,
                          const mdl_remainder *remainder);

/* Raises round->shortfall under \epsilon, from round->left_out. */
void mdl_judge_left_out(mdl_round *round);

/* While more than this is left out, rows are not worth forming. */
#define MDL_MUCH_LEFT_OUT 1e-3

/* Asks for another round, in place of rows. */
void mdl_postpone_rows(mdl_round *round);

/* A product in which 0 wins over infinity: what never happens costs nothing. */
static inline double mdl_cost_of(double amount, double price) {
    return amount == 0 || price == 0 ? 0 : amount * price;
}

static inline bool mdl_wants_spread(const mdl_query *query) {
    return (query->estimators & (MDL_WANT_VARIANCE | MDL_WANT_STDDEV)) != 0;
}

/* The refusal for a measure without an envelope. */
extern const char mdl_no_envelope[];

#endif
