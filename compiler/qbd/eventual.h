/* What an expression becomes once the unbounded variable n is large.
 *
 * With n = period * m + residue, the result is a polynomial in m whose coefficients do not read n. It equals
 * the expression wherever n is at least every threshold that the proof has gathered. Thresholds and
 * coefficients stay formulas in the parameters and the other variables, so one proof serves all their values.
 */
#ifndef COMPILER_QBD_EVENTUAL_H
#define COMPILER_QBD_EVENTUAL_H

#include "compiler/symbolic/symbolic.h"
#include "qbd/generated.h"

/* As mdl_qbd_proof. */
typedef struct proof {
    double from;
    mdl_site from_site;
    expr_list thresholds;
    uint32_t degree, period;
    obstacle why; /* it has failed if there is a reason */
} proof;

typedef struct prover {
    unit *unit;
    const model *model;
    const double *parameters; /* this compilation's */
    uint32_t level, residue;
    proof proof;
    int64_t wanted_factor; /* if not 0, a period this many times as long may succeed */
    int64_t steps;
} prover;

typedef struct polynomial {
    uint32_t degree;
    const expr *coefficient[MDL_QBD_MAX_DEGREE + 1];
    obstacle why; /* if there is a reason, there is no polynomial */
} polynomial;

polynomial eventually(prover *p, const expr *e);

/* The constant that a polynomial is in the states where `guard`, which may be NULL, holds. That its other
 * coefficients vanish is tried under this compilation's parameters, and left for the solver to confirm. */
polynomial require_constant(prover *p, const polynomial *f, const expr *guard, mdl_site site,
                            const char *reason);

/* The arithmetic of polynomial.c. A failed operand gives a failed result. */
polynomial constant_polynomial(const expr *e);
polynomial failed_polynomial(mdl_site site, const char *reason);
polynomial add_polynomials(prover *p, expr_kind kind, mdl_site site, const polynomial *a,
                           const polynomial *b);
polynomial multiply_polynomials(prover *p, mdl_site site, const polynomial *a, const polynomial *b);
polynomial choose_polynomial(prover *p, mdl_site site, const expr *test, const polynomial *a,
                             const polynomial *b);

/* Drops leading zeros, and fails if a coefficient has grown too large. */
polynomial tidy_polynomial(polynomial f, mdl_site site);

/* Whether `f` compares so with 0 for every large n; adds the threshold from which that is so. */
const expr *eventual_comparison(prover *p, expr_kind kind, mdl_site site, const polynomial *f);

static inline bool is_zero(const expr *e) {
    return is_literal(e) && literal_value(e) == 0;
}

#endif
