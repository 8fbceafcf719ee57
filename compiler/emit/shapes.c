/* Sharing code among rules. While a shape is written, its sites go into the rule's data, and in a large model
 * its constants and variables do too. What a program or \for wrote from one pattern then has one text, so the
 * C compiler's work grows with the patterns and not with the transitions. */
#include "compiler/emit/rules.h"

typedef struct shape {
    book *book;
    LIST(const char *) data;
    LIST(const local *) locals;
    emitter outer;
    buffer body;
} shape;

static const char *lift(emitter *out, const char *initialiser, const char *member) {
    PUSH(out->unit, out->shape->data, initialiser);
    return arena_format(out->unit, "own[%u].%s", out->shape->data.count - 1, member);
}

bool is_abstract(const emitter *out) {
    return out->shape && out->shape->book->abstract;
}

const char *c_site(emitter *out, mdl_site site) {
    return out->shape ? lift(out, c_int(out, site), "whole") : c_int(out, site);
}

const char *c_whole(emitter *out, int64_t value) {
    return is_abstract(out) ? lift(out, c_int(out, value), "whole") : c_int(out, value);
}

const char *c_fraction(emitter *out, double value) {
    const char *text = c_real(out, value);
    return is_abstract(out) ? lift(out, arena_format(out->unit, "{.real = %s}", text), "real") : text;
}

uint32_t local_number(emitter *out, const local *l) {
    shape *s = out->shape;
    if (!s)
        return l->id;
    for (uint32_t i = s->locals.count; i-- > 0;)
        if (s->locals.items[i]->id == l->id)
            return i;
    PUSH(out->unit, s->locals, l);
    return s->locals.count - 1;
}

static uint32_t add_initialiser(book *b, const char *text) {
    fputs(b->data.count % 12 ? " " : b->data.count ? "\n    " : "    ", b->data.text.stream);
    fputs(text, b->data.text.stream);
    fputc(',', b->data.text.stream);
    return b->data.count++;
}

uint32_t add_datum(book *b, int64_t value) {
    return add_initialiser(b, c_int(b->out, value));
}

static emitter *open_shape(book *b, shape *s) {
    emitter *out = b->out;
    *s = (shape){.book = b, .outer = *out};
    out->stream = open_buffer(&s->body);
    out->shape = s;
    out->indent = 1;
    out->serial = 0;
    return out;
}

static uint32_t close_shape(shape *s) {
    book *b = s->book;
    emitter *out = b->out;
    const uint64_t weight = out->weight;
    const char *body = close_buffer(out->unit, &s->body);
    *out = s->outer;
    uint32_t **number = (uint32_t **)enter_name(out->unit, &b->shape_numbers, body);
    if (!*number) {
        *number = NEW(out->unit, 1, uint32_t);
        **number = b->shapes.count++;
        fprintf(out->stream,
                "static double shape_%u(mdl_frame *frame, const uint64_t *restrict state, uint64_t *restrict "
                "next,\n"
                "        const mdl_datum *own) {\n%s}\n\n",
                **number, body);
        fprintf(b->shapes.text.stream, "    shape_%u,\n", **number);
        out->weight = weight + 30;
    }
    const uint32_t place = add_datum(b, **number);
    for (uint32_t i = 0; i < s->data.count; i++)
        add_initialiser(b, s->data.items[i]);
    return place;
}

uint32_t value_call(book *b, const expr *e) {
    shape s;
    emitter *out = open_shape(b, &s);
    emit_line(out, "return %s;", c_expr(out, e));
    return close_shape(&s);
}

uint32_t action_call(book *b, const stmt *action) {
    shape s;
    emitter *out = open_shape(b, &s);
    emit_statements(out, action);
    emit_line(out, "return 0;");
    return close_shape(&s);
}

uint32_t invariant_call(book *b, const expr *invariant, const char *name) {
    shape s;
    emitter *out = open_shape(b, &s);
    emit_invariant(out, invariant, name);
    emit_line(out, "return 0;");
    return close_shape(&s);
}
