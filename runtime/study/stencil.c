/* The quotients (f(x) - f(0)) / x are extrapolated to x = 0 by a polynomial. What the farthest level adds is
 * taken for the error of the whole, which overstates it wherever the extrapolation converges. */
#include "study/stencil.h"

#include <math.h>

#include "core/run.h"

enum { ONE_SIDED_LEVELS = 4, DIVERGING_LEVELS = 4, MOST_NODES = 2 * MDL_FIRST_LEVELS };

static mdl_slope extrapolate(const mdl_sampled *centre, const mdl_sampled *const *nodes, size_t count) {
    mdl_slope slope = {0};
    double centre_weight = 0;
    for (size_t k = 0; k < count; k++) {
        double weight = 1 / nodes[k]->offset;
        for (size_t j = 0; j < count; j++)
            weight *= j == k ? 1 : nodes[j]->offset / (nodes[j]->offset - nodes[k]->offset);
        slope.value += weight * (nodes[k]->value - centre->value);
        slope.noise += fabs(weight) * (nodes[k]->error + 4 * MDL_ROUNDING * fabs(nodes[k]->value));
        centre_weight += weight;
    }
    slope.noise += fabs(centre_weight) * centre->error;
    return slope;
}

/* From `count` samples that are `stride` apart, of which the first `farthest` are one level. */
static mdl_slope estimate(const mdl_sampled *centre, const mdl_sampled *first, size_t stride, size_t count,
                          size_t farthest) {
    const mdl_sampled *nodes[MOST_NODES];
    for (size_t k = 0; k < count; k++)
        nodes[k] = first + k * stride;
    mdl_slope slope = extrapolate(centre, nodes, count);
    slope.truncation = fabs(slope.value - extrapolate(centre, nodes + farthest, count - farthest).value);
    return slope;
}

static mdl_slope from_both_sides(const mdl_sampled *centre, const mdl_sampled *first) {
    mdl_slope slope = estimate(centre, first, 1, MOST_NODES, 2);
    const mdl_slope right = estimate(centre, first, 2, MDL_FIRST_LEVELS, 1);
    const mdl_slope left = estimate(centre, first + 1, 2, MDL_FIRST_LEVELS, 1);
    /* A kink beside the point spoils one side alone, so each side is judged by its own error. */
    const double to_right = fabs(right.value - slope.value), to_left = fabs(left.value - slope.value);
    if (to_right > 2 * mdl_slope_error(right) + slope.noise ||
        to_left > 2 * mdl_slope_error(left) + slope.noise)
        slope.kink = fmax(to_right, to_left);
    return slope;
}

mdl_slope mdl_find_slope(const mdl_sampled *samples, size_t levels) {
    mdl_slope best = {NAN, INFINITY, 0, 0, false};
    double before = INFINITY, gentlest = INFINITY;
    size_t steeper = 0;
    for (size_t level = 0; level + MDL_FIRST_LEVELS <= levels; level++) {
        const mdl_sampled *first = samples + 1 + 2 * level;
        mdl_slope slope = from_both_sides(samples, first);
        for (size_t side = 0; side < 2 && !isfinite(slope.value) && level + ONE_SIDED_LEVELS <= levels;
             side++)
            slope = estimate(samples, first + side, 2, ONE_SIDED_LEVELS, 1);
        /* A nearer result that contradicts a farther one shows that the farther missed something. */
        const bool contradicts =
            fabs(slope.value - best.value) > 2 * (mdl_slope_error(slope) + mdl_slope_error(best));
        if (isfinite(slope.value) && (mdl_slope_error(slope) < mdl_slope_error(best) || contradicts))
            best = slope;
        if (isfinite(slope.value)) {
            steeper = fabs(slope.value) - slope.noise > 1.01 * before ? steeper + 1 : 0;
            before = fabs(slope.value) + slope.noise;
            gentlest = steeper ? gentlest : before;
        }
    }
    /* Beside a kink the slopes rise too, but from the mean of both sides to that of one. */
    best.diverges = steeper >= DIVERGING_LEVELS && before > 3 * gentlest;
    return best;
}
