/* A solution by products alone, with a bound on the error of each entry.
 *
 * Let A = I - P, whose inverse has no negative entry, and let d be close to x but never below a floor. If the
 * residual of x is at most t d in every entry, and A y >= d, then x is within t y of the solution. So a
 * second, rough solve for y gives a bound that keeps the digits of every entry above the floor. The floor
 * sinks until the goal is content.
 *
 * A stationary vector is the same problem once the heaviest state of each closed class, its pin, is held
 * fixed. Both solves still work on the singular system, which converges faster. */
#include <string.h>

#include "dta/refine.h"

/* With a matrix to fall back on, an iteration gets the work of this many products with it. */
enum { PRODUCTS_BEFORE_DIRECT = 1500, FIRST_CYCLES = 16, MOST_ROUNDS = 4 };

/* The residual to reach before y is known, as a share of the tolerance. */
static const double FIRST_AIM = 1e-3;

/* A residual of ROUGH shows the entries down to SINKING times the floor. */
static const double ROUGH = 1e-4, SINKING = 1e-4, LOWEST_FLOOR = 1e-270;

typedef struct solver {
    mdl_dta_iteration it;
    const double *b;
    const mdl_goal *goal;
    mdl_solution *solution; /* its value is x */
    double floor;           /* as a share of the largest entry */
    double *y;
    bool *inside; /* the system's, but for the pins while y is checked */
    uint32_t *pins;
    mdl_estimate *totals; /* for each closed class */
} solver;

static uint32_t period_of(const mdl_dta_chain *chain, uint32_t phase) {
    return chain->first_phase[chain->closed_of[phase] + 1] - chain->first_phase[chain->closed_of[phase]];
}

/* No entry is negative, and a stationary vector has the same weight on each phase of a class. That is the
 * average over the period, and it removes the parts that would never die out. */
static void tidy(const solver *self) {
    const mdl_dta_iteration *it = &self->it;
    double *x = self->solution->value;
    for (uint32_t i = 0; i < it->size; i++)
        x[i] = x[i] > 0 && x[i] < INFINITY ? x[i] : 0;
    if (!it->stationary)
        return;
    mdl_dta_sum_phases(it, x, 0);
    for (uint32_t i = 0; i < it->size; i++) {
        const uint32_t phase = it->chain->phase_of[i];
        if (phase == MDL_NONE)
            continue;
        mdl_sum *sum = &it->sums[2 * (size_t)phase];
        if (sum->high == 0)
            x[i] = sum->high = 1;
        x[i] /= mdl_sum_value(*sum) * period_of(it->chain, phase);
    }
}

/* Returns whether any entry is below the floor. */
static bool set_scale(const solver *self) {
    const double *x = self->solution->value;
    double largest = 0, least = INFINITY;
    for (uint32_t i = 0; i < self->it.size; i++)
        if (self->inside[i]) {
            largest = fmax(largest, fmax(x[i], self->b ? self->b[i] : 0));
            least = fmin(least, x[i]);
        }
    const double floor = fmax(self->floor * largest, 1e-290);
    for (uint32_t i = 0; i < self->it.size; i++)
        self->it.scale[i] = x[i] + floor;
    return least < floor;
}

static mdl_status improve(solver *self, double wanted) {
    const mdl_status status = mdl_dta_refine(&self->it, self->b, wanted, self->solution->value);
    tidy(self);
    return status;
}

static double shortfall(const solver *self) {
    return mdl_goal_shortfall(self->goal, self->it.size, self->solution);
}

/* Sets the scale, and says whether errors of a modest share of it would meet the goal. */
static bool floor_will_do(const solver *self) {
    if (!set_scale(self) || self->floor < LOWEST_FLOOR)
        return true;
    for (uint32_t i = 0; i < self->it.size; i++)
        self->solution->error[i] =
            self->inside[i] ? self->goal->tolerance / 64 * (self->it.scale[i] - self->solution->value[i]) : 0;
    return shortfall(self) <= 1;
}

static mdl_status sink_floor(solver *self) {
    mdl_status status = MDL_OK;
    for (bool done = false; !done && !status && self->it.products < self->it.most_products;) {
        set_scale(self);
        status = improve(self, ROUGH);
        const double lowest = self->floor * SINKING;
        while (!(done = floor_will_do(self)) && self->floor > 1.5 * lowest)
            self->floor *= sqrt(SINKING);
    }
    set_scale(self);
    return status;
}

/* Sets totals to the sums of two vectors over each closed class. */
static void sum_classes(const solver *self, const double *values, const double *errors) {
    const mdl_dta_chain *chain = self->it.chain;
    mdl_dta_sum_phases(&self->it, values, 0);
    mdl_dta_sum_phases(&self->it, errors, 1);
    memset(self->totals, 0, chain->classes.closed_count * sizeof *self->totals);
    for (size_t phase = 0; phase < chain->phase_count; phase++) {
        self->totals[chain->closed_of[phase]].value += mdl_sum_value(self->it.sums[2 * phase]);
        self->totals[chain->closed_of[phase]].error += mdl_sum_value(self->it.sums[2 * phase + 1]);
    }
}

/* Fills `b` with the scale less its sum at each pin, and y with a start that has the right weight on each
 * phase. */
static void pose_singular(const solver *self, double *b) {
    const mdl_dta_iteration *it = &self->it;
    const mdl_dta_chain *chain = it->chain;
    mdl_dta_heaviest(chain, it->stationary, self->pins);
    memcpy(b, it->scale, it->size * sizeof *b);
    sum_classes(self, b, b);
    for (uint32_t c = 0; c < chain->classes.closed_count; c++)
        b[self->pins[c]] -= self->totals[c].value;
    mdl_dta_sum_phases(it, b, 0);
    for (size_t phase = 0; phase < chain->phase_count; phase++) {
        const bool first = phase == chain->first_phase[chain->closed_of[phase]];
        it->sums[2 * phase + 1].high =
            first ? 0 : it->sums[2 * phase - 1].high + mdl_sum_value(it->sums[2 * phase]);
    }
    for (uint32_t i = 0; i < it->size; i++) {
        const uint32_t phase = chain->phase_of[i];
        self->y[i] = phase == MDL_NONE
                         ? 0
                         : it->stationary[i] * period_of(chain, phase) * it->sums[2 * (size_t)phase + 1].high;
    }
}

/* Adds as much of the stationary vector to y as makes it 0 at the pins. */
static void pin_down(const solver *self) {
    const mdl_dta_chain *chain = self->it.chain;
    const double *x = self->it.stationary;
    for (uint32_t c = 0; c < chain->classes.closed_count; c++)
        self->totals[c].value = self->y[self->pins[c]] / x[self->pins[c]];
    for (uint32_t i = 0; i < self->it.size; i++)
        if (self->inside[i])
            self->y[i] -= self->totals[mdl_dta_closed_class(chain, i)].value * x[i];
}

static void set_pins(const solver *self, bool inside) {
    for (uint32_t c = 0; self->it.stationary && c < self->it.chain->classes.closed_count; c++)
        self->inside[self->pins[c]] = inside;
}

/* Finds y with A y >= scale, if it can. */
static mdl_status find_amplifier(solver *self, bool *proved) {
    mdl_dta_iteration *it = &self->it;
    double *b = it->stationary ? self->solution->error : it->scale;
    if (it->stationary)
        pose_singular(self, b);
    else
        memset(self->y, 0, it->size * sizeof *self->y);
    const mdl_status status = mdl_dta_refine(it, b, 0.4, self->y);
    if (it->stationary)
        pin_down(self);
    set_pins(self, false);
    for (uint32_t i = 0; i < it->size; i++)
        self->y[i] = self->inside[i] && self->y[i] > 0 ? self->y[i] : 0;
    const double missing = mdl_dta_find_residual(it, it->scale, self->y).bound;
    set_pins(self, true);
    *proved = missing < 0.99;
    for (uint32_t i = 0; i < it->size && *proved; i++)
        self->y[i] *= (1 + 1e-9) / (1 - missing);
    return status;
}

/* Sets the errors for a residual of `level` times the scale. */
static void set_bounds(const solver *self, double level) {
    const mdl_dta_iteration *it = &self->it;
    const double *x = self->solution->value;
    double *error = self->solution->error;
    for (uint32_t i = 0; i < it->size; i++)
        error[i] = level * self->y[i];
    if (!it->stationary)
        return;
    sum_classes(self, x, error);
    for (uint32_t i = 0; i < it->size; i++)
        if (self->inside[i]) {
            const mdl_estimate total = self->totals[mdl_dta_closed_class(it->chain, i)];
            const double off = total.error + fabs(total.value - 1) +
                               (2 + period_of(it->chain, it->chain->phase_of[i])) * MDL_ROUNDING;
            error[i] = off < 0.5 ? fmin((error[i] + x[i] * off) / (1 - off) * (1 + 1e-9), 1) : 1;
        }
}

/* Most of y is the stationary vector times the wait for a pin, which is long wherever no state is likely. An
 * error of that shape vanishes in the normalising, though the bound cannot know it. The rest of y shows how
 * slowly the chain mixes. */
static void set_estimates(const solver *self, double level) {
    const mdl_dta_iteration *it = &self->it;
    const double *x = self->solution->value;
    double *error = self->solution->error;
    sum_classes(self, self->y, self->y);
    for (uint32_t i = 0; i < it->size; i++)
        if (self->inside[i])
            error[i] =
                level * (fabs(self->y[i] - self->totals[mdl_dta_closed_class(it->chain, i)].value * x[i]) +
                         it->scale[i]);
    sum_classes(self, error, error);
    for (uint32_t i = 0; i < it->size; i++)
        if (self->inside[i])
            error[i] = 2 * (error[i] + self->totals[mdl_dta_closed_class(it->chain, i)].value * x[i]);
}

/* Lowers the residual as far as the bound needs or rounding allows. */
static mdl_status meet_goal(solver *self, double *level, double *achieved) {
    mdl_status status = MDL_OK;
    for (double before = INFINITY; !status; before = *level) {
        const mdl_dta_residual residual = mdl_dta_find_residual(&self->it, self->b, self->solution->value);
        set_bounds(self, *level = residual.bound);
        *achieved = shortfall(self);
        if (*achieved <= 1 || !(*level < before / 2) || residual.computed < *level / 4)
            break;
        const double rounding = *level - residual.computed;
        status = improve(self, fmax(*level / *achieved * 0.9 - rounding, rounding / 4));
    }
    return status;
}

static void give_up(const solver *self) {
    for (uint32_t i = 0; i < self->it.size; i++)
        self->solution->error[i] = self->inside[i] ? INFINITY : 0;
    self->solution->trouble =
        self->it.chain->stored ? "the chain mixes too slowly for an iteration; elimination needs more memory"
                               : "the chain mixes too slowly for the forward method; try --method matrix";
}

static mdl_status solve(solver *self) {
    mdl_status status = MDL_OK;
    double level = INFINITY, achieved = INFINITY;
    for (uint32_t round = 0; round < MOST_ROUNDS; round++) {
        const double before = achieved;
        bool proved = false;
        status = sink_floor(self);
        if (!status)
            status = improve(self, fmax(fmin(self->goal->tolerance, 1e-6) * FIRST_AIM,
                                        2 * mdl_dta_rounding(self->it.chain)));
        if (!status)
            status = find_amplifier(self, &proved);
        if (!status && !proved)
            give_up(self);
        if (!status && proved)
            status = meet_goal(self, &level, &achieved);
        if (status || !proved || achieved <= 1)
            return status;
        if (self->it.stationary && !self->it.chain->run->options.certify) {
            set_estimates(self, level);
            self->solution->kind = MDL_ESTIMATE;
            if (shortfall(self) <= 1)
                return MDL_OK;
            self->solution->kind = MDL_BOUND;
            set_bounds(self, level);
        }
        if (!(achieved < before / 4) && round > 0)
            break;
        if (!set_scale(self) || self->it.products >= self->it.most_products)
            break;
        self->floor *= SINKING;
    }
    self->solution->trouble = "rounding keeps the iteration from its target, since the chain mixes slowly";
    return status;
}

/* A few plain cycles give x its shape. Returns false if it is 0. */
static bool start(solver *self) {
    mdl_dta_iteration *it = &self->it;
    double *x = self->solution->value;
    memset(x, 0, it->size * sizeof *x);
    if (it->stationary && self->inside[it->chain->initial])
        x[it->chain->initial] = 1;
    tidy(self);
    for (uint32_t k = 0; k < FIRST_CYCLES; k++) {
        mdl_dta_cycle(it->chain, it->stage, it->side, MDL_DTA_QUICK, x, it->residual);
        for (uint32_t i = 0; i < it->size; i++)
            x[i] = self->inside[i] ? it->residual[i] + (self->b ? self->b[i] : 0) : 0;
    }
    bool any = false;
    for (uint32_t i = 0; i < it->size; i++) {
        any |= x[i] > 0;
        self->solution->error[i] = 0;
    }
    return any;
}

static uint64_t most_products(const mdl_dta_chain *chain) {
    const double cheapness = fmax((double)chain->arc_count / mdl_dta_work(chain), 1);
    return mdl_dta_allows_direct(chain) ? (uint64_t)(PRODUCTS_BEFORE_DIRECT * cheapness)
                                        : mdl_dta_patience(chain);
}

mdl_status mdl_dta_iterate(const mdl_dta_system *system, mdl_side side, const double *b, const mdl_goal *goal,
                           mdl_solution *solution) {
    const mdl_dta_chain *chain = system->chain;
    const uint32_t size = chain->stages[system->stage].count, classes = b ? 0 : chain->classes.closed_count;
    mdl_pool pool = mdl_pool_open(chain->run);
    solver self = {.it = {.chain = chain,
                          .stage = system->stage,
                          .size = size,
                          .side = side,
                          .scale = MDL_NEW(&pool, size, double),
                          .residual = MDL_NEW(&pool, size, double),
                          .stationary = b ? NULL : solution->value,
                          .sums = MDL_NEW(&pool, b ? 0 : 2 * (size_t)chain->phase_count, mdl_sum),
                          .most_products = most_products(chain)},
                   .b = b,
                   .goal = goal,
                   .solution = solution,
                   .floor = 1e-2,
                   .y = MDL_NEW(&pool, size, double),
                   .inside = MDL_NEW(&pool, size, bool),
                   .pins = MDL_NEW(&pool, classes, uint32_t),
                   .totals = MDL_NEW(&pool, classes, mdl_estimate)};
    *solution = (mdl_solution){solution->value, solution->error, MDL_BOUND, mdl_dta_method(chain), NULL};
    mdl_status status = MDL_LIMIT;
    if (self.it.scale && self.it.residual && self.it.sums && self.y && self.inside && self.pins &&
        self.totals) {
        self.it.inside = memcpy(self.inside, system->inside, size);
        status = start(&self) ? solve(&self) : MDL_OK;
    }
    mdl_pool_close(&pool);
    return status;
}
