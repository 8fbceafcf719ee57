/* Writing C for one model. The generated code's own vocabulary is in runtime/code/generated.h. */
#ifndef COMPILER_EMIT_EMIT_H
#define COMPILER_EMIT_EMIT_H

#include <stdio.h>

#include "compiler/model.h"

typedef struct emitter {
    unit *unit;
    const model *model;
    FILE *stream;
    uint32_t indent, serial;
    const char *draws;       /* the C array that holds the draws: "frame->draws" unless a kind changes it */
    bool trusted;            /* leave out the checks: the code has run before, on the same values */
    const char *next_values; /* if not NULL, `next` is this array of int64_t, and stores are not checked */
    bool *used_functions, *used_tables;
    const function *function; /* the one being written */
    uint32_t loop;            /* the serial number of the loop being written */
    bool loop_continued;
    struct shape *shape; /* if not NULL, the one being written, which takes constants out of the code */
    uint64_t weight;     /* roughly, the operations written so far */
} emitter;

/* One indented line. A closing brace at its start, and an opening one at its end, move the indentation. */
void emit_line(emitter *out, const char *format, ...) MDL_PRINTF(2, 3);
void emit_blank(emitter *out);

/* C text for a string, a double that reads back exactly and a 64-bit integer, and for use within a comment.
 */
const char *c_string(emitter *out, const char *text);
const char *c_real(emitter *out, double value);
const char *c_int(emitter *out, int64_t value);
const char *c_comment(emitter *out, const char *text);

/* Code for a place where `mdl_frame *frame`, `const uint64_t *state` and, if it stores, `uint64_t *next` are
 * in scope. `next` must start as a copy of `state`, and frame->fuel be reset by mdl_refuel. */
const char *c_expr(emitter *out, const expr *e);
void emit_statements(emitter *out, const stmt *block);

/* The number of words in a state: a literal where no variable is open. */
const char *c_words(emitter *out);

/* These write any definitions that they need, so call them at file scope. They return an initialiser for an
 * mdl_term (`e` may be NULL), and the name of an mdl_law. */
const char *emit_term(emitter *out, const expr *e);
const char *emit_law(emitter *out, const law *l);

#endif
