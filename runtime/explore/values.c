/* A term of the model, in every state of a chain. */
#include "explore/explore.h"

#include <math.h>

#include "explore/paths.h"

/* Fills whichever of `values` and `marks` is not NULL. */
static mdl_status evaluate(mdl_pool *pool, const mdl_chain *chain, const mdl_term *term, double *values,
                           bool *marks) {
    mdl_frame frame = mdl_frame_of(pool->run, &chain->layout);
    for (uint32_t i = 0; i < chain->rates.size; i++) {
        const double value = mdl_term_value(&frame, term, mdl_chain_state(chain, i));
        if (!frame.fault.kind && !isfinite(value))
            frame.fault = (mdl_fault){MDL_FAULT_NOT_FINITE, term->site, MDL_NONE, MDL_NONE, .real = value};
        if (frame.fault.kind)
            return mdl_fail_fault(pool->run, &frame, mdl_chain_state(chain, i),
                                  mdl_path_text(pool, chain, i));
        if (values)
            values[i] = value;
        else
            marks[i] = value != 0;
        if (i % 1024 == 1023 && mdl_progress(pool->run, (double)i / chain->rates.size, "evaluating a query"))
            return MDL_LIMIT;
    }
    return MDL_OK;
}

mdl_status mdl_chain_values(mdl_pool *pool, const mdl_chain *chain, const mdl_term *term, double **values) {
    *values = MDL_NEW(pool, chain->rates.size, double);
    return *values ? evaluate(pool, chain, term, *values, NULL) : MDL_LIMIT;
}

mdl_status mdl_chain_marks(mdl_pool *pool, const mdl_chain *chain, const mdl_term *condition, bool absent,
                           bool **marks) {
    const mdl_term fallback = {.constant = absent};
    *marks = MDL_NEW(pool, chain->rates.size, bool);
    return *marks ? evaluate(pool, chain, condition->site || condition->compute ? condition : &fallback, NULL,
                             *marks)
                  : MDL_LIMIT;
}
