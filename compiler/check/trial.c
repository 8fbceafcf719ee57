/* The runtime's own checks of distributions and times, run on the numbers that are known at compile time. */
#include <math.h>

#include "compiler/check/checker.h"
#include "core/query.h"
#include "distribution/check.h"

/* A trial is a courtesy: past this many operations in all, checks are left to the solver, which is far
 * faster. */
enum { MOST_TRIAL_OPERATIONS = 100000000 };

typedef struct density {
    unit *unit;
    const function *formula;
    const double *parameters;
    uint64_t last_operation;
} density;

static double interpret(const void *closure, double x) {
    const density *d = closure;
    return d->unit->operations > d->last_operation ? NAN
                                                   : evaluate_call(d->unit, d->formula, x, d->parameters);
}

static bool constant_term(unit *u, const expr *e, const double *parameters, mdl_term *term) {
    mdl_fault fault;
    const expr *value = !e || is_literal(e) ? e : evaluate(u, e, parameters, NULL, &fault);
    if (value)
        *term = (mdl_term){.site = e->site, .constant = literal_value(value)};
    return value || !e;
}

static const mdl_term *constant_terms(unit *u, const expr_list *list, const double *parameters) {
    mdl_term *terms = NEW(u, list->count, mdl_term);
    for (uint32_t i = 0; i < list->count; i++)
        if (!constant_term(u, list->items[i], parameters, &terms[i]))
            return NULL;
    return terms;
}

static bool fill_law(unit *u, const law *l, const double *parameters, uint64_t last_operation,
                     mdl_law *into) {
    mdl_law *parts = NEW(u, l->parts.count, mdl_law);
    *into = (mdl_law){.kind = l->kind,
                      .site = l->site,
                      .arguments = constant_terms(u, &l->arguments, parameters),
                      .argument_count = l->arguments.count,
                      .parts = parts,
                      .part_count = l->parts.count,
                      .samples = l->samples,
                      .sample_count = l->sample_count};
    if (l->kind == MDL_LAW_DENSITY) {
        density *closure = NEW(u, 1, density);
        *closure = (density){u, l->formula, parameters, last_operation};
        into->interpret = interpret;
        into->closure = closure;
    }
    for (uint32_t i = 0; i < l->parts.count; i++)
        if (!fill_law(u, l->parts.items[i], parameters, last_operation, &parts[i]))
            return false;
    return into->arguments;
}

const mdl_law *constant_law(unit *u, const law *l, const double *parameters) {
    mdl_law *made = NEW(u, 1, mdl_law);
    return fill_law(u, l, parameters, UINT64_MAX, made) ? made : NULL;
}

static bool gave_up(const checker *c) {
    return c->unit->operations > MOST_TRIAL_OPERATIONS;
}

/* The solver will repeat anything short of an error. */
static void pass_on(void *listener, mdl_severity severity, mdl_site site, const char *text) {
    const checker *c = listener;
    if (severity == MDL_ERROR && !gave_up(c))
        error_at(c->unit, site, "%s", text);
}

static void open_trial(checker *c, mdl_run *run) {
    const mdl_options options = {.on_message = pass_on, .listener = c, .threads = 1, .max_memory = 1U << 30};
    if (mdl_run_open(run, NULL, &options))
        out_of_memory();
}

void try_law(checker *c, const law *l, bool whole_numbers) {
    mdl_law known;
    if (gave_up(c) || !fill_law(c->unit, l, c->parameter_values.items, MOST_TRIAL_OPERATIONS, &known))
        return;
    mdl_run run;
    open_trial(c, &run);
    mdl_law_check(&run, &known, whole_numbers);
    mdl_run_close(&run);
}

void try_query(checker *c, const query *q) {
    unit *u = c->unit;
    const double *parameters = c->parameter_values.items;
    mdl_query known = {.kind = q->kind,
                       .name = q->name,
                       .site = q->site,
                       .times = constant_terms(u, &q->times, parameters),
                       .time_count = q->times.count,
                       .quantiles = constant_terms(u, &q->quantiles, parameters),
                       .quantile_count = q->quantiles.count};
    const expr *const given[] = {q->t_start, q->t_stop, q->t_step, q->within, q->upto, q->bound};
    mdl_term *const terms[] = {&known.t_start, &known.t_stop, &known.t_step,
                               &known.within,  &known.upto,   &known.bound};
    bool complete = known.times && known.quantiles;
    for (size_t i = 0; i < COUNT_OF(given); i++)
        complete &= constant_term(u, given[i], parameters, terms[i]);
    if (!complete)
        return;
    mdl_run run;
    open_trial(c, &run);
    mdl_pool pool = mdl_pool_open(&run);
    mdl_numbers times, levels;
    double bound = NAN;
    if (!mdl_query_times(&pool, &known, &times) && !mdl_query_levels(&pool, &known, &levels) && q->bound)
        mdl_query_bound(&run, &known, &bound);
    c->work += times.count;
    mdl_pool_close(&pool);
    mdl_run_close(&run);
}
