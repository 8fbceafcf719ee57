/* Costs and errors are both taken to go on as geometric series. */
#include "gsmp/pace.h"

#include <math.h>

/* An error takes three levels. The next two allow higher orders, so the errors before them foretell nothing.
 */
enum { LEAST_LEVELS = 3, TELLING_LEVELS = 5 };

/* An error may fall at once when some feature is resolved, and a smaller one is welcome even if it misses. So
 * a level of this cost needs no prospect. */
#define CHEAP_LEVEL 3e8

void mdl_pace_add(mdl_pace *pace, double cost, double shortfall) {
    for (int i = 2; i > 0; i--) {
        pace->costs[i] = pace->costs[i - 1];
        pace->shortfalls[i] = pace->shortfalls[i - 1];
    }
    pace->costs[0] = cost;
    pace->shortfalls[0] = shortfall;
    pace->spent += cost;
    pace->levels++;
}

/* Levels take turns at steps of two sizes, so two of them are looked at. */
static double growth_of(const mdl_pace *pace) {
    const double *costs = pace->costs;
    const double growth = pace->levels > 2   ? sqrt(costs[0] / costs[2])
                          : pace->levels > 1 ? costs[0] / costs[1]
                                             : 2;
    return fmin(fmax(growth, 1.3), pace->most_growth);
}

double mdl_next_cost(const mdl_pace *pace) {
    return pace->costs[0] * growth_of(pace);
}

double mdl_next_limit(const mdl_pace *pace, double effort) {
    return fmin(effort, 5 * mdl_next_cost(pace) + CHEAP_LEVEL);
}

static double levels_to_go(const mdl_pace *pace) {
    const double *shortfalls = pace->shortfalls;
    if (pace->levels < LEAST_LEVELS)
        return LEAST_LEVELS - pace->levels;
    if (pace->levels < TELLING_LEVELS || isinf(shortfalls[0]))
        return pace->levels < TELLING_LEVELS ? 1 : INFINITY;
    const double gain = isinf(shortfalls[2])
                            ? pace->least_gain
                            : fmax(shortfalls[1] / shortfalls[0], sqrt(shortfalls[2] / shortfalls[0]));
    return ceil(log(fmax(shortfalls[0], 1.01)) / log(fmax(gain, pace->least_gain)));
}

bool mdl_is_worth_refining(const mdl_pace *pace, double effort) {
    const double next = mdl_next_cost(pace), growth = growth_of(pace);
    return next <= effort &&
           (next <= CHEAP_LEVEL || next * (pow(growth, levels_to_go(pace)) - 1) / (growth - 1) <= effort);
}
