/* Small chains solved densely in quadruple precision, sharing no code with the runtime. */
#ifndef TESTS_EXACT_CHAIN_H
#define TESTS_EXACT_CHAIN_H

#include <float.h>
#include <stdbool.h>

#if LDBL_MANT_DIG >= 113
typedef long double exact;
#else
typedef __float128 exact;
#endif

/* Room for a copy of each of 8 states, and one to spare. */
enum { EXACT_STATES = 17 };

/* Discounting at this rate stands for the limit: what grows for ever comes out near its inverse. */
#define EXACT_DISCOUNT ((exact)1e-300 * (exact)1e-300)

typedef struct exact_chain {
    int size;
    exact rate[EXACT_STATES][EXACT_STATES]; /* the diagonal is 0 */
} exact_chain;

typedef struct exact_matrix {
    exact at[EXACT_STATES][EXACT_STATES];
} exact_matrix;

exact exact_exit(const exact_chain *chain, int state);
exact_chain exact_stopped(const exact_chain *chain, const bool *stop);

/* exp(Q t), and its integral from 0 to t, which may be NULL. */
void exact_exponential(const exact_chain *chain, double time, exact_matrix *at_time, exact_matrix *integral);

/* The same for I + Q, whose diagonal is `stay`, after whole steps; the integral is the sum over earlier ones.
 */
void exact_power(const exact_chain *chain, const exact *stay, double steps, exact_matrix *at_time,
                 exact_matrix *integral);

/* (EXACT_DISCOUNT I - Q)^-1: the discounted time in each state, from each state. */
exact_matrix exact_sojourns(const exact_chain *chain);

/* y = x M */
void exact_spread(int size, const exact *x, const exact_matrix *matrix, exact *y);

#endif
