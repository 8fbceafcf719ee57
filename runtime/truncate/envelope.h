/* How large a function of the state can be, over all the infinitely many states. */
#ifndef MDL_TRUNCATE_ENVELOPE_H
#define MDL_TRUNCATE_ENVELOPE_H

#include "truncate/cover.h"

/* |f| <= factor * R^degree. The factor is infinite if no power of R up to MDL_MAX_DEGREE will do. `caveat` is
 * NULL if this is proved, and otherwise says what it rests on. */
typedef struct mdl_envelope {
    double factor;
    uint32_t degree;
    const char *caveat;
} mdl_envelope;

/* Of a polynomial in the unbounded variables. */
mdl_envelope mdl_envelope_of_poly(const mdl_study *study, mdl_poly poly);

/* Of a term, given with its formula. */
mdl_status mdl_envelope_of_term(mdl_study *study, uint32_t formula, const mdl_term *term,
                                mdl_envelope *envelope);

/* Of a measure's expression, or of the rate of the firings that it counts. */
mdl_status mdl_envelope_of_measure(mdl_study *study, const mdl_query *query, mdl_envelope *envelope);

/* Of the total rate out of a state. */
mdl_status mdl_envelope_of_rates(mdl_study *study, mdl_envelope *envelope);

/* Lists the tangible states of the cells in which a term is not 0, if it can prove that they are at most
 * `most`; then *complete is set. */
mdl_status mdl_find_support(mdl_study *study, uint32_t formula, const mdl_term *term, size_t most,
                            mdl_pool *pool, mdl_points *support, bool *complete);

/* Whether it can prove that a measure is 0 in every state, or that no state is a target of another query. */
mdl_status mdl_is_always_zero(mdl_study *study, const mdl_query *query, bool *zero);

/* The rate of the firings that a count measure counts, in the latest state of the probe. */
double mdl_counted_rate(const mdl_study *study, const mdl_query *query);

static inline const mdl_query_formulas *mdl_formulas_of(const mdl_study *study, const mdl_query *query) {
    return &study->formulas->queries[query - study->run->model->queries];
}

#endif
