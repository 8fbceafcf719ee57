/* The checked model: what the front end makes of the text, and what the emitter turns into the tables of
 * mdl.h. An expression that the model leaves out is NULL. */
#ifndef COMPILER_MODEL_H
#define COMPILER_MODEL_H

#include "compiler/code.h"

typedef LIST(const expr *) expr_list;

/* As mdl_law. */
typedef struct law {
    mdl_law_kind kind;
    mdl_site site;
    unsigned reads;
    expr_list arguments;
    LIST(const struct law *) parts;
    const double *samples;
    size_t sample_count;
    const function *formula; /* a density in x, or a transform in s */
} law;

typedef struct parameter {
    const char *name;
    mdl_site site;
    const expr *fallback;
    double value; /* under this compilation's --set; a built solver may be given another */
} parameter;

typedef struct variable {
    mdl_variable is;
    mdl_site site;
} variable;

/* An \option is a transition with just a condition, a rate and an action. */
typedef LIST(struct transition) option_list;

typedef struct transition {
    const char *name;
    mdl_site site;
    mdl_timing timing;
    int64_t priority;
    const expr *condition; /* never NULL */
    const expr *rate;      /* TYPE_REAL: the rate or the weight; 1 for a delay */
    mdl_site rate_site;
    const stmt *action; /* a block */
    const law *law;
    mdl_approximation approximation;
    uint32_t phases;
    LIST(option_list) choices; /* its \oneof groups; the finite Markov kinds alone see any */
} transition;

typedef struct draw {
    const char *name;
    const law *law; /* may read the state, and no other draw */
    mdl_site site;
} draw;

typedef struct step {
    const char *name;
    mdl_site site;
    LIST(draw) draws;
    const stmt *action;
} step;

/* As mdl_formula. */
typedef struct formula {
    mdl_formula_kind kind;
    mdl_site site;
    bool is_truth;
    const expr *term, *from, *to;
    LIST(const struct formula *) operands;
} formula;

/* As mdl_query. A postcondition reads the new state as EXPR_VARIABLE. */
typedef struct query {
    mdl_query_kind kind;
    const char *name;
    mdl_site site;
    unsigned estimators;
    const expr *expression, *upto, *until;
    uint32_t before_step;
    const expr *precondition, *postcondition;
    LIST(uint32_t) transitions;
    const expr *source, *target, *excluded, *within;
    mdl_source_weight source_weight;
    bool from_all;
    const expr *bound;
    mdl_comparison comparison;
    expr_list times, quantiles;
    const expr *t_start, *t_stop, *t_step;
    uint32_t max_moment;
    const formula *formula;
} query;

typedef enum block_name { B00, B01, B10, B11, A0, A1, A2, BLOCK_COUNT } block_name;

/* A block of \qbd: a file, or rows of equal length whose entries read at most parameters. */
typedef struct qbd_block {
    mdl_site site; /* 0 if it is left out */
    const char *path;
    uint32_t rows, columns;
    const expr **entries;
} qbd_block;

typedef struct known_moments {
    mdl_site site;
    uint32_t variable;
    const expr *first, *second;
} known_moments;

typedef struct truncation {
    mdl_site site; /* 0 without a \truncation block */
    const expr *lyapunov, *epsilon;
    LIST(known_moments) moments;
} truncation;

typedef struct model {
    mdl_site site;
    LIST(parameter) parameters;
    LIST(const char *) constants;
    LIST(variable) variables;
    uint32_t fixed_bits;
    LIST(const table *) tables;       /* by id */
    LIST(const function *) functions; /* by id */
    LIST(const struct native *) natives;
    const stmt *initial; /* a block, in which every variable is an EXPR_NEXT */
    const expr *starts;  /* of \startstates */
    expr_list invariants;
    LIST(const char *) invariant_names; /* NULL for one without */
    mdl_site discrete;                  /* of \discrete, or 0 */
    LIST(transition) transitions;
    LIST(step) steps;
    LIST(query) queries;

    /* Of a \qbd, else NULL. Its variables are `level`, unbounded, and `phase`, open; it has no transitions.
     */
    qbd_block *blocks;
    truncation truncation;

    const expr *explain;
    const char *explain_text;
    uint64_t max_states, max_iterations;
    double max_seconds, accuracy;
    mdl_site generation_site;

    const struct request *asked;
    uint32_t forced_methods;             /* this compilation's --method */
    const char *const *preset_arguments; /* the defaults of a built solver, ending in NULL; or NULL */
    const struct model_kind *kind;
    void *analysis;           /* the kind's own */
    LIST(const char *) notes; /* for `mdlc check`: why other kinds did not claim it */
} model;

#endif
