/* Poisson weights by the recurrence p(k + 1) = p(k) mean / (k + 1), outwards from the mode, normalised by
 * their sum. Nothing is exponentiated, so no mean overflows. Beyond either end the terms fall faster than a
 * geometric series, which bounds the tails.
 */
#include "markov/poisson.h"

#include <float.h>
#include <math.h>

/* The sum that normalises leaves out less than this. */
#define UNSEEN 1e-20L
/* Covers the rounding of a tail's bound. */
#define MARGIN 1.000001L

/* One side of the mode, whose own term is 1. */
typedef struct side {
    uint64_t kept, walked;
    long double sum, tail;
} side;

/* The term `distance` from the mode, over its neighbour towards the mode. */
static long double ratio(double mean, uint64_t mode, bool up, uint64_t distance) {
    if (up)
        return (long double)mean / (long double)(mode + distance);
    return distance > mode ? 0 : (long double)(mode - distance + 1) / (long double)mean;
}

static side walk(double mean, uint64_t mode, bool up, long double tail) {
    side found = {.tail = -1};
    long double term = ratio(mean, mode, up, 1);
    for (;; found.walked++) {
        const long double next = ratio(mean, mode, up, found.walked + 2), room = 1 - next;
        if (found.tail < 0 && term * MARGIN <= tail * room) {
            found.kept = found.walked;
            found.tail = term * MARGIN / room;
        }
        if (found.tail >= 0 && term <= UNSEEN * room)
            return found;
        found.sum += term;
        term *= next;
    }
}

static double rounded_up(long double tail) {
    return tail > 0 ? fmax((double)tail, DBL_MIN) : 0;
}

mdl_status mdl_poisson_weights(mdl_pool *pool, double mean, double tail, mdl_poisson *poisson) {
    if (!(mean >= 0 && mean <= MDL_POISSON_MAX_MEAN))
        return mdl_fail(pool->run, MDL_BUG, 0, "there are no Poisson weights for the mean %g", mean);
    const uint64_t mode = (uint64_t)mean;
    const side down = walk(mean, mode, false, fmax(tail, 1e-300));
    const side up = walk(mean, mode, true, fmax(tail, 1e-300));
    const long double at_mode = 1 / (1 + down.sum + up.sum);
    const double operations = 3 * (double)(down.walked + up.walked + 2);
    *poisson = (mdl_poisson){.first = mode - down.kept,
                             .count = down.kept + up.kept + 1,
                             .below = rounded_up(down.tail * at_mode),
                             .above = rounded_up(up.tail * at_mode),
                             .rounding = mean > 0 ? 2 * MDL_ROUNDING + operations * (double)LDBL_EPSILON : 0};
    poisson->weight = MDL_NEW(pool, poisson->count, double);
    if (!poisson->weight)
        return MDL_LIMIT;
    long double term = at_mode;
    poisson->weight[down.kept] = (double)term;
    for (uint64_t k = 1; k <= down.kept; k++) {
        term *= ratio(mean, mode, false, k);
        poisson->weight[down.kept - k] = (double)term;
    }
    term = at_mode;
    for (uint64_t k = 1; k <= up.kept; k++) {
        term *= ratio(mean, mode, true, k);
        poisson->weight[down.kept + k] = (double)term;
    }
    return MDL_OK;
}

/* With m = count + 1, Stirling's m! >= sqrt(2 pi m) (m / e)^m bounds p(m), and the rest is geometric. */
double mdl_poisson_above(double mean, uint64_t count) {
    const long double m = (long double)count + 1, excess = m - mean;
    if (mean == 0)
        return 0;
    if (excess <= 0)
        return 1;
    const long double exponent = (m * log1pl(excess / mean) - excess) - 8 * LDBL_EPSILON * excess;
    const long double bound = expl(-exponent) / sqrtl(2 * M_PI * m) * (m + 1) / (excess + 1);
    return fmin(1, fmax((double)(bound * MARGIN), DBL_MIN));
}

uint64_t mdl_poisson_steps(double mean, double tail) {
    if (!(mean < 1e18))
        return UINT64_MAX / 2;
    uint64_t low = (uint64_t)mean, high = low + (uint64_t)(40 * sqrt(mean)) + 400;
    while (low < high) {
        const uint64_t middle = low + (high - low) / 2;
        if (mdl_poisson_above(mean, middle) <= fmax(tail, 1e-300))
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}
