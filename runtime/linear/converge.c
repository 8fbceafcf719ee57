/* The three iterations. Each turns an exact residual into a correction, so none limits the accuracy; and
 * nothing here is believed, for the proof looks at the residuals alone. */
#include "linear/iteration.h"

#include <string.h>

#include "linear/anderson.h"
#include "linear/arithmetic.h"
#include "linear/krylov.h"

enum { STEP_COST = 3 };

/* Watches the least imbalance so far fall. */
typedef struct watch {
    double best, best_then; /* now, and when the window began */
    double began, then;     /* in sweeps spent */
} watch;

typedef struct course {
    mdl_iteration *iteration;
    const mdl_iterate *x;
    mdl_anderson anderson;
    double *residual, *correction;
    double imbalance, target;
    double relaxation, least_correction; /* of the sweeps so far */
    watch watch;
} course;

const char *mdl_linear_method_name(mdl_method method) {
    switch (method) {
    case MDL_METHOD_SWEEPS: return "sweeps";
    case MDL_METHOD_KRYLOV: return "krylov";
    case MDL_METHOD_AGGREGATION: return "aggregation";
    default: return "gth";
    }
}

static bool hopeless(course *c) {
    mdl_iteration *it = c->iteration;
    watch *w = &c->watch;
    /* A witness starts from 0, which flatters it. */
    w->best = c->x != &it->x && it->spent - w->began < 40 ? c->imbalance : mdl_smaller(c->imbalance, w->best);
    if (!(c->imbalance < INFINITY) || it->spent > 2 * it->budget)
        return true;
    if (it->spent - w->then < mdl_larger(it->budget / 16, (it->spent - w->began) / 4))
        return false;
    /* While x is still finding the sizes of its entries, the imbalance says nothing of the time to come. */
    const bool settling = c->x == &it->x && w->best > 0.01 && it->spent < it->budget / 2;
    const double pace = log(w->best_then / w->best) / (it->spent - w->then);
    const double forecast = it->spent + log(w->best / c->target) / pace;
    w->best_then = w->best;
    w->then = it->spent;
    return !settling && !(forecast < 2 * it->budget);
}

static void apply(course *c) {
    mdl_iteration *it = c->iteration;
    mdl_anderson_step(&c->anderson, c->x, c->correction);
    if (c->x == &it->x) {
        it->margin *= c->anderson.growth * (1 + 8 * MDL_ROUNDING);
        it->drift *= mdl_larger(c->anderson.growth, c->anderson.shrink);
    }
    it->spent += STEP_COST;
}

/* Over-relaxation saves a quarter of the sweeps where it works. It starts once x has found the sizes of its
 * entries, and ends for good if the corrections grow. Strips follow the flow, along which it would compound.
 * Otherwise a little damping keeps periodic chains from cycling. */
static double relaxation(course *c) {
    mdl_iteration *it = c->iteration;
    const double largest = c->anderson.largest;
    if (it->method != MDL_METHOD_SWEEPS || it->equation->slices.spans ||
        (c->x == &it->x && c->imbalance > 0.1))
        return 0.98;
    it->cautious |= c->least_correction > 0 && largest > 2 * c->least_correction;
    c->least_correction = c->least_correction > 0 ? mdl_smaller(largest, c->least_correction) : largest;
    return it->cautious ? 0.98 : 1.1;
}

/* With the flow for visits and against it for totals, since states are numbered as they were found. */
static void step_by_sweeps(course *c) {
    const mdl_equation *equation = c->iteration->equation;
    const char *senses = c->iteration->both_ways        ? "adadadad"
                         : equation->side == MDL_VISITS ? "aaaaaaaa"
                                                        : "dddddddd";
    const double factor = relaxation(c);
    c->anderson.count = factor == c->relaxation ? c->anderson.count : 0;
    c->relaxation = factor;
    memset(c->correction, 0, equation->slices.length * sizeof *c->correction);
    mdl_sweep(equation, senses, factor, c->residual, c->correction);
    c->iteration->spent += (double)strlen(senses);
    apply(c);
}

/* out = in - (a symmetric sweep of it), which is A preconditioned from the left. */
static mdl_status preconditioned(void *context, const double *in, double *out) {
    const mdl_equation *equation = context;
    memcpy(out, in, equation->slices.length * sizeof *out);
    mdl_sweep(equation, "ad", 0.98, NULL, out);
#pragma omp simd
    for (size_t p = 0; p < equation->slices.length; p++)
        out[p] = in[p] - out[p];
    return MDL_OK;
}

static mdl_status step_by_krylov(course *c) {
    enum { PRODUCT_COST = 4 };
    mdl_iteration *it = c->iteration;
    const mdl_equation *equation = it->equation;
    const bool own = c->x == &it->x;
    if (own && c->imbalance > 0.02) { /* the norm needs the sizes of the entries */
        step_by_sweeps(c);
        return MDL_OK;
    }
    memset(c->correction, 0, equation->slices.length * sizeof *c->correction);
    mdl_sweep(equation, "ad", 0.98, c->residual, c->correction);
    double *start = c->correction;
    c->correction = memset(c->residual, 0, equation->slices.length * sizeof *c->residual);
    c->residual = start;
    mdl_krylov krylov = {
        .length = equation->slices.length,
        .room = equation->slices.room,
        .apply = preconditioned,
        .context = (void *)equation,
        .scale = c->x->scale,
        .floor = c->x->floor,
        .reduction = mdl_larger(0.2 * c->target / c->imbalance, own && c->imbalance > 1e-4 ? 1e-2 : 1e-10),
        .most_products = (size_t)(it->budget / PRODUCT_COST) + 4,
        .patience = (size_t)(it->budget / 8 / PRODUCT_COST) + 4,
        .threads = equation->threads};
    const mdl_status status = mdl_krylov_solve(it->pool.run, &krylov, start, c->correction);
    it->spent += PRODUCT_COST * (double)krylov.products;
    if (!status)
        apply(c);
    return status;
}

static mdl_status step_by_aggregation(course *c) {
    mdl_iteration *it = c->iteration;
    if (it->equation->side == MDL_VISITS && c->x == &it->x && it->drift > 8) {
        c->anderson.count = 0;
        return mdl_iteration_group(it);
    }
    mdl_correct(&it->hierarchy, c->residual, c->correction);
    it->spent += it->hierarchy.cost;
    apply(c);
    return MDL_OK;
}

/* A small residual does not show that aggregation has weighed the groups rightly, but a small correction
 * does. */
static bool arrived(const course *c, bool stepped) {
    const mdl_iteration *it = c->iteration;
    const bool weighing = it->method == MDL_METHOD_AGGREGATION && c->x == &it->x && !it->proved;
    return c->imbalance <= c->target && (!weighing || (stepped && c->anderson.largest < 1e-3));
}

/* Sweeps that stall try once more: with damping, and in both senses, for chains that drift back towards their
 * start. */
static bool second_wind(course *c) {
    mdl_iteration *it = c->iteration;
    if (it->both_ways || !(c->imbalance < INFINITY) || it->spent > 2 * it->budget)
        return false;
    it->both_ways = it->cautious = true;
    c->anderson.count = 0;
    return true;
}

static mdl_status follow(course *c) {
    mdl_iteration *it = c->iteration;
    const char *name = mdl_linear_method_name(it->method);
    for (;;) {
        c->imbalance = mdl_residual(it->equation, c->x, c->residual);
        if (arrived(c, c->anderson.growth > 0) || (hopeless(c) && !second_wind(c)))
            return MDL_OK;
        mdl_status status = mdl_progress(it->pool.run, -1, "%s: %s, residual %.1e of %.1e", name,
                                         c->x == &it->x ? "solving" : "proving", c->imbalance, c->target);
        if (!status && it->method == MDL_METHOD_SWEEPS)
            step_by_sweeps(c);
        else if (!status)
            status = it->method == MDL_METHOD_KRYLOV ? step_by_krylov(c) : step_by_aggregation(c);
        if (status)
            return status;
    }
}

/* A long history helps, but on a large chain it would be most of the memory. */
static uint32_t history_depth(const mdl_iteration *it) {
    const double bytes = 8.0 * (double)it->equation->slices.length;
    if (it->method == MDL_METHOD_KRYLOV)
        return 0;
    if (20 * bytes > (double)mdl_memory_left(it->pool.run))
        return 3;
    return it->method == MDL_METHOD_AGGREGATION ? 10 : bytes < 12e6 ? 8 : 4;
}

mdl_status mdl_converge(mdl_iteration *it, const mdl_iterate *x, double target, double *imbalance) {
    mdl_pool scratch = mdl_pool_open(it->pool.run);
    course c = {.iteration = it, .x = x, .target = target, .imbalance = INFINITY};
    c.watch = (watch){INFINITY, INFINITY, it->spent, it->spent};
    c.residual = mdl_equation_vector(&scratch, it->equation);
    c.correction = mdl_equation_vector(&scratch, it->equation);
    const uint32_t depth = history_depth(it);
    mdl_status status =
        c.residual && c.correction
            ? mdl_anderson_open(&scratch, &it->equation->slices, it->equation->threads, depth, &c.anderson)
            : MDL_LIMIT;
    if (!status)
        status = follow(&c);
    *imbalance = c.imbalance;
    mdl_pool_close(&scratch);
    return status;
}
