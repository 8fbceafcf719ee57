/* A random chain, a model whose expressions are tables over its states, and checks of the rows. */
#ifndef TESTS_MARKOV_TRIAL_H
#define TESTS_MARKOV_TRIAL_H

#include "explore/explore.h"
#include "tests/support/exact_chain.h"

enum { TRIAL_STATES = 8, TRIAL_TIMES = 3 };

typedef struct trial {
    uint64_t seed, random;
    int size;
    exact_chain truth; /* within chain.rates.rate_error of the rates that the engine sees */
    exact initial[EXACT_STATES];
    double fastest;
    double rates[TRIAL_STATES][TRIAL_STATES]; /* as the engine sees them, with self-loops */
    double reward[TRIAL_STATES];
    bool source[EXACT_STATES], target[EXACT_STATES], excluded[EXACT_STATES];
    double times[TRIAL_TIMES];

    /* The query has the expression and the target; a test adds what else it needs from the terms below. */
    mdl_query query;
    mdl_term time_terms[TRIAL_TIMES], source_term, excluded_term;
    mdl_variable variable;
    mdl_transition transitions[TRIAL_STATES];
    mdl_model model;
    mdl_run run;
    mdl_pool pool;
    mdl_chain chain;
    size_t next_row;
} trial;

/* Runs `body` on this many chains, times MDL_TRIAL_FACTOR from the environment. They are in turn irreducible,
 * reducible, rings and nearly decomposable; mild or stiff; with exact rates or not. */
void trial_repeat(int count, void (*body)(trial *self));

double trial_uniform(trial *self);

/* Answers self->query. */
void trial_solve(trial *self);

/* The next row of that quantity, which must exist. */
const mdl_row *trial_row(trial *self, mdl_quantity quantity);

/* The truth must be within the row's error, or ten times an estimate. Unless uniformization is forced, the
 * row must meet its target. */
void trial_check(const trial *self, const mdl_row *row, exact truth);
void trial_check_number(const trial *self, double value, double error, mdl_error_kind kind, exact truth);

#endif
