/* The expected total of a measure until a condition holds. The expected times before that are
 * matrix-geometric too, with the R of a tail in which the condition stops the process. */
#include "core/rows.h"
#include "qbd/answer.h"
#include "qbd/geometric.h"

static void clear_stopped(const mdl_qbd *q, const mdl_qbd_sets *sets, const mdl_qbd_function *f) {
    const size_t below = mdl_qbd_first(q, f->level);
    for (size_t state = 0; state < below; state++)
        f->values[state] = sets->target[mdl_qbd_fold(q, state, sets->level)] ? 0 : f->values[state];
    for (size_t k = 0; k < ((size_t)f->degree + 1) * q->phases; k++)
        if (sets->target[mdl_qbd_fold(q, below + k, sets->level)])
            f->coefficient[k] = f->slack[k] = 0;
}

/* 1 or -1 if the measure has that sign, and stays away from 0, in every state that does not stop; else 0. */
static int strict_sign(const mdl_qbd *q, const mdl_qbd_sets *sets, const mdl_qbd_function *f) {
    const size_t below = mdl_qbd_first(q, f->level), count = below + ((size_t)f->degree + 1) * q->phases;
    bool positive = true, negative = true;
    for (size_t k = 0; k < count; k++) {
        const double value = k < below ? f->values[k] : f->coefficient[k - below];
        if (sets->target[mdl_qbd_fold(q, k, sets->level)] || (value == 0 && k >= below + q->phases))
            continue;
        positive &= value > 0;
        negative &= value < 0;
    }
    return positive ? 1 : negative ? -1 : 0;
}

static mdl_status find_times(mdl_pool *pool, const mdl_qbd *q, const mdl_qbd_fate *fate,
                             const mdl_probabilities *start, mdl_qbd_times *times, const char **why) {
    mdl_system *system;
    mdl_solution below;
    mdl_status status = mdl_qbd_times_open(pool, q, &fate->tail, times, why);
    if (status || *why)
        return status;
    status = mdl_system_open(pool, &fate->censored.rates, fate->sure, &system);
    if (!status)
        status = mdl_system_solve(pool, system, MDL_VISITS, start->value, start->error,
                                  &(mdl_goal){.tolerance = mdl_target(q->run, MDL_ACCUMULATED) / 8}, &below);
    if (status)
        return status;
    times->origin = mdl_origin_with(times->origin, mdl_origin_of(&below));
    return mdl_qbd_times_start(times, fate->censored.level, (mdl_amounts){below.value, below.error});
}

static mdl_status add_endless(const mdl_qbd *q, const mdl_query *query, const mdl_qbd_fate *fate, int sign,
                              const char **why) {
    *why = sign ? mdl_qbd_why_endless(fate)
                : "the time until the condition holds has no finite mean, and a total over it is then found "
                  "only for a "
                  "measure that stays on one side of 0";
    return *why ? MDL_OK
                : mdl_add_estimate(q->run, query, MDL_ACCUMULATED, NAN,
                                   (mdl_estimate){sign > 0 ? INFINITY : -INFINITY, 0},
                                   (mdl_origin){MDL_BOUND, "graph", NULL}, INFINITY);
}

mdl_status mdl_qbd_answer_until(mdl_pool *pool, mdl_qbd *q, const mdl_query *query, const char **why) {
    mdl_qbd_sets sets;
    mdl_qbd_fate fate = {0};
    mdl_qbd_function f;
    mdl_qbd_start initial;
    mdl_probabilities start;
    mdl_status status = mdl_qbd_sets_of(pool, q, query, &sets, why);
    if (!status && !*why)
        status = mdl_qbd_find_fate(pool, q, &sets, &fate, why);
    if (!status && !*why)
        status = mdl_qbd_function_of(pool, q, query, fate.censored.level, &f, why);
    if (!status && !*why)
        status = mdl_qbd_start_of(pool, q, query, &initial, why);
    if (!status && !*why)
        status = mdl_qbd_pad_weights(pool, &initial.weights, fate.censored.rates.size, &start);
    if (status || *why)
        return status;

    bool runs = false;
    for (uint32_t state = 0; state < q->head; state++) {
        if (q->initial[state] > 0 && !fate.sure[state] && !fate.target[state])
            return add_endless(q, query, &fate, strict_sign(q, &sets, &f), why);
        runs |= q->initial[state] > 0 && fate.sure[state];
    }
    mdl_qbd_times times = {.origin = {MDL_BOUND, "graph", NULL}};
    mdl_estimate total = {0, 0};
    double size = 0;
    clear_stopped(q, &sets, &f);
    if (runs)
        status = find_times(pool, q, &fate, &start, &times, why);
    if (runs && !status && !*why)
        status = mdl_qbd_total(&times, &f, &total, &size);
    if (status || *why)
        return status;
    const double at_start = q->counted_at_start[query - q->run->model->queries];
    size += at_start;
    total.value += at_start;
    total.error += (2 * q->rate_error + fate.tail.rounding) * size;
    return mdl_add_estimate(q->run, query, MDL_ACCUMULATED, NAN, total, times.origin, size);
}
