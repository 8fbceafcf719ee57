/* Every form of law faces one table of checks, in which its functions must agree with closed forms and with
 * each other. */
#include <complex.h>
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include <cmocka.h>
#include <gsl/gsl_cdf.h>
#include <gsl/gsl_integration.h>
#include <gsl/gsl_randist.h>

#include "distribution/catalogue.h"
#include "distribution/check.h"
#include "distribution/random.h"
#include "distribution/transform.h"

static mdl_run run;
static mdl_pool pool;
static char said[1024];

static void hear(void *listener, mdl_severity severity, mdl_site site, const char *text) {
    (void)listener, (void)severity;
    (void)snprintf(said, sizeof said, "%u: %s", site, text);
}

static int open_run(void **state) {
    (void)state;
    const mdl_status status = mdl_run_open(&run, NULL, &(mdl_options){.on_message = hear});
    pool = mdl_pool_open(&run);
    return (int)status;
}

static int close_run(void **state) {
    (void)state;
    mdl_pool_close(&pool);
    mdl_run_close(&run);
    return 0;
}

static mdl_law law_of(mdl_law_kind kind, const double *values, size_t count) {
    mdl_term *terms = MDL_NEW(&pool, count, mdl_term);
    for (size_t k = 0; k < count; k++)
        terms[k].constant = values[k];
    return (mdl_law){.kind = kind, .site = 7, .arguments = terms, .argument_count = (uint32_t)count};
}

#define LAW(kind, ...)                                                                                       \
    law_of(MDL_LAW_##kind, (double[]){__VA_ARGS__}, sizeof((double[]){__VA_ARGS__}) / sizeof(double))

static mdl_law around(mdl_law outer, mdl_law first, const mdl_law *second) {
    mdl_law *parts = MDL_NEW(&pool, 2, mdl_law);
    parts[0] = first;
    parts[1] = second ? *second : first;
    outer.parts = parts;
    outer.part_count = second ? 2 : 1;
    return outer;
}

static mdl_law density_law(double (*density)(mdl_frame *, const uint64_t *, double), double low,
                           double high) {
    mdl_law law = LAW(DENSITY, low, high);
    law.density = density;
    return law;
}

static mdl_law formula_law(double complex (*transform)(mdl_frame *, const uint64_t *, double complex)) {
    return (mdl_law){.kind = MDL_LAW_TRANSFORM, .site = 7, .transform = transform};
}

#define DENSITY(name, value)                                                                                 \
    static double name(mdl_frame *frame, const uint64_t *state, double x) {                                  \
        (void)frame, (void)state;                                                                            \
        return value;                                                                                        \
    }
#define FORMULA(name, value)                                                                                 \
    static double complex name(mdl_frame *frame, const uint64_t *state, double complex s) {                  \
        (void)frame, (void)state;                                                                            \
        return value;                                                                                        \
    }

DENSITY(stairs, x < 0.3 ? 2 : 0.4 / 1.7)
DENSITY(tent, x < 1 ? x : 2 - x)
DENSITY(pole, 0.5 / sqrt(x))
DENSITY(hump, (x * exp(-x)))
FORMULA(erlang_formula, 9 / (3 + s) / (3 + s))
FORMULA(uniform_formula, (1 - cexp(-2 * s)) / (2 * s))
FORMULA(stiff_formula, 0.999 / (1 + s) + 0.001 / (1 + 1000 * s))
FORMULA(levy_formula, cexp(-csqrt(s)))
FORMULA(short_formula, 0.9 / (1 + s))
FORMULA(growing_formula, 1 / (1 - s))

static const mdl_distribution *make(mdl_law law) {
    const mdl_distribution *made;
    if (mdl_distribution_open(&pool, &law, MDL_USE_DELAY, NULL, NULL, &made) != MDL_OK)
        fail_msg("%s", said);
    return made;
}

#define assert_near(value, truth, allowed)                                                                   \
    do {                                                                                                     \
        if (!(cabs((double complex)(value) - (truth)) <= (allowed)))                                         \
            fail_msg("%s: %.17g is not within %g of %.17g", #value, creal(value), (double)(allowed),         \
                     creal(truth));                                                                          \
    } while (0)

typedef struct quadrature {
    const mdl_distribution *law;
    double decay;
} quadrature;

static double damped_survival(double x, void *context) {
    const quadrature *own = context;
    return exp(-own->decay * x) * mdl_survival(own->law, own->law->low + x);
}

/* E[exp(-s Y)] = 1 - s times the transform of Y's survival function, here by QUADPACK. */
static void check_transform(const mdl_distribution *law, double complex s) {
    const mdl_transform *transform;
    assert_int_equal(mdl_transform_open(&pool, law, &transform), MDL_OK);
    double complex truth = 0;
    if (law->atom_mass == 1) {
        mdl_atoms list;
        assert_int_equal(mdl_list_atoms(&pool, law, 1e-18, &list), MDL_OK);
        for (size_t k = 0; k < list.count; k++)
            truth += list.atoms[k].probability * cexp(-s * (list.atoms[k].value - law->low));
    } else {
        gsl_integration_workspace *space = gsl_integration_workspace_alloc(2000);
        const gsl_function function = {damped_survival, &(quadrature){law, creal(s)}};
        double parts[2], error;
        for (int k = 0; k < 2; k++) {
            gsl_integration_qawo_table *table =
                gsl_integration_qawo_table_alloc(cimag(s), fmin(36 / creal(s), law->high - law->low),
                                                 k ? GSL_INTEG_SINE : GSL_INTEG_COSINE, 50);
            gsl_integration_qawo((gsl_function *)&function, 0, 1e-14, 0, 2000, space, table, &parts[k],
                                 &error);
            gsl_integration_qawo_table_free(table);
        }
        gsl_integration_workspace_free(space);
        truth = 1 - s * (parts[0] - I * parts[1]);
    }
    assert_near(mdl_transform_at(transform, s), truth, 1e-10);
    assert_true(mdl_transform_error(transform) < 1e-11);
}

/* The bound of Dvoretzky, Kiefer and Wolfowitz is exceeded with probability 1e-9. */
static void check_samples(const mdl_distribution *law) {
    enum { DRAWS = 20000 };
    const double points[] = {mdl_quantile(law, 0.1), mdl_quantile(law, 0.5), mdl_quantile(law, 0.9)};
    double below[3] = {0};
    mdl_random random = mdl_random_seeded(1, law->kind);
    for (int draw = 0; draw < DRAWS; draw++) {
        const double x = mdl_sample(law, &random);
        assert_true(x >= law->low && x <= law->high);
        for (int k = 0; k < 3; k++)
            below[k] += x <= points[k] ? 1.0 / DRAWS : 0;
    }
    for (int k = 0; k < 3; k++)
        assert_near(below[k], mdl_cdf(law, points[k]), sqrt(log(2e9) / (2 * DRAWS)));
}

static void check_law(mdl_law written, double mean, double second, double x, double cdf) {
    const mdl_distribution *law = make(written);
    double error;
    const double moment = mdl_moment(law, 1, &error);
    assert_near(moment, mean, error + 4e-16 * mean);
    assert_true(error < 1e-11 * mean);
    if (isinf(second))
        assert_true(isinf(mdl_moment(law, 2, NULL)));
    else
        assert_near(mdl_moment(law, 2, NULL), second, 1e-12 * second);
    assert_near(mdl_cdf(law, x), cdf, 1e-13);
    assert_near(mdl_survival(law, x), 1 - cdf, 1e-13);
    if (law->atom_mass == 0) {
        assert_near(mdl_quantile(law, cdf), x, 1e-11 * x);
        assert_near(mdl_density(law, x), (mdl_cdf(law, x + 1e-5) - mdl_cdf(law, x - 1e-5)) / 2e-5, 1e-7);
    } else {
        assert_true(mdl_quantile(law, mdl_cdf(law, x) - 1e-9) <= x &&
                    mdl_quantile(law, cdf + 1e-9) >= fmin(x, law->high));
    }
    check_transform(law, (0.3 + 1.1 * I) / mean);
    check_transform(law, (2 + 90 * I) / mean);
    check_samples(law);
}

static void named_delays_match_their_closed_forms(void **state) {
    (void)state;
    check_law(LAW(EXPONENTIAL, 2), 0.5, 0.5, 1, 1 - exp(-2));
    check_law(LAW(DETERMINISTIC, 3), 3, 9, 3, 1);
    check_law(LAW(UNIFORM, 1, 3), 2, 13.0 / 3, 1.5, 0.25);
    check_law(LAW(UNIFORM, 2, 2), 2, 4, 2, 1);
    check_law(LAW(ERLANG, 3, 2), 1.5, 3, 1, 1 - 5 * exp(-2));
    check_law(LAW(GAMMA, 0.5, 1), 0.5, 0.75, 2, erf(sqrt(2)));
    check_law(LAW(GAMMA, 400, 100), 4, 16.04, 4.1, gsl_cdf_gamma_P(4.1, 400, 0.01));
    check_law(LAW(WEIBULL, 0.5, 2), 4, 96, 8, 1 - exp(-2));
    check_law(LAW(WEIBULL, 2, 1), sqrt(M_PI) / 2, 1, 1, 1 - exp(-1));
    check_law(LAW(LOGNORMAL, 0, 1), exp(0.5), exp(2), 1, 0.5);
    check_law(LAW(PARETO, 1.5, 2), 6, INFINITY, 8, 0.875);
    check_law(LAW(PHASE_TYPE, 1, 0, -1, 1, 0, -2), 1.5, 3.5, 1, 1 - 2 * exp(-1) + exp(-2));
}

static void whole_numbers_match_their_closed_forms(void **state) {
    (void)state;
    check_law(LAW(TABLE, 4, 0.25, 1, 0.5, 4, 0.25, 9, 0), 2.5, 8.5, 1, 0.5);
    check_law(LAW(BERNOULLI, 0.3), 0.3, 0.3, 0, 0.7);
    check_law(LAW(BINOMIAL, 10, 0.25), 2.5, 8.125, 3, gsl_cdf_binomial_P(3, 0.25, 10));
    check_law(LAW(GEOMETRIC, 0.25), 3, 21, 1, 0.4375);
    check_law(LAW(POISSON, 3), 3, 12, 1, 4 * exp(-3));
    check_law(LAW(POISSON, 900), 900, 810900, 910, gsl_cdf_poisson_P(910, 900));
    check_law(LAW(NEGATIVE_BINOMIAL, 2.5, 0.5), 2.5, 11.25, 2, gsl_cdf_negative_binomial_P(2, 0.5, 2.5));
    check_law(LAW(DISCRETE_UNIFORM, 1, 6), 3.5, 91.0 / 6, 3, 0.5);
    check_law(LAW(DISCRETE_UNIFORM, 1, 10000), 5000.5, 10001.0 * 20001 / 6, 2500, 0.25);
    check_law((mdl_law){.kind = MDL_LAW_SAMPLES, .samples = (double[]){2, 1, 2, 3}, .sample_count = 4}, 2,
              4.5, 2, 0.75);
}

static void nested_laws_match_their_closed_forms(void **state) {
    (void)state;
    const double kept = 1 - exp(-2);
    const mdl_law cut = around(LAW(TRUNCATED, 2), LAW(EXPONENTIAL, 1), NULL), fixed = LAW(DETERMINISTIC, 2);
    check_law(around(LAW(SHIFTED, 1), LAW(EXPONENTIAL, 1), NULL), 2, 5, 2, 1 - exp(-1));
    check_law(cut, (1 - 3 * exp(-2)) / kept, (2 - 10 * exp(-2)) / kept, 1, (1 - exp(-1)) / kept);
    check_law(around(LAW(TRUNCATED, 1.5), LAW(POISSON, 1), NULL), 0.5, 0.5, 0, 0.5);
    const mdl_law mixed = around(LAW(MIXTURE, 0.5, 0.5), LAW(UNIFORM, 0, 8), &fixed);
    check_law(around(LAW(TRUNCATED, 4), mixed, NULL), 2, 40.0 / 9, 2, 5.0 / 6);
    const mdl_distribution *continuous;
    assert_int_equal(mdl_continuous_part(&pool, make(mixed), &continuous), MDL_OK);
    assert_near(mdl_cdf(continuous, 2), 0.25, 1e-15);
    assert_near(mdl_cdf(make(around(LAW(SHIFTED, 0.1), LAW(DETERMINISTIC, 0.2), NULL)), 0.1 + 0.2), 1, 0);
}

static void densities_are_integrated_and_their_edges_found(void **state) {
    (void)state;
    check_law(density_law(stairs, 0, 2), 0.55, 0.018 + 0.4 * 4.69 / 3, 0.2, 0.4);
    check_law(density_law(tent, 0, 2), 1, 7.0 / 6, 0.5, 0.125);
    check_law(density_law(pole, 0, 1), 1.0 / 3, 0.2, 0.25, 0.5);
    check_law(density_law(hump, 0, 1e6), 2, 6, 1, 1 - 2 * exp(-1));
    const mdl_distribution *jump = make(density_law(stairs, 0, 2)), *kink = make(density_law(tent, 0, 2));
    assert_true(jump->edge_count == 3 && jump->edges[1] == 0.3);
    assert_true(kink->edge_count == 3 && kink->edges[1] == 1);
    assert_int_equal(make(density_law(hump, 0, 100))->edge_count, 2);
    assert_int_equal(make(density_law(pole, 0, 1))->edge_count, 2);
}

static void small_tails_keep_their_digits(void **state) {
    (void)state;
    assert_near(mdl_survival(make(LAW(ERLANG, 2, 1)), 200) / (201 * exp(-200)), 1, 1e-13);
    assert_near(mdl_cdf(make(LAW(ERLANG, 2, 1)), 1e-20) / 5e-41, 1, 1e-13);
    assert_near(mdl_survival(make(LAW(GAMMA, 0.5, 1)), 1.6) / erfc(sqrt(1.6)), 1, 1e-14);
    const mdl_distribution *stiff = make(LAW(PHASE_TYPE, 1, 0, -1e6, 1e6, 0, -1e-6));
    assert_near(mdl_survival(stiff, 5e7) / (exp(-50) / (1 - 1e-12)), 1, 1e-12);
    mdl_atoms list;
    assert_int_equal(mdl_list_atoms(&pool, make(LAW(POISSON, 5)), 1e-200, &list), MDL_OK);
    assert_true(list.cut > 0 && list.cut <= 1e-200);
    assert_near(list.atoms[100].probability / gsl_ran_poisson_pdf(100, 5), 1, 1e-12);
    assert_int_equal(mdl_list_first_atoms(&pool, make(LAW(GEOMETRIC, 1e-9)), 1e-20, 32, &list), MDL_OK);
    assert_int_equal(list.count, 32);
    assert_near(list.cut, exp(32 * log1p(-1e-9)), 1e-15);
}

static void edge_arguments_give_a_fixed_value(void **state) {
    (void)state;
    const mdl_law laws[] = {LAW(BINOMIAL, 0, 0.5),
                            LAW(BINOMIAL, 4, 0),
                            LAW(POISSON, 0),
                            LAW(GEOMETRIC, 1),
                            LAW(BERNOULLI, 0),
                            LAW(NEGATIVE_BINOMIAL, 3, 1),
                            LAW(NEGATIVE_BINOMIAL, 0, 0.5)};
    for (size_t k = 0; k < sizeof laws / sizeof *laws; k++) {
        mdl_atoms list;
        assert_int_equal(mdl_list_first_atoms(&pool, make(laws[k]), 1e-30, 100, &list), MDL_OK);
        assert_true(list.count == 1 && list.atoms[0].value == 0 && list.atoms[0].probability == 1 &&
                    list.cut == 0);
    }
    assert_true(make(LAW(BINOMIAL, 4, 1))->low == 4);
}

static void a_formula_gives_its_moments_or_admits_that_it_cannot(void **state) {
    (void)state;
    const struct {
        mdl_law law;
        double moments[3];
    } cases[] = {{formula_law(erlang_formula), {2.0 / 3, 2.0 / 3, 8.0 / 9}},
                 {formula_law(uniform_formula), {1, 4.0 / 3, 2}},
                 {formula_law(stiff_formula), {1.999, 2001.998, 6000005.994}}};
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++)
        for (uint32_t order = 1; order <= 3; order++) {
            double error;
            const double moment = mdl_moment(make(cases[k].law), order, &error);
            assert_near(moment, cases[k].moments[order - 1], error);
            assert_true(error < 1e-8 * moment);
        }
    assert_true(isnan(mdl_moment(make(formula_law(levy_formula)), 1, NULL)));
}

static void assert_rejected(mdl_law law, bool whole_numbers, const char *words) {
    said[0] = '\0';
    assert_int_equal(mdl_law_check(&run, &law, whole_numbers), MDL_BAD_MODEL);
    if (strncmp(said, "7: ", 3) != 0 || !strstr(said, words))
        fail_msg("\"%s\" lacks \"%s\"", said, words);
    run.status = MDL_OK;
}

static void bad_laws_are_located_errors(void **state) {
    (void)state;
    assert_rejected(LAW(EXPONENTIAL, 0), false, "rate of exponential must be positive");
    assert_rejected(LAW(EXPONENTIAL, NAN), false, "finite");
    assert_rejected(LAW(UNIFORM, 3, 1), false, "upper end");
    assert_rejected(LAW(UNIFORM, -1, 1), false, "cannot be negative");
    assert_rejected(LAW(ERLANG, 2.5, 1), false, "whole number");
    assert_rejected(LAW(LOGNORMAL, 0, 0), false, "sigma");
    assert_rejected(LAW(TABLE, 1, 0.5, 2, 0.491), true, "sum to 0.991");
    assert_rejected(LAW(TABLE, 1, 1.5, 2, -0.5), true, "at least 0");
    assert_rejected(LAW(TABLE, 1, 0.5, 2.5, 0.5), true, "2.5");
    assert_rejected(LAW(GAMMA, 1, 1), true, "continuous");
    assert_rejected(LAW(BINOMIAL, 3, 1.5), true, "from 0 to 1");
    assert_rejected(LAW(POISSON, 1e300), true, "spreads");
    assert_rejected(LAW(DISCRETE_UNIFORM, 3, 2), true, "upper end");
    assert_rejected(around(LAW(TRUNCATED, 0.5), LAW(UNIFORM, 1, 2), NULL), false, "keep some");
    assert_rejected(LAW(PHASE_TYPE, 1, 0, -1, 2, 0, -1), false, "row 1");
    assert_rejected(LAW(PHASE_TYPE, 1, 0, -1, 1, 1, -1), false, "never ends");
    assert_rejected(density_law(tent, 0, 1), false, "integrates to 0.5");
    assert_rejected(density_law(tent, 0, 3), false, "not negative");
    assert_rejected(formula_law(short_formula), false, "tends to 0.9");
    assert_rejected(formula_law(growing_formula), false, "transform of a delay");
}

static void a_catalogue_builds_equal_laws_once(void **state) {
    (void)state;
    mdl_catalogue *catalogue;
    assert_int_equal(mdl_catalogue_open(&pool, MDL_USE_DRAW, false, &catalogue), MDL_OK);
    for (uint32_t k = 0; k < 300; k++) {
        const mdl_law law = LAW(POISSON, k % 100);
        uint32_t number;
        assert_int_equal(mdl_catalogue_find(catalogue, &law, NULL, NULL, &number), MDL_OK);
        assert_int_equal(number, k % 100);
        assert_true(mdl_catalogue_entry(catalogue, number)->arguments[0] == k % 100);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(named_delays_match_their_closed_forms),
        cmocka_unit_test(whole_numbers_match_their_closed_forms),
        cmocka_unit_test(nested_laws_match_their_closed_forms),
        cmocka_unit_test(densities_are_integrated_and_their_edges_found),
        cmocka_unit_test(small_tails_keep_their_digits),
        cmocka_unit_test(edge_arguments_give_a_fixed_value),
        cmocka_unit_test(a_formula_gives_its_moments_or_admits_that_it_cannot),
        cmocka_unit_test(bad_laws_are_located_errors),
        cmocka_unit_test(a_catalogue_builds_equal_laws_once),
    };
    return cmocka_run_group_tests(tests, open_run, close_run);
}
