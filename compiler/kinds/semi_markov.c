/* A finite semi-Markov process: some transition has a sojourn time. */
#include "compiler/kinds/kind.h"

static bool claims(unit *u, model *m) {
    (void)u;
    return !m->steps.count && has_timing(m, MDL_SOJOURN) && !has_unbounded(m) && !has_timing(m, MDL_DELAY);
}

static void describe(unit *u, const model *m, FILE *stream) {
    (void)u, (void)m;
    fputs("Some transitions are chosen by weight and then take their sojourn time, so nothing races them.\n"
          "The long run needs just the mean times. Curves in time come from inverting Laplace transforms.\n",
          stream);
}

const model_kind semi_markov_kind = {
    .name = "semi-markov", .engine = "mdl_semi_markov_engine", .claims = claims, .describe = describe};
