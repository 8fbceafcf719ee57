/* The operators P, S, R and T, and filters: what is supported of them, and their types. */
#include <string.h>

#include "compiler/prism/translator.h"

static const prism_filter filters[] = {{"min", "least_over", PRISM_DOUBLE, PRISM_UNTYPED},
                                       {"max", "greatest_over", PRISM_DOUBLE, PRISM_UNTYPED},
                                       {"sum", "sum_over", PRISM_DOUBLE, PRISM_UNTYPED},
                                       {"+", "sum_over", PRISM_DOUBLE, PRISM_UNTYPED},
                                       {"avg", "average_over", PRISM_DOUBLE, PRISM_DOUBLE},
                                       {"count", "sum_over", PRISM_BOOL, PRISM_INT},
                                       {"forall", "for_all", PRISM_BOOL, PRISM_BOOL},
                                       {"&", "for_all", PRISM_BOOL, PRISM_BOOL},
                                       {"exists", "for_some", PRISM_BOOL, PRISM_BOOL},
                                       {"|", "for_some", PRISM_BOOL, PRISM_BOOL},
                                       {"state", "value_in", PRISM_UNTYPED, PRISM_UNTYPED}};

const prism_filter *find_filter(const char *name) {
    for (size_t i = 0; i < COUNT_OF(filters); i++)
        if (strcmp(filters[i].name, name) == 0)
            return &filters[i];
    return NULL;
}

static prism_type check_filter(translator *t, const prism_node *n) {
    const prism_filter *filter = find_filter(n->text);
    if (!filter) {
        error_at(t->unit, n->site,
                 "the filter '%s' is not supported\nThese are: min, max, sum, avg, count, forall, exists and "
                 "state.",
                 n->text);
        return PRISM_WRONG;
    }
    const prism_type type = check_prism_type(t, part_of(n, 0), filter->operand);
    if (part_of(n, 1))
        check_prism_type(t, part_of(n, 1), PRISM_BOOL);
    return filter->result ? filter->result : type;
}

static void check_fixed(translator *t, prism_node *n, prism_type wanted) {
    if (check_prism_type(t, n, wanted) != PRISM_WRONG && n->reads_state)
        error_at(t->unit, n->site, "this must be constant, but depends on the state");
}

static void check_temporal(translator *t, const prism_node *n) {
    for (uint32_t i = 0; i < 2; i++) {
        if (part_of(n, i))
            check_prism_type(t, part_of(n, i), PRISM_BOOL);
        if (part_of(n, 2 + i))
            check_fixed(t, part_of(part_of(n, 2 + i), 0), t->is_discrete ? PRISM_INT : PRISM_DOUBLE);
    }
}

static void refuse_ltl(translator *t, mdl_site site) {
    error_at(t->unit, site,
             "LTL is not supported\nA path formula is one X, F, G, U, W or R on conditions of states.");
}

const prism_node *without_negations(const prism_node *path, bool *negated) {
    for (*negated = false; path->kind == PRISM_UNARY && path->op == EXPR_NOT; path = part_of(path, 0))
        *negated = !*negated;
    return path;
}

static void check_path(translator *t, const prism_node *whole) {
    bool negated = false;
    const prism_node *path = without_negations(whole, &negated);
    if (path->kind != PRISM_TEMPORAL)
        refuse_ltl(t, path->site);
    else if (path->text[0] == 'X' && (part_of(path, 2) || part_of(path, 3)))
        error_at(t->unit, path->site, "X with a time bound is not supported");
    else
        check_temporal(t, path);
}

static void check_reward_path(translator *t, const prism_node *path) {
    if (path->kind != PRISM_TEMPORAL || !strchr("FCIS", path->text[0])) {
        error_at(t->unit, path->site,
                 "co-safe LTL in a reward is not supported\nA reward is asked for with F, C, I or S.");
        return;
    }
    const prism_node *from = part_of(path, 2), *to = part_of(path, 3);
    const char letter = path->text[0];
    if (letter == 'I' ? !from || !to || part_of(from, 0) != part_of(to, 0)
                      : from || (to && (letter != 'C' || to->op != EXPR_AT_MOST)))
        error_at(t->unit, path->site, "in a reward, the time bounds are I=t and C<=t");
    else
        check_temporal(t, path);
}

/* Leaves the structure's index in n->integer. */
static void find_rewards(translator *t, prism_node *n) {
    const prism_node *which = part_of(n, 2);
    n->integer = !which ? 0 : which->kind == PRISM_INTEGER ? which->integer - 1 : -1;
    speller near = speller_for(which && which->text ? which->text : "");
    for (uint32_t i = 0; which && which->kind == PRISM_QUOTED && i < t->rewards.count; i++) {
        const char *name = t->rewards.items[i]->text;
        if (name)
            consider(&near, name);
        if (name && strcmp(name, near.wanted) == 0)
            n->integer = i;
    }
    if (n->integer < 0 || n->integer >= t->rewards.count)
        error_at(t->unit, which ? which->site : n->site, "the model has no such reward structure%s",
                 spelling_advice(t->unit, &near, ""));
}

/* "P=? [ path {states}{min} ]" becomes filter(min, P=? [ path ], states). */
static void modernise_filter(translator *t, prism_node *n) {
    prism_node *filter = part_of(n, 3), *inner = NEW(t->unit, 1, prism_node);
    *inner = *n;
    inner->children.items[3] = NULL;
    *n = *filter;
    n->children.items[0] = inner;
    if (!n->text)
        n->text = inner->op ? "forall" : "state";
}

prism_type check_prism_operator(translator *t, prism_node *n) {
    if (n->kind == PRISM_TEMPORAL) {
        refuse_ltl(t, n->site);
        return PRISM_WRONG;
    }
    if (!t->in_property) {
        error_at(
            t->unit, n->site,
            "an operator in a label, formula or constant is not supported\nName a property, and use that.");
        return PRISM_WRONG;
    }
    if (n->kind == PRISM_OPERATOR && part_of(n, 3))
        modernise_filter(t, n);
    prism_type type = n->op ? PRISM_BOOL : PRISM_DOUBLE;
    if (n->kind == PRISM_FILTER)
        type = check_filter(t, n);
    else if (n->text[0] == 'P')
        check_path(t, part_of(n, 0));
    else if (n->text[0] == 'S')
        check_prism_type(t, part_of(n, 0), PRISM_BOOL);
    else
        check_reward_path(t, part_of(n, 0));
    if (n->kind == PRISM_OPERATOR && n->text[0] == 'R')
        find_rewards(t, n);
    if (n->kind == PRISM_OPERATOR && n->op)
        check_fixed(t, part_of(n, 1), PRISM_DOUBLE);
    t->has_operator = t->reads_state = true;
    return type;
}
