/* The syntax tree of PRISM's models and properties. */
#ifndef GRAMMAR_PRISM_H
#define GRAMMAR_PRISM_H

#include "compiler/code.h"

/* The comments list a node's children. An optional one is NULL where it is left out. */
typedef enum prism_kind {
    PRISM_LIST,
    PRISM_MODEL_TYPE, /* `text` */
    PRISM_CONSTANT,   /* `text`, `type`; optional value */
    PRISM_FORMULA,    /* `text`; value */
    PRISM_LABEL,      /* `text`; value */
    PRISM_VARIABLE,   /* `text`, `type`; optional low, high and initial value */
    PRISM_MODULE,     /* `text`; its variables and commands */
    PRISM_RENAMED,    /* `text`; the base's name, a list of pairs */
    PRISM_PAIR,       /* old name, new name */
    PRISM_COMMAND,    /* optional `text`, the action; guard, then updates */
    PRISM_UPDATE,     /* optional rate, then assignments */
    PRISM_ASSIGN,     /* `text`; value */
    PRISM_REWARDS,    /* optional `text`; its items */
    PRISM_REWARD,     /* `text` is NULL for a state's, else the action, maybe ""; guard, value */
    PRISM_INIT,       /* condition */
    PRISM_PROPERTY,   /* optional `text`, `end`; value */

    PRISM_INTEGER,
    PRISM_REAL, /* `text` too */
    PRISM_TRUTH,
    PRISM_NAME,
    PRISM_QUOTED,  /* a label or a property */
    PRISM_UNARY,   /* `op`; operand */
    PRISM_BINARY,  /* `op`; left, right */
    PRISM_IMPLIES, /* left, right */
    PRISM_IFF,     /* left, right */
    PRISM_CHOICE,  /* test, yes, no */
    PRISM_CALL,    /* `text`; the arguments */

    PRISM_OPERATOR, /* `text` P, S, R or T, and `op` unless it asks "=?"; path, then optional threshold,
                     * rewards and filter */
    PRISM_TEMPORAL, /* `text` X, F, G, U, W, R, C, I or S; optional left, right, from and to */
    PRISM_LIMIT,    /* `op`, which is EXPR_LESS or EXPR_GREATER if the end is left out; time */
    PRISM_FILTER    /* optional `text`; value, optional states */
} prism_kind;

typedef enum prism_type { PRISM_UNTYPED, PRISM_BOOL, PRISM_INT, PRISM_DOUBLE, PRISM_WRONG } prism_type;

typedef struct prism_node {
    prism_kind kind;
    prism_type type;
    mdl_site site, end;
    uint32_t depth;
    bool reads_state, has_operator; /* these and the type of an expression are the checker's findings */
    expr_kind op;
    const char *text, *owner; /* the owner of a command is its module */
    int64_t integer;
    double real;
    LIST(struct prism_node *) children;
} prism_node;

typedef struct prism_span {
    mdl_site first, end;
} prism_span;

/* What the scanner and the parser share. */
typedef struct prism_reader {
    unit *unit;
    void *scanner;
    bool in_properties, started;
    uint32_t open_choices; /* question marks that wait for their colon */
    prism_span at;
    prism_node *result;
} prism_reader;

/* The list of a file's items, or NULL after errors. */
prism_node *parse_prism(unit *u, uint32_t source, bool is_properties);

prism_node *new_prism_node(unit *u, prism_kind kind, mdl_site site, uint32_t count,
                           prism_node *const *children);
prism_node *add_prism_child(unit *u, prism_node *parent, prism_node *added);

#endif
