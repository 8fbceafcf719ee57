/* The makers of expressions, which fold constants as they go. */
#include "code/generated.h"
#include "compiler/arithmetic.h"

/* A call that needs more than this is left for the solver, which runs it far faster. */
enum { FOLDING_FUEL = 2000 };

static expr *new_leaf(unit *u, expr_kind kind, value_type type, mdl_site site) {
    expr *e = NEW(u, 1, expr);
    *e = (expr){.kind = kind, .type = type, .site = site, .size = 1, .depth = 1};
    return e;
}

const expr *make_int(unit *u, mdl_site site, int64_t value) {
    expr *e = new_leaf(u, EXPR_INT, TYPE_INT, site);
    e->integer = e->low = e->high = value;
    return e;
}

const expr *make_real(unit *u, mdl_site site, double value) {
    expr *e = new_leaf(u, EXPR_REAL, TYPE_REAL, site);
    e->real = value;
    return e;
}

static bool is_int(const expr *e, int64_t value) {
    return e->kind == EXPR_INT && e->integer == value;
}

static const expr *as_truth(unit *u, const expr *e) {
    return e->low >= 0 && e->high <= 1 ? e
                                       : make_binary(u, EXPR_UNEQUAL, e->site, e, make_int(u, e->site, 0));
}

/* An operand that might fault is dropped only where C would not evaluate it. */
static const expr *simplified(unit *u, const expr *e) {
    const expr *a = e->operands[0], *b = e->operands[e->count > 1];
    switch (e->kind) {
    case EXPR_INDEX: return may_fault(e) ? NULL : a;
    case EXPR_ADD: return is_int(b, 0) ? a : is_int(a, 0) ? b : NULL;
    case EXPR_SUBTRACT: return is_int(b, 0) ? a : NULL;
    case EXPR_MULTIPLY: return is_int(b, 1) ? a : is_int(a, 1) ? b : NULL;
    case EXPR_CHOICE:
        if (a->kind == EXPR_INT)
            return e->operands[a->integer ? 1 : 2];
        return b == e->operands[2] && !a->risky ? b : NULL;
    case EXPR_AND:
    case EXPR_OR: {
        const bool decisive = e->kind == EXPR_OR;
        if (a->kind == EXPR_INT)
            return (a->integer != 0) == decisive ? make_int(u, e->site, decisive) : as_truth(u, b);
        if (b->kind != EXPR_INT)
            return NULL;
        return (b->integer != 0) != decisive ? as_truth(u, a)
               : a->risky                    ? NULL
                                             : make_int(u, e->site, decisive);
    }
    default: return NULL;
    }
}

static const expr *computed(unit *u, const expr *e) {
    if (e->kind == EXPR_CALL)
        return e->reads || !e->function->body ? NULL : try_evaluate(u, e, FOLDING_FUEL);
    scalar operands[MOST_MATH_ARGUMENTS];
    for (uint32_t i = 0; i < e->count; i++)
        operands[i] = scalar_of(e->operands[i]);
    mdl_frame frame = {0};
    const scalar result = apply(&frame, e, operands);
    if (frame.fault.kind)
        return NULL;
    return e->type == TYPE_INT ? make_int(u, e->site, result.integer) : make_real(u, e->site, result.real);
}

static bool is_risky(const expr *e) {
    if (e->kind == EXPR_CALL || e->kind == EXPR_MATH || (e->kind == EXPR_CAST && e->type == TYPE_INT))
        return true;
    if (e->kind == EXPR_DIVIDE && e->type == TYPE_REAL)
        return !is_literal(e->operands[1]) || e->operands[1]->real == 0;
    return e->type == TYPE_INT && e->operands[0]->type == TYPE_INT && may_fault(e);
}

static unsigned own_reads(const expr *e) {
    switch (e->kind) {
    case EXPR_PARAMETER: return READS_PARAMETER;
    case EXPR_DRAW: return READS_DRAW;
    case EXPR_VARIABLE: return READS_STATE;
    case EXPR_NEXT: return READS_NEXT;
    case EXPR_LOCAL: return READS_LOCAL;
    case EXPR_ELEMENT: return e->table->reads;
    case EXPR_CALL: return e->function->reads;
    default: return 0;
    }
}

const expr *make_like(unit *u, const expr *shape, const expr *const *operands) {
    expr *e = NEW(u, 1, expr);
    *e = *shape;
    const bool is_place = e->kind >= EXPR_VARIABLE && e->kind <= EXPR_ELEMENT;
    if (is_place && e->count && operands[0]->kind == EXPR_INT) {
        e->index += (uint32_t)operands[0]->integer;
        e->count = 0;
    }
    if (e->kind == EXPR_ELEMENT && !e->count)
        return e->table->elements[e->index];

    e->operands = NEW(u, e->count, const expr *);
    e->reads = own_reads(e);
    e->size = e->depth = 1;
    e->risky = false;
    bool all_literal = true;
    for (uint32_t i = 0; i < e->count; i++) {
        const expr *operand = e->operands[i] = operands[i];
        if (operand->kind == EXPR_INVALID)
            return operand;
        e->reads |= operand->reads;
        e->risky |= operand->risky;
        e->size = (uint32_t)mdl_lesser((int64_t)e->size + operand->size, INT32_MAX);
        e->depth = (uint32_t)mdl_greater(e->depth, (int64_t)operand->depth + 1);
        all_literal &= is_literal(operand);
    }
    if (e->kind <= EXPR_ELEMENT)
        return e;
    if (e->type == TYPE_INT)
        find_range(e);
    e->risky |= is_risky(e);
    if (e->type == TYPE_INT && e->low == e->high && !e->risky)
        return make_int(u, e->site, e->low);
    const expr *folded = e->count ? simplified(u, e) : NULL;
    if (!folded && all_literal && e->type != TYPE_COMPLEX)
        folded = computed(u, e);
    return folded ? folded : e;
}

const expr *make_cast(unit *u, value_type type, const expr *operand) {
    if (operand->type == type)
        return operand;
    return make_like(u, &(expr){.kind = EXPR_CAST, .type = type, .site = operand->site, .count = 1},
                     &operand);
}

const expr *make_unary(unit *u, expr_kind kind, mdl_site site, const expr *operand) {
    return make_like(u, &(expr){.kind = kind, .type = operand->type, .site = site, .count = 1}, &operand);
}

static value_type common_type(const expr *a, const expr *b) {
    return a->type > b->type ? a->type : b->type;
}

const expr *make_binary(unit *u, expr_kind kind, mdl_site site, const expr *left, const expr *right) {
    const value_type common = common_type(left, right);
    const value_type type = kind >= EXPR_LESS && kind <= EXPR_UNEQUAL ? TYPE_INT : common;
    const expr *const operands[] = {make_cast(u, common, left), make_cast(u, common, right)};
    return make_like(u, &(expr){.kind = kind, .type = type, .site = site, .count = 2}, operands);
}

const expr *make_choice(unit *u, mdl_site site, const expr *test, const expr *yes, const expr *no) {
    const value_type type = common_type(yes, no);
    const expr *const operands[] = {test, make_cast(u, type, yes), make_cast(u, type, no)};
    return make_like(u, &(expr){.kind = EXPR_CHOICE, .type = type, .site = site, .count = 3}, operands);
}
