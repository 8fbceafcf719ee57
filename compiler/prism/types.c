/* PRISM's rules of names and types, which are stricter than C's: a truth is no number, and a double no int.
 */
#include <string.h>

#include "compiler/prism/translator.h"

static const char *const type_names[] = {
    [PRISM_BOOL] = "a bool", [PRISM_INT] = "an int", [PRISM_DOUBLE] = "a number"};

static prism_type wider(prism_type a, prism_type b) {
    return a > b ? a : b;
}

static void check_constant(translator *t, prism_node *n, prism_type wanted, bool shapes_states) {
    const translator outer = *t;
    t->reads_state = false;
    t->shapes_states |= shapes_states;
    if (n)
        check_prism_type(t, n, wanted);
    if (n && t->reads_state)
        error_at(t->unit, n->site, "this must be constant, but depends on the state");
    t->reads_state = outer.reads_state;
    t->shapes_states = outer.shapes_states;
}

/* A definition is checked again when it turns out to shape the states, so that all it reads is marked too. */
static void check_symbol(translator *t, prism_symbol *s, mdl_site used_at) {
    prism_node *n = s->node;
    if (s->checking) {
        error_at(t->unit, used_at, "'%s' is defined in terms of itself", n->text);
        n->type = PRISM_WRONG;
    }
    if (s->checking || (s->checked && (s->shapes_states || !t->shapes_states)))
        return;
    const translator outer = *t;
    s->checking = true;
    s->shapes_states = t->shapes_states;
    t->reads_state = n->kind == PRISM_VARIABLE;
    t->has_operator = false;
    t->in_property = n->kind == PRISM_PROPERTY;
    if (n->kind == PRISM_CONSTANT)
        check_constant(t, part_of(n, 0), n->type, n->type != PRISM_DOUBLE);
    else if (n->kind != PRISM_VARIABLE)
        n->type = check_prism_type(t, part_of(n, 0), n->kind == PRISM_LABEL ? PRISM_BOOL : PRISM_UNTYPED);
    *s = (prism_symbol){n, s->module, false, true, t->reads_state, t->has_operator, s->shapes_states};
    t->reads_state = outer.reads_state;
    t->has_operator = outer.has_operator;
    t->in_property = outer.in_property;
}

static prism_type check_name(translator *t, const prism_node *n) {
    const name_map *names = n->kind == PRISM_QUOTED ? &t->labels : &t->names;
    prism_symbol *s = find_name(names, n->text);
    if (!s && n->kind == PRISM_QUOTED && (strcmp(n->text, "init") == 0 || strcmp(n->text, "deadlock") == 0)) {
        t->reads_state = *(n->text[0] == 'i' ? &t->asks_init : &t->asks_deadlock) = true;
        return PRISM_BOOL;
    }
    if (!s) {
        speller near = speller_for(n->text);
        consider_all(&near, names);
        error_at(t->unit, n->site,
                 n->kind == PRISM_QUOTED ? "there is no label \"%s\"%s" : "'%s' is not declared%s", n->text,
                 spelling_advice(t->unit, &near, ""));
        return PRISM_WRONG;
    }
    check_symbol(t, s, n->site);
    t->reads_state |= s->reads_state;
    t->has_operator |= s->has_operator;
    return s->node->type;
}

/* The common type of two values that must both be truths or both be numbers. */
static prism_type check_alike(translator *t, prism_node *a, prism_node *b) {
    const prism_type first = check_prism_type(t, a, PRISM_UNTYPED);
    return wider(first, check_prism_type(t, b,
                                         first == PRISM_WRONG  ? PRISM_UNTYPED
                                         : first == PRISM_BOOL ? PRISM_BOOL
                                                               : PRISM_DOUBLE));
}

static prism_type check_operands(translator *t, const prism_node *n, prism_type wanted) {
    prism_type type = PRISM_UNTYPED;
    for (uint32_t i = 0; i < n->children.count; i++)
        type = wider(type, check_prism_type(t, part_of(n, i), wanted));
    return type;
}

static prism_type check_binary(translator *t, const prism_node *n) {
    if (n->op == EXPR_AND || n->op == EXPR_OR)
        return check_operands(t, n, PRISM_BOOL);
    if (n->op == EXPR_EQUAL || n->op == EXPR_UNEQUAL) {
        check_alike(t, part_of(n, 0), part_of(n, 1));
        return PRISM_BOOL;
    }
    const prism_type type = check_operands(t, n, PRISM_DOUBLE);
    return n->op >= EXPR_LESS ? PRISM_BOOL : n->op == EXPR_DIVIDE ? wider(type, PRISM_DOUBLE) : type;
}

static prism_type check_call(translator *t, const prism_node *n) {
    static const struct {
        const char *name;
        uint32_t arity; /* 0 for any */
        prism_type operands, result;
    } functions[] = {{"min", 0, PRISM_DOUBLE, PRISM_UNTYPED}, {"max", 0, PRISM_DOUBLE, PRISM_UNTYPED},
                     {"pow", 2, PRISM_DOUBLE, PRISM_UNTYPED}, {"floor", 1, PRISM_DOUBLE, PRISM_INT},
                     {"ceil", 1, PRISM_DOUBLE, PRISM_INT},    {"round", 1, PRISM_DOUBLE, PRISM_INT},
                     {"mod", 2, PRISM_INT, PRISM_INT},        {"log", 2, PRISM_DOUBLE, PRISM_DOUBLE}};
    for (size_t i = 0; i < COUNT_OF(functions); i++) {
        if (strcmp(functions[i].name, n->text) != 0)
            continue;
        if (functions[i].arity && functions[i].arity != n->children.count)
            error_at(t->unit, n->site, "%s takes %s", n->text,
                     functions[i].arity == 1 ? "one argument" : "two arguments");
        const bool had_operator = t->has_operator;
        t->has_operator = false;
        const prism_type type = check_operands(t, n, functions[i].operands);
        if (t->has_operator && functions[i].operands == PRISM_INT)
            error_at(t->unit, n->site, "%s of a P, S or R operator is not supported", n->text);
        t->has_operator |= had_operator;
        return functions[i].result ? functions[i].result : type;
    }
    error_at(t->unit, n->site, "there is no function '%s'", n->text);
    return PRISM_WRONG;
}

static prism_type check_kind(translator *t, prism_node *n) {
    switch (n->kind) {
    case PRISM_INTEGER: return PRISM_INT;
    case PRISM_REAL: return PRISM_DOUBLE;
    case PRISM_TRUTH: return PRISM_BOOL;
    case PRISM_NAME:
    case PRISM_QUOTED: return check_name(t, n);
    case PRISM_UNARY: return check_operands(t, n, n->op == EXPR_NOT ? PRISM_BOOL : PRISM_DOUBLE);
    case PRISM_BINARY: return check_binary(t, n);
    case PRISM_IMPLIES:
    case PRISM_IFF: return check_operands(t, n, PRISM_BOOL);
    case PRISM_CHOICE:
        check_prism_type(t, part_of(n, 0), PRISM_BOOL);
        return check_alike(t, part_of(n, 1), part_of(n, 2));
    case PRISM_CALL: return check_call(t, n);
    default: return check_prism_operator(t, n);
    }
}

prism_type check_prism_type(translator *t, prism_node *n, prism_type wanted) {
    if (!descend(t, n->site))
        return PRISM_WRONG;
    const bool had_operator = t->has_operator, read_state = t->reads_state;
    t->has_operator = t->reads_state = false;
    n->type = check_kind(t, n);
    n->has_operator = t->has_operator;
    n->reads_state = t->reads_state;
    t->has_operator |= had_operator;
    t->reads_state |= read_state;
    t->depth--;
    if (!wanted || n->type == PRISM_WRONG || n->type == wanted ||
        (n->type == PRISM_INT && wanted == PRISM_DOUBLE))
        return n->type;
    error_at(t->unit, n->site, "expected %s here, not %s%s", type_names[wanted],
             n->type == PRISM_DOUBLE ? "a double" : type_names[n->type],
             wanted == PRISM_INT && n->type == PRISM_DOUBLE
                 ? "\nDivision gives a double; floor and ceil give ints."
                 : "");
    return PRISM_WRONG;
}

/* ---- Modules ---- */

static void check_assignment(translator *t, const prism_node *module, const prism_node *command,
                             const prism_node *update, uint32_t index) {
    const prism_node *n = part_of(update, index);
    const prism_symbol *s = find_name(&t->names, n->text);
    if (!s || s->node->kind != PRISM_VARIABLE) {
        error_at(t->unit, n->site, "'%s' is not a variable", n->text);
        return;
    }
    const prism_action *a = command->text ? find_name(&t->action_names, command->text) : NULL;
    if (s->module && s->module != module)
        error_at(t->unit, n->site, "'%s' belongs to the module %s, so %s cannot change it", n->text,
                 s->module->text, module->text);
    else if (!s->module && a && a->groups.count > 1)
        error_at(t->unit, n->site, "a command that synchronises cannot change the global variable '%s'",
                 n->text);
    for (uint32_t i = 1; i < index; i++)
        if (strcmp(part_of(update, i)->text, n->text) == 0)
            error_at(t->unit, n->site, "'%s' is changed twice in one update", n->text);
    check_prism_type(t, part_of(n, 0), s->node->type);
}

static void check_command(translator *t, const prism_node *module, const prism_node *command) {
    check_prism_type(t, part_of(command, 0), PRISM_BOOL);
    for (uint32_t i = 1; i < command->children.count; i++) {
        const prism_node *update = part_of(command, i);
        if (part_of(update, 0))
            check_prism_type(t, part_of(update, 0), PRISM_DOUBLE);
        for (uint32_t k = 1; k < update->children.count; k++)
            check_assignment(t, module, command, update, k);
    }
}

static void check_variable(translator *t, const prism_node *n) {
    if (n->type == PRISM_DOUBLE)
        error_at(t->unit, n->site, "a variable is a bool, an int or a range");
    if (t->init && part_of(n, 2))
        error_at(t->unit, n->site, "with init ... endinit, a variable has no initial value of its own");
    for (uint32_t i = 0; i < 3; i++)
        check_constant(t, part_of(n, i), n->type, true);
}

static void check_rewards(translator *t, const prism_node *n) {
    for (uint32_t i = 0; i < n->children.count; i++) {
        const prism_node *item = part_of(n, i);
        if (item->text && *item->text && !find_name(&t->action_names, item->text))
            error_at(t->unit, item->site, "no command has the action '%s'", item->text);
        check_prism_type(t, part_of(item, 0), PRISM_BOOL);
        check_prism_type(t, part_of(item, 1), PRISM_DOUBLE);
    }
}

void check_prism(translator *t) {
    for (uint32_t i = 0; i < t->definitions.count; i++) {
        const prism_node *n = t->definitions.items[i];
        check_symbol(t, find_name(n->kind == PRISM_LABEL ? &t->labels : &t->names, n->text), n->site);
    }
    for (uint32_t i = 0; i < t->variables.count; i++)
        check_variable(t, t->variables.items[i]);
    if (t->init)
        check_prism_type(t, part_of(t->init, 0), PRISM_BOOL);
    for (uint32_t i = 0; i < t->modules.count; i++)
        for (uint32_t k = 0; k < t->modules.items[i]->children.count; k++)
            if (part_of(t->modules.items[i], k)->kind == PRISM_COMMAND)
                check_command(t, t->modules.items[i], part_of(t->modules.items[i], k));
    for (uint32_t i = 0; i < t->rewards.count; i++)
        check_rewards(t, t->rewards.items[i]);
    t->in_property = true;
    for (uint32_t i = 0; i < t->properties.count; i++)
        check_prism_type(t, part_of(t->properties.items[i], 0), PRISM_UNTYPED);
}
