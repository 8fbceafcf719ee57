/* The two kernels of every iteration: the sweep, and a residual in twice the usual precision. */
#include "linear/equation.h"

#include "linear/arithmetic.h"

mdl_status mdl_equation_open(mdl_pool *pool, const mdl_part *part, mdl_side side, mdl_equation *equation) {
    size_t arcs = 0;
    for (uint32_t i = 0; i < part->size; i++)
        arcs += mdl_part_end_arc(part, i) - mdl_part_first_arc(part, i);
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
    equation->longest = slices->longest;
    for (size_t p = 0; p < slices->size; p++) {
        const size_t first = mdl_part_first_arc(part, slices->member[p]),
                     end = mdl_part_end_arc(part, slices->member[p]);
        double high = 0, low = 0;
        for (size_t arc = first; arc < end; arc++)
            mdl_add_exactly(&high, &low, mdl_rate(part->rates, arc));
        equation->diagonal[p] = high;
        mdl_add_exactly(&equation->diagonal[p], &equation->diagonal_low[p], low);
        equation->longest = end - first > equation->longest ? end - first : equation->longest;
    }
    for (size_t p = slices->size; p < slices->length; p++)
        equation->diagonal[p] = 1;
    equation->part = part;
    return MDL_OK;
}

typedef struct sweep {
    const mdl_slices *slices;
    mdl_product product;
} sweep;

static void copy_chunk(const void *context, size_t chunk) {
    const mdl_slices *slices = ((const sweep *)context)->slices;
    double *x = ((const sweep *)context)->product.y;
    for (size_t k = chunk * MDL_CHUNK; k < (chunk + 1) * MDL_CHUNK && slices->length + k < slices->room; k++)
        x[slices->length + k] = x[slices->copied[k]];
}

static void copy_across_bands(const mdl_slices *slices, double *x) {
    const size_t chunks = (slices->room - slices->length + MDL_CHUNK - 1) / MDL_CHUNK;
    sweep job = {.slices = slices};
    job.product.y = x;
    mdl_share(chunks > 100 ? slices->band_count : 1, chunks, copy_chunk, &job);
}

static void sweep_band(const void *context, size_t band) {
    const sweep *job = context;
    const size_t first = band * job->slices->band_length, end = first + job->slices->band_length;
    mdl_slices_multiply(job->slices, &job->product, first,
                        end < job->slices->length ? end : job->slices->length);
}

void mdl_sweep(const mdl_equation *equation, const char *senses, double relaxation, const double *b,
               double *x) {
    const mdl_slices *slices = &equation->slices;
    for (const char *sense = senses; *sense; sense++) {
        copy_across_bands(slices, x);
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
    copy_across_bands(slices, x->high);
    if (x->low)
        copy_across_bands(slices, x->low);
    balancing job = {.equation = equation, .x = x};
    job.residual = residual;
    mdl_share(equation->threads, mdl_chunk_count(slices), residual_of_chunk, &job);
    double worst = 0;
    for (size_t chunk = 0; chunk < mdl_chunk_count(slices); chunk++)
        worst = mdl_larger(equation->worst[chunk], worst);
    return worst * (1 + 8 * MDL_ROUNDING);
}
