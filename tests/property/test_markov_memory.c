/* Whichever allocation fails, a query ends with MDL_LIMIT and leaves nothing allocated. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "core/rows.h"
#include "logic/logic.h"
#include "tests/support/markov_trial.h"

static void starve(trial *self, mdl_query query) {
    query.name = "starved";
    self->query = query;
    assert_int_equal(mdl_answer_properties(&self->run, &self->chain), MDL_OK);
    const uint64_t memory = self->run.memory;
    for (uint64_t survivors = self->seed % 3;; survivors += 3) {
        mdl_keep_rows(&self->run, 0);
        self->run.status = MDL_OK;
        self->run.fail_allocation = survivors + 1;
        const mdl_status status = mdl_answer_properties(&self->run, &self->chain);
        const bool failed = self->run.fail_allocation == 0;
        self->run.fail_allocation = 0;
        assert_int_equal(status, failed ? MDL_LIMIT : MDL_OK);
        /* The rows' messages last as long as the run. */
        assert_true(self->run.memory <= memory + 256 * survivors);
        if (!failed)
            return;
    }
}

static void every_query(trial *self) {
    const mdl_term value = self->query.expression, target = self->query.target, *times = self->time_terms;
    const mdl_term level = {.site = 1, .constant = 0.4};
    const mdl_formula operands[] = {{.is_truth = true, .term = self->source_term},
                                    {.is_truth = true, .term = target}};
    const mdl_formula until = {
        .kind = MDL_FORMULA_UNTIL, .from = times[1], .operands = operands, .operand_count = 2};
    const mdl_formula mean = {.kind = MDL_FORMULA_LONG_RUN, .operands = &until, .operand_count = 1};
    self->run.options.methods = 0;
    starve(self, (mdl_query){.expression = value, .estimators = MDL_WANT_DISTRIBUTION});
    starve(self, (mdl_query){.expression = value, .until = target});
    starve(self, (mdl_query){.expression = value, .upto = times[2]});
    starve(self, (mdl_query){
                     .expression = value, .estimators = MDL_WANT_VARIANCE, .times = times, .time_count = 3});
    starve(self, (mdl_query){.kind = MDL_REACH, .target = target, .excluded = self->excluded_term});
    starve(self, (mdl_query){.kind = MDL_REACH, .target = target, .within = times[2], .from_all = true});
    starve(self, (mdl_query){.kind = MDL_PASSAGE,
                             .source = self->source_term,
                             .target = target,
                             .times = times,
                             .time_count = 3,
                             .quantiles = &level,
                             .quantile_count = 1,
                             .max_moment = 2});
    starve(self, (mdl_query){.kind = MDL_PROPERTY, .formula = &mean});
}

static void allocations_may_fail(void **state) {
    (void)state;
    trial_repeat(4, every_query);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(allocations_may_fail)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
