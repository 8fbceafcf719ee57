/* Passages on random chains, under every kind of source weight, against quadruple precision. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "tests/support/markov_trial.h"

/* Discounted counts: what recurs outweighs what does not. Visits are the time spent by the jump chain. */
static void weigh_sources(const trial *self, exact *weights) {
    const mdl_source_weight kind = self->query.source_weight;
    exact_chain chain = self->truth;
    for (int i = 0; i < self->size && kind == MDL_WEIGHT_EMBEDDED; i++)
        for (int j = 0; j < self->size; j++)
            chain.rate[i][j] /= chain.rate[i][j] > 0 ? exact_exit(&self->truth, i) : 1;
    const exact_matrix sojourns = exact_sojourns(&chain);
    exact times[EXACT_STATES], total = 0;
    exact_spread(self->size, self->initial, &sojourns, times);
    for (int i = 0; i < self->size; i++) {
        exact entries = self->initial[i];
        for (int j = 0; j < self->size; j++)
            entries += self->source[j] ? 0 : times[j] * chain.rate[j][i];
        const bool once = kind == MDL_WEIGHT_EMBEDDED && exact_exit(&chain, i) == 0;
        weights[i] = !self->source[i]             ? 0
                     : kind == MDL_WEIGHT_UNIFORM ? 1
                     : kind == MDL_WEIGHT_ENTRY   ? entries
                                                  : times[i] * (once ? EXACT_DISCOUNT : 1);
        total += weights[i];
    }
    for (int i = 0; i < self->size; i++)
        weights[i] = weights[i] / total > 1e-300 ? weights[i] / total : 0;
}

/* A state that would stop the passage has a copy to start from. */
typedef struct law {
    const trial *trial;
    exact_chain chain;
    exact start[EXACT_STATES];
} law;

static law law_of(const trial *self) {
    exact weights[EXACT_STATES];
    weigh_sources(self, weights);
    bool stop[EXACT_STATES];
    for (int i = 0; i < self->size; i++)
        stop[i] = self->target[i] || self->excluded[i];
    law found = {.trial = self, .chain = exact_stopped(&self->truth, stop)};
    for (int i = 0; i < self->size; i++) {
        const exact weight = self->query.source.site ? weights[i] : self->initial[i];
        const int own = stop[i] && weight > 0 ? found.chain.size++ : i;
        found.start[own] = weight;
        for (int j = 0; j < self->size && own != i; j++)
            found.chain.rate[own][j] = self->truth.rate[i][j];
    }
    return found;
}

static exact flow_in(const law *self, const exact *weights) {
    exact flow = 0;
    for (int i = 0; i < self->chain.size; i++)
        for (int j = 0; j < self->trial->size; j++)
            flow += self->trial->target[j] ? weights[i] * self->chain.rate[i][j] : 0;
    return flow;
}

static exact cdf_at(const law *self, double time, exact *pdf) {
    exact_matrix at_time;
    exact shares[EXACT_STATES], arrived = 0, rest = 0;
    exact_exponential(&self->chain, time, &at_time, NULL);
    exact_spread(self->chain.size, self->start, &at_time, shares);
    for (int i = 0; i < self->chain.size; i++)
        *(self->trial->target[i] ? &arrived : &rest) += shares[i];
    *pdf = flow_in(self, shares);
    return arrived / (arrived + rest); /* which keeps the digits of 1 - cdf */
}

/* E[T^k] = k! start A^-(k + 1) arrive */
static exact check_moments(trial *self, const law *truth) {
    const exact_matrix sojourns = exact_sojourns(&truth->chain);
    exact times[4][EXACT_STATES], factorial = 1;
    exact_spread(truth->chain.size, truth->start, &sojourns, times[0]);
    const exact probability = flow_in(truth, times[0]);
    bool certain = true;
    for (int i = 0; i < truth->chain.size; i++)
        certain = certain && (times[0][i] < 1e300 || self->target[i]);
    trial_check(self, trial_row(self, MDL_PROBABILITY), probability);
    for (int k = 1; k <= 3; k++) {
        exact_spread(truth->chain.size, times[k - 1], &sojourns, times[k]);
        factorial *= k;
        trial_check(self, trial_row(self, MDL_MOMENT),
                    certain ? factorial * flow_in(truth, times[k]) : INFINITY);
    }
    return probability;
}

static void check_quantile(trial *self, const law *truth, exact probability) {
    const mdl_row *row = trial_row(self, MDL_QUANTILE);
    const double reach = row->error * (row->error_kind == MDL_BOUND ? 1 : 10);
    exact pdf;
    trial_check(self, row, probability < row->at ? INFINITY : row->value);
    if (isfinite(row->value) && !(cdf_at(truth, fmax(row->value - reach, 0), &pdf) <= row->at &&
                                  cdf_at(truth, row->value + reach, &pdf) >= row->at))
        fail_msg("seed %d: the quantile %g is not within %g of %.17g", (int)self->seed, row->at, reach,
                 row->value);
}

static void passage(trial *self) {
    static const mdl_term levels[] = {
        {1, 1e-9, NULL, false}, {1, 0.6123, NULL, false}, {1, 1 - 1e-10, NULL, false}};
    mdl_query *query = &self->query;
    query->kind = MDL_PASSAGE;
    query->source = trial_uniform(self) < 0.85 ? self->source_term : (mdl_term){0};
    query->source_weight = (mdl_source_weight)(4 * trial_uniform(self));
    query->excluded = self->excluded_term;
    query->times = self->time_terms;
    query->time_count = TRIAL_TIMES;
    query->max_moment = 3;
    query->quantiles = &levels[self->seed % 3];
    query->quantile_count = !mdl_forced(&self->run, MDL_METHOD_UNIFORMIZATION);
    trial_solve(self);

    const law truth = law_of(self);
    const exact probability = check_moments(self, &truth);
    if (query->quantile_count)
        check_quantile(self, &truth, probability);
    exact pdf[TRIAL_TIMES], cdf[TRIAL_TIMES];
    for (int t = 0; t < TRIAL_TIMES; t++) {
        cdf[t] = cdf_at(&truth, self->times[t], &pdf[t]);
        trial_check(self, trial_row(self, MDL_PDF), pdf[t]);
    }
    for (int t = 0; t < TRIAL_TIMES; t++)
        trial_check(self, trial_row(self, MDL_CDF), cdf[t]);
}

static void passages(void **state) {
    (void)state;
    trial_repeat(320, passage);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(passages)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
