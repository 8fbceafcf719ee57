/* A Markov chain with unbounded variables that is no QBD: it is solved on a finite set of states, with a
 * bound on what that leaves out. */
#include "compiler/kinds/kind.h"
#include "compiler/truncate/formulas.h"

static void check_variables(unit *u, const model *m) {
    uint32_t count = 0;
    for (uint32_t v = 0; v < m->variables.count; v++)
        if (m->variables.items[v].is.unbounded && ++count == MDL_MAX_UNBOUNDED + 1)
            error_at(u, m->variables.items[v].site,
                     "a truncated model may have at most %d unbounded variables\n"
                     "give the others a range, as in \\type{0..100}{x}",
                     MDL_MAX_UNBOUNDED);
    const truncation *guide = &m->truncation;
    for (uint32_t k = 0; k < guide->moments.count; k++) {
        const known_moments *known = &guide->moments.items[k];
        const mdl_variable *is = &m->variables.items[known->variable].is;
        if (!is->unbounded)
            error_at(u, known->site, "\\knownmoments needs an unbounded variable, and '%s' has a range",
                     is->name);
        for (uint32_t earlier = 0; earlier < k; earlier++)
            if (guide->moments.items[earlier].variable == known->variable)
                error_at(u, known->site, "the moments of '%s' are already given at %s", is->name,
                         site_text(u, guide->moments.items[earlier].site));
    }
    if (guide->lyapunov && !(guide->lyapunov->reads & READS_STATE))
        error_at(u, guide->lyapunov->site,
                 "a Lyapunov function must depend on the state\n"
                 "it should grow with every unbounded variable; leave it out to have one searched for");
}

static void check_timings(unit *u, const model *m) {
    for (uint32_t t = 0; t < m->transitions.count; t++) {
        const transition *own = &m->transitions.items[t];
        if (own->timing == MDL_SOJOURN) {
            error_at(u, own->site,
                     "transition '%s' has a sojourn time, but a model with unbounded variables may have only "
                     "\\rate and \\weight\n"
                     "give every variable a range, or write the delay as exponential stages",
                     own->name);
            return;
        }
    }
}

static bool claims(unit *u, model *m) {
    if (m->steps.count || m->blocks || !has_unbounded(m) || has_timing(m, MDL_DELAY))
        return false;
    check_variables(u, m);
    check_timings(u, m);
    if (u->error_count == 0)
        m->analysis = make_formulas(u, m);
    return true;
}

static void describe(unit *u, const model *m, FILE *stream) {
    const formulas *f = m->analysis;
    fputs("It is solved on a finite set of states, which grows until what it leaves out is small enough.\n",
          stream);
    if (m->truncation.lyapunov)
        describe_drift(u, m, f, stream);
    else
        fputs("For results without a time limit, the solver searches for a Lyapunov function.\n", stream);
    if (f->obstacle.reason)
        fprintf(stream,
                "The drift condition can only be sampled, so errors that rest on it will be estimates: at "
                "%s, %s.\n",
                site_text(u, f->obstacle.site), f->obstacle.reason);
    else
        fputs("Its transitions are formulas, so the solver will try to prove the drift condition for the "
              "parameters of each run.\n",
              stream);
}

static void emit(emitter *out, const model *m) {
    emit_formulas(out, m, m->analysis);
}

const model_kind truncated_kind = {.name = "truncated",
                                   .engine = "mdl_truncate_engine",
                                   .header = "truncate/generated.h",
                                   .claims = claims,
                                   .describe = describe,
                                   .emit = emit};
