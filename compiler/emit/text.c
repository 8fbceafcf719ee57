/* Lines, literals and names of C. Whatever the user wrote stays text. */
#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "compiler/emit/parts.h"

FILE *open_buffer(buffer *b) {
    b->stream = open_memstream(&b->text, &b->length);
    if (!b->stream)
        out_of_memory();
    return b->stream;
}

const char *close_buffer(unit *u, buffer *b) {
    if (ferror(b->stream) || fclose(b->stream))
        out_of_memory();
    const char *text = arena_copy(u, b->text, b->length);
    free(b->text);
    return text;
}

void emit_line(emitter *out, const char *format, ...) {
    enum { MOST_INDENT = 24 };
    out->indent -= format[0] == '}' && out->indent > 0;
    fprintf(out->stream, "%*s", 4 * (int)(out->indent < MOST_INDENT ? out->indent : MOST_INDENT), "");
    va_list arguments;
    va_start(arguments, format);
    vfprintf(out->stream, format, arguments);
    va_end(arguments);
    fputc('\n', out->stream);
    out->indent += format[0] && format[strlen(format) - 1] == '{';
}

void emit_blank(emitter *out) {
    fputc('\n', out->stream);
}

const char *c_string(emitter *out, const char *text) {
    char *quoted = NEW(out->unit, 4 * strlen(text) + 3, char), *at = quoted;
    *at++ = '"';
    for (; *text; text++) {
        if (*text == '\n' || *text == '\t')
            at = stpcpy(at, *text == '\n' ? "\\n" : "\\t");
        else if (*text == '"' || *text == '\\' || (*text == '?' && at[-1] == '?'))
            at += sprintf(at, "\\%c", *text);
        else if (*text < ' ' || *text > '~')
            at += sprintf(at, "\\%03o", (unsigned char)*text);
        else
            *at++ = *text;
    }
    *at = '"';
    return quoted;
}

const char *c_comment(emitter *out, const char *text) {
    char *safe = NEW(out->unit, 2 * strlen(text) + 1, char), *at = safe;
    for (char before = ' '; *text; before = *text++) {
        if ((before == '*' && *text == '/') || (before == '/' && *text == '*') ||
            (before == '?' && *text == '?'))
            *at++ = ' ';
        *at++ = *text < ' ' || *text > '~' ? '_' : *text;
    }
    return safe;
}

const char *c_real(emitter *out, double value) {
    if (!isfinite(value))
        return isnan(value) ? "NAN" : value > 0 ? "INFINITY" : "(-INFINITY)";
    char digits[32];
    for (int precision = 15; precision <= 17; precision++) {
        snprintf(digits, sizeof digits, "%.*g", precision, value);
        if (strtod(digits, NULL) == value)
            break;
    }
    return arena_format(out->unit, signbit(value) ? "(%s%s)" : "%s%s", digits,
                        strpbrk(digits, ".e") ? "" : ".0");
}

const char *c_int(emitter *out, int64_t value) {
    if (value == INT64_MIN || value == INT64_MAX)
        return value < 0 ? "INT64_MIN" : "INT64_MAX";
    return arena_format(out->unit, value < 0 ? "(%" PRId64 ")" : "%" PRId64, value);
}

const char *c_words(emitter *out) {
    const model *m = out->model;
    for (uint32_t i = m->variables.count; i-- > 0;)
        if (m->variables.items[i].is.open)
            return "frame->words";
    return c_int(out, m->fixed_bits ? (m->fixed_bits + 63) / 64 : 1);
}

const char *c_type(value_type type) {
    return type == TYPE_INT ? "int64_t" : type == TYPE_REAL ? "double" : "double _Complex";
}

/* A letter and a number go before each of the user's names, so that none clashes with C's or with another. */
static const char *c_name(emitter *out, char letter, uint32_t number, const char *text) {
    char *name = arena_format(out->unit, "%c%u_%s", letter, number, text), *at = name;
    for (const char *from = name; *from; from++)
        if (*from != ']')
            *at++ = isalnum((unsigned char)*from) ? *from : '_';
    *at = '\0';
    return name;
}

const char *c_local(emitter *out, const local *l) {
    return c_name(out, 'l', local_number(out, l), l->name);
}

const char *c_function(emitter *out, const function *f) {
    out->used_functions[f->id] = true;
    return c_name(out, 'f', f->id, f->name);
}

const char *c_table(emitter *out, const table *t) {
    out->used_tables[t->id] = true;
    return c_name(out, 't', t->id, t->name);
}

const char *c_variable(emitter *out, uint32_t index) {
    return c_name(out, 'v', index, out->model->variables.items[index].is.name);
}

void emit_rows(emitter *out, const char *type, const char *name, buffer *rows) {
    const char *text = close_buffer(out->unit, rows);
    if (*text)
        fprintf(out->stream, "static %s const %s[] = {\n%s};\n\n", type, name, text);
    else
        fprintf(out->stream, "#define %s NULL\n\n", name);
}
