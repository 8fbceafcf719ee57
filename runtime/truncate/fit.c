/* The unknowns are b, a coefficient for each common monomial, and one for each feature of the phase with each
 * lower monomial. Coefficients of any sign come as two columns. */
#include "truncate/fit.h"

#include <string.h>

#include "truncate/samples.h"
#include "truncate/simplex.h"

enum { MAX_COLUMNS = 640, MAX_MONOMIALS = 320 };

typedef struct fitter {
    mdl_study *study;
    mdl_form form;
    double centre[MDL_MAX_UNBOUNDED], unit[MDL_MAX_UNBOUNDED];

    /* By ascending degree. Monomial m is monomial parent[m] times u_factor[m]. */
    uint32_t monomial_count, parent[MAX_MONOMIALS], factor[MAX_MONOMIALS];
    mdl_powers powers[MAX_MONOMIALS];
    uint32_t own_first, own_count; /* those that depend on the phase */

    uint32_t feature_count; /* one for each phase, or two ramps for each variable, or none */
    bool by_phase;
    uint32_t count; /* of coefficients */
    double least[MAX_COLUMNS], norm[MAX_COLUMNS];
} fitter;

static bool is_off_centre(const mdl_study *study, uint32_t i) {
    return study->pilot.mean[i] > 3 * (study->pilot.spread[i] + 1);
}

bool mdl_has_centre(const mdl_study *study) {
    bool any = false;
    for (uint32_t i = 0; i < study->size; i++)
        any |= is_off_centre(study, i);
    return any;
}

/* centre + unit = scale, which is why w >= R^k. */
static void choose_units(const mdl_study *study, mdl_form form, double *centre, double *unit) {
    for (uint32_t i = 0; i < study->size; i++) {
        centre[i] = form.centred && is_off_centre(study, i) ? floor(study->pilot.mean[i]) - 1 : 0;
        unit[i] = study->scale[i] - centre[i];
    }
}

static void list_units(mdl_study *study, mdl_form form, mdl_poly *units) {
    mdl_stack *stack = &study->algebra.stack;
    double centre[MDL_MAX_UNBOUNDED], unit[MDL_MAX_UNBOUNDED];
    choose_units(study, form, centre, unit);
    for (uint32_t i = 0; i < study->size; i++) {
        const mdl_poly moved = mdl_poly_add(stack, mdl_poly_term(stack, mdl_power_of(i), mdl_span_of(1)),
                                            mdl_span_of(-1), mdl_poly_number(stack, centre[i]));
        units[i] = mdl_poly_scale(stack, mdl_span_invert(mdl_span_of(unit[i])), moved);
    }
}

mdl_poly mdl_form_weight(mdl_study *study, mdl_form form) {
    mdl_stack *stack = &study->algebra.stack;
    mdl_poly units[MDL_MAX_UNBOUNDED], sum = mdl_poly_number(stack, 1);
    list_units(study, form, units);
    for (uint32_t i = 0; form.size_degree && i < study->size; i++)
        sum = mdl_poly_add(stack, sum, mdl_span_of(1),
                           mdl_poly_term(stack, mdl_power_of(i) * form.size_degree, mdl_span_of(1)));
    return mdl_poly_compose(stack, sum, units);
}

/* False if there are too many. */
static bool list_monomials(fitter *f) {
    uint32_t level_start = 0;
    f->monomial_count = 1;
    for (uint32_t degree = 1; degree <= f->form.degree; degree++) {
        const uint32_t level_end = f->monomial_count;
        f->own_first = level_start;
        f->own_count = level_end - level_start;
        for (uint32_t m = level_start; m < level_end; m++)
            for (uint32_t i = f->factor[m]; i < f->study->size; i++) {
                if (f->monomial_count == MAX_MONOMIALS - 1)
                    return false;
                f->parent[f->monomial_count] = m;
                f->factor[f->monomial_count] = i;
                f->powers[f->monomial_count++] = f->powers[m] + mdl_power_of(i);
            }
        level_start = level_end;
    }
    return true;
}

/* Takes the richest dependence on the phase that the program can hold. */
static void choose_features(fitter *f) {
    const uint32_t room = (MAX_COLUMNS - 1U) / (f->form.any_sign ? 2U : 1U) - f->monomial_count;
    const uint32_t phases = f->study->cells.phases.count, ramps = 2 * f->study->width;
    f->by_phase = (uint64_t)phases * f->own_count <= room;
    f->feature_count = phases == 1                              ? 0
                       : f->by_phase                            ? phases
                       : (uint64_t)ramps * f->own_count <= room ? ramps
                                                                : 0;
    if (f->feature_count * (f->own_first + f->own_count) <= room / 2) {
        f->own_count += f->own_first;
        f->own_first = 0;
    }
    f->count = f->monomial_count + f->feature_count * f->own_count;
}

/* Returns w. */
static double evaluate_monomials(const fitter *f, const int64_t *values, double *monomials) {
    double u[MDL_MAX_UNBOUNDED], weight = 1;
    for (uint32_t i = 0; i < f->study->size; i++)
        u[i] = ((double)values[f->study->axis[i]] - f->centre[i]) / f->unit[i];
    monomials[0] = 1;
    for (uint32_t m = 1; m < f->monomial_count; m++) {
        monomials[m] = monomials[f->parent[m]] * u[f->factor[m]];
        weight += f->powers[m] == mdl_power_of(f->factor[m]) * f->form.size_degree ? monomials[m] : 0;
    }
    return weight;
}

/* A ramp rises from the least value of a bounded variable in the cells, or falls to the greatest. */
static double ramp_of(const fitter *f, uint32_t feature, const int64_t *values) {
    const uint32_t variable = feature / 2;
    const double value = (double)values[variable];
    const mdl_span range = f->study->cells.ranges[variable];
    if (f->study->run->model->variables[variable].unbounded)
        return 0;
    return fmax(0, feature % 2 ? range.high - value : value - range.low);
}

static void add_own_terms(const fitter *f, const int64_t *values, const double *monomials, double weight,
                          double *row) {
    const uint32_t phase = f->by_phase && f->feature_count ? mdl_phase_of(f->study, values) : 0;
    const uint32_t end = f->by_phase && phase < f->feature_count ? phase + 1 : f->feature_count;
    for (uint32_t feature = phase; feature < end; feature++) {
        const double size = f->by_phase ? weight : weight * ramp_of(f, feature, values);
        for (uint32_t m = 0; m < f->own_count; m++)
            row[f->monomial_count + feature * f->own_count + m] += size * monomials[f->own_first + m];
    }
}

static uint32_t monomial_of(const fitter *f, uint32_t coefficient) {
    return coefficient < f->monomial_count ? coefficient
                                           : f->own_first + (coefficient - f->monomial_count) % f->own_count;
}

/* Each coefficient's part in drift * QV + value * V. Returns w. */
static double fill_row(const fitter *f, const mdl_sample_state *sample, double drift, double value,
                       double *row) {
    double here[MAX_MONOMIALS], there[MAX_MONOMIALS], leaving = 0;
    const int64_t *values = mdl_sample_point(f->study, sample->first);
    const double weight = evaluate_monomials(f, values, here);
    memset(row, 0, f->count * sizeof *row);
    for (size_t point = sample->first + 1; drift != 0 && point <= sample->first + sample->move_count;
         point++) {
        const double rate = drift * f->study->samples->rates[point];
        evaluate_monomials(f, mdl_sample_point(f->study, point), there);
        for (uint32_t m = 0; m < f->monomial_count; m++)
            row[m] += rate * (there[m] - here[m]);
        add_own_terms(f, mdl_sample_point(f->study, point), there, rate, row);
        leaving += rate;
    }
    for (uint32_t m = 0; m < f->monomial_count; m++)
        row[m] += value * here[m];
    add_own_terms(f, values, here, value - leaving, row);
    return weight;
}

/* Scales the columns by their size among the near samples, and sets the part of V that is there in any case.
 */
static void normalise(fitter *f) {
    const mdl_samples *samples = f->study->samples;
    double row[MAX_COLUMNS];
    for (size_t s = 0; s < samples->count; s++) {
        if (samples->items[s].size > 8)
            continue;
        const double weight = fill_row(f, &samples->items[s], 1, -f->form.growth, row);
        for (uint32_t j = 0; j < f->count; j++)
            f->norm[j] = fmax(f->norm[j], fabs(row[j]) / weight);
    }
    for (uint32_t j = 0; j < f->count; j++)
        f->norm[j] = f->norm[j] > 0 && isfinite(f->norm[j]) ? f->norm[j] : 1;
    for (uint32_t m = 0; m < f->monomial_count; m++) {
        const mdl_powers unknown = mdl_power_of(f->factor[m]);
        if (f->form.growth > 0)
            f->least[m] = m == 0 || f->powers[m] == unknown * f->form.size_degree;
        else if (f->powers[m] == unknown && !f->form.any_sign)
            f->least[m] = 1e-6 / f->norm[m];
    }
}

/* Asks that the row, times the coefficients, plus `constant` be at most `share` times b. The margin makes it
 * hold with room to spare in proportion to its terms, and so between the samples too. */
static mdl_status add_constraint(const fitter *f, mdl_program *program, const double *row, double constant,
                                 double share, double margin) {
    double columns[MAX_COLUMNS];
    columns[0] = share;
    for (uint32_t j = 0; j < f->count; j++) {
        constant += f->least[j] * row[j];
        columns[1 + j] = (-row[j] - margin * fabs(row[j])) / f->norm[j];
        if (f->form.any_sign)
            columns[1 + f->count + j] = (row[j] - margin * fabs(row[j])) / f->norm[j];
    }
    return mdl_program_add_row(program, columns, constant);
}

/* V must rise along the ray through a far sample, and go on doing so, which its top terms decide. */
static mdl_status demand_rise(const fitter *f, mdl_program *program, const mdl_sample_state *sample) {
    double slope[MAX_COLUMNS], top[MAX_COLUMNS];
    fill_row(f, sample, 0, -1, slope);
    for (uint32_t j = 0; j < f->count; j++) {
        const uint32_t degree = mdl_powers_degree(f->powers[monomial_of(f, j)]);
        top[j] = slope[j] * (degree == f->form.degree ? 1 : 1e-3);
        slope[j] *= degree;
    }
    const mdl_status status = add_constraint(f, program, slope, 0, 0, 0.01);
    return status ? status : add_constraint(f, program, top, 0, 0, 0.01);
}

/* x[0] is infinite if there is no solution. */
static mdl_status solve(const fitter *f, double margin, double *x) {
    const mdl_samples *samples = f->study->samples;
    mdl_pool scratch = mdl_pool_open(f->study->run);
    mdl_program program = {&scratch, .columns = 1 + f->count * (f->form.any_sign ? 2 : 1)};
    double row[MAX_COLUMNS];
    mdl_status status = MDL_OK;
    for (size_t s = 0; s < samples->count && !status; s++) {
        const bool far = samples->items[s].size > samples->far / 64;
        const double weight = fill_row(f, &samples->items[s], 1, -f->form.growth, row);
        status = f->form.growth > 0 ? add_constraint(f, &program, row, 0, 1, far ? margin : 0)
                                    : add_constraint(f, &program, row, weight, !far, far ? margin : 0);
        if (!status && far && f->form.any_sign)
            status = demand_rise(f, &program, &samples->items[s]);
    }
    for (uint32_t j = 0; j < program.columns; j++)
        row[j] = j ? 1e-5 : 1;
    bool solved = false;
    f->study->search_budget -= 20.0 * (double)program.entry_count;
    status = status ? status : mdl_program_solve(&program, row, &f->study->search_budget, x, &solved);
    x[0] = solved ? x[0] : INFINITY;
    mdl_pool_close(&scratch);
    return status;
}

static mdl_status store_phase(const fitter *f, const double *coefficients, const int64_t *values,
                              mdl_poly *stored) {
    mdl_stack *stack = &f->study->algebra.stack;
    const size_t mark = stack->used;
    double ones[MAX_MONOMIALS], features[MAX_COLUMNS] = {0}, sums[MAX_MONOMIALS];
    for (uint32_t m = 0; m < MAX_MONOMIALS; m++)
        ones[m] = 1;
    add_own_terms(f, values, ones, 1, features);
    memcpy(sums, coefficients, f->monomial_count * sizeof *sums);
    for (uint32_t j = f->monomial_count; j < f->count; j++)
        sums[monomial_of(f, j)] += features[j] * coefficients[j];
    mdl_poly poly = {0}, units[MDL_MAX_UNBOUNDED];
    stack->spent = false;
    for (uint32_t m = 0; m < f->monomial_count; m++)
        poly = mdl_poly_keep(stack, mark,
                             mdl_poly_add(stack, poly, mdl_span_of(1),
                                          mdl_poly_term(stack, f->powers[m], mdl_span_of(sums[m]))));
    list_units(f->study, f->form, units);
    poly = mdl_poly_middle(stack, mdl_poly_compose(stack, poly, units));
    mdl_monomial *terms = MDL_NEW(f->study->pool, poly.count, mdl_monomial);
    for (uint32_t k = 0; terms && k < poly.count; k++)
        terms[k] = poly.terms[k];
    *stored = (mdl_poly){terms, poly.count};
    stack->used = mark;
    return terms ? MDL_OK : MDL_LIMIT;
}

static mdl_status store_fit(const fitter *f, const double *x, mdl_fit *fit) {
    const mdl_cells *cells = &f->study->cells;
    double coefficients[MAX_COLUMNS];
    for (uint32_t j = 0; j < f->count; j++)
        coefficients[j] =
            f->least[j] + (x[1 + j] - (f->form.any_sign ? x[1 + f->count + j] : 0)) / f->norm[j];
    mdl_poly *phases = MDL_NEW(f->study->pool, cells->phases.count, mdl_poly);
    mdl_status status = phases ? MDL_OK : MDL_LIMIT;
    for (size_t k = 0; k < cells->count && !status; k++)
        if (!phases[cells->items[k].phase].terms)
            status = store_phase(f, coefficients, cells->items[k].low, &phases[cells->items[k].phase]);
    *fit = (mdl_fit){!status && !f->study->algebra.stack.spent, {phases, 0}, x[0], 1};
    for (uint32_t i = 0; i < f->study->size; i++)
        fit->volume *=
            f->unit[i] * pow(x[0], 1.0 / f->form.size_degree) * (f->centre[i] > 0 ? 2 : 1) / sqrt(i + 1);
    return status;
}

mdl_status mdl_fit_lyapunov(mdl_study *study, mdl_form form, mdl_fit *fit) {
    static const double margins[] = {0.05, 0.01, 1e-3, 1e-5};
    fitter f = {study, .form = form};
    double plain[MAX_COLUMNS], strict[MAX_COLUMNS];
    *fit = (mdl_fit){0};
    mdl_status status = mdl_find_samples(study);
    if (status || study->search_budget <= 0 || !list_monomials(&f))
        return status;
    choose_units(study, form, f.centre, f.unit);
    choose_features(&f);
    normalise(&f);
    status = solve(&f, 0, plain);
    if (status || isinf(plain[0]))
        return status;
    for (size_t k = 0; k < sizeof margins / sizeof *margins; k++) {
        status = solve(&f, margins[k], strict);
        if (status || strict[0] <= 1.5 * plain[0] + 1e-9)
            return status ? status : store_fit(&f, strict, fit);
    }
    return store_fit(&f, plain, fit);
}
