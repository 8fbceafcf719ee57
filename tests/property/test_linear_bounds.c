/* Every method, on random chains of every family, against a solution in 113 bits.
 *
 *   test_linear_bounds [COUNT [FIRST SEED]]
 */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/support/random_chains.h"

enum { METHODS = 5, MOST_STATES = 160 };

static const uint32_t methods[METHODS] = {0, MDL_METHOD_GTH, MDL_METHOD_SWEEPS, MDL_METHOD_KRYLOV,
                                          MDL_METHOD_AGGREGATION};
static const char *const method_names[METHODS] = {"auto", "gth", "sweeps", "krylov", "aggregation"};
static const char *const family_names[CHAIN_FAMILIES] = {"plain",        "stiff", "reducible", "periodic",
                                                         "decomposable", "wells", "tails"};

typedef struct tally {
    unsigned long first, count, solutions, bounds, estimates, broken;
    unsigned long tried[CHAIN_FAMILIES][METHODS], missed[CHAIN_FAMILIES][METHODS];
} tally;

typedef struct trial {
    unsigned long number;
    chain_family family;
    mdl_matrix rates; /* as the solvers see them */
    mdl_matrix truth; /* within rates.rate_error of those */
    double tolerance;
    double initial[MOST_STATES], b[MOST_STATES], b_error[MOST_STATES];
    bool inside[MOST_STATES];
    quad exact[3][MOST_STATES]; /* totals, visits, long run */
} trial;

static void perturb_rates(mdl_pool *pool, trial *t, uint64_t *seed) {
    t->truth = t->rates;
    if (chain_random(seed) < 0.7)
        return;
    t->rates.rate_error = 1e-13;
    t->truth.code = NULL;
    t->truth.value = MDL_NEW(pool, t->rates.start[t->rates.size], double);
    for (uint32_t i = 0; i < t->rates.size; i++) /* the worst for a walk: up faster, down slower */
        for (size_t arc = t->rates.start[i]; arc < t->rates.start[i + 1]; arc++)
            t->truth.value[arc] =
                mdl_rate(&t->rates, arc) * (1 + (t->rates.column[arc] > i ? 0.99e-13 : -0.99e-13));
}

static void choose_system(trial *t, uint64_t *seed) {
    const uint32_t size = t->rates.size;
    const double outside = chain_random(seed) < 0.5 ? 0 : 0.2, empty = chain_random(seed) < 0.5 ? 0 : 0.9;
    const double doubt = chain_random(seed) < 0.5 ? 0 : 1e-3 * t->tolerance;
    bool *paths = reference_paths(&t->rates), target[MOST_STATES];
    for (uint32_t i = 0; i < size; i++)
        target[i] = chain_random(seed) < outside;
    target[(uint32_t)(chain_random(seed) * size)] = true;
    quad b[MOST_STATES];
    for (uint32_t i = 0; i < size; i++) {
        for (uint32_t j = 0; j < size; j++)
            t->inside[i] |= !target[i] && target[j] && paths[i * size + j];
        t->b[i] = chain_random(seed) < empty ? 0 : pow(10, -3 * chain_random(seed));
        t->b_error[i] = doubt * t->b[i] * (i % 16 ? chain_random(seed) : 500);
        b[i] = (quad)t->b[i] + t->b_error[i];
    }
    free(paths);
    reference_system(&t->truth, t->inside, MDL_TOTALS, b, t->exact[MDL_TOTALS]);
    reference_system(&t->truth, t->inside, MDL_VISITS, b, t->exact[MDL_VISITS]);
}

static void prepare(mdl_pool *pool, trial *t) {
    uint64_t seed = t->number * 1000003;
    t->family = (chain_family)(t->number % CHAIN_FAMILIES);
    const uint32_t size = (uint32_t)(2 * pow(t->family == CHAIN_TAILS ? 75 : 50, sqrt(chain_random(&seed))));
    assert_int_equal(chain_generate(pool, t->family, size, &seed, &t->rates), MDL_OK);
    t->tolerance = pow(10, -3 - 7 * chain_random(&seed));
    perturb_rates(pool, t, &seed);
    t->initial[0] = 0.75;
    t->initial[(uint32_t)(chain_random(&seed) * t->rates.size)] += 0.25;
    reference_long_run(&t->truth, t->initial, t->exact[2]);
    choose_system(t, &seed);
}

static void check(tally *all, const trial *t, int method, int problem, const mdl_solution *solution) {
    bool broken = false, met = true, in_range = true;
    double largest = 0;
    for (uint32_t i = 0; i < t->rates.size; i++)
        largest = fmax(largest, solution->value[i]);
    for (uint32_t i = 0; i < t->rates.size; i++) {
        const quad exact = t->exact[problem][i], off = solution->value[i] - exact;
        const quad allowed =
            (solution->kind == MDL_BOUND ? 1 : 10) * (quad)solution->error[i] + 1e-30 * exact;
        assert_true(exact >= 0);
        broken |= !(solution->value[i] >= 0 && off <= allowed && -off <= allowed);
        met &= solution->error[i] <= t->tolerance * (solution->value[i] + 1e-230 * largest);
        in_range &= exact < 1e300;
    }
    broken |= !met && !solution->trouble;
    if (broken || (solution->trouble && in_range && getenv("SHOW_MISSES")))
        printf("chain %lu, %s, problem %d: %s\n", t->number, method_names[method], problem,
               broken ? "BROKEN" : solution->trouble);
    all->broken += broken;
    all->solutions++;
    *(solution->kind == MDL_BOUND ? &all->bounds : &all->estimates) += 1;
    all->tried[t->family][method] += in_range;
    all->missed[t->family][method] += in_range && solution->trouble;
}

static void solve_all(tally *all, const trial *t, int method) {
    mdl_run run;
    const mdl_options options = {.methods = methods[method], .threads = 1, .certify = t->number % 2};
    assert_int_equal(mdl_run_open(&run, NULL, &options), MDL_OK);
    mdl_pool pool = mdl_pool_open(&run);
    const mdl_goal goal = {.tolerance = t->tolerance};
    mdl_system *system;
    assert_int_equal(mdl_system_open(&pool, &t->rates, t->inside, &system), MDL_OK);
    for (int problem = 0; problem < 3; problem++) {
        mdl_solution solution;
        assert_int_equal(problem == 2 ? mdl_long_run(&pool, &t->rates, NULL, t->initial, &goal, &solution)
                                      : mdl_system_solve(&pool, system, (mdl_side)problem, t->b, t->b_error,
                                                         &goal, &solution),
                         MDL_OK);
        assert_true(solution.kind == MDL_BOUND || !options.certify);
        check(all, t, method, problem, &solution);
    }
    mdl_pool_close(&pool);
    mdl_run_close(&run);
}

static void report(const tally *all) {
    printf("%lu chains, %lu solutions, %lu with bounds, %lu with estimates: %lu broken\ngoals missed, and "
           "said so:\n",
           all->count, all->solutions, all->bounds, all->estimates, all->broken);
    for (int family = 0; family < CHAIN_FAMILIES; family++) {
        printf("  %-13s of %5lu:", family_names[family], all->tried[family][0]);
        for (int method = 0; method < METHODS; method++)
            printf(" %s %lu", method_names[method], all->missed[family][method]);
        printf("\n");
    }
}

static void errors_hold(void **state) {
    tally *all = *state;
    for (unsigned long number = all->first; number < all->first + all->count; number++) {
        mdl_run run;
        assert_int_equal(mdl_run_open(&run, NULL, &(mdl_options){.threads = 1, .max_memory = 1 << 30}),
                         MDL_OK);
        mdl_pool pool = mdl_pool_open(&run);
        trial t = {.number = number};
        prepare(&pool, &t);
        for (int method = 0; method < METHODS; method++)
            solve_all(all, &t, method);
        mdl_pool_close(&pool);
        mdl_run_close(&run);
    }
    report(all);
    assert_int_equal(all->broken, 0);
    /* An infinite error is never broken. A forced iteration fails on about one easy chain in fifty. */
    for (int family = 0; family < CHAIN_FAMILIES; family++)
        for (int method = 0; method < METHODS; method++) {
            const bool easy = family == CHAIN_PLAIN || family == CHAIN_REDUCIBLE || family == CHAIN_PERIODIC;
            const unsigned long tried = all->tried[family][method];
            assert_true(all->missed[family][method] <= (method < 2 ? 0
                                                        : easy     ? tried / 10 + 1
                                                                   : tried * 9 / 10 + 1));
        }
}

int main(int argc, char **argv) {
    tally all = {.count = argc > 1 ? strtoul(argv[1], NULL, 10) : 140,
                 .first = argc > 2 ? strtoul(argv[2], NULL, 10) : 0};
    const struct CMUnitTest tests[] = {cmocka_unit_test_prestate(errors_hold, &all)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
