/* No arc leaks, so a row's exit rate is the sum of its strips' rates, and Q h is a sum of rates times
 * differences. Neither kernel reads a diagonal, and the level of h costs the balance no digits. */
#include "linear/rough.h"

#include <string.h>

#include "linear/arithmetic.h"
#include "linear/strips.h"

#define INLINE static inline __attribute__((always_inline))

/* One register each with AVX2. They may lie anywhere in an array. */
typedef float eight_floats __attribute__((vector_size(32), aligned(4), may_alias));
typedef double four_doubles __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t four_words __attribute__((vector_size(32)));

mdl_status mdl_rough_open(mdl_pool *pool, const mdl_matrix *rates, mdl_rough *rough) {
    const mdl_part whole = {.rates = rates, .size = rates->size};
    *rough = (mdl_rough){.rate_error = rates->rate_error};
    mdl_slices *slices = &rough->slices;
    const uint32_t bands = mdl_threads_for(pool->run, mdl_part_arc_count(&whole) / 2);
    const mdl_status status = mdl_lay_strips(pool, &whole, false, bands, slices);
    if (status || !slices->spans)
        return status;
    rough->rates = MDL_NEW(pool, slices->value_count, float);
    rough->brackets = MDL_NEW(pool, mdl_chunk_count(slices), mdl_bracket);
    if (!rough->rates || !rough->brackets)
        return MDL_LIMIT;
    for (size_t k = 0; k < slices->value_count; k++)
        rough->pace = mdl_larger(slices->value[k], rough->pace);
    for (size_t k = 0; k < slices->value_count; k++)
        rough->rates[k] = (float)(slices->value[k] / rough->pace);
    return MDL_OK;
}

typedef struct sweeping {
    const mdl_rough *rough;
    const float *b;
    float *x;
} sweeping;

static void sweep_with_care(const sweeping *job, size_t place) {
    const mdl_slices *slices = &job->rough->slices;
    const mdl_span span = slices->spans[place / MDL_LANES];
    for (size_t lane = MDL_LANES; lane-- > 0;) {
        float sum = job->b[place + lane], exit = 0;
        for (size_t at = span.first; at < (size_t)span.first + span.count; at++) {
            const float rate = job->rough->rates[(size_t)slices->pattern[at] * MDL_LANES + lane];
            sum += rate > 0 ? rate * job->x[slices->base[at] + (int32_t)lane] : 0;
            exit += rate;
        }
        job->x[place + lane] = exit > 0 ? sum / exit : 0;
    }
}

MDL_VECTORISED static void sweep_band(const void *context, size_t band) {
    const sweeping job = *(const sweeping *)context;
    const mdl_slices slices = job.rough->slices; /* copies, which no store can alias */
    const eight_floats *rates = (const eight_floats *)job.rough->rates;
    const size_t first = band * slices.band_length, end = mdl_band_end(&slices, band);
    for (size_t place = end - MDL_LANES; place - first < end - first && first < end; place -= MDL_LANES) {
        const mdl_span span = slices.spans[place / MDL_LANES];
        if (span.overhangs || place + MDL_LANES > slices.size) {
            sweep_with_care(context, place);
            continue;
        }
        const int32_t *base = slices.base + span.first;
        const uint16_t *pattern = slices.pattern + span.first;
        __builtin_prefetch(base - 256);
        __builtin_prefetch(pattern - 256);
        eight_floats sum = *(const eight_floats *)(job.b + place), exit = {0}, other = {0}, other_exit = {0};
        size_t k = 0;
        for (; k + 1 < span.count; k += 2) {
            __builtin_prefetch(job.x + base[k + place / MDL_LANES % 2] - 128);
            sum += rates[pattern[k]] * *(const eight_floats *)(job.x + base[k]);
            exit += rates[pattern[k]];
            other += rates[pattern[k + 1]] * *(const eight_floats *)(job.x + base[k + 1]);
            other_exit += rates[pattern[k + 1]];
        }
        if (k < span.count) {
            sum += rates[pattern[k]] * *(const eight_floats *)(job.x + base[k]);
            exit += rates[pattern[k]];
        }
        *(eight_floats *)(job.x + place) = (sum + other) * (1 / (exit + other_exit));
    }
}

static void clear_band(const void *context, size_t band) {
    const sweeping *job = context;
    const size_t first = band * job->rough->slices.band_length, end = mdl_band_end(&job->rough->slices, band);
    if (first < end)
        memset(job->x + first, 0, (end - first) * sizeof *job->x);
}

void mdl_rough_sweeps(const mdl_rough *rough, uint32_t count, const float *b, float *x) {
    const mdl_slices *slices = &rough->slices;
    const sweeping job = {rough, b, x};
    mdl_share(slices->band_count, slices->band_count, clear_band, &job);
    for (uint32_t k = 0; k < count; k++) {
        mdl_copy_across_bands(slices, x, sizeof *x);
        mdl_share(slices->band_count, slices->band_count, sweep_band, &job);
    }
}

typedef struct balancing {
    const mdl_rough *rough;
    mdl_balance balance;
} balancing;

/* Q h on one slice, with the sum of the sizes of its terms. */
INLINE void sum_differences(const mdl_slices *slices, const double *h, size_t place, bool overhangs,
                            double *sums, double *sizes) {
    const mdl_span span = slices->spans[place / MDL_LANES];
    const four_doubles own[2] = {*(const four_doubles *)(h + place), *(const four_doubles *)(h + place + 4)};
    four_doubles sum[2] = {{0}, {0}}, size[2] = {{0}, {0}};
    __builtin_prefetch(slices->base + span.first + 256);
    __builtin_prefetch(slices->pattern + span.first + 256);
    for (size_t at = span.first; at < (size_t)span.first + span.count; at++) {
        const double *rate = slices->value + (size_t)slices->pattern[at] * MDL_LANES;
        double careful[MDL_LANES];
        if (overhangs)
            mdl_read_strip(rate, h, slices->base[at], true, careful);
        const double *source = overhangs ? careful : h + slices->base[at];
        __builtin_prefetch(h + slices->base[at] + 96);
#pragma GCC unroll 2
        for (size_t half = 0; half < 2; half++) {
            const four_doubles term =
                ((const four_doubles *)rate)[half] * (((const four_doubles *)source)[half] - own[half]);
            sum[half] += term;
            size[half] += (four_doubles)((four_words)term & INT64_MAX);
        }
    }
#pragma GCC unroll 2
    for (size_t half = 0; half < 2; half++) {
        ((four_doubles *)sums)[half] = sum[half];
        ((four_doubles *)sizes)[half] = size[half];
    }
}

MDL_VECTORISED static void balance_chunk(const void *context, size_t chunk) {
    const mdl_rough *rough = ((const balancing *)context)->rough;
    const mdl_balance b = ((const balancing *)context)->balance;
    const mdl_slices slices = rough->slices;
    const size_t first = chunk * MDL_CHUNK, end = mdl_chunk_end(&slices, chunk);
    double sum[MDL_CHUNK], size[MDL_CHUNK], low = INFINITY, high = -INFINITY, worst = 0;
    for (size_t place = first; place < end; place += MDL_LANES)
        if (slices.spans[place / MDL_LANES].overhangs)
            sum_differences(&slices, b.h, place, true, sum + (place - first), size + (place - first));
        else
            sum_differences(&slices, b.h, place, false, sum + (place - first), size + (place - first));
    const double terms = (double)slices.longest + 6;
    const double relative = (terms * MDL_ROUNDING + rough->rate_error) * (1 + 2 * rough->rate_error + 1e-9);
    const double underflow = terms * 0x1p-1020 * (1 + rough->pace), scale = 1 / b.unit;
    const size_t count = (end < slices.size ? end : slices.size) - first;
#pragma omp simd reduction(min : low) reduction(max : high, worst)
    for (size_t i = 0; i < count; i++) {
        // NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): no chunk is empty
        const double entry = b.reward[first + i] + sum[i];
        const double doubt = relative * size[i] + 3 * MDL_ROUNDING * fabs(entry) + underflow;
        b.residual[first + i] = (float)((entry - b.centre) * scale);
        low = mdl_smaller(mdl_larger(entry - doubt, -INFINITY), low);
        high = mdl_larger(mdl_smaller(entry + doubt, INFINITY), high);
        worst = mdl_larger(doubt, worst);
    }
    rough->brackets[chunk] = (mdl_bracket){low, high, worst};
}

mdl_bracket mdl_rough_balance(const mdl_rough *rough, const mdl_balance *balance) {
    const size_t chunks = mdl_chunk_count(&rough->slices);
    mdl_copy_across_bands(&rough->slices, balance->h, sizeof *balance->h);
    mdl_share(rough->slices.band_count, chunks, balance_chunk, &(balancing){rough, *balance});
    mdl_bracket all = {INFINITY, -INFINITY, 0};
    for (const mdl_bracket *own = rough->brackets; own < rough->brackets + chunks; own++)
        all = (mdl_bracket){mdl_smaller(own->low, all.low), mdl_larger(own->high, all.high),
                            mdl_larger(own->doubt, all.doubt)};
    return all;
}
