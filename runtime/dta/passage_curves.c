/* The distribution of a passage: P(T = t) as its pdf, its cdf, and quantiles, which are whole numbers. */
#include "core/rows.h"
#include "dta/arrivals.h"
#include "dta/passage.h"

/* A passage that names no times is shown until this share has arrived, in about this many points. */
static const double SHOWN = 0.999, POINTS = 200;

/* A level that is this close to a value of the cdf, as a share of it, is taken to be that value. */
static const double TIE = 1e-12;

static const double LATEST = 1e300;

typedef struct job {
    const mdl_dta_passage *passage;
    mdl_dta_arrivals arrivals;
    mdl_numbers times, levels;
} job;

/* The least cycle that bisection finds in which the cdf, moved by `side` times its error, is at least the
 * level. */
static double first_reaching(const job *self, double level, double side) {
    double below = 0, above = 1;
    for (;;) {
        const mdl_estimate cdf = mdl_dta_arrivals_cdf(&self->arrivals, above);
        if (cdf.value + side * cdf.error >= level)
            break;
        if (above > LATEST)
            return INFINITY;
        below = above;
        above *= 2;
    }
    for (;;) {
        const double middle = floor((below + above) / 2);
        if (middle <= below || middle >= above)
            return above;
        const mdl_estimate cdf = mdl_dta_arrivals_cdf(&self->arrivals, middle);
        *(cdf.value + side * cdf.error >= level ? &above : &below) = middle;
    }
}

static mdl_estimate quantile(const job *self, double level, mdl_error_kind *kind) {
    const mdl_estimate probability = self->passage->probability;
    if (level > probability.value + probability.error)
        return (mdl_estimate){INFINITY, 0};
    const double early = first_reaching(self, level, 1), late = first_reaching(self, level, -1);
    if (isinf(early))
        return (mdl_estimate){NAN, INFINITY};
    const double error = mdl_dta_arrivals_cdf(&self->arrivals, early).error;
    /* A fair coin meets the level 0.5 exactly, which no rounded sum can prove. */
    if (late > early && error <= TIE * level && !self->passage->chain->run->options.certify &&
        early <= (double)self->arrivals.cycle &&
        mdl_dta_arrivals_pdf(&self->arrivals, early).value > 1e6 * error) {
        *kind = MDL_ESTIMATE;
        return (mdl_estimate){early, 0};
    }
    const double middle = floor((early + late) / 2);
    return isinf(late) ? (mdl_estimate){NAN, INFINITY} : (mdl_estimate){middle, late - middle};
}

static mdl_estimate point(const job *self, mdl_quantity quantity, double time) {
    const double cycle = mdl_dta_cycles(time);
    if (quantity == MDL_CDF)
        return mdl_dta_arrivals_cdf(&self->arrivals, cycle);
    return fabs(time - cycle) <= 1e-13 * time ? mdl_dta_arrivals_pdf(&self->arrivals, cycle)
                                              : (mdl_estimate){0, 0};
}

static double largest(const job *self, mdl_quantity quantity) {
    double scale = 0;
    for (size_t t = 0; t < self->times.count; t++)
        scale = fmax(scale, point(self, quantity, self->times.values[t]).value);
    return scale;
}

static bool curve_will_do(const job *self, mdl_quantity quantity) {
    const double scale = largest(self, quantity), tolerance = self->passage->tolerance / 8;
    for (size_t t = 0; t < self->times.count; t++) {
        const double time = self->times.values[t];
        if (time > (double)self->arrivals.cycle &&
            mdl_shortfall(point(self, quantity, time).error, tolerance, scale) > 1)
            return false;
    }
    return true;
}

/* The hazards can come no closer. */
static bool is_geometric(const mdl_dta_arrivals *arrivals) {
    return arrivals->later &&
           arrivals->most_hazard - arrivals->least_hazard <= 8 * arrivals->slack * arrivals->least_hazard;
}

static bool will_do(void *context) {
    const job *self = context;
    const double tolerance = mdl_target(self->passage->chain->run, MDL_QUANTILE) / 8;
    bool quantiles = true;
    for (size_t k = 0; k < self->levels.count && quantiles; k++) {
        mdl_error_kind kind;
        const mdl_estimate number = quantile(self, self->levels.values[k], &kind);
        const double level = self->levels.values[k];
        const bool passed = first_reaching(self, level, 1) <= (double)self->arrivals.cycle;
        const bool tied = fabs(level - self->passage->probability.value) <= self->passage->probability.error;
        quantiles = number.error <= tolerance * number.value || (passed && (tied || !isnan(number.value))) ||
                    (is_geometric(&self->arrivals) && !(number.value + number.error < MDL_DTA_SHORT_TIME));
    }
    return quantiles && curve_will_do(self, MDL_CDF) && curve_will_do(self, MDL_PDF);
}

/* A time is read twice for each curve, and a quantile takes two bisections. */
static double readings(const job *self) {
    return 4 * (self->times.count ? (double)self->times.count : POINTS) + 200 * (double)self->levels.count;
}

static double shown_level(const job *self) {
    return SHOWN * self->passage->probability.value;
}

static bool range_is_known(void *context) {
    const job *self = context;
    return first_reaching(self, shown_level(self), -1) <= 1.1 * first_reaching(self, shown_level(self), 1);
}

static mdl_status choose_times(job *self) {
    const mdl_estimate probability = self->passage->probability;
    const bool arrives = probability.value * (1 - SHOWN) > 2 * probability.error;
    const mdl_status status =
        arrives ? mdl_dta_arrivals_run(&self->arrivals, INFINITY, readings(self), range_is_known, self)
                : MDL_OK;
    const double late = arrives ? first_reaching(self, shown_level(self), -1) : 1;
    const double end = isfinite(late) ? late : (double)self->arrivals.cycle;
    const double power = pow(10, floor(log10(fmax(end / POINTS, 1)))), wanted = end / POINTS / power;
    const double step = power * (wanted <= 1 ? 1 : wanted <= 2 ? 2 : wanted <= 5 ? 5 : 10);
    self->times.count = (size_t)ceil(end / step) + 1;
    self->times.values = MDL_NEW(self->passage->pool, self->times.count, double);
    for (size_t t = 0; t < self->times.count && self->times.values; t++)
        self->times.values[t] = (double)t * step;
    return status ? status : self->times.values ? MDL_OK : MDL_LIMIT;
}

static mdl_status add_rows(const job *self) {
    mdl_run *run = self->passage->chain->run;
    const mdl_query *query = self->passage->query;
    mdl_status status = MDL_OK;
    for (size_t k = 0; k < self->levels.count && !status; k++) {
        mdl_origin origin = self->arrivals.origin;
        const mdl_estimate number = quantile(self, self->levels.values[k], &origin.kind);
        if (!origin.trouble)
            origin.trouble = "the level cannot be told from a value of the cdf";
        status =
            mdl_add_estimate(run, query, MDL_QUANTILE, self->levels.values[k], number, origin, number.value);
    }
    for (mdl_quantity quantity = MDL_PDF; quantity <= MDL_CDF; quantity++) {
        const double scale = largest(self, quantity);
        for (size_t t = 0; t < self->times.count && !status; t++)
            status =
                mdl_add_estimate(run, query, quantity, self->times.values[t],
                                 point(self, quantity, self->times.values[t]), self->arrivals.origin, scale);
    }
    return status;
}

mdl_status mdl_dta_add_distribution(const mdl_dta_passage *passage) {
    job self = {.passage = passage};
    mdl_status status = mdl_query_times(passage->pool, passage->query, &self.times);
    if (!status)
        status = mdl_query_levels(passage->pool, passage->query, &self.levels);
    if (status)
        return status;
    const bool endless = self.levels.count || !self.times.count;
    const double last = endless ? INFINITY : mdl_dta_cycles(self.times.values[self.times.count - 1]);
    self.arrivals = (mdl_dta_arrivals){.pool = passage->pool,
                                       .chain = passage->chain,
                                       .target = passage->ends.target,
                                       .going = passage->running,
                                       .held = passage->held,
                                       .start = &passage->start};
    status = mdl_dta_arrivals_open(&self.arrivals, last > MDL_DTA_SHORT_TIME ? &passage->ever : NULL);
    if (!status && !self.times.count && passage->query->kind == MDL_PASSAGE)
        status = choose_times(&self);
    if (!status)
        status = mdl_dta_arrivals_run(&self.arrivals, last, readings(&self), will_do, &self);
    return status ? status : add_rows(&self);
}
