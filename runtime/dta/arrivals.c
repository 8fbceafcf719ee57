/* The distribution of the time of arrival, cycle by cycle and then by its geometric tail. */
#include "dta/arrivals.h"

#include <string.h>

enum { PDF, CDF };

/* The history of one passage holds no more cycles. */
enum { MOST_CYCLES = 1 << 24 };

/* The relative error of f, and of s apart from that of s_0. */
static double rounding(const mdl_dta_arrivals *self) {
    return expm1((double)(self->cycle + 2) * mdl_dta_rounding(self->chain));
}

static mdl_estimate between(double low, double high) {
    return (mdl_estimate){(low + high) / 2, (high - low) / 2 + 16 * MDL_ROUNDING * high};
}

/* v = P (v on `kept`). */
static void pull(mdl_dta_arrivals *self, const bool *kept, double **vector) {
    double *in = *vector;
    for (uint32_t i = 0; i < self->chain->stages[0].count; i++)
        in[i] = kept[i] && in[i] > MDL_UNDERFLOW * 1e-15 ? in[i] : 0;
    mdl_dta_cycle(self->chain, 0, MDL_TOTALS, MDL_DTA_CAREFUL, in, self->spare);
    *vector = self->spare;
    self->spare = in;
}

static void bound_hazard(mdl_dta_arrivals *self) {
    double least = 1, most = 0;
    for (uint32_t i = 0; i < self->chain->stages[0].count; i++)
        if (self->going[i] && self->later[i] > MDL_UNDERFLOW) {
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

mdl_status mdl_dta_arrivals_open(mdl_pool *pool, const mdl_dta_chain *chain, const bool *target,
                                 const bool *going, const mdl_probabilities *start, const mdl_solution *ever,
                                 mdl_dta_arrivals *self) {
    const uint32_t count = chain->stages[0].count;
    *self = (mdl_dta_arrivals){.pool = pool,
                               .chain = chain,
                               .going = going,
                               .start = start,
                               .first = MDL_NEW(pool, count, double),
                               .later = ever ? MDL_NEW(pool, count, double) : NULL,
                               .spare = MDL_NEW(pool, count, double),
                               .most_hazard = 1,
                               .origin = {MDL_BOUND, mdl_dta_method(chain), NULL},
                               .totals = start ? NULL : MDL_NEW(pool, count, mdl_sum)};
    if (!self->first || !self->spare || (ever && !self->later) || (!start && !self->totals) || record(self))
        return MDL_LIMIT;
    for (uint32_t i = 0; i < count; i++) {
        self->first[i] = 1;
        if (ever && going[i] && ever->value[i] + ever->error[i] > MDL_UNDERFLOW * 1e10)
            self->later_error = fmax(self->later_error, ever->error[i] / ever->value[i]);
    }
    if (ever) {
        memcpy(self->later, ever->value, count * sizeof *self->later);
        self->origin = mdl_origin_with(self->origin, mdl_origin_of(ever));
    }
    if (start)
        self->origin = mdl_origin_with(self->origin, start->origin);
    if (!(self->later_error < 0.1))
        self->later = NULL;
    return advance(self, target, true);
}

mdl_status mdl_dta_arrivals_run(mdl_dta_arrivals *self, double last, bool (*enough)(void *context),
                                void *context) {
    const double patience = fmin((double)mdl_dta_patience(self->chain), MOST_CYCLES),
                 end = fmin(last, patience);
    mdl_status status = MDL_OK;
    while (!status && (double)self->cycle < last && !enough(context)) {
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

mdl_estimate mdl_dta_arrivals_cdf(const mdl_dta_arrivals *self, double cycle) {
    if (cycle <= (double)self->cycle)
        return with_cut(self, self->history[(size_t)cycle][CDF], cycle);
    return with_cut(self, cdf_after(self, self->history[self->cycle][CDF], self->survival, cycle), cycle);
}

mdl_estimate mdl_dta_arrivals_pdf(const mdl_dta_arrivals *self, double cycle) {
    if (cycle <= (double)self->cycle)
        return with_cut(self, self->history[(size_t)cycle][PDF], cycle);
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
    const double so_far = mdl_sum_value(self->totals[state]), later = self->later ? self->later[state] : 0;
    const mdl_estimate survival = {later, later * (self->later_error + 2 * rounding(self))};
    return with_cut(self, cdf_after(self, (mdl_estimate){so_far, so_far * rounding(self)}, survival, cycle),
                    cycle);
}
