/* An action in the cheapest form that can hold it: a patch of one word, a list of stores, or code. */
#include "compiler/emit/rules.h"

enum { MOST_STORES = 256 };

/* next->target = source + amount, where the source is a variable's old value or -1 for none. */
typedef struct store {
    uint32_t target;
    int64_t source, amount;
    mdl_site site;
} store;

static bool is_small(const expr *e) {
    return e->kind == EXPR_INT && e->integer > INT32_MIN && e->integer < INT32_MAX;
}

static bool is_stored(const store *stores, uint32_t count, uint32_t index) {
    for (uint32_t i = 0; i < count; i++)
        if (stores[i].target == index)
            return true;
    return false;
}

/* next->x is the old value until it is stored; but in an option, another action may have gone before. */
static bool read_store(const stmt *s, bool is_option, store *stores, uint32_t at) {
    if (s->kind != STMT_STORE || s->target->kind != EXPR_NEXT || s->target->count)
        return false;
    const expr *source = s->value, *amount = NULL;
    if (source->kind == EXPR_ADD || source->kind == EXPR_SUBTRACT) {
        amount = source->operands[1];
        source = source->operands[0];
    } else if (source->kind == EXPR_INT) {
        amount = source;
        source = NULL;
    }
    if ((amount && !is_small(amount)) || (source && source->count))
        return false;
    if (source && source->kind != EXPR_VARIABLE &&
        (source->kind != EXPR_NEXT || is_option || is_stored(stores, at, source->index)))
        return false;
    const int64_t size = amount ? amount->integer : 0;
    stores[at] = (store){s->target->index, source ? (int64_t)source->index : -1,
                         s->value->kind == EXPR_SUBTRACT ? -size : size, s->site};
    return true;
}

/* `serves` gets the tests under which every store stays in its range. */
static bool make_patch(book *b, const store *stores, uint32_t count, mdl_rule *rule, box *serves) {
    for (const store *s = stores; s < stores + count; s++) {
        const mdl_variable *v = &b->out->model->variables.items[s->target].is;
        const uint64_t bits = v->field.mask << v->field.shift;
        if (v->open || (s > stores && v->field.word != rule->word) || (rule->changed & bits))
            return false;
        rule->word = v->field.word;
        rule->changed |= bits;
        if (s->source < 0) {
            if (s->amount < v->low || s->amount > v->high)
                return false;
            rule->added += ((uint64_t)s->amount - (uint64_t)v->field.base) << v->field.shift;
            continue;
        }
        mdl_test in_range = {.subject = (int32_t)s->target};
        if (s->source != s->target || __builtin_sub_overflow(v->low, s->amount, &in_range.least) ||
            __builtin_sub_overflow(v->high, s->amount, &in_range.most) ||
            !narrow_box(b->out->unit, serves, in_range, v->low, v->high))
            return false;
        rule->carried |= bits;
        rule->added += (uint64_t)s->amount << v->field.shift;
    }
    return true;
}

static bool implies(const guard *g, const mdl_test *test) {
    for (uint32_t i = 0; i < g->boxes.count; i++) {
        bool implied = false;
        for (uint32_t k = 0; k < g->boxes.items[i].count; k++) {
            const mdl_test *known = &g->boxes.items[i].items[k];
            implied |=
                known->subject == test->subject && known->least >= test->least && known->most <= test->most;
        }
        if (!implied)
            return false;
    }
    return true;
}

static uint32_t add_stores(book *b, const store *stores, uint32_t count) {
    const uint32_t place = add_datum(b, -(int64_t)count);
    for (const store *s = stores; s < stores + count; s++) {
        add_datum(b, s->target);
        add_datum(b, s->source);
        add_datum(b, s->amount);
        add_datum(b, s->site);
    }
    return place;
}

guard encode_action(book *b, const stmt *action, const guard *enabled, bool is_option, mdl_rule *rule) {
    store stores[MOST_STORES];
    uint32_t count = 0;
    while (count < action->items.count && count < MOST_STORES &&
           read_store(action->items.items[count], is_option, stores, count))
        count++;
    guard serves = {0};
    if (count < action->items.count) {
        rule->action = action_call(b, action);
        return serves;
    }
    mdl_rule patched = *rule;
    box needed = {0}, doubtful = {0};
    const bool has_patch = make_patch(b, stores, count, &patched, &needed);
    for (uint32_t i = 0; i < needed.count; i++)
        if (!implies(enabled, &needed.items[i]))
            PUSH(b->out->unit, doubtful, needed.items[i]);
    if (has_patch && (!doubtful.count || !(b->has_tree || is_option))) {
        *rule = patched;
        PUSH(b->out->unit, serves.boxes, doubtful);
    }
    if (!has_patch || doubtful.count)
        rule->action = add_stores(b, stores, count);
    return serves;
}
