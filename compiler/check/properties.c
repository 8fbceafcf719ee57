/* \property: C's operators on formulas, whose own operators are written as calls. */
#include <math.h>
#include <string.h>

#include "compiler/check/checker.h"

/* A letter for each argument: a truth, a number, either, the time `from`, the time `to`. What follows a bar
 * may be left out. */
static const struct {
    const char *name;
    mdl_formula_kind kind;
    const char *arguments, *usage;
} operators[] = {
    {"until", MDL_FORMULA_UNTIL, "bb|ft", "a, b, from, to"},
    {"eventually", MDL_FORMULA_UNTIL, "b|ft", "b, from, to"},
    {"always", MDL_FORMULA_UNLESS, "b|ft", "a, from, to"},
    {"after_step", MDL_FORMULA_NEXT, "b", "a"},
    {"long_run", MDL_FORMULA_LONG_RUN, "n", "value"},
    {"value_at", MDL_FORMULA_VALUE_AT, "nt", "value, time"},
    {"total", MDL_FORMULA_TOTAL_UPTO, "n|t", "value, time"},
    {"total_until", MDL_FORMULA_TOTAL_UNTIL, "nb", "value, b"},
    {"least_over", MDL_FORMULA_LEAST, "nb", "value, states"},
    {"greatest_over", MDL_FORMULA_GREATEST, "nb", "value, states"},
    {"sum_over", MDL_FORMULA_SUM, "nb", "value, states"},
    {"average_over", MDL_FORMULA_AVERAGE, "nb", "value, states"},
    {"for_all", MDL_FORMULA_ALL, "bb", "a, states"},
    {"for_some", MDL_FORMULA_ANY, "bb", "a, states"},
    {"value_in", MDL_FORMULA_SOLE, "nb", "value, state"},
};

static size_t operator_of(const node *n) {
    size_t i = n->kind == NODE_CALL ? 0 : COUNT_OF(operators);
    while (i < COUNT_OF(operators) && strcmp(operators[i].name, n->text) != 0)
        i++;
    return i;
}

static bool has_operator(const node *n) {
    bool found = operator_of(n) < COUNT_OF(operators);
    for (uint32_t i = 0; i < n->children.count && !found; i++)
        found = has_operator(child(n, i));
    return found;
}

static formula *new_formula(checker *c, mdl_formula_kind kind, mdl_site site, const formula *a,
                            const formula *b) {
    formula *f = NEW(c->unit, 1, formula);
    *f = (formula){.kind = kind, .site = site};
    f->is_truth = (kind >= MDL_FORMULA_NOT && kind <= MDL_FORMULA_EQUAL) || kind == MDL_FORMULA_ALL ||
                  kind == MDL_FORMULA_ANY;
    if (a)
        PUSH(c->unit, f->operands, a);
    if (b)
        PUSH(c->unit, f->operands, b);
    return f;
}

static formula *term_of(checker *c, const expr *e, bool is_truth) {
    formula *f = new_formula(c, MDL_FORMULA_TERM, e->site, NULL, NULL);
    f->term = e;
    f->is_truth = is_truth;
    return f;
}

static formula *negation(checker *c, const formula *f) {
    return f->term ? term_of(c, make_unary(c->unit, EXPR_NOT, f->site, f->term), true)
                   : new_formula(c, MDL_FORMULA_NOT, f->site, f, NULL);
}

static const formula *check_truth_formula(checker *c, const node *n) {
    const formula *f = check_formula(c, n);
    if (f->term)
        return term_of(c, convert(c, WORD_BOOL, f->term), true);
    if (!f->is_truth)
        error_at(c->unit, start_of(n),
                 "this is a number, where a truth is needed\nCompare it with something.");
    return f;
}

static const expr *check_time(checker *c, const node *n) {
    const expr *e = check_real(c, n, READS_PARAMETER, "a time");
    if (e->kind == EXPR_REAL && e->real < 0)
        error_at(c->unit, e->site, "a time cannot be negative, as %g is", e->real);
    return e;
}

static formula *check_operator_call(checker *c, const node *n, size_t index) {
    const char *letters = operators[index].arguments;
    const size_t least = strcspn(letters, "|"), most = strlen(letters) - (letters[least] == '|');
    formula *f = new_formula(c, operators[index].kind, n->site, NULL, NULL);
    if (n->children.count != least && n->children.count != most) {
        error_at(c->unit, n->site, "these arguments do not suit %s\nIts form is %s(%s).", n->text, n->text,
                 operators[index].usage);
        return f;
    }
    if (strcmp(letters, "b|ft") == 0)
        PUSH(c->unit, f->operands, term_of(c, make_int(c->unit, n->site, 1), true));
    for (uint32_t i = 0; i < n->children.count; i++) {
        const char letter = letters[i + (i >= least)];
        if (letter == 'f' || letter == 't') {
            *(letter == 'f' ? &f->from : &f->to) = check_time(c, child(n, i));
            continue;
        }
        const formula *operand =
            letter == 'b' ? check_truth_formula(c, child(n, i)) : check_formula(c, child(n, i));
        PUSH(c->unit, f->operands, f->kind == MDL_FORMULA_UNLESS ? negation(c, operand) : operand);
    }
    if (f->from && f->from->kind == EXPR_REAL && f->from->real == 0)
        f->from = NULL;
    if (f->to && f->to->kind == EXPR_REAL && isinf(f->to->real) && f->kind != MDL_FORMULA_VALUE_AT)
        f->to = NULL;
    f->is_truth |= f->kind == MDL_FORMULA_SOLE && f->operands.items[0]->is_truth;
    return f;
}

static formula *check_binary_formula(checker *c, const node *n) {
    static const mdl_formula_kind kinds[] = {
        [EXPR_ADD] = MDL_FORMULA_ADD,           [EXPR_SUBTRACT] = MDL_FORMULA_SUBTRACT,
        [EXPR_MULTIPLY] = MDL_FORMULA_MULTIPLY, [EXPR_DIVIDE] = MDL_FORMULA_DIVIDE,
        [EXPR_LESS] = MDL_FORMULA_LESS,         [EXPR_AT_MOST] = MDL_FORMULA_AT_MOST,
        [EXPR_GREATER] = MDL_FORMULA_LESS,      [EXPR_AT_LEAST] = MDL_FORMULA_AT_MOST,
        [EXPR_EQUAL] = MDL_FORMULA_EQUAL,       [EXPR_UNEQUAL] = MDL_FORMULA_EQUAL,
        [EXPR_AND] = MDL_FORMULA_AND,           [EXPR_OR] = MDL_FORMULA_OR};
    const bool is_logic = n->op == EXPR_AND || n->op == EXPR_OR,
               swapped = n->op == EXPR_GREATER || n->op == EXPR_AT_LEAST;
    if (!kinds[n->op])
        return NULL;
    const formula *a = is_logic ? check_truth_formula(c, child(n, 0)) : check_formula(c, child(n, 0));
    const formula *b = is_logic ? check_truth_formula(c, child(n, 1)) : check_formula(c, child(n, 1));
    /* Never form 1 - p: the other paths are summed. */
    if (n->op == EXPR_SUBTRACT && a->term && is_literal(a->term) && literal_value(a->term) == 1 &&
        (b->kind == MDL_FORMULA_UNTIL || b->kind == MDL_FORMULA_UNLESS)) {
        formula *other = NEW(c->unit, 1, formula);
        *other = *b;
        other->kind = b->kind == MDL_FORMULA_UNTIL ? MDL_FORMULA_UNLESS : MDL_FORMULA_UNTIL;
        return other;
    }
    formula *f = new_formula(c, kinds[n->op], n->site, swapped ? b : a, swapped ? a : b);
    return n->op == EXPR_UNEQUAL ? negation(c, f) : f;
}

static formula *opposite(checker *c, mdl_site site, const formula *f) {
    return new_formula(c, MDL_FORMULA_SUBTRACT, site, term_of(c, make_int(c->unit, site, 0), false), f);
}

static bool is_call(const node *n, const char *name, uint32_t arity) {
    return strcmp(n->text, name) == 0 && n->children.count == arity;
}

static const formula *check_function_formula(checker *c, const node *n) {
    const formula *f = check_formula(c, child(n, 0));
    if (is_call(n, "pow", 2))
        return new_formula(c, MDL_FORMULA_POWER, n->site, f, check_formula(c, child(n, 1)));
    if (is_call(n, "floor", 1) || is_call(n, "log", 1))
        return new_formula(c, n->text[0] == 'f' ? MDL_FORMULA_FLOOR : MDL_FORMULA_LOG, n->site, f, NULL);
    if (is_call(n, "ceil", 1))
        return opposite(c, n->site,
                        new_formula(c, MDL_FORMULA_FLOOR, n->site, opposite(c, n->site, f), NULL));
    if (strcmp(n->text, "min") != 0 && strcmp(n->text, "max") != 0)
        return NULL;
    for (uint32_t i = 1; i < n->children.count; i++)
        f = new_formula(c, n->text[1] == 'i' ? MDL_FORMULA_MIN : MDL_FORMULA_MAX, n->site, f,
                        check_formula(c, child(n, i)));
    return f;
}

static const formula *check_compound(checker *c, const node *n) {
    if (n->kind == NODE_BINARY)
        return check_binary_formula(c, n);
    if (n->kind == NODE_UNARY && n->op == EXPR_NOT)
        return negation(c, check_truth_formula(c, child(n, 0)));
    if (n->kind == NODE_UNARY && n->op == EXPR_SUBTRACT)
        return opposite(c, n->site, check_formula(c, child(n, 0)));
    if (n->kind == NODE_CHOICE) {
        const formula *test = check_truth_formula(c, child(n, 0)), *yes = check_formula(c, child(n, 1)),
                      *no = check_formula(c, child(n, 2));
        formula *f = new_formula(c, MDL_FORMULA_CHOICE, n->site, test, yes);
        PUSH(c->unit, f->operands, no);
        f->is_truth = yes->is_truth && no->is_truth;
        return f;
    }
    return n->kind == NODE_CALL ? check_function_formula(c, n) : NULL;
}

const formula *check_formula(checker *c, const node *n) {
    enum { MOST_FORMULA_DEPTH = 200 };
    if (!has_operator(n)) {
        const expr *e = check_value(c, n, READS_ANYTHING, "a property");
        const bool is_test =
            n->kind == NODE_BINARY ? n->op >= EXPR_LESS : n->kind == NODE_UNARY && n->op == EXPR_NOT;
        return term_of(
            c, e, e->type == TYPE_INT && e->low >= 0 && e->high <= 1 && (is_test || n->kind == NODE_NAME));
    }
    const size_t index = operator_of(n);
    const bool too_deep = ++c->depth > MOST_FORMULA_DEPTH;
    const formula *f = too_deep                      ? NULL
                       : index < COUNT_OF(operators) ? check_operator_call(c, n, index)
                                                     : check_compound(c, n);
    c->depth--;
    if (!f)
        error_at(
            c->unit, n->site,
            too_deep
                ? "this property is nested too deeply"
                : "this cannot be applied to the result of an "
                  "operator\nArithmetic, comparisons, logic, ?:, min, max, pow, log, floor and ceil can.");
    return f ? f : term_of(c, invalid(c, n->site), true);
}
