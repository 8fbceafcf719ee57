/* The error of elimination has three parts.
 *
 * Rounding: factors.rounding holds whatever the chain. One step of refinement on an exact residual r leaves
 * just rounding * A^-1 |r|, which is far less unless the chain is very stiff.
 *
 * Underflow: each row of the scaled matrix, and of b, loses at most LOST. That moves x by at most
 * LOST * (|x| + 1) * A^-1 1. If this matters, wide numbers take over.
 *
 * The rates: mdl_rate_effect, or rate_error times A^-1 of the flows, whichever is less.
 */
#include "linear/direct.h"

#include <string.h>

#include "linear/arithmetic.h"

#define LOST 0x1p-975

typedef struct attempt {
    mdl_direct *direct;
    mdl_task *task;
    double *b, *x, *error; /* for each member */
    double *range_error;   /* the part of the error that is due to underflow */
    double *work[3];
    double unit; /* the entry of the pinned state */
} attempt;

mdl_status mdl_direct_plan(mdl_pool *pool, const mdl_part *part, uint32_t pinned, mdl_direct *direct) {
    *direct = (mdl_direct){.pool = pool, .part = *part, .pinned = pinned, .better_pin = MDL_NONE};
    if (pinned != MDL_NONE) {
        bool *inside = MDL_NEW(pool, part->rates->size, bool);
        if (!inside)
            return MDL_LIMIT;
        for (uint32_t i = 0; i < part->size; i++)
            inside[mdl_part_state(part, i)] = mdl_part_state(part, i) != pinned;
        const mdl_status status = mdl_part_in_blocks(pool, part->rates, inside, &direct->part);
        if (status)
            return status;
        mdl_release(pool, inside);
    }
    return mdl_find_order(pool, &direct->part, &direct->order);
}

double mdl_direct_cost(const mdl_direct *direct) {
    const mdl_order *order = &direct->order;
    /* The largest front and the stack beside it are taken to be three times a dense block of these
     * operations. */
    const double bytes =
        18 * order->fill + 24 * pow(3 * order->operations, 2.0 / 3) + 200.0 * direct->part.size;
    if (!direct->factors.part && !(bytes < (double)mdl_memory_left(direct->pool->run)))
        return INFINITY;
    return (direct->factors.part ? 0 : 0.12 * order->operations + 15 * order->fill) + 10 * order->fill;
}

static void load_b(const attempt *a) {
    const mdl_part *part = &a->direct->part;
    const uint32_t pinned = a->direct->pinned;
    if (pinned == MDL_NONE)
        for (uint32_t i = 0; i < part->size; i++)
            a->b[i] = a->task->b[mdl_part_state(part, i)] * a->task->b_scale;
    else
        for (size_t arc = part->rates->start[pinned]; arc < part->rates->start[pinned + 1]; arc++)
            a->b[mdl_part_target(part, arc)] = mdl_rate(part->rates, arc);
}

/* The size of a solution, as the scaled matrix sees it. */
static double scaled_norm(const attempt *a, const double *x) {
    double norm = 0;
    for (uint32_t i = 0; i < a->direct->part.size; i++) {
        if (!isfinite(x[i]))
            return INFINITY;
        norm =
            a->task->side == MDL_TOTALS ? mdl_larger(x[i], norm) : norm + x[i] / a->direct->factors.scale[i];
    }
    return norm;
}

static mdl_status find_spread(const attempt *a) {
    mdl_direct *direct = a->direct;
    const mdl_side side = a->task->side;
    if (direct->spread[side])
        return MDL_OK;
    double *spread = direct->spread[side] = MDL_NEW(direct->pool, direct->part.size, double);
    if (!spread)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < direct->part.size; i++)
        spread[i] = side == MDL_TOTALS ? 1 / direct->factors.scale[i] : 1;
    mdl_substitute(&direct->factors, side, spread);
    return MDL_OK;
}

/* Leaves b - A x in work[0], a bound on its error in work[1], and the sum of its terms' sizes in work[2]. */
static void find_residual(const attempt *a) {
    const mdl_part *part = &a->direct->part;
    double *high = a->work[0], *low = a->work[1], *size = a->work[2], *terms = a->range_error;
    for (uint32_t i = 0; i < part->size; i++) {
        high[i] = size[i] = a->b[i];
        low[i] = 0;
        terms[i] = 2;
    }
    const unsigned mode = mdl_flush_begin();
    for (uint32_t i = 0; i < part->size; i++)
        for (size_t arc = mdl_part_first_arc(part, i), end = mdl_part_end_arc(part, i); arc < end; arc++) {
            const double rate = mdl_rate(part->rates, arc);
            mdl_add_product(&high[i], &low[i], -rate, a->x[i]);
            size[i] += rate * a->x[i];
            terms[i] += 2;
            const uint32_t j = mdl_part_target(part, arc), row = a->task->side == MDL_TOTALS ? i : j;
            if (j < part->size) {
                const double source = a->x[row == i ? j : i];
                mdl_add_product(&high[row], &low[row], rate, source);
                size[row] += rate * source;
                terms[row] += 2;
            }
        }
    for (uint32_t i = 0; i < part->size; i++) {
        high[i] += low[i];
        low[i] = MDL_ROUNDING * (fabs(high[i]) + terms[i] * terms[i] * MDL_ROUNDING * size[i]) +
                 terms[i] * 0x1p-1019 * (1 + 1 / a->direct->factors.scale[i]);
    }
    mdl_flush_end(mode);
}

static void refine(const attempt *a, double lost) {
    const mdl_factors *factors = &a->direct->factors;
    const double *spread = a->direct->spread[a->task->side], rounding = factors->rounding;
    double *step = a->work[0], *doubt = a->work[1];
    find_residual(a);
    for (uint32_t i = 0; i < factors->part->size; i++)
        doubt[i] = fabs(step[i]) + doubt[i] / rounding;
    mdl_substitute(factors, a->task->side, step);
    mdl_substitute(factors, a->task->side, doubt);
    const double lost_too = 2 * LOST * (scaled_norm(a, doubt) + 1), slack = rounding * (1 + 4 * rounding);
    for (uint32_t i = 0; i < factors->part->size; i++) {
        const double refined =
            MDL_ROUNDING * fabs(a->x[i] + step[i]) + slack * doubt[i] + lost_too * spread[i];
        a->range_error[i] = lost * spread[i] + 0x1p-1021;
        a->error[i] = slack * a->x[i] + a->range_error[i];
        if (refined < a->error[i]) {
            a->x[i] = mdl_larger(a->x[i] + step[i], 0);
            a->error[i] = refined + 0x1p-1021;
        }
    }
}

/* `flows` is A^-1 of the flows, or NULL. */
static void add_rate_error(const attempt *a, const double *flows) {
    const mdl_part *part = &a->direct->part;
    const double effect = mdl_rate_effect(part), factor = 1.01 * part->rates->rate_error * (1 + effect);
    for (uint32_t i = 0; effect > 0 && i < part->size; i++) {
        const double bound = effect * (a->x[i] + a->error[i]);
        a->error[i] += flows ? mdl_smaller(factor * flows[i] + a->range_error[i], bound) : bound;
    }
}

static uint32_t largest_state(const attempt *a) {
    uint32_t largest = 0;
    for (uint32_t i = 0; i < a->direct->part.size; i++)
        if (a->x[i] > a->x[largest] || isnan(a->x[largest]))
            largest = i;
    return mdl_part_state(&a->direct->part, largest);
}

static mdl_status solve_in_doubles(attempt *a, bool *in_range) {
    mdl_direct *direct = a->direct;
    mdl_status status =
        direct->order.fronts ? MDL_OK : mdl_find_fronts(direct->pool, &direct->part, &direct->order);
    if (!status && !direct->factors.part)
        status = mdl_factorise(direct->pool, &direct->part, &direct->order, &direct->factors);
    if (!status && direct->factors.vanished != MDL_NONE)
        direct->better_pin = mdl_part_state(&direct->part, direct->factors.vanished);
    if (status || direct->factors.vanished != MDL_NONE || (status = find_spread(a)))
        return status;
    memcpy(a->x, a->b, direct->part.size * sizeof *a->x);
    mdl_substitute(&direct->factors, a->task->side, a->x);
    direct->better_pin = largest_state(a);
    const double norm = scaled_norm(a, a->x);
    *in_range = norm < 0x1p900 && LOST * scaled_norm(a, direct->spread[a->task->side]) < 0.125 &&
                direct->factors.rounding < 1e-3;
    if (!*in_range)
        return MDL_OK;
    refine(a, 2 * LOST * (norm + 1));
    const bool rates_matter = mdl_rate_effect(&direct->part) > mdl_smaller(a->task->tolerance / 64, 1e-10);
    if (rates_matter)
        mdl_substitute(&direct->factors, a->task->side, a->work[2]);
    add_rate_error(a, rates_matter ? a->work[2] : NULL);
    return MDL_OK;
}

static bool wide_is_affordable(const mdl_direct *direct, double spare) {
    const double bytes = 3.0 * MDL_WIDE_ENTRY_BYTES * (direct->order.fill + 2.0 * direct->part.size);
    return direct->wide.part ||
           (8 * direct->order.operations <= spare && bytes < (double)mdl_memory_left(direct->pool->run));
}

static mdl_status solve_in_wide_numbers(attempt *a) {
    mdl_direct *direct = a->direct;
    mdl_say(direct->pool->run, MDL_DETAIL, 0,
            "gth: eliminating again in wide numbers, as doubles do not suffice");
    if (!direct->wide.part && mdl_wide_factorise(direct->pool, &direct->part, &direct->order, &direct->wide))
        return MDL_LIMIT;
    memcpy(a->x, a->b, direct->part.size * sizeof *a->x);
    mdl_wide_substitute(&direct->wide, a->task->side, a->x, a->task->stationary ? &a->unit : NULL);
    for (uint32_t i = 0; i < direct->part.size; i++) {
        a->range_error[i] = 0x1p-1021;
        a->error[i] = direct->wide.rounding * a->x[i] + a->range_error[i];
    }
    add_rate_error(a, NULL);
    return MDL_OK;
}

/* With a finite `likely`, relative errors are cut to that, as estimates. */
static bool submit(const attempt *a, double likely) {
    const mdl_direct *direct = a->direct;
    mdl_solution *solution = a->task->solution;
    for (uint32_t i = 0; i < direct->part.size; i++) {
        const uint32_t state = mdl_part_state(&direct->part, i);
        solution->value[state] = a->x[i];
        solution->error[state] = mdl_smaller(likely * a->x[i] + a->range_error[i], a->error[i]);
    }
    if (direct->pinned != MDL_NONE) {
        solution->value[direct->pinned] = a->unit;
        solution->error[direct->pinned] = 0x1p-1021;
    }
    solution->kind = isfinite(likely) ? MDL_ESTIMATE : MDL_BOUND;
    solution->method = "gth";
    return a->task->judge(a->task) <= 1;
}

static bool estimate_suffices(const attempt *a, const mdl_profile *profile) {
    const mdl_part *part = &a->direct->part;
    if (a->direct->pool->run->options.certify)
        return false;
    return submit(a,
                  (2 * part->rates->rate_error + 16 * MDL_ROUNDING) * mdl_rows_that_matter(part, profile)) ||
           submit(a, INFINITY);
}

static double worst_ratio(const attempt *a, const double *error) {
    double largest = 0, worst = 0;
    for (uint32_t i = 0; i < a->direct->part.size; i++)
        largest = mdl_larger(a->x[i], largest);
    for (uint32_t i = 0; i < a->direct->part.size; i++)
        worst = mdl_larger(error[i] / (a->x[i] + MDL_TINY_ENTRY * largest), worst);
    return worst;
}

static mdl_status solve(attempt *a, const mdl_profile *profile, double spare, mdl_ending *ending) {
    enum { MOMENT = 300000000 }; /* a bound is worth this many nanoseconds more than an estimate */
    bool in_range = false;
    mdl_status status = solve_in_doubles(a, &in_range);
    if (status)
        return status;
    *ending = MDL_MET;
    if (in_range &&
        (submit(a, INFINITY) || (!wide_is_affordable(a->direct, MOMENT) && estimate_suffices(a, profile))))
        return MDL_OK;
    const double floor = 4 * MDL_ROUNDING + mdl_rate_effect(&a->direct->part);
    if ((!in_range || worst_ratio(a, a->error) > 2 * floor) && wide_is_affordable(a->direct, spare)) {
        if ((status = solve_in_wide_numbers(a)) || submit(a, INFINITY))
            return status;
        in_range = true;
    }
    if (!in_range || !estimate_suffices(a, profile))
        *ending = in_range && worst_ratio(a, a->range_error) < a->task->tolerance ? MDL_AT_BEST : MDL_GAVE_UP;
    return MDL_OK;
}

mdl_status mdl_direct_solve(mdl_direct *direct, mdl_task *task, const mdl_profile *profile, double spare,
                            mdl_ending *ending) {
    mdl_pool scratch = mdl_pool_open(direct->pool->run);
    const size_t size = direct->part.size;
    double *room = MDL_NEW(&scratch, 7 * size, double);
    if (!room)
        return MDL_LIMIT;
    attempt a = {.direct = direct,
                 .task = task,
                 .b = room,
                 .x = room + size,
                 .error = room + 2 * size,
                 .range_error = room + 3 * size,
                 .work = {room + 4 * size, room + 5 * size, room + 6 * size},
                 .unit = 1};
    load_b(&a);
    const mdl_status status = solve(&a, profile, spare, ending);
    mdl_pool_close(&scratch);
    return status;
}
