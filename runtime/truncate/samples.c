/* Each cell gets its corners at several distances, and random states in which each variable is at its lowest,
 * small, or of the order of the distance. That reaches the faces and the strips along them. */
#include "truncate/samples.h"

#include <string.h>

#include "distribution/random.h"

enum { LEAST_PER_CELL = 12, MAX_CORNERED = 5 };

mdl_status mdl_add_sample(mdl_study *study, const int64_t *values) {
    mdl_samples *samples = study->samples;
    const mdl_probe *probe = &study->probe;
    bool valid;
    mdl_status status = mdl_probe_moves(&study->probe, values, &valid);
    if (status || !valid)
        return status;
    const size_t first = samples->points.count;
    mdl_sample_state *items =
        mdl_reserve(study->pool, samples->items, &samples->capacity, samples->count + 1, sizeof *items);
    double *rates = mdl_reserve(study->pool, samples->rates, &samples->rate_capacity,
                                first + 1 + probe->count, sizeof *rates);
    if (!items || !rates)
        return MDL_LIMIT;
    samples->items = items;
    samples->rates = rates;
    items[samples->count++] = (mdl_sample_state){first, probe->count, mdl_size_of(study, values)};
    status = mdl_points_add(study->pool, &samples->points, values);
    for (uint32_t k = 0; k < probe->count && !status; k++) {
        rates[first + 1 + k] = probe->rates[k];
        status = mdl_points_add(study->pool, &samples->points, mdl_probe_next(probe, k));
    }
    return status;
}

/* The state of the cell that is nearest to `wanted`. */
static mdl_status add_nearest(mdl_study *study, const mdl_cell *cell, const double *wanted) {
    memcpy(study->numbers, cell->low, study->width * sizeof *cell->low);
    for (uint32_t i = 0; i < study->size; i++) {
        const double most = fmin(fmin(wanted[i], (double)cell->high[i]), mdl_sample_reach(study));
        const int64_t rise = (int64_t)fmax(0, most - (double)cell->low[study->axis[i]]);
        study->numbers[study->axis[i]] += cell->stride[i] ? rise / cell->stride[i] * cell->stride[i] : 0;
    }
    return mdl_add_sample(study, study->numbers);
}

static mdl_status add_corners(mdl_study *study, const mdl_cell *cell, uint32_t wide) {
    const double distances[] = {1, 4, 64, study->samples->far};
    double wanted[MDL_MAX_UNBOUNDED] = {0};
    mdl_status status = add_nearest(study, cell, wanted);
    for (uint32_t axes = wide; axes && !status; axes = (axes - 1) & wide) {
        if (study->size > MAX_CORNERED && axes != wide && (axes & (axes - 1)))
            continue;
        for (size_t k = 0; k < sizeof distances / sizeof *distances && !status; k++) {
            for (uint32_t i = 0; i < study->size; i++)
                wanted[i] = axes >> i & 1 ? distances[k] * study->scale[i] : 0;
            status = add_nearest(study, cell, wanted);
        }
    }
    return status;
}

static double between(mdl_random *random, double low, double high) {
    return low * pow(high / low, mdl_random_uniform(random));
}

static mdl_status add_random(mdl_study *study, const mdl_cell *cell, mdl_random *random, uint32_t index) {
    const double far = study->samples->far;
    const double distance = index % 4 < 2    ? far
                            : index % 4 == 2 ? between(random, 0.5, 16)
                                             : between(random, 8, far);
    const bool central = index % 16 == 2 || index % 16 == 6;
    double wanted[MDL_MAX_UNBOUNDED];
    for (uint32_t i = 0; i < study->size; i++) {
        const double kind = mdl_random_uniform(random), share = mdl_random_uniform(random);
        const double reach = distance * study->scale[i];
        if (central)
            wanted[i] = study->pilot.mean[i] + (share - 0.5) * distance * (study->pilot.spread[i] + 1);
        else
            wanted[i] = kind < 0.1   ? 0
                        : kind < 0.3 ? between(random, 1, reach + 1)
                        : kind < 0.5 ? between(random, reach / 300, reach)
                                     : share * reach;
    }
    return add_nearest(study, cell, wanted);
}

/* The variables that take more than one value in the cell. */
static uint32_t wide_axes(const mdl_study *study, const mdl_cell *cell) {
    uint32_t axes = 0;
    for (uint32_t i = 0; i < study->size; i++)
        axes |= (uint32_t)(cell->high[i] > cell->low[study->axis[i]]) << i;
    return axes;
}

mdl_status mdl_find_samples(mdl_study *study) {
    if (study->samples)
        return MDL_OK;
    study->samples = MDL_NEW(study->pool, 1, mdl_samples);
    mdl_status status = study->samples ? mdl_find_cells(study) : MDL_LIMIT;
    if (status)
        return status;
    double largest = 1;
    for (uint32_t i = 0; i < study->size; i++)
        largest = fmax(largest, study->scale[i]);
    study->samples->far = fmax(1024, fmin(fmax(0x1p15, 256 * mdl_last_threshold(study)), 0x1p28 / largest));
    mdl_random random = mdl_random_seeded(2, 0);
    for (size_t k = 0; k < study->cells.count && !status; k++) {
        const mdl_cell *cell = &study->cells.items[k];
        const uint32_t wide = wide_axes(study, cell), rank = (uint32_t)__builtin_popcount(wide);
        const uint32_t count =
            rank ? LEAST_PER_CELL + 100 * rank * rank / (1 + study->cells.phases.count / 4) : 0;
        status = add_corners(study, cell, wide);
        for (uint32_t j = 0; j < count && !status; j++)
            status = add_random(study, cell, &random, j);
        status = status ? status : mdl_progress(study->run, -1, "sampling the states");
    }
    return status;
}
