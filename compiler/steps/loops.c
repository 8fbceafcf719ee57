/* The specialised loops of a step (algorithms 1 and 3 of Menth and Gerlich): one loop for each draw, around
 * the action itself. The action works on unpacked values, and the successor's place is a sum of them, so
 * nothing is looked up. */
#include "compiler/steps/steps.h"

static const char *unpacked(emitter *out, uint32_t index) {
    const expr value = {.kind = EXPR_VARIABLE, .type = TYPE_INT, .reads = READS_STATE, .index = index};
    return c_expr(out, &value);
}

void emit_step_apply(emitter *out, uint32_t index) {
    const step *s = &out->model->steps.items[index];
    emit_line(out, "/* The step '%s'. */", c_comment(out, s->name));
    emit_line(
        out,
        "static void apply_%u(mdl_frame *frame, const uint64_t *restrict state, uint64_t *restrict next) {",
        index);
    emit_line(out, "mdl_copy_state(next, state, %s);", c_words(out));
    emit_line(out, "mdl_refuel(frame);");
    emit_statements(out, s->action);
    emit_line(out, "}");
    emit_blank(out);
}

static void emit_place(emitter *out, uint32_t index) {
    const uint32_t count = out->model->variables.count;
    emit_line(out, "__attribute__((always_inline)) static inline uint32_t");
    emit_line(
        out,
        "place_%u(mdl_frame *frame, const uint64_t *state, const int64_t *draws, const uint32_t *strides) {",
        index);
    emit_line(out, "int64_t after[] = {");
    for (uint32_t v = 0; v < count; v++)
        emit_line(out, "%s,", unpacked(out, v));
    emit_line(out, "};");
    emit_line(out, "mdl_refuel(frame);");
    const char *const draws = out->draws;
    out->draws = "draws";
    out->next_values = "after";
    out->trusted = true;
    emit_statements(out, out->model->steps.items[index].action);
    out->draws = draws;
    out->next_values = NULL;
    out->trusted = false;
    emit_line(out, "uint32_t place = strides[%u];", count);
    for (uint32_t v = 0; v < count; v++)
        emit_line(out, "place += (uint32_t)after[%u] * strides[%u];", v, v);
    emit_line(out, "return place;");
    emit_line(out, "}");
    emit_blank(out);
}

/* Copies that no store of the loops can change, so that the C compiler keeps them in registers. */
static void emit_copies(emitter *out) {
    const uint32_t count = out->model->variables.count;
    emit_line(out, "mdl_frame own = *shared, *frame = &own;");
    emit_line(out, "uint32_t strides[%u];", count + 1);
    emit_line(out, "__builtin_memcpy(strides, sweep->strides, sizeof strides);");
}

/* Opens a loop for each draw of state i. With `weighed`, p0 is the state's probability and the last p the
 * outcome's. */
static void open_draws(emitter *out, const step *s, bool weighed) {
    const uint32_t count = s->draws.count;
    emit_line(out, "const uint64_t *restrict state = sweep->states + (size_t)i * %s;", c_words(out));
    emit_line(out, "int64_t draws[%u];", count ? count : 1);
    for (uint32_t d = 0; d < count; d++)
        emit_line(out,
                  "const mdl_dta_choices choices%u = sweep->choices[mdl_dta_variant(sweep, i) * %u + %u];", d,
                  count, d);
    for (uint32_t d = 0; d < count; d++) {
        emit_line(out, "for (size_t k%u = 0; k%u < choices%u.count; k%u++) {", d, d, d, d);
        emit_line(out, "draws[%u] = choices%u.values[k%u]; /* %s */", d, d, d,
                  c_comment(out, s->draws.items[d].name));
        if (weighed)
            emit_line(out, "const double p%u = p%u * choices%u.probabilities[k%u];", d + 1, d, d, d);
    }
}

static void close_blocks(emitter *out, uint32_t count) {
    for (uint32_t k = 0; k < count; k++)
        emit_line(out, "}");
    emit_blank(out);
}

void emit_step_loops(emitter *out, uint32_t index) {
    const step *s = &out->model->steps.items[index];
    emit_place(out, index);

    emit_line(out,
              "static void forward_%u(const mdl_frame *shared, const mdl_dta_sweep *sweep, uint32_t first, "
              "uint32_t last,",
              index);
    emit_line(out, "                      const double *restrict before, double *restrict after) {");
    emit_copies(out);
    emit_line(out, "for (uint32_t i = first; i < last; i++) {");
    emit_line(out, "const double p0 = before[i];");
    emit_line(out, "if (p0 == 0)");
    emit_line(out, "    continue;");
    open_draws(out, s, true);
    emit_line(out, "after[place_%u(frame, state, draws, strides)] += p%u;", index, s->draws.count);
    close_blocks(out, s->draws.count + 2);

    emit_line(out,
              "static void list_step_%u(const mdl_frame *shared, const mdl_dta_sweep *sweep, uint32_t i,",
              index);
    emit_line(out, "                        uint32_t *restrict places) {");
    emit_copies(out);
    open_draws(out, s, false);
    emit_line(out, "*places++ = place_%u(frame, state, draws, strides);", index);
    close_blocks(out, s->draws.count + 1);
}
