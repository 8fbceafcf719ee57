/* The distribution of the time of arrival, cycle by cycle and then by its geometric tail. */
#include "dta/arrivals.h"

#include <string.h>

enum { PDF, CDF };

/* The history of one passage holds no more cycles. */
enum { MOST_CYCLES = 1 << 24 };

/* The relative error of f, and of s apart from that of s_0. */
static double rounding(const mdl_dta_arrivals *self) {
    const double each = mdl_dta_rounding(self->chain) + (self->held.count ? 2 * MDL_ROUNDING : 0);
    return expm1((double)(self->cycle + 2) * each);
}

static mdl_estimate between(double low, double high) {
    return (mdl_estimate){(low + high) / 2, (high - low) / 2 + 16 * MDL_ROUNDING * high};
}

static uint32_t size_of(const mdl_dta_arrivals *self) {
    return self->chain->stages[0].count + self->held.count;
}

static bool goes_on(const mdl_dta_arrivals *self, uint32_t state) {
    return state >= self->chain->stages[0].count || self->going[state];
}

/* v = P (v on `kept` and on the copies). */
static void pull(mdl_dta_arrivals *self, const bool *kept, double **vector) {
    const uint32_t count = self->chain->stages[0].count;
    double *in = *vector, *out = self->spare;
    for (uint32_t i = 0; i < size_of(self); i++)
        in[i] = (i >= count || kept[i]) && in[i] > MDL_UNDERFLOW * 1e-15 ? in[i] : 0;
    mdl_dta_cycle(self->chain, 0, MDL_TOTALS, MDL_DTA_CAREFUL, in, out);
    for (uint32_t k = 0; k < self->held.count; k++) {
        const mdl_dta_copy *copy = &self->held.copies[k];
        out[count + k] = kept == self->target ? copy->arrive : copy->stay * in[count + k] + out[copy->source];
    }
    *vector = out;
    self->spare = in;
}

static void bound_hazard(mdl_dta_arrivals *self) {
    double least = 1, most = 0;
    for (uint32_t i = 0; i < size_of(self); i++)
        if (goes_on(self, i) && self->later[i] > MDL_UNDERFLOW) {
            least = fmin(least, self->first[i] / self->later[i]);
            most = fmax(most, self->first[i] / self->later[i]);
        }
    const double slack = self->slack = 2 * (self->later_error + 2 * rounding(self));
    if (slack < 0.5 && least <= most) {
        self->least_hazard = fmax(self->least_hazard, least * (1 - slack));
        self->most_hazard = fmin(self->most_hazard, most * (1 + slack));
    }
}

static mdl_estimate weighed(const mdl_dta_arrivals *self, const double *vector, double relative) {
    mdl_estimate number = mdl_weigh(self->start, vector, NULL);
    number.error += relative * (number.value + number.error);
    return number;
}

static mdl_status record(mdl_dta_arrivals *self) {
    for (uint32_t i = 0; i < self->chain->stages[0].count && self->totals; i++)
        mdl_sum_add(&self->totals[i], self->first[i]);
    if (!self->start)
        return MDL_OK;
    mdl_estimate(*history)[2] =
        mdl_reserve(self->pool, self->history, &self->room, self->cycle + 1, sizeof *history);
    if (!history)
        return MDL_LIMIT;
    self->history = history;
    if (self->cycle > 0) {
        const mdl_estimate pdf = history[self->cycle][PDF] = weighed(self, self->first, rounding(self));
        mdl_sum_add(&self->total, pdf.value);
        history[self->cycle][CDF] =
            (mdl_estimate){mdl_sum_value(self->total), history[self->cycle - 1][CDF].error + pdf.error};
    }
    return MDL_OK;
}

static mdl_status advance(mdl_dta_arrivals *self, const bool *kept, bool checked) {
    self->cycle++;
    pull(self, kept, &self->first);
    if (self->later && checked)
        bound_hazard(self);
    if (self->later)
        pull(self, self->going, &self->later);
    if (self->later && checked && self->start)
        self->survival = weighed(self, self->later, self->later_error + 2 * rounding(self));
    return record(self);
}

mdl_status mdl_dta_arrivals_open(mdl_dta_arrivals *self, const mdl_solution *ever) {
    mdl_pool *pool = self->pool;
    const uint32_t size = size_of(self);
    self->first = MDL_NEW(pool, size, double);
    self->later = ever ? MDL_NEW(pool, size, double) : NULL;
    self->spare = MDL_NEW(pool, size, double);
    self->totals = self->start ? NULL : MDL_NEW(pool, size, mdl_sum);
    self->most_hazard = 1;
    self->origin = (mdl_origin){MDL_BOUND, mdl_dta_method(self->chain), NULL};
    if (!self->first || !self->spare || (ever && !self->later) || (!self->start && !self->totals) ||
        record(self))
        return MDL_LIMIT;
    for (uint32_t i = 0; i < size; i++) {
        self->first[i] = 1;
        if (ever && goes_on(self, i) && ever->value[i] + ever->error[i] > MDL_UNDERFLOW * 1e10)
            self->later_error = fmax(self->later_error, ever->error[i] / ever->value[i]);
    }
    if (ever) {
        memcpy(self->later, ever->value, size * sizeof *self->later);
        self->origin = mdl_origin_with(self->origin, mdl_origin_of(ever));
    }
    if (self->start)
        self->origin = mdl_origin_with(self->origin, self->start->origin);
    if (!(self->later_error < 0.1))
        self->later = NULL;
    return advance(self, self->target, true);
}

/* Fills `climbed` with the cdf or the pdf from each state. */
static void climb(const mdl_dta_arrivals *self, int curve, double cycle) {
    for (uint32_t i = 0; i < size_of(self); i++) {
        self->climbed[i] = !goes_on(self, i) && self->target[i];
        self->climbed_error[i] = 0;
    }
    if (curve == PDF) {
        mdl_dta_climb(&self->ladder, MDL_BACKWARD, 1, self->climbed, self->climbed_error);
        for (uint32_t i = 0; i < size_of(self); i++)
            if (!goes_on(self, i))
                self->climbed[i] = self->climbed_error[i] = 0;
    }
    /* The pdf needs cycle - 1, which beyond 2^53 is no double. So it is climbed in exact parts. */
    while (curve == PDF && cycle > 0x1p53) {
        const double part = cycle - ldexp(1, ilogb(cycle) - 52);
        mdl_dta_climb(&self->ladder, MDL_BACKWARD, part, self->climbed, self->climbed_error);
        cycle -= part;
    }
    mdl_dta_climb(&self->ladder, MDL_BACKWARD, curve == PDF ? cycle - 1 : cycle, self->climbed,
                  self->climbed_error);
}

static mdl_status offer_ladder(mdl_dta_arrivals *self, double last, double readings) {
    const mdl_dta_journey journey = {self->going, self->held, last, readings};
    const mdl_status status =
        mdl_dta_offer_ladder(self->pool, self->chain, &journey, (double)self->cycle, &self->ladder);
    if (status || !self->ladder.rung_count)
        return status;
    self->climbed = MDL_NEW(self->pool, size_of(self), double);
    self->climbed_error = MDL_NEW(self->pool, size_of(self), double);
    if (!self->climbed || !self->climbed_error)
        return MDL_LIMIT;
    self->origin.method = "squaring";
    if (!self->start && mdl_dta_ladder_reaches(&self->ladder, last))
        climb(self, CDF, last);
    return MDL_OK;
}

mdl_status mdl_dta_arrivals_run(mdl_dta_arrivals *self, double last, double readings,
                                bool (*enough)(void *context), void *context) {
    const double patience = fmin((double)mdl_dta_patience(self->chain), MOST_CYCLES),
                 end = fmin(last, patience);
    mdl_status status = MDL_OK;
    while (!status && (double)self->cycle < last && !self->ladder.rung_count && !enough(context)) {
        status = offer_ladder(self, last, readings);
        if (status || self->ladder.rung_count)
            break;
        if ((double)self->cycle >= patience) {
            self->origin.trouble = "the tail had not become geometric within the cycles that could be run";
            break;
        }
        const uint64_t check = (uint64_t)fmin((double)self->cycle * 1.125 + 4, end);
        while (!status && self->cycle < check) {
            status = advance(self, self->going, self->cycle + 1 == check);
            if (!status)
                status = mdl_progress(self->chain->run, isinf(last) ? -1 : (double)self->cycle / end,
                                      "cycle %.0f", (double)self->cycle);
        }
    }
    return status;
}

/* 1 - (1 - hazard)^cycles, and (1 - hazard)^cycles. */
static double ended(double hazard, double cycles) {
    return cycles == 0 ? 0 : -expm1(cycles * log1p(-hazard));
}

static double lasted(double hazard, double cycles) {
    return cycles == 0 ? 1 : exp(cycles * log1p(-hazard));
}

static mdl_estimate with_cut(const mdl_dta_arrivals *self, mdl_estimate number, double cycle) {
    number.error +=
        2 * MDL_ROUNDING * number.value + (cycle > 0 ? self->chain->cut * cycle + MDL_UNDERFLOW : 0);
    return number;
}

static mdl_estimate cdf_after(const mdl_dta_arrivals *self, mdl_estimate so_far, mdl_estimate survival,
                              double cycle) {
    const double more = cycle - (double)self->cycle;
    if (more > 0 && !self->later)
        return between(fmax(so_far.value - so_far.error, 0), 1);
    const mdl_estimate rest =
        between(fmax(survival.value - survival.error, 0) * ended(self->least_hazard, more),
                (survival.value + survival.error) * ended(self->most_hazard, more));
    return (mdl_estimate){so_far.value + rest.value, so_far.error + rest.error};
}

static mdl_estimate by_ladder(const mdl_dta_arrivals *self, int curve, double cycle) {
    climb(self, curve, cycle);
    return with_cut(self, mdl_weigh(self->start, self->climbed, self->climbed_error), cycle);
}

mdl_estimate mdl_dta_arrivals_cdf(const mdl_dta_arrivals *self, double cycle) {
    if (cycle <= (double)self->cycle)
        return with_cut(self, self->history[(size_t)cycle][CDF], cycle);
    if (mdl_dta_ladder_reaches(&self->ladder, cycle))
        return by_ladder(self, CDF, cycle);
    return with_cut(self, cdf_after(self, self->history[self->cycle][CDF], self->survival, cycle), cycle);
}

mdl_estimate mdl_dta_arrivals_pdf(const mdl_dta_arrivals *self, double cycle) {
    if (cycle <= (double)self->cycle)
        return with_cut(self, self->history[(size_t)cycle][PDF], cycle);
    if (mdl_dta_ladder_reaches(&self->ladder, cycle))
        return by_ladder(self, PDF, cycle);
    if (!self->later)
        return between(0, 1);
    const mdl_estimate survival = self->survival;
    const double more = cycle - 1 - (double)self->cycle;
    const double low =
        fmax(survival.value - survival.error, 0) * lasted(self->most_hazard, more) * self->least_hazard;
    const double high =
        (survival.value + survival.error) * lasted(self->least_hazard, more) * self->most_hazard;
    return with_cut(self, between(low, high), cycle);
}

mdl_estimate mdl_dta_arrivals_from(const mdl_dta_arrivals *self, uint32_t state, double cycle) {
    if (cycle == 0)
        return (mdl_estimate){0, 0};
    if (mdl_dta_ladder_reaches(&self->ladder, cycle))
        return with_cut(self, (mdl_estimate){self->climbed[state], self->climbed_error[state]}, cycle);
    const double so_far = mdl_sum_value(self->totals[state]), later = self->later ? self->later[state] : 0;
    const mdl_estimate survival = {later, later * (self->later_error + 2 * rounding(self))};
    return with_cut(self, cdf_after(self, (mdl_estimate){so_far, so_far * rounding(self)}, survival, cycle),
                    cycle);
}
