/* The drift of \lyapunov, written out for `mdlc check` by the algebra that the solver proves with. */
#include "compiler/truncate/formulas.h"
#include "truncate/outcomes.h"

enum { FAR = 1 << 24, MOST_TERMS = 40 };

typedef struct interior {
    mdl_region region;
    const char *names[MDL_MAX_UNBOUNDED];
    mdl_poly images[MDL_MAX_UNBOUNDED];
    mdl_poly *state;
    const char *phase; /* as " and up = 0" */
} interior;

/* Highest degree first. A coefficient that rounding cannot tell from 0 is left out. */
static const char *poly_text(unit *u, const interior *in, mdl_poly poly) {
    const char *text = "";
    uint32_t top = 0;
    for (uint32_t k = 0; k < poly.count; k++)
        top = mdl_powers_degree(poly.terms[k].powers) > top ? mdl_powers_degree(poly.terms[k].powers) : top;
    for (uint32_t degree = top + 1; degree-- > 0;)
        for (uint32_t k = 0; k < poly.count; k++) {
            const mdl_monomial term = poly.terms[k];
            if (mdl_powers_degree(term.powers) != degree || (term.factor.low <= 0 && term.factor.high >= 0))
                continue;
            const char *sign = term.factor.low < 0 ? (*text ? " - " : "-") : *text ? " + " : "";
            text = arena_format(u, "%s%s%.6g", text, sign, mdl_span_size(term.factor));
            for (uint32_t i = 0; i < in->region.size; i++) {
                const uint32_t exponent = mdl_exponent(term.powers, i);
                if (exponent)
                    text = arena_format(u, "%s %s%s", text, in->names[i],
                                        exponent > 1 ? arena_format(u, "^%u", exponent) : "");
            }
        }
    return *text ? text : "0";
}

static interior make_interior(unit *u, const model *m, mdl_stack *stack) {
    interior in = {.state = NEW(u, m->variables.count, mdl_poly), .phase = ""};
    for (uint32_t v = 0; v < m->variables.count; v++) {
        const mdl_variable *is = &m->variables.items[v].is;
        if (!is->unbounded) {
            const double value = is->low > 0 || is->high < 0 ? (double)is->low : 0;
            in.state[v] = mdl_poly_number(stack, value);
            in.phase = arena_format(u, "%s and %s = %.0f", in.phase, is->name, value);
            continue;
        }
        const uint32_t i = in.region.size++;
        in.names[i] = is->name;
        in.region.base[i] = FAR;
        in.region.last[i] = MDL_ENDLESS;
        in.region.ray[i][i] = 1;
        in.state[v] = mdl_poly_term(stack, mdl_power_of(i), mdl_span_of(1));
    }
    for (uint32_t i = 0; i < in.region.size; i++)
        in.images[i] = mdl_region_variable(stack, &in.region, i);
    return in;
}

static void print_drift(unit *u, const model *m, mdl_outcomes *outcomes, uint32_t lyapunov, FILE *stream) {
    mdl_algebra *algebra = outcomes->algebra;
    mdl_stack *stack = &algebra->stack;
    const interior in = make_interior(u, m, stack);
    mdl_algebra_begin(algebra, &in.region, MDL_DOUBT_BRANCHES);
    algebra->images = in.images;
    mdl_find_outcomes(outcomes, in.state);
    const mdl_fraction here = mdl_algebra_value(algebra, lyapunov, in.state);
    for (uint32_t k = 0; k < outcomes->count; k++) {
        mdl_outcome *outcome = &outcomes->items[k];
        const mdl_fraction rise =
            mdl_fraction_add(stack, mdl_algebra_value(algebra, lyapunov, outcome->next), -1, here);
        outcome->rate = mdl_fraction_multiply(stack, outcome->rate, rise);
    }
    const mdl_fraction drift = mdl_sum_outcomes(outcomes);
    if (mdl_algebra_failed(algebra) || algebra->loose || outcomes->vanishing ||
        drift.top.count > MOST_TERMS) {
        fprintf(stream, "The drift of \\lyapunov has no short formula.\n");
        return;
    }
    fprintf(stream, "Where every unbounded variable is large%s, %s of \\lyapunov is\n", in.phase,
            algebra->choice_count ? "one piece of the drift" : "the drift");
    if (mdl_fraction_alike(drift, mdl_fraction_of(drift.top)))
        fprintf(stream, "    %s\n", poly_text(u, &in, drift.top));
    else
        fprintf(stream, "    (%s) / (%s)\n", poly_text(u, &in, drift.top), poly_text(u, &in, drift.bottom));
}

void describe_drift(unit *u, const model *m, const formulas *f, FILE *stream) {
    const mdl_formulas view = {f->nodes.items,
                               f->nodes.count,
                               .functions = f->functions.items,
                               .updates = f->updates.items,
                               .rules = f->rules.items,
                               .rule_count = f->rules.count};
    double *parameters = NEW(u, m->parameters.count, double);
    mdl_variable *variables = NEW(u, m->variables.count, mdl_variable);
    for (uint32_t p = 0; p < m->parameters.count; p++)
        parameters[p] = m->parameters.items[p].value;
    for (uint32_t v = 0; v < m->variables.count; v++)
        variables[v] = m->variables.items[v].is;
    mdl_run run;
    mdl_algebra algebra;
    mdl_outcomes outcomes;
    mdl_frame frame = {.parameters = parameters};
    const mdl_status status = mdl_run_open(&run, NULL, NULL);
    mdl_pool pool = mdl_pool_open(&run);
    if (!status && !mdl_algebra_open(&pool, &view, variables, m->variables.count, &frame, &algebra) &&
        !mdl_outcomes_open(&pool, &algebra, &outcomes))
        print_drift(u, m, &outcomes, f->lyapunov, stream);
    mdl_pool_close(&pool);
    mdl_run_close(&run);
}
