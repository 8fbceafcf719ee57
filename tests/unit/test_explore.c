/* The explorer, the simulator and the memo on a model written by hand: a walk on a ring, in which odd places
 * vanish. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "code/generated.h"
#include "core/memo.h"
#include "explore/explore.h"
#include "report/record.h"
#include "simulate/simulate.h"

enum { HALF = 6 };

static const mdl_variable variables[] = {{"at", INT64_MIN, INT64_MAX, true, false, {0}},
                                         {"spin", INT64_MIN, INT64_MAX, true, false, {0}}};
static const mdl_transition transitions[] = {{.name = "go", .timing = MDL_RATE},
                                             {.name = "turn", .timing = MDL_IMMEDIATE},
                                             {.name = "land", .timing = MDL_IMMEDIATE}};

static void fire(mdl_frame *frame, mdl_firing firing, int64_t at, int64_t spin, mdl_firing *firings,
                 uint64_t *next) {
    memset(next, 0, frame->words * sizeof *next);
    mdl_assign(frame, 0, next, 0, &frame->fields[0], INT64_MIN, INT64_MAX, at);
    mdl_assign(frame, 0, next, 1, &frame->fields[1], INT64_MIN, INT64_MAX, spin);
    *firings = firing;
}

static uint32_t successors(mdl_frame *frame, const uint64_t *state, mdl_firing *firings, uint64_t *next) {
    const int64_t at = mdl_field_get(&frame->fields[0], state),
                  spin = mdl_field_get(&frame->fields[1], state);
    if (at % 2 == 0) {
        fire(frame, (mdl_firing){0, frame->parameters[0]}, at + 1, 0, firings, next);
        return 1;
    }
    fire(frame, (mdl_firing){1, 3}, at, spin ? 0 : -(INT64_C(1) << 62), firings, next);
    fire(frame, (mdl_firing){2, 1}, at + 1 == HALF ? -HALF : at + 1, 0, firings + 1, next + frame->words);
    return 2;
}

static const mdl_parameter parameters[] = {{"rate", {.constant = 2}}};
static const mdl_query queries[] = {{.kind = MDL_COUNT_MEASURE,
                                     .name = "turns",
                                     .transitions = (const uint32_t[]){1},
                                     .transition_count = 1}};
static const mdl_model ring = {.kind = "ctmc",
                               .parameters = parameters,
                               .parameter_count = 1,
                               .variables = variables,
                               .variable_count = 2,
                               .transitions = transitions,
                               .transition_count = 3,
                               .queries = queries,
                               .query_count = 1,
                               .successors = successors,
                               .simulator = mdl_simulate};

/* Each firing of `go` is followed by three turns on average. */
static mdl_status explore_ring(mdl_run *run) {
    mdl_pool pool = mdl_pool_open(run);
    mdl_chain chain;
    const mdl_status status = mdl_explore(&pool, NULL, &chain);
    for (uint32_t i = 0; !status && i < HALF; i++) {
        assert_int_equal(chain.rates.size, HALF);
        assert_int_equal(chain.rates.column[chain.rates.start[i]], (i + 1) % HALF);
        assert_true(mdl_rate(&chain.rates, i) == run->parameters[0]);
        assert_true(fabs(chain.counted[0][i] - 3 * run->parameters[0]) < 1e-13);
    }
    mdl_pool_close(&pool);
    return status;
}

static void fail_allocations_in_turn(mdl_status (*work)(mdl_run *), uint64_t stride, mdl_memo *memo) {
    for (uint64_t doomed = 1;; doomed += 1 + doomed / stride) {
        mdl_run run;
        assert_int_equal(mdl_run_open(&run, &ring, &(mdl_options){.threads = 1, .precision = 0.3}), MDL_OK);
        run.fail_allocation = doomed;
        run.memo = memo;
        const mdl_status status = work(&run);
        const bool failed = run.fail_allocation == 0;
        assert_int_equal(status, failed ? MDL_LIMIT : MDL_OK);
        mdl_run_close(&run);
        assert_int_equal(run.memory, 0);
        if (!failed)
            return;
    }
}

static void exploring_survives_any_failed_allocation(void **state) {
    (void)state;
    fail_allocations_in_turn(explore_ring, UINT64_MAX, NULL);
    mdl_memo *memo = mdl_memo_open(1 << 20);
    fail_allocations_in_turn(explore_ring, UINT64_MAX, memo);
    fail_allocations_in_turn(explore_ring, UINT64_MAX, memo);
    mdl_memo_close(memo);
}

static void simulating_survives_failed_allocations(void **state) {
    (void)state;
    fail_allocations_in_turn(mdl_simulate, 6, NULL);
}

static void the_store_numbers_keys_by_arrival(void **state) {
    (void)state;
    enum { COUNT = 30000, DISTINCT = 10007 };
    static uint64_t keys[3 * COUNT];
    static uint32_t indices[COUNT];
    mdl_run run;
    assert_int_equal(mdl_run_open(&run, NULL, NULL), MDL_OK);
    mdl_pool pool = mdl_pool_open(&run);
    for (uint32_t words = 1; words <= 3; words++) {
        memset(keys, 0, sizeof keys);
        for (size_t i = 0; i < COUNT; i++)
            keys[i * words + words - 1] = (uint64_t)(i % DISTINCT) << 50;
        mdl_store store;
        assert_int_equal(mdl_store_open(&pool, words, &store), MDL_OK);
        assert_int_equal(mdl_store_add(&store, keys, COUNT, indices), MDL_OK);
        for (size_t i = 0; i < COUNT; i++)
            assert_int_equal(indices[i], i % DISTINCT);
        assert_int_equal(mdl_store_find(&store, (uint64_t[]){1, 1, 1}), MDL_NONE);
    }
    mdl_pool_close(&pool);
    mdl_run_close(&run);
}

/* Enough keys that threads share the doubling of the table, which then gives way to an array. */
static void the_store_keeps_its_keys_as_it_grows(void **state) {
    (void)state;
    enum { BITS = 23, COUNT = 1000000, HASHED = 450000 };
    mdl_run run;
    assert_int_equal(mdl_run_open(&run, NULL, &(mdl_options){.threads = 3}), MDL_OK);
    mdl_pool pool = mdl_pool_open(&run);
    uint64_t *keys = MDL_NEW(&pool, COUNT, uint64_t);
    uint32_t *indices = MDL_NEW(&pool, COUNT, uint32_t);
    for (uint64_t i = 0; i < COUNT; i++)
        keys[i] = i * 5000011 % (1U << BITS);
    mdl_store store;
    assert_int_equal(mdl_store_open(&pool, 1, &store), MDL_OK);
    store.key_bits = BITS;
    for (uint32_t count = HASHED; count <= COUNT; count += COUNT - HASHED) {
        assert_int_equal(mdl_store_add(&store, keys, count, indices), MDL_OK);
        assert_true(store.count == count && store.direct == (count == COUNT));
        mdl_store_find_all(&store, keys, COUNT, indices);
        for (uint32_t i = 0; i < COUNT; i++)
            assert_true(indices[i] == (i < count ? i : MDL_NONE));
    }
    mdl_pool_close(&pool);
    mdl_run_close(&run);
}

static void the_memo_extrapolates_solutions(void **state) {
    (void)state;
    mdl_run run;
    assert_int_equal(mdl_run_open(&run, &ring, NULL), MDL_OK);
    run.memo = mdl_memo_open(1 << 20);
    double x[3], guess[3];
    assert_false(mdl_memo_predict(&run, 1, guess, 3));
    for (int point = 0; point < 20; point++) {
        const double rate = run.parameters[0] = 0.5 + 0.01 * point;
        memcpy(x, (double[]){1 - rate, 0, pow(rate, 200)}, sizeof x);
        assert_int_equal(mdl_memo_predict(&run, 1, guess, 3), point > 0);
        for (int i = 0; point > 10 && i < 3; i++)
            assert_true(fabs(guess[i] - x[i]) <= 1e-7 * x[i]);
        mdl_memo_keep_solution(&run, 1, x, 3);
    }
    mdl_memo_close(run.memo);
    mdl_run_close(&run);
}

static void a_record_reads_back_whole_or_not_at_all(void **state) {
    (void)state;
    const mdl_row row = {
        .query = queries, .value = 0.1, .error = INFINITY, .state = (int64_t[]){-5, 7}, .wrt = "rate"};
    size_t length;
    char *bytes = mdl_encode_record(&ring, &(mdl_results){.rows = &row, .row_count = 1}, NULL, 0, &length);
    mdl_run run;
    assert_int_equal(mdl_run_open(&run, NULL, NULL), MDL_OK);
    mdl_pool pool = mdl_pool_open(&run);
    mdl_record record;
    assert_true(mdl_decode_record(&pool, bytes, length, &record));
    const mdl_row *copy = record.results.rows;
    assert_true(copy->value == 0.1 && isinf(copy->error) && copy->state[0] == -5 && !copy->message);
    assert_string_equal(copy->query->name, "turns");
    assert_string_equal(copy->wrt, "rate");
    for (size_t at = 0; at < length; at++) {
        assert_false(mdl_decode_record(&pool, bytes, at, &record));
        bytes[at] ^= 4;
        assert_false(mdl_decode_record(&pool, bytes, length, &record));
        bytes[at] ^= 4;
    }
    free(bytes);
    mdl_pool_close(&pool);
    mdl_run_close(&run);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(exploring_survives_any_failed_allocation),
        cmocka_unit_test(simulating_survives_failed_allocations),
        cmocka_unit_test(the_store_numbers_keys_by_arrival),
        cmocka_unit_test(the_store_keeps_its_keys_as_it_grows),
        cmocka_unit_test(the_memo_extrapolates_solutions),
        cmocka_unit_test(a_record_reads_back_whole_or_not_at_all),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
