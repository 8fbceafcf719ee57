/* One solution: opens a run, lets one engine answer, and makes sure that nothing asked for was passed over.
 */
#include "study/point.h"

#include "core/ledger.h"
#include "core/rows.h"
#include "export/export.h"

static mdl_status check_exports(mdl_run *run) {
    for (uint32_t i = 0; i < run->options.export_count; i++)
        if (!(run->ledger->exports_taken >> i & 1))
            return mdl_fail(run, MDL_BAD_USAGE, 0,
                            "--export %s was not written: it does not apply to this %s model and its queries",
                            run->options.exports[i], run->model->kind);
    return MDL_OK;
}

static mdl_status refuse_unanswered(mdl_run *run) {
    const mdl_model *model = run->model;
    mdl_pool pool = mdl_pool_open(run);
    bool *answered = MDL_NEW(&pool, model->query_count, bool);
    mdl_status status = answered ? MDL_OK : MDL_LIMIT;
    for (size_t i = 0; i < run->ledger->row_count && !status; i++) {
        const uintptr_t q =
            ((uintptr_t)run->ledger->rows[i].query - (uintptr_t)model->queries) / sizeof(mdl_query);
        if (q < model->query_count)
            answered[q] = true;
    }
    for (uint32_t q = 0; q < model->query_count && !status; q++)
        if (!answered[q])
            status = mdl_refuse_query(run, &model->queries[q], "no method answers this query in a %s model",
                                      model->kind);
    mdl_pool_close(&pool);
    return status;
}

static mdl_status answer(mdl_run *run) {
    const mdl_model *model = run->model;
    const bool simulate = mdl_forced(run, MDL_METHOD_SIMULATE);
    mdl_status (*const engine)(mdl_run *) = simulate ? model->simulator : model->engine;
    if (!engine)
        return mdl_fail(run, MDL_BAD_USAGE, 0, "this solver was built without %s",
                        simulate ? "the simulator" : "a numerical engine");
    mdl_pool pool = mdl_pool_open(run);
    mdl_status status = model->prepare ? model->prepare(&pool, &run->model) : MDL_OK;
    if (!status && model->explain_text)
        status = mdl_explain(run);
    if (!status)
        status = engine(run);
    /* An engine that has the whole chain exports it. The simulator has none. */
    if (!status && run->options.export_count && !run->ledger->exports_taken)
        status = mdl_export_chain(run, NULL);
    run->model = model;
    mdl_pool_close(&pool);
    if (!status || status == MDL_MISSED)
        status = run->status;
    if (!status)
        status = refuse_unanswered(run);
    return status ? status : check_exports(run);
}

mdl_status mdl_solve_once(const mdl_model *model, const mdl_options *options, mdl_memo *memo,
                          mdl_results *results) {
    mdl_run run;
    mdl_status status = mdl_run_open(&run, model, options);
    run.memo = memo;
    return mdl_conclude(&run, status ? status : answer(&run), results);
}
