/* The compiler has proved from where, and with what degree, an expression is a polynomial in the level. So
 * its values in degree + 1 further levels fix it, as the forward differences of Newton's form. */
#include "qbd/terms.h"

#include <math.h>
#include <string.h>

mdl_status mdl_qbd_raise_level(mdl_pool *pool, const mdl_qbd *q, const mdl_qbd_proof *proof, uint32_t *level,
                               const char **why) {
    const mdl_layout *layout = &q->shape.layout;
    mdl_frame frame = mdl_frame_of(q->run, layout);
    double highest = fmax(*level, 1);
    for (uint32_t phase = 0; phase < q->phases; phase++) {
        const uint64_t *state = q->shape.states + ((size_t)q->head + phase) * layout->words;
        const double height = (double)mdl_field_get(&layout->fields[q->details->level], state);
        mdl_site site;
        const double from = mdl_qbd_threshold(proof, &frame, state, &site);
        highest = fmax(highest, 1 + ceil((ceil(from) - height) / (double)q->shape.width));
    }
    const char *name = q->run->model->variables[q->details->level].name;
    if (proof->obstacle)
        *why = mdl_format(pool, "this is not proved to repeat for large '%s': %s", name, proof->obstacle);
    else if (highest > MDL_QBD_NEVER / 1e30)
        *why = mdl_format(pool, "under these parameter values this is not proved to repeat for large '%s'",
                          name);
    else if (!mdl_qbd_fits(q, highest + 2 * MDL_QBD_MAX_DEGREE, 64))
        *why = mdl_format(
            pool, "this repeats only from level %.0f on, and so many levels do not fit in memory", highest);
    else {
        *level = (uint32_t)highest;
        return MDL_OK;
    }
    return *why ? MDL_OK : MDL_LIMIT;
}

static mdl_status evaluate(mdl_pool *pool, const mdl_qbd *q, const mdl_term *term, uint32_t top,
                           double **values) {
    const size_t count = mdl_qbd_first(q, (size_t)top + 1);
    mdl_frame frame = mdl_frame_of(q->run, &q->shape.layout);
    uint64_t *state = MDL_NEW(pool, q->shape.layout.words, uint64_t);
    *values = MDL_NEW(pool, count, double);
    mdl_status status = state && *values ? MDL_OK : MDL_LIMIT;
    for (size_t i = 0; i < count && !status; i++) {
        mdl_qbd_pack(q, i, state);
        const double value = (*values)[i] = mdl_term_value(&frame, term, state);
        if (frame.fault.kind == MDL_FAULT_NONE && !isfinite(value))
            frame.fault = (mdl_fault){MDL_FAULT_NOT_FINITE, term->site, MDL_NONE, .real = value};
        if (frame.fault.kind != MDL_FAULT_NONE)
            status = mdl_fail_fault(q->run, &frame, state, NULL);
        else if (i % 4096 == 0)
            status = mdl_progress(q->run, (double)i / (double)count, "evaluating %u levels", top);
    }
    mdl_release(pool, state);
    return status;
}

mdl_status mdl_qbd_stay_below_faults(mdl_pool *pool, const mdl_qbd *q, const mdl_term *term, uint32_t least,
                                     uint32_t *top) {
    mdl_frame frame = mdl_frame_of(q->run, &q->shape.layout);
    uint64_t *state = MDL_NEW(pool, q->shape.layout.words, uint64_t);
    mdl_status status = state ? MDL_OK : MDL_LIMIT;
    for (size_t i = mdl_qbd_first(q, (size_t)least + 1); !status && i < mdl_qbd_first(q, (size_t)*top + 1);
         i++) {
        mdl_qbd_pack(q, i, state);
        if (!isfinite(mdl_term_value(&frame, term, state)) || frame.fault.kind != MDL_FAULT_NONE)
            *top = mdl_qbd_level_of(q, i) - 1;
        else if (i % 4096 == 0)
            status = mdl_progress(q->run, -1, "evaluating %u levels", *top);
    }
    mdl_release(pool, state);
    return status;
}

mdl_status mdl_qbd_rewards(mdl_pool *pool, const mdl_qbd *q, const mdl_query *query, uint32_t top,
                           double **values) {
    if (query->kind != MDL_COUNT_MEASURE)
        return evaluate(pool, q, &query->expression, top, values);
    const size_t count = mdl_qbd_first(q, (size_t)top + 1);
    const double *counted = q->counted[query - q->run->model->queries];
    *values = MDL_NEW(pool, count, double);
    for (size_t state = 0; *values && state < count; state++)
        (*values)[state] = counted[mdl_qbd_fold(q, state, 1)];
    return *values ? MDL_OK : MDL_LIMIT;
}

/* Turns one phase's values into differences. Whole numbers give exact ones. */
static void take_differences(const mdl_qbd_function *f, uint32_t phases, uint32_t phase) {
    double *c = f->coefficient + phase, largest = 0;
    bool whole = true;
    for (size_t d = 0; d <= f->degree; d++) {
        largest = fmax(largest, fabs(c[d * phases]));
        whole &= c[d * phases] == floor(c[d * phases]);
    }
    const bool exact = whole && largest < 0x1p44;
    for (size_t order = 1; order <= f->degree; order++) {
        for (size_t d = f->degree; d >= order; d--)
            c[d * phases] -= c[(d - 1) * phases];
        f->slack[order * phases + phase] = exact ? 0 : ldexp(4 * MDL_ROUNDING * largest, (int)order);
    }
}

mdl_status mdl_qbd_function_of(mdl_pool *pool, const mdl_qbd *q, const mdl_query *query, uint32_t least,
                               mdl_qbd_function *f, const char **why) {
    const mdl_qbd_query *proofs = mdl_qbd_proofs(q, query);
    const mdl_qbd_proof *proof = query->kind == MDL_COUNT_MEASURE ? &proofs->counted : &proofs->expression;
    *f = (mdl_qbd_function){.level = least, .degree = proof->degree};
    mdl_status status = mdl_qbd_raise_level(pool, q, proof, &f->level, why);
    if (status || *why)
        return status;
    f->slack = MDL_NEW(pool, ((size_t)f->degree + 1) * q->phases, double);
    status = f->slack ? mdl_qbd_rewards(pool, q, query, f->level + f->degree, &f->values) : MDL_LIMIT;
    if (status)
        return status;
    f->coefficient = f->values + mdl_qbd_first(q, f->level);
    for (uint32_t phase = 0; phase < q->phases; phase++)
        take_differences(f, q->phases, phase);
    return MDL_OK;
}

mdl_status mdl_qbd_marks(mdl_pool *pool, const mdl_qbd *q, const mdl_term *condition, uint32_t top,
                         bool **marks) {
    const size_t count = mdl_qbd_first(q, (size_t)top + 1);
    double *values = NULL;
    *marks = MDL_NEW(pool, count, bool);
    const mdl_status status = !*marks           ? MDL_LIMIT
                              : condition->site ? evaluate(pool, q, condition, top, &values)
                                                : MDL_OK;
    for (size_t state = 0; !status && values && state < count; state++)
        (*marks)[state] = values[state] != 0;
    mdl_release(pool, values);
    return status;
}

mdl_status mdl_qbd_sets_of(mdl_pool *pool, const mdl_qbd *q, const mdl_query *query, mdl_qbd_sets *sets,
                           const char **why) {
    const mdl_qbd_query *proofs = mdl_qbd_proofs(q, query);
    const bool until = query->until.site != 0;
    *sets = (mdl_qbd_sets){0};
    mdl_status status =
        mdl_qbd_raise_level(pool, q, until ? &proofs->until : &proofs->target, &sets->level, why);
    if (!status && !*why)
        status = mdl_qbd_raise_level(pool, q, &proofs->excluded, &sets->level, why);
    if (status || *why)
        return status;
    status = mdl_qbd_marks(pool, q, until ? &query->until : &query->target, sets->level, &sets->target);
    if (!status)
        status = mdl_qbd_marks(pool, q, &query->excluded, sets->level, &sets->excluded);
    for (size_t state = 0; !status && state < mdl_qbd_first(q, (size_t)sets->level + 1); state++) {
        sets->target[state] |= !until && !query->target.site;
        if (sets->target[state] && sets->excluded[state])
            (query->kind == MDL_TRANSIENT ? sets->target : sets->excluded)[state] = false;
    }
    if (!status && !until && !memchr(sets->target, true, mdl_qbd_first(q, (size_t)sets->level + 1)))
        mdl_say(q->run, MDL_WARNING, query->target.site,
                "no reachable state satisfies this target condition");
    return status;
}

bool *mdl_qbd_spread_marks(mdl_pool *pool, const mdl_qbd *q, const bool *marks, uint32_t level,
                           size_t count) {
    bool *spread = MDL_NEW(pool, count, bool);
    for (size_t state = 0; spread && state < count; state++)
        spread[state] = marks[mdl_qbd_fold(q, state, level)];
    return spread;
}
