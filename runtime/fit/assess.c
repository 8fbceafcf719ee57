/* The errors of a fit, from a grid far finer than the one that it was fitted on. */
#include "fit/assess.h"

#include <math.h>

#include "fit/grid.h"

#define RESOLUTION 8192.0

static double sample_count(const mdl_distribution *law, mdl_pool *pool) {
    mdl_atoms atoms = {0};
    double least = 1;
    if (mdl_list_atoms(pool, law, 1e-9, &atoms))
        return NAN;
    for (size_t i = 0; i < atoms.count; i++)
        least = fmin(least, atoms.atoms[i].probability);
    return fmin(1 / least, (double)atoms.count * (double)atoms.count);
}

static mdl_status evaluate(mdl_pool *pool, const mdl_distribution *law, const mdl_slice *slice,
                           double resolution, mdl_grid *grid, double **survival) {
    if (mdl_grid_open(pool, law, slice->from, slice->from + slice->length, resolution, grid))
        return MDL_LIMIT;
    *survival = MDL_NEW(pool, grid->cells + 1, double);
    return *survival ? mdl_coxian_survival(pool->run, grid, &slice->law, *survival) : MDL_LIMIT;
}

/* Adds E[min(X, b)^r - a^r; X > a], for the slice from a to b. */
static void add_moments(const mdl_slice *slice, const mdl_grid *grid, const double *survival,
                        double *moments) {
    const double a = slice->from;
    double own[4] = {0};
    if (!grid->closed)
        mdl_coxian_moments(&slice->law, own);
    for (uint32_t k = 0; grid->closed && k < grid->cells; k++)
        for (int r = 1; r <= 3; r++)
            own[r] += (survival[k] + survival[k + 1]) / 2 * (pow(grid->x[k + 1], r) - pow(grid->x[k], r));
    moments[1] += grid->reached * own[1];
    moments[2] += grid->reached * (own[2] + 2 * a * own[1]);
    moments[3] += grid->reached * (own[3] + 3 * a * own[2] + 3 * a * a * own[1]);
}

/* A histogram has about sqrt(n) bins of equal mass. */
static double histogram_difference(const mdl_grid *grid, const double *survival, double bins) {
    double sum = 0, off_before = 0, left = 1;
    for (uint32_t k = 1; k <= grid->cells; k++) {
        if (k < grid->cells && (left - grid->survival[k]) * grid->reached * bins < 1)
            continue;
        sum += fabs(survival[k] - grid->survival[k] - off_before);
        off_before = survival[k] - grid->survival[k];
        left = grid->survival[k];
    }
    return sum + fabs(off_before);
}

static mdl_status assess_slice(mdl_pool *pool, const mdl_distribution *law, const mdl_slice *slice,
                               double bins, mdl_fit_quality *quality) {
    mdl_grid grid;
    double *survival;
    if (!slice->law.phases) {
        const double reached = slice->from < law->low ? 1 : mdl_survival(law, slice->from);
        for (int r = 1; r <= 3; r++)
            quality->moments[r] += reached * (pow(slice->from + slice->length, r) - pow(slice->from, r));
        return MDL_OK;
    }
    if (evaluate(pool, law, slice, RESOLUTION, &grid, &survival))
        return MDL_LIMIT;
    quality->density_error += grid.reached * (bins > 0 ? histogram_difference(&grid, survival, bins)
                                                       : mdl_grid_difference(&grid, survival));
    for (uint32_t k = 0; k <= grid.cells; k++)
        quality->cdf_error = fmax(quality->cdf_error, grid.reached * fabs(survival[k] - grid.survival[k]));
    add_moments(slice, &grid, survival, quality->moments);
    return MDL_OK;
}

mdl_status mdl_assess_fit(mdl_run *run, const mdl_distribution *law, const mdl_fit *fit,
                          mdl_fit_quality *quality) {
    mdl_pool scratch = mdl_pool_open(run);
    const double bins = mdl_is_sampled(law) ? sqrt(sample_count(law, &scratch)) : 0;
    mdl_status status = isnan(bins) ? run->status : MDL_OK;
    *quality = (mdl_fit_quality){.moments = {1}};
    for (uint32_t i = 0; i < fit->count && !status; i++) {
        status = assess_slice(&scratch, law, &fit->slices[i], bins, quality);
        mdl_pool_close(&scratch);
    }
    return status;
}
