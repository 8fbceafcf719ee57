/* An interpreter of checked code, for constants that call functions and for analyses that try out states. */
#include <math.h>
#include <stdlib.h>

#include "code/generated.h"
#include "compiler/arithmetic.h"

/* Fuel is spent on every node, so that no text can keep the compiler busy for more than a second or two. The
 * nesting counts nodes too, since each takes some of the compiler's stack. */
enum { INTERPRETER_FUEL = 50000000, MOST_NESTING = 12000 };

typedef struct machine {
    mdl_frame frame;
    const int64_t *variables;
    int64_t *next;
    scalar *locals, result;
    uint32_t nesting;
} machine;

typedef enum flow { FLOW_ON, FLOW_BREAK, FLOW_CONTINUE, FLOW_RETURN } flow;

static scalar value_of(machine *m, const expr *e);
static flow perform(machine *m, const stmt *s);

static uint32_t element_of(machine *m, const expr *place) {
    return place->index + (place->count ? (uint32_t)value_of(m, place->operands[0]).integer : 0);
}

static flow perform_from(machine *m, const stmt *block, uint32_t first) {
    flow outcome = FLOW_ON;
    for (uint32_t i = first; i < block->items.count && outcome == FLOW_ON; i++)
        outcome = perform(m, block->items.items[i]);
    return outcome;
}

static flow perform_loop(machine *m, const stmt *s) {
    for (;;) {
        flow outcome = perform(m, s->body);
        if (outcome == FLOW_ON || outcome == FLOW_CONTINUE)
            outcome = perform(m, s->other);
        if (outcome != FLOW_ON)
            return outcome == FLOW_RETURN ? outcome : FLOW_ON;
    }
}

static flow perform_switch(machine *m, const stmt *s) {
    const int64_t value = value_of(m, s->value).integer;
    uint32_t first = s->body->items.count;
    for (uint32_t i = 0; i < s->body->items.count; i++) {
        const stmt *label = s->body->items.items[i];
        if (label->kind == STMT_CASE && (!label->value || label->value->integer == value))
            first = i;
        if (first == i && label->value)
            break;
    }
    const flow outcome = perform_from(m, s->body, first);
    return outcome == FLOW_BREAK ? FLOW_ON : outcome;
}

static flow perform_kind(machine *m, const stmt *s) {
    switch (s->kind) {
    case STMT_BLOCK: return perform_from(m, s, 0);
    case STMT_DECLARE:
        m->frame.fuel -= s->local->length / 8;
        for (uint32_t i = 0; i == 0 || i < s->local->length; i++)
            m->locals[s->local->slot + i] = (scalar){0};
        return FLOW_ON;
    case STMT_STORE: {
        const scalar value = value_of(m, s->value);
        if (s->target->kind == EXPR_NEXT)
            m->next[element_of(m, s->target)] = value.integer;
        else
            m->locals[s->target->local->slot + element_of(m, s->target)] = value;
        return FLOW_ON;
    }
    case STMT_IF: return perform(m, value_of(m, s->value).integer ? s->body : s->other);
    case STMT_LOOP: return perform_loop(m, s);
    case STMT_SWITCH: return perform_switch(m, s);
    case STMT_BREAK: return FLOW_BREAK;
    case STMT_CONTINUE: return FLOW_CONTINUE;
    case STMT_RETURN: m->result = value_of(m, s->value); return FLOW_RETURN;
    default: return FLOW_ON;
    }
}

static flow perform(machine *m, const stmt *s) {
    m->nesting++;
    const flow outcome = mdl_tick(&m->frame, s->site) ? perform_kind(m, s) : FLOW_RETURN;
    m->nesting--;
    return outcome;
}

static scalar *new_locals(machine *m, uint32_t slots) {
    m->frame.fuel -= slots / 8;
    scalar *locals = calloc(slots + 1, sizeof *locals);
    if (!locals)
        out_of_memory();
    return locals;
}

/* Takes over `locals`, which hold the arguments. */
static scalar run_function(machine *m, const function *f, mdl_site site, scalar *locals) {
    scalar *const callers = m->locals;
    m->locals = locals;
    if (!f->body || m->nesting > MOST_NESTING)
        mdl_raise(&m->frame, MDL_FAULT_DEPTH, site, 0);
    if (mdl_enter(&m->frame, site) && f->body && perform(m, f->body) != FLOW_RETURN)
        mdl_raise_no_return(&m->frame, f->site, f->name);
    mdl_leave(&m->frame, 0);
    m->locals = callers;
    free(locals);
    return m->frame.fault.kind ? (scalar){0} : m->result;
}

static scalar call(machine *m, const expr *e) {
    scalar *locals = new_locals(m, e->function->slots);
    for (uint32_t i = 0; i < e->count; i++)
        locals[e->function->arguments.items[i]->slot] = value_of(m, e->operands[i]);
    return run_function(m, e->function, e->site, locals);
}

static scalar value_of_kind(machine *m, const expr *e) {
    switch (e->kind) {
    case EXPR_INT:
    case EXPR_REAL: return scalar_of(e);
    case EXPR_PARAMETER: return (scalar){.real = m->frame.parameters[e->index]};
    case EXPR_VARIABLE: return (scalar){.integer = m->variables[element_of(m, e)]};
    case EXPR_NEXT: return (scalar){.integer = m->next[element_of(m, e)]};
    case EXPR_LOCAL: return m->locals[e->local->slot + element_of(m, e)];
    case EXPR_ELEMENT: return value_of(m, e->table->elements[element_of(m, e)]);
    case EXPR_AND:
        return (scalar){value_of(m, e->operands[0]).integer && value_of(m, e->operands[1]).integer};
    case EXPR_OR: return (scalar){value_of(m, e->operands[0]).integer || value_of(m, e->operands[1]).integer};
    case EXPR_CHOICE: return value_of(m, e->operands[value_of(m, e->operands[0]).integer ? 1 : 2]);
    case EXPR_CALL: return call(m, e);
    default: break;
    }
    scalar operands[MOST_MATH_ARGUMENTS] = {{0}};
    for (uint32_t i = 0; i < e->count; i++)
        operands[i] = value_of(m, e->operands[i]);
    return apply(&m->frame, e, operands);
}

static scalar value_of(machine *m, const expr *e) {
    if (e->kind == EXPR_INVALID || e->type == TYPE_COMPLEX)
        mdl_raise_real(&m->frame, MDL_FAULT_NOT_FINITE, e->site, NAN);
    if (!mdl_tick(&m->frame, e->site))
        return (scalar){0};
    m->nesting++;
    const scalar value = value_of_kind(m, e);
    m->nesting--;
    /* After a fault a value may be outside its range, and must not become an index. */
    return m->frame.fault.kind ? (scalar){0} : value;
}

static const expr *literal_of(unit *u, machine *m, const expr *e) {
    const int64_t fuel = m->frame.fuel;
    const scalar value = value_of(m, e);
    u->operations += (uint64_t)(fuel - m->frame.fuel);
    if (m->frame.fault.kind)
        return NULL;
    return e->type == TYPE_INT ? make_int(u, e->site, value.integer) : make_real(u, e->site, value.real);
}

const expr *try_evaluate(unit *u, const expr *e, int64_t fuel) {
    return literal_of(u, &(machine){.frame.fuel = fuel}, e);
}

const expr *evaluate(unit *u, const expr *e, const double *parameters, const int64_t *variables,
                     mdl_fault *fault) {
    machine m = {.frame = {.parameters = parameters, .fuel = INTERPRETER_FUEL}, .variables = variables};
    const expr *literal = literal_of(u, &m, e);
    *fault = m.frame.fault;
    return literal;
}

bool execute(const stmt *action, const double *parameters, const int64_t *variables, int64_t *next,
             mdl_fault *fault) {
    machine m = {.frame = {.parameters = parameters, .fuel = INTERPRETER_FUEL}, .variables = variables};
    m.next = next;
    m.locals = new_locals(&m, action->slots);
    perform(&m, action);
    free(m.locals);
    *fault = m.frame.fault;
    return !fault->kind;
}

double evaluate_call(unit *u, const function *f, double argument, const double *parameters) {
    machine m = {.frame = {.parameters = parameters, .fuel = INTERPRETER_FUEL}};
    scalar *locals = new_locals(&m, f->slots);
    locals[f->arguments.items[0]->slot].real = argument;
    const double value = run_function(&m, f, f->site, locals).real;
    u->operations += (uint64_t)(INTERPRETER_FUEL - m.frame.fuel);
    return m.frame.fault.kind ? NAN : value;
}
