/* The slope and the level are chosen on the samples, and then proved. */
#include "truncate/flight.h"

#include "truncate/samples.h"

enum { SLOPES = 40, HIGHEST_LEVEL = 20000 };

typedef struct prover {
    mdl_study *study;
    const mdl_query *query;
    mdl_flight flight;
    double raised; /* the level that the exceptions need */
} prover;

static double sum_of(const mdl_study *study, uint32_t axes, const int64_t *values) {
    double sum = 0;
    for (uint32_t i = 0; i < study->size; i++)
        sum += axes >> i & 1 ? (double)values[study->axis[i]] : 0;
    return sum;
}

/* An upper bound on the relative change of exp(-slope * s) in a step. */
static double change_of(double slope, double step) {
    const double change = expm1(-slope * step);
    return change + 1e-12 * fabs(change);
}

static bool holds_in(const prover *p, const int64_t *values, const double *rates, const int64_t *next,
                     uint32_t count) {
    mdl_study *study = p->study;
    const double here = sum_of(study, p->flight.axes, values);
    double drift = 0;
    for (uint32_t k = 0; k < count; k++)
        drift += rates[k] * change_of(p->flight.slope,
                                      sum_of(study, p->flight.axes, next + (size_t)k * study->width) - here);
    return drift <= 0 && mdl_probe_term(&study->probe, &p->query->target, values) == 0;
}

static double level_of_samples(const prover *p) {
    const mdl_samples *samples = p->study->samples;
    double level = 0;
    for (size_t k = 0; k < samples->count && level <= HIGHEST_LEVEL; k++) {
        const mdl_sample_state *sample = &samples->items[k];
        const int64_t *values = mdl_sample_point(p->study, sample->first);
        const double sum = sum_of(p->study, p->flight.axes, values);
        if (sum > level && !holds_in(p, values, samples->rates + sample->first + 1, values + p->study->width,
                                     sample->move_count))
            level = sum;
    }
    return level;
}

static mdl_poly sum_on(const prover *p, const mdl_poly *state) {
    mdl_poly sum = {0};
    for (uint32_t i = 0; i < p->study->size; i++)
        if (p->flight.axes >> i & 1)
            sum = mdl_poly_add(&p->study->algebra.stack, sum, mdl_span_of(1), state[p->study->axis[i]]);
    return sum;
}

static mdl_poly drift_on(void *context, const mdl_poly *state, const mdl_poly *unbounded) {
    const prover *p = context;
    mdl_algebra *algebra = &p->study->algebra;
    mdl_outcomes *outcomes = &p->study->outcomes;
    mdl_stack *stack = &algebra->stack;
    const mdl_poly here = sum_on(p, state);
    (void)unbounded;
    if (!mdl_algebra_sign_in(
            algebra, mdl_poly_add(stack, here, mdl_span_of(-1), mdl_poly_number(stack, p->flight.level)),
            MDL_POSITIVE))
        return (mdl_poly){0};
    mdl_find_outcomes(outcomes, state);
    if (!outcomes->vanishing &&
        mdl_algebra_value(algebra, mdl_formulas_of(p->study, p->query)->target, state).top.count)
        return mdl_poly_number(stack, 1);
    for (uint32_t k = 0; k < outcomes->count && !mdl_algebra_failed(algebra); k++) {
        mdl_outcome *outcome = &outcomes->items[k];
        const mdl_poly step = mdl_poly_add(stack, sum_on(p, outcome->next), mdl_span_of(-1), here);
        const double least = mdl_algebra_range(algebra, mdl_fraction_of(step)).low;
        algebra->loose |= !mdl_poly_is_constant(step);
        outcome->rate.top =
            mdl_poly_scale(stack, mdl_span_of(change_of(p->flight.slope, least)), outcome->rate.top);
    }
    return mdl_sum_outcomes(outcomes).top;
}

static mdl_status check_state(void *context, const int64_t *values, bool visit, bool *holds) {
    prover *p = context;
    const mdl_probe *probe = &p->study->probe;
    const double sum = sum_of(p->study, p->flight.axes, values);
    bool valid = false;
    const mdl_status status =
        sum > p->flight.level ? mdl_probe_moves(&p->study->probe, values, &valid) : MDL_OK;
    *holds = status || !valid || holds_in(p, values, probe->rates, probe->next, probe->count);
    if (visit && !*holds)
        p->raised = fmax(p->raised, sum);
    return status;
}

/* The slope that needs the fewest steps for eight digits. False if none serves. */
static bool choose_slope(prover *p) {
    mdl_flight best = {p->flight.axes, 0, 0};
    for (int k = 0; k < SLOPES; k++) {
        p->flight.slope = 4 * pow(0.8, k);
        const double level = level_of_samples(p);
        if (level <= HIGHEST_LEVEL &&
            (best.slope == 0 || level + 20 / p->flight.slope < best.level + 20 / best.slope))
            best = (mdl_flight){best.axes, p->flight.slope, level};
    }
    p->flight = best;
    return best.slope > 0;
}

static bool is_endless(const mdl_study *study, uint32_t axes) {
    for (size_t k = 0; k < study->cells.count; k++)
        for (uint32_t i = 0; i < study->size; i++)
            if (axes >> i & 1 && study->cells.items[k].high[i] == MDL_ENDLESS)
                return true;
    return false;
}

mdl_status mdl_find_flights(mdl_study *study, const mdl_query *query, mdl_flights *flights) {
    mdl_status status = mdl_find_samples(study);
    flights->count = 0;
    for (uint32_t k = 0; k < study->size + (study->size > 1) && !status && study->cells.proved; k++) {
        prover p = {study, query, .flight.axes = k < study->size ? 1U << k : (1U << study->size) - 1};
        if (!is_endless(study, p.flight.axes) || !choose_slope(&p))
            continue;
        /* The samples may have missed the last few levels at which it fails, so a higher one is tried too. */
        mdl_cover cover = {.verdict = MDL_UNDECIDED};
        for (int trial = 0; trial < 3 && !status && cover.verdict != MDL_PROVED; trial++) {
            p.flight.level += trial * (p.flight.level + 2);
            status = mdl_cover_all(
                study, &(mdl_claim){&p, drift_on, check_state, "bounding the chance of a return", 1e5},
                &cover);
        }
        p.flight.level = fmax(p.flight.level, p.raised);
        if (cover.verdict == MDL_PROVED)
            flights->items[flights->count++] = p.flight;
    }
    return status;
}

double mdl_return_chance(const mdl_study *study, const mdl_flights *flights, const int64_t *values) {
    double chance = 1;
    for (uint32_t k = 0; k < flights->count; k++) {
        const mdl_flight *flight = &flights->items[k];
        chance = fmin(chance,
                      1.000001 * exp(-flight->slope * (sum_of(study, flight->axes, values) - flight->level)));
    }
    return fmax(chance, 1e-300);
}
