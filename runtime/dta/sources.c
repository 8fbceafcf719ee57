/* The weights of a query's sources. Every cycle is a jump, so the embedded weights are the steady ones: the
 * time spent in each source. Entry weights are the flow into it from the other states. Time is a long-run
 * share if that leaves any weight, and otherwise the expected visits before a closed class. */
#include <string.h>

#include "dta/answer.h"
#include "markov/sets.h"

/* Sources that weigh less than this together need no digits of their own. */
static const double SLIGHT = 1e-9;

typedef struct weighing {
    mdl_dta_chain *chain;
    const bool *sources;
    uint32_t size;
    bool entries, recurrent;
    double tolerance, total;
    double *value, *error, *outside;
} weighing;

mdl_status mdl_dta_initial(mdl_pool *pool, const mdl_dta_chain *chain, mdl_probabilities *start) {
    double *value = MDL_NEW(pool, chain->stages[0].count, double);
    if (!value)
        return MDL_LIMIT;
    value[chain->initial] = 1;
    *start = (mdl_probabilities){.size = chain->stages[0].count, .value = value, .origin.method = "graph"};
    return MDL_OK;
}

static void count_in(const weighing *self, const double *times, double *counts) {
    for (uint32_t i = 0; i < self->size && self->entries; i++)
        self->outside[i] = self->sources[i] ? 0 : times[i];
    if (self->entries)
        mdl_dta_cycle(self->chain, 0, MDL_VISITS, MDL_DTA_CAREFUL, self->outside, counts);
    for (uint32_t i = 0; i < self->size; i++)
        counts[i] = !self->sources[i] ? 0 : self->entries ? counts[i] : times[i];
}

/* Forms the weights, and returns the worst ratio of an error to its target. */
static double weigh(void *context, const mdl_solution *times) {
    weighing *self = context;
    count_in(self, times->value, self->value);
    count_in(self, times->error, self->error);
    if (self->entries && !self->recurrent && self->sources[self->chain->initial])
        self->value[self->chain->initial] += 1;
    const double rounding = mdl_dta_rounding(self->chain);
    mdl_sum sum = {0};
    double slack = 0, worst = 0;
    for (uint32_t i = 0; i < self->size; i++) {
        mdl_sum_add(&sum, self->value[i]);
        slack += self->error[i] += rounding * self->value[i];
    }
    self->total = fmax(mdl_sum_value(sum) - slack, 0);
    for (uint32_t i = 0; i < self->size; i++)
        if (self->sources[i]) {
            self->value[i] = self->value[i] > 0 ? self->value[i] / mdl_sum_value(sum) : 0;
            self->error[i] = fmin((self->error[i] + self->value[i] * slack) / self->total * (1 + 1e-6), 1);
            worst = fmax(
                worst, mdl_shortfall(self->error[i], self->tolerance, self->value[i] + SLIGHT / self->size));
        }
    return worst;
}

/* Whether a closed class has a source and, for entries, another state too. */
static mdl_status find_recurrence(mdl_pool *pool, weighing *self) {
    uint8_t *kinds = MDL_NEW(pool, self->chain->classes.closed_count, uint8_t);
    for (uint32_t i = 0; i < self->size && kinds; i++) {
        const uint32_t c = mdl_dta_closed_class(self->chain, i);
        if (c != MDL_NONE) {
            kinds[c] |= self->sources[i] ? 1 : 2;
            self->recurrent |= self->entries ? kinds[c] == 3 : self->sources[i];
        }
    }
    return kinds ? MDL_OK : MDL_LIMIT;
}

static mdl_status weigh_whole_run(mdl_pool *pool, weighing *self, mdl_probabilities *times) {
    mdl_dta_chain *chain = self->chain;
    bool *transient = MDL_NEW(pool, self->size, bool), *closed = MDL_NEW(pool, self->size, bool);
    mdl_status status = transient && closed ? mdl_dta_initial(pool, chain, times) : MDL_LIMIT;
    for (uint32_t i = 0; i < self->size && !status; i++)
        closed[i] = !(transient[i] = chain->phase_of[i] == MDL_NONE);
    mdl_dta_system system = {pool, chain, 0, transient, NULL};
    mdl_solution visits;
    double cycles = 0;
    if (!status)
        status = mdl_dta_solve(pool, &system, MDL_VISITS, times->value,
                               &(mdl_goal){self->tolerance / 2, weigh, self}, &visits);
    if (!status && chain->cut > 0)
        status = mdl_dta_horizon(chain, 0, closed, &cycles);
    if (status)
        return status;
    weigh(self, &visits);
    times->origin = mdl_origin_of(&visits);
    times->stray = 4 * chain->cut * cycles * cycles;
    return MDL_OK;
}

static mdl_status weigh_long_run(weighing *self, mdl_probabilities *times) {
    const mdl_status status = mdl_dta_long_run(self->chain, &(mdl_goal){self->tolerance / 2, weigh, self});
    if (status)
        return status;
    weigh(self, &self->chain->long_run);
    return mdl_dta_long_run_shares(self->chain, times);
}

static mdl_status weigh_by_time(mdl_pool *pool, weighing *self, mdl_probabilities *start) {
    mdl_pool scratch = mdl_pool_open(pool->run);
    start->error = self->error = MDL_NEW(pool, self->size, double);
    self->outside = MDL_NEW(&scratch, self->size, double);
    mdl_status status = self->error && self->outside ? find_recurrence(&scratch, self) : MDL_LIMIT;
    mdl_probabilities times;
    if (!status)
        status = self->recurrent ? weigh_long_run(self, &times) : weigh_whole_run(&scratch, self, &times);
    if (!status) {
        start->origin = times.origin;
        start->stray = times.stray > 0 ? fmin(4 * times.stray / self->total, 2) : 0;
    }
    mdl_pool_close(&scratch);
    return status;
}

mdl_status mdl_dta_sources(mdl_pool *pool, mdl_dta_chain *chain, const mdl_query *query, double tolerance,
                           mdl_probabilities *start) {
    if (!query->source.site)
        return mdl_dta_initial(pool, chain, start);
    bool *sources;
    const mdl_status status = mdl_dta_marks(pool, chain, 0, &query->source, &sources);
    if (status)
        return status;
    const uint32_t size = chain->stages[0].count, count = mdl_set_count(size, sources);
    if (count == 0)
        return mdl_fail(chain->run, MDL_BAD_MODEL, query->source.site,
                        "no reachable state satisfies this source condition\n"
                        "it is tested just before the step '%s'",
                        chain->stages[0].step->name);
    weighing self = {.chain = chain,
                     .sources = sources,
                     .size = size,
                     .entries = query->source_weight == MDL_WEIGHT_ENTRY,
                     .tolerance = tolerance,
                     .value = MDL_NEW(pool, size, double)};
    if (!self.value)
        return MDL_LIMIT;
    *start =
        (mdl_probabilities){size, self.value, NULL, count > 1 ? 4 * MDL_ROUNDING : 0, 0, {.method = "graph"}};
    if (count > 1 && query->source_weight != MDL_WEIGHT_UNIFORM)
        return weigh_by_time(pool, &self, start);
    for (uint32_t i = 0; i < size; i++)
        self.value[i] = sources[i] ? 1.0 / count : 0;
    return MDL_OK;
}
