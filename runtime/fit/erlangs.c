/* Long fits: mixtures of Erlang laws with one rate. The weights come from the EM algorithm, on the masses of
 * the grid's cells, for each of a few rates. */
#include <math.h>
#include <string.h>

#include "fit/grid.h"
#include "markov/poisson.h"

enum { ROUNDS = 150 };

/* lasting[k] is the probability that k + 1 phases outlast a time in which `mean` of them pass on average. */
static mdl_status erlang_survivals(mdl_pool *pool, double mean, uint32_t phases, double *lasting) {
    memset(lasting, 0, phases * sizeof *lasting);
    mdl_poisson poisson;
    if (mean > phases + 12 * sqrt(phases) + 40)
        return MDL_OK;
    if (mdl_poisson_weights(pool, mean, 1e-18, &poisson))
        return MDL_LIMIT;
    double sum = 0;
    for (size_t k = poisson.first; k < phases; k++)
        lasting[k] = sum += k - poisson.first < poisson.count ? poisson.weight[k - poisson.first] : 0;
    mdl_release(pool, poisson.weight);
    return MDL_OK;
}

static double dot(const double *one, const double *other, uint32_t count) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (uint32_t k = 0; k < count; k++)
        sum += one[k] * other[k];
    return sum;
}

mdl_status mdl_coxian_survival(mdl_run *run, const mdl_grid *grid, const mdl_coxian *law, double *survival) {
    mdl_pool scratch = mdl_pool_open(run);
    mdl_births *births = NULL;
    double *lasting = MDL_NEW(&scratch, law->phases, double);
    mdl_status status = lasting ? MDL_OK : MDL_LIMIT;
    if (!status && law->phases <= MDL_FREE_PHASES)
        status = mdl_births_open(&scratch, grid, law->phases, &births);
    if (!status && births)
        mdl_births_survival(births, law, survival);
    for (uint32_t k = 0; k <= grid->cells && !births && !status; k++) {
        status = erlang_survivals(&scratch, law->rate[0] * grid->x[k], law->phases, lasting);
        survival[k] = dot(lasting, law->weight, law->phases);
    }
    mdl_pool_close(&scratch);
    return status;
}

mdl_status mdl_coxian_survival_at(mdl_run *run, const mdl_coxian *law, double x, double *survival) {
    const mdl_grid cell = {.extent = x, .cells = 1, .depth = &(uint8_t){0}, .x = (double[]){0, x}};
    double ends[2] = {0};
    const mdl_status status = mdl_coxian_survival(run, &cell, law, ends);
    *survival = ends[1];
    return status;
}

mdl_status mdl_erlang_open(mdl_pool *pool, uint32_t phases, double mean, mdl_coxian *law) {
    *law = (mdl_coxian){phases, MDL_NEW(pool, phases, double), MDL_NEW(pool, phases, double)};
    if (!law->rate || !law->weight)
        return MDL_LIMIT;
    for (uint32_t k = 0; k < phases; k++)
        law->rate[k] = phases / mean;
    law->weight[phases - 1] = 1;
    return MDL_OK;
}

typedef struct mixer {
    mdl_pool *pool;
    const mdl_grid *grid;
    uint32_t phases;
    double *masses; /* by cell, and the rest beyond them, and then by phase */
    double *weight, *gain, *survival;
} mixer;

static mdl_status mix(const mixer *self, double rate) {
    const mdl_grid *grid = self->grid;
    const uint32_t n = self->phases;
    for (size_t k = 0; k <= grid->cells; k++) {
        if (erlang_survivals(self->pool, rate * grid->x[k], n, self->masses + k * n))
            return MDL_LIMIT;
        for (size_t i = 0; i < n && k; i++)
            self->masses[(k - 1) * n + i] = fmax(self->masses[(k - 1) * n + i] - self->masses[k * n + i], 0);
    }
    double left = 1;
    for (uint32_t i = 0; i < n; i++) {
        const double beyond =
            i + 1 < n ? mdl_survival(grid->law, grid->from + (i + 1.5) / rate) / grid->reached : 0;
        self->weight[i] = left - beyond;
        left = beyond;
    }
    for (int round = 0; round < ROUNDS; round++) {
        memset(self->gain, 0, n * sizeof(double));
        for (size_t k = 0; k <= grid->cells; k++) {
            const double wanted = grid->survival[k] - (k < grid->cells ? grid->survival[k + 1] : 0);
            const double *row = self->masses + k * n,
                         ratio = wanted > 0 ? wanted / (dot(row, self->weight, n) + 1e-15) : 0;
            for (uint32_t i = 0; i < n && ratio > 0; i++)
                self->gain[i] += ratio * row[i];
        }
        const double total = dot(self->gain, self->weight, n);
        for (uint32_t i = 0; i < n && total > 0; i++)
            self->weight[i] = self->weight[i] < 1e-30 ? 0 : self->weight[i] * self->gain[i] / total;
    }
    return mdl_progress(self->pool->run, -1, "fitting %u phases", n);
}

static mdl_status try_rates(const mixer *self, mdl_coxian *law) {
    static const double TAILS[] = {0.5, 0.25, 0.1, 0.03, 1e-2, 1e-3, 1e-5};
    double least = INFINITY;
    mdl_status status = MDL_OK;
    for (size_t t = 0; t < sizeof TAILS / sizeof *TAILS && !status; t++) {
        double rate = self->phases / fmax(mdl_grid_age(self->grid, TAILS[t]), self->grid->median);
        status = mix(self, rate);
        if (!status)
            status = mdl_coxian_survival(self->pool->run, self->grid,
                                         &(mdl_coxian){self->phases, &rate, self->weight}, self->survival);
        const double difference = status ? INFINITY : mdl_grid_difference(self->grid, self->survival);
        for (uint32_t i = 0; i < self->phases && difference < least; i++) {
            law->rate[i] = rate;
            law->weight[i] = self->weight[i];
        }
        least = fmin(least, difference);
    }
    return status;
}

mdl_status mdl_fit_erlangs(mdl_pool *pool, const mdl_grid *grid, uint32_t phases, mdl_coxian *law) {
    *law = (mdl_coxian){phases, MDL_NEW(pool, phases, double), MDL_NEW(pool, phases, double)};
    mdl_pool scratch = mdl_pool_open(pool->run);
    const mixer self = {&scratch,
                        grid,
                        phases,
                        MDL_NEW(&scratch, (size_t)(grid->cells + 1) * phases, double),
                        MDL_NEW(&scratch, phases, double),
                        MDL_NEW(&scratch, phases, double),
                        MDL_NEW(&scratch, grid->cells + 1, double)};
    const bool ready = law->rate && law->weight && self.masses && self.weight && self.gain && self.survival;
    const mdl_status status = ready ? try_rates(&self, law) : MDL_LIMIT;
    mdl_pool_close(&scratch);
    return status;
}
