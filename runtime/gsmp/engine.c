/* Explores the model as if any enabled transition could fire next; the routes then add the delays. */
#include "gsmp/gsmp.h"

#include "gsmp/queries.h"

static mdl_status diagnose(mdl_routes *routes) {
    mdl_pool scratch = mdl_pool_open(routes->pool->run);
    mdl_classes classes;
    mdl_status status = mdl_find_classes(&scratch, &routes->chain->rates, &classes);
    if (!status) {
        routes->reducible = classes.count > 1;
        status = mdl_diagnose_classes(scratch.run, routes->chain, &classes);
    }
    mdl_pool_close(&scratch);
    return status;
}

static mdl_status answer(mdl_pool *pool, const mdl_chain *chain) {
    const mdl_model *model = pool->run->model;
    mdl_routes routes = {.pool = pool, .chain = chain};
    for (uint32_t q = 0; q < model->query_count; q++)
        routes.fresh |= model->queries[q].from_all || model->queries[q].source.site;
    bool *done = MDL_NEW(pool, model->query_count, bool);
    mdl_status status = done ? diagnose(&routes) : MDL_LIMIT;
    if (!status)
        status = mdl_catalogue_open(pool, MDL_USE_DELAY, false, &routes.catalogue);
    if (!status)
        status = mdl_answer_on_phases(&routes, done);
    return status ? status : mdl_answer_by_routes(&routes, done);
}

mdl_status mdl_gsmp_engine(mdl_run *run) {
    mdl_pool pool = mdl_pool_open(run);
    mdl_chain chain;
    mdl_status status = mdl_explore(&pool, &(mdl_exploration){.events = true}, &chain);
    if (!status)
        status = answer(&pool, &chain);
    mdl_pool_close(&pool);
    return status;
}
