/* Code as formulas, for proofs about infinitely many states.
 *
 * A pure expression reads only parameters, draws and single variables of the old state. It has no EXPR_NEXT,
 * EXPR_LOCAL or EXPR_ELEMENT, and no EXPR_VARIABLE with an operand: a computed index has become a tree of
 * choices, whose tests compare the EXPR_INDEX with literals. Calls are written out, and loops are unrolled
 * until the ranges of the variables end them. An EXPR_CALL remains only where that fails and the function
 * sees the state through its arguments alone.
 *
 * A formula has the code's value in every state in which the code meets no fault. It shares nodes, and has at
 * most SYMBOLIC_MAX_SIZE of them as a tree, so a plain recursive walk is safe.
 */
#ifndef COMPILER_SYMBOLIC_SYMBOLIC_H
#define COMPILER_SYMBOLIC_SYMBOLIC_H

#include "compiler/model.h"

enum { SYMBOLIC_MAX_SIZE = 20000, SYMBOLIC_MAX_DEPTH = 600 };

/* What stands in the way of a proof. The reason is a clause, such as "this loop has no fixed end". */
typedef struct obstacle {
    mdl_site site;
    const char *reason;
} obstacle;

/* A condition, rate or measure as a pure expression; or NULL, and *why is set. */
const expr *pure_expr(unit *u, const model *m, const expr *e, obstacle *why);

/* The new value of each of the model's variables as a pure expression; or NULL, and *why is set. It serves
 * for m->initial too, whose "old state" is the one with every variable at its default. */
const expr **pure_action(unit *u, const model *m, const stmt *action, obstacle *why);

/* An EXPR_VARIABLE with the variable's range. */
const expr *variable_expr(unit *u, const model *m, uint32_t index, mdl_site site);

/* Whether `e` is just that variable: an action leaves variable i alone if is_variable(next[i], i). */
static inline bool is_variable(const expr *e, uint32_t index) {
    return e->kind == EXPR_VARIABLE && e->count == 0 && e->index == index;
}

/* A pure expression with values[i] in place of variable i, all at once, and folded. A NULL entry leaves its
 * variable alone. The values are TYPE_INT, and need not be literals. */
const expr *substitute(unit *u, const expr *pure, const expr *const *values);

/* Whether any expression, pure or not, may read that variable of the old state, in called functions too. */
bool reads_variable(const expr *e, uint32_t index);

/* Whether statements may read that variable, old or new, or store it. */
bool touches_variable(const stmt *s, uint32_t index);

#endif
