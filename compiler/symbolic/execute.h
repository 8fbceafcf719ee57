/* What the symbolic execution of expressions and that of statements share. */
#ifndef COMPILER_SYMBOLIC_EXECUTE_H
#define COMPILER_SYMBOLIC_EXECUTE_H

#include "compiler/symbolic/symbolic.h"

typedef struct executor {
    unit *unit;
    const model *model;
    obstacle why; /* once it has a reason, every result is a placeholder */
    int64_t steps;
    uint32_t depth;
} executor;

typedef struct placed_local {
    const local *local;
    uint32_t slot;
} placed_local;

/* The places of one action or call: slots for `next` or for the returned value, then the locals. */
typedef struct activation {
    executor *executor;
    LIST(placed_local) locals;
    uint32_t slot_count;
} activation;

/* The formula in each slot, for the states that satisfy `path`. No state gets here if `slots` is NULL. */
typedef struct flow {
    const expr *path;
    const expr **slots;
} flow;

/* Records the obstacle unless there is one already, and returns a placeholder. */
const expr *give_up(executor *x, mdl_site site, const char *reason);

/* Returns `e`, or gives up if it is too large. */
const expr *within_limits(executor *x, const expr *e, mdl_site site);

uint32_t slot_of(const activation *a, const local *l);
const expr *formula_of(const activation *a, const flow *f, const expr *e);
const expr *formula_of_call(executor *x, const expr *call, const expr *const *arguments);

#endif
