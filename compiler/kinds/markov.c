/* A finite continuous-time Markov chain. */
#include "compiler/kinds/kind.h"

static bool claims(unit *u, model *m) {
    (void)u;
    return is_finite_markov(m);
}

static void describe(unit *u, const model *m, FILE *stream) {
    (void)u, (void)m;
    fputs("Every variable is bounded and every delay exponential, so the reachable states are generated and "
          "solved.\n",
          stream);
}

const model_kind markov_kind = {
    .name = "ctmc", .engine = "mdl_markov_engine", .claims = claims, .describe = describe};
