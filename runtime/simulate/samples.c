/* Distribution function, quantiles and density by binary searches in each group. */
#include "simulate/samples.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* How many of the ascending values are due by `time`. */
static size_t count_by(mdl_numbers samples, double time) {
    size_t low = 0, high = samples.count;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (mdl_is_due(samples.values[middle], time))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

mdl_point mdl_sampled_mass(const mdl_experiment *e, double from, double to) {
    double sums[MDL_GROUPS];
    for (size_t g = 0; g < MDL_GROUPS; g++)
        sums[g] = (double)(count_by(e->groups[g].samples, to) - count_by(e->groups[g].samples, from));
    return mdl_interval(e, sums, 1);
}

static double share_by(const mdl_experiment *e, double time) {
    size_t count = 0;
    for (size_t g = 0; g < MDL_GROUPS; g++)
        count += count_by(e->groups[g].samples, time);
    return (double)count / e->observations;
}

static double from_bits(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

double mdl_sampled_quantile(const mdl_experiment *e, double level) {
    /* Doubles from 0 to infinity are in the order of their bits. */
    uint64_t low = 0, high = UINT64_C(0x7FF) << 52;
    while (low < high) {
        const uint64_t middle = low + (high - low) / 2;
        if (share_by(e, from_bits(middle)) >= level)
            high = middle;
        else
            low = middle + 1;
    }
    return from_bits(low) * (1 + MDL_SIMULTANEOUS);
}

mdl_point mdl_quantile_interval(const mdl_experiment *e, double level) {
    const double value = mdl_sampled_quantile(e, level);
    /* At an atom the distribution function jumps past the level, and its error there may be too small. */
    const double margin =
        fmax(mdl_sampled_mass(e, -1, value).error, MDL_STUDENT * sqrt(level * (1 - level) / e->observations));
    const double low = mdl_sampled_quantile(e, level - margin),
                 high = mdl_sampled_quantile(e, level + margin);
    const double error = isinf(low) ? 0 : fmax(high - value, value - low) + MDL_SIMULTANEOUS * value;
    return (mdl_point){.value = isfinite(error) ? value : NAN, .error = error, .at = level, .time = NAN};
}

/* A group's samples without those that occur more than once. */
static mdl_status drop_atoms(mdl_pool *pool, mdl_numbers samples, mdl_numbers *smooth) {
    *smooth = (mdl_numbers){MDL_NEW(pool, samples.count, double), 0};
    const double *values = samples.values;
    for (size_t i = 0; smooth->values && i < samples.count; i++)
        if ((i == 0 || !mdl_is_due(values[i], values[i - 1])) &&
            (i + 1 == samples.count || !mdl_is_due(values[i + 1], values[i])))
            smooth->values[smooth->count++] = values[i];
    return smooth->values ? MDL_OK : MDL_LIMIT;
}

/* The mean density over a window about `time`. Near 0 it is extrapolated from two windows to the right. */
static mdl_point window_density(const mdl_experiment *e, const mdl_numbers *smooth, double time, double width,
                                bool one_sided) {
    double sums[MDL_GROUPS];
    for (size_t g = 0; g < MDL_GROUPS; g++) {
        const double left = (double)count_by(smooth[g], one_sided ? time : time - width);
        const double right = (double)count_by(smooth[g], time + width);
        const double far = one_sided ? (double)count_by(smooth[g], time + 2 * width) : 0;
        sums[g] = (one_sided ? 3 * (right - left) - (far - right) : right - left) / (2 * width);
    }
    return mdl_interval(e, sums, 0.5 / width);
}

/* What doubling a window changes is at least the bias of the window itself, be the density smooth or kinked.
 * The window is the widest whose bias is not clearly above its noise. */
static mdl_point density_at(const mdl_experiment *e, const mdl_numbers *smooth, double time, double widest) {
    enum { HALVINGS = 12 };
    mdl_point point = {0};
    for (int halving = 0; halving < HALVINGS; halving++) {
        const double width = ldexp(widest, -halving);
        const bool one_sided = time < 2 * width;
        point = window_density(e, smooth, time, width, one_sided);
        const double bias = fabs(window_density(e, smooth, time, 2 * width, one_sided).value - point.value);
        const bool clean = bias <= 1.5 * point.error;
        point.error += bias;
        if (clean)
            break;
    }
    point.value = fmax(point.value, 0);
    return point;
}

mdl_status mdl_sampled_density(const mdl_experiment *e, mdl_numbers times, mdl_point *points) {
    mdl_pool pool = mdl_pool_open(e->simulation->run);
    mdl_numbers smooth[MDL_GROUPS];
    mdl_status status = MDL_OK;
    for (size_t g = 0; g < MDL_GROUPS && !status; g++)
        status = drop_atoms(&pool, e->groups[g].samples, &smooth[g]);
    const double arriving = share_by(e, INFINITY);
    const double late = mdl_sampled_quantile(e, 0.9 * arriving);
    double spread = late - mdl_sampled_quantile(e, 0.1 * arriving);
    if (spread <= 10 * MDL_SIMULTANEOUS * late)
        spread = fmax(times.values[times.count - 1], mdl_sampled_quantile(e, arriving)) + DBL_MIN;
    const double widest = 0.5 * spread * pow(fmax(arriving * e->observations, 1), -0.2);
    for (size_t k = 0; k < times.count && !status; k++) {
        points[k] = density_at(e, smooth, times.values[k], widest);
        status = mdl_progress(pool.run, -1, "estimating the density of '%s'", e->query->name);
    }
    mdl_pool_close(&pool);
    return status;
}
