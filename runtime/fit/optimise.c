/* Fits the logarithms of a Coxian law's rates and weights with L-BFGS, from a few starts.
 *
 * For the density, the loss is the sum of the cells' absolute differences, with its corners rounded less and
 * less. For results it is a sum of squares, of the survival function above all. Both hold the mean, or the
 * mass that outlasts a closed slice, in place; the latter holds three moments.
 */
#include <math.h>
#include <nlopt.h>
#include <string.h>

#include "fit/grid.h"

enum { MOMENTS = 3, STARTS = 5, SCOUTING = 60, MOST_VALUES = 2 * MDL_FREE_PHASES };

#define LOGIT_RANGE 40.0

typedef struct candidate {
    double values[MOST_VALUES], loss;
} candidate;

typedef struct optimiser {
    mdl_run *run;
    const mdl_grid *grid;
    mdl_fit_aim aim;
    mdl_births *births;
    mdl_coxian *law;
    double *survival, *by_survival;
    double *weight, *cell_weight; /* of each squared difference */
    double *moment[MOMENTS];      /* the relative change of a moment with each survival */
    double softness;              /* of the corners; 0 for squares */
    double lower[MOST_VALUES], upper[MOST_VALUES];
    candidate best; /* of the search at hand */
} optimiser;

static void set_weights(optimiser *self) {
    const mdl_grid *grid = self->grid;
    const double scale = fmin(grid->spread + grid->median / 8, grid->extent);
    double totals[MOMENTS] = {0};
    for (uint32_t k = 0; k <= grid->cells; k++) {
        const uint32_t before = k ? k - 1 : 0, after = k < grid->cells ? k + 1 : k;
        const double width = (grid->x[after] - grid->x[before]) / 2, x = grid->x[k];
        const double mass = (grid->survival[before] - grid->survival[after]) / 2;
        self->weight[k] =
            width / scale * (1 + x / (scale + grid->median)) + mass / (grid->survival[k] + 1e-4);
        self->cell_weight[k] = 1 / (grid->survival[before] - grid->survival[k] + 0.1 * width / (scale + x));
        for (int r = 0; r < MOMENTS; r++) {
            self->moment[r][k] = width * pow(x / scale, r);
            totals[r] += self->moment[r][k] * grid->survival[k];
        }
    }
    for (int r = 0; r < MOMENTS; r++) {
        const bool exists = grid->closed || isfinite(mdl_moment(grid->law, (uint32_t)r + 1, NULL));
        for (uint32_t k = 0; k <= grid->cells; k++)
            self->moment[r][k] = exists && totals[r] > 0 ? self->moment[r][k] / totals[r] : 0;
    }
}

/* Returns a term of the loss, and sets its derivative. */
static double penalty(const optimiser *self, double difference, double if_absolute, double if_squared,
                      double *slope) {
    if (self->softness == 0) {
        *slope = 2 * if_squared * difference;
        return if_squared * difference * difference;
    }
    const double size = sqrt(difference * difference + self->softness * self->softness);
    *slope = if_absolute * difference / size;
    return if_absolute * (size - self->softness);
}

static double loss_of_survival(const optimiser *self) {
    const mdl_grid *grid = self->grid;
    const double *survival = self->survival, *wanted = grid->survival;
    const double rough = grid->law->atom_mass > 0 ? 0 : self->aim == MDL_AIM_DENSITY ? 1 : 1e-3;
    double *by = self->by_survival, loss = 0, slope;
    by[0] = 0;
    for (uint32_t k = 1; k <= grid->cells; k++) {
        const double off = survival[k] - wanted[k];
        loss += penalty(self, off, 0, self->weight[k], &by[k]);
        loss +=
            penalty(self, off - (survival[k - 1] - wanted[k - 1]), 1, rough * self->cell_weight[k], &slope);
        by[k] += slope;
        by[k - 1] -= slope;
    }
    loss += penalty(self, survival[grid->cells] - wanted[grid->cells], 3, 100, &slope);
    by[grid->cells] += slope;
    for (int r = 0; r < (self->aim == MDL_AIM_DENSITY ? 1 : MOMENTS); r++) {
        double off = 0;
        for (uint32_t k = 1; k <= grid->cells; k++)
            off += self->moment[r][k] * (survival[k] - wanted[k]);
        loss += penalty(self, off, grid->closed ? 0.2 : 2, r == 0 ? 100 : r == 1 ? 10 : 0.5, &slope);
        for (uint32_t k = 1; k <= grid->cells; k++)
            by[k] += slope * self->moment[r][k];
    }
    return loss;
}

static void decode(const double *values, mdl_coxian *law) {
    double total = 0;
    for (uint32_t i = 0; i < law->phases; i++) {
        law->rate[i] = exp(values[i]);
        total += law->weight[i] = exp(values[law->phases + i]);
    }
    for (uint32_t i = 0; i < law->phases; i++)
        law->weight[i] /= total;
}

/* The logarithm of the loss, so that the steps keep their size as it falls. */
static double objective(unsigned count, const double *values, double *gradient, void *context) {
    optimiser *self = context;
    const mdl_coxian *law = self->law;
    const uint32_t n = law->phases;
    decode(values, self->law);
    mdl_births_survival(self->births, law, self->survival);
    const double loss = loss_of_survival(self) + 1e-22;
    if (loss < self->best.loss) {
        self->best.loss = loss;
        memcpy(self->best.values, values, count * sizeof *values);
    }
    if (gradient) {
        mdl_births_gradient(self->births, law, self->by_survival, gradient, gradient + n);
        double mean = 0;
        for (uint32_t i = 0; i < n; i++)
            mean += law->weight[i] * gradient[n + i];
        for (uint32_t i = 0; i < n; i++) {
            gradient[i] *= law->rate[i] / loss;
            gradient[n + i] = law->weight[i] * (gradient[n + i] - mean) / loss;
        }
    }
    return log(loss);
}

/* Whatever NLopt returns, the candidate holds the best values that were seen. */
static mdl_status improve(optimiser *self, candidate *start, int evaluations) {
    const unsigned count = 2 * self->law->phases;
    double values[MOST_VALUES], reached;
    for (unsigned i = 0; i < count; i++)
        values[i] = start->values[i] = fmin(fmax(start->values[i], self->lower[i]), self->upper[i]);
    self->best = *start;
    self->best.loss = INFINITY;
    nlopt_opt search = nlopt_create(NLOPT_LD_LBFGS, count);
    if (!search)
        return mdl_fail(self->run, MDL_LIMIT, 0, "memory ran out while fitting a delay");
    nlopt_set_min_objective(search, objective, self);
    nlopt_set_lower_bounds(search, self->lower);
    nlopt_set_upper_bounds(search, self->upper);
    nlopt_set_vector_storage(search, 60);
    nlopt_set_ftol_abs(search, 1e-7);
    nlopt_set_maxeval(search, evaluations);
    nlopt_optimize(search, values, &reached);
    nlopt_destroy(search);
    *start = self->best;
    return mdl_progress(self->run, -1, "fitting %u phases", self->law->phases);
}

/* The mean age at the end of phase k, in each of the starts: even steps to a high quantile or to the median,
 * quantiles that reach far into the tail, a body with one slow phase after it, and a geometric series. */
static double start_age(const mdl_grid *grid, int start, uint32_t k, uint32_t phases) {
    const double share = (k + 1.0) / phases, limit = grid->closed ? 2 * grid->extent : INFINITY;
    const double far = fmin(mdl_grid_age(grid, 1 / (1.0 + phases * phases)), limit);
    const double near = fmin(fmax(mdl_grid_age(grid, 1 - 0.5 / phases), far * 1e-9), far / phases);
    switch (start) {
    case 0: return share * far;
    case 1: return share * fmin(grid->median, limit / 2);
    case 2: return fmin(mdl_grid_age(grid, pow(1 - (k + 0.5) / phases, 2)), limit * share) + share * near;
    case 3: return k + 1 < phases ? fmin(grid->median, far / 2) * (k + 1) / (phases - 1) : far;
    default: return near * pow(fmin(mdl_grid_age(grid, pow(0.3, fmin(phases, 16))), limit) / near + 1, share);
    }
}

static void set_start(const optimiser *self, int start, candidate *own) {
    const mdl_grid *grid = self->grid;
    const uint32_t n = self->law->phases;
    double before = 0, age = start_age(grid, start, 0, n), left = 1;
    for (uint32_t k = 0; k < n; k++) {
        const double next = k + 1 < n ? start_age(grid, start, k + 1, n) : INFINITY;
        const double beyond =
            k + 1 < n ? mdl_survival(grid->law, grid->from + (age + next) / 2) / grid->reached : 0;
        own->values[k] = -log(fmax(age - before, fmax(age, grid->median * 1e-9) / (4 * n)));
        own->values[n + k] = log(fmax(left - beyond, 1e-4 * left + 1e-12));
        before = age;
        age = next;
        left = beyond;
    }
}

static mdl_status search(optimiser *self) {
    const mdl_grid *grid = self->grid;
    const uint32_t n = self->law->phases;
    const double fastest = fmax(ldexp(4 / grid->extent, (int)grid->deepest), 4 * n / grid->median);
    for (uint32_t i = 0; i < n; i++) {
        self->lower[i] = log(1e-9 / grid->extent);
        self->upper[i] = log(fmin(fastest, 0x1p58 / grid->extent));
        self->lower[n + i] = -LOGIT_RANGE;
        self->upper[n + i] = LOGIT_RANGE;
    }
    set_weights(self);
    candidate best = {.loss = INFINITY};
    mdl_status status = MDL_OK;
    for (int start = 0; start < STARTS && !status; start++) {
        candidate own = {0};
        set_start(self, start, &own);
        status = improve(self, &own, SCOUTING);
        best = !start || own.loss < best.loss ? own : best;
    }
    for (int round = 0; round < 3 && !status; round++) {
        if (self->aim == MDL_AIM_DENSITY) {
            decode(best.values, self->law);
            mdl_births_survival(self->births, self->law, self->survival);
            self->softness =
                pow(0.3, round) * mdl_grid_difference(grid, self->survival) / grid->cells + 1e-15;
        }
        status = improve(self, &best, 200 + 10 * (int)(n < 32 ? n : 32));
    }
    decode(best.values, self->law);
    return status;
}

mdl_status mdl_fit_freely(mdl_pool *pool, const mdl_grid *grid, uint32_t phases, mdl_fit_aim aim,
                          mdl_coxian *law) {
    *law = (mdl_coxian){phases, MDL_NEW(pool, phases, double), MDL_NEW(pool, phases, double)};
    mdl_pool scratch = mdl_pool_open(pool->run);
    const size_t points = grid->cells + 1;
    double *room = MDL_NEW(&scratch, (4 + MOMENTS) * points, double);
    optimiser self = {.run = pool->run, .grid = grid, .aim = aim, .law = law};
    mdl_status status =
        law->rate && law->weight && room ? mdl_births_open(&scratch, grid, phases, &self.births) : MDL_LIMIT;
    if (!status) {
        self.survival = room;
        self.by_survival = room + points;
        self.weight = room + 2 * points;
        self.cell_weight = room + 3 * points;
        for (size_t r = 0; r < MOMENTS; r++)
            self.moment[r] = room + (4 + r) * points;
        status = search(&self);
    }
    mdl_pool_close(&scratch);
    return status;
}
