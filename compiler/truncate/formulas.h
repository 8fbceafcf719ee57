/* Turns a checked model into the table of runtime/truncate/generated.h. */
#ifndef COMPILER_TRUNCATE_FORMULAS_H
#define COMPILER_TRUNCATE_FORMULAS_H

#include "compiler/emit/emit.h"
#include "compiler/symbolic/symbolic.h"
#include "truncate/generated.h"

typedef struct formulas {
    LIST(mdl_operation) nodes;
    expr_list terms;
    LIST(mdl_math) functions;
    LIST(mdl_update) updates;
    LIST(mdl_formula_rule) rules;
    LIST(mdl_query_formulas) queries;
    uint32_t total_rate, lyapunov;

    /* The earliest code of a transition or of \lyapunov that has no formula; its reason is NULL if all has.
     */
    obstacle obstacle;

    uint32_t *slots, slot_count; /* a hash table of the nodes */
} formulas;

formulas *make_formulas(unit *u, const model *m);

/* Defines `details`. */
void emit_formulas(emitter *out, const model *m, const formulas *f);

/* Prints the drift of \lyapunov as a formula, for the states in which every unbounded variable is large. */
void describe_drift(unit *u, const model *m, const formulas *f, FILE *stream);

#endif
