/* Side effects. Checked expressions have none, so an assignment within an expression becomes a statement
 * before it, and an operator that might skip such an assignment becomes an if. */
#include "compiler/check/checker.h"

const expr *check_assignment(checker *c, const node *n, bool value_wanted) {
    if (!c->at.block) {
        error_at(c->unit, n->site, "nothing can be changed here%s",
                 n->op == EXPR_INVALID ? "\nTo compare, write ==." : "");
        return invalid(c, n->site);
    }
    unsigned words = 0;
    const expr *value = check_expr(c, child(n, 1)), *target = check_target(c, child(n, 0), &words);
    if (n->op != EXPR_INVALID)
        value = check_operator(c, n->op, n->site, target, value);
    value = convert(c, words, value);
    if (target->kind == EXPR_INVALID || value->kind == EXPR_INVALID)
        return invalid(c, n->site);
    const expr *result = value_wanted ? add_temporary(c, target->type, n->site) : value;
    if (value_wanted)
        add_store(c, result, n->kind == NODE_INCREMENT ? target : value);
    add_store(c, target, n->kind == NODE_INCREMENT ? value : result);
    return result;
}

typedef struct branch {
    stmt *effects; /* NULL where no statement can stand */
    const expr *value;
} branch;

static branch check_branch(checker *c, const node *n, bool as_truth, bool dead) {
    const context outer = c->at;
    branch b = {outer.block ? new_block(c, n->site) : NULL, NULL};
    c->at.block = b.effects;
    c->at.dead |= dead;
    b.value = as_truth ? check_truth(c, n) : check_expr(c, n);
    c->at = outer;
    return b;
}

static bool has_effects(branch b) {
    return b.effects && b.effects->items.count > 0;
}

static const expr *branch_by_statement(checker *c, mdl_site site, const expr *test, branch yes, branch no) {
    const value_type type = yes.value->type > no.value->type ? yes.value->type : no.value->type;
    const expr *result = add_temporary(c, type, site);
    stmt *const outer = c->at.block;
    c->at.block = yes.effects;
    add_store(c, result, make_cast(c->unit, type, yes.value));
    c->at.block = no.effects;
    add_store(c, result, make_cast(c->unit, type, no.value));
    c->at.block = outer;
    add_statement(
        c, (stmt){.kind = STMT_IF, .site = site, .value = test, .body = yes.effects, .other = no.effects});
    return result;
}

/* For a ? b : c, a && b and a || b. */
const expr *check_branching(checker *c, const node *n) {
    unit *u = c->unit;
    const expr *test = check_truth(c, child(n, 0));
    const bool never = test->kind == EXPR_INT && !test->integer,
               always = test->kind == EXPR_INT && test->integer;
    if (n->kind == NODE_CHOICE) {
        const branch yes = check_branch(c, child(n, 1), false, never);
        const branch no = check_branch(c, child(n, 2), false, always);
        return has_effects(yes) || has_effects(no) ? branch_by_statement(c, n->site, test, yes, no)
                                                   : make_choice(u, n->site, test, yes.value, no.value);
    }
    const bool is_and = n->op == EXPR_AND;
    branch rest = check_branch(c, child(n, 1), true, is_and ? never : always);
    if (!has_effects(rest))
        return make_binary(u, n->op, n->site, test, rest.value);
    rest.value = convert(c, WORD_BOOL, rest.value);
    const branch skipped = {new_block(c, n->site), make_int(u, n->site, !is_and)};
    return branch_by_statement(c, n->site, test, is_and ? rest : skipped, is_and ? skipped : rest);
}
