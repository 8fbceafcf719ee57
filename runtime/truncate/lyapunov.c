/* The drift, in single states and on regions. */
#include "truncate/lyapunov.h"

/* Covers the roundings in a function's value, in a rate and in their sums. */
static const double slack = 0x1p-44;

static mdl_poly poly_of_phase(mdl_study *study, const mdl_lyapunov *function, const int64_t *values) {
    const uint32_t phase = mdl_phase_of(study, values);
    return function->phases[phase == MDL_NONE ? 0 : phase];
}

static double monomial_at(const mdl_study *study, mdl_powers powers, const int64_t *values) {
    double product = 1;
    for (uint32_t i = 0; i < study->size; i++)
        for (uint32_t e = mdl_exponent(powers, i); e > 0; e--)
            product *= (double)values[study->axis[i]];
    return product;
}

/* A sum, and the sum of the sizes of its terms. */
typedef struct tally {
    double value, size;
} tally;

static void add_term(tally *sum, double term) {
    sum->value += term;
    sum->size += fabs(term);
}

static mdl_span enclosed(tally sum) {
    return (mdl_span){sum.value - slack * sum.size, sum.value + slack * sum.size};
}

static mdl_span poly_at(const mdl_study *study, mdl_poly poly, const int64_t *values) {
    tally sum = {0, 0};
    for (uint32_t k = 0; k < poly.count; k++)
        add_term(&sum, poly.terms[k].factor.low * monomial_at(study, poly.terms[k].powers, values));
    return enclosed(sum);
}

mdl_span mdl_lyapunov_at(mdl_study *study, const mdl_lyapunov *function, const int64_t *values) {
    if (function->phases)
        return poly_at(study, poly_of_phase(study, function, values), values);
    const double given = mdl_probe_term(&study->probe, &study->formulas->lyapunov, values);
    const double value = function->power == 1 ? given : pow(given, function->power);
    return (mdl_span){value - slack * fabs(value), value + slack * fabs(value)};
}

/* Adds factor * (monomial(next) - monomial(now)), by the product rule. */
static void add_step(const mdl_study *study, mdl_monomial term, const int64_t *now, const int64_t *next,
                     tally *sum) {
    double value = term.factor.low, step = 0, size = 0;
    for (uint32_t i = 0; i < study->size; i++) {
        const int64_t from = now[study->axis[i]], to = next[study->axis[i]];
        for (uint32_t e = mdl_exponent(term.powers, i); e > 0; e--) {
            step = step * (double)to + value * (double)(to - from);
            size = size * (double)to + fabs(value * (double)(to - from));
            value *= (double)from;
        }
    }
    sum->value += step;
    sum->size += size;
}

/* after(next) - before(now). Far out the two values agree in all their digits, so they are never formed: a
 * sample would then hold whatever the function does. */
static mdl_span rise_of(const mdl_study *study, mdl_poly before, const int64_t *now, mdl_poly after,
                        const int64_t *next) {
    tally sum = {0, 0};
    for (uint32_t k = 0; k < after.count; k++)
        add_step(study, after.terms[k], now, next, &sum);
    for (uint32_t a = 0, b = 0; after.terms != before.terms && (a < after.count || b < before.count);) {
        const mdl_powers in_after = a < after.count ? after.terms[a].powers : ~(mdl_powers)0;
        const mdl_powers in_before = b < before.count ? before.terms[b].powers : ~(mdl_powers)0;
        const double gained = in_after <= in_before ? after.terms[a++].factor.low : 0;
        const double lost = in_before <= in_after ? before.terms[b++].factor.low : 0;
        add_term(&sum,
                 (gained - lost) * monomial_at(study, in_after < in_before ? in_after : in_before, now));
    }
    return enclosed(sum);
}

mdl_status mdl_drift_at(mdl_study *study, const mdl_lyapunov *function, const int64_t *values,
                        mdl_span *drift) {
    const mdl_probe *probe = &study->probe;
    bool valid;
    const mdl_status status = mdl_probe_moves(&study->probe, values, &valid);
    const mdl_span here = valid ? mdl_lyapunov_at(study, function, values) : (mdl_span){0, 0};
    const mdl_poly own = valid && function->phases ? poly_of_phase(study, function, values) : (mdl_poly){0};
    drift->low = drift->high = valid ? 0 * here.low : -INFINITY;
    for (uint32_t k = 0; k < probe->count; k++) {
        const int64_t *next = mdl_probe_next(probe, k);
        const mdl_span rise =
            function->phases ? rise_of(study, own, values, poly_of_phase(study, function, next), next)
                             : mdl_span_add(mdl_lyapunov_at(study, function, next), mdl_span_negate(here));
        drift->low += probe->rates[k] * rise.low;
        drift->high += probe->rates[k] * rise.high;
    }
    return status;
}

/* The piece of \lyapunov that applies in a state, in the unbounded variables. Its coefficients are rounded to
 * doubles, which gives a function as good as the written one, and one whose leading terms cancel in a step.
 */
static mdl_poly given_piece(mdl_study *study, uint32_t power, const mdl_poly *state,
                            const mdl_poly *unbounded) {
    mdl_algebra *algebra = &study->algebra;
    mdl_stack *stack = &algebra->stack;
    for (uint32_t i = 0; i < study->width; i++)
        study->symbols[i] = state[i];
    for (uint32_t i = 0; i < study->size; i++)
        study->symbols[study->axis[i]] = mdl_poly_term(stack, mdl_power_of(i), mdl_span_of(1));
    const bool loose = algebra->loose;
    algebra->loose = false;
    algebra->images = unbounded;
    const mdl_fraction value = mdl_algebra_value(algebra, study->formulas->lyapunov_formula, study->symbols);
    algebra->images = NULL;
    algebra->stopped |= algebra->loose || !mdl_fraction_alike(value, mdl_fraction_of(value.top));
    algebra->loose = loose;
    mdl_poly product = value.top;
    for (uint32_t k = 1; k < power; k++)
        product = mdl_poly_multiply(stack, product, value.top);
    return mdl_poly_middle(stack, product);
}

/* Also fills `unbounded` from the state. */
static mdl_poly piece_of(mdl_study *study, const mdl_lyapunov *function, const mdl_poly *state,
                         mdl_poly *unbounded) {
    for (uint32_t i = 0; i < study->size; i++)
        unbounded[i] = state[study->axis[i]];
    if (!function->phases)
        return given_piece(study, function->power, state, unbounded);
    for (uint32_t i = 0; i < study->width; i++)
        study->numbers[i] = (int64_t)mdl_poly_constant_term(state[i]).low;
    return poly_of_phase(study, function, study->numbers);
}

/* after(next) - before(now). The steps of monomials are whole numbers and so exact, and they are taken before
 * any rounded coefficient comes in. */
static mdl_poly step_of(mdl_stack *stack, mdl_poly before, const mdl_poly *now, mdl_poly after,
                        const mdl_poly *next) {
    const size_t mark = stack->used;
    mdl_poly sum = mdl_poly_compose(stack, mdl_poly_add(stack, after, mdl_span_of(-1), before), now);
    for (uint32_t k = 0; k < after.count; k++) {
        const mdl_monomial bare = {after.terms[k].powers, {1, 1}};
        const mdl_poly rise =
            mdl_poly_add(stack, mdl_poly_compose(stack, (mdl_poly){&bare, 1}, next), mdl_span_of(-1),
                         mdl_poly_compose(stack, (mdl_poly){&bare, 1}, now));
        sum = mdl_poly_keep(stack, mark, mdl_poly_add(stack, sum, after.terms[k].factor, rise));
    }
    return sum;
}

mdl_fraction mdl_drift_on(mdl_study *study, const mdl_lyapunov *function, const mdl_poly *state) {
    mdl_stack *stack = &study->algebra.stack;
    mdl_outcomes *outcomes = &study->outcomes;
    mdl_poly now[MDL_MAX_UNBOUNDED], next[MDL_MAX_UNBOUNDED];
    mdl_find_outcomes(outcomes, state);
    const mdl_poly before = piece_of(study, function, state, now);
    for (uint32_t k = 0; k < outcomes->count && !mdl_algebra_failed(&study->algebra); k++) {
        mdl_outcome *outcome = &outcomes->items[k];
        const mdl_poly after = piece_of(study, function, outcome->next, next);
        outcome->rate = mdl_fraction_multiply(stack, outcome->rate,
                                              mdl_fraction_of(step_of(stack, before, now, after, next)));
    }
    return mdl_sum_outcomes(outcomes);
}

typedef struct trial {
    mdl_study *study;
    mdl_inequality *inequality;
} trial;

static mdl_poly left_side_on(void *context, const mdl_poly *state, const mdl_poly *unbounded) {
    const trial *t = context;
    const mdl_inequality *e = t->inequality;
    mdl_stack *stack = &t->study->algebra.stack;
    mdl_fraction drift = mdl_fraction_of((mdl_poly){0});
    if (e->drift != 0) {
        drift = mdl_drift_on(t->study, e->function, state);
        if (t->study->outcomes.vanishing || mdl_algebra_failed(&t->study->algebra))
            return (mdl_poly){0};
    }
    mdl_poly rest = mdl_poly_add(stack, mdl_poly_number(stack, e->constant), mdl_span_of(e->size),
                                 mdl_poly_compose(stack, e->weight, unbounded));
    if (e->value != 0) {
        mdl_poly now[MDL_MAX_UNBOUNDED];
        const mdl_poly piece = piece_of(t->study, e->function, state, now);
        rest = mdl_poly_add(stack, rest, mdl_span_of(e->value), mdl_poly_compose(stack, piece, now));
    }
    return mdl_fraction_add(stack, mdl_fraction_of(rest), e->drift, drift).top;
}

static mdl_status left_side_at(const trial *t, const int64_t *values, bool visit, double *left) {
    const mdl_inequality *e = t->inequality;
    mdl_span drift = {0, 0};
    const mdl_status status = e->drift != 0 ? mdl_drift_at(t->study, e->function, values, &drift) : MDL_OK;
    *left = e->drift * (visit ? drift.high : drift.low) +
            e->size * poly_at(t->study, e->weight, values).high + e->constant;
    if (e->value != 0 && drift.high != -INFINITY) {
        const mdl_span value = mdl_lyapunov_at(t->study, e->function, values);
        *left += e->value * (e->value > 0 ? value.high : value.low);
    }
    return status;
}

/* A sample says nothing where rounding hides the drift, or the function has left the doubles. */
static mdl_status check_state(void *context, const int64_t *values, bool visit, bool *holds) {
    const trial *t = context;
    mdl_inequality *e = t->inequality;
    double left;
    const mdl_status status = left_side_at(t, values, visit, &left);
    *holds = left <= 0 || (!visit && !isfinite(left));
    if (status || *holds || !visit)
        return status;
    left = isnan(left) ? INFINITY : left;
    e->worst = fmax(e->worst, left);
    for (uint32_t i = 0; e->beyond && i < t->study->size; i++)
        if ((double)values[t->study->axis[i]] > e->beyond[i])
            e->worst_beyond[i] = fmax(e->worst_beyond[i], left);
    return e->pool ? mdl_points_add(e->pool, &e->exceptions, values) : MDL_OK;
}

static mdl_status attempt(mdl_study *study, mdl_inequality *inequality, bool by_samples) {
    trial t = {study, inequality};
    const mdl_claim claim = {&t, left_side_on, check_state, "proving the drift condition",
                             inequality->most_exceptions};
    inequality->cover.by_samples = by_samples;
    inequality->exceptions.count = 0;
    inequality->worst = 0;
    for (uint32_t i = 0; i < study->size; i++)
        inequality->worst_beyond[i] = 0;
    return mdl_cover_all(study, &claim, &inequality->cover);
}

mdl_status mdl_establish(mdl_study *study, mdl_inequality *inequality) {
    const mdl_status status = attempt(study, inequality, false);
    return status || inequality->cover.verdict != MDL_UNDECIDED ? status : attempt(study, inequality, true);
}
