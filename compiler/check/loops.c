/* Loops and switches. A short counted loop is unrolled, so that its indices become constants. */
#include <string.h>

#include "compiler/check/checker.h"

enum { MOST_TURNS = 64, MOST_COPIES = 512 };

static bool is_name(const node *n, const char *name) {
    return n->kind == NODE_NAME && strcmp(n->text, name) == 0;
}

static bool changes(const node *n, const char *name) {
    return (n->kind == NODE_ASSIGN || n->kind == NODE_INCREMENT) && is_name(child(n, 0), name);
}

/* Whether the text may change the counter or leave the loop early; or has an array, which copies would
 * multiply. */
static bool resists_unrolling(const node *n, const char *counter) {
    if (n->kind == NODE_BREAK || n->kind == NODE_CONTINUE || changes(n, counter) ||
        (n->kind == NODE_DECLARATOR && child(n, 0)->children.count))
        return true;
    for (uint32_t i = 0; i < n->children.count; i++)
        if (child(n, i) && resists_unrolling(child(n, i), counter))
            return true;
    return false;
}

/* The value of an expression, if it is a whole constant. Whatever else checking it makes is thrown away. */
static const expr *constant_or_null(checker *c, const node *n) {
    const context outer = c->at;
    const stmt *effects = c->at.block = new_block(c, n->site);
    const expr *e = check_expr(c, n);
    c->at = outer;
    return e->kind == EXPR_INT && effects->items.count == 0 ? e : NULL;
}

/* For "for (int i = a; test; i += b)": lists the values of i, and returns their number, or 0 if it cannot. */
static uint32_t list_turns(checker *c, const node *n, symbol **counter, const expr **values) {
    const node *start = child(n, 0), *test = child(n, 1), *advance = child(n, 2);
    if (!start || !test || !advance || start->kind != NODE_DECLARATION || start->children.count != 2 ||
        (child(start, 0)->words & ~(2U * WORD_UNSIGNED - 1)))
        return 0;
    const node *declarator = child(start, 1), *first = child(declarator, 1);
    if (!first || first->kind == NODE_LIST || child(declarator, 0)->children.count ||
        !changes(advance, declarator->text) || advance->op == EXPR_INVALID ||
        resists_unrolling(test, declarator->text) || resists_unrolling(child(n, 3), declarator->text) ||
        resists_unrolling(child(advance, 1), declarator->text))
        return 0;
    const expr *value = constant_or_null(c, first);
    *counter = declare_inner(c, declarator->text, declarator->site, SYMBOL_VALUE);
    for (uint32_t turns = 0; value && value->kind == EXPR_INT && turns <= MOST_TURNS; turns++) {
        (*counter)->value = values[turns] = value;
        const expr *goes_on = constant_or_null(c, test), *stride = constant_or_null(c, child(advance, 1));
        if (!goes_on || !goes_on->integer)
            return goes_on ? turns : 0;
        value = stride ? make_binary(c->unit, advance->op, advance->site, value, stride) : NULL;
    }
    return 0;
}

static bool unroll(checker *c, const node *n) {
    const context outer = c->at;
    const expr *values[MOST_TURNS + 1];
    symbol *counter = NULL;
    c->at.repeats = outer.repeats ? outer.repeats : 1;
    const uint32_t turns = list_turns(c, n, &counter, values);
    c->at.repeats *= turns;
    const bool unrolled = turns > 0 && c->at.repeats <= MOST_COPIES;
    for (uint32_t turn = 0; unrolled && turn < turns; turn++) {
        counter->value = values[turn];
        check_statement(c, child(n, 3));
    }
    c->at = outer;
    return unrolled;
}

static void add_exit_unless(checker *c, const node *text) {
    const expr *test = check_truth(c, text);
    stmt *const outer = c->at.block, *leave = c->at.block = new_block(c, text->site);
    add_statement(c, (stmt){.kind = STMT_BREAK, .site = text->site});
    c->at.block = outer;
    add_statement(c, (stmt){.kind = STMT_IF,
                            .site = text->site,
                            .value = make_unary(c->unit, EXPR_NOT, text->site, test),
                            .body = leave,
                            .other = new_block(c, text->site)});
}

/* The "do { ... } while (0)" that makes a macro one statement. */
static bool runs_once(const node *n) {
    return n->kind == NODE_DO && child(n, 1)->kind == NODE_INTEGER && child(n, 1)->integer == 0 &&
           !resists_unrolling(child(n, 0), "");
}

void check_loop(checker *c, const node *n) {
    const context outer = c->at;
    const bool is_for = n->kind == NODE_FOR;
    open_scope(c);
    if (runs_once(n)) {
        check_statement(c, child(n, 0));
    } else if (!is_for || !unroll(c, n)) {
        if (is_for && child(n, 0))
            check_statement(c, child(n, 0));
        stmt *body = new_block(c, n->site), *after = new_block(c, n->site);
        add_statement(c, (stmt){.kind = STMT_LOOP, .site = n->site, .body = body, .other = after});
        c->at.in_loop = true;
        c->at.block = body;
        if (is_for && child(n, 1))
            add_exit_unless(c, child(n, 1));
        check_statement(c, child(n, is_for ? 3 : 0));
        c->at.block = after;
        if (!is_for)
            add_exit_unless(c, child(n, 1));
        else if (child(n, 2))
            check_statement(c, child(n, 2));
    }
    c->at = outer;
}

static void check_label(checker *c, const node *n, name_map *seen) {
    int64_t value = 0;
    if (child(n, 0) && !check_integer(c, child(n, 0), "a case", INT64_MIN, INT64_MAX, &value))
        return;
    const char *label = child(n, 0) ? arena_format(c->unit, "case %lld", (long long)value) : "default";
    void **slot = enter_name(c->unit, seen, label);
    if (*slot)
        error_at(c->unit, n->site, "'%s' is given twice", label);
    *slot = add_statement(c, (stmt){.kind = STMT_CASE,
                                    .site = n->site,
                                    .value = child(n, 0) ? make_int(c->unit, n->site, value) : NULL});
}

void check_switch(checker *c, const node *n) {
    const expr *value = check_expr(c, child(n, 0));
    if (value->type != TYPE_INT)
        error_at(c->unit, start_of(child(n, 0)), "a switch needs a whole number");
    const context outer = c->at;
    name_map seen = {0};
    stmt *body = c->at.block = new_block(c, n->site);
    c->at.in_switch = true;
    open_scope(c);
    for (uint32_t i = 0; i < child(n, 1)->children.count; i++) {
        const node *item = child(child(n, 1), i);
        if (item->kind == NODE_CASE)
            check_label(c, item, &seen);
        else
            check_statement(c, item);
    }
    c->at = outer;
    /* A jump to a label must not skip the zeroing of a local, so that goes before the switch. */
    uint32_t kept = 0;
    for (uint32_t i = 0; i < body->items.count; i++)
        if (body->items.items[i]->kind == STMT_DECLARE)
            PUSH(c->unit, c->at.block->items, body->items.items[i]);
        else
            body->items.items[kept++] = body->items.items[i];
    body->items.count = kept;
    add_statement(c, (stmt){.kind = STMT_SWITCH, .site = n->site, .value = value, .body = body});
}
