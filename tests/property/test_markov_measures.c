/* Measures, \reach and \transient on random chains, against quadruple precision. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "core/query.h"
#include "core/rows.h"
#include "markov/leap.h"
#include "tests/support/markov_trial.h"

enum { ALL_ESTIMATORS = MDL_WANT_MEAN | MDL_WANT_VARIANCE | MDL_WANT_STDDEV | MDL_WANT_DISTRIBUTION };

static exact expectation(const trial *self, const exact *weights) {
    exact sum = 0;
    for (int i = 0; i < self->size; i++)
        sum += weights[i] * self->reward[i];
    return sum;
}

/* As half the mean square difference of two independent copies. */
static exact variance(const trial *self, const exact *shares) {
    exact sum = 0;
    for (int i = 0; i < self->size; i++)
        for (int j = 0; j < i; j++)
            sum += shares[i] * shares[j] * ((exact)self->reward[i] - self->reward[j]) *
                   ((exact)self->reward[i] - self->reward[j]);
    return sum;
}

static void check_estimators(trial *self, double time, const exact *shares) {
    size_t count;
    const mdl_row *rows = mdl_rows(&self->run, &count);
    exact listed = 0;
    unsigned moments = 0;
    for (const mdl_row *row = rows; row < rows + count; row++) {
        if (!isnan(time) && time != (row->quantity == MDL_DISTRIBUTION ? row->facts[0].value : row->at))
            continue;
        exact truth = row->quantity == MDL_MEAN       ? expectation(self, shares)
                      : row->quantity == MDL_VARIANCE ? variance(self, shares)
                      : row->quantity == MDL_STDDEV   ? sqrtl((long double)variance(self, shares))
                                                      : 0;
        for (int i = 0; i < self->size && row->quantity == MDL_DISTRIBUTION; i++)
            truth += self->reward[i] == row->at ? shares[i] : 0;
        trial_check(self, row, truth);
        listed += row->quantity == MDL_DISTRIBUTION ? truth : 0;
        moments += row->quantity != MDL_DISTRIBUTION;
    }
    assert_int_equal(moments, 3);
    assert_true(fabs((double)(listed - 1)) < 1e-16);
}

static void long_run(trial *self) {
    self->query.estimators = ALL_ESTIMATORS;
    trial_solve(self);
    const exact_matrix sojourns = exact_sojourns(&self->truth);
    exact shares[EXACT_STATES];
    exact_spread(self->size, self->initial, &sojourns, shares);
    for (int i = 0; i < self->size; i++)
        shares[i] *= EXACT_DISCOUNT;
    check_estimators(self, NAN, shares);
}

static void at_times(trial *self) {
    exact shares[TRIAL_TIMES][EXACT_STATES], spent[TRIAL_TIMES][EXACT_STATES];
    for (int t = 0; t < TRIAL_TIMES; t++) {
        exact_matrix at_time, integral;
        exact_exponential(&self->truth, self->times[t], &at_time, &integral);
        exact_spread(self->size, self->initial, &at_time, shares[t]);
        exact_spread(self->size, self->initial, &integral, spent[t]);
    }
    for (int t = 0; t < TRIAL_TIMES; t++) {
        self->query.upto = self->time_terms[t];
        trial_solve(self);
        trial_check(self, trial_row(self, MDL_ACCUMULATED), expectation(self, spent[t]));
    }
    self->query.upto = (mdl_term){0};
    self->query.times = self->time_terms;
    self->query.time_count = TRIAL_TIMES;
    trial_solve(self);
    for (int t = 0; t < TRIAL_TIMES; t++)
        trial_check(self, trial_row(self, MDL_MEAN), expectation(self, shares[t]));
    self->query.estimators = ALL_ESTIMATORS;
    trial_solve(self);
    for (int t = 0; t < TRIAL_TIMES; t++)
        check_estimators(self, self->times[t], shares[t]);
}

static void until(trial *self) {
    self->query.until = self->query.target;
    trial_solve(self);
    const exact_chain stopped = exact_stopped(&self->truth, self->target);
    const exact_matrix sojourns = exact_sojourns(&stopped);
    exact spent[EXACT_STATES];
    exact_spread(self->size, self->initial, &sojourns, spent);
    bool gains = false, loses = false;
    for (int i = 0; i < self->size; i++) {
        spent[i] = self->target[i] ? 0 : spent[i];
        gains = gains || spent[i] * self->reward[i] > 1e300;
        loses = loses || spent[i] * self->reward[i] < -1e300;
    }
    const mdl_row *row = trial_row(self, MDL_ACCUMULATED);
    if (!gains || !loses || !isnan(row->value))
        trial_check(self, row, gains || loses ? (double)expectation(self, spent) : expectation(self, spent));
}

/* From each state, and at [size] from the start. `time` is NaN for "ever". */
static void find_probabilities(const trial *self, double time, exact *truth) {
    const bool reach = self->query.kind == MDL_REACH;
    bool stop[EXACT_STATES];
    for (int i = 0; i < self->size; i++)
        stop[i] = self->excluded[i] || (reach && self->target[i]);
    const exact_chain stopped = exact_stopped(&self->truth, stop);
    exact_matrix later;
    if (isnan(time))
        later = exact_sojourns(&stopped);
    else
        exact_exponential(&stopped, time, &later, NULL);
    truth[self->size] = 0;
    for (int i = 0; i < self->size; i++) {
        truth[i] = 0;
        for (int j = 0; j < self->size; j++)
            if (self->target[j] && (reach || !self->excluded[j]))
                truth[i] += later.at[i][j] * (isnan(time) ? EXACT_DISCOUNT : 1);
        truth[self->size] += self->initial[i] * truth[i];
    }
}

static void check_probability(trial *self, exact truth) {
    if (!self->query.bound.site) {
        trial_check(self, trial_row(self, MDL_PROBABILITY), truth);
        return;
    }
    const mdl_row *row = trial_row(self, MDL_HOLDS);
    const double bound = self->query.bound.constant;
    if (fabs((double)truth - bound) > 1e-7)
        trial_check(self, row, (truth > bound) == (self->query.comparison <= MDL_ABOVE));
}

static void probabilities(trial *self, mdl_query_kind kind, uint32_t time_count) {
    exact truth[TRIAL_TIMES][EXACT_STATES] = {0};
    const uint32_t count = time_count ? time_count : 1;
    self->query.kind = kind;
    self->query.excluded = self->excluded_term;
    self->query.times = self->time_terms + (TRIAL_TIMES - count);
    self->query.time_count = time_count;
    self->query.comparison = (mdl_comparison)(4 * trial_uniform(self));
    for (uint32_t t = 0; t < count; t++)
        find_probabilities(self, time_count ? self->query.times[t].constant : NAN, truth[t]);
    const double bound =
        fmin((double)truth[count - 1][self->size] + pow(10, -6 * trial_uniform(self)) / 2, 0.999);
    for (int variant = 0; variant < 4; variant++) {
        self->query.from_all = variant & 1;
        self->query.bound = (mdl_term){.site = (mdl_site)variant / 2, .constant = bound};
        trial_solve(self);
        for (uint32_t t = 0; t < count; t++)
            for (int i = 0; i < (self->query.from_all ? self->size : 1); i++)
                check_probability(self, truth[t][self->query.from_all ? i : self->size]);
    }
}

static void reach_ever(trial *self) {
    probabilities(self, MDL_REACH, 0);
}

static void reach_within(trial *self) {
    probabilities(self, MDL_REACH, 1);
}

static void transient(trial *self) {
    probabilities(self, MDL_TRANSIENT, TRIAL_TIMES);
}

/* The engine would square a chain this small. */
static void implicit_steps(trial *self) {
    double start[TRIAL_STATES] = {1}, reward[TRIAL_STATES] = {0};
    reward[self->size - 1] = 1;
    const double *observers[] = {reward};
    const bool forward = trial_uniform(self) < 0.5;
    const mdl_motion motion = {.rates = &self->chain.rates,
                               .count = (uint32_t)self->size,
                               .direction = forward ? MDL_FORWARD : MDL_BACKWARD,
                               .start = {.size = (uint32_t)self->size, .value = start},
                               .observers = observers,
                               .observer_count = forward,
                               .tolerance = 1e-8};
    mdl_leaper leaper = {.pool = &self->pool, .motion = &motion};
    exact_matrix at_time, integral;
    exact_exponential(&self->truth, self->times[2], &at_time, &integral);
    assert_int_equal(mdl_leap(&leaper, MDL_IMPLICIT, self->times[2]), MDL_OK);
    const mdl_snapshot *found = &leaper.snapshot;
    for (int i = 0; i < self->size; i++) {
        trial_check_number(self, found->value[i], found->error[i], MDL_ESTIMATE,
                           forward ? at_time.at[0][i] : at_time.at[i][0]);
        assert_true(found->error[i] < 1e-6);
    }
    if (forward)
        trial_check_number(self, found->totals->value, found->totals->error, MDL_ESTIMATE,
                           integral.at[0][self->size - 1]);
    mdl_leaper_close(&leaper);
}

typedef struct property {
    void (*body)(trial *self);
    int count;
} property;

static void holds(void **state) {
    const property *own = *state;
    trial_repeat(own->count, own->body);
}

#define PROPERTY(body, count)                                                                                \
    {                                                                                                        \
#body, holds, NULL, NULL, &(property) {                                                              \
            body, count                                                                                      \
        }                                                                                                    \
    }

int main(void) {
    const struct CMUnitTest tests[] = {
        PROPERTY(long_run, 200),      PROPERTY(until, 200),        PROPERTY(reach_ever, 200),
        PROPERTY(at_times, 128),      PROPERTY(reach_within, 128), PROPERTY(transient, 128),
        PROPERTY(implicit_steps, 64),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
