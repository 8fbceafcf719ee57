/* One inversion, from the gains to the numbers. */
#include "semimarkov/curve.h"

#include "markov/timed.h"

/* Also gives the size of its terms. */
static double value_at_start(const mdl_renewal *renewal, const mdl_gains *gains,
                             const mdl_probabilities *start, double *size) {
    if (gains->counted)
        return *size = mdl_counted_at_start(&renewal->process, gains->query);
    mdl_sum sum = {0};
    *size = 0;
    for (uint32_t state = 0; state < start->size; state++) {
        const double term =
            start->value[state] * (gains->values ? gains->values[state] : gains->target[state]);
        mdl_sum_add(&sum, term);
        *size += start->value[state] < 1 ? fabs(term) : 0;
    }
    return mdl_sum_value(sum);
}

static mdl_status invert(mdl_run *run, const mdl_tally *tally, const mdl_renewal_curve *curve,
                         mdl_request *requests) {
    const double horizon = curve->times.values[curve->times.count - 1];
    mdl_inversion inversion;
    mdl_status status =
        mdl_inversion_open(run, tally, curve->tolerance, horizon, curve->order == MDL_INTEGRAL, &inversion);
    if (!status)
        status = mdl_invert(&inversion, requests, curve->times.count, curve->tolerance, curve->enough);
    if (!status && curve->order == MDL_SLOPE && inversion.spectrum.paths.has_steps)
        mdl_say(run, MDL_NOTE, tally->query->site,
                "some firings fall on exact times, and a rate at a time leaves those out\n\\upto counts them "
                "all");
    mdl_inversion_close(&inversion);
    return status;
}

mdl_status mdl_follow_renewal(mdl_renewal *renewal, const mdl_renewal_curve *curve,
                              const mdl_probabilities *start, mdl_request *requests) {
    mdl_pool pool = mdl_pool_open(renewal->pool->run);
    double size;
    const double first = value_at_start(renewal, &curve->gains, start, &size);
    for (size_t k = 0; k < curve->times.count; k++) {
        const double time = curve->times.values[k];
        const double span = curve->order == MDL_SLOPE ? 0 : curve->order == MDL_TOTAL ? 1 : time;
        requests[k] = (mdl_request){.time = time, .order = curve->order, .offset = first * span};
    }
    mdl_unfolding unfolding;
    mdl_tally tally;
    mdl_status status = mdl_unfold(&pool, renewal, &curve->gains, start, &unfolding);
    if (!status)
        status = mdl_make_tally(&pool, &unfolding, &tally);
    if (!status)
        status = invert(pool.run, &tally, curve, requests);
    for (mdl_request *request = requests; request < requests + curve->times.count && !status; request++) {
        const double value = fabs(request->number.value),
                     span = curve->order == MDL_INTEGRAL ? request->time : 1;
        const bool settled = request->number.error == 0 && request->time >= tally.end;
        if (isfinite(value) && !settled)
            request->number.error += mdl_start_error(start, value / span) * value +
                                     4 * MDL_ROUNDING * size * span +
                                     (curve->order == MDL_INTEGRAL ? MDL_ROUNDING * value : 0);
    }
    mdl_pool_close(&pool);
    return status;
}
