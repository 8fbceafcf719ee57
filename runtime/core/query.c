/* Times, levels and bounds: evaluated, checked and put in order. */
#include "core/query.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/fault.h"

mdl_status mdl_number(mdl_run *run, const mdl_term *term, double *value) {
    mdl_frame frame = {.model = run->model, .parameters = run->parameters, .fault.transition = MDL_NONE};
    *value = mdl_term_value(&frame, term, NULL);
    if (frame.fault.kind) {
        char what[MDL_FAULT_TEXT];
        mdl_fault_text(&frame.fault, NULL, what, sizeof what);
        return mdl_fail(run, MDL_BAD_MODEL, frame.fault.site ? frame.fault.site : term->site, "%s", what);
    }
    if (!isfinite(*value))
        return mdl_fail(run, MDL_BAD_MODEL, term->site, "this must be a finite number, but it is %g", *value);
    return MDL_OK;
}

static mdl_status read_time(mdl_run *run, const mdl_term *term, double *time) {
    const mdl_status status = mdl_number(run, term, time);
    if (!status && *time < 0)
        return mdl_fail(run, MDL_BAD_MODEL, term->site, "a time cannot be negative, but this is %g", *time);
    *time = fabs(*time);
    return status;
}

static mdl_status read_level(mdl_run *run, const mdl_term *term, double *level) {
    const mdl_status status = mdl_number(run, term, level);
    if (!status && !(*level > 0 && *level < 1))
        return mdl_fail(run, MDL_BAD_MODEL, term->site,
                        "the level of a quantile lies strictly between 0 and 1, but this is %g", *level);
    return status;
}

static int ascending(const void *left, const void *right) {
    const double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

void mdl_sort_numbers(double *values, size_t count) {
    qsort(values, count, sizeof *values, ascending);
}

static void drop_repeats(mdl_numbers *numbers) {
    mdl_sort_numbers(numbers->values, numbers->count);
    size_t kept = 0;
    for (size_t i = 0; i < numbers->count; i++)
        if (!kept || numbers->values[i] != numbers->values[kept - 1])
            numbers->values[kept++] = numbers->values[i];
    numbers->count = kept;
}

static mdl_status read_list(mdl_pool *pool, const mdl_term *terms, size_t count,
                            mdl_status (*read)(mdl_run *, const mdl_term *, double *), mdl_numbers *numbers) {
    *numbers = (mdl_numbers){MDL_NEW(pool, count, double), 0};
    mdl_status status = numbers->values ? MDL_OK : MDL_LIMIT;
    for (size_t i = 0; i < count && !status; i++)
        status = read(pool->run, &terms[i], &numbers->values[numbers->count++]);
    if (!status)
        drop_repeats(numbers);
    return status;
}

double mdl_as_written(double value) {
    char digits[32];
    snprintf(digits, sizeof digits, "%.15g", value);
    return strtod(digits, NULL);
}

static mdl_status fill_grid(mdl_pool *pool, double start, double stop, double step, mdl_numbers *times) {
    const size_t before_stop = (size_t)ceil((stop - start) / step - 1e-9);
    *times = (mdl_numbers){MDL_NEW(pool, before_stop + 1, double), before_stop + 1};
    if (!times->values)
        return MDL_LIMIT;
    for (size_t i = 0; i < before_stop; i++)
        times->values[i] = i ? mdl_as_written(start + (double)i * step) : start;
    times->values[before_stop] = stop;
    drop_repeats(times);
    return MDL_OK;
}

static mdl_status read_grid(mdl_pool *pool, const mdl_query *query, mdl_numbers *times) {
    mdl_run *run = pool->run;
    double start = 0, stop = 0, step = 0;
    mdl_status status = read_time(run, &query->t_start, &start);
    if (!status)
        status = read_time(run, &query->t_stop, &stop);
    if (!status)
        status = mdl_number(run, &query->t_step, &step);
    if (status)
        return status;
    if (stop < start)
        return mdl_fail(run, MDL_BAD_MODEL, query->t_stop.site,
                        "\\t_stop is %g, which is before \\t_start at %g", stop, start);
    if (stop == start)
        return fill_grid(pool, start, stop, 1, times);
    if (!query->t_step.site)
        step = (stop - start) / 100;
    if (step <= 0)
        return mdl_fail(run, MDL_BAD_MODEL, query->t_step.site, "\\t_step must be positive, but it is %g",
                        step);
    if ((stop - start) / step > MDL_MAX_TIMES)
        return mdl_fail(run, MDL_BAD_MODEL, query->t_step.site,
                        "this grid has %.3g times, and at most %d are allowed\nuse a larger \\t_step",
                        (stop - start) / step, MDL_MAX_TIMES);
    return fill_grid(pool, start, stop, step, times);
}

mdl_status mdl_query_times(mdl_pool *pool, const mdl_query *query, mdl_numbers *times) {
    *times = (mdl_numbers){0};
    if (query->time_count)
        return read_list(pool, query->times, query->time_count, read_time, times);
    if (query->t_stop.site)
        return read_grid(pool, query, times);
    const mdl_term *single = query->within.site ? &query->within : &query->upto;
    return read_list(pool, single, single->site ? 1 : 0, read_time, times);
}

mdl_status mdl_query_levels(mdl_pool *pool, const mdl_query *query, mdl_numbers *levels) {
    return read_list(pool, query->quantiles, query->quantile_count, read_level, levels);
}

mdl_status mdl_query_bound(mdl_run *run, const mdl_query *query, double *bound) {
    const mdl_status status = mdl_number(run, &query->bound, bound);
    if (!status && (*bound < 0 || *bound > 1))
        return mdl_fail(run, MDL_BAD_MODEL, query->bound.site,
                        "a bound on a probability is from 0 to 1, but this is %g", *bound);
    return status;
}

int mdl_decide(mdl_comparison comparison, double bound, double low, double high) {
    if (!(low <= high))
        return -1;
    low = fmax(low, 0);
    high = fmin(high, 1);
    switch (comparison) {
    case MDL_AT_LEAST: return low >= bound ? 1 : high < bound ? 0 : -1;
    case MDL_ABOVE: return low > bound ? 1 : high <= bound ? 0 : -1;
    case MDL_AT_MOST: return high <= bound ? 1 : low > bound ? 0 : -1;
    case MDL_BELOW: return high < bound ? 1 : low >= bound ? 0 : -1;
    }
    return -1;
}

bool mdl_names_time(const mdl_query *query) {
    return query->time_count || query->t_stop.site || query->upto.site || query->within.site;
}

bool mdl_is_long_run(const mdl_query *query) {
    return mdl_is_measure(query) && !mdl_names_time(query) && !query->until.site;
}
