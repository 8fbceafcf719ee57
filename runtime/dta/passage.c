/* The probability and the moments of a passage. With T = 1 + T' after a cycle into a state that goes on,
 *
 *     m_k = E[T^k] = b_k + P m_k,    b_k = 1 + P (sum of C(k, j) m_j over 0 < j < k),
 *
 * in which nothing is subtracted. */
#include "dta/passage.h"

#include "core/rows.h"
#include "markov/sets.h"

/* The states that go on and that a source can lead to. A cut tail may lead to any. */
static mdl_status find_running(mdl_dta_passage *self) {
    const uint32_t count = self->start.size;
    bool *through = mdl_set_possible(self->pool, &self->start);
    self->running = mdl_set_union(self->pool, count, through, NULL);
    if (!through || !self->running)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < count; i++)
        through[i] |= self->ends.going[i];
    const mdl_status status = mdl_dta_mark_forward(self->chain, 0, through, self->running);
    for (uint32_t i = 0; i < count; i++)
        self->running[i] = self->ends.going[i] && (self->running[i] || self->chain->cut > 0);
    return status;
}

/* The expectation, from the sources, of a vector after one cycle. `error` may be NULL. */
static mdl_status after_a_cycle(const mdl_dta_passage *self, const double *value, const double *error,
                                mdl_estimate *number) {
    mdl_pool scratch = mdl_pool_open(self->chain->run);
    double *values = MDL_NEW(&scratch, self->start.size, double),
           *errors = MDL_NEW(&scratch, self->start.size, double);
    const mdl_status status = values && errors ? MDL_OK : MDL_LIMIT;
    if (!status) {
        mdl_dta_cycle(self->chain, 0, MDL_TOTALS, MDL_DTA_CAREFUL, value, values);
        if (error)
            mdl_dta_cycle(self->chain, 0, MDL_TOTALS, MDL_DTA_QUICK, error, errors);
        *number = mdl_weigh(&self->start, values, errors);
        number->error += mdl_dta_rounding(self->chain) * number->value;
    }
    mdl_pool_close(&scratch);
    return status;
}

static mdl_status find_certainty(mdl_dta_passage *self) {
    double *misses = MDL_NEW(self->pool, self->start.size, double),
           *next = MDL_NEW(self->pool, self->start.size, double);
    if (!misses || !next)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < self->start.size; i++)
        misses[i] = self->graph.may_miss[i] ? 0x1p1000 : 0; /* large, so that no path underflows */
    mdl_dta_cycle(self->chain, 0, MDL_TOTALS, MDL_DTA_QUICK, misses, next);
    self->certain = true;
    for (uint32_t i = 0; i < self->start.size; i++)
        if (next[i] > 0 && (self->start.value[i] > 0 || mdl_entry_error(&self->start, i) > 0))
            self->certain = false;
    mdl_release(self->pool, misses);
    mdl_release(self->pool, next);
    return MDL_OK;
}

static mdl_status find_probability(mdl_dta_passage *self) {
    mdl_dta_chain *chain = self->chain;
    double cut = 0;
    mdl_status status = mdl_dta_possibilities(self->pool, chain, &self->ends, &self->graph);
    if (!status)
        status = find_certainty(self);
    if (!status)
        status = mdl_dta_ever_cut(chain, &self->ends, &self->graph, &cut);
    if (!status)
        status = mdl_dta_ever(self->pool, chain, &self->graph,
                              &(mdl_goal){.tolerance = self->tolerance / 256}, &self->ever);
    self->probability = (mdl_estimate){1, 0};
    self->origin = (mdl_origin){MDL_BOUND, "graph", NULL};
    if (!status && !self->certain) {
        status = after_a_cycle(self, self->ever.value, self->ever.error, &self->probability);
        self->origin = mdl_origin_with(mdl_origin_of(&self->ever), self->start.origin);
    }
    self->probability.error += cut;
    return status;
}

typedef struct recursion {
    const mdl_dta_passage *passage;
    mdl_dta_system system;
    mdl_solution *moments; /* from the first on, in the running states */
    double *largest;       /* of each */
    double relative;       /* the error of the last one, and so of all before it */
    mdl_origin origin;
    double *sum, *b;
} recursion;

/* Sets self->sum to the sum of C(order, j) m_j for j from 1 to `last`, and returns the same of the largest.
 */
static double combine(const recursion *self, uint32_t order, uint32_t last) {
    const uint32_t count = self->passage->start.size;
    double binomial = 1, largest = 0;
    for (uint32_t i = 0; i < count; i++)
        self->sum[i] = 0;
    for (uint32_t j = 1; j <= last; j++) {
        binomial = binomial * (order - j + 1) / j;
        largest += binomial * self->largest[j - 1];
        for (uint32_t i = 0; i < count; i++)
            self->sum[i] += binomial * self->moments[j - 1].value[i];
    }
    return largest;
}

static mdl_status solve_order(recursion *self, uint32_t order) {
    const mdl_dta_passage *passage = self->passage;
    const mdl_dta_chain *chain = passage->chain;
    combine(self, order, order - 1);
    mdl_dta_cycle(chain, 0, MDL_TOTALS, MDL_DTA_CAREFUL, self->sum, self->b);
    for (uint32_t i = 0; i < passage->start.size; i++)
        self->b[i] += 1;
    mdl_solution *moment = &self->moments[order - 1];
    const mdl_goal goal = {.tolerance = passage->tolerance / 2 / passage->query->max_moment};
    const mdl_status status =
        mdl_dta_solve(self->system.pool, &self->system, MDL_TOTALS, self->b, &goal, moment);
    double relative = 0;
    for (uint32_t i = 0; i < passage->start.size && !status; i++)
        if (self->system.inside[i]) {
            relative = fmax(relative, mdl_shortfall(moment->error[i], 1, moment->value[i]));
            self->largest[order - 1] = fmax(self->largest[order - 1], moment->value[i] + moment->error[i]);
        }
    self->relative += (1 + self->relative) * (relative + mdl_dta_rounding(chain) + 4 * order * MDL_ROUNDING);
    self->origin = mdl_origin_with(mdl_origin_of(moment), self->origin);
    return status;
}

/* A moment beyond a double is not tried: a bound on it is k times the mean times the moment before. */
static bool may_overflow(const recursion *self, uint32_t order) {
    return !isfinite(self->relative) ||
           (order > 1 && !(2 * order * self->largest[0] * self->largest[order - 2] < 1e290));
}

static mdl_status add_order(recursion *self, uint32_t order) {
    const mdl_dta_passage *passage = self->passage;
    mdl_run *run = passage->chain->run;
    if (may_overflow(self, order)) {
        self->relative = INFINITY;
        return mdl_add_estimate(run, passage->query, MDL_MOMENT, order, (mdl_estimate){NAN, INFINITY},
                                self->origin, 0);
    }
    mdl_estimate number;
    mdl_status status = solve_order(self, order);
    if (status)
        return status;
    /* In each of the cycles before arrival, the cut may swap one state's moments for another's. */
    const double largest = combine(self, order, order);
    if (passage->chain->cut > 0)
        self->relative += 2 * passage->chain->cut * (1 + self->largest[0]) * largest;
    status = after_a_cycle(passage, self->sum, NULL, &number);
    number.value += 1;
    number.error += (self->relative + 4 * order * MDL_ROUNDING) * (number.value + number.error);
    return status
               ? status
               : mdl_add_estimate(run, passage->query, MDL_MOMENT, order, number, self->origin, number.value);
}

static mdl_status add_moments(const mdl_dta_passage *passage) {
    mdl_run *run = passage->chain->run;
    const uint32_t count = passage->start.size, orders = passage->query->max_moment;
    mdl_pool pool = mdl_pool_open(run);
    bool *inside = MDL_NEW(&pool, count, bool);
    recursion self = {.passage = passage,
                      .system = {&pool, passage->chain, 0, inside, NULL},
                      .moments = MDL_NEW(&pool, orders, mdl_solution),
                      .largest = MDL_NEW(&pool, orders, double),
                      .origin = passage->start.origin,
                      .sum = MDL_NEW(&pool, count, double),
                      .b = MDL_NEW(&pool, count, double)};
    mdl_status status = inside && self.moments && self.largest && self.sum && self.b ? MDL_OK : MDL_LIMIT;
    for (uint32_t i = 0; i < count && !status; i++)
        inside[i] = passage->running[i] && !passage->graph.may_miss[i];
    /* A cut tail might lead to where arrival is not certain. */
    if (passage->probability.error > 0)
        self.origin.kind = MDL_ESTIMATE;
    for (uint32_t order = 1; order <= orders && !status; order++)
        status = passage->certain
                     ? add_order(&self, order)
                     : mdl_add_estimate(run, passage->query, MDL_MOMENT, order, (mdl_estimate){INFINITY, 0},
                                        (mdl_origin){MDL_BOUND, "graph", NULL}, 1);
    mdl_pool_close(&pool);
    return status;
}

mdl_status mdl_dta_add_passage(mdl_dta_chain *chain, const mdl_query *query) {
    mdl_pool pool = mdl_pool_open(chain->run);
    mdl_dta_passage self = {
        .pool = &pool, .chain = chain, .query = query, .tolerance = mdl_target(chain->run, MDL_CDF)};
    mdl_status status = mdl_dta_ends_open(&pool, chain, query, &self.ends);
    if (!status)
        status = mdl_dta_sources(&pool, chain, query, self.tolerance / 8, &self.start);
    if (!status)
        status = find_running(&self);
    if (!status)
        status = find_probability(&self);
    if (!status)
        status = mdl_add_estimate(chain->run, query, MDL_PROBABILITY, NAN, self.probability, self.origin,
                                  self.probability.value);
    if (!status)
        status = add_moments(&self);
    if (!status && (query->kind == MDL_PASSAGE || query->quantile_count))
        status = mdl_dta_add_distribution(&self);
    mdl_pool_close(&pool);
    return status;
}
