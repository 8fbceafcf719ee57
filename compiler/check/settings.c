/* What \generation, \solution and \truncation hold. */
#include <math.h>

#include "compiler/check/checker.h"

/* DNAmaca's methods, and the family of ours that each one hints at. */
static const struct {
    const char *name;
    uint32_t hint;
} old_methods[] = {{"automatic", 0},
                   {"gauss", MDL_METHOD_GTH},
                   {"grassman", MDL_METHOD_GTH},
                   {"grassmann", MDL_METHOD_GTH},
                   {"lu", MDL_METHOD_GTH},
                   {"power", MDL_METHOD_SWEEPS},
                   {"gauss_seidel", MDL_METHOD_SWEEPS},
                   {"sor", MDL_METHOD_SWEEPS},
                   {"bicg", MDL_METHOD_KRYLOV},
                   {"cgnr", MDL_METHOD_KRYLOV},
                   {"cgs", MDL_METHOD_KRYLOV},
                   {"mycg", MDL_METHOD_KRYLOV},
                   {"bicgstab", MDL_METHOD_KRYLOV},
                   {"bicgstab2", MDL_METHOD_KRYLOV},
                   {"tfqmr", MDL_METHOD_KRYLOV},
                   {"ai", MDL_METHOD_AGGREGATION},
                   {"air", MDL_METHOD_AGGREGATION}};

static uint32_t check_method(checker *c, const node *text) {
    const char *names[COUNT_OF(old_methods)];
    for (size_t i = 0; i < COUNT_OF(old_methods); i++)
        names[i] = old_methods[i].name;
    text_part part = {0};
    next_part(c, text, ",", &part);
    return old_methods[choose_word(c, part.text, part.site, names, COUNT_OF(names))].hint;
}

static uint64_t check_count(checker *c, const node *command) {
    int64_t count = 0;
    return check_integer(c, single(c, command, 0), "this limit", 1, INT64_MAX, &count) ? (uint64_t)count : 0;
}

static double check_positive(checker *c, const node *command, double below) {
    const expr *e = check_real(c, single(c, command, 0), 0, "this setting");
    if (e->kind != EXPR_REAL)
        return 0;
    if (!(e->real > 0 && e->real < below))
        error_at(c->unit, e->site, "\\%s must be above 0%s, not %g", commands[command->command].name,
                 below == 1 ? " and below 1" : "", e->real);
    return e->real;
}

static void check_known_moments(checker *c, const node *command) {
    const expr *named = check_value(c, single(c, command, 0), READS_ANYTHING, "a variable");
    if (named->kind != EXPR_INVALID && (named->kind != EXPR_VARIABLE || named->count))
        error_at(c->unit, named->site, "expected a state variable here");
    const expr *first = check_real(c, single(c, command, 1), READS_PARAMETER, "a moment");
    const expr *second = check_real(c, single(c, command, 2), READS_PARAMETER, "a moment");
    PUSH(c->unit, c->model->truncation.moments, (known_moments){command->site, named->index, first, second});
}

/* Of two like settings, the later holds. */
void check_setting(checker *c, const node *command, void *data) {
    (void)data;
    model *m = c->model;
    switch (command->command) {
    case COMMAND_MAXSTATES: m->max_states = check_count(c, command); break;
    case COMMAND_MAXITERATIONS: m->max_iterations = check_count(c, command); break;
    case COMMAND_MAXCPUTIME: m->max_seconds = check_positive(c, command, INFINITY); break;
    case COMMAND_ACCURACY: m->accuracy = check_positive(c, command, 1); break;
    case COMMAND_METHOD: m->hinted_methods = check_method(c, child(command, 0)); break;
    case COMMAND_KNOWNMOMENTS: check_known_moments(c, command); break;
    case COMMAND_LYAPUNOV:
        m->truncation.lyapunov = check_real(c, single(c, command, 0), READS_ANYTHING, "a Lyapunov function");
        break;
    case COMMAND_EPSILON:
        m->truncation.epsilon = check_real(c, single(c, command, 0), READS_PARAMETER, "\\epsilon");
        break;
    default: break; /* \relaxparameter: the solvers choose their own acceleration */
    }
}
