/* Uniformization with a sum of vectors for each time. A time's Poisson weights exist only while the pass is
 * within them. Once the chain has provably settled, the weights that remain go to its limit.
 */
#include "markov/sweep.h"

#include <string.h>

#include "linear/arithmetic.h"
#include "markov/course.h"
#include "markov/future.h"
#include "markov/poisson.h"

#define WORTH_A_PROOF 2000

typedef struct pass {
    mdl_pool *pool;
    const mdl_sweep *sweep;
    mdl_swept *results;
    mdl_walker walker;
    mdl_poisson *windows; /* those from `done` to before `opened` are in use; the last may not have begun */
    size_t done, opened;
    double largest; /* that an entry can be */
    double *projected;
    mdl_watch watch;
    mdl_future future;
    mdl_swept later; /* encloses every vector from this step on */
    mdl_swept candidate;
} pass;

static double mean_of(const pass *self, size_t t) {
    return self->walker.stepper.rate * self->sweep->times.values[t];
}

static uint32_t entry_of(const pass *self, uint32_t state) {
    return self->sweep->group ? self->sweep->group[state] : state;
}

static void clear(const pass *self, mdl_swept *vector) {
    memset(vector->value, 0, self->sweep->width * sizeof(double));
    memset(vector->error, 0, self->sweep->width * sizeof(double));
    vector->stray = 0;
}

/* A group's sum is compensated, with the low parts in the second half. */
static void project(const pass *self) {
    const mdl_walker *walker = &self->walker;
    const uint32_t *group = self->sweep->group, width = self->sweep->width;
    if (!group) {
        mdl_stepper_unpack(&walker->stepper, walker->x, self->projected);
        return;
    }
    memset(self->projected, 0, 2 * (size_t)width * sizeof(double));
    for (uint32_t p = 0; p < walker->stepper.size; p++) {
        double *high = &self->projected[group[walker->stepper.state[p]]];
        mdl_add_exactly(high, high + width, walker->x[p]);
    }
    for (uint32_t g = 0; g < width; g++)
        self->projected[g] += self->projected[width + g];
}

/* The same for a vector by state, with its errors. */
static void project_shares(const pass *self, const mdl_probabilities *shares, mdl_swept *vector) {
    clear(self, vector);
    memset(self->projected, 0, self->sweep->width * sizeof(double));
    for (uint32_t i = 0; i < shares->size; i++) {
        mdl_add_exactly(&vector->value[entry_of(self, i)], &self->projected[entry_of(self, i)],
                        shares->value[i]);
        vector->error[entry_of(self, i)] += mdl_entry_error(shares, i) + 2 * MDL_ROUNDING * shares->value[i];
    }
    for (uint32_t g = 0; g < self->sweep->width; g++)
        vector->value[g] += self->projected[g];
    vector->stray = shares->stray;
    vector->origin = shares->origin;
}

/* The sum so far, the rest of the window under self->later, and all errors. `vector` may be the time's own.
 */
static void conclude(const pass *self, size_t t, mdl_swept *vector) {
    const mdl_poisson *window = &self->windows[t];
    const uint64_t steps = self->walker.steps;
    double rest = window->count ? 0 : 1;
    for (size_t i = steps < window->first ? 0 : steps + 1 - window->first; i < window->count; i++)
        rest += window->weight[i];
    const double weights = window->rounding + (2 * (double)window->count + 4) * MDL_ROUNDING;
    const double rounding = mdl_walker_error(&self->walker, (double)steps) + weights;
    for (uint32_t g = 0; g < self->sweep->width; g++) {
        const double known = self->results[t].value[g];
        vector->value[g] = known + (rest > 0 ? rest * self->later.value[g] : 0);
        vector->error[g] = rounding * known +
                           (rest > 0 ? rest * (self->later.error[g] + weights * self->later.value[g]) : 0);
    }
    const double cut = window->below + window->above + (mean_of(self, t) > 0 ? MDL_UNDERFLOW : 0);
    vector->stray = cut * self->largest + (rest > 0 ? rest * self->later.stray : 0);
    vector->origin = rest > 0 ? self->later.origin : (mdl_origin){MDL_BOUND, "uniformization", NULL};
}

static double shortfall_of(const pass *self, const mdl_swept *vector) {
    const mdl_sweep *sweep = self->sweep;
    const bool forward = sweep->motion.direction == MDL_FORWARD;
    double top = 0, worst = 0, excess = vector->stray;
    for (uint32_t g = 0; g < sweep->width; g++) {
        const double error = vector->error[g] + (forward ? 0 : vector->stray);
        top = mdl_larger(top, vector->value[g]);
        excess += mdl_larger(0, error - 0.8 * sweep->motion.tolerance * vector->value[g]);
        if (!(fabs(vector->value[g] - sweep->threshold) >
              (vector->origin.kind == MDL_BOUND ? 1.1 : 11) * error))
            worst = mdl_larger(worst, error);
    }
    return forward ? mdl_shortfall(excess, 4 * sweep->tail, 1)
                   : mdl_shortfall(worst, 0.9 * sweep->motion.tolerance, top);
}

static mdl_status open_window(pass *self) {
    const size_t t = self->opened++;
    mdl_poisson *window = &self->windows[t];
    const mdl_status status = mdl_poisson_weights(self->pool, mean_of(self, t), self->sweep->tail, window);
    /* Any steps that it has missed lie below the window of an earlier time. */
    if (window->first < self->walker.steps)
        window->below = self->sweep->tail;
    return status;
}

/* Opens every window that may reach down to the present step. */
static mdl_status open_windows(pass *self) {
    const uint64_t steps = self->walker.steps;
    mdl_status status = MDL_OK;
    while (!status && self->opened < self->sweep->times.count &&
           mean_of(self, self->opened) < mdl_far_mean(steps) &&
           (self->opened == self->done || self->windows[self->opened - 1].first <= steps + 2))
        status = open_window(self);
    return status;
}

static mdl_status add_step(pass *self) {
    const uint64_t steps = self->walker.steps;
    const mdl_status status = open_windows(self);
    bool projected = false;
    const unsigned mode = mdl_flush_begin();
    for (size_t t = self->done; t < self->opened && !status; t++) {
        const mdl_poisson *window = &self->windows[t];
        if (steps < window->first || steps - window->first >= window->count)
            continue;
        if (!projected)
            project(self);
        projected = true;
        const double weight = window->weight[steps - window->first];
        double *sum = self->results[t].value;
#pragma omp simd
        for (size_t g = 0; g < self->sweep->width; g++)
            sum[g] += weight * self->projected[g];
    }
    mdl_flush_end(mode);
    while (!status && self->done < self->opened &&
           self->windows[self->done].first + self->windows[self->done].count <= steps + 1) {
        conclude(self, self->done, &self->results[self->done]);
        mdl_release(self->pool, self->windows[self->done++].weight);
    }
    return status;
}

/* A window that is not open yet has all but a tail of its weight ahead. */
static void conclude_early(pass *self, size_t t, mdl_swept *vector) {
    if (t >= self->opened)
        self->windows[t].below = mean_of(self, t) < mdl_far_mean(self->walker.steps) ? self->sweep->tail : 0;
    conclude(self, t, vector);
}

static mdl_status bound_later(pass *self) {
    mdl_status status = MDL_OK;
    if (self->sweep->motion.direction == MDL_BACKWARD) {
        self->later.stray = 0;
        return mdl_future_bound(&self->future, self->later.value, self->later.error);
    }
    bool still;
    mdl_probabilities limit;
    status = mdl_watch_look(&self->watch, &still);
    if (!status && still)
        status = mdl_watch_limit(&self->watch, &limit);
    if (!status && still && limit.stray < self->later.stray)
        project_shares(self, &limit, &self->later);
    return status;
}

static mdl_status try_to_finish(pass *self, double needed) {
    const size_t count = self->sweep->times.count;
    const double steps = (double)self->walker.steps;
    if (isnan(self->sweep->threshold) ? needed - steps < fmax(2 * steps, WORTH_A_PROOF) : needed < 2 * steps)
        return MDL_OK;
    const mdl_status status = bound_later(self);
    for (size_t t = count; t-- > self->done && !status;) {
        conclude_early(self, t, &self->candidate);
        if (shortfall_of(self, &self->candidate) > 1)
            return MDL_OK;
    }
    for (; self->done < count && !status; self->done++)
        conclude_early(self, self->done, &self->results[self->done]);
    return status;
}

static mdl_status walk_to(pass *self, uint64_t limit, double needed) {
    mdl_status status = MDL_OK;
    uint64_t next_look = self->walker.steps + 8;
    while (!status && self->done < self->sweep->times.count && self->walker.steps < limit) {
        mdl_walk(&self->walker, NULL);
        status = add_step(self);
        if (!status)
            status = mdl_walker_progress(self->pool->run, &self->walker, (uint64_t)fmin(needed, 1e18));
        if (!status && self->walker.steps >= next_look) {
            next_look += next_look / 4 + 8;
            status = try_to_finish(self, needed);
        }
    }
    return status;
}

static bool allocate(mdl_pool *pool, uint32_t width, mdl_swept *vector) {
    *vector = (mdl_swept){
        MDL_NEW(pool, width, double), MDL_NEW(pool, width, double), 0, {MDL_BOUND, "uniformization", NULL}};
    return vector->value && vector->error;
}

/* Improves each time that uniformization has left open, as far as the leaps can. */
static mdl_status leap_to_rest(pass *self, const mdl_plan *plan, const char **trouble, double *worst) {
    const mdl_sweep *sweep = self->sweep;
    mdl_leaper leaper = {.pool = self->pool, .motion = &sweep->motion};
    mdl_status status = MDL_OK;
    *worst = 0;
    for (size_t t = self->done; t < sweep->times.count && !status; t++) {
        mdl_swept *result = &self->results[t];
        conclude_early(self, t, result);
        for (size_t i = 0; i < MDL_LEAPS && plan->leaps[i] && !status && shortfall_of(self, result) > 1;
             i++) {
            status = mdl_leap(&leaper, plan->leaps[i], sweep->times.values[t]);
            *trouble = *trouble ? *trouble : leaper.snapshot.origin.trouble;
            if (status || leaper.snapshot.origin.trouble)
                continue;
            const mdl_probabilities shares = {
                sweep->motion.count,   leaper.snapshot.value, leaper.snapshot.error, 0, 0,
                leaper.snapshot.origin};
            project_shares(self, &shares, &self->candidate);
            if (shortfall_of(self, &self->candidate) < shortfall_of(self, result))
                project_shares(self, &shares, result);
        }
        for (uint32_t g = 0; g < sweep->width; g++)
            *worst = mdl_larger(*worst, (result->error[g] + result->stray) / self->largest);
    }
    mdl_leaper_close(&leaper);
    return status;
}

static mdl_status begin(pass *self) {
    const mdl_sweep *sweep = self->sweep;
    self->done = self->opened = 0;
    self->walker.steps = 0;
    self->future = (mdl_future){.pool = self->pool, .motion = &sweep->motion, .walker = &self->walker};
    self->windows = MDL_NEW(self->pool, sweep->times.count, mdl_poisson);
    if (!self->windows || !allocate(self->pool, sweep->width, &self->later))
        return MDL_LIMIT;
    self->later.stray = self->largest;
    for (size_t t = 0; t < sweep->times.count; t++)
        clear(self, &self->results[t]);
    mdl_stepper_pack(&self->walker.stepper, sweep->motion.start.value, self->walker.x);
    return add_step(self);
}

static mdl_status follow_plan(pass *self, const char **trouble) {
    const mdl_motion *motion = &self->sweep->motion;
    const mdl_plan plan = mdl_plan_for(self->pool->run, motion, &self->walker, motion->horizon);
    double worst = 0;
    mdl_status status = begin(self);
    if (!status)
        status = walk_to(self, plan.trial, plan.needed);
    if (!status)
        status = leap_to_rest(self, &plan, trouble, &worst);
    if (!status && plan.limit > plan.trial &&
        worst > fmax(motion->tolerance, plan.needed * self->walker.step_error)) {
        status = begin(self);
        if (!status)
            status = walk_to(self, plan.limit, plan.needed);
        for (size_t t = self->done; t < self->sweep->times.count && !status; t++)
            conclude_early(self, t, &self->results[t]);
    }
    return status;
}

static void finish(mdl_pool *pool, const pass *self, const char *leap_trouble) {
    const mdl_sweep *sweep = self->sweep;
    const bool forward = sweep->motion.direction == MDL_FORWARD;
    double relative, stray;
    mdl_split_errors(&sweep->motion.start, fmax(sweep->motion.tolerance / 3, 1e-12), &relative, &stray);
    for (size_t t = 0; t < sweep->times.count; t++) {
        mdl_swept *result = &self->results[t];
        result->origin = mdl_origin_with(result->origin, sweep->motion.start.origin);
        result->origin.trouble =
            shortfall_of(self, result) <= 1
                ? NULL
                : mdl_plan_trouble(pool, &sweep->motion, &self->walker, sweep->times.values[t], leap_trouble);
        for (uint32_t g = 0; g < sweep->width; g++)
            result->error[g] = (result->error[g] * (1 + relative) + relative * result->value[g] +
                                (forward ? 0 : result->stray)) *
                               (1 + 1e-6);
        result->stray = forward ? (result->stray * (1 + relative) + stray) * (1 + 1e-6) : 0;
    }
}

mdl_status mdl_run_sweep(mdl_pool *pool, const mdl_sweep *sweep, mdl_swept *results) {
    for (size_t t = 0; t < sweep->times.count; t++)
        if (!allocate(pool, sweep->width, &results[t]))
            return MDL_LIMIT;
    mdl_pool scratch = mdl_pool_open(pool->run);
    pass self = {.pool = &scratch,
                 .sweep = sweep,
                 .results = results,
                 .largest = sweep->motion.direction == MDL_FORWARD,
                 .projected = MDL_NEW(&scratch, 2 * (size_t)sweep->width, double)};
    self.watch = (mdl_watch){.pool = &scratch, .motion = &sweep->motion, .walker = &self.walker};
    for (uint32_t i = 0; i < sweep->motion.count; i++)
        self.largest = mdl_larger(self.largest, sweep->motion.start.value[i]);
    const char *leap_trouble = NULL;
    mdl_status status =
        self.projected && allocate(&scratch, sweep->width, &self.candidate) ? MDL_OK : MDL_LIMIT;
    if (!status)
        status = mdl_walker_open(&scratch, &sweep->motion, 0, &self.walker);
    if (!status)
        status = follow_plan(&self, &leap_trouble);
    if (!status)
        finish(pool, &self, leap_trouble);
    mdl_pool_close(&scratch);
    return status ? status : pool->run->status;
}
