/* A finite Markov chain that has properties, or whose transitions are steps in discrete time. */
#include <math.h>

#include "compiler/kinds/kind.h"

/* Where the model uses something that these kinds alone have, or 0. */
static mdl_site first_property(const model *m) {
    for (uint32_t i = 0; i < m->queries.count; i++)
        if (m->queries.items[i].formula)
            return m->queries.items[i].site;
    return 0;
}

static bool require_finite(unit *u, const model *m, mdl_site site, const char *what) {
    if (site && !is_finite_markov(m))
        error_at(u, site, "%s needs a finite Markov model: no unbounded variables, general delays or steps",
                 what);
    return site != 0;
}

/* Every combination of values is tried. */
static void check_starts(unit *u, const model *m) {
    enum { MOST_COMBINATIONS = 1000000000 };
    const mdl_site site = m->starts->site ? m->starts->site : m->site;
    double combinations = 1;
    for (uint32_t i = 0; i < m->variables.count; i++) {
        const mdl_variable *v = &m->variables.items[i].is;
        combinations *= v->open ? INFINITY : (double)v->high - (double)v->low + 1;
    }
    if (m->initial->items.count)
        error_at(u, site, "a model has \\initial or \\startstates, not both");
    else if (!is_finite_markov(m) || has_timing(m, MDL_IMMEDIATE))
        error_at(u, site, "several initial states need a finite Markov model without immediate transitions");
    else if (combinations > MOST_COMBINATIONS)
        error_at(
            u, site,
            "several initial states need variables with ranges, and at most %d combinations of their values",
            MOST_COMBINATIONS);
}

/* Every model is offered to this kind. */
static bool claims_discrete(unit *u, model *m) {
    if (m->starts)
        check_starts(u, m);
    if (m->discrete && has_timing(m, MDL_IMMEDIATE))
        error_at(u, m->discrete,
                 "a \\discrete model has no immediate transitions\nGive each one's share with \\rate.");
    return require_finite(u, m, m->discrete, "\\discrete");
}

static bool claims_properties(unit *u, model *m) {
    for (uint32_t i = 0; i < m->transitions.count; i++)
        if (m->transitions.items[i].choices.count)
            require_finite(u, m, m->transitions.items[i].site, "\\oneof");
    return require_finite(u, m, first_property(m), "\\property");
}

static void describe(unit *u, const model *m, FILE *stream) {
    (void)u;
    fputs(m->discrete ? "Each step fires one transition, chosen in proportion to the rates.\n"
                      : "The reachable states are generated, and each property is solved from its inner "
                        "operators outwards.\n",
          stream);
}

const model_kind discrete_kind = {
    .name = "dtmc", .engine = "mdl_logic_engine", .claims = claims_discrete, .describe = describe};
const model_kind properties_kind = {
    .name = "ctmc", .engine = "mdl_logic_engine", .claims = claims_properties, .describe = describe};
