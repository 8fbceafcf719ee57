/* The engine for chains with infinitely many states: hands each query to its kind of answer. */
#include <string.h>

#include "core/query.h"
#include "core/rows.h"
#include "markov/markov.h"
#include "truncate/answers.h"

enum { FEW_STATES = 2000, MOST_LISTED_STATES = 300000 };

static mdl_status answer_exactly(void *context, mdl_round *round) {
    mdl_process process;
    const mdl_status status = mdl_process_of_chain(round->pool, &round->chain, &process);
    return status ? status : mdl_answer_query(&process, *(const mdl_query **)context);
}

static mdl_status answer_from_all(mdl_study *study, const mdl_query *query) {
    mdl_pool pool = mdl_pool_open(study->run);
    mdl_kept kept;
    bool finite = false;
    mdl_status status = mdl_kept_open(&pool, study, &kept);
    status = status ? status : mdl_keep_all(&kept, NULL, NULL, MOST_LISTED_STATES, &finite);
    if (!status && finite)
        status = mdl_refine(&kept, &query, 1, answer_exactly, &query);
    else if (!status)
        status = mdl_refuse_query(
            study->run, query,
            "\\from{all} would need a row for each of infinitely many states, and this model is no QBD, in "
            "which one row could stand for many: ask from the initial state or from a source");
    mdl_pool_close(&pool);
    return status;
}

static mdl_status answer(mdl_study *study, const mdl_query *query) {
    if (query->from_all)
        return answer_from_all(study, query);
    const bool timed = mdl_names_time(query) && query->kind != MDL_PASSAGE && query->kind != MDL_MOMENTS;
    return timed ? mdl_answer_timed(study, query) : mdl_answer_untimed(study, query);
}

/* The two rules are about the function, whatever can be reached. */
static mdl_status check_finite(mdl_study *study) {
    if (mdl_forced(study->run, MDL_METHOD_DRIFT | MDL_METHOD_MOMENTS))
        return MDL_OK;
    mdl_pool pool = mdl_pool_open(study->run);
    mdl_kept kept;
    mdl_status status = mdl_kept_open(&pool, study, &kept);
    status = status ? status : mdl_keep_all(&kept, NULL, NULL, FEW_STATES, &study->finite);
    mdl_pool_close(&pool);
    return status;
}

/* A table of results has no room for what its estimates rest on. */
static void note_caveats(mdl_run *run) {
    size_t count;
    const mdl_row *rows = mdl_rows(run, &count);
    const char *last = "";
    for (size_t k = 0; k < count; k++)
        if (!rows[k].missed && rows[k].message && rows[k].error_kind == MDL_ESTIMATE &&
            strcmp(rows[k].message, last) != 0) {
            last = rows[k].message;
            mdl_say(run, MDL_NOTE, rows[k].query->site, "errors are estimates, not bounds: %s", last);
        }
}

mdl_status mdl_truncate_engine(mdl_run *run) {
    const mdl_model *model = run->model;
    mdl_pool pool = mdl_pool_open(run);
    mdl_study *study = MDL_NEW(&pool, 1, mdl_study);
    const mdl_query **long_run = MDL_NEW(&pool, model->query_count, const mdl_query *);
    mdl_status status = study && long_run ? mdl_study_open(&pool, study) : MDL_LIMIT;
    status = status ? status : check_finite(study);
    size_t count = 0;
    for (uint32_t q = 0; q < model->query_count && !status; q++)
        if (mdl_is_long_run(&model->queries[q]))
            long_run[count++] = &model->queries[q];
    if (!status && (count || !model->query_count))
        status = mdl_answer_long_run(study, long_run, count);
    for (uint32_t q = 0; q < model->query_count && !status; q++)
        if (!mdl_is_long_run(&model->queries[q]))
            status = answer(study, &model->queries[q]);
    if (!status)
        note_caveats(run);
    if (!status && study->states)
        status = mdl_set_fact(run, "states", (double)study->states);
    if (!status && study->states)
        status = mdl_set_fact(run, "transitions", (double)study->transitions);
    mdl_pool_close(&pool);
    return status;
}
