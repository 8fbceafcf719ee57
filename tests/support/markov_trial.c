#include "tests/support/markov_trial.h"

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

#include "core/rows.h"
#include "linear/build.h"
#include "logic/logic.h"
#include "markov/markov.h"

/* SplitMix64 */
double trial_uniform(trial *self) {
    uint64_t bits = self->random += 0x9e3779b97f4a7c15U;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebU;
    return (double)((bits ^ bits >> 31) >> 11) * 0x1p-53;
}

static const trial *trial_of(const mdl_frame *frame) {
    return frame->model->details;
}

static double reward_in(mdl_frame *frame, const uint64_t *state) {
    return trial_of(frame)->reward[*state];
}

static double is_source(mdl_frame *frame, const uint64_t *state) {
    return trial_of(frame)->source[*state];
}

static double is_target(mdl_frame *frame, const uint64_t *state) {
    return trial_of(frame)->target[*state];
}

static double is_excluded(mdl_frame *frame, const uint64_t *state) {
    return trial_of(frame)->excluded[*state];
}

static uint32_t successors(mdl_frame *frame, const uint64_t *state, mdl_firing *firings, uint64_t *next) {
    uint32_t count = 0;
    for (uint32_t j = 0; j < TRIAL_STATES; j++) {
        firings[count] = (mdl_firing){j, trial_of(frame)->rates[*state][j]};
        next[count] = j;
        count += firings[count].rate > 0;
    }
    return count;
}

enum { IRREDUCIBLE, REDUCIBLE, RING, DECOMPOSABLE, SHAPES };

/* Every state can be reached from state 0: through its `parent`. */
static double draw_rate(trial *self, int from, int to, int parent) {
    const uint64_t shape = self->seed % SHAPES;
    const bool stiff = self->seed / SHAPES % 2, next = to == (from + 1) % self->size;
    const double rate = pow(10, (stiff ? 12 : 1) * (trial_uniform(self) - 0.5));
    const bool chosen = trial_uniform(self) < (shape == REDUCIBLE ? 0.12 : 0.3);
    if (from == to || (shape == REDUCIBLE ? !chosen && from != parent : !next && (shape == RING || !chosen)))
        return 0;
    return shape == DECOMPOSABLE && !stiff && from / 3 != to / 3 ? rate * 1e-9 : rate;
}

static void draw_rates(trial *self) {
    const double rate_error = self->seed / SHAPES / 2 % 2 ? 2e-15 : 0;
    int parent[TRIAL_STATES] = {0};
    for (int j = 1; j < self->size; j++)
        parent[j] = (int)(trial_uniform(self) * j);
    mdl_builder builder = mdl_builder_open(&self->pool);
    for (int i = 0; i < self->size; i++) {
        for (int j = 0; j < self->size; j++) {
            const double rate = draw_rate(self, i, j, parent[j]);
            self->truth.rate[i][j] =
                rate * (1 + (exact)(trial_uniform(self) < 0.5 ? 0.99 : -0.99) * rate_error);
            self->rates[i][j] = i == j && (self->seed + (uint64_t)i) % 3 == 0 ? 0.75 : rate;
            self->fastest = fmax(self->fastest, rate);
            assert_int_equal(mdl_builder_add(&builder, (uint32_t)j, rate), MDL_OK);
        }
        assert_int_equal(mdl_builder_end_row(&builder), MDL_OK);
    }
    assert_int_equal(mdl_builder_finish(&builder, &self->chain.rates), MDL_OK);
    self->chain.rates.rate_error += rate_error;
}

/* Forced uniformization is spared the horizons that it would need seconds for. */
static void draw_times(trial *self) {
    const bool forced = mdl_forced(&self->run, MDL_METHOD_UNIFORMIZATION);
    const double unit = self->fastest > 0 ? 1 / self->fastest : 1;
    self->times[0] = trial_uniform(self) < 0.3 ? 0 : unit * pow(10, -6 * trial_uniform(self));
    self->times[1] = unit * pow(10, 3 * trial_uniform(self));
    const double far = trial_uniform(self);
    self->times[2] = trial_uniform(self) < 0.4
                         ? self->times[1] * 1.1
                         : unit * pow(10, forced ? (far < 0.5 ? 3 + 3 * far : 2 + 12 * far) : 3 + 11 * far);
    if (trial_uniform(self) < 0.2) {
        self->times[1] = unit * 1e-5 + self->times[0];
        self->times[2] = 2 * self->times[1];
    }
    for (int t = 0; t < TRIAL_TIMES; t++)
        self->time_terms[t] = (mdl_term){.site = 1, .constant = self->times[t]};
}

static void draw_states(trial *self) {
    mdl_chain *chain = &self->chain;
    assert_int_equal(mdl_layout_open(&self->pool, true, &chain->layout), MDL_OK);
    chain->states = MDL_NEW(&self->pool, TRIAL_STATES, uint64_t);
    chain->initial = MDL_NEW(&self->pool, 2, double);
    chain->initial_count = self->size > 1 && trial_uniform(self) < 0.3 ? 2 : 1;
    self->initial[0] = chain->initial[0] = chain->initial_count == 1 ? 1 : 0.25;
    self->initial[1] = chain->initial[1] = 1 - chain->initial[0];
    const double style = trial_uniform(self);
    for (int i = 0; i < self->size; i++) {
        const double draw = trial_uniform(self);
        chain->states[i] = (uint64_t)i;
        self->reward[i] = style < 0.3   ? i == self->size - 1
                          : style < 0.6 ? floor(4 * draw)
                          : style < 0.9 ? draw - 0.5
                                        : 1e9 + floor(3 * draw);
        self->source[i] = trial_uniform(self) < 0.4;
        self->target[i] = trial_uniform(self) < (i == self->size - 1 ? 0.9 : 0.1);
        self->excluded[i] = trial_uniform(self) < 0.1;
    }
    self->source[(int)(trial_uniform(self) * self->size)] = true;
}

static void open_trial(trial *self, uint64_t seed) {
    *self = (trial){.seed = seed, .random = seed * 0x2545f4914f6cdd1dU};
    self->size = self->truth.size = 1 + (int)(sqrt(trial_uniform(self)) * TRIAL_STATES);
    self->variable = (mdl_variable){.name = "i", .high = TRIAL_STATES - 1, .field.mask = TRIAL_STATES - 1};
    self->source_term = (mdl_term){1, 0, is_source, true};
    self->excluded_term = (mdl_term){1, 0, is_excluded, true};
    self->query = (mdl_query){
        .name = "query", .expression = {1, 0, reward_in, true}, .target = {1, 0, is_target, true}};
    self->model = (mdl_model){.kind = "ctmc",
                              .variables = &self->variable,
                              .variable_count = 1,
                              .fixed_bits = 3,
                              .transitions = self->transitions,
                              .transition_count = TRIAL_STATES,
                              .successors = successors,
                              .queries = &self->query,
                              .query_count = 1,
                              .details = self};
    const mdl_options options = {.certify = trial_uniform(self) < 0.5,
                                 .methods = trial_uniform(self) < 0.15 ? MDL_METHOD_UNIFORMIZATION : 0,
                                 .threads = 1,
                                 .max_memory = 1U << 30};
    assert_int_equal(mdl_run_open(&self->run, &self->model, &options), MDL_OK);
    self->pool = mdl_pool_open(&self->run);
    draw_rates(self);
    draw_states(self);
    draw_times(self);
}

void trial_repeat(int count, void (*body)(trial *self)) {
    const char *factor = getenv("MDL_TRIAL_FACTOR");
    const uint64_t end = (uint64_t)count * (factor ? strtoull(factor, NULL, 10) : 1);
    for (uint64_t seed = 0; seed < end; seed++) {
        trial self;
        open_trial(&self, seed);
        body(&self);
        mdl_pool_close(&self.pool);
        mdl_run_close(&self.run);
    }
}

void trial_solve(trial *self) {
    const uint64_t memory = self->run.memory;
    mdl_keep_rows(&self->run, 0);
    self->next_row = 0;
    assert_int_equal((self->query.formula ? mdl_answer_properties : mdl_answer_all)(&self->run, &self->chain),
                     MDL_OK);
    /* Nothing but the rows stays allocated. */
    assert_true(self->run.memory < memory + 100000);
}

const mdl_row *trial_row(trial *self, mdl_quantity quantity) {
    size_t count;
    const mdl_row *rows = mdl_rows(&self->run, &count);
    while (self->next_row < count && rows[self->next_row].quantity != quantity)
        self->next_row++;
    if (self->next_row == count)
        fail_msg("seed %d: no row of quantity %d", (int)self->seed, quantity);
    return &rows[self->next_row++];
}

static bool is_within(double value, double error, mdl_error_kind kind, exact truth) {
    const exact miss = value > truth ? value - truth : truth - value;
    return value == truth ||
           miss <= (kind == MDL_BOUND ? 1 : 10) * error + 1e-17 * fabs((double)truth) + 1e-290;
}

void trial_check_number(const trial *self, double value, double error, mdl_error_kind kind, exact truth) {
    if (!is_within(value, error, kind, truth))
        fail_msg("seed %d: %.17g is not within %g of %.17g", (int)self->seed, value, error, (double)truth);
}

void trial_check(const trial *self, const mdl_row *row, exact truth) {
    const bool excused = mdl_forced(&self->run, MDL_METHOD_UNIFORMIZATION) && row->message;
    const bool honest = isnan(row->value) || is_within(row->value, row->error, row->error_kind, truth);
    if (!honest || (row->missed && !excused))
        fail_msg("seed %d, quantity %d at %g by %s: %.17g +- %g for %.17g; %s", (int)self->seed,
                 row->quantity, row->at, row->method ? row->method : "nothing", row->value, row->error,
                 (double)truth, row->message ? row->message : "");
}
