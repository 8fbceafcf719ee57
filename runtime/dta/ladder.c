/* The rungs of ladder.h. markov/dense.h squares them without doubling their errors. */
#include "dta/ladder.h"

#include <string.h>

#include "dta/row.h"

enum { ENDLESS_RUNGS = 96, FEWEST_CYCLES = 1024 };

/* Bounds what underflow takes from an entry, for each cycle. */
static const double LOST_PER_CYCLE = 1e-297;

static uint32_t rungs_for(double last) {
    return isinf(last) ? ENDLESS_RUNGS : (uint32_t)ilogb(fmin(last + 1, MDL_DTA_LADDER_TOP)) + 1;
}

static bool pays(const mdl_dta_chain *chain, const mdl_dta_journey *journey, double cycles_run) {
    const double size = (double)chain->stages[0].count + journey->held.count;
    const double entries = size * (size + 40) * rungs_for(journey->last);
    const double work = size * mdl_dta_row_work(chain) + 0.3 * entries * (size + journey->climbs);
    return !mdl_forced(chain->run, MDL_METHOD_FORWARD) && cycles_run >= FEWEST_CYCLES &&
           work <= fmin(cycles_run, journey->last - cycles_run) * mdl_dta_work(chain) &&
           2 * sizeof(double) * entries < (double)mdl_memory_left(chain->run) / 2;
}

/* Row `place` gets the cycle from `state`, with the loop leading back to `place`. */
static mdl_status fill_row(mdl_dta_row *row, uint32_t state, size_t place, mdl_dense *matrix) {
    const mdl_status status = mdl_dta_find_row(row, state);
    const double rounding = mdl_dta_rounding(row->chain);
    for (uint32_t k = 0; k < row->count; k++) {
        const size_t at = place * matrix->stride + (row->targets[k] == state ? place : row->targets[k]);
        matrix->value[at] = row->probabilities[k];
        matrix->error[at] = row->probabilities[k] * rounding;
    }
    return status;
}

static mdl_status fill_base(const mdl_dta_chain *chain, const mdl_dta_journey *journey, mdl_dense *matrix) {
    const uint32_t count = chain->stages[0].count;
    mdl_pool scratch = mdl_pool_open(chain->run);
    mdl_dta_row row;
    mdl_status status = mdl_dta_row_open(&scratch, chain, &row);
    for (uint32_t i = 0; i < matrix->size && !status; i++)
        if (i >= count)
            status = fill_row(&row, journey->held.copies[i - count].source, i, matrix);
        else if (!journey->moving || journey->moving[i])
            status = fill_row(&row, i, i, matrix);
        else
            matrix->value[i * matrix->stride + i] = 1;
    if (!status)
        mdl_dense_normalise(matrix);
    mdl_pool_close(&scratch);
    return status;
}

mdl_status mdl_dta_offer_ladder(mdl_pool *pool, const mdl_dta_chain *chain, const mdl_dta_journey *journey,
                                double cycles_run, mdl_dta_ladder *ladder) {
    if (ladder->rung_count || !pays(chain, journey, cycles_run))
        return MDL_OK;
    const uint32_t size = chain->stages[0].count + journey->held.count, count = rungs_for(journey->last);
    mdl_dense *rungs = MDL_NEW(pool, count, mdl_dense);
    double *spare = MDL_NEW(pool, 6 * (size_t)size, double);
    mdl_status status = rungs && spare ? MDL_OK : MDL_LIMIT;
    mdl_say(chain->run, MDL_DETAIL, 0, "the time is long, so the matrix of %u states is squared", size);
    for (uint32_t k = 0; k < count && !status; k++) {
        status = mdl_dense_open(pool, size, &rungs[k]);
        if (!status && k > 0)
            mdl_dense_square(&rungs[k - 1], chain->run->options.threads, &rungs[k]);
        else if (!status)
            status = fill_base(chain, journey, rungs);
        if (!status)
            status = mdl_progress(chain->run, (double)k / count, "squaring the matrix of a cycle");
    }
    if (!status)
        *ladder = (mdl_dta_ladder){size, count, rungs, spare};
    return status;
}

/* Leaves the product in the first two spare vectors. */
static void apply(const mdl_dta_ladder *ladder, uint32_t rung, mdl_direction direction, const double *x,
                  const double *error) {
    double *lost = ladder->spare + ladder->size;
    mdl_dense_apply(&ladder->rungs[rung], direction, x, error, ladder->spare, lost);
    for (uint32_t i = 0; i < ladder->size; i++)
        lost[i] += ldexp(LOST_PER_CYCLE, (int)rung);
}

static bool has_digit(double cycles, uint32_t rung) {
    return fmod(floor(ldexp(cycles, -(int)rung)), 2) == 1;
}

void mdl_dta_climb(const mdl_dta_ladder *ladder, mdl_direction direction, double cycles, double *x,
                   double *error) {
    for (uint32_t k = 0; k < ladder->rung_count; k++)
        if (has_digit(cycles, k)) {
            apply(ladder, k, direction, x, error);
            memcpy(x, ladder->spare, ladder->size * sizeof *x);
            memcpy(error, ladder->spare + ladder->size, ladder->size * sizeof *x);
        }
}

/* x becomes the mean of `first` and of x a rung later, weighted in the ratio of the rung's cycles to `later`.
 * Each vector is followed by its errors. */
static void prepend(const mdl_dta_ladder *ladder, uint32_t rung, const double *first, double later,
                    double *x) {
    const size_t size = ladder->size;
    const double cycles = ldexp(1, (int)rung), early = cycles / (cycles + later),
                 late = later / (cycles + later);
    apply(ladder, rung, MDL_FORWARD, x, x + size);
    for (size_t i = 0; i < size; i++) {
        x[i] = early * first[i] + late * ladder->spare[i];
        x[size + i] = (early * first[size + i] + late * ladder->spare[size + i] + 6 * MDL_ROUNDING * x[i]) *
                      (1 + 1e-12);
    }
}

/* `block` is the mean over the first 2^k cycles, and `mean` that over the length's digits below k. */
void mdl_dta_climb_averaging(const mdl_dta_ladder *ladder, double length, double *x, double *error) {
    const size_t size = ladder->size, bytes = size * sizeof *x;
    double *block = ladder->spare + 2 * size, *mean = ladder->spare + 4 * size;
    memcpy(block, x, bytes);
    memcpy(block + size, error, bytes);
    memcpy(mean, block, 2 * bytes);
    for (uint32_t k = 0; k < ladder->rung_count && ldexp(1, (int)k) <= length; k++) {
        const double cycles = ldexp(1, (int)k);
        if (has_digit(length, k))
            prepend(ladder, k, block, fmod(length, cycles), mean);
        prepend(ladder, k, block, cycles, block);
    }
    memcpy(x, mean, bytes);
    memcpy(error, mean + size, bytes);
}
