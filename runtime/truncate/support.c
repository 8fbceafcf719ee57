/* The states in which a condition or a measure is not 0. */
#include "truncate/envelope.h"

typedef struct finder {
    mdl_study *study;
    uint32_t formula;
    const mdl_query *counter; /* a count measure whose formula it is, or NULL */
    const mdl_term *term;
    mdl_pool *pool;
    mdl_points *support;
} finder;

static mdl_poly nonzero_on(void *context, const mdl_poly *state, const mdl_poly *unbounded) {
    const finder *f = context;
    mdl_algebra *algebra = &f->study->algebra;
    (void)unbounded;
    if (!mdl_algebra_value(algebra, f->formula, state).top.count || mdl_algebra_failed(algebra))
        return (mdl_poly){0};
    mdl_find_outcomes(&f->study->outcomes, state);
    return mdl_poly_number(&algebra->stack, !f->study->outcomes.vanishing);
}

static mdl_status check_state(void *context, const int64_t *values, bool visit, bool *holds) {
    const finder *f = context;
    mdl_status status = MDL_OK;
    bool valid = !f->term || mdl_probe_term(&f->study->probe, f->term, values) != 0;
    if (valid)
        status = mdl_probe_moves(&f->study->probe, values, &valid);
    *holds = !valid || (!f->term && mdl_counted_rate(f->study, f->counter) == 0);
    return status || *holds || !visit ? status : mdl_points_add(f->pool, f->support, values);
}

static mdl_status find(finder *f, size_t most, bool *complete) {
    const mdl_claim claim = {f, nonzero_on, check_state, "looking for the states of a condition",
                             (double)most};
    mdl_cover cover = {0};
    *f->support = (mdl_points){0};
    const mdl_status status = mdl_cover_all(f->study, &claim, &cover);
    *complete = cover.verdict == MDL_PROVED;
    return status;
}

mdl_status mdl_find_support(mdl_study *study, uint32_t formula, const mdl_term *term, size_t most,
                            mdl_pool *pool, mdl_points *support, bool *complete) {
    return find(&(finder){study, formula, NULL, term, pool, support}, most, complete);
}

mdl_status mdl_is_always_zero(mdl_study *study, const mdl_query *query, bool *zero) {
    const mdl_query_formulas *own = mdl_formulas_of(study, query);
    mdl_pool scratch = mdl_pool_open(study->run);
    mdl_points support;
    finder f = {study, own->target, NULL, &query->target, &scratch, &support};
    if (query->kind == MDL_STATE_MEASURE)
        f = (finder){study, own->reward, NULL, &query->expression, &scratch, &support};
    if (query->kind == MDL_COUNT_MEASURE)
        f = (finder){study, own->reward, query, NULL, &scratch, &support};
    *zero = false;
    const mdl_status status = own->counts_immediate ? MDL_OK : find(&f, 0, zero);
    mdl_pool_close(&scratch);
    return status;
}
