/* One slice's fit: chooses the method, and then scales the rates so that its mass or its mean is exact. */
#include <gsl/gsl_integration.h>
#include <math.h>

#include "fit/grid.h"

/* A fit whose mean is further off than this is one of a tail too heavy to follow, and is left as it is. */
#define MOST_RESCALING 0.2

void mdl_coxian_moments(const mdl_coxian *law, double moments[4]) {
    double first = 0, second = 0, third = 0; /* the cumulants up to the phase at hand */
    moments[0] = 1;
    moments[1] = moments[2] = moments[3] = 0;
    for (uint32_t k = 0; k < law->phases; k++) {
        const double mean = 1 / law->rate[k];
        first += mean;
        second += mean * mean;
        third += 2 * mean * mean * mean;
        moments[1] += law->weight[k] * first;
        moments[2] += law->weight[k] * (second + first * first);
        moments[3] += law->weight[k] * (third + 3 * second * first + first * first * first);
    }
}

static double survival_at(double x, void *context) {
    const mdl_grid *grid = context;
    return mdl_survival(grid->law, grid->from + x) / grid->reached;
}

static double wanted_mean(mdl_grid *grid) {
    const double whole = mdl_moment(grid->law, 1, NULL);
    if (grid->from <= grid->law->low || !isfinite(whole))
        return whole - grid->from;
    const gsl_function function = {survival_at, grid};
    double mean = 0, a = 0;
    for (uint32_t k = 1; k <= grid->cells + 400 && survival_at(a, grid) * a >= 1e-12 * mean; k++) {
        const double b = k <= grid->cells ? grid->x[k] : 2 * a;
        double part, unused[3];
        gsl_integration_qk15(&function, a, b, &part, &unused[0], &unused[1], &unused[2]);
        mean += part;
        a = b;
    }
    return mean;
}

static void scale_rates(const mdl_coxian *law, double factor) {
    for (uint32_t k = 0; k < law->phases; k++)
        law->rate[k] *= factor;
}

/* By the secant method, on the logarithms of the factor and of the cumulative hazard. */
static mdl_status match_mass(mdl_run *run, const mdl_grid *grid, const mdl_coxian *law) {
    double survival, miss_before = 0, step = 0;
    for (int round = 0; round < 60; round++) {
        if (mdl_coxian_survival_at(run, law, grid->extent, &survival))
            return MDL_LIMIT;
        const double miss =
            log(log(fmin(fmax(survival, 1e-90), 1 - 1e-16)) / log(grid->survival[grid->cells]));
        if (!(fabs(miss) > 1e-13) || isinf(miss) || (round && miss == miss_before))
            break;
        step = fmin(fmax(round ? miss * step / (miss_before - miss) : -miss, -1), 1);
        miss_before = miss;
        scale_rates(law, exp(step));
    }
    return MDL_OK;
}

static mdl_status finish(mdl_pool *scratch, mdl_grid *grid, mdl_fit_aim aim, const mdl_coxian *law,
                         mdl_misfit *misfit) {
    double *survival = MDL_NEW(scratch, grid->cells + 1, double), moments[4];
    mdl_coxian_moments(law, moments);
    const double factor = grid->closed ? 1 : moments[1] / wanted_mean(grid);
    if (fabs(factor - 1) < MOST_RESCALING)
        scale_rates(law, factor);
    if (!survival || (grid->closed && match_mass(scratch->run, grid, law)) ||
        mdl_coxian_survival(scratch->run, grid, law, survival))
        return MDL_LIMIT;
    double area = 0, distance = 0;
    for (uint32_t k = 1; k <= grid->cells; k++) {
        area += fabs(survival[k] - grid->survival[k]) * (grid->x[k] - grid->x[k - 1]);
        distance = fmax(distance, fabs(survival[k] - grid->survival[k]));
    }
    *misfit =
        (mdl_misfit){grid->reached * (aim == MDL_AIM_DENSITY ? mdl_grid_difference(grid, survival) : area),
                     grid->reached * distance};
    return MDL_OK;
}

/* No law of n phases has a deviation below its mean / sqrt(n). Far below that, an Erlang law is the best. */
static bool is_too_narrow(const mdl_grid *grid, uint32_t phases) {
    return !grid->closed &&
           (mdl_grid_age(grid, 1e-3) - mdl_grid_age(grid, 1 - 1e-3)) * sqrt(phases) < grid->median;
}

static mdl_status fit_on_grid(mdl_pool *pool, mdl_pool *scratch, mdl_grid *grid, uint32_t phases,
                              mdl_fit_aim aim, mdl_coxian *coxian, mdl_misfit *misfit) {
    const bool many = phases > MDL_FREE_PHASES && !grid->closed;
    mdl_status status = MDL_OK;
    *misfit = (mdl_misfit){INFINITY, 1};
    if (is_too_narrow(grid, phases)) {
        status = mdl_erlang_open(pool, phases, grid->median, coxian);
        return status ? status : finish(scratch, grid, aim, coxian, misfit);
    }
    if (!many || !is_too_narrow(grid, MDL_FREE_PHASES)) {
        status = mdl_fit_freely(pool, grid, phases > MDL_FREE_PHASES ? MDL_FREE_PHASES : phases, aim, coxian);
        if (!status)
            status = finish(scratch, grid, aim, coxian, misfit);
    }
    if (status || !many)
        return status;
    mdl_coxian erlangs;
    mdl_misfit own;
    status = mdl_fit_erlangs(pool, grid, phases, &erlangs);
    if (!status)
        status = finish(scratch, grid, aim, &erlangs, &own);
    if (!status && own.loss < misfit->loss) {
        *coxian = erlangs;
        *misfit = own;
    }
    return status;
}

mdl_status mdl_fit_coxian(mdl_pool *pool, const mdl_distribution *law, double from, double to,
                          uint32_t phases, mdl_fit_aim aim, mdl_coxian *coxian, mdl_misfit *misfit) {
    mdl_pool scratch = mdl_pool_open(pool->run);
    mdl_grid grid;
    mdl_status status = mdl_grid_open(&scratch, law, from, to, fmin(24 + 2.0 * phases, 128), &grid);
    if (!status)
        status = fit_on_grid(pool, &scratch, &grid, phases, aim, coxian, misfit);
    mdl_pool_close(&scratch);
    return status;
}
