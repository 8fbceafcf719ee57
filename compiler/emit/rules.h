/* What the writers of an mdl_rule_book share. */
#ifndef COMPILER_EMIT_RULES_H
#define COMPILER_EMIT_RULES_H

#include "code/generated.h"
#include "compiler/emit/parts.h"
#include "compiler/names.h"

/* An array of the book, as C text. */
typedef struct column {
    buffer text;
    uint32_t count;
} column;

typedef struct book {
    emitter *out;
    bool has_tree; /* in place of sieves */
    bool abstract; /* see is_abstract */
    column sets, rules, data, shapes, branches, sieves, windows, masks, meshes;
    name_map shape_numbers, subjects; /* by their C text */
    struct tally *tallies;            /* tree.c's own */
    size_t tally_count;
} book;

/* ---- guards.c ---- */

/* Tests of different subjects, all of which must pass. An end that tests nothing is INT64_MIN or INT64_MAX.
 */
typedef LIST(mdl_test) box;

/* A condition holds just if some box does, and then `rest`. If no box does, it is false without a fault. */
typedef struct guard {
    LIST(box) boxes;  /* at most one, unless the book has a tree */
    const expr *rest; /* NULL for true */
} guard;

guard guard_of(book *b, const expr *condition, bool negated);

/* Narrows a guard to where some option of each group might be enabled. Its `rest` stays. */
void require_options(book *b, const transition *t, guard *g);

/* Adds a test of a subject that lies in low..high. False if the box is then empty. */
bool narrow_box(unit *u, box *to, mdl_test test, int64_t low, int64_t high);

/* ---- actions.c ---- */

/* Sets the rule's action and patch. Returns where, among the enabled states, the patch serves. */
guard encode_action(book *b, const stmt *action, const guard *enabled, bool is_option, mdl_rule *rule);

/* ---- shapes.c: each returns a call ---- */

uint32_t value_call(book *b, const expr *e);
uint32_t action_call(book *b, const stmt *action);

/* A condition that is false, and faults unless the invariant holds. */
uint32_t invariant_call(book *b, const expr *invariant, const char *name);

/* Appends to the data, and returns the place. */
uint32_t add_datum(book *b, int64_t value);

/* ---- sieves.c and tree.c: indexing the rules that have these guards ---- */

void add_sieve(book *b, const guard *guards, uint32_t count);
void add_tree(book *b, const guard *guards, uint32_t count);

/* For qsort: by subject, and then by interval. */
int compare_tests(const void *left, const void *right);

/* An initialiser for an mdl_test. */
const char *c_test(emitter *out, const mdl_test *test);

#endif
