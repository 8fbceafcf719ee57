/* A property that is one operator on plain expressions, by its value on each path. The long run is a measure.
 */
#include "simulate/queries.h"

#include <math.h>

#include "core/rows.h"
#include "logic/checker.h"

typedef struct asking {
    const mdl_formula *formula;
    double from, to;
} asking;

bool mdl_is_plain_property(const mdl_query *query) {
    const mdl_formula *formula = query->formula;
    bool plain = formula && formula->kind >= MDL_FORMULA_UNTIL && formula->kind <= MDL_FORMULA_TOTAL_UNTIL;
    for (uint32_t i = 0; plain && i < formula->operand_count; i++)
        plain = formula->operands[i].kind == MDL_FORMULA_TERM;
    return plain;
}

static double operand_in(mdl_sampler *sampler, const mdl_formula *formula, uint32_t index) {
    return mdl_term_value(&sampler->frame, &formula->operands[index].term, sampler->state);
}

/* For mdl_watch: the last operand is the goal, or else what is totalled. */
static bool matters(const mdl_query *query, mdl_frame *frame, const uint64_t *state, const mdl_moves *moves) {
    (void)moves;
    return mdl_term_value(frame, &query->formula->operands[query->formula->operand_count - 1].term, state) !=
           0;
}

/* Takes in the stay from `now` to `end`, and returns whether the path's value is then known. */
static bool decides(const asking *self, mdl_sampler *sampler, double now, double end, double *value) {
    const mdl_formula *formula = self->formula;
    const double first = operand_in(sampler, formula, 0);
    switch (formula->kind) {
    case MDL_FORMULA_NEXT: *value = first != 0; return now > 0 || isinf(end);
    case MDL_FORMULA_VALUE_AT: *value = first; return end > self->to;
    case MDL_FORMULA_TOTAL_UPTO:
        *value += first != 0 ? first * (fmin(end, self->to) - now) : 0;
        return end >= self->to;
    case MDL_FORMULA_TOTAL_UNTIL:
        if (operand_in(sampler, formula, 1) != 0)
            return true;
        *value = isinf(end) ? INFINITY : *value + first * (end - now);
        return isinf(end);
    default:
        *value =
            operand_in(sampler, formula, 1) != 0 && end > self->from && (now >= self->from || first != 0);
        return *value != 0 || first == 0 || end > self->to || isinf(end);
    }
}

static mdl_status trial(const mdl_experiment *e, mdl_worker *worker, mdl_group *group) {
    const asking *self = e->context;
    const mdl_formula_kind kind = self->formula->kind;
    mdl_sampler *sampler = &worker->sampler;
    mdl_watch watch = mdl_watch_open(e, sampler, group);
    watch.matters = matters;
    mdl_status status = mdl_sampler_start(sampler, sampler->terrain->initial);
    if (!status)
        status = mdl_sampler_plan(sampler);
    double value = 0, now = 0;
    while (!status && !watch.outlook && !decides(self, sampler, now, now + sampler->stay, &value)) {
        now += sampler->stay;
        status = mdl_watch_advance(&watch);
    }
    /* A last stay that takes up some of the time in question could have ended otherwise. */
    const bool cut_short =
        !sampler->terrain->discrete && kind != MDL_FORMULA_NEXT && now + sampler->stay > self->to;
    if (!cut_short)
        mdl_sampler_retract(sampler);
    if (watch.outlook == MDL_HOPELESS && kind != MDL_FORMULA_TOTAL_UPTO)
        value = kind == MDL_FORMULA_TOTAL_UNTIL ? INFINITY : 0;
    value = kind == MDL_FORMULA_UNLESS ? 1 - value : value;
    group->cells[0] += value;
    group->observations++;
    mdl_stretch(&group->extents[0], value);
    return status;
}

static mdl_status judge(mdl_experiment *e) {
    const mdl_formula_kind kind = e->query->formula->kind;
    if (e->undecided > 0)
        return mdl_refuse_undecided(e, e->query, "an outcome");
    const mdl_extent values = mdl_observed_extent(e, 0);
    mdl_point point = mdl_cell_interval(e, 0, mdl_spread_of(values));
    point.error = isinf(point.value) ? 0 : point.error;
    const mdl_quantity quantity = kind <= MDL_FORMULA_NEXT       ? MDL_PROBABILITY
                                  : kind == MDL_FORMULA_VALUE_AT ? MDL_MEAN
                                                                 : MDL_ACCUMULATED;
    return mdl_add_points(e, e->query, quantity, &point, 1, 0);
}

mdl_status mdl_simulate_property(mdl_simulation *simulation, const mdl_query *query) {
    if (!mdl_is_plain_property(query))
        return mdl_refuse_query(
            simulation->run, query,
            "simulation answers a property that is one operator P, S or R, and asks for its "
            "value; for nested operators, thresholds and filters, use a numerical method");
    asking self = {.formula = query->formula};
    mdl_experiment e = {simulation, query, 1, 1, .trial = trial, .judge = judge, .context = &self};
    const mdl_status status = mdl_read_interval(simulation->run, query->formula, &self.from, &self.to);
    return status ? status : mdl_experiment_conduct(&e);
}
