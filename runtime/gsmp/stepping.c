/* Curves on a lattice, by a backward recursion that serves all starts and all times at once.
 *
 * After k steps a node holds what the signal shows k ticks later, just before the origin's rank and just
 * after it; or, if the signal accumulates, what it gains in that tick. Once the vector only shrinks by a
 * constant factor, the rest of the curve is a geometric series.
 */
#include <string.h>

#include "gsmp/curves.h"

typedef double pair __attribute__((vector_size(16)));

enum { RING = 2 * MDL_STENCIL + 8, MOST_SWEEPS = 2000, MOST_HISTORY = 1 << 24, PARALLEL_ARCS = 1 << 20 };

typedef struct stepper {
    mdl_pool *pool;
    mdl_lattice *lattice;
    const mdl_embedded *chain;
    double tolerance, *effort;
    uint32_t *timed, *instant; /* the latter come after their successors, where cycles allow */
    uint32_t timed_count, instant_count, sweeps;
    double step_cost;
    double lead; /* the ticks by which the start has been moved on */

    const mdl_signal *signal;
    bool accumulates, rewinds;
    pair *now, *next, *first_gain, *later_gain;
    pair *levels, *gains; /* for each row of starts, at the latest tick */
    pair *history;        /* by tick, or by its remainder, and then by row */
    size_t history_room;
    uint64_t ticks; /* so far */
    double growth;  /* of the vector in one step, less 1 */
    double unrest;  /* the largest departure from that */
} stepper;

static inline pair gather(const mdl_matrix *steps, uint32_t node, const pair *values) {
    pair sum = {0, 0};
    for (size_t arc = steps->start[node]; arc < steps->start[node + 1]; arc++)
        sum += steps->value[arc] * values[steps->column[arc]];
    return sum;
}

/* Subnormal numbers are slow. */
static inline pair flushed(pair value) {
    return fabs(value[0]) + fabs(value[1]) < MDL_UNDERFLOW ? (pair){0, 0} : value;
}

static void sweep(const stepper *self, const pair *source) {
    const mdl_embedded *chain = self->chain;
    for (uint32_t i = 0; i < self->instant_count; i++) {
        const uint32_t node = self->instant[i];
        pair sum = gather(&chain->steps, node, self->now);
        if (source)
            sum += source[node];
        self->now[node] = chain->loop[node] > 0 ? sum / fmax(1 - chain->loop[node], 1e-300) : sum;
    }
}

static void cross_interval(const stepper *self, const pair *source, uint32_t first, uint32_t end) {
    const mdl_embedded *chain = self->chain;
    for (uint32_t i = first; i < end; i++) {
        const uint32_t node = self->timed[i];
        const pair sum = gather(&chain->steps, node, self->now) + chain->loop[node] * self->now[node];
        self->next[node] = flushed(source ? sum + source[node] : sum);
    }
}

/* ---- The order of the instantaneous nodes ---- */

static bool is_instant(const stepper *self, uint32_t node) {
    return node >= MDL_END_NODES && self->chain->duration[node] == 0;
}

static mdl_status order_nodes(stepper *self, mdl_pool *scratch) {
    const mdl_matrix *steps = &self->chain->steps;
    uint32_t *path = MDL_NEW(scratch, steps->size, uint32_t),
             *tried = MDL_NEW(scratch, steps->size, uint32_t);
    bool *seen = MDL_NEW(scratch, steps->size, bool);
    if (!path || !tried || !seen)
        return MDL_LIMIT;
    for (uint32_t root = MDL_END_NODES; root < steps->size; root++) {
        uint32_t depth = 0;
        if (!is_instant(self, root))
            self->timed[self->timed_count++] = root;
        else if (!seen[root])
            path[depth++] = root;
        while (depth) {
            const uint32_t node = path[depth - 1];
            const size_t arc = steps->start[node] + tried[node]++;
            seen[node] = true;
            if (arc == steps->start[node + 1])
                self->instant[self->instant_count++] = path[--depth];
            else if (is_instant(self, steps->column[arc]) && !seen[steps->column[arc]])
                path[depth++] = steps->column[arc];
        }
    }
    return MDL_OK;
}

/* As many as it takes for all the probability to leave the instantaneous nodes; 0 if it never does. */
static void count_sweeps(stepper *self) {
    for (uint32_t i = 0; i < self->instant_count; i++) {
        const uint32_t node = self->instant[i];
        self->now[node] = (pair){1, 1};
        if (self->chain->steps.start[node] == self->chain->steps.start[node + 1])
            return;
    }
    for (double left = 1; left > 1e-7 * self->tolerance; self->sweeps++) {
        if (self->sweeps == MOST_SWEEPS) {
            self->sweeps = 0;
            return;
        }
        sweep(self, NULL);
        left = 0;
        for (uint32_t i = 0; i < self->instant_count; i++)
            left = fmax(left, self->now[self->instant[i]][0]);
    }
}

/* ---- The signal ---- */

static double gain_by_link(const stepper *self, uint32_t link) {
    const mdl_product *product = self->chain->product;
    return mdl_counted_in(self->pool->run, product->chain, self->signal->counted, product->links[link].event);
}

static double gain_in_interval(const stepper *self, const mdl_interval *interval, const double *rates) {
    if (!self->signal->values && !self->signal->counted)
        return interval->prompt + interval->arrived;
    double gain = 0;
    for (uint32_t i = 0; i < interval->stay_count; i++)
        gain += interval->stays[i].amount *
                rates[mdl_pattern_state(&self->lattice->intervals, interval->stays[i].pattern)];
    return gain;
}

static void add_outcome(const stepper *self, const mdl_outcome *outcome, uint32_t node) {
    const pair passed = {outcome->side > MDL_BEFORE, outcome->side > MDL_ON};
    if (!self->accumulates) {
        const pair ahead = {outcome->before == MDL_BEFORE, outcome->before <= MDL_ON};
        const double value = self->signal->values[self->chain->product->places[outcome->from].base];
        self->first_gain[node] += outcome->probability * value * ahead * passed;
    } else if (outcome->link != MDL_NONE && !self->signal->values) {
        const double gain = outcome->probability * (self->signal->counted ? gain_by_link(self, outcome->link)
                                                                          : outcome->ending == MDL_ARRIVED);
        self->first_gain[node] += gain * (1 - passed);
        self->later_gain[node] += gain * passed;
    }
}

static void find_rates(const stepper *self, double *rates) {
    const mdl_product *product = self->chain->product;
    for (uint32_t state = 0; state < product->size; state++) {
        const mdl_place *place = &product->places[state];
        rates[state] = self->signal->values ? self->signal->values[place->base] : 0;
        for (uint32_t link = place->first; link < place->end && self->signal->counted; link++)
            rates[state] += product->links[link].weight * gain_by_link(self, link);
    }
}

static mdl_status choose(mdl_tracer *tracer, const mdl_signal *signal, bool rewinds) {
    stepper *self = tracer->context;
    const uint32_t size = self->chain->steps.size;
    self->signal = signal;
    self->accumulates = signal->accumulated || !signal->values;
    self->rewinds = rewinds;
    self->ticks = 0;
    self->unrest = INFINITY;
    tracer->steepest = 0;
    memset(self->now, 0, size * sizeof(pair));
    memset(self->first_gain, 0, size * sizeof(pair));
    memset(self->later_gain, 0, size * sizeof(pair));
    memset(self->levels, 0, tracer->rows * sizeof(pair));
    double *rates = MDL_NEW(self->pool, self->chain->product->size, double);
    if (!rates)
        return MDL_LIMIT;
    find_rates(self, rates);
    mdl_status status = MDL_OK;
    for (uint32_t node = MDL_END_NODES; node < size && !status; node++) {
        const mdl_point point = mdl_lattice_point(self->lattice, node);
        const mdl_interval *interval;
        status = mdl_lattice_expand(self->lattice, &point, &interval);
        if (interval && self->accumulates)
            self->first_gain[node] += gain_in_interval(self, interval, rates);
        for (size_t i = 0; i < self->lattice->ticker.count && !status; i++)
            add_outcome(self, &self->lattice->ticker.outcomes[i], node);
    }
    *self->effort -= 60 * (double)self->chain->arc_count;
    mdl_release(self->pool, rates);
    return status;
}

/* ---- Steps ---- */

static void measure_unrest(stepper *self) {
    double change = 0, size = 0;
    for (uint32_t i = 0; i < self->timed_count; i++) {
        const double before = self->now[self->timed[i]][1];
        change += (self->next[self->timed[i]][1] - before) * before;
        size += before * before;
    }
    self->growth = size > 0 ? fmin(fmax(change / size, -0.5), 0) : 0;
    self->unrest = 0;
    for (uint32_t i = 0; i < self->timed_count; i++) {
        const pair before = self->now[self->timed[i]];
        const pair departure = self->next[self->timed[i]] - before - self->growth * before;
        self->unrest = fmax(self->unrest, fabs(departure[0]) + fabs(departure[1]));
    }
}

static mdl_status record(stepper *self, mdl_tracer *tracer) {
    const mdl_outset *starts = &self->chain->starts;
    const size_t place = self->rewinds ? self->ticks : self->ticks % RING;
    if ((place + 1) * starts->rows > self->history_room)
        self->history = mdl_reserve(self->pool, self->history, &self->history_room,
                                    (place + 1) * starts->rows, sizeof(pair));
    if (!self->history)
        return MDL_LIMIT;
    const bool arrivals = !self->signal->values && !self->signal->counted;
    for (uint32_t row = 0; row < starts->rows; row++) {
        pair gain = {0, 0};
        for (size_t k = starts->first[row]; k < starts->first[row + 1]; k++) {
            const bool there = arrivals && self->ticks == 0 && starts->node[k] == MDL_ARRIVED;
            gain += starts->probability[k] * (there ? (pair){1, 1} : self->now[starts->node[k]]);
        }
        const double before = self->levels[row][1];
        self->gains[row] = gain;
        self->levels[row] = self->accumulates ? self->levels[row] + gain : gain;
        self->history[place * starts->rows + row] = self->levels[row];
        tracer->steepest =
            fmax(tracer->steepest, (self->levels[row][0] - before) / self->lattice->ticker.tick);
    }
    return MDL_OK;
}

static mdl_status step(stepper *self, mdl_tracer *tracer) {
    const pair *source = self->ticks == 0 ? self->first_gain : self->ticks == 1 ? self->later_gain : NULL;
    for (uint32_t round = 0; round < self->sweeps; round++)
        sweep(self, source);
    const mdl_status status = record(self, tracer);
    const uint64_t threads = self->chain->arc_count < PARALLEL_ARCS ? 1 : self->pool->run->options.threads;
    if (threads == 1) {
        cross_interval(self, source, 0, self->timed_count);
    } else {
#pragma omp parallel for num_threads((int)threads) schedule(dynamic)
        for (uint64_t part = 0; part < 8 * threads; part++)
            cross_interval(self, source, (uint32_t)(self->timed_count * part / (8 * threads)),
                           (uint32_t)(self->timed_count * (part + 1) / (8 * threads)));
    }
    self->unrest = INFINITY;
    *self->effort -= self->step_cost;
    if (++self->ticks % 64 == 0)
        measure_unrest(self);
    pair *spare = self->now;
    self->now = self->next;
    self->next = spare;
    return status;
}

/* Whether the geometric series can be trusted as far as a tick. */
static bool can_coast(const stepper *self, double tick) {
    if (isinf(self->unrest))
        return false;
    const double rest =
        fmin(tick - (double)self->ticks + 1, self->growth < 0 ? -40 / self->growth : INFINITY);
    double size = 0;
    for (uint32_t row = 0; row < self->chain->starts.rows; row++)
        size = fmax(size,
                    fabs(self->gains[row][1]) + (self->accumulates ? fabs(self->levels[row][1]) / tick : 0));
    /* A part of the vector that the factor does not describe need not shrink with it. */
    return self->unrest * fmax(rest, tick - (double)self->ticks) <= 1e-3 * self->tolerance * size;
}

static mdl_reading coast(const stepper *self, double tick, uint32_t row) {
    const double rate = log1p(self->growth), rest = tick - (double)(self->ticks - 1),
                 gain = self->gains[row][1];
    const double doubt = self->unrest * rest;
    if (!self->accumulates)
        return (mdl_reading){{gain * exp(rate * rest), doubt}, {0, 0}};
    const double pace = rate < 0 ? gain * (1 + self->growth) * rate / self->growth : gain;
    return (mdl_reading){
        {self->levels[row][1] + pace * (rate < 0 ? expm1(rate * rest) / rate : rest), doubt * rest},
        {pace * exp(rate * rest), doubt}};
}

static mdl_reading look_up(const stepper *self, double tick, uint32_t row) {
    const uint64_t cell = (uint64_t)tick;
    const int behind = cell < MDL_STENCIL ? (int)cell : MDL_STENCIL;
    mdl_sample_pair samples[2 * MDL_STENCIL + 2];
    for (int i = -behind; i <= MDL_STENCIL + 1; i++) {
        const uint64_t at = cell + (uint64_t)(i + behind) - (uint64_t)behind;
        const pair sample = self->history[(self->rewinds ? at : at % RING) * self->chain->starts.rows + row];
        samples[MDL_STENCIL + i] = (mdl_sample_pair){sample[0], sample[1]};
    }
    return mdl_interpolate(samples + MDL_STENCIL, behind, tick - (double)cell);
}

/* A curve that jumps at each tick is no smooth series. */
static bool is_smooth(const stepper *self) {
    for (uint32_t row = 0; row < self->chain->starts.rows; row++)
        if (fabs(self->levels[row][1] - self->levels[row][0]) >
            1e-3 * self->tolerance * fabs(self->levels[row][1]))
            return false;
    return true;
}

static mdl_status read_at(stepper *self, mdl_tracer *tracer, double time, mdl_reading *readings) {
    const double length = self->lattice->ticker.tick;
    const double tick = (mdl_is_multiple(time, length) ? round(time / length) : time / length) - self->lead;
    if (tick < 0) {
        *readings = (mdl_reading){{0, 0}, {0, 0}};
        return MDL_OK;
    }
    mdl_status status = MDL_OK;
    bool coasting = false;
    while (!status && (double)self->ticks <= floor(tick) + MDL_STENCIL + 1) {
        coasting = tick > (double)self->ticks && can_coast(self, tick) && is_smooth(self);
        if (coasting)
            break;
        if (*self->effort < 0 || (self->rewinds && self->ticks == MOST_HISTORY)) {
            *self->effort = -1;
            return MDL_OK;
        }
        status = step(self, tracer);
        if (!status && self->ticks % 64 == 0)
            status =
                mdl_progress(self->pool->run, (double)self->ticks / (tick + 8), "stepping by %g", length);
    }
    for (uint32_t row = 0; row < tracer->rows && !status; row++) {
        mdl_reading reading = coasting ? coast(self, tick, row) : look_up(self, tick, row);
        const double rounding = 4 * MDL_ROUNDING * fabs(reading.value.value);
        reading.value.error += rounding * (4 + sqrt((double)self->ticks));
        reading.slope = (mdl_estimate){reading.slope.value / length, reading.slope.error / length};
        readings[row] = reading;
    }
    return status;
}

static mdl_status read_all(mdl_tracer *tracer, mdl_numbers times, mdl_reading *readings) {
    stepper *self = tracer->context;
    mdl_status status = MDL_OK;
    for (size_t i = 0; i < times.count && self->sweeps && !status; i++)
        status = read_at(self, tracer, times.values[i], readings + i * tracer->rows);
    return status;
}

/* Nothing arrives while a single start has just one way to go, as through the least value of a shifted delay.
 */
static void skip_lead(stepper *self) {
    mdl_embedded *chain = &self->lattice->chain;
    const mdl_matrix *steps = &chain->steps;
    uint32_t *node = chain->starts.node;
    if (!self->lattice->ticker.task->target || chain->starts.first[chain->starts.rows] != 1)
        return;
    for (uint32_t moves = 0; moves < steps->size && *node >= MDL_END_NODES; moves++) {
        const size_t arc = steps->start[*node];
        if (steps->start[*node + 1] != arc + 1 || chain->loop[*node] > 0 ||
            steps->column[arc] < MDL_END_NODES)
            return;
        self->lead += !is_instant(self, *node);
        *node = steps->column[arc];
    }
}

mdl_status mdl_trace_lattice(mdl_pool *pool, mdl_lattice *lattice, double tolerance, double *effort,
                             mdl_tracer *tracer) {
    const mdl_embedded *chain = &lattice->chain;
    const size_t size = chain->steps.size, rows = chain->starts.rows;
    stepper *self = MDL_NEW(pool, 1, stepper);
    pair *vectors = MDL_NEW(pool, 4 * size + 2 * rows, pair);
    uint32_t *lists = MDL_NEW(pool, 2 * size, uint32_t);
    if (!self || !vectors || !lists)
        return MDL_LIMIT;
    *self = (stepper){.pool = pool,
                      .lattice = lattice,
                      .chain = chain,
                      .tolerance = tolerance,
                      .timed = lists,
                      .instant = lists + size,
                      .now = vectors,
                      .next = vectors + size,
                      .first_gain = vectors + 2 * size,
                      .later_gain = vectors + 3 * size,
                      .levels = vectors + 4 * size,
                      .gains = vectors + 4 * size + rows};
    self->effort = effort;
    *tracer = (mdl_tracer){.rows = chain->starts.rows,
                           .stray = chain->starts.stray,
                           .origin = {MDL_ESTIMATE, chain->method, NULL},
                           .choose = choose,
                           .read = read_all,
                           .pace = lattice->ticker.tick,
                           .context = self};
    skip_lead(self);
    tracer->pace += self->lead * lattice->ticker.tick;
    mdl_pool scratch = mdl_pool_open(pool->run);
    const mdl_status status = order_nodes(self, &scratch);
    mdl_pool_close(&scratch);
    if (!status)
        count_sweeps(self);
    if (!self->sweeps)
        tracer->origin.trouble = "time stops: delays of 0 can follow each other for ever";
    self->step_cost = 30 + 1.2 * (double)chain->arc_count + 3 * (double)size +
                      5 * (double)self->sweeps * self->instant_count + 2 * (double)chain->starts.first[rows];
    return status;
}
