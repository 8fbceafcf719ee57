/* The long-run average of the distribution before the first step (equation 2 of Menth and Gerlich): the
 * stationary distribution of each closed class, times the probability of ending in it. */
#include <string.h>

#include "dta/answer.h"

typedef struct job {
    mdl_dta_chain *chain;
    const mdl_goal *goal;
    uint32_t count;
    mdl_solution *result;
    mdl_estimate *endings; /* for each closed class */
    mdl_origin origin;     /* of those */
    double *pushed;
} job;

static void set_origin(mdl_solution *solution, mdl_origin origin) {
    solution->kind = origin.kind;
    solution->method = origin.method;
    solution->trouble = origin.trouble;
}

/* The chain of all stages spends the same share of its jumps in each. */
static mdl_status solve_directly(mdl_pool *scratch, job *self) {
    mdl_dta_chain *chain = self->chain;
    double *initial = MDL_NEW(scratch, chain->node_count, double);
    mdl_status status = initial ? mdl_dta_build_matrix(chain) : MDL_LIMIT;
    if (status)
        return status;
    initial[chain->row_of[chain->initial]] = 1;
    mdl_dta_window window = {chain, 0, chain->stage_count, self->goal, self->result};
    mdl_solution whole;
    status = mdl_long_run(scratch, &chain->matrix, NULL, initial,
                          &(mdl_goal){self->goal->tolerance, mdl_dta_take_stage, &window}, &whole);
    if (!status)
        mdl_dta_take_stage(&window, &whole);
    return status;
}

/* From the expected visits to the transient states. */
static double find_endings(void *context, const mdl_solution *visits) {
    const job *self = context;
    const mdl_dta_chain *chain = self->chain;
    memset(self->endings, 0, chain->classes.closed_count * sizeof *self->endings);
    mdl_dta_cycle(chain, 0, MDL_VISITS, MDL_DTA_CAREFUL, visits->value, self->pushed);
    for (uint32_t i = 0; i < self->count; i++)
        if (mdl_dta_closed_class(chain, i) != MDL_NONE) {
            mdl_estimate *ending = &self->endings[mdl_dta_closed_class(chain, i)];
            ending->value += self->pushed[i];
            ending->error += mdl_dta_rounding(chain) * self->pushed[i] + MDL_ROUNDING * ending->value;
        }
    mdl_dta_cycle(chain, 0, MDL_VISITS, MDL_DTA_QUICK, visits->error, self->pushed);
    for (uint32_t i = 0; i < self->count; i++)
        if (mdl_dta_closed_class(chain, i) != MDL_NONE)
            self->endings[mdl_dta_closed_class(chain, i)].error += self->pushed[i] * (1 + 1e-6);
    double worst = 0;
    for (uint32_t c = 0; c < chain->classes.closed_count; c++)
        worst = fmax(
            worst, mdl_shortfall(self->endings[c].error, self->goal->tolerance / 8, self->endings[c].value));
    return worst;
}

static mdl_status solve_endings(job *self) {
    mdl_dta_chain *chain = self->chain;
    mdl_pool pool = mdl_pool_open(chain->run);
    bool *transient = MDL_NEW(&pool, self->count, bool);
    self->pushed = MDL_NEW(&pool, self->count, double);
    mdl_probabilities start;
    mdl_status status = transient && self->pushed ? mdl_dta_initial(&pool, chain, &start) : MDL_LIMIT;
    for (uint32_t i = 0; i < self->count && !status; i++)
        transient[i] = chain->phase_of[i] == MDL_NONE;
    mdl_dta_system system = {&pool, chain, 0, transient, NULL};
    mdl_solution visits;
    if (!status)
        status = mdl_dta_solve(&pool, &system, MDL_VISITS, start.value,
                               &(mdl_goal){self->goal->tolerance / 8, find_endings, self}, &visits);
    if (!status) {
        find_endings(self, &visits);
        self->origin = (mdl_origin){visits.kind, NULL, visits.trouble};
    }
    mdl_pool_close(&pool);
    return status;
}

static double weigh_classes(void *context, const mdl_solution *within) {
    const job *self = context;
    for (uint32_t i = 0; i < self->count; i++) {
        const uint32_t c = mdl_dta_closed_class(self->chain, i);
        const mdl_estimate ending = c == MDL_NONE ? (mdl_estimate){0, 0} : self->endings[c];
        self->result->value[i] = ending.value * within->value[i];
        self->result->error[i] = c == MDL_NONE
                                     ? 0
                                     : (ending.value + ending.error) * within->error[i] +
                                           (ending.error + MDL_ROUNDING * ending.value) * within->value[i];
    }
    set_origin(self->result, mdl_origin_with(mdl_origin_of(within), self->origin));
    return mdl_goal_shortfall(self->goal, self->count, self->result);
}

static mdl_status iterate(mdl_pool *scratch, job *self) {
    mdl_dta_chain *chain = self->chain;
    bool *closed = MDL_NEW(scratch, self->count, bool);
    if (!closed)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < self->count; i++)
        closed[i] = chain->phase_of[i] != MDL_NONE;
    const mdl_dta_system system = {scratch, chain, 0, closed, NULL};
    if (chain->classes.closed_count == 1)
        return mdl_dta_iterate(&system, MDL_VISITS, NULL, self->goal, self->result);
    mdl_solution within = {.value = MDL_NEW(scratch, self->count, double),
                           .error = MDL_NEW(scratch, self->count, double)};
    self->endings = MDL_NEW(scratch, chain->classes.closed_count, mdl_estimate);
    mdl_status status = within.value && within.error && self->endings ? solve_endings(self) : MDL_LIMIT;
    if (!status)
        status = mdl_dta_iterate(&system, MDL_VISITS, NULL,
                                 &(mdl_goal){self->goal->tolerance / 2, weigh_classes, self}, &within);
    if (!status)
        weigh_classes(self, &within);
    return status;
}

/* Solves in one way, and keeps the result if it is better than what there is. */
static mdl_status attempt(mdl_dta_chain *chain, const mdl_goal *goal, mdl_status (*way)(mdl_pool *, job *),
                          double *achieved) {
    const uint32_t count = chain->stages[0].count;
    mdl_solution fresh = {.value = MDL_NEW(chain->pool, count, double),
                          .error = MDL_NEW(chain->pool, count, double)};
    job self = {.chain = chain, .goal = goal, .count = count, .result = &fresh};
    mdl_pool scratch = mdl_pool_open(chain->run);
    const mdl_status status = fresh.value && fresh.error ? way(&scratch, &self) : MDL_LIMIT;
    mdl_pool_close(&scratch);
    const double shortfall = status ? INFINITY : mdl_goal_shortfall(goal, count, &fresh);
    if (!status && !(shortfall > *achieved)) {
        const mdl_solution before = chain->long_run;
        chain->long_run = fresh;
        fresh = before;
        *achieved = shortfall;
    }
    mdl_release(chain->pool, fresh.value);
    mdl_release(chain->pool, fresh.error);
    return status ? status : chain->run->status;
}

mdl_status mdl_dta_long_run(mdl_dta_chain *chain, const mdl_goal *goal) {
    double achieved =
        chain->long_run.value ? mdl_goal_shortfall(goal, chain->stages[0].count, &chain->long_run) : INFINITY;
    mdl_status status = MDL_OK;
    if (achieved > 1 && !mdl_dta_prefers_direct(chain))
        status = attempt(chain, goal, iterate, &achieved);
    if (!status && achieved > 1 && (mdl_dta_prefers_direct(chain) || mdl_dta_allows_direct(chain)))
        status = attempt(chain, goal, solve_directly, &achieved);
    return status;
}

/* With one state of each closed class as a renewal point, the cut changes the expected visits between
 * renewals by at most 2 cut H of their sum, where H bounds the time to the next renewal. Normalising doubles
 * that, and the way into the classes adds as much again. */
static mdl_status find_stray(mdl_dta_chain *chain) {
    mdl_pool pool = mdl_pool_open(chain->run);
    const uint32_t count = chain->stages[0].count;
    bool *renews = MDL_NEW(&pool, count, bool);
    uint32_t *pins = MDL_NEW(&pool, chain->classes.closed_count, uint32_t);
    double cycles = INFINITY;
    mdl_status status = renews && pins ? MDL_OK : MDL_LIMIT;
    if (!status) {
        mdl_dta_heaviest(chain, chain->long_run.value, pins);
        for (uint32_t c = 0; c < chain->classes.closed_count; c++)
            renews[pins[c]] = true;
        status = mdl_dta_horizon(chain, 0, renews, &cycles);
    }
    chain->long_run_stray = fmin(8 * chain->cut * cycles, 2);
    mdl_pool_close(&pool);
    return status;
}

mdl_status mdl_dta_long_run_shares(mdl_dta_chain *chain, mdl_probabilities *shares) {
    const mdl_status status = chain->cut > 0 && chain->long_run_stray == 0 ? find_stray(chain) : MDL_OK;
    *shares = mdl_probabilities_of(chain->stages[0].count, &chain->long_run);
    shares->stray = chain->long_run_stray;
    return status;
}
