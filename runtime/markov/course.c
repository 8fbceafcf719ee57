/* Carrying out a plan: as few steps as meet the need, and then the leaps. */
#include "markov/course.h"

#include <string.h>

#include "markov/poisson.h"

void mdl_split_errors(const mdl_probabilities *start, double most, double *relative, double *stray) {
    *relative = 0;
    *stray = start->stray;
    for (uint32_t i = 0; start->error && i < start->size; i++) {
        if (!(start->error[i] <= most * start->value[i]))
            *stray += start->error[i] * (1 + 1e-6);
        else if (start->error[i] > *relative * start->value[i])
            *relative = start->error[i] / start->value[i];
    }
    *relative = (*relative + start->relative) * (1 + 1e-6);
}

mdl_origin mdl_origin_along(mdl_origin earlier, mdl_origin later) {
    if (earlier.method && strcmp(later.method, "uniformization") == 0)
        return mdl_origin_with(earlier, later);
    return mdl_origin_with(later, earlier);
}

mdl_status mdl_course_open(mdl_pool *pool, const mdl_motion *motion, mdl_course *course) {
    *course = (mdl_course){.motion = *motion,
                           .leaper = {.pool = pool, .motion = &course->motion},
                           .readings = MDL_NEW(pool, motion->observer_count, mdl_reading),
                           .candidates = MDL_NEW(pool, motion->observer_count, mdl_reading)};
    if (!course->readings || !course->candidates)
        return MDL_LIMIT;
    mdl_split_errors(&motion->start, fmax(motion->tolerance / 3, 1e-12), &course->start_relative,
                     &course->start_stray);
    return mdl_series_open(pool, &course->motion, &course->series);
}

void mdl_course_close(mdl_course *course) {
    const mdl_walker *walker = &course->series.walker;
    if (walker->steps)
        mdl_say(course->series.pool->run, MDL_DETAIL, 0,
                "uniformization on %u states at the rate %.4g took %llu steps", course->motion.count,
                walker->stepper.rate, (unsigned long long)walker->steps);
    mdl_leaper_close(&course->leaper);
}

typedef struct attempt {
    mdl_course *course;
    double time;
    const mdl_need *need;
    double shortfall; /* of course->readings; NaN before the first */
    bool blurred;     /* dropped mass may matter to the latest candidates */
} attempt;

/* Completes the candidates' errors, and keeps them if they are the best so far. */
static void consider(attempt *self, mdl_origin origin, double dropped) {
    mdl_course *course = self->course;
    const double stray = course->start_stray + dropped * (1 + course->start_relative);
    self->blurred = false;
    for (uint32_t j = 0; j < course->motion.observer_count; j++) {
        const mdl_observer *observer = &course->series.observers[j];
        mdl_reading *reading = &course->candidates[j];
        if (course->start_relative > 0) {
            reading->now.error += course->start_relative * (reading->now.value + reading->now.error);
            reading->total.error += course->start_relative * (reading->total.value + reading->total.error);
        }
        reading->now.error += stray * observer->largest;
        reading->total.error += stray * fmin(observer->largest * self->time, observer->yield);
        self->blurred |= dropped * observer->largest > 0.01 * course->motion.tolerance * reading->now.value;
    }
    origin = mdl_origin_with(origin, course->motion.start.origin);
    const double shortfall = self->need->shortfall(self->need->context, course->candidates, origin.kind);
    if (shortfall > self->shortfall)
        return;
    self->shortfall = shortfall;
    course->origin = origin;
    memcpy(course->readings, course->candidates, course->motion.observer_count * sizeof(mdl_reading));
}

static mdl_status read_series(attempt *self, double tail) {
    const mdl_series *series = &self->course->series;
    const mdl_status status = mdl_series_read(series, self->time, tail, self->course->candidates);
    const bool looks_ahead =
        mdl_poisson_above(series->walker.stepper.rate * self->time, series->walker.steps) > tail;
    if (!status)
        consider(self, looks_ahead ? series->outlook.origin : (mdl_origin){MDL_BOUND, "uniformization", NULL},
                 mdl_series_dropped(series));
    return status;
}

/* Steps until the Poisson weights beyond are below `tail`, unless the need is met sooner. */
static mdl_status step_towards(attempt *self, double tail, uint64_t limit) {
    mdl_series *series = &self->course->series;
    const double rate = series->walker.stepper.rate;
    const uint64_t needed = mdl_poisson_steps(rate * self->time, tail), end = needed < limit ? needed : limit;
    const double wanted = fmax((double)needed, rate * self->course->motion.horizon);
    mdl_status status = read_series(self, tail);
    while (!status && series->walker.steps < end) {
        const uint64_t steps = series->walker.steps, next = steps + steps / 4 + 16;
        /* A few more steps may buy several digits. */
        const bool cheap = (double)(needed - steps) * series->walker.step_work < 1e6;
        if (self->shortfall <= (cheap ? 0 : needed < 2 * steps ? 1e-2 : 0.9))
            break;
        status = mdl_series_extend(series, next < end ? next : end, wanted);
        if (!status)
            status = read_series(self, tail);
    }
    return status;
}

/* How small a tail matters is known only once the result is: each round squares it. A result so small that
 * dropped mass blurs it starts afresh. */
static mdl_status uniformize(attempt *self, uint64_t limit) {
    mdl_course *course = self->course;
    double tail = course->series.walker.step_work < 1e5 ? 1e-18 : course->motion.tolerance * 1e-4;
    mdl_status status = step_towards(self, tail, limit);
    while (!status && !(self->shortfall <= 0.9) && tail > 1e-300) {
        if (self->blurred)
            mdl_series_restart(&course->series);
        tail = fmin(tail * tail, 1e-18);
        status = step_towards(self, tail, limit);
    }
    return status;
}

static mdl_status leap(attempt *self, mdl_leap_kind kind) {
    mdl_course *course = self->course;
    const mdl_status status = mdl_leap(&course->leaper, kind, self->time);
    if (status)
        return status;
    const mdl_snapshot *snapshot = &course->leaper.snapshot;
    const mdl_probabilities shares = {
        .size = course->motion.count, .value = snapshot->value, .error = snapshot->error};
    for (uint32_t j = 0; j < course->motion.observer_count; j++)
        course->candidates[j] =
            (mdl_reading){mdl_weigh(&shares, course->motion.observers[j], NULL), snapshot->totals[j]};
    if (!snapshot->origin.trouble)
        consider(self, snapshot->origin, 0);
    return MDL_OK;
}

mdl_status mdl_course_read(mdl_course *course, double time, const mdl_need *need) {
    mdl_pool *pool = course->series.pool;
    const mdl_walker *walker = &course->series.walker;
    const mdl_plan own = mdl_plan_for(pool->run, &course->motion, walker, time);
    const mdl_plan whole =
        mdl_plan_for(pool->run, &course->motion, walker, fmax(time, course->motion.horizon));
    /* A leap that the horizon needs anyway also serves the times before it. */
    const uint64_t trial =
        own.leaps[0] && whole.leaps[0] == MDL_SQUARING && whole.trial < own.trial ? whole.trial : own.trial;
    attempt self = {course, time, need, NAN, false};
    const char *leap_trouble = NULL;
    mdl_status status = mdl_progress(pool->run, -1, "reading the time %g", time);
    if (!status)
        status = uniformize(&self, trial);
    for (size_t i = 0; i < MDL_LEAPS && own.leaps[i] && !status && self.shortfall > 1; i++) {
        status = leap(&self, own.leaps[i]);
        leap_trouble = leap_trouble ? leap_trouble : course->leaper.snapshot.origin.trouble;
    }
    const bool beaten = self.shortfall * course->motion.tolerance < own.needed * walker->step_error;
    if (!status && self.shortfall > 1 && own.limit > trial && !beaten)
        status = uniformize(&self, own.limit);
    if (!status && self.shortfall > 1)
        course->origin.trouble = mdl_plan_trouble(pool, &course->motion, walker, time, leap_trouble);
    return status ? status : pool->run->status;
}
