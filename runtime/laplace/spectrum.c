/* The transform that is left to invert, and its initial values. */
#include "laplace/spectrum.h"

#include <math.h>
#include <omp.h>

mdl_status mdl_spectrum_prepare(mdl_spectrum *spectrum) {
    if (spectrum->queue)
        return MDL_OK;
    const mdl_tally *tally = spectrum->tally;
    spectrum->queue = MDL_NEW(spectrum->pool, 1, mdl_queue);
    const mdl_status status =
        spectrum->queue ? mdl_queue_open(spectrum->pool->run, tally, spectrum->queue) : MDL_LIMIT;
    if (status)
        return status;
    spectrum->cost =
        spectrum->queue->solver.cost + 60.0 * (double)(tally->network.label_count + spectrum->paths.count);
    for (uint32_t k = 0; k < tally->holding_count; k++)
        spectrum->cost += mdl_transform_cost(tally->holdings[k].transform);
    return MDL_OK;
}

mdl_status mdl_spectrum_at(mdl_spectrum *spectrum, mdl_point *points, size_t count) {
    mdl_status status = mdl_spectrum_prepare(spectrum);
    if (!status)
        status = mdl_queue_evaluate(spectrum->queue, points, count);
    if (status || spectrum->paths.count == 0)
        return status;
    const size_t holdings = spectrum->tally->holding_count;
    const uint32_t threads = spectrum->cost * (double)count > 1e7 ? spectrum->pool->run->options.threads : 1;
    double complex *scratch = MDL_NEW(spectrum->pool, threads * holdings, double complex);
    if (!scratch)
        return MDL_LIMIT;
#pragma omp parallel for schedule(dynamic, 64) num_threads(threads)
    for (size_t k = 0; k < count; k++)
        mdl_remove_paths(&spectrum->paths, scratch + (size_t)omp_get_thread_num() * holdings, &points[k]);
    mdl_release(spectrum->pool, scratch);
    return MDL_OK;
}

static mdl_estimate markov_slope(const mdl_network *network) {
    long double sum = 0;
    for (const mdl_tap *tap = network->taps; tap < network->taps + network->tap_count; tap++)
        sum += network->start[tap->node] * tap->weight;
    return (mdl_estimate){(double)sum, 8 * MDL_ROUNDING * (double)sum};
}

/* By the initial value theorem, L(s) tends to the total and s L(s) to the slope as s grows. Of a ladder of
 * points, the one that differs least from the two before it is taken. */
mdl_status mdl_spectrum_limit(mdl_spectrum *spectrum, mdl_order order, double typical, mdl_estimate *limit) {
    enum { RUNGS = 12 };
    const mdl_network *network = &spectrum->tally->network;
    const bool complete = spectrum->paths.complete_at_start[order];
    *limit = complete || network->labels ? (mdl_estimate){0, 0} : markov_slope(network);
    if (complete || !network->labels)
        return MDL_OK;
    mdl_point points[RUNGS];
    for (int k = 0; k < RUNGS; k++)
        points[k] = (mdl_point){.s = ldexp(1 / typical, 24 + 5 * k), .tolerance = 1e-15};
    const mdl_status status = mdl_spectrum_at(spectrum, points, RUNGS);
    mdl_estimate rungs[RUNGS];
    limit->error = INFINITY;
    for (int k = 0; k < RUNGS && !status; k++) {
        const double factor = order == MDL_SLOPE ? creal(points[k].s) : 1;
        rungs[k] = (mdl_estimate){factor * creal(points[k].value), factor * points[k].error};
        if (k < 2)
            continue;
        const double change = fabs(rungs[k].value - rungs[k - 1].value),
                     noise = rungs[k].error + rungs[k - 1].error;
        const double before = fabs(rungs[k - 1].value - rungs[k - 2].value);
        if (change > 4 * noise && change > 0.9 * before) /* not settling, so the rungs below meant nothing */
            limit->error = INFINITY;
        else if (10 * change + noise < limit->error)
            *limit = (mdl_estimate){rungs[k].value, 10 * change + noise};
    }
    return status;
}
