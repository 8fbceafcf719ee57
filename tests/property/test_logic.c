/* Random nested formulas on random chains, in continuous and discrete time, against quadruple precision. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "core/rows.h"
#include "tests/support/markov_trial.h"

typedef struct values {
    exact at[EXACT_STATES];
} values;

/* Draws a formula and its true values together. */
typedef struct author {
    trial *trial;
    bool discrete;
    exact_chain chain, jumps;
    exact stay[EXACT_STATES];
    mdl_formula formulas[128];
    size_t used;
} author;

static int draw(author *self, int count) {
    return (int)(trial_uniform(self->trial) * count);
}

static mdl_formula *branch(author *self, mdl_formula *formula, mdl_formula_kind kind, uint32_t count) {
    mdl_formula *operands = self->formulas + self->used;
    self->used += count;
    assert_true(self->used <= sizeof self->formulas / sizeof *self->formulas);
    const bool is_truth = kind >= MDL_FORMULA_NOT && kind <= MDL_FORMULA_EQUAL;
    *formula =
        (mdl_formula){.kind = kind, .is_truth = is_truth, .operands = operands, .operand_count = count};
    return operands;
}

static values weighted(const author *self, const exact_matrix *matrix, const values *reward, exact factor) {
    values result = {0};
    for (int i = 0; i < self->chain.size; i++)
        for (int j = 0; j < self->chain.size; j++)
            result.at[i] += matrix->at[i][j] * factor * reward->at[j];
    return result;
}

/* The value at a time, which may be infinite, or the total up to it. */
static values expect(const author *self, const bool *stop, const values *reward, double time, bool total) {
    const exact_chain chain = exact_stopped(&self->chain, stop);
    exact_matrix at_time, integral;
    exact stay[EXACT_STATES];
    for (int i = 0; i < chain.size; i++)
        stay[i] = stop[i] ? 1 : self->stay[i];
    if (isinf(time))
        at_time = integral = exact_sojourns(&chain);
    else if (self->discrete)
        exact_power(&chain, stay, time, &at_time, &integral);
    else
        exact_exponential(&chain, time, &at_time, &integral);
    values result =
        weighted(self, total ? &integral : &at_time, reward, isinf(time) && !total ? EXACT_DISCOUNT : 1);
    for (int i = 0; i < chain.size && isinf(time); i++)
        result.at[i] = result.at[i] < 1e-300 && result.at[i] > -1e-300 ? 0
                       : result.at[i] > 1e300                          ? INFINITY
                                                                       : result.at[i];
    return result;
}

static values after_one_firing(const author *self, const values *reward) {
    exact_matrix step, earlier;
    exact_power(&self->jumps, self->stay, 1, &step, &earlier);
    return weighted(self, &step, reward, 1);
}

static double draw_time(author *self) {
    if (!self->discrete)
        return self->trial->times[draw(self, TRIAL_TIMES)];
    return draw(self, 4) ? draw(self, 12) : floor(pow(10, 4 + 8 * trial_uniform(self->trial)));
}

static values draw_number(author *self, mdl_formula *formula, int depth);

static values draw_set(author *self, mdl_formula *formula, const mdl_term *term, const bool *set) {
    *formula = (mdl_formula){.is_truth = true, .term = *term};
    values result = {0};
    for (int i = 0; i < self->chain.size; i++)
        result.at[i] = set[i];
    return result;
}

/* The threshold is 0, or clear of every state's value. */
static values draw_threshold(author *self, mdl_formula *formula, int depth) {
    mdl_formula *operands = branch(self, formula, MDL_FORMULA_LESS, 2);
    values result = draw_number(self, &operands[1], depth - 1);
    const mdl_formula_kind kind = operands[1].kind;
    const bool has_graph = (kind == MDL_FORMULA_UNTIL || kind == MDL_FORMULA_UNLESS) &&
                           !operands[1].to.site && !operands[1].from.site;
    double bound = has_graph && draw(self, 2) ? 0 : 0.1 + trial_uniform(self->trial) / 2;
    for (int i = 0; i < self->chain.size && bound > 0; i++) {
        if (fabs((double)result.at[i] - bound) < 1e-4) {
            bound += 0.01;
            i = -1;
        }
    }
    operands[0] = (mdl_formula){.term = {.site = 1, .constant = bound}};
    for (int i = 0; i < self->chain.size; i++)
        result.at[i] = result.at[i] > bound;
    return result;
}

static values draw_truth(author *self, mdl_formula *formula, int depth) {
    const trial *own = self->trial;
    const int choice = draw(self, depth > 0 ? 5 : 3);
    if (choice >= 3)
        return draw_threshold(self, formula, depth);
    if (choice < 2)
        return choice ? draw_set(self, formula, &own->source_term, own->source)
                      : draw_set(self, formula, &own->query.target, own->target);
    values result =
        draw_set(self, branch(self, formula, MDL_FORMULA_NOT, 1), &own->excluded_term, own->excluded);
    for (int i = 0; i < self->chain.size; i++)
        result.at[i] = 1 - result.at[i];
    return result;
}

/* The mass that is neither stopped nor in a target is kept apart, so that the complement needs no
 * subtraction. */
static values draw_until(author *self, mdl_formula *formula, int depth, bool unless) {
    mdl_formula *operands = branch(self, formula, unless ? MDL_FORMULA_UNLESS : MDL_FORMULA_UNTIL, 2);
    const values a = draw_truth(self, &operands[0], depth), b = draw_truth(self, &operands[1], depth);
    const double from = draw(self, 2) ? 0 : draw_time(self),
                 to = draw(self, 2) ? INFINITY : from + draw_time(self);
    formula->from = (mdl_term){.site = from > 0, .constant = from};
    formula->to = (mdl_term){.site = isfinite(to) ? 1 : 0, .constant = to};
    bool stop[EXACT_STATES] = {0}, failed[EXACT_STATES] = {0};
    values reward = {0};
    for (int i = 0; i < self->chain.size; i++) {
        failed[i] = a.at[i] == 0;
        stop[i] = failed[i] || b.at[i] != 0;
        reward.at[i] = unless ? 1 - b.at[i] : b.at[i];
    }
    reward = expect(self, stop, &reward, to - from, false);
    if (from == 0)
        return reward;
    reward = self->discrete ? after_one_firing(self, &reward) : reward;
    for (int i = 0; i < self->chain.size; i++)
        reward.at[i] = failed[i] ? unless : reward.at[i];
    return expect(self, failed, &reward, from - self->discrete, false);
}

static values draw_reward(author *self, mdl_formula *formula, int depth, bool any_sign) {
    values result = {0};
    bool negative = false;
    for (int i = 0; i < self->chain.size; i++) {
        result.at[i] = self->trial->reward[i];
        negative = negative || result.at[i] < 0;
    }
    *formula = (mdl_formula){.term = self->trial->query.expression};
    return (negative && !any_sign) || draw(self, 3) == 0 ? draw_truth(self, formula, depth) : result;
}

static values draw_total_until(author *self, mdl_formula *formula, int depth) {
    mdl_formula *operands = branch(self, formula, MDL_FORMULA_TOTAL_UNTIL, 2);
    values reward = draw_reward(self, &operands[0], depth, true),
           running = draw_truth(self, &operands[1], depth);
    bool stop[EXACT_STATES] = {0};
    for (int i = 0; i < self->chain.size; i++) {
        stop[i] = running.at[i] != 0;
        running.at[i] = !stop[i];
        reward.at[i] *= running.at[i];
    }
    const values time = expect(self, stop, &running, INFINITY, true);
    values result = expect(self, stop, &reward, INFINITY, true);
    for (int i = 0; i < self->chain.size; i++)
        result.at[i] = time.at[i] > 1e300 ? INFINITY : result.at[i];
    return result;
}

static values draw_number(author *self, mdl_formula *formula, int depth) {
    const mdl_formula_kind kind = (mdl_formula_kind)(MDL_FORMULA_UNTIL + draw(self, 7));
    if (kind == MDL_FORMULA_UNTIL || kind == MDL_FORMULA_UNLESS)
        return draw_until(self, formula, depth, kind == MDL_FORMULA_UNLESS);
    if (kind == MDL_FORMULA_TOTAL_UNTIL)
        return draw_total_until(self, formula, depth);
    mdl_formula *operand = branch(self, formula, kind, 1);
    if (kind == MDL_FORMULA_NEXT) {
        const values holds = draw_truth(self, operand, depth);
        return after_one_firing(self, &holds);
    }
    const bool total = kind == MDL_FORMULA_TOTAL_UPTO;
    const double time =
        kind == MDL_FORMULA_LONG_RUN || (total && draw(self, 3) == 0) ? INFINITY : draw_time(self);
    const values reward = draw_reward(self, operand, depth, !total || isfinite(time));
    formula->to = (mdl_term){.site = isfinite(time) ? 1 : 0, .constant = time};
    return expect(self, (bool[EXACT_STATES]){0}, &reward, time, total);
}

static void open_author(trial *own, author *self) {
    *self = (author){.trial = own, .discrete = trial_uniform(own) < 0.5, .jumps = own->truth};
    for (int i = 0; i < own->size; i++) {
        const exact pace = exact_exit(&own->truth, i) + own->rates[i][i];
        self->stay[i] = pace > 0 ? own->rates[i][i] / pace : 1;
        for (int j = 0; j < own->size && pace > 0; j++)
            self->jumps.rate[i][j] /= pace;
    }
    self->chain = self->discrete ? self->jumps : own->truth;
    own->model.discrete = self->discrete;
    own->run.options.methods = 0;
    own->query.kind = MDL_PROPERTY;
}

static void check(trial *self, const mdl_formula *formula, exact truth) {
    self->query.formula = formula;
    trial_solve(self);
    size_t count;
    const mdl_row *row = mdl_rows(&self->run, &count);
    assert_int_equal(count, 1);
    trial_check(self, row, truth);
}

/* From the start, and then summed over the sources, which needs the value in every state. */
static void formulas(trial *own) {
    author self;
    open_author(own, &self);
    mdl_formula sum, *operands = branch(&self, &sum, MDL_FORMULA_SUM, 2);
    const values truth = draw_number(&self, &operands[0], 2);
    draw_set(&self, &operands[1], &own->source_term, own->source);
    exact at_start = 0, in_sources = 0;
    for (int i = 0; i < own->size; i++) {
        at_start += own->initial[i] > 0 ? own->initial[i] * truth.at[i] : 0;
        in_sources += own->source[i] ? truth.at[i] : 0;
    }
    check(own, &operands[0], at_start);
    check(own, &sum, in_sources);
}

static void nested_formulas(void **state) {
    (void)state;
    trial_repeat(600, formulas);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(nested_formulas)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
