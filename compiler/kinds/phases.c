/* Writes delays of phase type as rates, with one more variable for the phase of each.
 *
 * Phase 0 stands for a delay that does not run, and for the first phase if it always starts in one. Immediate
 * transitions below all of the model's own choose any other start, and take the phase back to 0 once the
 * delay is no longer enabled. So they act in just the states that would be tangible without them.
 */
#include "compiler/kinds/phases.h"

#include <math.h>

enum { MOST_PHASES = 256 };

/* A rate from one phase to another, or out of the delay if `to` is MDL_NONE. From MDL_NONE it is a
 * probability of starting. */
typedef struct move {
    uint32_t from, to;
    const expr *rate;
} move;

typedef struct expander {
    unit *u;
    model *m;
    mdl_site site;
    LIST(move) moves;
    uint32_t phases;
} expander;

static void add_move(expander *self, uint32_t from, uint32_t to, const expr *rate) {
    if (!is_literal(rate) || literal_value(rate) > 0)
        PUSH(self->u, self->moves, (move){from, to, make_cast(self->u, TYPE_REAL, rate)});
}

static const expr *combine(const expander *self, expr_kind kind, const expr *left, const expr *right) {
    return make_binary(self->u, kind, self->site, left, right);
}

/* What rounding leaves of a row that sums to 0 is no way out. */
static void add_matrix(expander *self, const expr *const *arguments, uint32_t size, const expr *share) {
    const expr *zero = make_real(self->u, self->site, 0),
               *noise = make_real(self->u, self->site, -4e-16 * size);
    for (uint32_t i = 0, first = self->phases; i < size; i++) {
        const expr *const *row = arguments + (size_t)size * (i + 1), *ending = zero;
        add_move(self, MDL_NONE, first + i, combine(self, EXPR_MULTIPLY, share, arguments[i]));
        for (uint32_t j = 0; j < size; j++) {
            ending = combine(self, EXPR_SUBTRACT, ending, row[j]);
            if (j != i)
                add_move(self, first + i, first + j, row[j]);
        }
        const expr *real = combine(self, EXPR_GREATER, ending, combine(self, EXPR_MULTIPLY, noise, row[i]));
        add_move(self, first + i, MDL_NONE, make_choice(self->u, self->site, real, ending, zero));
    }
    self->phases += size;
}

/* False unless the law is of phase type for every value of the parameters. */
static bool add_law(expander *self, const law *own, const expr *share) {
    const expr *const *arguments = own->arguments.items;
    const bool staged =
        (own->kind == MDL_LAW_ERLANG || own->kind == MDL_LAW_GAMMA) && is_literal(arguments[0]);
    const double size = staged                            ? literal_value(arguments[0])
                        : own->kind == MDL_LAW_PHASE_TYPE ? floor(sqrt(own->arguments.count))
                                                          : own->kind == MDL_LAW_EXPONENTIAL;
    if (own->kind == MDL_LAW_MIXTURE) {
        for (uint32_t i = 0; i < own->parts.count; i++)
            if (!add_law(self, own->parts.items[i], combine(self, EXPR_MULTIPLY, share, arguments[i])))
                return false;
    } else if (size < 1 || size != floor(size) || self->phases + size > MOST_PHASES) {
        return false;
    } else if (own->kind == MDL_LAW_PHASE_TYPE) {
        add_matrix(self, arguments, (uint32_t)size, share);
    } else {
        add_move(self, MDL_NONE, self->phases, share);
        for (uint32_t left = (uint32_t)size; left-- > 0; self->phases++)
            add_move(self, self->phases, left ? self->phases + 1 : MDL_NONE,
                     arguments[own->arguments.count - 1]);
    }
    return true;
}

static bool find_moves(expander *self, const transition *t) {
    *self = (expander){self->u, self->m, .site = t->site};
    return add_law(self, t->law, make_real(self->u, t->site, 1));
}

/* ---- Code ---- */

static const expr *add_hidden(const expander *self, const char *name, uint32_t high) {
    const mdl_variable is = {.name = name, .high = high, .open = true};
    PUSH(self->u, self->m->variables, (variable){is, self->site});
    const expr shape = {EXPR_VARIABLE, TYPE_INT,     self->site,
                        READS_STATE,   .high = high, .index = self->m->variables.count - 1};
    return make_like(self->u, &shape, NULL);
}

/* The action, which may be NULL, and then next->variable = value. */
static const stmt *then_set(const expander *self, const stmt *action, const expr *hidden, uint32_t value) {
    expr shape = *hidden;
    shape.kind = EXPR_NEXT;
    shape.reads = READS_NEXT;
    stmt *block = NEW(self->u, 1, stmt), *store = NEW(self->u, 1, stmt);
    *store = (stmt){STMT_STORE, self->site, make_like(self->u, &shape, NULL),
                    .value = make_int(self->u, self->site, value)};
    *block = (stmt){STMT_BLOCK, self->site, .slots = action ? action->slots : 0};
    for (uint32_t i = 0; action && i < action->items.count; i++)
        PUSH(self->u, block->items, action->items.items[i]);
    PUSH(self->u, block->items, store);
    return block;
}

static const expr *negated(const expander *self, const expr *condition) {
    return make_unary(self->u, EXPR_NOT, self->site, condition);
}

static const expr *is_in(const expander *self, const expr *phase, uint32_t value) {
    return combine(self, EXPR_EQUAL, phase, make_int(self->u, self->site, value));
}

/* It has no site, since the model does not declare it. */
static void add_transition(const expander *self, const transition *delay, const char *role, mdl_timing timing,
                           int64_t priority, const expr *condition, const expr *rate, const stmt *action) {
    PUSH(self->u, self->m->transitions,
         (transition){arena_format(self->u, "%s (%s)", delay->name, role), 0, timing, priority, condition,
                      rate, delay->law->site, .action = action});
}

/* The delay's own transition keeps its number, for the count measures, and makes the last move. */
static void expand(expander *self, uint32_t index, int64_t lowest) {
    transition delay = self->m->transitions.items[index];
    find_moves(self, &delay);
    uint32_t starts = 0;
    for (const move *own = self->moves.items; own < self->moves.items + self->moves.count; own++)
        starts += own->from == MDL_NONE ? 1 + own->to : 0;
    const uint32_t offset = starts > 1;
    const expr *phase =
        add_hidden(self, arena_format(self->u, "phase of %s", delay.name), self->phases + offset - 1);
    const expr *ending = make_real(self->u, self->site, 0);
    for (const move *own = self->moves.items; own < self->moves.items + self->moves.count; own++) {
        const bool start = own->from == MDL_NONE;
        const expr *there = is_in(self, phase, start ? 0 : own->from + offset);
        if (own->to == MDL_NONE)
            ending = make_choice(self->u, self->site, there, own->rate, ending);
        else if (!start || offset)
            add_transition(self, &delay, arena_format(self->u, "to phase %u", own->to + offset),
                           start ? MDL_IMMEDIATE : MDL_RATE, start ? lowest : delay.priority,
                           combine(self, EXPR_AND, there, delay.condition), own->rate,
                           then_set(self, NULL, phase, own->to + offset));
    }
    const expr *stale =
        combine(self, EXPR_AND, negated(self, is_in(self, phase, 0)), negated(self, delay.condition));
    if (!is_literal(delay.condition) && self->phases > 1)
        add_transition(self, &delay, "cancelled", MDL_IMMEDIATE, lowest, stale,
                       make_real(self->u, self->site, 1), then_set(self, NULL, phase, 0));
    transition *own = &self->m->transitions.items[index];
    *own = (transition){
        delay.name,      delay.site, MDL_RATE,        delay.priority,
        delay.condition, ending,     delay.law->site, .action = then_set(self, delay.action, phase, 0)};
}

/* A change of phase in a target would end a passage that has not yet moved, so a start there is an error. */
static void guard_passages(expander *self) {
    model *m = self->m;
    const expr *begun = NULL;
    for (const query *q = m->queries.items; q < m->queries.items + m->queries.count; q++) {
        if (q->kind != MDL_PASSAGE && q->kind != MDL_MOMENTS)
            continue;
        self->site = q->site;
        if (!q->source && !begun)
            begun = add_hidden(self, "time has passed", 1);
        const expr *end = q->excluded ? combine(self, EXPR_OR, q->target, q->excluded) : q->target;
        PUSH(self->u, m->invariants,
             negated(self, combine(self, EXPR_AND, q->source ? q->source : negated(self, begun), end)));
        PUSH(self->u, m->invariant_names,
             "with a \\delay and an unbounded variable, no passage starts where it would end: give the "
             "variable "
             "a range, or use --method simulate");
    }
    for (transition *t = m->transitions.items; begun && t < m->transitions.items + m->transitions.count; t++)
        if (t->timing == MDL_RATE)
            t->action = then_set(self, t->action, begun, 1);
}

/* ---- What stands in the way ---- */

static const char *obstacle_in(expander *self, const transition *t) {
    if (!find_moves(self, t))
        return "it is not of phase type: exponential, erlang with a constant number of stages, phase_type, "
               "or a "
               "mixture of these, with at most 256 phases";
    if (t->law->reads & READS_STATE)
        return "its arguments depend on the state";
    for (uint32_t i = 0; i < self->m->transitions.count; i++)
        if (self->m->transitions.items[i].timing != MDL_IMMEDIATE &&
            self->m->transitions.items[i].priority > t->priority)
            return "a timed transition of a higher priority may suspend it";
    return NULL;
}

static void check_query(unit *u, const query *q, const char *advice) {
    if (q->from_all || (q->source && q->source_weight == MDL_WEIGHT_UNIFORM))
        error_at(u, q->site,
                 "'%s' needs a list of the start states, which would show the phases of the delays\n%s",
                 q->name, advice);
    else if (q->source && q->source_weight == MDL_WEIGHT_EMBEDDED)
        error_at(
            u, q->source->site,
            "'%s' weights its sources by their jumps, which would count the phases of the delays\n"
            "add \\sourceweight{entry}, which is the same for one source state, or \\sourceweight{steady}; "
            "or %s",
            q->name, advice);
}

void expand_phases(unit *u, model *m, const char *unbounded) {
    const char *advice = arena_format(
        u, "give '%s' a range, as in \\type{0..200}{%s}, or use --method simulate", unbounded, unbounded);
    const uint32_t count = m->transitions.count;
    expander self = {.u = u, .m = m};
    int64_t lowest = 1;
    for (const transition *t = m->transitions.items; t < m->transitions.items + count; t++) {
        const char *obstacle = t->timing == MDL_DELAY ? obstacle_in(&self, t) : NULL;
        if (obstacle)
            error_at(u, t->law->site, "'%s' is unbounded, so the delay of '%s' must become rates, but %s\n%s",
                     unbounded, t->name, obstacle, advice);
        if (t->timing == MDL_IMMEDIATE && t->priority <= lowest && t->priority > INT64_MIN)
            lowest = t->priority - 1;
    }
    for (uint32_t i = 0; i < m->queries.count && !u->error_count; i++)
        check_query(u, &m->queries.items[i], advice);
    for (uint32_t i = 0; i < count && !u->error_count; i++)
        if (m->transitions.items[i].timing == MDL_DELAY)
            expand(&self, i, lowest);
    if (!u->error_count)
        guard_passages(&self);
}
