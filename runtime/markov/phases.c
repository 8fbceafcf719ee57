/* A passage as a phase-type law, its probability and its moments.
 *
 * With A = -T, the vectors m_k = E[T^k; T finite] solve A m_0 = arrive and A m_k = k m_(k - 1). This is
 * equation 3 of Harrison and Knottenbelt (2002), extended to passages that may fail.
 */
#include <string.h>

#include "core/rows.h"
#include "markov/motion.h"
#include "markov/passage.h"
#include "markov/sets.h"

/* The states between a source and a target. */
static bool *find_between(mdl_pool *pool, const mdl_passage *passage, const bool *going, const bool *source) {
    const mdl_matrix *rates = passage->rates;
    bool *reached = MDL_NEW(pool, rates->size, bool);
    const bool *leading = mdl_set_leading(pool, rates, going, passage->target);
    if (!reached || !leading)
        return NULL;
    for (uint32_t i = 0; i < rates->size; i++) {
        reached[i] = reached[i] || source[i];
        for (size_t arc = rates->start[i]; source[i] && !going[i] && arc < rates->start[i + 1]; arc++)
            reached[rates->column[arc]] = true;
    }
    if (mdl_mark_forward(pool->run, rates, going, reached))
        return NULL;
    for (uint32_t i = 0; i < rates->size; i++)
        reached[i] = reached[i] && leading[i] && going[i];
    return reached;
}

static mdl_status set_start(mdl_pool *pool, mdl_passage *passage, const bool *source, const bool *is_phase) {
    mdl_phases *phases = &passage->phases;
    const mdl_probabilities *sources = &passage->sources;
    const uint32_t lost = phases->count + 1;
    double *value = MDL_NEW(pool, (size_t)lost + 1, double), *error = MDL_NEW(pool, (size_t)lost + 1, double);
    phases->arrive = MDL_NEW(pool, (size_t)lost + 1, double);
    if (!value || !error || !phases->arrive)
        return MDL_LIMIT;
    phases->certain = true;
    for (uint32_t i = 0, next = 0; i < sources->size; i++) {
        const uint32_t phase = is_phase[i] ? next++ : lost;
        error[phase] +=
            (sources->error ? sources->error[i] : 0) + (source[i] ? MDL_ROUNDING * value[phase] : 0);
        value[phase] += sources->value[i];
        phases->certain = phases->certain && (is_phase[i] || !source[i]);
    }
    phases->start =
        (mdl_probabilities){lost + 1, value, error, sources->relative, sources->stray, sources->origin};
    for (uint32_t p = 0; p < phases->count; p++) {
        for (size_t arc = phases->rates.start[p]; arc < phases->rates.start[p + 1]; arc++) {
            if (phases->rates.column[arc] == phases->count)
                phases->arrive[p] = mdl_rate(&phases->rates, arc);
            phases->certain = phases->certain && phases->rates.column[arc] != lost;
        }
    }
    return MDL_OK;
}

static mdl_status find_phases(mdl_pool *pool, mdl_pool *scratch, mdl_passage *passage) {
    const mdl_matrix *rates = passage->rates;
    const bool *going = mdl_set_outside(scratch, rates->size, passage->target, passage->excluded);
    const bool *source = mdl_set_possible(scratch, &passage->sources);
    const bool *between = going && source ? find_between(scratch, passage, going, source) : NULL;
    const bool *onward = between ? mdl_set_union(scratch, rates->size, between, passage->target) : NULL;
    bool *is_phase = MDL_NEW(scratch, rates->size, bool);
    uint32_t *row = MDL_NEW(scratch, (size_t)rates->size + 2, uint32_t),
             *column = MDL_NEW(scratch, rates->size, uint32_t);
    if (!onward || !is_phase || !row || !column)
        return MDL_LIMIT;
    uint32_t count = 0;
    for (uint32_t i = 0; i < rates->size; i++) {
        is_phase[i] = between[i] || (source[i] && !going[i] && mdl_rate_into(rates, i, onward) > 0);
        column[i] = count;
        if (is_phase[i])
            row[count++] = i;
    }
    row[count] = row[count + 1] = MDL_NONE;
    for (uint32_t i = 0; i < rates->size; i++)
        column[i] = between[i] ? column[i] : passage->target[i] ? count : count + 1;
    passage->phases = (mdl_phases){.count = count};
    const mdl_status status = mdl_lump(pool, rates, row, count + 2, column, &passage->phases.rates);
    return status ? status : set_start(pool, passage, source, is_phase);
}

/* One vector m_k after another. */
typedef struct recursion {
    mdl_pool *pool;
    const mdl_phases *phases;
    mdl_system *system;
    double *b, *b_error;
    mdl_solution moment;
    mdl_origin origin;
    double tolerance;
} recursion;

static mdl_status open_recursion(mdl_pool *pool, const mdl_phases *phases, recursion *self) {
    const uint32_t size = phases->rates.size;
    *self = (recursion){.pool = pool,
                        .phases = phases,
                        .b = MDL_NEW(pool, size, double),
                        .b_error = MDL_NEW(pool, size, double),
                        .origin = phases->start.origin};
    bool *inside = MDL_NEW(pool, size, bool);
    if (!inside || !self->b || !self->b_error)
        return MDL_LIMIT;
    memset(inside, true, phases->count);
    return mdl_system_open(pool, &phases->rates, inside, &self->system);
}

static double result_shortfall(void *context, const mdl_solution *solution) {
    const recursion *self = context;
    const mdl_estimate result = mdl_weigh(&self->phases->start, solution->value, solution->error);
    return mdl_shortfall(result.error, self->tolerance, result.value);
}

/* A vector that feeds the next must be accurate in every phase; the last, just under the sources. */
static mdl_status solve_next(recursion *self, uint32_t order, double tolerance, bool last,
                             mdl_estimate *result) {
    const mdl_phases *phases = self->phases;
    for (uint32_t p = 0; p < phases->count; p++) {
        self->b[p] = !order ? phases->arrive[p] : self->moment.value ? order * self->moment.value[p] : 1;
        self->b_error[p] = !order               ? phases->rates.rate_error * self->b[p]
                           : self->moment.value ? order * self->moment.error[p] + MDL_ROUNDING * self->b[p]
                                                : 0;
        if (!isfinite(self->b[p] + self->b_error[p])) {
            *result = (mdl_estimate){NAN, INFINITY};
            return MDL_OK;
        }
    }
    self->tolerance = tolerance;
    const mdl_goal goal = {last ? tolerance / 2 : tolerance, last ? result_shortfall : NULL, self};
    const mdl_status status =
        mdl_system_solve(self->pool, self->system, MDL_TOTALS, self->b, self->b_error, &goal, &self->moment);
    if (status)
        return status;
    *result = mdl_weigh(&phases->start, self->moment.value, self->moment.error);
    result->error += MDL_UNDERFLOW;
    self->origin = mdl_origin_with(mdl_origin_of(&self->moment), self->origin);
    if (!(result->value < 1e300))
        self->origin.trouble = "it is beyond the range of a double";
    return MDL_OK;
}

mdl_status mdl_passage_prepare(mdl_pool *pool, mdl_passage *passage) {
    mdl_pool scratch = mdl_pool_open(pool->run);
    mdl_status status = find_phases(pool, &scratch, passage);
    passage->probability = (mdl_estimate){!status && passage->phases.certain, 0};
    passage->origin = mdl_origin_with((mdl_origin){MDL_BOUND, "graph", NULL}, passage->sources.origin);
    if (!status && passage->phases.count && !passage->phases.certain) {
        recursion self;
        status = open_recursion(&scratch, &passage->phases, &self);
        if (!status)
            status =
                solve_next(&self, 0, mdl_target(pool->run, MDL_PROBABILITY), true, &passage->probability);
        passage->origin = self.origin;
    }
    mdl_pool_close(&scratch);
    return status;
}

mdl_status mdl_passage_moments(mdl_run *run, const mdl_passage *passage, uint32_t count, double tolerance,
                               mdl_estimate *moments, mdl_origin *origin) {
    *origin = passage->origin;
    for (uint32_t k = 0; k < count; k++)
        moments[k] = (mdl_estimate){0, 0};
    if (!passage->phases.count || !count)
        return MDL_OK;
    mdl_pool pool = mdl_pool_open(run);
    recursion self;
    mdl_status status = open_recursion(&pool, &passage->phases, &self);
    const uint32_t first = passage->phases.certain;
    for (uint32_t k = first; k <= count && !status; k++) {
        /* Each solve adds its own error to what it inherits. */
        const double share = k == count ? 1 : 0.6 * (k + 1 - first) / (count + 1 - first);
        mdl_estimate probability;
        status = solve_next(&self, k, share * tolerance, k == count, k ? &moments[k - 1] : &probability);
    }
    *origin = self.origin;
    mdl_pool_close(&pool);
    return status;
}
