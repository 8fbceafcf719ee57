/* The solvers on products of walks, whose answers are known in closed form, and when they cannot go on. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <math.h>

#include "tests/support/random_chains.h"

/* Walk 0 falls towards both ends with the odds `well`, or just towards 0 if that is negative. The others are
 * queues. */
typedef struct grid {
    uint32_t count, places;
    double well, load;
    mdl_options options;
    const char *method; /* that must answer; NULL if the answer must be an admission of failure */
} grid;

typedef struct subject {
    mdl_run run;
    mdl_pool pool;
    mdl_matrix rates;
    double *up, *down;
    bool *inside; /* walk 0 is short of its last place */
    double *ones;
} subject;

static void open_subject(const grid *g, subject *s) {
    assert_int_equal(mdl_run_open(&s->run, NULL, &g->options), MDL_OK);
    s->pool = mdl_pool_open(&s->run);
    s->up = MDL_NEW(&s->pool, g->count * g->places, double);
    s->down = MDL_NEW(&s->pool, g->count * g->places, double);
    for (uint32_t k = 0; k < g->count * g->places; k++) {
        const bool far_side = g->well > 0 && k < g->places && 2 * k >= g->places;
        s->up[k] = k >= g->places ? g->load : far_side ? 1 : fabs(g->well);
        s->down[k] = far_side ? g->well : 1;
    }
    assert_int_equal(chain_of_walks(&s->pool, g->count, g->places, s->up, s->down, &s->rates), MDL_OK);
    s->inside = MDL_NEW(&s->pool, s->rates.size, bool);
    s->ones = MDL_NEW(&s->pool, s->rates.size, double);
    for (uint32_t i = 0, place = 0; i < s->rates.size; i++) {
        s->inside[i] = ++place < g->places;
        place = s->inside[i] ? place : 0;
        s->ones[i] = 1;
    }
}

static void close_subject(subject *s) {
    mdl_pool_close(&s->pool);
    mdl_run_close(&s->run);
}

static void assert_solution(const grid *g, const subject *s, const mdl_solution *solution,
                            const quad *exact) {
    assert_true(solution->kind == MDL_BOUND && (solution->trouble == NULL) == (g->method != NULL));
    if (g->method)
        assert_string_equal(solution->method, g->method);
    for (uint32_t i = 0; i < s->rates.size; i++) {
        assert_true(fabs((double)(solution->value[i] - exact[i])) <= solution->error[i] + 1e-320);
        assert_true(!g->method || solution->error[i] <= 1e-8 * solution->value[i] + 1e-230);
    }
}

static void check_long_run(const grid *g) {
    subject s;
    open_subject(g, &s);
    quad *weight = MDL_NEW(&s.pool, g->count * g->places, quad),
         *exact = MDL_NEW(&s.pool, s.rates.size, quad), total = 0;
    for (uint32_t k = 0; k < g->count * g->places; k++)
        weight[k] = k % g->places ? weight[k - 1] * s.up[k - 1] / s.down[k] : 1;
    for (uint32_t i = 0; i < s.rates.size; i++) {
        exact[i] = 1;
        for (uint32_t w = 0, rest = i; w < g->count; w++, rest /= g->places)
            exact[i] *= weight[w * g->places + rest % g->places];
        total += exact[i];
    }
    for (uint32_t i = 0; i < s.rates.size; i++)
        exact[i] /= total;
    mdl_solution solution;
    assert_int_equal(mdl_long_run(&s.pool, &s.rates, NULL, NULL, &(mdl_goal){.tolerance = 1e-8}, &solution),
                     MDL_OK);
    assert_solution(g, &s, &solution, exact);
    close_subject(&s);
}

/* The mean time from place p to p + 1 is t[p] = (1 + down[p] t[p - 1]) / up[p]. */
static void check_hitting_time(const grid *g) {
    subject s;
    open_subject(g, &s);
    quad *exact = MDL_NEW(&s.pool, s.rates.size, quad), step = 0;
    for (uint32_t p = 0; p + 1 < g->places; p++)
        exact[p] = step = (1 + s.down[p] * step) / s.up[p];
    for (uint32_t p = g->places - 1; p-- > 0;)
        exact[p] += exact[p + 1];
    for (uint32_t i = g->places; i < s.rates.size; i++)
        exact[i] = exact[i % g->places];
    mdl_system *system;
    mdl_solution solution;
    assert_int_equal(mdl_system_open(&s.pool, &s.rates, s.inside, &system), MDL_OK);
    assert_int_equal(mdl_system_solve(&s.pool, system, MDL_TOTALS, s.ones, NULL,
                                      &(mdl_goal){.tolerance = 1e-8}, &solution),
                     MDL_OK);
    assert_solution(g, &s, &solution, exact);
    close_subject(&s);
}

static void check_both(const grid *g) {
    check_long_run(g);
    check_hitting_time(g);
}

static void large_fronts_are_eliminated(void **state) {
    (void)state;
    check_both(&(grid){3, 22, 0.5, 0.9, {.methods = MDL_METHOD_GTH, .threads = 2}, "gth"});
}

static void elimination_survives_underflow(void **state) {
    (void)state;
    check_long_run(&(grid){2, 120, -1e-3, 1e3, {.threads = 1}, "gth"});  /* corners of 1e-714 */
    check_long_run(&(grid){1, 3000, 0.1, 1, {.threads = 1}, "gth"});     /* a barrier of 1e-1500 */
    check_hitting_time(&(grid){1, 300, -0.1, 1, {.threads = 1}, "gth"}); /* 1e299 */
}

static void iterations_share_the_work_among_threads(void **state) {
    (void)state;
    check_long_run(&(grid){6, 7, -0.6, 0.7, {.threads = 2}, "sweeps"});
    check_hitting_time(&(grid){6, 7, -2, 0.7, {.methods = MDL_METHOD_KRYLOV, .threads = 2}, "krylov"});
}

static void aggregation_crosses_wells_of_any_depth(void **state) {
    (void)state;
    check_both(&(grid){3, 14, 0.03, 0.8, {.methods = MDL_METHOD_AGGREGATION}, "aggregation"}); /* 1e10 */
    check_both(&(grid){3, 14, 1e-8, 0.8, {.methods = MDL_METHOD_AGGREGATION}, "aggregation"}); /* 1e50 */
}

/* No rate is below 0.1 and the residual is soon 1e-20, but half of the mass is missing. */
static void a_small_residual_is_not_believed(void **state) {
    (void)state;
    check_both(&(grid){1, 80, 0.1, 1, {.methods = MDL_METHOD_SWEEPS}, NULL});
    check_both(&(grid){1, 80, 0.1, 1, {.methods = MDL_METHOD_KRYLOV}, NULL});
}

static void elimination_keeps_within_the_memory(void **state) {
    (void)state;
    check_long_run(&(grid){4, 9, -0.5, 0.5, {.methods = MDL_METHOD_GTH, .max_memory = 8 << 20}, NULL});
    check_long_run(&(grid){4, 9, -0.5, 0.5, {.max_memory = 8 << 20}, "sweeps"});
}

static mdl_status solve_once(subject *s, const mdl_matrix *rates, bool long_run) {
    mdl_pool pool = mdl_pool_open(&s->run);
    const double start[64] = {1};
    const mdl_goal goal = {.tolerance = 1e-6};
    mdl_system *system;
    mdl_solution solution;
    mdl_status status = long_run ? mdl_long_run(&pool, rates, NULL, start, &goal, &solution)
                                 : mdl_system_open(&pool, rates, s->inside, &system);
    if (!status && !long_run)
        status = mdl_system_solve(&pool, system, MDL_TOTALS, s->ones, start, &goal, &solution);
    mdl_pool_close(&pool);
    return status;
}

/* The counts grow, for aggregation makes thousands of allocations, mostly in the same places. */
static void fail_allocations(subject *s, const mdl_matrix *rates, bool long_run) {
    const uint64_t before = s->run.memory;
    for (uint64_t count = 1;; count += 1 + count / 150) {
        s->run.status = MDL_OK;
        s->run.fail_allocation = count;
        const mdl_status status = solve_once(s, rates, long_run);
        assert_int_equal(s->run.memory, before);
        assert_int_equal(status, s->run.fail_allocation ? MDL_OK : MDL_LIMIT);
        if (!status)
            break;
    }
    s->run.fail_allocation = 0;
}

static void a_failed_allocation_is_reported_and_leaks_nothing(void **state) {
    (void)state;
    static const grid grids[] = {{1, 12, 1e-60, 1, {.methods = MDL_METHOD_GTH}, NULL},
                                 {2, 5, 0.5, 1, {.methods = MDL_METHOD_SWEEPS}, NULL},
                                 {2, 5, 0.5, 1, {.methods = MDL_METHOD_KRYLOV}, NULL},
                                 {1, 24, 0.01, 1, {.methods = MDL_METHOD_AGGREGATION}, NULL}};
    for (size_t k = 0; k < sizeof grids / sizeof *grids; k++) {
        subject s;
        open_subject(&grids[k], &s);
        mdl_matrix reducible;
        uint64_t seed = k;
        assert_int_equal(chain_generate(&s.pool, CHAIN_REDUCIBLE, 50, &seed, &reducible), MDL_OK);
        fail_allocations(&s, &s.rates, true);
        fail_allocations(&s, &s.rates, false);
        fail_allocations(&s, &reducible, true);
        close_subject(&s);
    }
}

static void every_method_stops_when_asked(void **state) {
    (void)state;
    static const volatile int stop = 1;
    for (uint32_t method = MDL_METHOD_GTH; method <= MDL_METHOD_AGGREGATION; method *= 2) {
        subject s;
        open_subject(&(grid){2, 7, 0.5, 1, {.methods = method, .stop = &stop}, NULL}, &s);
        assert_int_equal(solve_once(&s, &s.rates, true), MDL_LIMIT);
        close_subject(&s);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(large_fronts_are_eliminated),
        cmocka_unit_test(elimination_survives_underflow),
        cmocka_unit_test(iterations_share_the_work_among_threads),
        cmocka_unit_test(aggregation_crosses_wells_of_any_depth),
        cmocka_unit_test(a_small_residual_is_not_believed),
        cmocka_unit_test(elimination_keeps_within_the_memory),
        cmocka_unit_test(a_failed_allocation_is_reported_and_leaks_nothing),
        cmocka_unit_test(every_method_stops_when_asked),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
