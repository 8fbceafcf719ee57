/* Splits a condition into tests that an index can make, each of one subject against constants, and a rest.
 * No test is taken from behind an operand that might fault: that would hide the fault. */
#include "compiler/emit/rules.h"

/* The second also bounds the depth of the tree. */
enum { MOST_BOXES = 8, MOST_TESTS = 256 };

/* A shape returns a double, which holds whole numbers up to here. */
#define MOST_EXACT (INT64_C(1) << 53)

bool narrow_box(unit *u, box *to, mdl_test test, int64_t low, int64_t high) {
    if (test.least > high || test.most < low || test.least > test.most)
        return false;
    test.least = test.least <= low ? INT64_MIN : test.least;
    test.most = test.most >= high ? INT64_MAX : test.most;
    for (mdl_test *known = to->items; known && known < to->items + to->count; known++)
        if (known->subject == test.subject) {
            known->least = mdl_greater(known->least, test.least);
            known->most = mdl_lesser(known->most, test.most);
            return known->least <= known->most;
        }
    if (test.least != INT64_MIN || test.most != INT64_MAX)
        PUSH(u, *to, test);
    return true;
}

static const expr *signed_as(book *b, const expr *e, bool negated) {
    return negated ? make_unary(b->out->unit, EXPR_NOT, e->site, e) : e;
}

static guard untested(book *b, const expr *rest) {
    guard g = {.rest = rest};
    PUSH(b->out->unit, g.boxes, (box){0});
    return g;
}

static uint64_t most_boxes(const book *b) {
    return b->has_tree ? MOST_BOXES : 1;
}

static bool find_subject(book *b, const expr *e, int32_t *subject) {
    if (e->kind == EXPR_VARIABLE && !e->count) {
        *subject = (int32_t)e->index;
        return true;
    }
    if (!b->has_tree || e->risky || e->low < -MOST_EXACT || e->high > MOST_EXACT)
        return false;
    const uint64_t weight = b->out->weight;
    int32_t **known = (int32_t **)enter_name(b->out->unit, &b->subjects, c_expr(b->out, e));
    b->out->weight = weight;
    if (!*known) {
        *known = NEW(b->out->unit, 1, int32_t);
        **known = -(int32_t)value_call(b, e);
    }
    *subject = **known;
    return true;
}

static bool is_moderate(const expr *e) {
    return e->kind == EXPR_INT && e->integer >= -MOST_EXACT && e->integer <= MOST_EXACT;
}

/* That least <= e <= most, or with `outside` that it is not so. */
static guard within(book *b, const expr *e, int64_t least, int64_t most, bool outside, const expr *whole) {
    int32_t subject = 0;
    if (!find_subject(b, e, &subject))
        return untested(b, whole);
    mdl_test tests[2];
    uint32_t count = 0;
    if (!outside)
        tests[count++] = (mdl_test){subject, least, most};
    if (outside && least != INT64_MIN)
        tests[count++] = (mdl_test){subject, INT64_MIN, least - 1};
    if (outside && most != INT64_MAX)
        tests[count++] = (mdl_test){subject, most + 1, INT64_MAX};
    guard g = {0};
    for (uint32_t i = 0; i < count; i++) {
        box one = {0};
        if (narrow_box(b->out->unit, &one, tests[i], e->low, e->high))
            PUSH(b->out->unit, g.boxes, one);
    }
    return g.boxes.count <= most_boxes(b) ? g : untested(b, whole);
}

/* Moves a constant that is added to `e` over to the other side of a comparison. */
static const expr *without_offset(const expr *e, int64_t *limit) {
    if (e->risky || (e->kind != EXPR_ADD && e->kind != EXPR_SUBTRACT))
        return e;
    const bool leads = e->kind == EXPR_ADD && is_moderate(e->operands[0]);
    const expr *offset = e->operands[!leads];
    if (!is_moderate(offset))
        return e;
    *limit -= e->kind == EXPR_ADD ? offset->integer : -offset->integer;
    return e->operands[leads];
}

static guard comparison(book *b, const expr *e, bool negated) {
    const expr *whole = signed_as(b, e, negated);
    const bool swapped = is_moderate(e->operands[0]);
    if (!is_moderate(e->operands[!swapped]))
        return untested(b, whole);
    int64_t limit = e->operands[!swapped]->integer;
    const expr *tested = without_offset(e->operands[swapped], &limit);
    const int64_t strict = e->kind == EXPR_LESS || e->kind == EXPR_GREATER;
    if (e->kind >= EXPR_EQUAL)
        return within(b, tested, limit, limit, negated != (e->kind == EXPR_UNEQUAL), whole);
    if ((e->kind <= EXPR_AT_MOST) != swapped)
        return within(b, tested, INT64_MIN, limit - strict, negated, whole);
    return within(b, tested, limit + strict, INT64_MAX, negated, whole);
}

static uint32_t most_tests(const guard *g) {
    uint32_t most = 0;
    for (uint32_t i = 0; i < g->boxes.count; i++)
        most = g->boxes.items[i].count > most ? g->boxes.items[i].count : most;
    return most;
}

/* Leaves `g` as it is, and returns false, if the result might have too many boxes or tests. */
static bool intersect(book *b, guard *g, const guard *other) {
    unit *u = b->out->unit;
    if ((uint64_t)g->boxes.count * other->boxes.count > most_boxes(b) ||
        most_tests(g) + most_tests(other) > MOST_TESTS)
        return false;
    guard both = {.rest = g->rest};
    for (uint32_t i = 0; i < g->boxes.count; i++)
        for (uint32_t k = 0; k < other->boxes.count; k++) {
            const box *first = &g->boxes.items[i], *second = &other->boxes.items[k];
            const bool last_use = k + 1 == other->boxes.count;
            box joint = last_use ? *first : (box){0};
            for (uint32_t t = 0; t < first->count && !last_use; t++)
                PUSH(u, joint, first->items[t]);
            bool possible = true;
            for (uint32_t t = 0; t < second->count && possible; t++)
                possible = narrow_box(u, &joint, second->items[t], INT64_MIN, INT64_MAX);
            if (possible)
                PUSH(u, both.boxes, joint);
        }
    *g = both;
    return true;
}

static guard conjunction(book *b, const expr *e, bool negated) {
    guard g = guard_of(b, e->operands[0], negated);
    const expr *rest = signed_as(b, e->operands[1], negated);
    if (!e->operands[0]->risky) {
        const guard second = guard_of(b, e->operands[1], negated);
        rest = intersect(b, &g, &second) ? second.rest : rest;
    }
    g.rest = g.rest && rest ? make_binary(b->out->unit, EXPR_AND, e->site, g.rest, rest)
             : rest         ? rest
                            : g.rest;
    return g;
}

/* False if the result would have too many boxes. */
static bool unite(book *b, guard *g, const guard *other) {
    if (g->boxes.count + other->boxes.count > most_boxes(b))
        return false;
    for (uint32_t i = 0; i < other->boxes.count; i++)
        PUSH(b->out->unit, g->boxes, other->boxes.items[i]);
    return true;
}

static guard disjunction(book *b, const expr *e, bool negated) {
    guard g = guard_of(b, e->operands[0], negated);
    const guard second = guard_of(b, e->operands[1], negated);
    if (!unite(b, &g, &second))
        return untested(b, signed_as(b, e, negated));
    g.rest = g.rest || second.rest ? signed_as(b, e, negated) : NULL;
    return g;
}

guard guard_of(book *b, const expr *condition, bool negated) {
    const expr *e = condition;
    if (e->kind == EXPR_INT)
        return (e->integer != 0) != negated ? untested(b, NULL) : (guard){0};
    if (e->kind == EXPR_NOT)
        return guard_of(b, e->operands[0], !negated);
    if (e->kind == EXPR_AND || e->kind == EXPR_OR)
        return (e->kind == EXPR_AND) != negated ? conjunction(b, e, negated) : disjunction(b, e, negated);
    if (e->kind >= EXPR_LESS && e->kind <= EXPR_UNEQUAL)
        return comparison(b, e, negated);
    return within(b, e, 0, 0, !negated, signed_as(b, e, negated));
}

void require_options(book *b, const transition *t, guard *g) {
    bool risky = t->condition->risky;
    for (uint32_t c = 0; c < t->choices.count && !risky; c++) {
        const option_list *options = &t->choices.items[c];
        guard some = {0};
        bool few = true;
        for (uint32_t k = 0; k < options->count; k++) {
            risky |= options->items[k].condition->risky;
            if (few) {
                const guard one = guard_of(b, options->items[k].condition, false);
                few = unite(b, &some, &one);
            }
        }
        if (few)
            intersect(b, g, &some);
    }
}
