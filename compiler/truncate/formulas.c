/* Lowers pure expressions to the few operations that the runtime's algebra knows. Equal nodes are shared. */
#include "compiler/truncate/formulas.h"

#include <string.h>

typedef struct lowerer {
    unit *u;
    const model *m;
    formulas *f;
    bool essential; /* what is being lowered is needed for a proof of the drift condition */
} lowerer;

static bool same_node(const mdl_operation *a, const mdl_operation *b) {
    return a->kind == b->kind && a->index == b->index && a->number == b->number &&
           memcmp(a->operands, b->operands, sizeof a->operands) == 0;
}

static uint32_t *find_slot(const formulas *f, const mdl_operation *node) {
    uint64_t hash;
    memcpy(&hash, &node->number, sizeof hash);
    const uint32_t parts[] = {node->kind, node->index, node->operands[0], node->operands[1],
                              node->operands[2]};
    for (size_t k = 0; k < COUNT_OF(parts); k++)
        hash = ((hash ^ hash >> 32) + parts[k]) * UINT64_C(0x9e3779b97f4a7c15);
    uint32_t at = (uint32_t)(hash >> 32) & (f->slot_count - 1);
    while (f->slots[at] && !same_node(&f->nodes.items[f->slots[at]], node))
        at = (at + 1) & (f->slot_count - 1);
    return &f->slots[at];
}

static uint32_t add_node(lowerer *l, mdl_operation node) {
    formulas *f = l->f;
    if (2 * f->nodes.count >= f->slot_count) {
        f->slot_count = f->slot_count ? 4 * f->slot_count : 256;
        f->slots = NEW(l->u, f->slot_count, uint32_t);
        for (uint32_t i = 1; i < f->nodes.count; i++)
            *find_slot(f, &f->nodes.items[i]) = i;
    }
    uint32_t *slot = find_slot(f, &node);
    if (!*slot) {
        *slot = f->nodes.count;
        PUSH(l->u, f->nodes, node);
    }
    return *slot;
}

static uint32_t number(lowerer *l, double value) {
    return add_node(l, (mdl_operation){MDL_OP_NUMBER, .number = value});
}

static uint32_t binary(lowerer *l, mdl_operator kind, uint32_t left, uint32_t right) {
    return add_node(l, (mdl_operation){kind, .operands = {left, right}});
}

static uint32_t compare(lowerer *l, unsigned signs, uint32_t left, uint32_t right) {
    return add_node(l, (mdl_operation){MDL_OP_COMPARE, {left, right}, .index = signs});
}

static uint32_t choice(lowerer *l, uint32_t test, uint32_t yes, uint32_t no) {
    return add_node(l, (mdl_operation){MDL_OP_CHOICE, .operands = {test, yes, no}});
}

static uint32_t truth(lowerer *l, uint32_t node) {
    if (l->f->nodes.items[node].kind == MDL_OP_COMPARE)
        return node;
    return compare(l, MDL_NEGATIVE | MDL_POSITIVE, node, number(l, 0));
}

static uint32_t call(lowerer *l, mdl_math math, uint32_t first, uint32_t second) {
    uint32_t index = 0;
    while (index < l->f->functions.count && strcmp(l->f->functions.items[index].name, math.name) != 0)
        index++;
    if (index == l->f->functions.count)
        PUSH(l->u, l->f->functions, math);
    return add_node(l, (mdl_operation){MDL_OP_MATH, {first, second}, .index = index});
}

static uint32_t opaque(lowerer *l, obstacle why) {
    if (l->essential && !l->f->obstacle.reason)
        l->f->obstacle = why;
    return 0;
}

/* What reads no state is a number to the algebra, however it is computed. */
static uint32_t leave_to_code(lowerer *l, const expr *e, obstacle why) {
    if (e->reads & ~(unsigned)READS_PARAMETER || e->type == TYPE_COMPLEX)
        return opaque(l, why);
    PUSH(l->u, l->f->terms, e);
    return add_node(l, (mdl_operation){MDL_OP_TERM, .index = l->f->terms.count - 1});
}

static uint32_t lower_math(lowerer *l, const math_function *math, const uint32_t *x) {
    if (strcmp(math->name, "fabs") == 0)
        return binary(l, MDL_OP_MAX, x[0], binary(l, MDL_OP_SUBTRACT, number(l, 0), x[0]));
    if (strcmp(math->name, "fmin") == 0 || strcmp(math->name, "fmax") == 0)
        return binary(l, math->name[2] == 'i' ? MDL_OP_MIN : MDL_OP_MAX, x[0], x[1]);
    if (math->arity == 3)
        return binary(l, MDL_OP_ADD, binary(l, MDL_OP_MULTIPLY, x[0], x[1]), x[2]);
    return call(l, (mdl_math){math->name, math->unary, math->binary}, x[0], x[math->arity - 1]);
}

static uint32_t lower_shift(lowerer *l, const expr *e, const uint32_t *x) {
    const uint32_t power = call(l, (mdl_math){"exp2", exp2, NULL}, x[1], x[1]);
    if (e->kind == EXPR_SHIFT_LEFT)
        return binary(l, MDL_OP_MULTIPLY, x[0], power);
    if (e->operands[0]->low >= 0)
        return binary(l, MDL_OP_QUOTIENT, x[0], power);
    const uint32_t quotient = binary(l, MDL_OP_DIVIDE, x[0], power);
    return call(l, (mdl_math){"floor", floor, NULL}, quotient, quotient);
}

static uint32_t lower_operation(lowerer *l, const expr *e, const uint32_t *x) {
    switch (e->kind) {
    case EXPR_INDEX: return x[0];
    case EXPR_CAST:
        return e->type == TYPE_INT && e->operands[0]->type != TYPE_INT
                   ? call(l, (mdl_math){"trunc", trunc, NULL}, x[0], x[0])
                   : x[0];
    case EXPR_NEGATE: return binary(l, MDL_OP_SUBTRACT, number(l, 0), x[0]);
    case EXPR_NOT: return compare(l, MDL_ZERO, x[0], number(l, 0));
    case EXPR_COMPLEMENT: return binary(l, MDL_OP_SUBTRACT, number(l, -1), x[0]);
    case EXPR_ADD: return binary(l, MDL_OP_ADD, x[0], x[1]);
    case EXPR_SUBTRACT: return binary(l, MDL_OP_SUBTRACT, x[0], x[1]);
    case EXPR_MULTIPLY: return binary(l, MDL_OP_MULTIPLY, x[0], x[1]);
    case EXPR_DIVIDE: return binary(l, e->type == TYPE_INT ? MDL_OP_QUOTIENT : MDL_OP_DIVIDE, x[0], x[1]);
    case EXPR_REMAINDER: return binary(l, MDL_OP_REMAINDER, x[0], x[1]);
    case EXPR_SHIFT_LEFT:
    case EXPR_SHIFT_RIGHT: return lower_shift(l, e, x);
    case EXPR_BIT_AND: return binary(l, MDL_OP_BIT_AND, x[0], x[1]);
    case EXPR_BIT_OR: return binary(l, MDL_OP_BIT_OR, x[0], x[1]);
    case EXPR_BIT_XOR: return binary(l, MDL_OP_BIT_XOR, x[0], x[1]);
    case EXPR_LESS: return compare(l, MDL_NEGATIVE, x[0], x[1]);
    case EXPR_AT_MOST: return compare(l, MDL_NEGATIVE | MDL_ZERO, x[0], x[1]);
    case EXPR_GREATER: return compare(l, MDL_POSITIVE, x[0], x[1]);
    case EXPR_AT_LEAST: return compare(l, MDL_POSITIVE | MDL_ZERO, x[0], x[1]);
    case EXPR_EQUAL: return compare(l, MDL_ZERO, x[0], x[1]);
    case EXPR_UNEQUAL: return compare(l, MDL_NEGATIVE | MDL_POSITIVE, x[0], x[1]);
    case EXPR_MIN: return binary(l, MDL_OP_MIN, x[0], x[1]);
    case EXPR_MAX: return binary(l, MDL_OP_MAX, x[0], x[1]);
    case EXPR_ABS: return binary(l, MDL_OP_MAX, x[0], binary(l, MDL_OP_SUBTRACT, number(l, 0), x[0]));
    case EXPR_AND: return choice(l, x[0], truth(l, x[1]), number(l, 0));
    case EXPR_OR: return choice(l, x[0], number(l, 1), truth(l, x[1]));
    case EXPR_CHOICE: return choice(l, x[0], x[1], x[2]);
    case EXPR_MATH: return lower_math(l, e->math, x);
    default: return opaque(l, (obstacle){e->site, "this operation has no formula"});
    }
}

static uint32_t lower(lowerer *l, const expr *e) {
    if (is_literal(e))
        return e->kind == EXPR_INT && fabs(literal_value(e)) >= 0x1p53
                   ? opaque(l, (obstacle){e->site, "this number is too large"})
                   : number(l, literal_value(e));
    if (e->kind == EXPR_PARAMETER || e->kind == EXPR_VARIABLE)
        return add_node(l, (mdl_operation){e->kind == EXPR_PARAMETER ? MDL_OP_PARAMETER : MDL_OP_VARIABLE,
                                           .index = e->index});
    bool complex = e->type == TYPE_COMPLEX;
    for (uint32_t k = 0; k < e->count; k++)
        complex |= e->operands[k]->type == TYPE_COMPLEX;
    if (e->kind == EXPR_CALL || complex)
        return leave_to_code(
            l, e,
            (obstacle){e->site, complex ? "this uses complex numbers" : "this call cannot be written out"});
    uint32_t operands[3] = {0};
    for (uint32_t k = 0; k < e->count && k < 3; k++)
        operands[k] = lower(l, e->operands[k]);
    return lower_operation(l, e, operands);
}

static uint32_t lower_code(lowerer *l, const expr *e) {
    obstacle why = {0};
    const expr *pure = e ? pure_expr(l->u, l->m, e, &why) : NULL;
    return !e ? 0 : pure ? lower(l, pure) : leave_to_code(l, e, why);
}

static mdl_formula_rule lower_transition(lowerer *l, const transition *t) {
    formulas *f = l->f;
    mdl_formula_rule rule = {
        .first_update = f->updates.count, .priority = t->priority, .immediate = t->timing == MDL_IMMEDIATE};
    rule.condition = lower_code(l, t->condition);
    rule.rate = lower_code(l, t->rate);
    obstacle why = {0};
    const expr **next = pure_action(l->u, l->m, t->action, &why);
    if (!next)
        PUSH(l->u, f->updates, (mdl_update){0, opaque(l, why)});
    for (uint32_t i = 0; next && i < l->m->variables.count; i++)
        if (!is_variable(next[i], i))
            PUSH(l->u, f->updates, (mdl_update){i, lower(l, next[i])});
    rule.update_count = f->updates.count - rule.first_update;
    return rule;
}

/* The sum of the rates of the enabled timed transitions among those listed, or among all. It is a balanced
 * tree, since the algebra recurses. */
static uint32_t sum_rates(lowerer *l, const uint32_t *listed, uint32_t first, uint32_t end) {
    if (end - first > 1) {
        const uint32_t middle = first + (end - first) / 2, left = sum_rates(l, listed, first, middle);
        return binary(l, MDL_OP_ADD, left, sum_rates(l, listed, middle, end));
    }
    const mdl_formula_rule *rule = first < end ? &l->f->rules.items[listed ? listed[first] : first] : NULL;
    const uint32_t zero = number(l, 0);
    return rule && !rule->immediate ? choice(l, rule->condition, rule->rate, zero) : zero;
}

static mdl_query_formulas lower_query(lowerer *l, const query *q) {
    mdl_query_formulas own = {.reward = lower_code(l, q->expression)};
    own.source = lower_code(l, q->source);
    own.target = lower_code(l, q->until ? q->until : q->target);
    if (q->kind != MDL_COUNT_MEASURE)
        return own;
    own.reward = sum_rates(l, q->transitions.items, 0, q->transitions.count);
    if (q->precondition) {
        const uint32_t test = lower_code(l, q->precondition);
        own.reward = choice(l, test, own.reward, number(l, 0));
    }
    for (uint32_t k = 0; k < q->transitions.count; k++)
        own.counts_immediate |= l->f->rules.items[q->transitions.items[k]].immediate;
    return own;
}

formulas *make_formulas(unit *u, const model *m) {
    formulas *f = NEW(u, 1, formulas);
    lowerer l = {u, m, f, true};
    PUSH(u, f->nodes, (mdl_operation){.kind = MDL_OP_OPAQUE});
    for (uint32_t t = 0; t < m->transitions.count; t++)
        PUSH(u, f->rules, lower_transition(&l, &m->transitions.items[t]));
    f->lyapunov = lower_code(&l, m->truncation.lyapunov);
    l.essential = false;
    f->total_rate = sum_rates(&l, NULL, 0, m->transitions.count);
    for (uint32_t q = 0; q < m->queries.count; q++)
        PUSH(u, f->queries, lower_query(&l, &m->queries.items[q]));
    return f;
}
