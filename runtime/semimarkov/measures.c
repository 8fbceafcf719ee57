/* State and count measures at given times, and their totals up to a time. */
#include "core/rows.h"
#include "markov/measure.h"
#include "semimarkov/curve.h"

typedef struct job {
    mdl_pool *pool;
    mdl_renewal *renewal;
    const mdl_query *query;
    mdl_renewal_curve curve;
    mdl_probabilities start;
    const double *values;
    double *scratch; /* a number for each state */
} job;

static mdl_status follow(job *own, const double *values, mdl_request **requests) {
    own->curve.gains.values = values;
    *requests = MDL_NEW(own->pool, own->curve.times.count, mdl_request);
    return *requests ? mdl_follow_renewal(own->renewal, &own->curve, &own->start, *requests) : MDL_LIMIT;
}

/* `floor` is the size of the terms that may cancel, should the whole curve be 0 within its error. */
static mdl_status add_curve(const job *own, mdl_quantity quantity, const mdl_request *requests,
                            double floor) {
    double scale = 0;
    for (size_t k = 0; k < own->curve.times.count; k++)
        scale = isfinite(requests[k].number.value)
                    ? fmax(scale, fabs(requests[k].number.value) - requests[k].number.error)
                    : scale;
    mdl_status status = MDL_OK;
    for (const mdl_request *request = requests; request < requests + own->curve.times.count && !status;
         request++)
        status = mdl_add_request(own->pool->run, own->query, quantity, request,
                                 scale <= request->number.error ? fmax(scale, floor) : scale);
    return status;
}

/* What cancels in a mean: the value at the start against its changes, and values of both signs. */
static double cancelling_size(const job *own, const mdl_request *last) {
    double least = 0, most = 0;
    for (uint32_t state = 0; own->values && state < own->start.size; state++) {
        least = fmin(least, own->values[state]);
        most = fmax(most, own->values[state]);
    }
    return fmax(fabs(last->offset), fmin(-least, most) * (last->order == MDL_INTEGRAL ? last->time : 1));
}

/* The second moment is taken about the last mean, so that a large offset costs the variance no digits. */
static mdl_status add_spread(job *own, const mdl_request *means) {
    const size_t count = own->curve.times.count;
    const double centre = means[count - 1].number.value;
    double size = 0;
    for (uint32_t state = 0; state < own->start.size; state++)
        own->scratch[state] = (own->values[state] - centre) * (own->values[state] - centre);
    mdl_request *spread;
    mdl_status status = follow(own, own->scratch, &spread);
    for (size_t k = 0; k < count && !status; k++) {
        const mdl_estimate shift = {means[k].number.value - centre, means[k].number.error};
        mdl_estimate *number = &spread[k].number;
        size = fmax(size, fmax(number->value, spread[k].offset));
        if (number->error == 0 && shift.error == 0) { /* nothing has happened yet, from a sure start */
            number->value = 0;
            continue;
        }
        number->error +=
            shift.error * (2 * fabs(shift.value) + shift.error) + 4 * MDL_ROUNDING * fabs(number->value);
        number->value = fmax(number->value - shift.value * shift.value, 0);
    }
    if (!status && own->query->estimators & MDL_WANT_VARIANCE)
        status = add_curve(own, MDL_VARIANCE, spread, size);
    for (size_t k = 0; k < count && !status; k++) {
        mdl_estimate *number = &spread[k].number;
        const double root = sqrt(number->value);
        *number = (mdl_estimate){root, fmin(number->error / root, sqrt(number->error))};
    }
    return status || !(own->query->estimators & MDL_WANT_STDDEV)
               ? status
               : add_curve(own, MDL_STDDEV, spread, sqrt(size));
}

static mdl_status add_moments(job *own) {
    const mdl_query *query = own->query;
    const bool spread = query->estimators & (MDL_WANT_VARIANCE | MDL_WANT_STDDEV);
    mdl_request *means;
    own->curve.tolerance /= spread ? 100 : 1;
    mdl_status status = follow(own, own->values, &means);
    if (!status && (!spread || query->estimators & MDL_WANT_MEAN))
        status = add_curve(own, query->upto.site ? MDL_ACCUMULATED : MDL_MEAN, means,
                           cancelling_size(own, &means[own->curve.times.count - 1]));
    return status || !spread ? status : add_spread(own, means);
}

/* Each value's probability is a curve of its own. */
static mdl_status add_distribution(job *own) {
    const size_t count = own->curve.times.count;
    mdl_groups groups;
    mdl_status status = mdl_group_values(own->pool, own->values, own->start.size, &groups);
    if (status)
        return status;
    mdl_probabilities *shares = MDL_NEW(own->pool, count, mdl_probabilities);
    double *value = MDL_NEW(own->pool, count * groups.count, double),
           *error = MDL_NEW(own->pool, count * groups.count, double);
    if (!shares || !value || !error)
        return MDL_LIMIT;
    for (size_t k = 0; k < count; k++)
        shares[k] = (mdl_probabilities){groups.count,
                                        value + k * groups.count,
                                        error + k * groups.count,
                                        0,
                                        0,
                                        {MDL_ESTIMATE, "paths", NULL}};
    own->curve.enough = own->curve.tolerance /= 20.0 * groups.count;
    for (uint32_t group = 0; group < groups.count && !status; group++) {
        for (uint32_t state = 0; state < own->start.size; state++)
            own->scratch[state] = groups.of[state] == group;
        mdl_request *requests;
        status = follow(own, own->scratch, &requests);
        for (size_t k = 0; k < count && !status; k++) {
            value[k * groups.count + group] = fmin(fmax(requests[k].number.value, 0), 1);
            error[k * groups.count + group] = requests[k].number.error;
            if (requests[k].origin.trouble &&
                (!shares[k].origin.trouble || requests[k].number.error > own->curve.enough))
                shares[k].origin = requests[k].origin;
        }
        mdl_release(own->pool, requests);
    }
    return status ? status
                  : mdl_add_measure_curves(own->pool->run, own->query, own->curve.times.values, count,
                                           groups.values, shares);
}

mdl_status mdl_add_renewal_measure(mdl_renewal *renewal, const mdl_query *query) {
    mdl_run *run = renewal->pool->run;
    mdl_pool pool = mdl_pool_open(run);
    job own = {.pool = &pool,
               .renewal = renewal,
               .query = query,
               .curve = {.gains.query = query, .tolerance = mdl_target(run, MDL_MEAN)},
               .start = mdl_process_start(&renewal->process),
               .scratch = MDL_NEW(&pool, renewal->chain.rates.size, double)};
    mdl_status status = own.scratch ? mdl_query_times(&pool, query, &own.curve.times) : MDL_LIMIT;
    if (query->kind == MDL_COUNT_MEASURE) {
        own.curve.gains.counted = renewal->chain.event_counted + (query - run->model->queries);
        own.curve.order = query->upto.site ? MDL_TOTAL : MDL_SLOPE;
    } else if (!status) {
        own.curve.order = query->upto.site ? MDL_INTEGRAL : MDL_TOTAL;
        status = mdl_measure_values(&pool, &renewal->process, &(mdl_measure){query, NULL}, &own.values);
    }
    if (!status)
        status = query->estimators & MDL_WANT_DISTRIBUTION ? add_distribution(&own) : add_moments(&own);
    mdl_pool_close(&pool);
    return status;
}
