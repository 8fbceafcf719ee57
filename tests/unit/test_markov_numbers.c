/* Poisson weights, summaries and the quantile search, against closed forms. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "markov/measure.h"
#include "markov/passage.h"
#include "markov/poisson.h"
#include "markov/quantile.h"

static mdl_run run;
static mdl_pool pool;

static int open_run(void **state) {
    (void)state;
    pool = mdl_pool_open(&run);
    return (int)mdl_run_open(&run, NULL, NULL);
}

static int close_run(void **state) {
    (void)state;
    mdl_pool_close(&pool);
    mdl_run_close(&run);
    return 0;
}

/* By Stirling's series for a large count, where the plain formula would cancel. */
static long double poisson_at(long double mean, uint64_t count) {
    const long double k = (long double)count;
    if (count < 1000)
        return mean == 0 ? count == 0 : expl(k * logl(mean) - mean - lgammal(k + 1));
    const long double series = 1 / (12 * k) - 1 / (360 * k * k * k);
    return expl(k - mean - k * log1pl((k - mean) / mean) - series) / sqrtl(2 * acosl(-1) * k);
}

static long double tail_from(double mean, uint64_t count, bool upwards) {
    long double sum = 0, term = poisson_at(mean, count);
    for (; term > 1e-6L * sum && (upwards || count > 0); count = upwards ? count + 1 : count - 1) {
        sum += term;
        term *= upwards ? mean / (long double)(count + 1) : (long double)count / mean;
    }
    return sum + term;
}

static void check_poisson(double mean, double tail) {
    mdl_poisson poisson;
    assert_int_equal(mdl_poisson_weights(&pool, mean, tail, &poisson), MDL_OK);
    assert_true(poisson.rounding < 1e-12 && poisson.below <= tail && poisson.above <= tail);
    for (size_t k = 0; k < poisson.count; k += 1 + poisson.count / 200) {
        const long double truth = poisson_at(mean, poisson.first + k);
        assert_true(fabsl(poisson.weight[k] - truth) <= (poisson.rounding + 2e-15) * truth);
    }
    const uint64_t end = poisson.first + poisson.count;
    const long double above = tail_from(mean, end, true);
    assert_true(above <= poisson.above && above <= mdl_poisson_above(mean, end - 1));
    assert_true(mdl_poisson_above(mean, end - 1) <= 2 * above + 1e-307);
    assert_true(poisson.first == 0 || tail_from(mean, poisson.first - 1, false) <= poisson.below);
    assert_true(tail_from(mean, mdl_poisson_steps(mean, tail) + 1, true) <= tail);
    mdl_release(&pool, poisson.weight);
}

static void poisson_weights_hold_for_any_mean(void **state) {
    (void)state;
    const double means[] = {0,     1e-320, 1e-200, 1e-9,  0.3, 1,         2,
                            24.99, 113,    399.5,  745.2, 1e4, 1e6 + 0.5, 1e9};
    const double tails[] = {1e-3, 1e-12, 1e-40, 1e-300};
    for (size_t m = 0; m < sizeof means / sizeof *means; m++)
        for (size_t t = 0; t < sizeof tails / sizeof *tails; t++)
            check_poisson(means[m], tails[t]);
}

static void assert_close(mdl_estimate number, double truth, double tolerance) {
    if (!(fabs(number.value - truth) <= number.error + 2e-16 * truth && number.error <= tolerance * truth))
        fail_msg("%.17g +- %g for %.17g", number.value, number.error, truth);
}

static void an_offset_costs_the_variance_nothing(void **state) {
    (void)state;
    const double values[] = {1e15, 1e15 + 1}, shares[] = {1, 1e-30};
    const mdl_summary rare =
        mdl_summarise(values, &(mdl_probabilities){.size = 2, .value = shares, .relative = 1e-10});
    assert_close(rare.variance, 1e-30, 2e-10);
    assert_close(rare.stddev, 1e-15, 2e-10);
    assert_close(rare.mean, 1e15, 1e-15);
}

static void stray_mass_may_lie_in_any_state(void **state) {
    (void)state;
    const double values[] = {1, 3, 1000}, shares[] = {0.5, 0.5, 0};
    const mdl_summary summary =
        mdl_summarise(values, &(mdl_probabilities){.size = 3, .value = shares, .stray = 2e-9});
    assert_close(summary.mean, 2 + 999e-9, 2e-6);
}

typedef struct test_law {
    double (*cdf)(double time);
    double error;
    int calls;
} test_law;

static mdl_status law_at(void *context, double time, mdl_estimate *within, mdl_estimate *beyond) {
    (void)beyond;
    test_law *law = context;
    const double truth = law->cdf(time);
    *within = (mdl_estimate){truth * (1 + (law->calls++ % 2 ? 0.9 : -0.9) * law->error), truth * law->error};
    return MDL_OK;
}

static mdl_estimate quantile_of(test_law *law, double probability, double guess, double level) {
    const mdl_cumulative cdf = {law_at, law, {probability, 1e-12}, guess};
    mdl_estimate quantile;
    const char *trouble;
    assert_int_equal(mdl_find_quantile(&run, &cdf, level, 1e-6, &quantile, &trouble), MDL_OK);
    assert_true(!isnan(quantile.value) || trouble);
    return quantile;
}

static double exponential(double time) {
    return -expm1(-time);
}

static double defective(double time) {
    return exponential(time) / 2;
}

/* An atom at 0, a flat stretch, and an atom at 3. */
static double steps(double time) {
    return time < 3 ? 0.25 : 1;
}

static void smooth_quantiles_take_few_evaluations(void **state) {
    (void)state;
    const double levels[] = {1e-30, 1e-3, 0.5, 0.99}, guesses[] = {1, 1e-12, 1e12};
    for (size_t i = 0; i < 4; i++) {
        for (size_t g = 0; g < 3; g++) {
            test_law law = {exponential, 1e-12, 0};
            assert_close(quantile_of(&law, 1, guesses[g], levels[i]), -log1p(-levels[i]), 1e-6);
            assert_in_range(law.calls, 1, g ? 60 : 20);
        }
    }
}

static void awkward_quantiles_are_honest(void **state) {
    (void)state;
    assert_close(quantile_of(&(test_law){exponential, 1e-3, 0}, 1, 1, 0.5), log(2), 2e-2);
    assert_close(quantile_of(&(test_law){steps, 1e-12, 0}, 1, 1, 0.5), 3, 1e-6);
    assert_close(quantile_of(&(test_law){steps, 1e-12, 0}, 1, 1, 0.2), 0, 0);
    const mdl_estimate flat = quantile_of(&(test_law){steps, 1e-12, 0}, 1, 1, 0.25);
    assert_true(flat.value - flat.error <= 0 && flat.value + flat.error >= 3);
    assert_true(isinf(quantile_of(&(test_law){defective, 1e-12, 0}, 0.5, 1, 0.6).value));
    assert_true(isnan(quantile_of(&(test_law){defective, 1e-12, 0}, 0.5, 1, 0.5).value));
}

static void automatic_times_are_round(void **state) {
    (void)state;
    mdl_numbers times;
    assert_int_equal(mdl_automatic_times(&pool, 7.13, &times), MDL_OK);
    assert_int_equal(times.count, 73);
    assert_true(times.values[0] == 0 && times.values[3] == 0.3 && times.values[72] == 7.2);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(poisson_weights_hold_for_any_mean),
        cmocka_unit_test(an_offset_costs_the_variance_nothing),
        cmocka_unit_test(stray_mass_may_lie_in_any_state),
        cmocka_unit_test(smooth_quantiles_take_few_evaluations),
        cmocka_unit_test(awkward_quantiles_are_honest),
        cmocka_unit_test(automatic_times_are_round),
    };
    return cmocka_run_group_tests(tests, open_run, close_run);
}
