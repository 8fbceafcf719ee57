/* Regular transitions as tables: see mdl_rule. */
#include "code/generated.h"
#include "compiler/emit/parts.h"
#include "compiler/names.h"

/* Below this many transitions, code is quick enough to compile and quicker to run. */
enum { FEWEST_FOR_TABLES = 48, MOST_STORES = 256 };

typedef LIST(int32_t) numbers;

/* The ends of int32_t are kept for "no limit". */
static bool is_small(const expr *e) {
    return e->kind == EXPR_INT && e->integer > INT32_MIN + 1 && e->integer < INT32_MAX - 1;
}

static bool is_variable(const expr *e) {
    return e->kind == EXPR_VARIABLE && e->count == 0;
}

static bool add_test(unit *u, numbers *data, const expr *tested, int64_t least, int64_t most) {
    PUSH(u, *data, (int32_t)tested->index);
    PUSH(u, *data, (int32_t)least);
    PUSH(u, *data, (int32_t)most);
    return true;
}

static bool add_tests(unit *u, numbers *data, const expr *e) {
    if (e->kind == EXPR_INT)
        return e->integer != 0;
    if (is_variable(e))
        return e->low >= 0 && add_test(u, data, e, 1, INT32_MAX);
    if (e->kind == EXPR_NOT)
        return is_variable(e->operands[0]) && add_test(u, data, e->operands[0], 0, 0);
    if (e->kind == EXPR_AND)
        return add_tests(u, data, e->operands[0]) && add_tests(u, data, e->operands[1]);
    if (e->kind < EXPR_LESS || e->kind > EXPR_UNEQUAL)
        return false;
    const bool swapped = is_small(e->operands[0]);
    const expr *tested = e->operands[swapped], *limit = e->operands[!swapped];
    if (!is_variable(tested) || !is_small(limit))
        return false;
    const int64_t value = limit->integer, strict = e->kind == EXPR_LESS || e->kind == EXPR_GREATER;
    if (e->kind == EXPR_EQUAL)
        return add_test(u, data, tested, value, value);
    if (e->kind == EXPR_UNEQUAL)
        return tested->low == value && add_test(u, data, tested, value + 1, INT32_MAX);
    if ((e->kind <= EXPR_AT_MOST) != swapped)
        return add_test(u, data, tested, INT32_MIN, value - strict);
    return add_test(u, data, tested, value + strict, INT32_MAX);
}

/* Whether `e` is a variable's old value; next->x is, until store number `at` of the action. */
static bool is_old_value(const expr *e, const stmt *action, uint32_t at) {
    if (e->kind != EXPR_NEXT || e->count)
        return is_variable(e);
    for (uint32_t i = 0; i < at; i++)
        if (action->items.items[i]->target->index == e->index)
            return false;
    return true;
}

static bool add_stores(unit *u, numbers *data, const stmt *action) {
    for (uint32_t i = 0; i < action->items.count; i++) {
        const stmt *s = action->items.items[i];
        if (s->kind != STMT_STORE || s->target->kind != EXPR_NEXT || s->target->count || i == MOST_STORES)
            return false;
        const expr *base = s->value, *amount = NULL;
        if (base->kind == EXPR_ADD || base->kind == EXPR_SUBTRACT) {
            amount = base->operands[1];
            base = base->operands[0];
        } else if (base->kind == EXPR_INT) {
            amount = base;
            base = NULL;
        }
        if ((amount && !is_small(amount)) || (base && !is_old_value(base, action, i)))
            return false;
        PUSH(u, *data, (int32_t)s->target->index);
        PUSH(u, *data, base ? (int32_t)base->index : -1);
        PUSH(u, *data,
             !amount ? 0 : (int32_t)(s->value->kind == EXPR_SUBTRACT ? -amount->integer : amount->integer));
        PUSH(u, *data, (int32_t)s->site);
    }
    return true;
}

/* Like rates share one function. */
static const char *rate_fields(emitter *out, name_map *getters, const expr *rate) {
    if (is_literal(rate))
        return arena_format(out->unit, "%s, NULL", c_real(out, rate->real));
    const uint64_t weight = out->weight;
    const char *text = c_expr(out, rate);
    void **known = enter_name(out->unit, getters, text);
    if (*known)
        out->weight = weight;
    else
        *known = arena_format(out->unit, "0, %s", emit_getter(out, text));
    return *known;
}

const char *emit_rules(emitter *out, uint32_t *transitions, uint32_t *count) {
    unit *u = out->unit;
    if (out->model->transitions.count < FEWEST_FOR_TABLES)
        return NULL;
    buffer rows, all_data;
    open_buffer(&rows);
    open_buffer(&all_data);
    name_map getters = {0};
    numbers data = {0};
    uint32_t rules = 0, irregular = 0, first = 0;
    for (uint32_t i = 0; i < *count; i++) {
        const transition *t = &out->model->transitions.items[transitions[i]];
        data.count = 0;
        const bool has_tests = !t->choices.count && add_tests(u, &data, t->condition);
        const uint32_t tests = data.count / 3;
        if (!has_tests || !add_stores(u, &data, t->action)) {
            transitions[irregular++] = transitions[i];
            continue;
        }
        fprintf(rows.stream, "    {%u, %u, %u, %u, %u, %s}, /* %s */\n", transitions[i], first, tests,
                t->action->items.count, t->rate_site, rate_fields(out, &getters, t->rate),
                c_comment(out, t->name));
        fputs("   ", all_data.stream);
        for (uint32_t k = 0; k < data.count; k++)
            fprintf(all_data.stream, " %d,", data.items[k]);
        fputc('\n', all_data.stream);
        first += data.count;
        rules++;
    }
    *count = irregular;
    const char *rows_text = close_buffer(u, &rows), *data_text = close_buffer(u, &all_data);
    if (rules == 0)
        return NULL;
    const uint32_t serial = out->serial++;
    fprintf(out->stream, "static const mdl_rule rules_%u[] = {\n%s};\n\n", serial, rows_text);
    fprintf(out->stream, "static const int32_t rule_data_%u[] = {\n%s    0};\n\n", serial, data_text);
    return arena_format(
        u, "mdl_fire_rules(frame, state, firings, successors, count, rules_%u, %u, rule_data_%u)", serial,
        rules, serial);
}
