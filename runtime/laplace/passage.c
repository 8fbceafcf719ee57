/* The rows of a passage from its tally, and the tally of a passage in a Markov chain. */
#include <math.h>

#include "core/rows.h"
#include "laplace/inversion.h"
#include "markov/passage.h"
#include "markov/quantile.h"

typedef struct search {
    mdl_inversion *inversion;
    double level, tolerance;
    const char *method;
} search;

/* Refines the distribution function only where it cannot yet be told from the level. */
static mdl_status probe(void *context, double time, mdl_estimate *within, mdl_estimate *beyond) {
    search *own = context;
    mdl_request pair[] = {{.time = time, .order = MDL_TOTAL}, {.time = time, .order = MDL_SLOPE}};
    const double rough = own->inversion->tolerance * own->level;
    const bool series = own->inversion->laguerre_tried;
    mdl_status status = mdl_invert(own->inversion, pair, 1, 0, series ? 1e-3 * own->level : INFINITY);
    const double distance = fabs(pair[0].number.value - own->level);
    if (!status && time > 0 && !(distance > pair[0].number.error)) {
        status = mdl_invert(own->inversion, pair + 1, 1, 0, INFINITY);
        const double slope = fabs(pair[1].number.value) - pair[1].number.error;
        const double enough = slope > 0 && isfinite(slope) ? own->tolerance * time * slope / 4 : rough;
        if (!status && pair[0].number.error > enough)
            status = mdl_invert(own->inversion, pair, 1, 0, enough);
    }
    (void)beyond;
    *within = pair[0].number;
    own->method = pair[0].origin.method;
    return status;
}

/* A step that reaches the level exactly, as the median of two equally likely values does, is the quantile. No
 * bracket shows that, since the function then stays at the level. */
static bool find_step(const mdl_paths *paths, double level, mdl_estimate *quantile) {
    long double sum = 0;
    const mdl_path *path = paths->paths;
    for (; path < paths->paths + paths->count && path->holding == MDL_NONE &&
           path->time < paths->complete_before;
         path++) {
        sum += path->weight;
        if (sum >= level * (1 - 1e-14) && paths->tally->input_error < 1e-12) {
            const double time = paths->tally->origin + path->time;
            *quantile = (mdl_estimate){time, MDL_INSTANT * time};
            return true;
        }
    }
    return false;
}

static mdl_status find_quantile(mdl_inversion *inversion, mdl_estimate probability, double level,
                                double tolerance, double guess, mdl_estimate *quantile, mdl_origin *origin) {
    search own = {inversion, level, tolerance, "paths"};
    const mdl_cumulative cdf = {probe, &own, probability, guess};
    const char *trouble = NULL;
    const mdl_status status =
        find_step(&inversion->spectrum.paths, level, quantile)
            ? MDL_OK
            : mdl_find_quantile(inversion->pool.run, &cdf, level, tolerance, quantile, &trouble);
    *origin = (mdl_origin){MDL_ESTIMATE, own.method, trouble};
    return status;
}

static mdl_status add_curves(mdl_inversion *inversion, mdl_numbers times, mdl_request *requests) {
    mdl_run *run = inversion->pool.run;
    const mdl_query *query = inversion->spectrum.tally->query;
    for (size_t k = 0; k < times.count; k++) {
        requests[k] = (mdl_request){.time = times.values[k], .order = MDL_SLOPE};
        requests[times.count + k] = (mdl_request){.time = times.values[k], .order = MDL_TOTAL};
    }
    mdl_status status = mdl_invert(inversion, requests, 2 * times.count, mdl_target(run, MDL_CDF), 0);
    if (!status && times.count && (inversion->spectrum.paths.has_steps || inversion->atoms_only) &&
        inversion->spectrum.tally->network.tap_count)
        mdl_say(run, MDL_NOTE, query->site,
                "this passage takes certain exact times with positive probability\n"
                "its cdf has a step at each of them, and its pdf is the density of the other times");
    for (size_t k = 0; k < 2 * times.count && !status; k++) {
        const mdl_request *request = &requests[k];
        double scale = request->scale;
        /* A density that is 0 at every time, as beyond a bounded support, has the size of the terms that
         * cancel. */
        if (request->order == MDL_SLOPE && scale <= request->number.error && request->time > 0)
            scale = requests[k + times.count].number.value / request->time;
        status = mdl_add_request(run, query, request->order == MDL_SLOPE ? MDL_PDF : MDL_CDF, request, scale);
    }
    return status;
}

static mdl_status add_rows(mdl_inversion *inversion, mdl_estimate probability, mdl_numbers times,
                           mdl_numbers levels, double typical) {
    mdl_run *run = inversion->pool.run;
    const mdl_query *query = inversion->spectrum.tally->query;
    mdl_estimate quantile = {1, 0};
    mdl_origin origin;
    mdl_status status = MDL_OK;
    if (times.count == 0 && query->kind == MDL_PASSAGE) {
        if (probability.value > 0)
            status = find_quantile(inversion, probability, 0.999 * probability.value, 0.01, typical,
                                   &quantile, &origin);
        const double end = quantile.value > 0 && isfinite(quantile.value) ? quantile.value
                           : typical > 0                                  ? 4 * typical
                                                                          : 1;
        if (!status)
            status = mdl_automatic_times(&inversion->pool, end, &times);
    }
    mdl_request *requests = status ? NULL : MDL_NEW(&inversion->pool, 2 * times.count, mdl_request);
    if (!requests)
        return status ? status : MDL_LIMIT;
    status = add_curves(inversion, times, requests);
    for (size_t k = 0, next = 0; k < levels.count && !status; k++) {
        while (next + 1 < times.count && !(requests[times.count + next].number.value > levels.values[k]))
            next++;
        const double guess = times.count && times.values[next] > 0 ? times.values[next] : typical;
        status = find_quantile(inversion, probability, levels.values[k], mdl_target(run, MDL_QUANTILE) / 2,
                               guess, &quantile, &origin);
        if (!status)
            status = mdl_add_estimate(run, query, MDL_QUANTILE, levels.values[k], quantile, origin,
                                      quantile.value);
    }
    return status;
}

mdl_status mdl_add_inverted_rows(mdl_run *run, const mdl_tally *tally, mdl_estimate probability,
                                 mdl_numbers times, mdl_numbers levels, double typical) {
    double tolerance = mdl_target(run, MDL_CDF);
    /* A level near the top leaves the distribution function little slope. */
    for (size_t k = 0; k < levels.count; k++)
        if (levels.values[k] < probability.value)
            tolerance =
                fmin(tolerance, mdl_target(run, MDL_QUANTILE) * (1 - levels.values[k] / probability.value));
    const double horizon = times.count && !levels.count ? times.values[times.count - 1] : INFINITY;
    mdl_inversion inversion;
    mdl_status status = mdl_inversion_open(run, tally, tolerance, horizon, false, &inversion);
    if (!status)
        status = add_rows(&inversion, probability, times, levels, typical);
    mdl_inversion_close(&inversion);
    return status;
}

double mdl_start_error(const mdl_probabilities *start, double probability) {
    double relative = 0, sum = 0;
    for (uint32_t i = 0; i < start->size; i++) {
        const double error = mdl_entry_error(start, i);
        relative = error > 0 ? fmax(relative, error / start->value[i]) : relative;
        sum += error;
    }
    return probability > 0 ? fmin(relative, sum / probability) + start->stray / probability : 0;
}

mdl_status mdl_invert_passage(mdl_run *run, const mdl_query *query, const mdl_passage *passage) {
    const mdl_phases *phases = &passage->phases;
    mdl_pool pool = mdl_pool_open(run);
    mdl_tally tally = {.query = query,
                       .network = {.arcs = phases->rates, .start = (double *)phases->start.value, .reach = 1},
                       .end = INFINITY,
                       .rising = true,
                       .ceiling = passage->probability.value + passage->probability.error,
                       .input_error = mdl_start_error(&phases->start, passage->probability.value) +
                                      16 * phases->rates.rate_error};
    mdl_network *network = &tally.network;
    network->arcs.size = phases->count;
    size_t count = 0;
    for (uint32_t i = 0; i < phases->count; i++)
        count += phases->arrive[i] > 0;
    network->taps = MDL_NEW(&pool, count, mdl_tap);
    for (uint32_t i = 0; network->taps && i < phases->count; i++)
        if (phases->arrive[i] > 0)
            network->taps[network->tap_count++] = (mdl_tap){i, 0, phases->arrive[i]};
    const mdl_status status = network->taps ? mdl_add_inverted_rows(run, &tally, passage->probability,
                                                                    passage->times, passage->levels, 0)
                                            : MDL_LIMIT;
    mdl_pool_close(&pool);
    return status;
}
