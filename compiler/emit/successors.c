/* The successor function. Transitions are tried rank by rank: immediate before timed, then by priority. */
#include <stdlib.h>

#include "code/generated.h"
#include "compiler/emit/parts.h"

/* From this many transitions on, rules are quicker than code, both to compile and to run. */
enum { FEWEST_RULES = 8 };

uint32_t extra_firings(const model *m) {
    uint64_t extra = 0;
    for (uint32_t i = 0; i < m->transitions.count && extra < MDL_MOST_EXTRA_FIRINGS; i++) {
        const transition *t = &m->transitions.items[i];
        uint64_t ways = 1;
        for (uint32_t g = 0; g < t->choices.count && ways <= MDL_MOST_EXTRA_FIRINGS; g++)
            ways *= t->choices.items[g].count;
        extra += ways - 1;
    }
    return extra < MDL_MOST_EXTRA_FIRINGS ? (uint32_t)extra : MDL_MOST_EXTRA_FIRINGS;
}

int compare_ranks(const transition *a, const transition *b) {
    const int kinds = (b->timing == MDL_IMMEDIATE) - (a->timing == MDL_IMMEDIATE);
    return kinds ? kinds : (b->priority > a->priority) - (b->priority < a->priority);
}

static int compare_transitions(const void *left, const void *right, void *all) {
    const uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    const int ranks = compare_ranks((const transition *)all + a, (const transition *)all + b);
    return ranks ? ranks : (a > b) - (a < b);
}

static bool can_fire(const transition *t) {
    const bool never = t->condition->kind == EXPR_INT && !t->condition->integer;
    return !never && !(t->rate->kind == EXPR_REAL && t->rate->real == 0);
}

void emit_invariant(emitter *out, const expr *invariant, const char *name) {
    emit_line(out, "if (!(%s) || frame->fault.kind)", c_expr(out, invariant));
    emit_line(out, "    return mdl_raise_invariant(frame, %s, %s);", c_site(out, invariant->site),
              name ? c_string(out, name) : "NULL");
}

static void emit_transition(emitter *out, uint32_t index) {
    const transition *t = &out->model->transitions.items[index];
    emit_line(out, "/* %s */", c_comment(out, t->name));
    emit_line(out, "if (%s) {", c_expr(out, t->condition));
    emit_line(out, "const double rate = %s;", c_expr(out, t->rate));
    emit_line(out, "if (mdl_fires(frame, %u, rate)) {", t->rate_site);
    emit_line(out, "uint64_t *next = successors + (size_t)count * %s;", c_words(out));
    emit_line(out, "mdl_copy_state(next, state, %s);", c_words(out));
    emit_statements(out, t->action);
    emit_line(out, "firings[count++] = (mdl_firing){%u, rate};", index);
    emit_line(out, "}");
    emit_line(out, "}");
    emit_line(out, "if (mdl_faulted(frame, %u))", index);
    emit_line(out, "    return 0;");
    out->weight += 20;
}

static void emit_as_code(emitter *out, const uint32_t *order, uint32_t count) {
    const model *m = out->model;
    emit_line(out, "uint32_t count = 0;");
    emit_line(out, "mdl_refuel(frame);");
    for (uint32_t i = 0; i < m->invariants.count; i++)
        if (may_break(m->invariants.items[i]))
            emit_invariant(out, m->invariants.items[i], invariant_name(m, i));
    for (uint32_t i = 0; i < count; i++) {
        if (i && compare_ranks(&m->transitions.items[order[i - 1]], &m->transitions.items[order[i]])) {
            emit_line(out, "if (count)");
            emit_line(out, "    return count;");
        }
        emit_transition(out, order[i]);
    }
    emit_line(out, "return count;");
}

bool emit_successors(emitter *out) {
    const model *m = out->model;
    transition *all = m->transitions.items;
    uint32_t *order = NEW(out->unit, m->transitions.count, uint32_t), count = 0;
    bool as_rules = false;
    for (uint32_t i = 0; i < m->transitions.count; i++)
        if (can_fire(&all[i])) {
            order[count++] = i;
            as_rules |= count >= FEWEST_RULES || all[i].choices.count;
        }
    qsort_r(order, count, sizeof *order, compare_transitions, all);

    if (as_rules)
        emit_rule_book(out, order, count);
    emit_line(out, "static uint32_t list_successors(mdl_frame *frame, const uint64_t *restrict state,");
    emit_line(out, "        mdl_firing *restrict firings, uint64_t *restrict successors) {");
    if (as_rules)
        emit_line(out, "return mdl_fire_rules(frame, state, firings, successors, &rule_book);");
    else
        emit_as_code(out, order, count);
    emit_line(out, "}");
    emit_blank(out);
    return as_rules;
}
