/* A model with unbounded variables, as formulas. The engine reasons about infinitely many states with them,
 * under the parameters of the run. */
#ifndef MDL_TRUNCATE_GENERATED_H
#define MDL_TRUNCATE_GENERATED_H

#include <math.h>

#include "mdl.h"

enum { MDL_MAX_UNBOUNDED = 16 };

/* Sets of signs. */
enum { MDL_NEGATIVE = 1, MDL_ZERO = 2, MDL_POSITIVE = 4 };

typedef enum mdl_operator {
    MDL_OP_OPAQUE, /* code that has no formula */
    MDL_OP_NUMBER,
    MDL_OP_PARAMETER, /* `index` */
    MDL_OP_TERM,      /* terms[index], which reads no state */
    MDL_OP_VARIABLE,  /* `index` */
    MDL_OP_CHOICE,
    MDL_OP_COMPARE, /* 1 if the sign of the operands' difference is in the set `index`, else 0 */
    MDL_OP_ADD,
    MDL_OP_SUBTRACT,
    MDL_OP_MULTIPLY,
    MDL_OP_DIVIDE,
    MDL_OP_MIN,
    MDL_OP_MAX,
    MDL_OP_QUOTIENT,
    MDL_OP_REMAINDER,
    MDL_OP_BIT_AND,
    MDL_OP_BIT_OR,
    MDL_OP_BIT_XOR,
    MDL_OP_MATH /* functions[index]; a function of one argument has it as both operands */
} mdl_operator;

/* Operands come before the nodes that use them. Node 0 is opaque, and also stands for what is absent. */
typedef struct mdl_operation {
    mdl_operator kind;
    uint32_t operands[3], index;
    double number;
} mdl_operation;

typedef struct mdl_math {
    const char *name;
    double (*unary)(double);
    double (*binary)(double, double);
} mdl_math;

typedef struct mdl_update {
    uint32_t variable, value;
} mdl_update;

/* A transition. It changes the variables of updates[first_update ...], all at once. */
typedef struct mdl_formula_rule {
    uint32_t condition, rate, first_update, update_count;
    int64_t priority;
    bool immediate;
} mdl_formula_rule;

typedef struct mdl_query_formulas {
    uint32_t reward;         /* the expression; of a count measure, at least the rate of its timed firings */
    uint32_t source, target; /* of a measure, the target is its \until */
    bool counts_immediate;
} mdl_query_formulas;

typedef struct mdl_known_moments {
    uint32_t variable;
    mdl_site site;
    mdl_term first, second;
} mdl_known_moments;

typedef struct mdl_formulas {
    const mdl_operation *nodes;
    uint32_t node_count;
    const mdl_term *terms;
    const mdl_math *functions;
    const mdl_update *updates;
    const mdl_formula_rule *rules;
    uint32_t rule_count;
    const mdl_query_formulas *queries;
    uint32_t total_rate; /* at least the sum of the rates of the enabled timed transitions */

    /* The \truncation block. */
    uint32_t lyapunov_formula;
    mdl_term lyapunov, epsilon;
    const mdl_known_moments *moments;
    uint32_t moment_count;
} mdl_formulas;

mdl_status mdl_truncate_engine(mdl_run *run);

#endif
