/* The step is f - sum of weight[j] * move[j], for the weights that minimise |f - sum of weight[j] *
 * change[j]|, where f is the correction. The newest pair of the history is half made until the next
 * correction arrives. */
#include "linear/anderson.h"

#include <string.h>

#include "linear/arithmetic.h"

enum { SUMS = 2 * MDL_MOST_DEPTH + 1 };

#define HUGE_STEP 1e30 /* keeps the history within the range of a float */

mdl_status mdl_anderson_open(mdl_pool *pool, const mdl_slices *slices, uint32_t threads, uint32_t depth,
                             mdl_anderson *anderson) {
    *anderson = (mdl_anderson){.slices = slices, .threads = threads, .depth = depth};
    anderson->partial = MDL_NEW(pool, mdl_chunk_count(slices) * SUMS, double);
    for (uint32_t j = 0; j < depth; j++) {
        anderson->change[j] = MDL_NEW(pool, slices->length, float);
        anderson->move[j] = MDL_NEW(pool, slices->length, float);
        if (!anderson->change[j] || !anderson->move[j])
            return MDL_LIMIT;
    }
    return anderson->partial ? MDL_OK : MDL_LIMIT;
}

/* An iterate without a scale is measured in units of its floor. */
static inline const double *scale_from(const mdl_iterate *x, size_t first) {
    static const double nothing[MDL_CHUNK];
    return x->scale ? x->scale + first : nothing;
}

static inline double clamp(double x, double least, double greatest) {
    return mdl_smaller(mdl_larger(x, least), greatest);
}

static inline __attribute__((always_inline)) void
scale_correction(const mdl_iterate *x, const double *correction, size_t first, size_t count, double *f) {
    const double *scale = scale_from(x, first), floor = x->floor;
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        f[i] = clamp(correction[i] / (scale[i] + floor), -HUGE_STEP, HUGE_STEP);
}

MDL_VECTORISED static void learn(const mdl_anderson *a, const mdl_iterate *x, const double *correction,
                                 size_t chunk) {
    const size_t first = chunk * MDL_CHUNK, count = mdl_chunk_end(a->slices, chunk) - first;
    double f[MDL_CHUNK], largest = 0, *sums = a->partial + chunk * SUMS;
    scale_correction(x, correction, first, count, f);
#pragma omp simd reduction(max : largest)
    for (size_t i = 0; i < count; i++)
        largest = mdl_larger(fabs(f[i]), largest);
    sums[SUMS - 1] = largest;
    if (!a->count)
        return;
    float *change = a->change[a->newest] + first, *move = a->move[a->newest] + first;
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        change[i] += (float)f[i];
        move[i] += (float)f[i];
    }
    for (size_t j = 0; j < a->count; j++) {
        const float *other = a->change[j] + first;
        double on_change = 0, on_f = 0;
#pragma omp simd reduction(+ : on_change, on_f)
        for (size_t i = 0; i < count; i++) {
            on_change += (double)other[i] * change[i];
            on_f += other[i] * f[i];
        }
        sums[2 * j] = on_change;
        sums[2 * j + 1] = on_f;
    }
}

/* The normal equations, by elimination from the newest pair back, without the pairs that add nothing new. */
static void find_weights(mdl_anderson *a, double *right) {
    double matrix[MDL_MOST_DEPTH][MDL_MOST_DEPTH];
    uint32_t slot[MDL_MOST_DEPTH];
    for (uint32_t j = 0; j < a->count; j++) {
        slot[j] = (a->newest + a->count - j) % a->count;
        for (uint32_t k = 0; k < a->count; k++)
            matrix[j][k] = a->gram[j][k];
    }
    for (uint32_t j = 0; j < a->count; j++) {
        const uint32_t p = slot[j];
        if (!(matrix[p][p] > 1e-10 * a->gram[p][p]))
            matrix[p][p] = INFINITY;
        for (uint32_t k = j + 1; k < a->count; k++) {
            const double factor = matrix[slot[k]][p] / matrix[p][p];
            right[slot[k]] -= factor * right[p];
            for (uint32_t c = j + 1; c < a->count; c++)
                matrix[slot[k]][slot[c]] -= factor * matrix[p][slot[c]];
        }
    }
    for (uint32_t j = a->count; j-- > 0;) {
        const uint32_t p = slot[j];
        for (uint32_t c = j + 1; c < a->count; c++)
            right[p] -= matrix[p][slot[c]] * a->weight[slot[c]];
        a->weight[p] = right[p] / matrix[p][p];
    }
}

/* `next` is the slot for the new half-made pair. */
MDL_VECTORISED static void advance(const mdl_anderson *a, const mdl_iterate *x, const double *correction,
                                   uint32_t next, size_t chunk) {
    const size_t first = chunk * MDL_CHUNK, count = mdl_chunk_end(a->slices, chunk) - first;
    double f[MDL_CHUNK], extra[MDL_CHUNK] = {0}, growth = 1, shrink = 1;
    scale_correction(x, correction, first, count, f);
    for (uint32_t j = 0; j < a->count; j++) {
        const float *move = a->move[j] + first;
        const double weight = a->weight[j];
#pragma omp simd
        for (size_t i = 0; i < count; i++)
            extra[i] -= weight * move[i];
    }
    const bool own = x->scale == x->high;
    const double least = own ? -0.75 : -HUGE_STEP, greatest = own ? 3 : HUGE_STEP, floor = x->floor;
    const double *scale = scale_from(x, first);
    double unused[MDL_CHUNK], *high = x->high + first;
    double *low = x->low ? x->low + first : memset(unused, 0, sizeof unused);
#pragma omp simd reduction(max : growth) reduction(min : shrink)
    for (size_t i = 0; i < count; i++) {
        const double unit = scale[i] + floor, lowest = own ? -0.999 * high[i] : -INFINITY;
        extra[i] = clamp(extra[i], least, greatest);
        const double step = mdl_larger(correction[i] + extra[i] * unit, lowest);
        double sum = high[i], rest = low[i], lost = 0;
        mdl_add_exactly(&sum, &rest, step);
        mdl_add_exactly(&sum, &lost, rest);
        high[i] = sum;
        low[i] = lost;
        growth = mdl_larger(1 + step / unit, growth);
        shrink = mdl_smaller(1 + step / unit, shrink);
    }
    if (a->depth) {
        float *change = a->change[next] + first, *move = a->move[next] + first;
#pragma omp simd
        for (size_t i = 0; i < count; i++) {
            change[i] = (float)-f[i];
            move[i] = (float)extra[i];
        }
    }
    a->partial[chunk * SUMS] = growth;
    a->partial[chunk * SUMS + 1] = 1 / shrink;
}

typedef struct job {
    const mdl_anderson *anderson;
    const mdl_iterate *x;
    mdl_corrector *corrector;
    const void *context;
    uint32_t next; /* MDL_NONE to learn, or else to advance */
} job;

static void do_chunk(const void *context, size_t chunk) {
    const job *j = context;
    const size_t first = chunk * MDL_CHUNK;
    double room[MDL_CHUNK];
    const double *correction =
        j->corrector(j->context, first, mdl_chunk_end(j->anderson->slices, chunk) - first, room);
    if (j->next == MDL_NONE)
        learn(j->anderson, j->x, correction, chunk);
    else
        advance(j->anderson, j->x, correction, j->next, chunk);
}

static void pass(job j, uint32_t next) {
    j.next = next;
    mdl_share(j.anderson->threads, mdl_chunk_count(j.anderson->slices), do_chunk, &j);
}

static double over_chunks(const mdl_anderson *a, size_t which, bool greatest) {
    double result = 0;
    for (size_t chunk = 0; chunk < mdl_chunk_count(a->slices); chunk++)
        result = greatest ? mdl_larger(a->partial[chunk * SUMS + which], result)
                          : result + a->partial[chunk * SUMS + which];
    return result;
}

void mdl_anderson_step_by(mdl_anderson *a, const mdl_iterate *x, mdl_corrector *corrector,
                          const void *context) {
    const job passes = {a, x, corrector, context, MDL_NONE};
    pass(passes, MDL_NONE);
    a->largest = over_chunks(a, SUMS - 1, true);
    /* A large step changes the units of the history. */
    const bool large = x->scale == x->high && a->largest > 0.5;
    if (large)
        a->count = 0;
    double right[MDL_MOST_DEPTH];
    for (size_t j = 0; j < a->count; j++) {
        a->gram[j][a->newest] = a->gram[a->newest][j] = over_chunks(a, 2 * j, false);
        right[j] = over_chunks(a, 2 * j + 1, false);
    }
    find_weights(a, right);
    const uint32_t next = a->count ? (a->newest + 1) % a->depth : 0;
    pass(passes, next);
    a->growth = over_chunks(a, 0, true);
    a->shrink = over_chunks(a, 1, true);
    a->newest = next;
    a->count += !large && a->count < a->depth;
}

// NOLINTNEXTLINE(readability-non-const-parameter): other correctors write there
static const double *stored(const void *context, size_t first, size_t count, double *room) {
    (void)count;
    (void)room;
    return (const double *)context + first;
}

void mdl_anderson_step(mdl_anderson *a, const mdl_iterate *x, const double *correction) {
    mdl_anderson_step_by(a, x, stored, correction);
}
