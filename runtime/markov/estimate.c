/* From a number with its error to a row. */
#include "markov/estimate.h"

#include "core/rows.h"

double mdl_shortfall(double error, double tolerance, double scale) {
    if (error == 0)
        return 0;
    const double ratio = error / (tolerance * fmax(fabs(scale), MDL_NEGLIGIBLE));
    return isnan(ratio) ? INFINITY : ratio;
}

mdl_estimate mdl_weigh(const mdl_probabilities *shares, const double *values, const double *errors_or_null) {
    mdl_sum sum = {0};
    double error = 0, largest = 0;
    for (size_t i = 0; i < shares->size; i++) {
        const double own = errors_or_null ? errors_or_null[i] : 0, slack = mdl_entry_error(shares, i);
        largest = fmax(largest, values[i] + own);
        if (shares->value[i] == 0 && slack == 0)
            continue;
        mdl_sum_add(&sum, shares->value[i] * values[i]);
        error += (shares->value[i] + slack) * own + slack * values[i];
    }
    const double value = mdl_sum_value(sum);
    if (shares->stray > 0)
        error += shares->stray * largest;
    return (mdl_estimate){value, error * (1 + 1e-6) + 3 * MDL_ROUNDING * value};
}

mdl_row mdl_row_of(const mdl_run *run, const mdl_query *query, mdl_quantity quantity, double at,
                   mdl_estimate number, mdl_origin origin, double scale) {
    mdl_row row = {.query = query,
                   .quantity = quantity,
                   .has_at = !isnan(at),
                   .at = isnan(at) ? 0 : at,
                   .value = number.value,
                   .error = number.error,
                   .error_kind = origin.kind,
                   .method = origin.method};
    const bool useless = origin.trouble && mdl_shortfall(number.error, 0.1, scale) > 1;
    if (isnan(number.value) || !isfinite(number.error) || useless) {
        row.value = NAN;
        row.error = INFINITY;
        row.message = origin.trouble ? origin.trouble : "it is beyond the range of a double";
    } else if (mdl_shortfall(number.error, mdl_target(run, quantity), scale) > 1) {
        row.message = origin.trouble;
    }
    return row;
}

mdl_status mdl_add_estimate(mdl_run *run, const mdl_query *query, mdl_quantity quantity, double at,
                            mdl_estimate number, mdl_origin origin, double scale) {
    const mdl_row row = mdl_row_of(run, query, quantity, at, number, origin, scale);
    return mdl_add_row(run, &row, fmax(fabs(scale), MDL_NEGLIGIBLE));
}
