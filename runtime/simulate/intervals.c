/* Intervals, and the rows of measures. */
#include "simulate/intervals.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/rows.h"

/* -log(0.005): an outcome this many times likelier than 1 / trials is missed once in 200 runs. */
#define UNSEEN 5.3
/* For the rounding of long sums. */
#define ROUNDING_SHARE 1e-12

mdl_point mdl_interval(const mdl_experiment *e, const double *sums, double spread) {
    long double total = 0, squares = 0;
    for (size_t g = 0; g < MDL_GROUPS; g++)
        total += sums[g];
    const long double ratio = total / e->observations;
    for (size_t g = 0; g < MDL_GROUPS; g++) {
        const long double residual = sums[g] - ratio * e->groups[g].observations;
        squares += residual * residual;
    }
    const double deviation = (double)sqrtl(squares * MDL_GROUPS / (MDL_GROUPS - 1)) / e->observations;
    const double error =
        MDL_STUDENT * deviation + UNSEEN * spread / e->observations + ROUNDING_SHARE * fabs((double)ratio);
    return (mdl_point){.value = (double)ratio, .error = error, .at = NAN, .time = NAN};
}

mdl_point mdl_cell_interval(const mdl_experiment *e, size_t cell, double spread) {
    double sums[MDL_GROUPS];
    for (size_t g = 0; g < MDL_GROUPS; g++)
        sums[g] = e->groups[g].cells[cell];
    return mdl_interval(e, sums, spread);
}

mdl_extent mdl_observed_extent(const mdl_experiment *e, size_t extent) {
    mdl_extent all = {INFINITY, -INFINITY};
    for (size_t g = 0; g < MDL_GROUPS; g++) {
        all.low = fmin(all.low, e->groups[g].extents[extent].low);
        all.high = fmax(all.high, e->groups[g].extents[extent].high);
    }
    return all;
}

double mdl_spread_of(mdl_extent extent) {
    if (extent.high - extent.low > ROUNDING_SHARE * fabs(extent.high))
        return extent.high - extent.low;
    return isfinite(extent.high) && extent.high != 0 ? fabs(extent.high) : 1;
}

mdl_status mdl_add_points(mdl_experiment *e, const mdl_query *query, mdl_quantity quantity,
                          const mdl_point *points, size_t count, double least_scale) {
    mdl_run *run = e->simulation->run;
    double scale = least_scale;
    for (size_t i = 0; i < count; i++)
        if (isfinite(points[i].value))
            scale = fmax(scale, fabs(points[i].value));
    const double target = mdl_target(run, quantity) * scale;
    mdl_status status = MDL_OK;
    for (const mdl_point *point = points; point < points + count && !status; point++) {
        const bool wide = point->error != 0 && !(point->error <= target);
        if (wide && !point->trouble)
            e->shortfall = fmax(e->shortfall, isnan(point->error) ? INFINITY : point->error / target);
        const mdl_row row = {.query = query,
                             .quantity = quantity,
                             .has_at = !isnan(point->at),
                             .at = isnan(point->at) ? 0 : point->at,
                             .value = point->value,
                             .error = point->error,
                             .error_kind = MDL_STATISTICAL,
                             .method = "simulate",
                             .state = point->state,
                             .message = point->trouble ? point->trouble
                                        : wide         ? e->excuse
                                                       : NULL,
                             .missed = point->trouble != NULL,
                             .facts = {{isnan(point->time) ? NULL : "time", point->time}}};
        status = mdl_add_row(run, &row, scale);
    }
    return status;
}

mdl_status mdl_refuse_undecided(mdl_experiment *e, const mdl_query *query, const char *goal) {
    e->finished = true;
    return mdl_refuse_query(e->simulation->run, query,
                            "%.0f simulated paths had not reached %s after %s events each", e->undecided,
                            goal, mdl_count_text(e->longest_path).text);
}

/* E(X - c)^2 - (EX - c)^2, whose error is that of E[(X - c)^2 - 2 (EX - c) X]. */
static mdl_point variance_at(const mdl_experiment *e, const mdl_measure_sums *measure, size_t cell) {
    const double offset = mdl_cell_interval(e, cell, 0).value - measure->centre;
    double sums[MDL_GROUPS];
    for (size_t g = 0; g < MDL_GROUPS; g++) {
        const mdl_group *group = &e->groups[g];
        sums[g] = group->cells[cell + 1] -
                  2 * offset * (group->cells[cell] - measure->centre * group->observations);
    }
    mdl_point point = mdl_interval(e, sums, mdl_spread_of(mdl_observed_extent(e, measure->extent + 1)));
    point.value = fmax(point.value + offset * offset, 0);
    return point;
}

static mdl_point point_at(const mdl_experiment *e, const mdl_measure_sums *measure, mdl_quantity quantity,
                          size_t k) {
    const size_t cell = measure->cell + 2 * k;
    mdl_point point = quantity == MDL_MEAN
                          ? mdl_cell_interval(e, cell, mdl_spread_of(mdl_observed_extent(e, measure->extent)))
                          : variance_at(e, measure, cell);
    if (quantity == MDL_STDDEV) {
        const double root = sqrt(point.value);
        point.error =
            fmax(sqrt(point.value + point.error) - root, root - sqrt(fmax(point.value - point.error, 0)));
        point.value = root;
    }
    point.at = measure->times.count ? measure->times.values[k] : NAN;
    point.trouble = measure->trouble;
    return point;
}

/* Where values of both signs cancel, the target is relative to their size. */
static double size_of_terms(const mdl_experiment *e, const mdl_measure_sums *measure, size_t count) {
    const mdl_extent values = mdl_observed_extent(e, measure->extent + 2);
    double size = 0;
    for (size_t k = 0; k < count && values.low < 0 && values.high > 0; k++)
        size = fmax(size, sqrt(variance_at(e, measure, measure->cell + 2 * k).value));
    return size > 0 ? fmin(size / 2, fmin(-values.low, values.high)) : 0;
}

static mdl_status add_curve(mdl_pool *pool, mdl_experiment *e, const mdl_measure_sums *measure,
                            mdl_quantity quantity) {
    const size_t count = measure->times.count ? measure->times.count : 1;
    mdl_point *points = MDL_NEW(pool, count, mdl_point);
    if (!points)
        return MDL_LIMIT;
    for (size_t k = 0; k < count; k++)
        points[k] = point_at(e, measure, quantity, k);
    const mdl_formula *property = measure->query->formula;
    return mdl_add_points(e, measure->query,
                          property && property->operands->is_truth ? MDL_PROBABILITY : quantity, points,
                          count, quantity == MDL_MEAN ? size_of_terms(e, measure, count) : 0);
}

static double value_of(const uint64_t *key) {
    double value;
    memcpy(&value, &key[1], sizeof value);
    return value;
}

static int by_number_and_value(const void *left, const void *right) {
    const uint64_t *a = left, *b = right;
    return a[0] != b[0] ? (a[0] > b[0]) - (a[0] < b[0])
                        : (value_of(a) > value_of(b)) - (value_of(a) < value_of(b));
}

/* The store is good for its sorted keys alone. */
static mdl_status gather_keys(mdl_pool *pool, const mdl_experiment *e, uint64_t first, uint64_t count,
                              mdl_store *keys) {
    mdl_status status = mdl_store_open(pool, 2, keys);
    for (const mdl_group *group = e->groups; group < e->groups + MDL_GROUPS; group++)
        for (uint32_t i = 0, index; i < group->keys.count && !status; i++)
            if (group->keys.keys[2 * (size_t)i] - first < count)
                status = mdl_store_add(keys, group->keys.keys + 2 * (size_t)i, 1, &index);
    if (!status)
        qsort(keys->keys, keys->count, 2 * sizeof *keys->keys, by_number_and_value);
    return status;
}

static mdl_status add_distribution(mdl_pool *pool, mdl_experiment *e, const mdl_measure_sums *measure) {
    for (size_t g = 0; g < MDL_GROUPS; g++)
        if (e->groups[g].overflowed)
            return mdl_add_refusal(
                pool->run, measure->query, MDL_DISTRIBUTION, NAN,
                "the distributions have too many distinct values to simulate: group the values");
    mdl_store keys;
    if (gather_keys(pool, e, measure->number, measure->times.count ? measure->times.count : 1, &keys))
        return MDL_LIMIT;
    mdl_point *points = MDL_NEW(pool, keys.count, mdl_point);
    if (!points)
        return MDL_LIMIT;
    for (size_t i = 0; i < keys.count; i++) {
        const uint64_t *key = keys.keys + 2 * i;
        double sums[MDL_GROUPS];
        for (size_t g = 0; g < MDL_GROUPS; g++) {
            const uint32_t index = mdl_store_find(&e->groups[g].keys, key);
            sums[g] = index == MDL_NONE ? 0 : e->groups[g].amounts[index];
        }
        /* The share of a long path's time at a value spreads over some six standard deviations. */
        const double deviation = mdl_interval(e, sums, 0).error / MDL_STUDENT * sqrt(e->observations);
        points[i] =
            mdl_interval(e, sums, measure->times.count || deviation < 1e-6 ? 1 : fmin(6 * deviation, 1));
        points[i].at = value_of(key);
        points[i].time = measure->times.count ? measure->times.values[key[0] - measure->number] : NAN;
        points[i].trouble = measure->trouble;
    }
    return mdl_add_points(e, measure->query, MDL_DISTRIBUTION, points, keys.count, 0);
}

mdl_status mdl_add_measure_points(mdl_experiment *e, const mdl_measure_sums *measure) {
    const unsigned wanted = measure->query->estimators ? measure->query->estimators : MDL_WANT_MEAN;
    mdl_pool pool = mdl_pool_open(e->simulation->run);
    mdl_status status = wanted & MDL_WANT_MEAN ? add_curve(&pool, e, measure, MDL_MEAN) : MDL_OK;
    if (!status && wanted & MDL_WANT_VARIANCE)
        status = add_curve(&pool, e, measure, MDL_VARIANCE);
    if (!status && wanted & MDL_WANT_STDDEV)
        status = add_curve(&pool, e, measure, MDL_STDDEV);
    if (!status && wanted & MDL_WANT_DISTRIBUTION)
        status = add_distribution(&pool, e, measure);
    mdl_pool_close(&pool);
    return status;
}
