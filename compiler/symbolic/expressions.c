/* Symbolic execution of expressions: places become the formulas that they hold. */
#include "compiler/symbolic/execute.h"

enum { MAX_STEPS = 1000000 };

const expr *give_up(executor *x, mdl_site site, const char *reason) {
    if (!x->why.reason)
        x->why = (obstacle){site, reason};
    return make_int(x->unit, site, 0);
}

const expr *within_limits(executor *x, const expr *e, mdl_site site) {
    if (e->size > SYMBOLIC_MAX_SIZE || e->depth > SYMBOLIC_MAX_DEPTH || ++x->steps > MAX_STEPS)
        return give_up(x, site, "this code is too long when written out as one formula");
    return e;
}

uint32_t slot_of(const activation *a, const local *l) {
    uint32_t k = 0;
    while (a->locals.items[k].local != l)
        k++;
    return a->locals.items[k].slot;
}

static const expr *element_of(const activation *a, const flow *f, const expr *place, uint32_t offset) {
    const uint32_t index = place->index + offset;
    switch (place->kind) {
    case EXPR_VARIABLE: return variable_expr(a->executor->unit, a->executor->model, index, place->site);
    case EXPR_NEXT: return f->slots[index];
    case EXPR_LOCAL: return f->slots[slot_of(a, place->local) + index];
    default: return formula_of(a, f, place->table->elements[index]);
    }
}

/* A balanced tree keeps a long table shallow. */
static const expr *choose_element(const activation *a, const flow *f, const expr *place, const expr *offset,
                                  uint32_t low, uint32_t high) {
    executor *x = a->executor;
    if (low == high || x->why.reason)
        return element_of(a, f, place, low);
    const uint32_t middle = low + (high - low) / 2;
    const expr *test =
        make_binary(x->unit, EXPR_AT_MOST, place->site, offset, make_int(x->unit, place->site, middle));
    const expr *below = choose_element(a, f, place, offset, low, middle);
    const expr *above = choose_element(a, f, place, offset, middle + 1, high);
    return within_limits(x, make_choice(x->unit, place->site, test, below, above), place->site);
}

static const expr *read_place(const activation *a, const flow *f, const expr *place) {
    if (place->count == 0)
        return element_of(a, f, place, 0);
    const expr *offset = formula_of(a, f, place->operands[0]);
    const int64_t last = (int64_t)place->length - 1;
    const int64_t low = offset->low < 0 ? 0 : offset->low > last ? last : offset->low;
    const int64_t high = offset->high > last ? last : offset->high < low ? low : offset->high;
    return choose_element(a, f, place, offset, (uint32_t)low, (uint32_t)high);
}

/* What a known first operand leaves of a choice, && or ||; else NULL. Recursion ends this way. */
static const expr *short_circuit(const activation *a, const flow *f, const expr *e, const expr *first) {
    if (!is_literal(first))
        return NULL;
    const bool holds = literal_value(first) != 0;
    if (e->kind == EXPR_CHOICE)
        return formula_of(a, f, e->operands[holds ? 1 : 2]);
    if ((e->kind == EXPR_AND && !holds) || (e->kind == EXPR_OR && holds))
        return make_int(a->executor->unit, e->site, holds);
    return NULL;
}

static const expr *write_out_call(executor *x, const expr *call, const expr *const *arguments) {
    const int64_t steps = x->steps;
    const expr *result = formula_of_call(x, call, arguments);
    if (!x->why.reason || x->depth > 0 || (call->function->reads & READS_STATE))
        return result;
    x->why = (obstacle){0};
    x->steps = steps + MAX_STEPS / 16;
    return within_limits(x, make_like(x->unit, call, arguments), call->site);
}

const expr *formula_of(const activation *a, const flow *f, const expr *e) {
    executor *x = a->executor;
    if (x->why.reason || e->kind == EXPR_INVALID)
        return give_up(x, e->site, "this expression has an error");
    if (e->kind == EXPR_VARIABLE || e->kind == EXPR_NEXT || e->kind == EXPR_LOCAL || e->kind == EXPR_ELEMENT)
        return within_limits(x, read_place(a, f, e), e->site);
    if (e->count == 0 && e->kind != EXPR_CALL)
        return e;

    const expr **operands = NEW(x->unit, e->count + 1, const expr *);
    for (uint32_t k = 0; k < e->count; k++) {
        operands[k] = formula_of(a, f, e->operands[k]);
        const expr *decided = k == 0 ? short_circuit(a, f, e, operands[0]) : NULL;
        if (decided)
            return decided;
    }
    if (x->why.reason)
        return give_up(x, e->site, x->why.reason);
    if (e->kind == EXPR_CALL)
        return write_out_call(x, e, operands);
    return within_limits(x, make_like(x->unit, e, operands), e->site);
}

const expr *pure_expr(unit *u, const model *m, const expr *e, obstacle *why) {
    executor x = {.unit = u, .model = m};
    const expr *result = formula_of(&(activation){.executor = &x}, &(flow){0}, e);
    if (!x.why.reason)
        return result;
    *why = x.why;
    return NULL;
}
