/* From a temporal operator on inexact, signed operands to operators on exact ones that are not negative.
 *
 * Each operator is monotone in its operands, so its true value lies between those for their lowest and their
 * highest possible values. A state in which a nested threshold is undecided thus matters only as far as it is
 * reached.
 */
#include "core/query.h"
#include "logic/checker.h"
#include "markov/sets.h"

/* Up to here a double holds every whole number. */
#define MOST_STEPS 0x1p53

static mdl_status read_time(mdl_run *run, const mdl_term *term, double *time) {
    const mdl_status status = term->site ? mdl_number(run, term, time) : MDL_OK;
    if (status || !term->site)
        return status;
    if (*time < 0)
        return mdl_fail(run, MDL_BAD_MODEL, term->site, "a time bound cannot be negative, but this is %g",
                        *time);
    if (run->model->discrete && (*time != floor(*time) || *time > MOST_STEPS))
        return mdl_fail(run, MDL_BAD_MODEL, term->site,
                        "in discrete time a bound is a whole number of steps up to 2^53, but this is %g",
                        *time);
    return MDL_OK;
}

mdl_status mdl_read_interval(mdl_run *run, const mdl_formula *formula, double *from, double *to) {
    *from = 0;
    *to = INFINITY;
    mdl_status status = read_time(run, &formula->from, from);
    if (!status)
        status = read_time(run, &formula->to, to);
    if (!status && *to < *from)
        return mdl_fail(run, MDL_BAD_MODEL, formula->to.site, "the interval from %g to %g is empty", *from,
                        *to);
    return status;
}

typedef struct operation {
    const mdl_request *request;
    mdl_formula_kind kind;
    double from, to;
    uint32_t size;
    const double *operands[2];
} operation;

static bool *set_of(mdl_pool *pool, const operation *self, int operand, bool holds) {
    bool *set = MDL_NEW(pool, self->size, bool);
    for (uint32_t i = 0; set && i < self->size; i++)
        set[i] = (self->operands[operand][i] != 0) == holds;
    return set;
}

static mdl_cells exact_cells(uint32_t size, double *values) {
    return (mdl_cells){.count = size, .value = values, .origin = {MDL_BOUND, "graph", NULL}};
}

/* a U b over an interval that starts at 0. Its complement is a probability of its own, not a difference
 * from 1. */
static mdl_status until_from_zero(mdl_pool *pool, const operation *self, const mdl_request *request,
                                  mdl_cells *result) {
    const bool unless = self->kind == MDL_FORMULA_UNLESS;
    const bool *failed = set_of(pool, self, 0, false), *target = set_of(pool, self, 1, true);
    const bool *stopped = failed && target ? mdl_set_union(pool, self->size, failed, target) : NULL;
    if (!stopped)
        return MDL_LIMIT;
    if (isfinite(self->to)) {
        const mdl_cells reward = exact_cells(self->size, MDL_NEW(pool, self->size, double));
        for (uint32_t i = 0; reward.value && i < self->size; i++)
            reward.value[i] = target[i] != unless;
        return reward.value
                   ? mdl_logic_value_at(pool, request, &reward, stopped, self->to - self->from, result)
                   : MDL_LIMIT;
    }
    if (!unless)
        return mdl_logic_reach(pool, request, target, failed, result);
    const bool *going = mdl_set_outside(pool, self->size, stopped, NULL);
    const bool *leading = going ? mdl_set_leading(pool, mdl_request_rates(request), going, target) : NULL;
    const bool *hopeless = leading ? mdl_set_outside(pool, self->size, leading, NULL) : NULL;
    return hopeless ? mdl_logic_reach(pool, request, hopeless, target, result) : MDL_LIMIT;
}

/* Before the interval `a` must hold throughout. In discrete time it need not at the interval's first step. */
static mdl_status until(mdl_pool *pool, const operation *self, mdl_cells *result) {
    if (self->from == 0)
        return until_from_zero(pool, self, self->request, result);
    const mdl_request inner = mdl_request_inner(self->request, 0.25);
    mdl_request outer = *self->request;
    outer.tolerance /= 2;
    const bool discrete = outer.checker->discrete, *failed = set_of(pool, self, 0, false);
    mdl_cells rest, reward;
    mdl_status status = failed ? until_from_zero(pool, self, &inner, &rest) : MDL_LIMIT;
    if (!status)
        status = discrete ? mdl_logic_next(pool, &inner, &rest, &reward)
                          : mdl_cells_open(pool, self->size, &reward);
    if (status)
        return status;
    for (uint32_t i = 0; i < self->size; i++)
        mdl_cell_put(&reward, i,
                     failed[i] ? (mdl_cell){self->kind == MDL_FORMULA_UNLESS, 0, 0}
                               : mdl_cell_at(discrete ? &reward : &rest, i));
    reward.origin = rest.origin;
    return mdl_logic_value_at(pool, &outer, &reward, failed, self->from - discrete, result);
}

static mdl_status apply_linear(mdl_pool *pool, const operation *self, const mdl_cells *reward,
                               mdl_cells *result) {
    const mdl_request *request = self->request;
    if (self->kind == MDL_FORMULA_NEXT)
        return mdl_logic_next(pool, request, reward, result);
    if (self->kind == MDL_FORMULA_LONG_RUN)
        return mdl_logic_long_run(pool, request, reward, result);
    if (self->kind == MDL_FORMULA_VALUE_AT)
        return mdl_logic_value_at(pool, request, reward, NULL, self->to, result);
    if (self->kind == MDL_FORMULA_TOTAL_UPTO)
        return isfinite(self->to) ? mdl_logic_total_upto(pool, request, reward, self->to, result)
                                  : mdl_logic_total_until(pool, request, reward, NULL, result);
    const bool *stop = set_of(pool, self, 1, true);
    return stop ? mdl_logic_total_until(pool, request, reward, stop, result) : MDL_LIMIT;
}

static mdl_status apply_to_part(mdl_pool *pool, const operation *self, double sign, mdl_cells *result) {
    const mdl_cells part = exact_cells(self->size, MDL_NEW(pool, self->size, double));
    for (uint32_t i = 0; part.value && i < self->size; i++)
        part.value[i] = sign * self->operands[0][i] > 0 ? sign * self->operands[0][i] : 0;
    return part.value ? apply_linear(pool, self, &part, result) : MDL_LIMIT;
}

static mdl_status apply_exact(mdl_pool *pool, const operation *self, mdl_cells *result) {
    if (self->kind == MDL_FORMULA_UNTIL || self->kind == MDL_FORMULA_UNLESS)
        return until(pool, self, result);
    bool negative = false;
    for (uint32_t i = 0; i < self->size; i++)
        negative = negative || self->operands[0][i] < 0;
    if (!negative)
        return apply_to_part(pool, self, 1, result);
    mdl_cells gains, losses;
    mdl_status status = apply_to_part(pool, self, 1, &gains);
    if (!status)
        status = apply_to_part(pool, self, -1, &losses);
    if (status || mdl_cells_open(pool, gains.count, result))
        return status ? status : MDL_LIMIT;
    result->origin = mdl_origin_of_both(gains.origin, losses.origin);
    for (uint32_t i = 0; i < gains.count; i++) {
        const mdl_cell gain = mdl_cell_at(&gains, i), loss = mdl_cell_at(&losses, i);
        const bool never_stops = self->kind == MDL_FORMULA_TOTAL_UNTIL && isinf(gain.value);
        mdl_cell_put(result, i,
                     never_stops ? gain : mdl_cell_combine(MDL_FORMULA_SUBTRACT, gain, loss, MDL_BOUND));
        result->size =
            isfinite(gain.value + loss.value) ? fmax(result->size, gain.value + loss.value) : result->size;
        if (!never_stops && isinf(gain.value) && isinf(loss.value))
            result->origin.trouble = "the total of the gains and that of the losses are both infinite";
    }
    return MDL_OK;
}

/* The lowest (side -1) or highest (side 1) value in each state. */
static const double *extremes(mdl_pool *pool, uint32_t size, const mdl_cells *cells, bool is_truth,
                              double side) {
    if (cells->count == size && !cells->error)
        return cells->value;
    double *values = MDL_NEW(pool, size, double);
    for (uint32_t i = 0; values && i < size; i++) {
        const mdl_cell cell = mdl_cell_at(cells, i);
        values[i] = cell.error == 0 ? cell.value
                    : is_truth
                        ? side > 0
                        : cell.value + side * (cell.error + 2 * MDL_ROUNDING * fabs(cell.value)) * (1 + 1e-6);
        values[i] = cell.known & MDL_NOT_NEGATIVE ? fmax(values[i], 0) : values[i];
    }
    return values;
}

static const char *obstacle(const mdl_formula *formula, const mdl_cells *operands) {
    if (formula->kind == MDL_FORMULA_TOTAL_UNTIL && !mdl_cells_exact(&operands[1]))
        return "the condition that ends the total is undecided in some state";
    for (uint32_t i = 0; i < operands->count && !formula->operands->is_truth; i++)
        if (!isfinite(operands->value[i] + (operands->error ? operands->error[i] : 0)))
            return "the value under this operator is infinite or unknown in some state";
    return NULL;
}

static mdl_status apply_at_side(mdl_pool *pool, operation *self, const mdl_formula *formula,
                                const mdl_cells *operands, double side, mdl_cells *result) {
    for (uint32_t k = 0; k < formula->operand_count && k < 2; k++) {
        self->operands[k] = extremes(pool, self->size, &operands[k], formula->operands[k].is_truth, side);
        if (!self->operands[k])
            return MDL_LIMIT;
    }
    return apply_exact(pool, self, result);
}

mdl_status mdl_evaluate_temporal(mdl_pool *pool, const mdl_request *request, const mdl_formula *formula,
                                 const mdl_cells *operands, mdl_cells *result) {
    operation self = {.request = request, .kind = formula->kind, .size = mdl_request_rates(request)->size};
    mdl_status status = mdl_read_interval(pool->run, formula, &self.from, &self.to);
    if (status || mdl_cells_open(pool, request->start ? 1 : self.size, result))
        return status ? status : MDL_LIMIT;
    bool exact = true;
    for (uint32_t k = 0; k < formula->operand_count; k++) {
        exact = exact && mdl_cells_exact(&operands[k]);
        result->origin = mdl_origin_of_both(result->origin, operands[k].origin);
    }
    const char *trouble = obstacle(formula, operands);
    mdl_pool scratch = mdl_pool_open(pool->run);
    mdl_cells sides[2];
    for (int k = 0; k < (exact ? 1 : 2) && !status && !trouble; k++) {
        status = apply_at_side(&scratch, &self, formula, operands, k ? 1 : -1, &sides[k]);
        result->origin = status ? result->origin : mdl_origin_of_both(sides[k].origin, result->origin);
        result->size = status ? 0 : sides[k].size;
    }
    for (uint32_t i = 0; i < result->count && !status; i++)
        mdl_cell_put(result, i,
                     trouble ? MDL_UNKNOWN_CELL
                     : exact ? mdl_cell_at(&sides[0], i)
                             : mdl_cell_hull(mdl_cell_at(&sides[0], i), mdl_cell_at(&sides[1], i)));
    trouble = result->origin.trouble ? result->origin.trouble : trouble;
    result->origin.trouble =
        trouble && !status ? mdl_format(request->checker->process.pool, "%s", trouble) : NULL;
    mdl_pool_close(&scratch);
    return status ? status : pool->run->status;
}
