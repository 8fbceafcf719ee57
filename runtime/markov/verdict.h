/* The rows of a \reach or a \transient: probabilities, or with \bound whether a comparison holds.
 *
 * Here a probability with the error 0 is exact, and any other is known to lie strictly between 0 and 1.
 */
#ifndef MDL_MARKOV_VERDICT_H
#define MDL_MARKOV_VERDICT_H

#include "markov/process.h"

typedef struct mdl_question {
    mdl_run *run;
    const mdl_query *query;
    double bound; /* NaN without \bound */
    double tolerance;
} mdl_question;

/* What the graph shows of the probability from each state. */
typedef struct mdl_possibilities {
    bool *may_hit, *may_miss;
} mdl_possibilities;

mdl_status mdl_question_open(mdl_run *run, const mdl_query *query, mdl_question *question);

/* Whether the graph alone answers it, as it does a comparison with 0 or 1. */
static inline bool mdl_is_qualitative(const mdl_question *question) {
    return question->bound == 0 || question->bound == 1;
}

/* 0, 1, or a half with the error of a half: what the graph says of one state, or of a weighted start. */
mdl_estimate mdl_possible_from(const mdl_possibilities *graph, uint32_t state);
mdl_estimate mdl_possible_under(const mdl_possibilities *graph, const mdl_probabilities *start);

/* As mdl_shortfall, but 0 once the probability is clear of the bound, which may be NaN. */
double mdl_verdict_shortfall(double bound, double tolerance, mdl_estimate probability, mdl_error_kind kind,
                             double scale);

mdl_status mdl_add_verdict(const mdl_question *question, double at, mdl_estimate probability,
                           mdl_origin origin, double scale);

/* A row for each state of the chain. `solution` may be NULL if the question is qualitative. */
mdl_status mdl_add_verdicts(const mdl_question *question, double at, const mdl_chain *chain,
                            const mdl_possibilities *graph, const mdl_solution *solution, double scale);

#endif
