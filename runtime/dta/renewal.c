/* A set that is left rarely, by products alone. Its system is too close to singular for a residual to show
 * anything, so it is cut at a state z that is visited often. With z outside as well, two easy systems remain:
 *
 *     totals:  u of b, and q, the probability of leaving before z;    x = u + (1 - q) x_z
 *     visits:  u from b, and q from the successors of z;              x = u + q x_z
 *
 * In both, x_z is b_z plus what u brings to z, over the probability of leaving between two visits to z. That
 * is a sum of small terms, and keeps its digits. */
#include "dta/solve.h"

enum { SURVEYED_CYCLES = 48 };

/* A plain iteration needs the set to be left this many times as often as rounding over tolerance. */
static const double MARGIN = 300;

typedef struct renewal {
    const mdl_dta_system *system;
    mdl_side side;
    const mdl_goal *goal;
    uint32_t size, pin;
    bool *inside;   /* without the pin */
    double *exits;  /* the probability that a cycle leaves the set */
    double *onward; /* and that it leads from the pin to each state */
    double *spare;
    mdl_solution u, *x;
    mdl_estimate brought;
} renewal;

/* Follows the chain for a while. The pin is where it is most often, or MDL_NONE if it leaves soon enough. */
static void choose_pin(renewal *self) {
    const mdl_dta_system *system = self->system;
    double *now = self->onward, *next = self->spare, mass = 0, leaving = 0;
    self->pin = system->stage == 0 && system->inside[system->chain->initial] ? system->chain->initial : 0;
    while (!system->inside[self->pin])
        self->pin++;
    now[self->pin] = 1;
    for (uint32_t k = 0; k < SURVEYED_CYCLES; k++) {
        mdl_dta_cycle(system->chain, system->stage, MDL_VISITS, MDL_DTA_QUICK, now, next);
        for (uint32_t i = 0; i < self->size; i++)
            now[i] = system->inside[i] ? (now[i] + 7 * next[i]) / 8 : 0;
    }
    for (uint32_t i = 0; i < self->size; i++) {
        mass += now[i];
        leaving += now[i] * self->exits[i];
        self->pin = now[i] > now[self->pin] ? i : self->pin;
    }
    if (leaving * self->goal->tolerance >= MARGIN * mdl_dta_rounding(system->chain) * mass)
        self->pin = MDL_NONE;
}

/* first + weights . solution, where the weights come from careful cycles. */
static mdl_estimate weighed(const renewal *self, double first, const double *weights,
                            const mdl_solution *solution) {
    const double rounding = 2 * mdl_dta_rounding(self->system->chain);
    const mdl_probabilities shares = {.size = self->size, .value = weights, .relative = rounding};
    const mdl_estimate sum = mdl_weigh(&shares, solution->value, solution->error);
    return (mdl_estimate){first + sum.value, sum.error + rounding * (first + sum.value)};
}

static double combine(void *context, const mdl_solution *q) {
    const renewal *self = context;
    const bool totals = self->side == MDL_TOTALS;
    const mdl_estimate leaving =
        weighed(self, self->exits[self->pin], totals ? self->onward : self->exits, q);
    const double pinned = leaving.value > 0 ? fmin(self->brought.value / leaving.value, 1e300) : 0;
    const double off = leaving.value > 2 * leaving.error && pinned < 1e300
                           ? (self->brought.error + pinned * leaving.error) / (leaving.value - leaving.error)
                           : INFINITY;
    for (uint32_t i = 0; i < self->size; i++) {
        const double share = totals ? fmax(1 - q->value[i], 0) : q->value[i];
        const double value = self->x->value[i] = self->inside[i] ? self->u.value[i] + share * pinned : 0;
        const double error =
            self->u.error[i] + (share + q->error[i]) * off + q->error[i] * pinned + 4 * MDL_ROUNDING * value;
        self->x->error[i] = !self->inside[i] ? 0 : isnan(error) ? INFINITY : error;
    }
    self->x->value[self->pin] = pinned;
    self->x->error[self->pin] = off + 2 * MDL_ROUNDING * pinned;
    self->x->kind = MDL_BOUND;
    return mdl_goal_shortfall(self->goal, self->size, self->x);
}

/* Fills `vector` with the probabilities of a cycle from the pin, or into it. */
static void through_pin(const renewal *self, mdl_side side, double *vector) {
    double *unit = self->x->value;
    for (uint32_t i = 0; i < self->size; i++)
        unit[i] = i == self->pin;
    mdl_dta_cycle(self->system->chain, self->system->stage, side, MDL_DTA_CAREFUL, unit, vector);
}

static mdl_status solve_around_pin(mdl_pool *pool, renewal *self, const double *b) {
    const bool totals = self->side == MDL_TOTALS;
    mdl_dta_system easy = *self->system;
    easy.inside = self->inside;
    self->inside[self->pin] = false;
    self->u = (mdl_solution){.value = MDL_NEW(pool, self->size, double),
                             .error = MDL_NEW(pool, self->size, double)};
    mdl_solution q = {.value = self->spare, .error = MDL_NEW(pool, self->size, double)};
    if (!self->u.value || !self->u.error || !q.error)
        return MDL_LIMIT;
    mdl_status status =
        mdl_dta_iterate(&easy, self->side, b, &(mdl_goal){.tolerance = self->goal->tolerance / 8}, &self->u);
    if (status)
        return status;
    through_pin(self, MDL_VISITS, self->onward);
    if (!totals)
        through_pin(self, MDL_TOTALS, self->spare);
    self->brought = weighed(self, b[self->pin], totals ? self->onward : self->spare, &self->u);
    status = mdl_dta_iterate(&easy, self->side, totals ? self->exits : self->onward,
                             &(mdl_goal){self->goal->tolerance / 2, combine, self}, &q);
    for (uint32_t i = 0; i < self->size; i++)
        q.error[i] += mdl_dta_rounding(easy.chain) * (q.value[i] + q.error[i]);
    const bool met = !status && combine(self, &q) <= 1;
    self->x->method = q.method;
    self->x->trouble = met               ? NULL
                       : self->u.trouble ? self->u.trouble
                       : q.trouble       ? q.trouble
                                         : "rounding keeps it from its target";
    return status;
}

mdl_status mdl_dta_iterate_or_renew(const mdl_dta_system *system, mdl_side side, const double *b,
                                    const mdl_goal *goal, mdl_solution *solution) {
    const uint32_t size = system->chain->stages[system->stage].count;
    mdl_pool pool = mdl_pool_open(system->chain->run);
    renewal self = {.system = system,
                    .side = side,
                    .goal = goal,
                    .size = size,
                    .inside = MDL_NEW(&pool, size, bool),
                    .exits = MDL_NEW(&pool, size, double),
                    .onward = MDL_NEW(&pool, size, double),
                    .spare = MDL_NEW(&pool, size, double),
                    .x = solution};
    mdl_status status = self.inside && self.exits && self.onward && self.spare ? MDL_OK : MDL_LIMIT;
    if (!status) {
        for (uint32_t i = 0; i < size; i++)
            self.spare[i] = !(self.inside[i] = system->inside[i]);
        mdl_dta_cycle(system->chain, system->stage, MDL_TOTALS, MDL_DTA_CAREFUL, self.spare, self.exits);
        choose_pin(&self);
    }
    if (!status && self.pin != MDL_NONE)
        status = solve_around_pin(&pool, &self, b);
    mdl_pool_close(&pool);
    return status || self.pin != MDL_NONE ? status : mdl_dta_iterate(system, side, b, goal, solution);
}
