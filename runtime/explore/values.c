/* A term of the model, in every state of a chain. Threads take a slice of the states each. */
#include "explore/explore.h"

#include <math.h>

#include "explore/paths.h"

enum { LEAST_SLICE = 65536, STRIDE = 1024 };

typedef struct evaluation {
    mdl_run *run;
    const mdl_chain *chain;
    const mdl_term *term;
    double *values; /* one of these two is NULL */
    bool *marks;
} evaluation;

/* Returns the state at which it stopped: `end`, unless there is a fault or the run has failed. */
static uint32_t evaluate_slice(evaluation e, mdl_frame *frame, uint32_t first, uint32_t end) {
    const mdl_term term = *e.term;
    const uint32_t words = e.chain->layout.words;
    const uint64_t *state = mdl_chain_state(e.chain, first);
    for (uint32_t i = first; i < end; i++, state += words) {
        const double value = mdl_term_value(frame, &term, state);
        if (!frame->fault.kind && !isfinite(value))
            frame->fault = (mdl_fault){MDL_FAULT_NOT_FINITE, term.site, MDL_NONE, MDL_NONE, .real = value};
        if (frame->fault.kind ||
            (i % STRIDE == STRIDE - 1 &&
             mdl_progress(e.run, (double)(i - first) / (end - first), "evaluating a query")))
            return i;
        if (e.values)
            e.values[i] = value;
        else
            e.marks[i] = value != 0;
    }
    return end;
}

static mdl_status evaluate(mdl_pool *pool, evaluation e) {
    const uint32_t size = e.chain->rates.size, worth = size / LEAST_SLICE + 1,
                   slices = worth < e.run->options.threads ? worth : e.run->options.threads;
    uint32_t stopped = size;
#pragma omp parallel for num_threads(slices) reduction(min : stopped) if (slices > 1)
    for (uint64_t slice = 0; slice < slices; slice++) {
        mdl_frame frame = mdl_frame_of(e.run, &e.chain->layout);
        const uint32_t end = (uint32_t)(size * (slice + 1) / slices),
                       reached = evaluate_slice(e, &frame, (uint32_t)(size * slice / slices), end);
        stopped = reached < end && reached < stopped ? reached : stopped;
    }
    if (stopped == size)
        return MDL_OK;
    mdl_frame frame = mdl_frame_of(e.run, &e.chain->layout);
    evaluate_slice(e, &frame, stopped, stopped + 1);
    return frame.fault.kind ? mdl_fail_fault(e.run, &frame, mdl_chain_state(e.chain, stopped),
                                             mdl_path_text(pool, e.chain, stopped))
                            : MDL_LIMIT;
}

mdl_status mdl_chain_values(mdl_pool *pool, const mdl_chain *chain, const mdl_term *term, double **values) {
    *values = MDL_NEW(pool, chain->rates.size, double);
    return *values ? evaluate(pool, (evaluation){pool->run, chain, term, *values, NULL}) : MDL_LIMIT;
}

mdl_status mdl_chain_marks(mdl_pool *pool, const mdl_chain *chain, const mdl_term *condition, bool absent,
                           bool **marks) {
    const mdl_term fallback = {.constant = absent},
                   *term = condition->site || condition->compute ? condition : &fallback;
    *marks = MDL_NEW(pool, chain->rates.size, bool);
    return *marks ? evaluate(pool, (evaluation){pool->run, chain, term, NULL, *marks}) : MDL_LIMIT;
}
