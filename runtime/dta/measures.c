/* The long-run rows of the measures, from one solve that is accurate enough for each. */
#include "core/rows.h"
#include "dta/answer.h"
#include "markov/measure.h"

typedef struct survey {
    mdl_dta_chain *chain;
    mdl_dta_view *views;
    size_t count;
} survey;

/* Adds the rows of the measures that look before one step, or with `worst` just judges them. */
static mdl_status survey_stage(const survey *self, uint32_t stage, const mdl_probabilities *first_stage,
                               double *worst) {
    mdl_run *run = self->chain->run;
    mdl_pool scratch = mdl_pool_open(run);
    mdl_probabilities states = {0}, outcomes;
    mdl_status status = MDL_OK;
    for (size_t k = 0; k < self->count && !status; k++) {
        const mdl_dta_view *view = &self->views[k];
        if (view->stage != stage)
            continue;
        if (!states.value)
            status = mdl_dta_carry(&scratch, self->chain, first_stage, stage, &states);
        if (!status)
            status = mdl_dta_look(&scratch, view, &states, &outcomes);
        if (!status && worst) {
            outcomes.stray = 0; /* no solver can reduce it */
            *worst = fmax(*worst, mdl_measure_shortfall(run, view->query, view->values, &outcomes));
        } else if (!status) {
            status = mdl_add_measure_rows(run, view->query, NAN, view->values, &outcomes);
        }
    }
    mdl_pool_close(&scratch);
    return status;
}

/* A tenth of each target is left for the cut. */
static double shortfall(void *context, const mdl_solution *solution) {
    const survey *self = context;
    const mdl_probabilities shares = mdl_probabilities_of(self->chain->stages[0].count, solution);
    double worst = 0;
    for (uint32_t s = 0; s < self->chain->stage_count; s++)
        if (survey_stage(self, s, &shares, &worst))
            return 0;
    return worst / 0.9;
}

mdl_status mdl_dta_add_long_run(mdl_dta_chain *chain, const mdl_query *const *queries, size_t count) {
    mdl_pool pool = mdl_pool_open(chain->run);
    survey self = {chain, MDL_NEW(&pool, count, mdl_dta_view), count};
    mdl_status status = self.views ? MDL_OK : MDL_LIMIT;
    for (size_t k = 0; k < count && !status; k++)
        status = mdl_dta_view_open(&pool, chain, queries[k], &self.views[k]);
    if (!status)
        status = mdl_dta_long_run(chain, &(mdl_goal){mdl_target(chain->run, MDL_MEAN) / 2, shortfall, &self});
    mdl_probabilities shares;
    if (!status)
        status = mdl_dta_long_run_shares(chain, &shares);
    for (uint32_t s = 0; s < chain->stage_count && !status; s++)
        status = survey_stage(&self, s, &shares, NULL);
    mdl_pool_close(&pool);
    return status;
}
