/* Checking expressions. */
#include "compiler/check/checker.h"

/* Help values are written out wherever they are used, which can multiply an expression's size. */
enum { MOST_SIZE = 1000000 };

/* Of the interpreter, for all constants together. */
enum { MOST_OPERATIONS = 500000000 };

const expr *invalid(checker *c, mdl_site site) {
    return make_like(c->unit, &(expr){.kind = EXPR_INVALID, .type = TYPE_INT, .site = site}, NULL);
}

void stop_checking(checker *c) {
    c->unit->muted += !c->exhausted;
    c->exhausted = true;
}

bool spend_work(checker *c, mdl_site site) {
    if (c->exhausted)
        return false;
    if (++c->work >= MOST_WORK)
        error_at(c->unit, site, "the model expands to more than %d pieces of text", MOST_WORK);
    else if (c->unit->operations > MOST_OPERATIONS)
        error_at(c->unit, site, "the model's constants take more than %d operations to compute",
                 MOST_OPERATIONS);
    else
        return true;
    stop_checking(c);
    return false;
}

const expr *truth_of(checker *c, const expr *e) {
    if (e->type == TYPE_INT)
        return e;
    return check_operator(c, EXPR_UNEQUAL, e->site, e, make_int(c->unit, e->site, 0));
}

/* A division that only feeds a test is meant to be whole. */
const expr *check_truth(checker *c, const node *n) {
    const mdl_site division = c->cut_division;
    const expr *e = check_expr(c, n);
    c->cut_division = division;
    return truth_of(c, e);
}

static bool may_be_cut(const expr *left, const expr *right) {
    if (right->kind != EXPR_INT)
        return true;
    if (right->integer >= -1 && right->integer <= 1)
        return false;
    return left->kind != EXPR_INT || left->integer % right->integer != 0;
}

const expr *check_operator(checker *c, expr_kind op, mdl_site site, const expr *left, const expr *right) {
    if (left->kind == EXPR_INVALID || right->kind == EXPR_INVALID)
        return invalid(c, site);
    const value_type type = left->type > right->type ? left->type : right->type;
    if (type == TYPE_COMPLEX && op > EXPR_DIVIDE) {
        error_at(c->unit, site, "this needs real numbers, not complex ones");
        return invalid(c, site);
    }
    if (type != TYPE_INT && op >= EXPR_REMAINDER && op <= EXPR_BIT_XOR) {
        error_at(c->unit, site, "this operator needs whole numbers%s",
                 op == EXPR_REMAINDER ? "\nFor real ones, write fmod(a, b)."
                 : op == EXPR_BIT_XOR ? "\nA power is written pow(a, b)."
                                      : "");
        return invalid(c, site);
    }
    if (type == TYPE_INT && op == EXPR_DIVIDE && !c->at.dead && may_be_cut(left, right))
        c->cut_division = site;
    return make_binary(c->unit, op, site, left, right);
}

static const expr *check_unary(checker *c, const node *n) {
    if (n->op == EXPR_NOT)
        return make_unary(c->unit, EXPR_NOT, n->site, check_truth(c, child(n, 0)));
    const expr *operand = check_expr(c, child(n, 0));
    if (n->op == EXPR_COMPLEMENT && operand->type != TYPE_INT) {
        error_at(c->unit, n->site, "this operator needs a whole number");
        return invalid(c, n->site);
    }
    return n->op == EXPR_ADD
               ? operand
               : make_unary(c->unit, n->op == EXPR_SUBTRACT ? EXPR_NEGATE : n->op, n->site, operand);
}

static bool is_order(const node *n) {
    return n->kind == NODE_BINARY && n->op >= EXPR_LESS && n->op <= EXPR_AT_LEAST;
}

static const expr *check_binary(checker *c, const node *n) {
    if (n->op == EXPR_AND || n->op == EXPR_OR)
        return check_branching(c, n);
    const mdl_site division = c->cut_division;
    const expr *left = check_expr(c, child(n, 0)), *right = check_expr(c, child(n, 1));
    if (n->op >= EXPR_REMAINDER)
        c->cut_division = division;
    if (is_order(n) && is_order(child(n, 0)))
        warning_at(c->unit, n->site, "this compares the 0 or 1 of another comparison\nWrite a < b && b < c.");
    if (n->op == EXPR_BIT_XOR && child(n, 1)->kind == NODE_INTEGER && child(n, 1)->integer > 1 &&
        left->type == TYPE_INT)
        warning_at(c->unit, n->site, "^ is exclusive or, as in C\nA power is written pow(a, b).");
    return check_operator(c, n->op, n->site, left, right);
}

static const expr *check_cast(checker *c, const node *n) {
    const mdl_site division = c->cut_division;
    const expr *operand = check_expr(c, child(n, 1));
    if (type_of(c, child(n, 0)->words, n->site) == TYPE_INT)
        c->cut_division = division;
    return convert(c, child(n, 0)->words, operand);
}

static const expr *check_kind(checker *c, const node *n) {
    switch (n->kind) {
    case NODE_INTEGER: return make_int(c->unit, n->site, n->integer);
    case NODE_REAL: return make_real(c->unit, n->site, n->real);
    case NODE_NAME:
    case NODE_NEXT:
    case NODE_INDEX: return check_place(c, n);
    case NODE_CALL: return check_call(c, n);
    case NODE_CAST: return check_cast(c, n);
    case NODE_UNARY: return check_unary(c, n);
    case NODE_BINARY: return check_binary(c, n);
    case NODE_CHOICE: return check_branching(c, n);
    case NODE_ASSIGN:
    case NODE_INCREMENT: return check_assignment(c, n, true);
    case NODE_COMMA:
        if (!c->at.block || child(n, 0)->kind == NODE_INTEGER) {
            error_at(c->unit, n->site,
                     "a comma cannot stand here\nA decimal is written with a point, as in 0.5.");
            return invalid(c, n->site);
        }
        check_statement(c, child(n, 0));
        return check_expr(c, child(n, 1));
    default: error_at(c->unit, start_of(n), "expected a number here"); return invalid(c, n->site);
    }
}

const expr *check_expr(checker *c, const node *n) {
    if (!spend_work(c, n->site))
        return invalid(c, n->site);
    const expr *e = ++c->depth <= MOST_DEPTH ? check_kind(c, n) : NULL;
    c->depth--;
    if (e && e->depth <= MOST_DEPTH && e->size <= MOST_SIZE)
        return e;
    error_at(c->unit, n->site,
             "with its names written out, this is more than %d deep or has more than %d parts", MOST_DEPTH,
             MOST_SIZE);
    return invalid(c, n->site);
}
