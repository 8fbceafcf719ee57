/* The rows of a \transient. With \from{all} or an excluded set, which stops the chain, it works backwards:
 * v_n+1 = P v_n is the probability from each state, and no later value leaves the range of v_n. */
#include <string.h>

#include "core/rows.h"
#include "dta/ladder.h"
#include "markov/sets.h"

typedef struct job {
    mdl_pool *pool;
    mdl_dta_chain *chain;
    mdl_question question;
    mdl_dta_ends ends;
    mdl_probabilities start;
    mdl_solution solution;
    double *now, *next, least, most;
    uint64_t cycle;
    double *kept;                /* v of the last cycle that was a power of two */
    uint64_t kept_cycle, length; /* length: of the loop that v has entered, or 0 */
    mdl_dta_journey journey;
    mdl_dta_ladder ladder;
} job;

static void advance(job *self) {
    double *before = self->now;
    mdl_dta_cycle(self->chain, 0, MDL_TOTALS, MDL_DTA_CAREFUL, before, self->next);
    self->now = self->next;
    self->next = before;
    self->cycle++;
    self->least = 1;
    self->most = 0;
    for (uint32_t i = 0; i < self->start.size; i++) {
        if (self->ends.excluded[i])
            self->now[i] = before[i];
        self->least = fmin(self->least, self->now[i]);
        self->most = fmax(self->most, self->now[i]);
    }
}

static bool has_settled(const job *self) {
    return self->most - self->least <= self->question.tolerance / 64 * self->least ||
           self->most < MDL_UNDERFLOW;
}

/* The range of a periodic or reducible chain never closes, but its v comes to repeat exactly. */
static void look_for_loop(job *self) {
    const size_t bytes = self->start.size * sizeof *self->now;
    if (self->kept_cycle && memcmp(self->kept, self->now, bytes) == 0) {
        self->length = self->cycle - self->kept_cycle;
    } else if (self->cycle >= 2 * self->kept_cycle) {
        memcpy(self->kept, self->now, bytes);
        self->kept_cycle = self->cycle;
    }
}

/* Leaves out whole turns of the loop. Their rounding still counts, so a time at which it would swamp the
 * values stays out of reach. */
static mdl_status skip_to(job *self, double wanted) {
    if (wanted * mdl_dta_rounding(self->chain) > 0.1)
        return MDL_OK;
    const uint64_t last = (uint64_t)wanted;
    self->cycle = last - (last - self->cycle) % self->length;
    mdl_status status = MDL_OK;
    while (!status && self->cycle < last) {
        advance(self);
        status = mdl_progress(self->chain->run, -1, "cycle %.0f", (double)self->cycle);
    }
    return status;
}

static mdl_status climb_to(job *self, double wanted) {
    mdl_solution *solution = &self->solution;
    for (uint32_t i = 0; i < self->start.size; i++) {
        solution->value[i] = self->ends.target[i];
        solution->error[i] = 0;
    }
    mdl_dta_climb(&self->ladder, MDL_BACKWARD, wanted, solution->value, solution->error);
    self->most = 0;
    for (uint32_t i = 0; i < self->start.size; i++) {
        solution->error[i] = self->ends.excluded[i] ? 0 : solution->error[i] + self->chain->cut * wanted;
        self->most = fmax(self->most, solution->value[i]);
    }
    solution->method = "squaring";
    return mdl_progress(self->chain->run, -1, "cycle %.0f", wanted);
}

/* Fills in the solution for one time. */
static mdl_status solve_at(job *self, double time) {
    const mdl_dta_chain *chain = self->chain;
    const double wanted = mdl_dta_cycles(time), end = fmin(wanted, (double)mdl_dta_patience(chain));
    mdl_status status = MDL_OK;
    while (!status && (double)self->cycle < end && !has_settled(self) && !self->length &&
           !self->ladder.rung_count) {
        advance(self);
        look_for_loop(self);
        status = mdl_progress(chain->run, (double)self->cycle / end, "cycle %.0f", (double)self->cycle);
        if (!status && self->journey.last < MDL_DTA_LADDER_TOP)
            status =
                mdl_dta_offer_ladder(self->pool, chain, &self->journey, (double)self->cycle, &self->ladder);
    }
    if (!status && self->ladder.rung_count)
        return climb_to(self, wanted);
    if (!status && self->length && !has_settled(self))
        status = skip_to(self, wanted);
    const double rounding = expm1((double)self->cycle * mdl_dta_rounding(chain));
    for (uint32_t i = 0; i < self->start.size; i++) {
        const bool fixed = self->ends.excluded[i] || wanted == 0,
                   ran = fixed || (double)self->cycle == wanted;
        const double value = ran ? self->now[i] : (self->least + self->most) / 2;
        const double width = ran ? 0 : (self->most - self->least) / 2;
        self->solution.value[i] = value;
        self->solution.error[i] =
            fixed ? 0 : width + rounding * (value + width) + chain->cut * wanted + MDL_UNDERFLOW;
    }
    if ((double)self->cycle < wanted && !has_settled(self))
        self->solution.trouble = "the probabilities had not settled within the cycles that could be run";
    return status;
}

static mdl_status add_times(job *self) {
    mdl_pool *pool = self->pool;
    mdl_numbers times = {0};
    mdl_status status = mdl_query_times(pool, self->question.query, &times);
    mdl_estimate *curve = MDL_NEW(pool, times.count, mdl_estimate);
    const bool from_all = self->question.query->from_all;
    double scale = 0;
    self->journey =
        (mdl_dta_journey){.moving = mdl_set_outside(pool, self->start.size, self->ends.excluded, NULL),
                          .last = times.count ? times.values[times.count - 1] + 1 : 0,
                          .climbs = (double)times.count};
    if (!curve || !self->journey.moving)
        return MDL_LIMIT;
    for (size_t t = 0; t < times.count && !status; t++) {
        status = solve_at(self, times.values[t]);
        curve[t] = mdl_weigh(&self->start, self->solution.value, self->solution.error);
        scale = fmax(scale, curve[t].value);
        if (!status && from_all)
            status = mdl_dta_add_verdicts(self->chain, &self->question, times.values[t], &self->solution,
                                          self->most);
    }
    const mdl_origin origin = mdl_origin_with(mdl_origin_of(&self->solution), self->start.origin);
    for (size_t t = 0; t < times.count && !status && !from_all; t++)
        status = mdl_add_verdict(&self->question, times.values[t], curve[t], origin, scale);
    return status;
}

static mdl_status add_backwards(job *self) {
    mdl_pool *pool = self->pool;
    mdl_dta_chain *chain = self->chain;
    const uint32_t count = chain->stages[0].count;
    self->now = MDL_NEW(pool, count, double);
    self->next = MDL_NEW(pool, count, double);
    self->kept = MDL_NEW(pool, count, double);
    self->solution = (mdl_solution){MDL_NEW(pool, count, double), MDL_NEW(pool, count, double), MDL_BOUND,
                                    mdl_dta_method(chain), NULL};
    if (!self->now || !self->next || !self->kept || !self->solution.value || !self->solution.error)
        return MDL_LIMIT;
    mdl_status status = mdl_dta_ends_open(pool, chain, self->question.query, &self->ends);
    if (!status)
        status =
            mdl_dta_sources(pool, chain, self->question.query, self->question.tolerance / 8, &self->start);
    for (uint32_t i = 0; i < count && !status; i++)
        self->now[i] = self->ends.target[i];
    return status ? status : add_times(self);
}

mdl_status mdl_dta_add_transient(mdl_dta_chain *chain, const mdl_query *query) {
    job self = {.chain = chain, .most = 1};
    mdl_status status = mdl_question_open(chain->run, query, &self.question);
    if (status)
        return status;
    if (mdl_is_qualitative(&self.question))
        return mdl_dta_add_possible(chain, &self.question);
    if (!query->from_all && !query->excluded.site)
        return mdl_dta_add_curves(chain, &query, 1);
    mdl_pool pool = mdl_pool_open(chain->run);
    self.pool = &pool;
    status = add_backwards(&self);
    mdl_pool_close(&pool);
    return status;
}
