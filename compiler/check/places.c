/* Names in expressions, and elements of arrays. */
#include <math.h>
#include <string.h>

#include "compiler/check/checker.h"

static const struct {
    const char *name;
    value_type type;
    double value;
} built_in[] = {{"true", TYPE_INT, 1},
                {"false", TYPE_INT, 0},
                {"M_PI", TYPE_REAL, M_PI},
                {"M_E", TYPE_REAL, M_E},
                {"M_LN2", TYPE_REAL, M_LN2},
                {"M_LN10", TYPE_REAL, M_LN10},
                {"M_SQRT2", TYPE_REAL, M_SQRT2},
                {"INFINITY", TYPE_REAL, INFINITY},
                {"HUGE_VAL", TYPE_REAL, INFINITY}};

static const expr *unknown_name(checker *c, const node *name, bool is_plain) {
    for (size_t i = 0; i < COUNT_OF(built_in) && is_plain; i++)
        if (strcmp(built_in[i].name, name->text) == 0)
            return make_cast(c->unit, built_in[i].type, make_real(c->unit, name->site, built_in[i].value));
    speller near = speller_for(name->text);
    consider_symbols(c, &near);
    error_at(c->unit, name->site, "'%s' is not declared%s", name->text, spelling_advice(c->unit, &near, ""));
    return invalid(c, name->site);
}

static const expr *check_index(checker *c, const symbol *s, const node *text, uint32_t size) {
    const mdl_site division = c->cut_division;
    const expr *index = check_expr(c, text);
    c->cut_division = division;
    if (index->type != TYPE_INT) {
        error_at(c->unit, start_of(text),
                 "an index must be a whole number\nA cast cuts a real one: (int) x.");
        return invalid(c, text->site);
    }
    /* One copy of repeated text may have a bad index that its condition never lets it reach. */
    const bool certain = index->kind == EXPR_INT && !c->at.dead && !c->at.in_for && !c->at.repeats;
    if (certain && (index->integer < 0 || index->integer >= size)) {
        error_at(c->unit, start_of(text), "%lld is no index of %s, whose indices are 0 to %u",
                 (long long)index->integer, s->name, size - 1);
        return invalid(c, text->site);
    }
    const expr shape = {.kind = EXPR_INDEX,
                        .type = TYPE_INT,
                        .site = start_of(text),
                        .count = 1,
                        .length = size,
                        .name = s->name};
    return make_like(c->unit, &shape, &index);
}

/* The offset of the element that the first `count` indices of `n` name. */
static const expr *check_offset(checker *c, const symbol *s, const node *n, uint32_t count) {
    if (count == 0)
        return make_int(c->unit, n->site, 0);
    const uint32_t size = s->shape.sizes[count - 1];
    const expr *before = check_offset(c, s, child(n, 0), count - 1);
    return make_binary(c->unit, EXPR_ADD, n->site,
                       make_binary(c->unit, EXPR_MULTIPLY, n->site, before, make_int(c->unit, n->site, size)),
                       check_index(c, s, child(n, 1), size));
}

static expr local_shape(const local *l, uint32_t index, mdl_site site) {
    return (expr){.kind = EXPR_LOCAL,
                  .type = l->type,
                  .site = site,
                  .index = index,
                  .local = l,
                  .low = INT64_MIN,
                  .high = INT64_MAX};
}

const expr *read_local(checker *c, const local *l, uint32_t index, mdl_site site) {
    const expr shape = local_shape(l, index, site);
    return make_like(c->unit, &shape, NULL);
}

static expr element_shape(const checker *c, const symbol *s, const node *name) {
    if (s->kind == SYMBOL_LOCAL)
        return local_shape(s->local, 0, name->site);
    if (s->kind == SYMBOL_TABLE)
        return (expr){.kind = EXPR_ELEMENT,
                      .type = s->table->type,
                      .site = name->site,
                      .table = s->table,
                      .low = INT64_MIN,
                      .high = INT64_MAX};
    const mdl_variable *v = &c->model->variables.items[s->first].is;
    return (expr){.kind = name->kind == NODE_NEXT || c->at.in_initial ? EXPR_NEXT : EXPR_VARIABLE,
                  .type = TYPE_INT,
                  .site = name->site,
                  .index = s->first,
                  .low = v->low,
                  .high = v->high};
}

static const symbol *symbol_of(checker *c, const node *name) {
    const symbol *scope = c->at.scope;
    if (name->kind == NODE_NEXT)
        c->at.scope = NULL;
    const symbol *s = find_symbol(c, name->text, name->site);
    c->at.scope = scope;
    return s;
}

static bool is_usable(checker *c, const symbol *s, const node *name, uint32_t indices) {
    if (name->kind == NODE_NEXT && !c->at.in_action)
        error_at(c->unit, name->site,
                 "next-> stands only in an action\nA postcondition reads the new state by bare names.");
    else if (name->kind == NODE_NEXT && s->kind != SYMBOL_VARIABLE)
        error_at(c->unit, name->site, "'%s' is not a state variable", s->name);
    else if (s->kind == SYMBOL_FUNCTION)
        error_at(c->unit, name->site, "'%s' is a function, so it needs its arguments in parentheses",
                 s->name);
    else if (s->progress == UNSET)
        error_at(c->unit, s->site, "the constant '%s' has no value\nGive it one with --set %s=VALUE.",
                 s->name, s->name);
    else if (s->progress != RESOLVED)
        return false;
    else if (s->shape.count == 0 && indices > 0)
        error_at(c->unit, name->site, "'%s' is not an array", s->name);
    else if (s->shape.count != indices)
        error_at(c->unit, name->site, "'%s' is an array that takes %u %s", s->name, s->shape.count,
                 s->shape.count == 1 ? "index" : "indices");
    else
        return true;
    return false;
}

static const expr *check_named(checker *c, const node *n, const symbol **found) {
    const node *name = n;
    uint32_t indices = 0;
    for (; name->kind == NODE_INDEX; name = child(name, 0))
        indices++;
    if (name->kind != NODE_NAME && name->kind != NODE_NEXT) {
        error_at(c->unit, n->site,
                 indices ? "only a named array has elements" : "only a variable can be changed");
        return invalid(c, n->site);
    }
    c->names_read++;
    const symbol *s = *found = symbol_of(c, name);
    if (!s)
        return unknown_name(c, name, name == n && n->kind == NODE_NAME);
    if (!is_usable(c, s, name, indices))
        return invalid(c, name->site);
    if (s->cut_division)
        c->cut_division = s->cut_division;
    if (s->kind == SYMBOL_VALUE)
        return s->value;
    const expr *offset = indices ? check_offset(c, s, n, indices) : NULL;
    expr shape = element_shape(c, s, name);
    shape.count = indices > 0;
    shape.length = s->shape.elements;
    return make_like(c->unit, &shape, &offset);
}

const expr *check_place(checker *c, const node *n) {
    const symbol *s = NULL;
    return check_named(c, n, &s);
}

const expr *check_target(checker *c, const node *n, unsigned *words) {
    const symbol *s = NULL;
    const expr *target = check_named(c, n, &s);
    *words = s && s->kind == SYMBOL_LOCAL ? s->words : WORD_INT;
    if (target->kind == EXPR_INVALID)
        return target;
    if (s && s->kind == SYMBOL_VARIABLE && target->kind != EXPR_NEXT)
        error_at(c->unit, start_of(n),
                 c->at.in_action
                     ? "'%s' is the old state, which cannot change\nWrite next->%s."
                     : "a function cannot change the state variable '%s'\nStore its result in next->%s.",
                 s->name, s->name);
    else if (!s || (s->kind != SYMBOL_VARIABLE && s->kind != SYMBOL_LOCAL) || (*words & WORD_CONST))
        error_at(c->unit, start_of(n), "this is constant, and cannot be changed");
    else
        return target;
    return invalid(c, n->site);
}
