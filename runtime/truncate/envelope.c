/* A formula is enclosed on the whole space at once, and cell by cell where that says too little. Since each
 * y_j of a region is at most the variables on its ray, a monomial in y is at most a power of R. */
#include "truncate/envelope.h"

static const char sampled[] =
    "the growth of a measure or a rate is not proved: it was checked on samples of far states";

typedef struct meter {
    mdl_study *study;
    uint32_t formula;
    const mdl_term *term;   /* NULL for a rate of firings */
    const mdl_query *query; /* whose firings are counted; NULL for the timed ones */
    bool immediate;         /* immediate firings count too */
    mdl_envelope envelope;
    double near[MDL_MAX_DEGREE + 1], far[MDL_MAX_DEGREE + 1]; /* the largest |f| / R^k in single states */
} meter;

static mdl_envelope envelope_sum(mdl_envelope a, mdl_envelope b) {
    return (mdl_envelope){(a.factor + b.factor) * (1 + 0x1p-40), a.degree > b.degree ? a.degree : b.degree,
                          NULL};
}

static mdl_region whole_space(const mdl_study *study) {
    mdl_region region = {.size = study->size};
    for (uint32_t i = 0; i < study->size; i++) {
        region.last[i] = MDL_ENDLESS;
        region.ray[i][i] = 1;
    }
    return region;
}

static mdl_envelope of_monomial(const mdl_study *study, const mdl_region *region, mdl_powers powers,
                                double factor) {
    mdl_envelope envelope = {factor, 0, NULL};
    for (uint32_t j = 0; j < region->size; j++) {
        double reach = (double)region->last[j];
        for (uint32_t i = 0; region->last[j] == MDL_ENDLESS && i < region->size; i++)
            reach = region->ray[j][i] ? fmin(reach, study->scale[i] / region->ray[j][i]) : reach;
        envelope.factor *= pow(reach, mdl_exponent(powers, j));
        envelope.degree += region->last[j] == MDL_ENDLESS ? mdl_exponent(powers, j) : 0;
    }
    return envelope;
}

/* A denominator without negative terms is at least any one of them, and where it is not 0, at least its least
 * coefficient. One with whole coefficients is at least 1. */
static mdl_envelope of_quotient(const mdl_study *study, const mdl_region *region, mdl_monomial top,
                                mdl_poly bottom) {
    double least = INFINITY;
    for (uint32_t k = 0; k < bottom.count; k++)
        least = fmin(least, bottom.terms[k].factor.low);
    const double size = mdl_span_size(top.factor), floor = mdl_poly_is_whole(bottom) ? 1 : fmax(least, 0);
    mdl_envelope best =
        of_monomial(study, region, top.powers, floor > 0 && bottom.count ? size / floor : INFINITY);
    for (uint32_t k = 0; least >= 0 && k < bottom.count; k++) {
        bool divides = bottom.terms[k].factor.low > 0;
        for (uint32_t j = 0; j < region->size; j++)
            divides &= mdl_exponent(bottom.terms[k].powers, j) <= mdl_exponent(top.powers, j);
        if (!divides)
            continue;
        const mdl_envelope other = of_monomial(study, region, top.powers - bottom.terms[k].powers,
                                               size / bottom.terms[k].factor.low);
        if (other.degree < best.degree || (other.degree == best.degree && other.factor < best.factor) ||
            isinf(best.factor))
            best = other;
    }
    return best;
}

static mdl_envelope of_fraction(const mdl_study *study, const mdl_region *region, mdl_fraction fraction) {
    mdl_envelope sum = {0};
    for (uint32_t k = 0; k < fraction.top.count; k++)
        sum = envelope_sum(sum, of_quotient(study, region, fraction.top.terms[k], fraction.bottom));
    sum.factor = isnan(sum.factor) ? INFINITY : sum.factor;
    return sum;
}

mdl_envelope mdl_envelope_of_poly(const mdl_study *study, mdl_poly poly) {
    const mdl_region region = whole_space(study);
    return of_fraction(study, &region, mdl_fraction_of(poly));
}

static mdl_envelope of_formula(mdl_study *study, const mdl_region *region, uint32_t formula,
                               const mdl_poly *state) {
    mdl_algebra_begin(&study->algebra, region, MDL_DOUBT_ENCLOSES);
    const mdl_fraction value = mdl_algebra_value(&study->algebra, formula, state);
    return mdl_algebra_failed(&study->algebra) ? (mdl_envelope){.factor = INFINITY}
                                               : of_fraction(study, region, value);
}

static mdl_envelope on_whole_space(mdl_study *study, uint32_t formula) {
    const mdl_variable *variables = study->run->model->variables;
    const mdl_region region = whole_space(study);
    mdl_stack *stack = &study->algebra.stack;
    const size_t mark = stack->used;
    stack->spent = false;
    for (uint32_t i = 0; i < study->width; i++)
        study->symbols[i] =
            mdl_poly_term(stack, 0, (mdl_span){(double)variables[i].low, (double)variables[i].high});
    for (uint32_t i = 0; i < study->size; i++)
        study->symbols[study->axis[i]] = mdl_region_variable(stack, &region, i);
    const mdl_envelope envelope = of_formula(study, &region, formula, study->symbols);
    stack->used = mark;
    return envelope;
}

static mdl_poly measure_region(void *context, const mdl_poly *state, const mdl_poly *unbounded) {
    meter *m = context;
    mdl_algebra *algebra = &m->study->algebra;
    (void)unbounded;
    const mdl_algebra before = *algebra;
    mdl_envelope envelope = of_formula(m->study, algebra->region, m->formula, state);
    *algebra = before;
    if (m->immediate) {
        mdl_find_outcomes(&m->study->outcomes, state);
        if (mdl_algebra_failed(algebra))
            return (mdl_poly){0};
        envelope =
            envelope_sum(envelope, of_fraction(m->study, algebra->region, m->study->outcomes.immediate_rate));
    }
    m->envelope.factor = fmax(m->envelope.factor, envelope.factor);
    m->envelope.degree = envelope.degree > m->envelope.degree ? envelope.degree : m->envelope.degree;
    return (mdl_poly){0};
}

double mdl_counted_rate(const mdl_study *study, const mdl_query *query) {
    const mdl_model *model = study->run->model;
    const mdl_moves *moves = &study->probe.moves;
    double sum = 0;
    for (uint32_t k = 0; k < study->probe.count; k++)
        sum += moves->moves[k].rate *
               moves->counted[(size_t)k * model->query_count + (size_t)(query - model->queries)];
    return sum;
}

static mdl_status measure_state(void *context, const int64_t *values, bool visit, bool *holds) {
    meter *m = context;
    mdl_study *study = m->study;
    bool valid;
    const mdl_status status = mdl_probe_moves(&study->probe, values, &valid);
    *holds = true;
    if (status || !valid)
        return status;
    double size = m->term    ? fabs(mdl_probe_term(&study->probe, m->term, values))
                  : m->query ? mdl_counted_rate(study, m->query)
                             : study->probe.total;
    const double radius = mdl_size_of(study, values);
    double *largest = !visit && radius > sqrt(mdl_sample_reach(study)) ? m->far : m->near;
    size = isnan(size) && largest == m->far ? INFINITY : size;
    for (uint32_t k = 0; k <= MDL_MAX_DEGREE; k++) {
        largest[k] = fmax(largest[k], size * (1 + 0x1p-40));
        size /= radius;
    }
    return MDL_OK;
}

static mdl_status measure_cells(meter *m, mdl_envelope *envelope) {
    const mdl_claim claim = {m, measure_region, measure_state, "bounding a measure", 0};
    mdl_cover cover = {0};
    mdl_status status = mdl_cover_all(m->study, &claim, &cover);
    *envelope = m->envelope;
    if (status ||
        (cover.verdict <= MDL_SAMPLED && isfinite(envelope->factor) && envelope->degree <= MDL_MAX_DEGREE)) {
        envelope->factor = status ? INFINITY : fmax(envelope->factor, m->near[envelope->degree]);
        envelope->caveat = cover.verdict == MDL_PROVED ? NULL : sampled;
        return status;
    }
    cover.by_samples = true;
    status = mdl_cover_all(m->study, &claim, &cover);
    *envelope = (mdl_envelope){INFINITY, 0, sampled};
    for (uint32_t k = MDL_MAX_DEGREE + 1; k-- > 0;)
        if (m->far[k] <= 1.5 * m->near[k])
            *envelope = (mdl_envelope){4 * m->near[k], k, sampled};
    return status;
}

static mdl_status measure(meter *m, mdl_envelope *envelope) {
    mdl_envelope quick =
        m->immediate ? (mdl_envelope){.factor = INFINITY} : on_whole_space(m->study, m->formula);
    quick.factor = quick.degree > MDL_MAX_DEGREE ? INFINITY : quick.factor;
    *envelope = quick;
    if (quick.degree == 0 && quick.factor < 1e4)
        return MDL_OK;
    const mdl_status status = measure_cells(m, envelope);
    if (isfinite(quick.factor) && (envelope->caveat || envelope->degree > quick.degree))
        *envelope = quick;
    return status;
}

mdl_status mdl_envelope_of_term(mdl_study *study, uint32_t formula, const mdl_term *term,
                                mdl_envelope *envelope) {
    return measure(&(meter){study, formula, .term = term}, envelope);
}

mdl_status mdl_envelope_of_rates(mdl_study *study, mdl_envelope *envelope) {
    return measure(&(meter){study, .formula = study->formulas->total_rate}, envelope);
}

mdl_status mdl_envelope_of_measure(mdl_study *study, const mdl_query *query, mdl_envelope *envelope) {
    const mdl_query_formulas *own = mdl_formulas_of(study, query);
    if (query->kind == MDL_STATE_MEASURE)
        return mdl_envelope_of_term(study, own->reward, &query->expression, envelope);
    return measure(&(meter){study, own->reward, .query = query, .immediate = own->counts_immediate},
                   envelope);
}
