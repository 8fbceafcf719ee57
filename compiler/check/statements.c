/* Checking statements, and the bodies of actions and functions. */
#include "compiler/check/checker.h"

/* Locals live on a solver thread's stack, and a function may be MDL_DEPTH calls deep. */
enum { MOST_LOCAL_ELEMENTS = 2000 };

stmt *new_block(checker *c, mdl_site site) {
    stmt *block = NEW(c->unit, 1, stmt);
    *block = (stmt){.kind = STMT_BLOCK, .site = site};
    return block;
}

stmt *add_statement(checker *c, stmt s) {
    stmt *added = NEW(c->unit, 1, stmt);
    *added = s;
    PUSH(c->unit, c->at.block->items, added);
    if (c->at.function) {
        const unsigned reads = (s.value ? s.value->reads : 0) | (s.target ? s.target->reads : 0);
        c->at.function->reads |= reads & ~(unsigned)READS_LOCAL;
    }
    return added;
}

static local *new_local(checker *c, const char *name, value_type type, uint32_t length) {
    local *l = NEW(c->unit, 1, local);
    *l = (local){.name = name, .type = type, .id = c->local_count++, .length = length, .slot = *c->at.slots};
    *c->at.slots += length ? length : 1;
    return l;
}

const local *add_local(checker *c, const char *name, value_type type, uint32_t length) {
    const local *l = new_local(c, name, type, length);
    add_statement(c, (stmt){.kind = STMT_DECLARE, .site = c->at.block->site, .local = l});
    return l;
}

const expr *add_temporary(checker *c, value_type type, mdl_site site) {
    return read_local(c, add_local(c, "value", type, 0), 0, site);
}

void add_store(checker *c, const expr *target, const expr *value) {
    add_statement(c, (stmt){.kind = STMT_STORE, .site = target->site, .target = target, .value = value});
}

static void check_declarator(checker *c, const node *n, unsigned words, value_type type) {
    dimensions form;
    const bool has_shape = check_shape(c, n, &form);
    const bool fits = has_shape && (!form.count || *c->at.slots + form.elements <= MOST_LOCAL_ELEMENTS);
    if (has_shape && !fits)
        error_at(c->unit, n->site,
                 "local arrays may have at most %d elements in all\nA constant one can go in "
                 "\\header, outside any function.",
                 MOST_LOCAL_ELEMENTS);
    if (!fits) {
        declare_inner(c, n->text, n->site, SYMBOL_LOCAL)->progress = BROKEN;
        return;
    }
    const node **given = spread_initialiser(c, child(n, 1), &form);
    const expr **values = NEW(c->unit, form.elements, const expr *);
    for (uint32_t i = 0; i < form.elements; i++)
        values[i] = given[i] ? convert(c, words, check_expr(c, given[i])) : NULL;

    const bool is_constant = (words & WORD_CONST) && !form.count && values[0] && is_literal(values[0]);
    symbol *s = declare_inner(c, n->text, n->site, is_constant ? SYMBOL_VALUE : SYMBOL_LOCAL);
    s->words = words;
    s->shape = form;
    s->value = values[0];
    if (is_constant)
        return;
    s->local = add_local(c, n->text, type, form.count ? form.elements : 0);
    for (uint32_t i = 0; i < form.elements; i++)
        if (values[i])
            add_store(c, read_local(c, s->local, i, n->site), values[i]);
}

static void check_declaration(checker *c, const node *n) {
    const unsigned words = child(n, 0)->words;
    const value_type type = type_of(c, words, n->site);
    if ((words & WORD_STATIC) && !(words & WORD_CONST))
        error_at(c->unit, n->site,
                 "a variable cannot be static\nAll that a model remembers is in its \\statevector.");
    for (uint32_t i = 1; i < n->children.count; i++)
        check_declarator(c, child(n, i), words, type);
}

stmt *check_block(checker *c, const node *n, bool dead) {
    const context outer = c->at;
    stmt *block = c->at.block = new_block(c, n ? n->site : 0);
    c->at.dead |= dead;
    if (n)
        check_statement(c, n);
    c->at = outer;
    return block;
}

/* Locals have names of their own in the generated C, so an inner block can be merged into the one around it.
 */
static void check_list(checker *c, const node *n) {
    const context outer = c->at;
    open_scope(c);
    for (uint32_t i = 0; i < n->children.count; i++)
        check_statement(c, child(n, i));
    c->at = outer;
}

static void check_if(checker *c, const node *n) {
    if (child(n, 0)->kind == NODE_ASSIGN && child(n, 0)->op == EXPR_INVALID)
        warning_at(c->unit, child(n, 0)->site, "this test is an assignment\nTo compare, write ==.");
    const expr *test = check_truth(c, child(n, 0));
    const bool known = test->kind == EXPR_INT;
    const stmt *yes = check_block(c, child(n, 1), known && !test->integer);
    const stmt *no = check_block(c, child(n, 2), known && test->integer);
    if (!known) {
        add_statement(c, (stmt){.kind = STMT_IF, .site = n->site, .value = test, .body = yes, .other = no});
        return;
    }
    const stmt *taken = test->integer ? yes : no;
    for (uint32_t i = 0; i < taken->items.count; i++)
        PUSH(c->unit, c->at.block->items, taken->items.items[i]);
}

static void check_return(checker *c, const node *n) {
    if (!c->at.function)
        error_at(c->unit, n->site, "'return' stands only in a function\nIn an action, use if and else.");
    else if (!child(n, 0))
        error_at(c->unit, n->site, "'return' needs a value");
    else
        add_statement(c, (stmt){.kind = STMT_RETURN,
                                .site = n->site,
                                .value = convert(c, c->at.returns, check_expr(c, child(n, 0)))});
}

static void check_jump(checker *c, const node *n) {
    const bool is_break = n->kind == NODE_BREAK;
    if (c->at.in_loop || (is_break && c->at.in_switch))
        add_statement(c, (stmt){.kind = is_break ? STMT_BREAK : STMT_CONTINUE, .site = n->site});
    else
        error_at(c->unit, n->site, "this is not within a loop%s", is_break ? " or a switch" : "");
}

static void check_kind(checker *c, const node *n) {
    switch (n->kind) {
    case NODE_LIST: check_list(c, n); break;
    case NODE_DECLARATION: check_declaration(c, n); break;
    case NODE_IF: check_if(c, n); break;
    case NODE_FOR:
    case NODE_DO: check_loop(c, n); break;
    case NODE_SWITCH: check_switch(c, n); break;
    case NODE_BREAK:
    case NODE_CONTINUE: check_jump(c, n); break;
    case NODE_RETURN: check_return(c, n); break;
    case NODE_CASE: error_at(c->unit, n->site, "a label stands only directly within a switch"); break;
    case NODE_FUNCTION:
        error_at(c->unit, n->site, "a function belongs in \\header, outside any other");
        break;
    case NODE_ASSIGN:
    case NODE_INCREMENT: check_assignment(c, n, false); break;
    case NODE_COMMA:
        if (child(n, 1)->kind == NODE_INTEGER)
            error_at(c->unit, n->site,
                     "a comma cannot stand here\nA decimal is written with a point, as in 0.5.");
        check_statement(c, child(n, 0));
        check_statement(c, child(n, 1));
        break;
    default: {
        const uint32_t before = c->at.block->items.count;
        if (check_expr(c, n)->kind != EXPR_INVALID && c->at.block->items.count == before)
            warning_at(c->unit, n->site, "this statement changes nothing%s",
                       n->kind == NODE_BINARY && n->op == EXPR_EQUAL ? "\nTo store, write =." : "");
    }
    }
}

void check_statement(checker *c, const node *n) {
    if (++c->depth > MOST_DEPTH)
        error_at(c->unit, n->site, "this is nested more than %d deep", MOST_DEPTH);
    else if (spend_work(c, n->site))
        check_kind(c, n);
    c->depth--;
}

const stmt *check_action(checker *c, const node *statements, bool is_initial) {
    const context outer = c->at;
    uint32_t slots = 0;
    c->at.slots = &slots;
    c->at.in_action = true;
    c->at.in_initial = is_initial;
    stmt *action = check_block(c, statements, false);
    action->slots = slots;
    c->at = outer;
    return action;
}

function *new_function(checker *c, const char *name, mdl_site site, value_type type) {
    function *f = NEW(c->unit, 1, function);
    *f = (function){.name = name, .site = site, .type = type, .id = c->model->functions.count};
    PUSH(c->unit, c->model->functions, f);
    c->at.function = f;
    c->at.slots = &f->slots;
    open_scope(c);
    return f;
}

void add_argument(checker *c, function *f, const char *name, mdl_site site, unsigned words) {
    local *l = new_local(c, name, type_of(c, words, site), 0);
    l->is_truth = words & WORD_BOOL;
    PUSH(c->unit, f->arguments, l);
    if (*name) {
        symbol *s = declare_inner(c, name, site, SYMBOL_LOCAL);
        s->words = words;
        s->local = l;
    }
}

static bool ever_returns(const stmt *s) {
    bool found =
        s->kind == STMT_RETURN || (s->body && ever_returns(s->body)) || (s->other && ever_returns(s->other));
    for (uint32_t i = 0; i < s->items.count && !found; i++)
        found = ever_returns(s->items.items[i]);
    return found;
}

void check_body(checker *c, function *f, unsigned returns, const node *body) {
    const uint32_t errors = c->unit->error_count;
    c->at.returns = returns;
    f->body = check_block(c, body, false);
    if (c->unit->error_count == errors && !ever_returns(f->body))
        error_at(c->unit, f->site, "this never returns a value\nEnd it with: return expression;");
}
