/* A generalised semi-Markov process: some transition has a \delay. */
#include "compiler/kinds/kind.h"
#include "compiler/kinds/phases.h"

static bool claims(unit *u, model *m) {
    if (!has_timing(m, MDL_DELAY))
        return false;
    for (uint32_t i = 0; i < m->transitions.count; i++) {
        const transition *t = &m->transitions.items[i];
        if (t->timing == MDL_SOJOURN) {
            error_at(
                u, t->site,
                "'%s' has a sojourn time, but other transitions have a \\delay\n"
                "delays race and sojourn times do not, so a model has one or the other; write a choice by "
                "weight with immediate transitions",
                t->name);
            return true;
        }
    }
    for (uint32_t i = 0; i < m->variables.count && !(m->forced_methods & MDL_METHOD_SIMULATE); i++) {
        const variable *v = &m->variables.items[i];
        if (v->is.unbounded) {
            /* What is left is a Markov chain, which the kinds are offered afresh. */
            expand_phases(u, m, v->is.name);
            m->notes.count = 0;
            PUSH(u, m->notes,
                 "each \\delay is of phase type, and is written as rates with a variable for its phase");
            classify(u, m);
            return false;
        }
    }
    return true;
}

static void describe(unit *u, const model *m, FILE *stream) {
    (void)u;
    fputs("Some delays are general. Erlang and phase-type ones become phases, and the others clocks.\n"
          "Where one clock runs at a time, it is solved by subordinated chains, with no fitting.\n"
          "Where several do, it is solved on ever finer lattices of ticks, and extrapolated.\n",
          stream);
    for (uint32_t i = 0; i < m->transitions.count; i++) {
        const transition *t = &m->transitions.items[i];
        if (t->approximation != MDL_APPROXIMATE_AUTO)
            fprintf(stream, "'%s' is fitted by %s with %u phases, as it asks.\n", t->name,
                    t->approximation == MDL_APPROXIMATE_PH ? "PH" : "IPH", t->phases);
    }
}

static const char *const libraries[] = {"-lnlopt", NULL};

const model_kind gsmp_kind = {.libraries = libraries,
                              .name = "gsmp",
                              .engine = "mdl_gsmp_engine",
                              .claims = claims,
                              .describe = describe};
