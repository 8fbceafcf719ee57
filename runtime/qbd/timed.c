/* Measures at given times or up to a time, from the initial state. They need no steady state: the engine for
 * finite chains answers on the levels within reach, and the risk of climbing higher joins the error. */
#include "core/rows.h"
#include "markov/markov.h"
#include "qbd/answer.h"

static double largest_of(const double *values, size_t count) {
    double largest = 0;
    for (size_t k = 0; k < count; k++)
        largest = fmax(largest, fabs(values[k]));
    return largest;
}

/* The root of the sum over k >= 0 of the measure's square up to level top + k, times ratio^-k. Beyond the cut
 * a polynomial's square grows by less than the root of the ratio in each level, since ratio^top is above
 * e^90. */
static double size_beyond(const mdl_qbd *q, const mdl_qbd_function *f, const mdl_qbd_cut *cut) {
    double size = largest_of(f->values, mdl_qbd_first(q, f->level));
    for (size_t d = 0; d <= f->degree; d++)
        size += (largest_of(f->coefficient + d * q->phases, q->phases) +
                 largest_of(f->slack + d * q->phases, q->phases)) *
                pow(cut->top, (double)d);
    return size / (1 - 1 / sqrt(cut->ratio));
}

static mdl_status answer_part(const mdl_qbd *q, const mdl_query *query, const mdl_qbd_function *f,
                              const mdl_qbd_cut *cut, mdl_qbd_amendment *amendment) {
    mdl_pool scratch = mdl_pool_open(q->run);
    const size_t first = mdl_row_count(q->run);
    mdl_chain chain;
    mdl_process process;
    double *values = NULL;
    /* Without a proof, the size is only sampled. */
    mdl_status status = f ? MDL_OK : mdl_qbd_rewards(&scratch, q, query, cut->top, &values);
    if (!status)
        amendment->size =
            f ? size_beyond(q, f, cut) : cut->top * fmax(largest_of(values, mdl_qbd_first(q, cut->top)), 1);
    if (!status)
        status = mdl_qbd_chain(&scratch, q, cut->top, &chain);
    if (!status)
        status = mdl_process_of_chain(&scratch, &chain, &process);
    if (!status)
        status = mdl_answer_query(&process, query);
    mdl_pool_close(&scratch);
    return status ? status : mdl_qbd_amend_rows(q->run, first, amendment);
}

mdl_status mdl_qbd_answer_timed_measure(mdl_pool *pool, mdl_qbd *q, const mdl_query *query,
                                        const char **why) {
    const size_t first = mdl_row_count(q->run);
    const bool proved = !mdl_qbd_proofs(q, query)->expression.obstacle;
    mdl_numbers times;
    mdl_qbd_function f;
    mdl_status status = mdl_query_times(pool, query, &times);
    if (!status && proved)
        status = mdl_qbd_function_of(pool, q, query, 1, &f, why);
    const double risks[] = {MDL_QBD_RISK, MDL_QBD_LEAST_RISK};
    for (int k = 0; k < 2 && !status && !*why; k++) {
        mdl_qbd_amendment amendment = {query, proved ? MDL_BOUND : MDL_ESTIMATE, .risk = risks[k]};
        mdl_qbd_cut cut;
        mdl_keep_rows(q->run, first);
        status = mdl_qbd_find_cut(pool, q, 0, times.values[times.count - 1], risks[k], &cut, why);
        if (!status && !*why)
            status = answer_part(q, query, proved ? &f : NULL, &cut, &amendment);
        if (!amendment.spoilt)
            break;
    }
    return status;
}
