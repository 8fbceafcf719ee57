/* What operators mean: on values, for the folder and the interpreter, and on ranges, for leaving out checks.
 */
#ifndef COMPILER_ARITHMETIC_H
#define COMPILER_ARITHMETIC_H

#include "compiler/code.h"

typedef union scalar {
    int64_t integer;
    double real;
} scalar;

static inline scalar scalar_of(const expr *literal) {
    return literal->kind == EXPR_INT ? (scalar){.integer = literal->integer}
                                     : (scalar){.real = literal->real};
}

/* The operator of `e`, one from EXPR_INDEX to EXPR_ABS or EXPR_MATH, on these operands. Faults go to the
 * frame. */
scalar apply(mdl_frame *frame, const expr *e, const scalar *operands);

/* Sets e->low and e->high from the operands. */
void find_range(expr *e);

/* Interprets an expression that reads nothing, for at most `fuel` operations. */
const expr *try_evaluate(unit *u, const expr *e, int64_t fuel);

#endif
