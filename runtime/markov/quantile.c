/* Quantiles by bracketing. Only a time whose side of the level is certain moves an end of the bracket, and
 * the next time to try comes from the false position of the two ends, in the Illinois form, or from
 * bisection.
 */
#include "markov/quantile.h"

#include "core/rows.h"

enum { MAX_TRIES = 400 };

typedef enum side { BELOW, UNSURE, REACHED, UNKNOWN } side;

typedef struct point {
    double time, excess; /* the function less the level */
    side side;
} point;

typedef struct search {
    mdl_run *run;
    const mdl_cumulative *cdf;
    double level, tolerance;
    point low, high; /* high.time is infinite until the level has been reached */
} search;

static mdl_status try_time(search *self, double time, point *tried) {
    mdl_estimate within = {0, INFINITY}, beyond = {0, INFINITY};
    mdl_status status = mdl_progress(self->run, -1, "finding the quantile %g", self->level);
    if (!status)
        status = self->cdf->at(self->cdf->context, time, &within, &beyond);
    mdl_estimate excess = {within.value - self->level, within.error};
    /* 1 - level is exact from 0.5 up. */
    if (self->level >= 0.5 && beyond.error < within.error)
        excess = (mdl_estimate){(1 - self->level) - beyond.value, beyond.error};
    *tried = (point){time, excess.value, UNSURE};
    if (isnan(excess.value) || !isfinite(excess.error))
        tried->side = UNKNOWN;
    else if (excess.value >= excess.error)
        tried->side = REACHED;
    else if (excess.value < -excess.error)
        tried->side = BELOW;
    if (tried->side == BELOW && time >= self->low.time)
        self->low = *tried;
    if (tried->side == REACHED && time <= self->high.time)
        self->high = *tried;
    return status;
}

/* Doubles at first, since a later time may cost more, and then takes longer strides. */
static mdl_status find_upper_end(search *self, side *last) {
    double time = self->cdf->guess > 0 && isfinite(self->cdf->guess) ? self->cdf->guess : 1;
    mdl_status status = MDL_OK;
    int unsure = 0, unknown = 0;
    for (int tries = 0; !status && isinf(self->high.time) && time < 1e300 && unsure < 12 && unknown < 4;
         tries++) {
        point tried;
        status = try_time(self, time, &tried);
        *last = tried.side;
        unsure += tried.side == UNSURE;
        unknown += tried.side == UNKNOWN;
        if (tried.side == UNKNOWN)
            time = (self->low.time + time) / 2;
        else if (unknown)
            time *= 1.25;
        else
            time *= tries < 8 ? 2 : tries < 40 ? 4 : 1e4;
    }
    return status;
}

static bool narrow(const search *self) {
    return self->high.time - self->low.time <= self->tolerance * self->low.time;
}

/* The function cannot be told from the level at `time`: closes in on that time from both sides. */
static mdl_status surround(search *self, double time) {
    mdl_status status = MDL_OK;
    point tried;
    for (double reach = fmax(self->tolerance / 3, 4 * MDL_ROUNDING) * time;
         !status && reach > 0 && (time - reach > self->low.time || time + reach < self->high.time);
         reach *= 4) {
        if (time - reach > self->low.time)
            status = try_time(self, time - reach, &tried);
        if (!status && time + reach < self->high.time)
            status = try_time(self, time + reach, &tried);
    }
    return status;
}

static double false_position(const search *self, double low_weight, double high_weight) {
    const double under = -self->low.excess * low_weight, over = self->high.excess * high_weight;
    return self->low.time + (self->high.time - self->low.time) * (under / (under + over));
}

/* By the logarithm where the bracket spans orders of magnitude. */
static double bisection(const search *self, int tries) {
    const double low = self->low.time, high = self->high.time;
    if (low == 0)
        return ldexp(high, -1 - tries);
    return high > 4 * low ? sqrt(low) * sqrt(high) : (low + high) / 2;
}

static mdl_status close_in(search *self) {
    double low_weight = 1, high_weight = 1, width_before = INFINITY;
    side last = UNSURE;
    for (int tries = 0; tries < MAX_TRIES && !narrow(self); tries++) {
        const double low = self->low.time, high = self->high.time;
        double time = false_position(self, low_weight, high_weight);
        /* Keeping off the ends lets the far one move once the near one has converged. */
        time = fmin(fmax(time, low * (1 + self->tolerance / 2)), high * (1 - self->tolerance / 2));
        const bool stalled = tries % 3 == 2 && high - low > width_before / 4;
        if (stalled || (low > 0 ? high > 16 * low : tries > 1) || !(time > low && time < high))
            time = bisection(self, tries);
        if (tries % 3 == 2)
            width_before = high - low;
        if (!(time > low && time < high))
            break;
        point tried;
        const mdl_status status = try_time(self, time, &tried);
        if (status || tried.side == UNSURE || tried.side == UNKNOWN)
            return status ? status : surround(self, time);
        low_weight = tried.side == REACHED && last == REACHED ? low_weight / 2 : 1;
        high_weight = tried.side == BELOW && last == BELOW ? high_weight / 2 : 1;
        last = tried.side;
    }
    return MDL_OK;
}

mdl_status mdl_find_quantile(mdl_run *run, const mdl_cumulative *cdf, double level, double tolerance,
                             mdl_estimate *quantile, const char **trouble) {
    *trouble = NULL;
    *quantile = (mdl_estimate){INFINITY, 0};
    if (level > cdf->probability.value + cdf->probability.error)
        return MDL_OK;
    search self = {run, cdf, level, tolerance, {0, -level, BELOW}, {INFINITY, 0, REACHED}};
    point origin;
    side last = UNSURE;
    mdl_status status = try_time(&self, 0, &origin);
    if (!status)
        status = find_upper_end(&self, &last);
    if (status || isinf(self.high.time)) {
        *quantile = (mdl_estimate){NAN, INFINITY};
        *trouble = level >= cdf->probability.value - cdf->probability.error && last != UNKNOWN
                       ? "the level cannot be told from the probability of ever arriving"
                       : "no time was found by which the level is surely reached";
        return status;
    }
    status = close_in(&self);
    const double time = fmin(fmax(false_position(&self, 1, 1), self.low.time), self.high.time);
    *quantile =
        (mdl_estimate){time, fmax(self.high.time - time, time - self.low.time) * (1 + 4 * MDL_ROUNDING)};
    if (quantile->error > tolerance * time)
        *trouble = "the distribution function is too flat here, for the accuracy to which it is known";
    return status;
}
