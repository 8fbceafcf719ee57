/* From residuals to a bound on the error.
 *
 * A^-1 has no negative entry. So if a witness v has A v >= w for the flows w = D x, and the residual of x is
 * within imbalance * w, then x is within imbalance * v of the solution. v / x is the number of steps that the
 * chain takes to forget: whatever makes it slow, be it rates, a bottleneck or a well, makes v large or keeps
 * it from being found.
 *
 * A stationary vector is compared with the multiple of the true one that agrees with it at one pinned state,
 * and the inequalities are needed at the other states only. There v is free by a multiple of the true vector,
 * which the bound takes off again: that is the offset.
 */
#include "linear/iteration.h"

#include <string.h>

#include "linear/arithmetic.h"
#include "linear/recall.h"

/* Added to the entries, in units of the largest b / D, so that every flow is positive. */
#define FLOOR 1e-250

void mdl_iteration_round(mdl_iteration *it) {
    if (it->x.low)
        memset(it->x.low, 0, it->equation->slices.length * sizeof *it->x.low);
    it->imbalance += 4 * MDL_ROUNDING * (1 + it->imbalance);
}

/* Most chains never need more than a double for x. */
static mdl_status add_low_half(mdl_iteration *it) {
    it->x.low = it->x.low ? it->x.low : mdl_equation_vector(&it->pool, it->equation);
    return it->x.low ? MDL_OK : MDL_LIMIT;
}

static mdl_status start(mdl_iteration *it) {
    const mdl_equation *equation = it->equation;
    const mdl_task *task = it->task;
    uint32_t busy = MDL_NONE;
    double *b = task->stationary ? NULL : mdl_equation_vector(&it->pool, equation), unit = task->stationary;
    const bool recalled = !it->started && mdl_recall_solution(it);
    it->started = true;
    if (task->stationary
            ? !recalled && mdl_find_busy_state(it->pool.run, equation->part, MDL_LONG_WALK, &busy)
            : !b)
        return MDL_LIMIT;
    /* From below: an entry that is far too small recovers at once, and one that is far too large does not. */
    for (uint32_t p = 0; p < equation->slices.size; p++) {
        const uint32_t state = mdl_equation_state(equation, p);
        it->x.high[p] = recalled ? it->x.high[p] : state == busy;

        if (b) {
            b[p] = task->b[state] * task->b_scale;
            unit = mdl_larger(b[p] / equation->diagonal[p], unit);
        }
    }
    mdl_iteration_round(it);
    mdl_release(&it->pool, (void *)it->x.b);
    it->x.b = b;
    it->x.floor = mdl_larger(FLOOR * unit, 1e-290);
    it->proved = false;
    mdl_pool_close(&it->hierarchy.pool);
    it->hierarchy.levels = NULL;
    return MDL_OK;
}

mdl_status mdl_iteration_open(mdl_run *run, mdl_task *task, const mdl_profile *profile,
                              const mdl_equation *equation, mdl_iteration *it) {
    *it = (mdl_iteration){.pool = mdl_pool_open(run), .task = task, .profile = profile, .equation = equation};
    it->hierarchy.pool = mdl_pool_open(run);
    it->imbalance = INFINITY;
    it->x.pinned = MDL_NONE;
    it->x.scale = it->x.high = mdl_equation_vector(&it->pool, equation);

    it->witness = mdl_equation_vector(&it->pool, equation);
    return it->x.high && it->witness ? MDL_OK : MDL_LIMIT;
}

void mdl_iteration_close(mdl_iteration *it) {
    mdl_pool_close(&it->hierarchy.pool);
    mdl_pool_close(&it->pool);
}

static double flow_at(const mdl_iteration *it, uint32_t p) {
    return it->equation->diagonal[p] * (it->x.high[p] + it->x.floor);
}

/* Where b is positive throughout, A x is nearly b, and a multiple of x is a witness. */
static mdl_status witness_from_x(mdl_iteration *it) {
    for (int round = 0; it->x.b && round < 2; round++) {
        double steps = 0;
        for (uint32_t p = 0; p < it->equation->slices.size; p++)
            steps = mdl_larger(flow_at(it, p) / it->x.b[p], steps);
        if (!(steps < 1e8))
            return MDL_OK;
        if (it->imbalance * steps < 0.5) {
            memcpy(it->witness, it->x.high, it->equation->slices.length * sizeof *it->witness);
            it->margin = 1.001 * steps / (1 - it->imbalance * steps);
            it->proved = true;
            return MDL_OK;
        }
        const mdl_status status = round ? MDL_OK : mdl_converge(it, &it->x, 0.01 / steps, &it->imbalance);
        if (status)
            return status;
    }
    return MDL_OK;
}

/* At the busiest state, which takes in all that the flows put out. */
static void pin(mdl_iteration *it, mdl_iterate *v) {
    double total = 0, lost = 0;
    it->pinned = 0;
    for (uint32_t p = 0; p < it->equation->slices.size; p++) {
        mdl_add_exactly(&total, &lost, flow_at(it, p));
        it->pinned = flow_at(it, p) > flow_at(it, it->pinned) ? p : it->pinned;
    }
    mdl_recall_witness(it);
    v->pinned = it->pinned;
    v->at_pinned = (flow_at(it, v->pinned) - total) - lost;
}

static mdl_status find_witness(mdl_iteration *it) {
    const size_t bytes = it->equation->slices.length * sizeof(double);
    mdl_iteration_round(it); /* the witness borrows the low half */
    mdl_iterate v = {.high = memset(it->witness, 0, bytes),
                     .low = it->x.low,
                     .scale = it->x.high,
                     .floor = it->x.floor,
                     .of_flows = true,
                     .pinned = MDL_NONE};
    if (it->task->stationary)
        pin(it, &v);
    double imbalance;
    const mdl_status status = mdl_converge(it, &v, 0.4, &imbalance);
    mdl_iteration_round(it);
    it->proved = imbalance < 0.99;
    it->margin = 1.001 / (1 - imbalance);
    return status;
}

static double offset(const mdl_iteration *it) {
    return it->task->stationary ? fabs(it->witness[it->pinned]) / it->x.high[it->pinned] : 0;
}

/* The greatest ratio of A^-1 w to an entry that is not negligible. */
static double amplification(const mdl_iteration *it) {
    const double negligible = it->x.floor * (MDL_TINY_ENTRY / FLOOR);
    double worst = 0;
    for (uint32_t p = 0; p < it->equation->slices.size; p++)
        worst = mdl_larger(fabs(it->witness[p]) / (it->x.high[p] + negligible), worst);
    return it->margin * (worst + offset(it));
}

/* `rate_effect` is that of mdl_rate_effect, or an estimate. Wrong rates also act as a residual, which may be
 * less. */
static double submit(const mdl_iteration *it, double rate_effect, mdl_error_kind kind) {
    const mdl_equation *equation = it->equation;
    mdl_solution *solution = it->task->solution;
    const double shift = it->proved ? offset(it) : 0, spare = 1 - it->imbalance * it->margin * shift;
    const double as_residual =
        2.01 * equation->part->rates->rate_error * (1 + it->imbalance) * (1 + rate_effect);
    for (uint32_t p = 0; p < equation->slices.size; p++) {
        const double x = it->x.high[p], reach = it->margin * (fabs(it->witness[p]) + shift * x) / spare;
        const double own = it->imbalance * reach + MDL_ROUNDING * x;
        const double error = own + mdl_smaller(as_residual * reach, rate_effect * (x + own));
        const uint32_t state = mdl_equation_state(equation, p);
        solution->value[state] = isfinite(x) ? x : 0;
        solution->error[state] = it->proved && spare > 0 && error >= 0 ? error : INFINITY;
    }
    solution->kind = kind;
    solution->method = mdl_linear_method_name(it->method);
    return it->task->judge(it->task);
}

static mdl_status prove(mdl_iteration *it) {
    const double rough = 1e-4;
    mdl_status status = mdl_converge(it, &it->x, rough, &it->imbalance);
    if (status || !(it->imbalance <= rough) || (status = witness_from_x(it)) || it->proved)
        return status;
    return find_witness(it);
}

/* After the iteration has done its part. */
static mdl_ending last_resort(const mdl_iteration *it) {
    const mdl_part *part = it->equation->part;
    if (it->pool.run->options.certify || part->rates->rate_error == 0)
        return MDL_AT_BEST;
    if (submit(it, 2 * part->rates->rate_error * mdl_rows_that_matter(part, it->profile), MDL_ESTIMATE) <= 1)
        return MDL_MET;
    submit(it, mdl_rate_effect(part), MDL_BOUND);
    return MDL_AT_BEST;
}

mdl_status mdl_iteration_begin(mdl_iteration *it, mdl_method method, double budget) {
    it->method = method;
    it->budget = budget;
    it->spent = 0;
    it->both_ways = method != MDL_METHOD_SWEEPS;
    /* A method that went astray leaves nothing worth keeping. */
    mdl_status status = it->imbalance < 10 ? MDL_OK : start(it);
    if (!status && method != MDL_METHOD_SWEEPS)
        status = add_low_half(it);
    return status || method != MDL_METHOD_AGGREGATION ? status : mdl_iteration_group(it);
}

mdl_status mdl_iteration_solve(mdl_iteration *it, mdl_ending *ending) {
    *ending = MDL_GAVE_UP;
    mdl_status status = MDL_OK;
    double tolerance = it->task->tolerance / 3, before = INFINITY;
    for (int round = 0; !status && round < 12; round++) {
        if (!it->proved && ((status = prove(it)) || !it->proved))
            break;
        const double margin = it->margin, target = tolerance / amplification(it);
        if ((target < 1e-14 && (status = add_low_half(it))) ||
            (status = mdl_converge(it, &it->x, target, &it->imbalance)))
            break;
        /* If x has moved far, its old flows are a poor measure. */
        it->proved = it->proved && it->margin < 16 * margin;
        if (!it->proved)
            continue;
        const double shortfall = submit(it, mdl_rate_effect(it->equation->part), MDL_BOUND);
        const double reached = it->imbalance * amplification(it);
        if (shortfall <= 1 ||
            (it->imbalance <= target && (reached < MDL_ROUNDING || shortfall > 0.9 * before)))
            *ending = shortfall <= 1 ? MDL_MET : last_resort(it);
        if (*ending != MDL_GAVE_UP || !(it->imbalance <= target))
            return MDL_OK;
        tolerance = mdl_larger(reached / mdl_smaller(4 * shortfall, 1e4), MDL_ROUNDING / 4);
        before = shortfall;
    }
    if (!status && !it->task->solution->method)
        submit(it, 0, MDL_BOUND);
    return status;
}
