/* What \generation, \solution and \truncation hold. */
#include <math.h>

#include "compiler/check/checker.h"
#include "core/methods.h"

/* DNAmaca's methods are hints, which the linear solvers do better without. A misspelt one is still an error.
 */
static void check_method(checker *c, const node *text) {
    const char *names[MDL_DNAMACA_METHODS];
    for (size_t i = 0; i < COUNT_OF(names); i++)
        names[i] = mdl_method_names[MDL_OWN_METHODS + i].name;
    text_part part = {0};
    next_part(c, text, ",", &part);
    choose_word(c, part.text, part.site, names, COUNT_OF(names));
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
    case COMMAND_METHOD: check_method(c, child(command, 0)); break;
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
