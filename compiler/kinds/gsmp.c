/* A generalised semi-Markov process: some transition has a \delay. */
#include "compiler/kinds/kind.h"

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
            error_at(u, v->site,
                     "'%s' is unbounded, but a model with a \\delay must be finite to be solved\n"
                     "give it a range, or use --method simulate",
                     v->is.name);
            break;
        }
    }
    return true;
}

static void describe(unit *u, const model *m, FILE *stream) {
    (void)u;
    fputs("Some delays are general. Erlang and phase-type ones become phases, and the others clocks.\n"
          "Where one clock runs at a time, results that involve no time are exact, by subordinated chains.\n"
          "The rest is solved on ever finer lattices of ticks, and extrapolated.\n",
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
