/* Richardson extrapolation, in Brezinski's E-algorithm, for ticks of any sizes.
 *
 * Which powers of the tick the error holds depends on the model, so several guesses compete. Each is judged
 * by how its limit moved over the last three lattices: two that agree could do so by chance.
 */
#include "gsmp/extrapolate.h"

#include <string.h>

enum { MOST_POWERS = MDL_SERIES_LENGTH - 3 };

typedef struct guess {
    uint32_t count;
    double powers[MOST_POWERS];
    double next; /* the power that is left */
} guess;

static const guess GUESSES[] = {
    {0, {0}, 1},       {1, {2}, 3}, {2, {2, 3}, 4}, {3, {2, 3, 4}, 5}, {4, {2, 3, 4, 5}, 6}, {2, {2, 4}, 5},
    {3, {2, 4, 6}, 7}, {1, {1}, 2}, {2, {1, 2}, 3}, {3, {1, 2, 3}, 4}, {4, {1, 2, 3, 4}, 5},
};

void mdl_series_add(mdl_series *series, double tick, mdl_estimate result) {
    if (series->count && isinf(result.value) != isinf(series->result[0].value))
        series->count = 0;
    memmove(series->tick + 1, series->tick, (MDL_SERIES_LENGTH - 1) * sizeof *series->tick);
    memmove(series->result + 1, series->result, (MDL_SERIES_LENGTH - 1) * sizeof *series->result);
    series->tick[0] = tick;
    series->result[0] = result;
    series->count += series->count < MDL_SERIES_LENGTH;
}

/* limits[i] uses the results from i on. A coarse result's own error counts as no more than a few times the
 * finest one's, since beyond that it shows in how the limit moves. */
static void eliminate(const mdl_series *series, const guess *form, mdl_estimate *limits) {
    const uint32_t count = form->count + 3;
    double terms[MOST_POWERS][MDL_SERIES_LENGTH];
    for (uint32_t i = 0; i < count; i++) {
        limits[i] = (mdl_estimate){series->result[i].value,
                                   fmin(series->result[i].error, 2 * series->result[0].error)};
        for (uint32_t p = 0; p < form->count; p++)
            terms[p][i] = pow(series->tick[i] / series->tick[0], form->powers[p]);
    }
    for (uint32_t p = 0; p < form->count; p++) {
        for (uint32_t i = 0; i + p + 1 < count; i++) {
            const double reach = terms[p][i] / (terms[p][i + 1] - terms[p][i]);
            limits[i].value += reach * (limits[i].value - limits[i + 1].value);
            limits[i].error += fabs(reach) * (limits[i].error + limits[i + 1].error);
            for (uint32_t q = p + 1; q < form->count; q++)
                terms[q][i] += reach * (terms[q][i] - terms[q][i + 1]);
        }
    }
}

/* The power of the tick that a guess has left, which is less than it expects if its limit creeps. */
static double power_left(const mdl_series *series, const guess *form, const mdl_estimate *limits) {
    const double *tick = series->tick;
    const double shrinking = (limits[0].value - limits[1].value) / (limits[1].value - limits[2].value) *
                             log(tick[2] / tick[1]) / log(tick[1] / tick[0]);
    if (!(shrinking > 0) || fabs(limits[0].value - limits[1].value) <= limits[0].error)
        return form->next;
    return fmin(fmax(2 * log(shrinking) / log(tick[0] / tick[2]), shrinking < 1 ? 0.5 : 1), form->next);
}

static mdl_estimate limit_by(const mdl_series *series, const guess *form) {
    mdl_estimate limits[MDL_SERIES_LENGTH];
    eliminate(series, form, limits);
    const double ratio = series->tick[1] / series->tick[0];
    const double last = fabs(limits[0].value - limits[1].value),
                 before = fabs(limits[1].value - limits[2].value);
    const double expected =
        fmax(last, before / pow(ratio, form->next)) * fmax(1, 1 / (pow(ratio, form->next) - 1));
    const double seen = last / (pow(ratio, power_left(series, form, limits)) - 1);
    return (mdl_estimate){limits[0].value, limits[0].error + 1.5 * fmax(expected, seen)};
}

/* Steps that grow mean that some feature of the model is only beginning to show. */
static double divergence(const mdl_series *series) {
    const mdl_estimate *results = series->result;
    double steps[3];
    for (uint32_t i = 0; i < 3; i++)
        steps[i] = i + 1 < series->count ? (results[i].value - results[i + 1].value) /
                                               log(series->tick[i + 1] / series->tick[i])
                                         : 0;
    const bool growing = steps[0] / steps[1] > 0.97 && (series->count == 3 || steps[1] / steps[2] > 0.97);
    return growing && fabs(steps[0]) > 4 * results[0].error ? 300 * fabs(steps[0]) : 0;
}

/* The share of a guess's own correction that may be wrong. A feature at a small distance d from a tick, such
 * as an edge or a fast link, gives an error like d (tick - d): a perfect line that leads to the wrong limit.
 */
static double mistrust(const guess *form, mdl_regularity regularity) {
    if (regularity.rough || (form->powers[0] == 1 && !regularity.first_order))
        return 1;
    return regularity.ragged ? 0.25 : 0;
}

mdl_estimate mdl_series_limit(const mdl_series *series, mdl_regularity regularity) {
    mdl_estimate best = {series->count ? series->result[0].value : NAN, INFINITY};
    if (series->count < 3)
        return best;
    if (isinf(best.value))
        return (mdl_estimate){best.value, 0};
    for (size_t i = 0; i < sizeof GUESSES / sizeof *GUESSES; i++) {
        if (GUESSES[i].count + 3 > series->count || (regularity.rough && GUESSES[i].count > 1))
            continue;
        mdl_estimate limit = limit_by(series, &GUESSES[i]);
        limit.error += mistrust(&GUESSES[i], regularity) * fabs(limit.value - series->result[0].value);
        best = limit.error < best.error ? limit : best;
    }
    best.error = fmax(best.error, divergence(series));
    return best;
}
