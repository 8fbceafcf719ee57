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

typedef struct lanes {
    double high[MDL_LANES], low[MDL_LANES], size[MDL_LANES];
} lanes;

static inline __attribute__((always_inline)) void add_terms(lanes *sum, const double *rate,
                                                            const double *high, const double *low) {
#pragma omp simd simdlen(8)
    for (size_t lane = 0; lane < MDL_LANES; lane++) {
        mdl_add_product(&sum->high[lane], &sum->low[lane], rate[lane], high[lane]);
        sum->low[lane] += rate[lane] * low[lane];
        sum->size[lane] += fabs(rate[lane] * high[lane]);
    }
}

static inline __attribute__((always_inline)) void add_row(lanes *sum, const mdl_slices *slices,
                                                          const mdl_iterate *x, size_t slice) {
    const uint32_t bits = slices->code_bits, mask = (1U << bits) - 1;
    for (size_t at = slices->start[slice]; at < slices->start[slice + 1]; at += MDL_LANES) {
        double rate[MDL_LANES], high[MDL_LANES], low[MDL_LANES];
#pragma GCC unroll 8
        for (size_t lane = 0; lane < MDL_LANES; lane++) {
            const uint32_t entry = slices->entry[at + lane];
            rate[lane] = slices->value[bits ? entry & mask : at + lane];
            high[lane] = x->high[entry >> bits];
            low[lane] = x->low ? x->low[entry >> bits] : 0;
        }
        add_terms(sum, rate, high, low);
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
    static const double nothing[MDL_LANES];
    /* A sum of n terms in two doubles is off by less than (2 n u)^2 of their sizes; underflow costs a little
     * more. */
    const double terms = (double)equation->longest + 4,
                 doubt = 8 * terms * terms * MDL_ROUNDING * MDL_ROUNDING;
    double worst[MDL_LANES] = {0};
    for (size_t p = chunk * MDL_CHUNK; p < mdl_chunk_end(&equation->slices, chunk); p += MDL_LANES) {
        const double *diagonal = equation->diagonal + p, *scale = x->scale ? x->scale + p : nothing;
        const double *b = x->b ? x->b + p : nothing, *high = x->high + p;
        double flow[MDL_LANES], negated[MDL_LANES];
        lanes sum;
#pragma omp simd simdlen(8)
        for (size_t lane = 0; lane < MDL_LANES; lane++) {
            flow[lane] = diagonal[lane] * (scale[lane] + x->floor);
            negated[lane] = -diagonal[lane];
            sum.high[lane] = x->of_flows ? flow[lane] : b[lane];
            sum.low[lane] = -equation->diagonal_low[p + lane] * high[lane];
            sum.size[lane] = sum.high[lane];
        }
        if (x->pinned - p < MDL_LANES) {
            flow[x->pinned - p] = INFINITY;
            sum.high[x->pinned - p] = x->at_pinned;
        }
        for (size_t lane = equation->slices.size - p; lane < MDL_LANES; lane++)
            sum.high[lane] = 0;
        add_terms(&sum, negated, high, x->low ? x->low + p : nothing);
        add_row(&sum, &equation->slices, x, p / MDL_LANES);
#pragma omp simd simdlen(8)
        for (size_t lane = 0; lane < MDL_LANES; lane++) {
            const double r = residual[p + lane] = sum.high[lane] + sum.low[lane];
            const double ratio = (fabs(r) + doubt * sum.size[lane] + terms * 0x1p-1000) / flow[lane];
            worst[lane] = mdl_larger(mdl_smaller(ratio, INFINITY), worst[lane]);
        }
    }
    for (size_t lane = 1; lane < MDL_LANES; lane++)
        worst[0] = mdl_larger(worst[lane], worst[0]);
    equation->worst[chunk] = worst[0];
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
