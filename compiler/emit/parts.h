/* What the parts of the emitter share, and the emitter's one entry. */
#ifndef COMPILER_EMIT_PARTS_H
#define COMPILER_EMIT_PARTS_H

#include "compiler/emit/emit.h"

typedef struct program {
    const char *text;
    uint64_t weight; /* as emitter.weight */
} program;

/* The C for a model, without its opening comment. Its main function calls `entry`; if that is NULL, it is a
 * library. */
program emit_program(unit *u, const model *m, const char *entry);

/* Text that is gathered in memory. Closing it moves the text to the arena. */
typedef struct buffer {
    FILE *stream;
    char *text;
    size_t length;
} buffer;

FILE *open_buffer(buffer *b);
const char *close_buffer(unit *u, buffer *b);

/* Defines the array `name` with the rows in the buffer, which it closes. An empty one is a null pointer. */
void emit_rows(emitter *out, const char *type, const char *name, buffer *rows);

const char *c_type(value_type type);
const char *c_local(emitter *out, const local *l);
const char *c_function(emitter *out, const function *f);
const char *c_table(emitter *out, const table *t);
const char *c_variable(emitter *out, uint32_t index);

/* Of an EXPR_VARIABLE or EXPR_NEXT: the index of the variable that it names. */
const char *c_variable_index(emitter *out, const expr *place);

/* Defines a function of the frame and the state that returns `value`, and gives its name. */
const char *emit_getter(emitter *out, const char *value);

/* The tables and functions of the header that the code so far has used. */
void emit_header(emitter *out);

void emit_natives(emitter *out);
void emit_successors(emitter *out);

/* The rest of a transition that has \oneof groups, within the test of its own condition. */
void emit_joint(emitter *out, const transition *t, uint32_t index, const char *words);
uint32_t extra_firings(const model *m);

/* The start and the end of one firing, between which its actions go. */
void emit_firing_start(emitter *out, const char *words);
void emit_firing_end(emitter *out, uint32_t index);

void emit_queries(emitter *out);

/* If the transitions are many, writes the regular ones as tables, takes them out of the list, and returns the
 * C call that fires them. Otherwise returns NULL. */
const char *emit_rules(emitter *out, uint32_t *transitions, uint32_t *count);

#endif
