/* Walks over expressions: what they read, and substitution. */
#include "compiler/symbolic/symbolic.h"

const expr *variable_expr(unit *u, const model *m, uint32_t index, mdl_site site) {
    const mdl_variable *is = &m->variables.items[index].is;
    expr *e = NEW(u, 1, expr);
    *e = (expr){.kind = EXPR_VARIABLE,
                .type = TYPE_INT,
                .site = site,
                .reads = READS_STATE,
                .size = 1,
                .depth = 1,
                .low = is->low,
                .high = is->high,
                .index = index};
    return e;
}

const expr *substitute(unit *u, const expr *pure, const expr *const *values) {
    if (!(pure->reads & READS_STATE))
        return pure;
    if (pure->kind == EXPR_VARIABLE)
        return values[pure->index] ? values[pure->index] : pure;

    const expr **operands = NEW(u, pure->count, const expr *);
    bool changed = false;
    for (uint32_t k = 0; k < pure->count; k++) {
        operands[k] = substitute(u, pure->operands[k], values);
        changed |= operands[k] != pure->operands[k];
        if (k == 0 && pure->kind == EXPR_CHOICE && is_literal(operands[0]))
            return substitute(u, pure->operands[literal_value(operands[0]) != 0 ? 1 : 2], values);
    }
    return changed ? make_like(u, pure, operands) : pure;
}

/* Recursion and shared nodes can make a walk long. One that runs out of steps answers "it may". */
typedef struct search {
    uint32_t index;
    bool next_too;
    int64_t steps;
    const function *open[MDL_DEPTH];
    uint32_t depth;
} search;

enum { SEARCH_STEPS = 2000000 };

static bool found_in_statement(search *s, const stmt *statement);

static bool found_in_function(search *s, const function *f) {
    if (!(f->reads & READS_STATE) || !f->body)
        return false;
    for (uint32_t k = 0; k < s->depth; k++)
        if (s->open[k] == f)
            return false;
    if (s->depth == COUNT_OF(s->open))
        return true;
    s->open[s->depth++] = f;
    const bool found = found_in_statement(s, f->body);
    s->depth--;
    return found;
}

static bool found_in(search *s, const expr *e) {
    if (!e)
        return false;
    if (--s->steps < 0)
        return true;
    if (e->kind == EXPR_VARIABLE || (e->kind == EXPR_NEXT && s->next_too))
        if (s->index >= e->index && s->index - e->index < (e->count ? e->length : 1))
            return true;
    for (uint32_t k = 0; k < e->count; k++)
        if (found_in(s, e->operands[k]))
            return true;
    return e->kind == EXPR_CALL && found_in_function(s, e->function);
}

static bool found_in_statement(search *s, const stmt *statement) {
    if (!statement)
        return false;
    for (uint32_t k = 0; k < statement->items.count; k++)
        if (found_in_statement(s, statement->items.items[k]))
            return true;
    return found_in(s, statement->target) || found_in(s, statement->value) ||
           found_in_statement(s, statement->body) || found_in_statement(s, statement->other);
}

bool reads_variable(const expr *e, uint32_t index) {
    return found_in(&(search){.index = index, .steps = SEARCH_STEPS}, e);
}

bool touches_variable(const stmt *s, uint32_t index) {
    return found_in_statement(&(search){.index = index, .next_too = true, .steps = SEARCH_STEPS}, s);
}
