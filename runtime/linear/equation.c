/* The two kernels of every iteration: the sweep, and a residual in twice the usual precision. */
#include "linear/equation.h"

#include "linear/arithmetic.h"
#include "linear/exits.h"

mdl_status mdl_equation_open(mdl_pool *pool, const mdl_part *part, mdl_side side, mdl_equation *equation) {
    const size_t arcs = mdl_part_arc_count(part);
    *equation = (mdl_equation){.side = side, .threads = mdl_threads_for(pool->run, arcs / 2)};
    mdl_slices *slices = &equation->slices;
    const mdl_status status = mdl_slices_build(pool, part, side == MDL_VISITS, equation->threads, slices);
    if (status)
        return status;
    equation->diagonal = MDL_NEW(pool, slices->length, double);
    equation->diagonal_low = MDL_NEW(pool, slices->length, double);
    equation->worst = MDL_NEW(pool, mdl_chunk_count(slices), double);
    if (!equation->diagonal || !equation->diagonal_low || !equation->worst)
        return MDL_LIMIT;
    mdl_exits exits;
    if (mdl_find_exits(pool, part, true, &exits))
        return MDL_LIMIT;
    equation->longest = exits.longest > slices->longest ? exits.longest : slices->longest;
    for (size_t p = 0; p < slices->size; p++) {
        equation->diagonal[p] = exits.of[slices->member[p]].high;
        equation->diagonal_low[p] = exits.of[slices->member[p]].low;
    }
    mdl_release(pool, exits.of);
    for (size_t p = slices->size; p < slices->length; p++)
        equation->diagonal[p] = 1;
    equation->part = part;
    return MDL_OK;
}

typedef struct sweep {
    const mdl_slices *slices;
    mdl_product product;
} sweep;

static void sweep_band(const void *context, size_t band) {
    const sweep *job = context;
    mdl_slices_multiply(job->slices, &job->product, band * job->slices->band_length,
                        mdl_band_end(job->slices, band));
}

void mdl_sweep(const mdl_equation *equation, const char *senses, double relaxation, const double *b,
               double *x) {
    const mdl_slices *slices = &equation->slices;
    for (const char *sense = senses; *sense; sense++) {
        mdl_copy_across_bands(slices, x, sizeof *x);
        mdl_share(equation->threads, slices->band_count, sweep_band,
                  &(sweep){slices, {x, b, equation->diagonal, x, relaxation, *sense == 'd'}});
    }
}

typedef struct balancing {
    const mdl_equation *equation;
    const mdl_iterate *x;
    double *residual;
} balancing;

MDL_VECTORISED static void residual_of_chunk(const void *context, size_t chunk) {
    const mdl_equation *equation = ((const balancing *)context)->equation;
    const mdl_iterate *x = ((const balancing *)context)->x;
    double *residual = ((const balancing *)context)->residual;
    static const double nothing[MDL_CHUNK];
    const size_t first = chunk * MDL_CHUNK, count = mdl_chunk_end(&equation->slices, chunk) - first;
    const double *diagonal = equation->diagonal + first, *diagonal_low = equation->diagonal_low + first;
    const double *high = x->high + first, *low = x->low ? x->low + first : nothing;
    const double *scale = x->scale ? x->scale + first : nothing, *b = x->b ? x->b + first : nothing;
    double flow[MDL_CHUNK], given[MDL_CHUNK];
    const double floor = x->floor, of_flows = x->of_flows;
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        flow[i] = diagonal[i] * (scale[i] + floor);
        given[i] = b[i] + of_flows * flow[i];
    }
    for (size_t i = equation->slices.size - first; i < count; i++)
        given[i] = 0;
    if (x->pinned - first < count) {
        flow[x->pinned - first] = INFINITY;
        given[x->pinned - first] = x->at_pinned;
    }
    mdl_exact_sums sums;
    mdl_slices_accumulate(&equation->slices, x->high, x->low, chunk, &sums);
    /* A sum of n terms in two doubles is off by less than 8 (n u)^2 of their sizes, and by what underflows.
     */
    const double terms = (double)equation->longest + 4,
                 doubt = 8 * terms * terms * MDL_ROUNDING * MDL_ROUNDING;
    double worst = 0;
#pragma omp simd reduction(max : worst)
    for (size_t i = 0; i < count; i++) {
        double sum = sums.high[i], lost = sums.low[i] - diagonal[i] * low[i] - diagonal_low[i] * high[i];
        mdl_add_product(&sum, &lost, -diagonal[i], high[i]);
        mdl_add_exactly(&sum, &lost, given[i]);
        residual[first + i] = sum + lost;
        const double size = sums.size[i] + diagonal[i] * fabs(high[i]) + fabs(given[i]);
        const double ratio =
            (fabs(sum + lost) + doubt * size + terms * 0x1p-1010 * (1 + diagonal[i])) / flow[i];
        worst = mdl_larger(mdl_smaller(ratio, INFINITY), worst);
    }
    equation->worst[chunk] = worst;
}

double mdl_residual(const mdl_equation *equation, const mdl_iterate *x, double *residual) {
    const mdl_slices *slices = &equation->slices;
    mdl_copy_across_bands(slices, x->high, sizeof *x->high);
    if (x->low)
        mdl_copy_across_bands(slices, x->low, sizeof *x->low);
    balancing job = {.equation = equation, .x = x};
    job.residual = residual;
    mdl_share(equation->threads, mdl_chunk_count(slices), residual_of_chunk, &job);
    double worst = 0;
    for (size_t chunk = 0; chunk < mdl_chunk_count(slices); chunk++)
        worst = mdl_larger(equation->worst[chunk], worst);
    return worst * (1 + 8 * MDL_ROUNDING);
}
