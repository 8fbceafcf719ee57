/* Within a closed class, later values of v_k = P^k r are averages of present ones. So if at step K they span
 * at most d in each closed class, then for every k >= K and m >= 0
 *
 *     |v_(k + m) - v_k| = |P^(k - K) (v_(K + m) - v_K)| <= d + max(r) P^(k - K) 1_transient.
 */
#include "markov/future.h"

#include "linear/arithmetic.h"
#include "markov/sets.h"

static mdl_status open_future(mdl_future *future) {
    const mdl_motion *motion = future->motion;
    const mdl_status status = mdl_find_classes(future->pool, motion->rates, &future->classes);
    future->ranges = status ? NULL : MDL_NEW(future->pool, future->classes.count, mdl_range);
    future->rising = true;
    for (uint32_t i = 0; i < motion->count; i++) {
        future->largest = mdl_larger(future->largest, motion->start.value[i]);
        future->rising = future->rising && (motion->start.value[i] == 0 || mdl_is_dead(motion->rates, i));
    }
    return status ? status : future->ranges ? MDL_OK : MDL_LIMIT;
}

/* Starts the count of unsettled mass if the span is small enough to be of use. */
static mdl_status measure_span(mdl_future *future, double rounding) {
    const mdl_walker *walker = future->walker;
    const mdl_classes *classes = &future->classes;
    double top = 0;
    for (uint32_t c = 0; c < classes->count; c++)
        future->ranges[c] = (mdl_range){INFINITY, 0};
    for (uint32_t p = 0; p < walker->stepper.size; p++) {
        mdl_range *range = &future->ranges[classes->of[walker->stepper.state[p]]];
        *range = (mdl_range){mdl_smaller(range->low, walker->x[p]), mdl_larger(range->high, walker->x[p])};
        top = mdl_larger(top, walker->x[p]);
    }
    future->span = 0;
    for (uint32_t c = 0; c < classes->count && !future->rising; c++)
        if (classes->closed[c])
            future->span = fmax(future->span, future->ranges[c].high * (1 + rounding) -
                                                  future->ranges[c].low * (1 - rounding));
    if (future->span > future->motion->tolerance / 4 * top)
        return MDL_OK;
    const mdl_status status = mdl_walker_fork(future->pool, walker, NULL, &future->unsettled);
    future->unsettled.steps = future->rising ? 0 : walker->steps;
    for (uint32_t p = 0; p < walker->stepper.size && !status; p++)
        future->unsettled.x[p] = !classes->closed[classes->of[walker->stepper.state[p]]];
    return status;
}

mdl_status mdl_future_bound(mdl_future *future, double *middle, double *radius) {
    const mdl_walker *walker = future->walker;
    mdl_walker *unsettled = &future->unsettled;
    const double rounding = mdl_walker_error(walker, (double)walker->steps) + 8 * MDL_ROUNDING;
    mdl_status status = future->ranges ? MDL_OK : open_future(future);
    if (!status && !unsettled->x)
        status = measure_span(future, rounding);
    const bool has_transients = future->classes.closed_count < future->classes.count;
    while (!status && unsettled->x && has_transients && unsettled->steps < walker->steps) {
        mdl_walk(unsettled, NULL);
        status = mdl_walker_progress(future->pool->run, unsettled, walker->steps);
    }
    for (uint32_t p = 0; p < walker->stepper.size && !status; p++) {
        const double now = walker->x[p];
        const double change =
            unsettled->x ? future->span + future->largest * (unsettled->x[p] * (1 + rounding) + MDL_UNDERFLOW)
                         : INFINITY;
        const double low = future->rising ? now : mdl_larger(now - change, 0);
        const double high = mdl_larger(mdl_smaller(now + change, future->largest), low);
        middle[walker->stepper.state[p]] = (low + high) / 2;
        radius[walker->stepper.state[p]] = (high - low) / 2 + rounding * high;
    }
    return status;
}
