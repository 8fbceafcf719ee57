/* Symbolic execution of statements. A test splits the flow; break, continue and return set a flow aside, and
 * where they lead the flows are joined by choices on their paths. */
#include <string.h>

#include "compiler/symbolic/execute.h"

enum { MAX_ROUNDS = 4096, MAX_CALL_DEPTH = 64 };

typedef LIST(flow) flow_list;

typedef struct walk {
    activation places;
    flow_list *breaks, *continues, returns;
    uint32_t waiting; /* flows that are set aside and not yet joined */
} walk;

static unit *unit_of(const walk *w) {
    return w->places.executor->unit;
}

static bool stopped(const walk *w, const flow *f) {
    return !f->slots || w->places.executor->why.reason;
}

static const expr *choose(const walk *w, mdl_site site, const expr *test, const expr *yes, const expr *no) {
    if (yes == no)
        return yes;
    return within_limits(w->places.executor, make_choice(unit_of(w), site, test, yes, no), site);
}

static const expr *combine(const walk *w, expr_kind kind, mdl_site site, const expr *left,
                           const expr *right) {
    return within_limits(w->places.executor, make_binary(unit_of(w), kind, site, left, right), site);
}

/* The part of a flow in which the test holds. */
static flow split(const walk *w, const flow *f, const expr *test) {
    if (stopped(w, f) || (is_literal(test) && literal_value(test) == 0))
        return (flow){0};
    flow part = {is_literal(test) ? f->path : combine(w, EXPR_AND, test->site, f->path, test),
                 NEW(unit_of(w), w->places.slot_count, const expr *)};
    memcpy((void *)part.slots, (const void *)f->slots, w->places.slot_count * sizeof(const expr *));
    w->places.executor->steps += w->places.slot_count / 16;
    return part;
}

/* `test` holds in `other` and not in `f`. */
static void join(const walk *w, flow *f, const flow *other, const expr *test, mdl_site site) {
    if (stopped(w, other))
        return;
    if (!f->slots) {
        *f = *other;
        return;
    }
    for (uint32_t k = 0; k < w->places.slot_count; k++)
        f->slots[k] = choose(w, site, test, other->slots[k], f->slots[k]);
    f->path = make_binary(unit_of(w), EXPR_OR, site, other->path, f->path);
}

static void set_aside(walk *w, flow_list *list, flow *f) {
    PUSH(unit_of(w), *list, *f);
    w->waiting++;
    *f = (flow){0};
}

static void join_all(walk *w, flow *f, const flow_list *list, mdl_site site) {
    for (uint32_t k = list->count; k-- > 0;)
        join(w, f, &list->items[k], list->items[k].path, site);
    w->waiting -= list->count;
}

static void store(const walk *w, flow *f, const stmt *s) {
    const expr *target = s->target, *value = formula_of(&w->places, f, s->value);
    const uint32_t first =
        target->index + (target->kind == EXPR_LOCAL ? slot_of(&w->places, target->local) : 0);
    if (target->count == 0) {
        f->slots[first] = value;
        return;
    }
    const expr *offset = formula_of(&w->places, f, target->operands[0]);
    for (int64_t k = offset->low > 0 ? offset->low : 0; k < target->length && k <= offset->high; k++) {
        const expr *here =
            combine(w, EXPR_EQUAL, target->site, offset, make_int(unit_of(w), target->site, k));
        f->slots[first + k] = choose(w, target->site, here, value, f->slots[first + k]);
    }
}

static void clear_local(const walk *w, flow *f, const local *l, mdl_site site) {
    const expr *zero = make_cast(unit_of(w), l->type, make_int(unit_of(w), site, 0));
    const uint32_t first = slot_of(&w->places, l);
    for (uint32_t k = 0; k < (l->length ? l->length : 1); k++)
        f->slots[first + k] = zero;
}

static void run(walk *w, flow *f, const stmt *s);

static void run_if(walk *w, flow *f, const stmt *s) {
    const expr *test = formula_of(&w->places, f, s->value);
    if (is_literal(test)) {
        run(w, f, literal_value(test) != 0 ? s->body : s->other);
        return;
    }
    flow yes = split(w, f, test);
    f->path = combine(w, EXPR_AND, s->site, f->path, make_unary(unit_of(w), EXPR_NOT, test->site, test));
    run(w, &yes, s->body);
    run(w, f, s->other);
    join(w, f, &yes, test, s->site);
}

static void run_loop(walk *w, flow *f, const stmt *s) {
    flow_list breaks = {0}, *outer_breaks = w->breaks, *outer_continues = w->continues;
    executor *x = w->places.executor;
    w->breaks = &breaks;
    for (uint32_t round = 0; !stopped(w, f); round++) {
        flow_list continues = {0};
        const expr *path = f->path;
        const uint32_t waiting = w->waiting;
        w->continues = &continues;
        run(w, f, s->body);
        join_all(w, f, &continues, s->site);
        if (w->waiting == waiting)
            f->path = path;
        run(w, f, s->other);
        if (round == MAX_ROUNDS || (x->why.reason && round > 8))
            x->why = (obstacle){s->site, "this loop does not end within a small, fixed number of rounds"};
    }
    w->breaks = outer_breaks;
    w->continues = outer_continues;
    join_all(w, f, &breaks, s->site);
}

static const expr *label_test(const walk *w, const stmt *block, const stmt *label, const expr *value) {
    if (label && label->value)
        return combine(w, EXPR_EQUAL, label->site, value, label->value);
    const expr *none = make_int(unit_of(w), block->site, 1);
    for (uint32_t k = 0; k < block->items.count; k++) {
        const stmt *item = block->items.items[k];
        if (item->kind == STMT_CASE && item->value)
            none = combine(w, EXPR_AND, item->site, none,
                           combine(w, EXPR_UNEQUAL, item->site, value, item->value));
    }
    return none;
}

static void enter_at(const walk *w, flow *f, const flow *entry, const expr *test, mdl_site site) {
    const flow entering = split(w, entry, test);
    join(w, f, &entering, test, site);
}

static void run_switch(walk *w, flow *f, const stmt *s) {
    const expr *value = formula_of(&w->places, f, s->value);
    const flow entry = *f;
    flow_list breaks = {0}, *outer_breaks = w->breaks;
    bool has_default = false;
    w->breaks = &breaks;
    *f = (flow){0};
    for (uint32_t k = 0; k < s->body->items.count; k++) {
        const stmt *item = s->body->items.items[k];
        has_default |= item->kind == STMT_CASE && !item->value;
        if (item->kind == STMT_CASE)
            enter_at(w, f, &entry, label_test(w, s->body, item, value), item->site);
        else
            run(w, f, item);
    }
    if (!has_default)
        enter_at(w, f, &entry, label_test(w, s->body, NULL, value), s->site);
    w->breaks = outer_breaks;
    join_all(w, f, &breaks, s->site);
}

static void run(walk *w, flow *f, const stmt *s) {
    if (!s || stopped(w, f))
        return;
    const expr *path = f->path;
    const uint32_t waiting = w->waiting;
    switch (s->kind) {
    case STMT_BLOCK:
        for (uint32_t k = 0; k < s->items.count; k++)
            run(w, f, s->items.items[k]);
        break;
    case STMT_DECLARE: clear_local(w, f, s->local, s->site); break;
    case STMT_STORE: store(w, f, s); break;
    case STMT_IF: run_if(w, f, s); break;
    case STMT_LOOP: run_loop(w, f, s); break;
    case STMT_SWITCH: run_switch(w, f, s); break;
    case STMT_CASE: break;
    case STMT_BREAK: set_aside(w, w->breaks, f); break;
    case STMT_CONTINUE: set_aside(w, w->continues, f); break;
    case STMT_RETURN:
        if (s->value)
            f->slots[0] = formula_of(&w->places, f, s->value);
        set_aside(w, &w->returns, f);
        break;
    }
    /* Every state that went in came out, so the short form of the path holds again. */
    if (w->waiting == waiting)
        f->path = path;
}

static void place_local(walk *w, const local *l) {
    PUSH(unit_of(w), w->places.locals, (placed_local){l, w->places.slot_count});
    w->places.slot_count += l->length ? l->length : 1;
}

static void place_locals(walk *w, const stmt *s) {
    if (!s)
        return;
    if (s->kind == STMT_DECLARE)
        place_local(w, s->local);
    for (uint32_t k = 0; k < s->items.count; k++)
        place_locals(w, s->items.items[k]);
    place_locals(w, s->body);
    place_locals(w, s->other);
}

/* Every slot holds 0. */
static flow begin(walk *w, const stmt *body) {
    place_locals(w, body);
    const flow f = {make_int(unit_of(w), body->site, 1), NEW(unit_of(w), w->places.slot_count, const expr *)};
    const expr *zero = make_int(unit_of(w), body->site, 0);
    for (uint32_t k = 0; k < w->places.slot_count; k++)
        f.slots[k] = zero;
    return f;
}

const expr *formula_of_call(executor *x, const expr *call, const expr *const *arguments) {
    const function *called = call->function;
    if (!called->body)
        return give_up(x, call->site, "this function has no text to read");
    if (x->depth == MAX_CALL_DEPTH)
        return give_up(x, call->site, "this recursion does not end at a small, fixed depth");

    walk w = {.places = {.executor = x, .slot_count = 1}};
    for (uint32_t k = 0; k < called->arguments.count; k++)
        place_local(&w, called->arguments.items[k]);
    flow f = begin(&w, called->body);
    for (uint32_t k = 0; k < called->arguments.count; k++)
        f.slots[1 + k] = arguments[k];
    x->depth++;
    run(&w, &f, called->body);
    x->depth--;
    if (x->why.reason || w.returns.count == 0)
        return give_up(x, call->site, "this function returns no value");

    /* To run off the end is a fault, so the last return needs no test. */
    const expr *result = w.returns.items[w.returns.count - 1].slots[0];
    for (uint32_t k = w.returns.count - 1; k-- > 0;)
        result = choose(&w, call->site, w.returns.items[k].path, w.returns.items[k].slots[0], result);
    return result;
}

const expr **pure_action(unit *u, const model *m, const stmt *action, obstacle *why) {
    executor x = {.unit = u, .model = m};
    walk w = {.places = {.executor = &x, .slot_count = m->variables.count}};
    flow f = begin(&w, action);
    for (uint32_t k = 0; k < m->variables.count; k++)
        f.slots[k] = variable_expr(u, m, k, action->site);
    run(&w, &f, action);
    join_all(&w, &f, &w.returns, action->site);
    if (!f.slots)
        give_up(&x, action->site, "this action never ends");
    if (!x.why.reason)
        return f.slots;
    *why = x.why;
    return NULL;
}
