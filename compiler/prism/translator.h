/* What the parts of the translator share. It checks names and PRISM's types first, then writes. */
#ifndef COMPILER_PRISM_TRANSLATOR_H
#define COMPILER_PRISM_TRANSLATOR_H

#include "compiler/emit/parts.h"
#include "compiler/names.h"
#include "compiler/prism/prism.h"
#include "grammar/prism.h"

typedef LIST(prism_node *) prism_list;

/* A constant, formula, variable, label or named property. */
typedef struct prism_symbol {
    prism_node *node;
    const prism_node *module; /* of a variable that is not global */
    bool checking, checked;
    bool reads_state, has_operator;
    bool shapes_states; /* a range, an initial value or a whole constant depends on it */
} prism_symbol;

/* The commands with one action, by module. The commands with no action make one such group. */
typedef struct prism_action {
    const char *name; /* "" for none */
    mdl_site site;
    LIST(prism_list) groups;
    const prism_node *latest_module;
} prism_action;

/* A copy of the function for mod, or for a power of whole numbers. */
typedef struct prism_helper {
    const char *name;
    mdl_site site;
    bool is_mod;
} prism_helper;

typedef struct translator {
    unit *unit;
    const request *asked;
    bool is_discrete, asks_init, asks_deadlock;
    mdl_site site;
    prism_list definitions, variables, modules, rewards, properties;
    prism_node *init;
    bool has_several_starts;
    name_map names, labels, action_names;
    LIST(prism_action *) actions;
    uint32_t depth;
    uint64_t work;

    /* What the expression being checked has been found to do, and may do. */
    bool reads_state, has_operator, shapes_states, in_property;

    LIST(prism_helper) helpers;
    name_map helper_names;
    buffer text;
    translation result;
} translator;

static inline prism_node *part_of(const prism_node *n, uint32_t index) {
    return n->children.items[index];
}

/* ---- collect.c ---- */

void collect_items(translator *t, const prism_node *items);
void expand_renamings(translator *t);
void collect_modules(translator *t);

/* Whether the translator may go one level deeper; if so, the caller then lowers t->depth again. */
bool descend(translator *t, mdl_site site);

/* ---- types.c ---- */

void check_prism(translator *t);

/* Checks an expression, and sets the type of each node. `wanted` may be PRISM_UNTYPED; an int will do for a
 * double. */
prism_type check_prism_type(translator *t, prism_node *n, prism_type wanted);

/* ---- logic.c, properties.c ---- */

typedef struct prism_filter {
    const char *name, *function;
    prism_type operand, result; /* PRISM_UNTYPED for any, and for that of the operand */
} prism_filter;

const prism_filter *find_filter(const char *name);
const prism_node *without_negations(const prism_node *path, bool *negated);
prism_type check_prism_operator(translator *t, prism_node *n);
void write_operator(translator *t, const prism_node *n);
void write_properties(translator *t);

/* ---- write.c ---- */

/* How tightly C's operators bind. */
enum { TIGHTEST, FACTOR, SUMMAND, ORDER, EQUALITY, CONJUNCT, DISJUNCT, LOOSEST };

/* `site` is where the text comes from, or 0 for the same place as the text before. */
void put(translator *t, mdl_site site, const char *format, ...) MDL_PRINTF(3, 4);

/* Writes an expression, in parentheses if it binds more loosely than `loosest` allows. */
void write_value(translator *t, const prism_node *n, int loosest);
const char *our_name(translator *t, const char *name);

/* As "prefix.name", for a name that may be any text. */
const char *dotted_name(translator *t, const char *prefix, const char *name);

/* ---- commands.c, rewards.c ---- */

void write_commands(translator *t);
void write_enabled(translator *t, const prism_action *a);
void write_rate_sum(translator *t, const prism_node *command);
void write_rewards(translator *t);
const char *rewards_name(translator *t, uint32_t index);

#endif
