/* The successor function. Transitions are tried rank by rank: immediate before timed, then by priority. */
#include <stdlib.h>

#include "compiler/emit/parts.h"

/* A C compiler's time grows faster than the length of a function. */
enum { TRANSITIONS_A_FUNCTION = 48 };

static const char *const signature =
    "mdl_frame *frame, const uint64_t *restrict state, mdl_firing *restrict firings,\n"
    "        uint64_t *restrict successors";

static int compare_ranks(const transition *a, const transition *b) {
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

void emit_firing_start(emitter *out, const char *words) {
    emit_line(out, "uint64_t *next = successors + (size_t)count * %s;", words);
    emit_line(out, "mdl_copy_state(next, state, %s);", words);
}

void emit_firing_end(emitter *out, uint32_t index) {
    emit_line(out, "firings[count++] = (mdl_firing){%u, rate};", index);
}

static void emit_transition(emitter *out, uint32_t index, const char *words) {
    const transition *t = &out->model->transitions.items[index];
    emit_line(out, "/* %s */", c_comment(out, t->name));
    emit_line(out, "if (%s) {", c_expr(out, t->condition));
    if (t->choices.count) {
        emit_joint(out, t, index, words);
    } else {
        emit_line(out, "const double rate = %s;", c_expr(out, t->rate));
        emit_line(out, "if (mdl_fires(frame, %u, rate)) {", t->rate_site);
        emit_firing_start(out, words);
        emit_statements(out, t->action);
        emit_firing_end(out, index);
        emit_line(out, "}");
    }
    emit_line(out, "}");
    emit_line(out, "if (mdl_faulted(frame, %u))", index);
    emit_line(out, "    return 0;");
    out->weight += 20;
}

static const char *emit_part(emitter *out, const uint32_t *transitions, uint32_t count) {
    const uint32_t serial = out->serial++;
    const char *words = c_words(out);
    emit_line(out, "%sstatic uint32_t fire_%u(%s, uint32_t count) {",
              out->model->transitions.count > TRANSITIONS_A_FUNCTION ? "__attribute__((noinline)) " : "",
              serial, signature);
    for (uint32_t i = 0; i < count; i++)
        emit_transition(out, transitions[i], words);
    emit_line(out, "return count;");
    emit_line(out, "}");
    emit_blank(out);
    return arena_format(out->unit, "fire_%u(frame, state, firings, successors, count)", serial);
}

static void add_call(FILE *calls, const char *call) {
    if (call)
        fprintf(calls, "    count = %s;\n    if (frame->fault.kind)\n        return 0;\n", call);
}

static void emit_rank(emitter *out, uint32_t *transitions, uint32_t count, FILE *calls) {
    add_call(calls, emit_rules(out, transitions, &count));
    for (uint32_t done = 0; done < count; done += TRANSITIONS_A_FUNCTION) {
        const uint32_t left = count - done;
        add_call(calls, emit_part(out, transitions + done,
                                  left < TRANSITIONS_A_FUNCTION ? left : TRANSITIONS_A_FUNCTION));
    }
}

void emit_successors(emitter *out) {
    const model *m = out->model;
    transition *all = m->transitions.items;
    uint32_t *order = NEW(out->unit, m->transitions.count, uint32_t), count = 0;
    for (uint32_t i = 0; i < m->transitions.count; i++)
        if (can_fire(&all[i]))
            order[count++] = i;
    qsort_r(order, count, sizeof *order, compare_transitions, all);

    buffer calls;
    open_buffer(&calls);
    for (uint32_t first = 0, end = 0; first < count; first = end) {
        while (end < count && compare_ranks(&all[order[first]], &all[order[end]]) == 0)
            end++;
        emit_rank(out, order + first, end - first, calls.stream);
        if (end < count)
            fputs("    if (count)\n        return count;\n", calls.stream);
    }

    emit_line(out, "static uint32_t list_successors(%s) {", signature);
    emit_line(out, "uint32_t count = 0;");
    emit_line(out, "mdl_refuel(frame);");
    for (uint32_t i = 0; i < m->invariants.count; i++) {
        const expr *invariant = m->invariants.items[i];
        const char *name = i < m->invariant_names.count ? m->invariant_names.items[i] : NULL;
        if (invariant->kind == EXPR_INT && invariant->integer)
            continue;
        emit_line(out, "if (!(%s) || frame->fault.kind)", c_expr(out, invariant));
        emit_line(out, "    return mdl_raise_invariant(frame, %u, %s);", invariant->site,
                  name ? c_string(out, name) : "NULL");
    }
    fputs(close_buffer(out->unit, &calls), out->stream);
    emit_line(out, "return count;");
    emit_line(out, "}");
    emit_blank(out);
}
