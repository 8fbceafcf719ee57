/* Statements as C, and the functions and tables of the header. */
#include "compiler/emit/parts.h"

static void emit_store(emitter *out, const stmt *s) {
    const expr *target = s->target;
    const char *value = c_expr(out, s->value);
    out->weight += 8;
    if (target->kind == EXPR_LOCAL || out->next_values) {
        emit_line(out, "%s = %s;", c_expr(out, target), value);
        return;
    }
    const mdl_variable *v = &out->model->variables.items[target->index].is;
    const char *index = c_variable_index(out, target);
    if (target->count) {
        emit_line(out, "{");
        emit_line(out, "const uint32_t chosen = (uint32_t)(%s);", index);
        index = "chosen";
    }
    const char *field = c_field(out, target, index);
    if (!v->open && (out->trusted || (s->value->low >= v->low && s->value->high <= v->high))) {
        emit_line(out, "mdl_field_put(%s, next, %s);", field, value);
    } else {
        const char *site = c_site(out, s->site), *low = c_whole(out, v->low), *high = c_whole(out, v->high);
        emit_line(out, "mdl_assign(frame, %s, next, %s, %s, %s, %s, %s);", site, index, field, low, high,
                  value);
    }
    if (target->count)
        emit_line(out, "}");
}

static void emit_if(emitter *out, const stmt *s) {
    emit_line(out, "if (%s) {", c_expr(out, s->value));
    emit_statements(out, s->body);
    while (s->other->items.count == 1 && s->other->items.items[0]->kind == STMT_IF) {
        s = s->other->items.items[0];
        emit_line(out, "} else if (%s) {", c_expr(out, s->value));
        emit_statements(out, s->body);
    }
    if (s->other->items.count) {
        emit_line(out, "} else {");
        emit_statements(out, s->other);
    }
    emit_line(out, "}");
}

static void emit_loop(emitter *out, const stmt *s) {
    const uint32_t outer = out->loop;
    const bool outer_continued = out->loop_continued;
    out->loop = out->serial++;
    out->loop_continued = false;
    if (out->trusted)
        emit_line(out, "for (;;) {");
    else
        emit_line(out, "while (mdl_tick(frame, %s)) {", c_site(out, s->site));
    emit_statements(out, s->body);
    if (out->loop_continued)
        emit_line(out, "continue_%u:;", out->loop);
    emit_statements(out, s->other);
    emit_line(out, "}");
    out->loop = outer;
    out->loop_continued = outer_continued;
}

static void emit_statement(emitter *out, const stmt *s) {
    switch (s->kind) {
    case STMT_BLOCK: emit_statements(out, s); break;
    case STMT_DECLARE:
        if (s->local->length)
            emit_line(out, "%s %s[%u] = {0};", c_type(s->local->type), c_local(out, s->local),
                      s->local->length);
        else
            emit_line(out, "%s %s = 0;", c_type(s->local->type), c_local(out, s->local));
        break;
    case STMT_STORE: emit_store(out, s); break;
    case STMT_IF: emit_if(out, s); break;
    case STMT_LOOP: emit_loop(out, s); break;
    case STMT_SWITCH:
        emit_line(out, "switch ((int64_t)(%s)) {", c_expr(out, s->value));
        emit_statements(out, s->body);
        emit_line(out, "}");
        break;
    case STMT_CASE:
        emit_line(out, "%s%s:;", s->value ? "case " : "default",
                  s->value ? c_int(out, s->value->integer) : "");
        break;
    case STMT_BREAK: emit_line(out, "break;"); break;
    case STMT_CONTINUE:
        emit_line(out, "goto continue_%u;", out->loop);
        out->loop_continued = true;
        break;
    case STMT_RETURN: emit_line(out, "return %s;", c_expr(out, s->value)); break;
    }
}

void emit_statements(emitter *out, const stmt *block) {
    for (uint32_t i = 0; i < block->items.count; i++)
        emit_statement(out, block->items.items[i]);
}

/* ---- The header ---- */

static const char *function_head(emitter *out, const function *f) {
    const char *head = arena_format(out->unit, "static %s %s(mdl_frame *frame, const uint64_t *state",
                                    c_type(f->type), c_function(out, f));
    for (uint32_t i = 0; i < f->arguments.count; i++)
        head = arena_format(out->unit, "%s, %s %s", head, c_type(f->arguments.items[i]->type),
                            c_local(out, f->arguments.items[i]));
    return head;
}

static void emit_function(emitter *out, const function *f, FILE *declarations) {
    const char *head = function_head(out, f);
    fprintf(declarations, "%s);\n", head);
    out->function = f;
    emit_line(out, "%s) {", head);
    emit_line(out, "if (!mdl_tick(frame, %u))", f->site);
    emit_line(out, "    return 0;");
    emit_statements(out, f->body);
    const uint32_t count = f->body->items.count;
    if (count == 0 || f->body->items.items[count - 1]->kind != STMT_RETURN)
        emit_line(out, "return mdl_raise_no_return(frame, %u, %s);", f->site, c_string(out, f->name));
    emit_line(out, "}");
    emit_blank(out);
    out->function = NULL;
}

/* A table that reads parameters is a function. */
static void emit_table(emitter *out, const table *t, FILE *declarations) {
    const char *type = c_type(t->type), *name = c_table(out, t);
    if (!t->reads) {
        fprintf(declarations, "static const %s %s[%u] = {", type, name, t->length);
        for (uint32_t i = 0; i < t->length; i++) {
            const expr *e = t->elements[i];
            fprintf(declarations, "%s%s,", i % 8 ? " " : "\n    ",
                    e->kind == EXPR_INT ? c_int(out, e->integer) : c_real(out, e->real));
        }
        fputs("\n};\n", declarations);
        return;
    }
    fprintf(declarations, "static %s %s(mdl_frame *frame, int64_t index);\n", type, name);
    emit_line(out, "static %s %s(mdl_frame *frame, int64_t index) {", type, name);
    emit_line(out, "const uint64_t *state = NULL;");
    emit_line(out, "switch (index) {");
    for (uint32_t i = 0; i < t->length; i++)
        emit_line(out, "case %u: return %s;", i, c_expr(out, t->elements[i]));
    emit_line(out, "default: return 0;");
    emit_line(out, "}");
    emit_line(out, "}");
    emit_blank(out);
}

void emit_header(emitter *out) {
    const model *m = out->model;
    FILE *const declarations = out->stream;
    buffer definitions;
    out->stream = open_buffer(&definitions);
    bool *done_functions = NEW(out->unit, m->functions.count, bool),
         *done_tables = NEW(out->unit, m->tables.count, bool);
    for (bool grew = true; grew;) {
        grew = false;
        for (uint32_t i = m->functions.count; i-- > 0;)
            if (out->used_functions[i] && !done_functions[i]) {
                grew = done_functions[i] = true;
                emit_function(out, m->functions.items[i], declarations);
            }
        for (uint32_t i = m->tables.count; i-- > 0;)
            if (out->used_tables[i] && !done_tables[i]) {
                grew = done_tables[i] = true;
                emit_table(out, m->tables.items[i], declarations);
            }
    }
    out->stream = declarations;
    fprintf(declarations, "\n%s", close_buffer(out->unit, &definitions));
}
