/* Expected rewards over time, as observers of one course.
 *
 * The course follows just the states that are reached and can still lead to a reward. A reward is split by
 * sign. What it pays in an absorbing state is the total of the flow into that state, so that the mass that is
 * followed drains away, and the pass can end when it has.
 */
#include "markov/course.h"
#include "markov/sets.h"
#include "markov/transient.h"
#include "markov/verdict.h"

/* The part of a curve with one sign. An observer is MDL_NONE where it would be 0. */
typedef struct part {
    uint32_t inside, flow;
    mdl_estimate at_start; /* from mass that starts in an absorbing state */
} part;

typedef struct job {
    mdl_pool *pool;
    const mdl_horizon *horizon;
    const mdl_probabilities *start;
    mdl_curve *curves;
    size_t count;

    bool *reached;
    uint32_t *state, *place; /* between the followed states and the chain's; the rest go to one last place */
    mdl_matrix rates;
    mdl_motion motion;
    const double **observers;
    part (*parts)[2];
    size_t *next; /* for each curve: the index of its next time */
    double time;
} job;

static mdl_numbers times_of(const job *self, size_t c) {
    return self->curves[c].times.count ? self->curves[c].times : self->horizon->times;
}

static bool *find_followed(job *self, const bool *going) {
    const mdl_matrix *rates = self->horizon->rates;
    bool *followed = MDL_NEW(self->pool, rates->size, bool), *piling = MDL_NEW(self->pool, rates->size, bool);
    self->reached = mdl_set_possible(self->pool, self->start);
    if (!followed || !piling || !self->reached ||
        mdl_mark_forward(self->pool->run, rates, going, self->reached))
        return NULL;
    for (size_t c = 0; c < self->count; c++) {
        for (uint32_t i = 0; i < rates->size; i++) {
            followed[i] = followed[i] || (self->reached[i] && self->curves[c].reward[i] != 0);
            piling[i] = piling[i] || (self->curves[c].accumulated && self->curves[c].reward[i] != 0);
        }
    }
    if (mdl_mark_backward(self->pool->run, rates, going, followed))
        return NULL;
    for (uint32_t i = 0; i < rates->size; i++)
        followed[i] = followed[i] && self->reached[i] && (going[i] || piling[i]);
    return followed;
}

static mdl_status restrict_start(job *self) {
    const mdl_probabilities *start = self->start;
    double *value = MDL_NEW(self->pool, self->rates.size, double);
    double *error = start->error ? MDL_NEW(self->pool, self->rates.size, double) : NULL;
    if (!value || (start->error && !error))
        return MDL_LIMIT;
    for (uint32_t i = 0; i < start->size; i++) {
        value[self->place[i]] += start->value[i];
        if (error && self->place[i] < self->motion.count)
            error[self->place[i]] = start->error[i];
    }
    self->motion.start =
        (mdl_probabilities){self->rates.size, value, error, start->relative, start->stray, start->origin};
    return MDL_OK;
}

static mdl_status restrict_chain(job *self) {
    const mdl_matrix *rates = self->horizon->rates;
    bool *going = mdl_set_outside(self->pool, rates->size, self->horizon->stopped, NULL);
    for (uint32_t i = 0; going && i < rates->size; i++)
        going[i] = going[i] && !mdl_is_dead(rates, i);
    const bool *followed = going ? find_followed(self, going) : NULL;
    if (!followed)
        return MDL_LIMIT;
    const uint32_t count = self->motion.count = mdl_set_count(rates->size, followed);
    uint32_t *row = MDL_NEW(self->pool, (size_t)count + 1, uint32_t);
    self->state = MDL_NEW(self->pool, count, uint32_t);
    self->place = MDL_NEW(self->pool, rates->size, uint32_t);
    if (!row || !self->state || !self->place)
        return MDL_LIMIT;
    row[count] = MDL_NONE;
    for (uint32_t i = 0, next = 0; i < rates->size; i++) {
        self->place[i] = followed[i] ? next++ : count;
        if (followed[i]) {
            self->state[self->place[i]] = i;
            row[self->place[i]] = going[i] ? i : MDL_NONE;
        }
    }
    self->rates = *rates;
    const mdl_status status = count == rates->size && !self->horizon->stopped
                                  ? MDL_OK
                                  : mdl_lump(self->pool, rates, row, count + 1, self->place, &self->rates);
    return status ? status : restrict_start(self);
}

/* Takes the vector as an observer, or frees it if it is 0. */
static uint32_t enlist(job *self, double *vector) {
    for (uint32_t p = 0; p < self->motion.count; p++) {
        if (vector[p] > 0) {
            self->observers[self->motion.observer_count] = vector;
            return self->motion.observer_count++;
        }
    }
    mdl_release(self->pool, vector);
    return MDL_NONE;
}

static mdl_status form_part(job *self, const double *reward, double sign, part *formed) {
    const mdl_matrix *rates = self->horizon->rates;
    double *inside = MDL_NEW(self->pool, self->rates.size, double),
           *flow = MDL_NEW(self->pool, self->rates.size, double);
    double *outside = MDL_NEW(self->pool, rates->size, double);
    if (!inside || !flow || !outside)
        return MDL_LIMIT;
    bool pays_outside = false;
    for (uint32_t i = 0; i < rates->size; i++) {
        const double own = sign * reward[i] > 0 ? sign * reward[i] : 0;
        *(self->place[i] < self->motion.count ? &inside[self->place[i]] : &outside[i]) = own;
        pays_outside = pays_outside || outside[i] > 0;
    }
    for (uint32_t p = 0; p < self->motion.count && pays_outside; p++) {
        const uint32_t i = self->state[p];
        mdl_sum sum = {0};
        for (size_t arc = rates->start[i]; arc < rates->start[i + 1] && !mdl_is_dead(&self->rates, p); arc++)
            mdl_sum_add(&sum, mdl_rate(rates, arc) * outside[rates->column[arc]]);
        flow[p] = mdl_sum_value(sum);
    }
    formed->inside = enlist(self, inside);
    formed->flow = enlist(self, flow);
    formed->at_start = mdl_weigh(self->start, outside, NULL);
    mdl_release(self->pool, outside);
    return MDL_OK;
}

static mdl_estimate point_of(const job *self, size_t c, const mdl_reading *readings, double *size) {
    mdl_estimate point = {0, 0};
    *size = 0;
    for (int side = 0; side < 2; side++) {
        const part *own = &self->parts[c][side];
        mdl_estimate terms[3] = {self->curves[c].accumulated ? (mdl_estimate){0, 0} : own->at_start};
        if (own->inside != MDL_NONE)
            terms[1] = self->curves[c].accumulated ? readings[own->inside].total : readings[own->inside].now;
        if (own->flow != MDL_NONE)
            terms[2] = readings[own->flow].total;
        point.error += (self->rates.rate_error + 4 * MDL_ROUNDING) * terms[2].value;
        for (int k = 0; k < 3; k++) {
            point.value += side ? -terms[k].value : terms[k].value;
            point.error += terms[k].error + 6 * MDL_ROUNDING * terms[k].value;
            *size += terms[k].value;
        }
    }
    return point;
}

static bool is_due(const job *self, size_t c) {
    return self->next[c] < times_of(self, c).count && times_of(self, c).values[self->next[c]] == self->time;
}

static double due_shortfall(void *context, const mdl_reading *readings, mdl_error_kind kind) {
    const job *self = context;
    const double bound = self->horizon->bound ? *self->horizon->bound : NAN;
    double worst = 0;
    for (size_t c = 0; c < self->count; c++) {
        double size;
        const mdl_estimate point = point_of(self, c, readings, &size);
        if (is_due(self, c))
            worst = fmax(worst, mdl_verdict_shortfall(bound, self->horizon->tolerance, point, kind,
                                                      fmax(self->curves[c].size, size - point.error)));
    }
    return worst;
}

static bool find_next_time(job *self) {
    self->time = INFINITY;
    for (size_t c = 0; c < self->count; c++)
        if (self->next[c] < times_of(self, c).count)
            self->time = fmin(self->time, times_of(self, c).values[self->next[c]]);
    return isfinite(self->time);
}

static mdl_status read_all(job *self, mdl_course *course) {
    const bool moves = self->motion.observer_count > 0;
    mdl_status status = MDL_OK;
    while (!status && find_next_time(self)) {
        status = moves ? mdl_course_read(course, self->time, &(mdl_need){due_shortfall, self}) : MDL_OK;
        for (size_t c = 0; c < self->count && !status; c++) {
            mdl_curve *curve = &self->curves[c];
            if (!is_due(self, c))
                continue;
            double size;
            const mdl_estimate point = curve->points[self->next[c]++] =
                point_of(self, c, course->readings, &size);
            curve->size = fmax(curve->size, size - point.error);
            curve->origin = mdl_origin_along(curve->origin, moves ? course->origin : self->start->origin);
        }
    }
    return status;
}

static mdl_status prepare(mdl_pool *pool, job *self) {
    self->observers = MDL_NEW(self->pool, 4 * self->count, const double *);
    self->parts = mdl_allocate(self->pool, self->count, sizeof *self->parts);
    self->next = MDL_NEW(self->pool, self->count, size_t);
    self->motion = (mdl_motion){
        .rates = &self->rates, .observers = self->observers, .tolerance = self->horizon->tolerance};
    mdl_status status = self->observers && self->parts && self->next ? restrict_chain(self) : MDL_LIMIT;
    for (size_t c = 0; c < self->count && !status; c++) {
        mdl_curve *curve = &self->curves[c];
        const mdl_numbers times = times_of(self, c);
        *curve = (mdl_curve){curve->reward, curve->accumulated, MDL_NEW(pool, times.count, mdl_estimate), 0,
                             {0},           curve->times};
        self->motion.horizon = fmax(self->motion.horizon, times.count ? times.values[times.count - 1] : 0);
        self->motion.time_count += times.count;
        status = curve->points ? form_part(self, curve->reward, 1, &self->parts[c][0]) : MDL_LIMIT;
        if (!status)
            status = form_part(self, curve->reward, -1, &self->parts[c][1]);
    }
    return status;
}

mdl_status mdl_transient_curves(mdl_pool *pool, const mdl_horizon *horizon, const mdl_probabilities *start,
                                mdl_curve *curves, size_t count) {
    mdl_pool scratch = mdl_pool_open(pool->run);
    job self = {.pool = &scratch, .horizon = horizon, .start = start, .curves = curves, .count = count};
    mdl_course course = {0};
    mdl_status status = prepare(pool, &self);
    if (!status && self.motion.observer_count)
        status = mdl_course_open(&scratch, &self.motion, &course);
    if (!status)
        status = read_all(&self, &course);
    for (size_t c = 0; c < count && !status; c++)
        if (curves[c].origin.trouble)
            curves[c].origin.trouble = mdl_format(pool, "%s", curves[c].origin.trouble);
    mdl_course_close(&course);
    mdl_pool_close(&scratch);
    return status;
}
