/* Each variable in turn is pushed beyond its usual range by a ratchet: a path is followed for as long as it
 * does not fall back, and is otherwise put back to its record. So every state on the way can really be
 * reached, however rarely. At ever farther levels, free paths are let go, and it is a tipping point if none
 * comes nearer.
 */
#include "simulate/tipping.h"

#include <math.h>

enum { PILOTS = 8, FREE_PATHS = 12, FARTHEST = 1 << 14, EVENTS_A_LEVEL = 32, MOST_FAILURES = 400 };

/* In the units of mdl_terrain.event_cost, and beyond the cost of a few hundred paths. */
#define SEARCH_WORK 4e7

typedef struct search {
    mdl_pool pool;
    const mdl_terrain *terrain;
    mdl_random random;
    mdl_sampler warm, record, path;
    mdl_extent *usual; /* for each variable */
    double horizon, events;
    double last_event; /* of `path`, for the variable at hand */
    uint32_t variable;
    double sign; /* of the direction at hand */
} search;

static double value_of(const mdl_sampler *sampler, uint32_t variable) {
    return (double)mdl_field_get(&sampler->terrain->layout.fields[variable], sampler->state);
}

/* How far the variable is beyond its usual range. */
static double distance_of(const search *self, const mdl_sampler *sampler) {
    const mdl_extent usual = self->usual[self->variable];
    return self->sign * (value_of(sampler, self->variable) - (self->sign > 0 ? usual.high : usual.low));
}

/* Adds the stay to *time, which becomes infinite in a dead state. */
static mdl_status step(mdl_sampler *sampler, double *time) {
    mdl_status status = mdl_sampler_plan(sampler);
    *time += sampler->stay;
    if (!status && isfinite(*time))
        status = mdl_sampler_fire(sampler);
    return status || sampler->events % 4096
               ? status
               : mdl_progress(sampler->terrain->run, -1, "looking for a tipping point");
}

static mdl_status find_usual(search *self) {
    const uint32_t count = self->terrain->layout.count;
    for (uint32_t v = 0; v < count; v++)
        self->usual[v] = (mdl_extent){INFINITY, -INFINITY};
    mdl_status status = MDL_OK;
    for (int pilot = 0; pilot < PILOTS && !status; pilot++) {
        const double end = (double)self->warm.events + 8 * self->events;
        status = mdl_sampler_start(&self->warm, self->terrain->initial);
        for (double time = 0; !status && time < self->horizon && (double)self->warm.events < end;) {
            status = step(&self->warm, &time);
            for (uint32_t v = 0; v < count && time >= self->horizon / 4; v++)
                mdl_stretch(&self->usual[v], value_of(&self->warm, v));
        }
    }
    return status;
}

/* Moves the record on to a distance, unless it gets stuck. The more often a path has failed, the deeper it
 * may dip. */
static mdl_status climb(search *self, double goal) {
    mdl_sampler *path = &self->path;
    double best = distance_of(self, &self->record), time = 0;
    mdl_status status = mdl_sampler_branch(path, &self->record, 0);
    for (int failures = 0, events = 0;
         !status && best < goal && failures < MOST_FAILURES && (double)path->events < self->last_event;) {
        status = step(path, &time);
        const double distance = distance_of(self, path);
        if (!status && distance > best) {
            best = distance;
            failures = events = 0;
            status = mdl_sampler_branch(&self->record, path, 0);
        } else if (!status &&
                   (isinf(time) || 16 * (best - distance) > failures || ++events > 64 + failures)) {
            failures++;
            events = 0;
            time = 0;
            status = mdl_sampler_branch(path, &self->record, 0);
        }
    }
    return status;
}

static mdl_status let_go(search *self, bool *escapes) {
    mdl_sampler *path = &self->path;
    const double level = distance_of(self, &self->record);
    mdl_status status = MDL_OK;
    *escapes = level > 0;
    for (int k = 0; k < FREE_PATHS && *escapes && !status; k++) {
        const double end = (double)path->events + 2 * self->events + EVENTS_A_LEVEL * fmin(level, FARTHEST);
        status = mdl_sampler_branch(path, &self->record, 0);
        for (double time = 0;
             !status && isfinite(time) && (double)path->events < end && distance_of(self, path) > level / 2;)
            status = step(path, &time);
        *escapes = distance_of(self, path) >= level;
    }
    return status;
}

/* The levels grow fourfold, and close in on the end of the variable's range. */
static mdl_status push(search *self, bool *escapes) {
    const mdl_variable *variable = &self->terrain->run->model->variables[self->variable];
    const mdl_extent usual = self->usual[self->variable];
    const double room =
        self->sign > 0 ? (double)variable->high - usual.high : usual.low - (double)variable->low;
    mdl_status status = mdl_sampler_branch(&self->record, &self->warm, 0);
    for (double level = 0; !status && !*escapes && level < fmin(room, FARTHEST) && isfinite(room);) {
        const double goal = ceil(fmin(4 * level + 8, level + 0.75 * (room - level)));
        status = climb(self, goal);
        if (!status && distance_of(self, &self->record) > level)
            status = let_go(self, escapes);
        level = distance_of(self, &self->record);
        if (level < goal)
            break;
    }
    return status;
}

static mdl_status open_sampler(search *self, mdl_sampler *sampler) {
    const mdl_status status = mdl_sampler_open(&self->pool, self->terrain, sampler);
    sampler->random = &self->random;
    return status;
}

/* A fault out there is not reported, since it is as rare as the states that have it. */
static mdl_status try_direction(search *self, double events, bool *escapes) {
    self->last_event = (double)self->path.events + events;
    const mdl_status status = push(self, escapes);
    if (status != MDL_BAD_MODEL)
        return status;
    *escapes = false;
    return open_sampler(self, &self->path) ? MDL_LIMIT : open_sampler(self, &self->record);
}

mdl_status mdl_find_tipping_point(mdl_pool *pool, const mdl_terrain *terrain, double horizon, double events,
                                  const char **trouble) {
    const uint32_t count = terrain->layout.count;
    search self = {.pool = mdl_pool_open(pool->run),
                   .terrain = terrain,
                   .random = mdl_random_seeded(pool->run->options.seed, UINT64_MAX - 1),
                   .horizon = horizon,
                   .events = events + 16};
    self.usual = MDL_NEW(&self.pool, count, mdl_extent);
    mdl_status status = self.usual && !open_sampler(&self, &self.warm) &&
                                !open_sampler(&self, &self.record) && !open_sampler(&self, &self.path)
                            ? find_usual(&self)
                            : MDL_LIMIT;
    const double all_events = SEARCH_WORK / terrain->event_cost + 200 * events;
    bool escapes = false;
    for (uint32_t k = 0; k < 2 * count && !status && !escapes && (double)self.path.events < all_events; k++) {
        self.variable = k / 2;
        self.sign = k % 2 ? -1 : 1;
        status = try_direction(&self, all_events / count, &escapes);
    }
    *trouble =
        status || !escapes
            ? NULL
            : mdl_format(pool,
                         "'%s' can reach %.0f, though too rarely to simulate, and does not come back from "
                         "there: the value is of the time before that, and need not be the long run",
                         pool->run->model->variables[self.variable].name,
                         value_of(&self.record, self.variable));
    if (status == MDL_BAD_MODEL)
        status = mdl_sampler_fail(&self.warm);
    mdl_pool_close(&self.pool);
    return !status && escapes && !*trouble ? MDL_LIMIT : status;
}
