/* What the parts of the emitter share, and the emitter's one entry. */
#ifndef COMPILER_EMIT_PARTS_H
#define COMPILER_EMIT_PARTS_H

#include "compiler/check/check.h"
#include "compiler/emit/emit.h"

typedef struct program {
    const char *text, *fingerprint;
    uint64_t weight; /* as emitter.weight */
    bool has_rules;  /* so the runtime has its busiest loop */
} program;

/* The C for a model, without its opening comment. Its main function calls `entry`; if that is NULL, it is a
 * library. */
program emit_program(unit *u, const model *m, const char *entry);

const char *fingerprint_of(unit *u, const model *m);

/* Whether this setting gives a constant its value: the last of a name wins. */
bool is_compiled_in(const request *asked, uint32_t index);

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

/* The address of the mdl_field of that variable, whose index is the C text `index`. */
const char *c_field(emitter *out, const expr *place, const char *index);

/* The tables and functions of the header that the code so far has used. */
void emit_header(emitter *out);

void emit_natives(emitter *out);

/* Returns whether the transitions became rules. */
bool emit_successors(emitter *out);

uint32_t extra_firings(const model *m);
void emit_queries(emitter *out);

/* Defines the mdl_rule_book `rule_book`, for the invariants and these transitions, which are in order of
 * rank.
 */
void emit_rule_book(emitter *out, const uint32_t *transitions, uint32_t count);

static inline bool may_break(const expr *invariant) {
    return invariant->kind != EXPR_INT || !invariant->integer;
}

static inline const char *invariant_name(const model *m, uint32_t index) {
    return index < m->invariant_names.count ? m->invariant_names.items[index] : NULL;
}

/* A statement that returns with a fault unless the invariant holds. `name` may be NULL. */
void emit_invariant(emitter *out, const expr *invariant, const char *name);

/* Negative if `a` hides `b`, positive if `b` hides `a`, and otherwise 0. */
int compare_ranks(const transition *a, const transition *b);

/* ---- shapes.c: text for what a shape may read from its rule's data. Outside a shape it is a literal. ----
 */

const char *c_site(emitter *out, mdl_site site);
const char *c_whole(emitter *out, int64_t value);
const char *c_fraction(emitter *out, double value);

/* Whether even the variables and constants are data, and not just the sites. */
bool is_abstract(const emitter *out);

/* A local's number in its C name. */
uint32_t local_number(emitter *out, const local *l);

#endif
