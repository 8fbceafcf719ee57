/* Whole arguments of commands: what they may depend on, and their values where those are known now. */
#include <math.h>

#include "compiler/check/checker.h"
#include "core/fault.h"

static const expr *located(checker *c, const expr *e, mdl_site site) {
    if (e->site == site || e->risky)
        return e;
    expr *copy = NEW(c->unit, 1, expr);
    *copy = *e;
    copy->site = site;
    return copy;
}

const expr *value_now(checker *c, const expr *e) {
    mdl_fault fault = {0};
    const expr *value = is_literal(e) ? e : evaluate(c->unit, e, c->parameter_values.items, NULL, &fault);
    if (value)
        return value;
    char text[MDL_FAULT_TEXT];
    mdl_fault_text(&fault, NULL, text, sizeof text);
    error_at(c->unit, fault.site, "%s",
             fault.kind == MDL_FAULT_LOOP ? "this constant takes too long to compute" : text);
    if (fault.kind == MDL_FAULT_LOOP)
        stop_checking(c);
    return NULL;
}

const expr *check_value(checker *c, const node *n, unsigned allowed, const char *what) {
    if (!n)
        return invalid(c, 0);
    const uint32_t names_before = c->names_read;
    const expr *e = check_expr(c, n);
    const unsigned excess = e->reads & ~allowed;
    if (e->type == TYPE_COMPLEX)
        return convert(c, WORD_REAL, e);
    if (excess) {
        error_at(c->unit, start_of(n), "%s cannot depend on %s", what,
                 excess == READS_PARAMETER
                     ? "a parameter\nDeclare that with \\constant; --set can change it too."
                 : excess & READS_DRAW  ? "a draw"
                 : excess & READS_LOCAL ? "a local variable"
                                        : "the state");
        return invalid(c, n->site);
    }
    /* Code that sees the state may never run, say for a queue with K = 0 and a rate of 1.0 / K. */
    const bool must_have_value = allowed != READS_ANYTHING || (c->names_read == names_before && !c->at.dead);
    if (e->kind != EXPR_INVALID && !e->reads && must_have_value)
        e = value_now(c, e);
    return e ? located(c, e, start_of(n)) : invalid(c, n->site);
}

const expr *check_real(checker *c, const node *n, unsigned allowed, const char *what) {
    c->cut_division = 0;
    const expr *e = check_value(c, n, allowed, what);
    if (c->cut_division && !c->at.dead)
        warning_at(c->unit, c->cut_division,
                   "this division of whole numbers drops the fraction, as in C: 1/2 is 0, and "
                   "it feeds %s\nWrite 1.0/2, or cast the result to int if that is meant.",
                   what);
    return make_cast(c->unit, TYPE_REAL, e);
}

bool check_integer(checker *c, const node *n, const char *what, int64_t low, int64_t high, int64_t *value) {
    const mdl_site division = c->cut_division;
    const expr *e = check_value(c, n, 0, what);
    c->cut_division = division;
    if (!is_literal(e))
        return false;
    if (e->kind == EXPR_REAL && (e->real != floor(e->real) || fabs(e->real) >= 0x1p63)) {
        error_at(c->unit, e->site, "%s must be a whole number, not %g", what, e->real);
        return false;
    }
    *value = e->kind == EXPR_INT ? e->integer : (int64_t)e->real;
    if (*value < low || *value > high)
        error_at(c->unit, e->site, "%s must be at %s %lld, not %lld", what, *value < low ? "least" : "most",
                 (long long)(*value < low ? low : high), (long long)*value);
    return *value >= low && *value <= high;
}

const expr *check_condition(checker *c, const node *command) {
    if (!command)
        return NULL;
    if (is_empty(body_of(command)))
        return make_int(c->unit, command->site, 1);
    const expr *e =
        check_value(c, single(c, command, command->children.count - 1), READS_ANYTHING, "a condition");
    if (e->type != TYPE_INT || e->low < 0 || e->high > 1)
        e = make_binary(c->unit, EXPR_UNEQUAL, e->site, e, make_int(c->unit, e->site, 0));
    return e;
}
