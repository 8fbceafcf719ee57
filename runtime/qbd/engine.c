/* The engine of quasi-birth-death processes: finds the levels, and hands each query to its method. */
#include <cblas.h>

#include "core/rows.h"
#include "explore/explorer.h"
#include "markov/markov.h"
#include "qbd/answer.h"

static double repeats_from(mdl_frame *frame, const uint64_t *state, mdl_site *site) {
    const mdl_qbd_details *details = frame->model->details;
    return mdl_qbd_threshold(&details->moves, frame, state, site);
}

/* The compiler has refused properties. */
static mdl_qbd_method *method_of(const mdl_query *query) {
    if (query->kind == MDL_PASSAGE || query->kind == MDL_MOMENTS)
        return mdl_qbd_answer_passage;
    if (query->kind == MDL_TRANSIENT || query->kind == MDL_REACH)
        return mdl_qbd_answer_probability;
    if (query->until.site)
        return mdl_qbd_answer_until;
    return mdl_names_time(query) ? mdl_qbd_answer_timed_measure : mdl_qbd_answer_long_run;
}

static mdl_status answer(mdl_qbd *q, const mdl_query *query) {
    mdl_pool pool = mdl_pool_open(q->run);
    const size_t first = mdl_row_count(q->run);
    const char *why = NULL;
    mdl_status status = method_of(query)(&pool, q, query, &why);
    if (!status && why) {
        mdl_keep_rows(q->run, first);
        status = mdl_refuse_query(q->run, query, "%s", why);
    }
    mdl_pool_close(&pool);
    return status;
}

static mdl_status set_facts(mdl_run *run, const mdl_qbd_shape *shape) {
    const mdl_fact facts[] = {{"boundary_states", shape->head},
                              {"phases", shape->phases},
                              {"repeats_from", (double)shape->base},
                              {"level_width", (double)shape->width}};
    mdl_status status = MDL_OK;
    for (int k = 0; k < 4 && !status; k++)
        status = mdl_set_fact(run, facts[k].key, facts[k].value);
    return status;
}

static mdl_status answer_all(mdl_pool *pool, const mdl_qbd_shape *shape) {
    mdl_run *run = pool->run;
    const char *path = mdl_take_export(run, "transient");
    mdl_qbd q;
    openblas_set_num_threads((int)run->options.threads);
    mdl_warn_unfired(run, shape->fired);
    mdl_status status = set_facts(run, shape);
    if (!status)
        status = mdl_qbd_open(pool, shape, &q);
    for (uint32_t k = 0; k < run->model->query_count && !status; k++)
        status = answer(&q, &run->model->queries[k]);
    return status || !path ? status : mdl_qbd_export(&q, path);
}

static mdl_status answer_shape(mdl_pool *pool, const mdl_qbd_shape *shape, const char *name) {
    mdl_run *run = pool->run;
    switch (shape->outcome) {
    case MDL_QBD_REPEATS: return answer_all(pool, shape);
    case MDL_QBD_FINITE:
        mdl_say(run, MDL_DETAIL, 0, "'%s' stays below %lld, so the chain is finite", name,
                (long long)shape->base);
        return mdl_markov_engine(run);
    case MDL_QBD_FAULTS: return mdl_qbd_fail_on_fault(run, shape->base);
    default:
        return mdl_fail(run, MDL_BAD_MODEL, shape->site,
                        "under these parameter values %s '%s', so the model is no QBD\n"
                        "give the values to `mdlc run` or `mdlc build`, or add \\truncation{} to the model",
                        shape->outcome == MDL_QBD_PUMPS
                            ? "a loop of immediate transitions makes a step of any size in"
                            : "this keeps depending on",
                        name);
    }
}

mdl_status mdl_qbd_engine(mdl_run *run) {
    const mdl_qbd_details *details = run->model->details;
    const mdl_qbd_claim claim = {details->level, details->period, details->looks_ahead, repeats_from, 2e9};
    const double began = mdl_now();
    mdl_pool pool = mdl_pool_open(run);
    mdl_qbd_shape shape;
    mdl_status status = mdl_qbd_find_shape(&pool, &claim, &shape);
    run->generate_seconds += mdl_now() - began;
    if (!status)
        status = answer_shape(&pool, &shape, run->model->variables[details->level].name);
    mdl_pool_close(&pool);
    return status;
}
