/* Iterative refinement: careful products find the residual, and a Krylov method on quick ones the correction.
 * Where that stalls, plain cycles take over for a while: they are slow, but converge on every chain. */
#include "dta/refine.h"

#include "linear/krylov.h"

enum { FIRST_ROUND = 768, MOST_STALLS = 4 };

/* One round asks no more of quick products. */
static const double DEEPEST_REDUCTION = 1e-12;

mdl_dta_residual mdl_dta_find_residual(mdl_dta_iteration *self, const double *b, const double *x) {
    const double rounding = mdl_dta_rounding(self->chain) + 3 * MDL_ROUNDING;
    mdl_dta_residual found = {0};
    mdl_dta_cycle(self->chain, self->stage, self->side, MDL_DTA_CAREFUL, x, self->residual);
    self->products++;
    for (uint32_t i = 0; i < self->size; i++) {
        const double gained = self->residual[i] + (b ? b[i] : 0);
        self->residual[i] = self->inside[i] ? gained - x[i] : 0;
        const double computed = fabs(self->residual[i]) / self->scale[i];
        const double bound = self->inside[i] ? computed + rounding * gained / self->scale[i] : 0;
        if (isnan(bound))
            return (mdl_dta_residual){INFINITY, INFINITY, INFINITY};
        found.typical += computed * computed;
        found.computed = computed > found.computed ? computed : found.computed;
        found.bound = bound > found.bound ? bound : found.bound;
    }
    found.typical = fmin(sqrt(found.typical / self->size), found.computed);
    found.bound *= 1 + 4 * MDL_ROUNDING;
    return found;
}

void mdl_dta_sum_phases(const mdl_dta_iteration *self, const double *vector, size_t slot) {
    for (size_t phase = 0; phase < self->chain->phase_count; phase++)
        self->sums[2 * phase + slot] = (mdl_sum){0};
    for (uint32_t i = 0; i < self->size; i++)
        if (self->inside[i])
            mdl_sum_add(&self->sums[2 * (size_t)self->chain->phase_of[i] + slot], vector[i]);
}

/* The residual of a singular system sums to 0 over each phase. What rounding left there no correction could
 * remove. */
static void make_consistent(const mdl_dta_iteration *self) {
    mdl_dta_sum_phases(self, self->residual, 0);
    mdl_dta_sum_phases(self, self->stationary, 1);
    for (uint32_t i = 0; i < self->size; i++)
        if (self->inside[i]) {
            const mdl_sum *sums = self->sums + 2 * (size_t)self->chain->phase_of[i];
            self->residual[i] -= self->stationary[i] * (mdl_sum_value(sums[0]) / mdl_sum_value(sums[1]));
        }
}

MDL_VECTORISED static void subtract(const bool *inside, size_t size, const double *in, double *out) {
    const uint8_t *flags = (const uint8_t *)inside; /* gcc does not vectorise over bool */
#pragma omp simd
    for (size_t i = 0; i < size; i++)
        out[i] = (in[i] - out[i]) * flags[i];
}

static mdl_status apply(void *context, const double *in, double *out) {
    mdl_dta_iteration *self = context;
    mdl_dta_cycle(self->chain, self->stage, self->side, MDL_DTA_QUICK, in, out);
    subtract(self->inside, self->size, in, out);
    return mdl_progress(self->chain->run, -1, "solving: %llu cycles", (unsigned long long)++self->products);
}

static uint64_t products_left(const mdl_dta_iteration *self, uint64_t wanted) {
    const uint64_t left = self->products < self->most_products ? self->most_products - self->products : 0;
    return wanted < left ? wanted : left;
}

/* Cycles that leave a little in place, so that they cannot oscillate. */
static mdl_status run_cycles(mdl_dta_iteration *self, const double *b, uint64_t count, double *x) {
    mdl_status status = MDL_OK;
    for (uint64_t k = products_left(self, count); k > 0 && !status; k--) {
        status = apply(self, x, self->residual);
        for (uint32_t i = 0; i < self->size; i++)
            if (self->inside[i])
                x[i] += 0.875 * ((b ? b[i] : 0) - self->residual[i]);
    }
    return status;
}

mdl_status mdl_dta_refine(mdl_dta_iteration *self, const double *b, double wanted, double *x) {
    mdl_status status = MDL_OK;
    double best = INFINITY;
    uint64_t round = FIRST_ROUND;
    for (uint32_t stalls = 0; !status && products_left(self, 1);) {
        const mdl_dta_residual residual = mdl_dta_find_residual(self, b, x);
        mdl_say(self->chain->run, MDL_DETAIL, 0, "after %llu cycles the residual is %.1e, and %.1e is wanted",
                (unsigned long long)self->products, residual.computed, wanted);
        const bool stalled = !(residual.computed < best / 2);
        const bool at_rounding = residual.computed < residual.bound - residual.computed;
        stalls += stalled;
        if (residual.computed <= wanted || isinf(residual.computed) || (stalled && at_rounding) ||
            stalls > MOST_STALLS + log2((double)self->most_products / FIRST_ROUND))
            break;
        /* The Krylov method watches the mean square. At first, hope that the residual will spread out. */
        const double level =
            isinf(best) ? fmin(residual.typical * 32, residual.computed * 16) : residual.computed * 4;
        best = fmin(best, residual.computed);
        if (stalled) {
            status = run_cycles(self, b, round / 4, x);
            mdl_dta_find_residual(self, b, x);
            round *= 2;
        }
        if (self->stationary)
            make_consistent(self);
        mdl_krylov krylov = {.length = self->size,
                             .room = self->size,
                             .apply = apply,
                             .context = self,
                             .scale = self->scale,
                             .reduction = fmin(fmax(wanted / level, DEEPEST_REDUCTION), 0.25),
                             .most_products = products_left(self, UINT64_MAX),
                             .patience = round,
                             .threads = self->chain->run->options.threads};
        if (!status && krylov.most_products)
            status = mdl_krylov_solve(self->chain->run, &krylov, self->residual, x);
    }
    return status;
}
