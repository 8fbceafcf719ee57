/* A signal on one grid. It changes at a rate in each state and by a gain at each firing, so within a cell it
 * is its level, plus the jumps of the pulses, plus the integral of a polynomial. A value of the state gets
 * its level afresh for each cell, so that it keeps its digits as it dies away. */
#include "gsmp/renewal.h"

#include "gsmp/quadrature.h"

enum { MOST_CELLS = 1 << 19 };

typedef struct tracing {
    mdl_grid_plan plan;
    mdl_march march;
    mdl_coast coast;
    const mdl_signal *signal;
    bool accumulates, poles;
    double *rates, *gains; /* for each seat */
    double reach;          /* the largest value of the signal, or what a unit of mass gains in a cell */
    uint32_t row;          /* of the march; MDL_NONE before it has begun */
    mdl_stretch *stretches;
    size_t count, room; /* the one after the last has its level */
} tracing;

static double value_in(const tracing *self, uint32_t state) {
    return self->signal->values[self->plan.all->product->places[state].base];
}

static double gain_by(const tracing *self, uint32_t state, const mdl_link *link) {
    const mdl_product *product = self->plan.all->product;
    const mdl_ending ending = mdl_link_ending(product, self->plan.task, state, link);
    if (self->signal->counted)
        return mdl_counted_in(self->march.pool->run, product->chain, self->signal->counted, link->event);
    if (!self->signal->values)
        return ending == MDL_ARRIVED;
    return self->accumulates
               ? 0
               : (ending == MDL_GOES_ON ? value_in(self, link->target) : 0) - value_in(self, state);
}

static mdl_status choose(mdl_tracer *tracer, const mdl_signal *signal, bool rewinds) {
    (void)rewinds;
    tracing *self = tracer->context;
    const mdl_subchains *all = self->plan.all;
    const mdl_product *product = all->product;
    self->signal = signal;
    self->accumulates = signal->accumulated || !signal->values;
    self->row = MDL_NONE;
    self->reach = tracer->steepest = 0;
    for (uint32_t seat = 0; seat < all->size; seat++) {
        const uint32_t state = all->state[seat];
        const double value = signal->values ? value_in(self, state) : 0;
        self->rates[seat] = signal->accumulated ? value : 0;
        self->gains[seat] = 0;
        for (uint32_t k = product->places[state].first; k < mdl_links_end(product, state); k++)
            (k < product->places[state].end ? self->rates : self->gains)[seat] +=
                product->links[k].weight * gain_by(self, state, &product->links[k]);
        self->reach = fmax(self->reach, self->accumulates
                                            ? fabs(self->rates[seat]) * self->plan.width + self->gains[seat]
                                            : fabs(value));
    }
    return MDL_OK;
}

static mdl_status begin(tracing *self, uint32_t row) {
    const mdl_outset *starts = self->plan.starts;
    self->stretches = mdl_reserve(self->march.pool, self->stretches, &self->room, 1, sizeof(mdl_stretch));
    if (!self->stretches)
        return MDL_LIMIT;
    self->stretches[0] = (mdl_stretch){0};
    self->count = 0;
    self->row = row;
    self->coast.whole = false;
    for (size_t k = starts->first[row]; k < starts->first[row + 1]; k++) {
        const uint32_t state = starts->node[k];
        const mdl_ending ending =
            mdl_ending_at_start(self->plan.task, self->plan.all->product->places[state].base);
        if (!self->accumulates && ending == MDL_GOES_ON)
            self->stretches[0].level += starts->probability[k] * value_in(self, state);
        else if (ending == MDL_ARRIVED)
            self->stretches[0].level += starts->probability[k];
    }
    return mdl_march_begin(&self->march, self->plan.task, starts, row);
}

static double value_at_end(tracing *self) {
    mdl_march *march = &self->march;
    for (uint32_t c = 0; c < march->all->count; c++) {
        mdl_nodal *block = march->ending + march->all->chains[c].first;
        const double norm = MDL_NODES * mdl_block_norm(block, march->all->chains[c].size);
        if (norm > 0)
            mdl_march_drift(march, c, &march->tracks[c].strides[MDL_HALF], norm, block);
    }
    double sum = 0;
    for (uint32_t seat = 0; seat < march->all->size; seat++)
        sum += mdl_node_sum(&march->ending[seat]) * value_in(self, march->all->state[seat]);
    return sum;
}

static void describe_cell(const tracing *self, mdl_stretch *stretch) {
    const mdl_march *march = &self->march;
    mdl_nodal slope = {0};
    for (uint32_t seat = 0; seat < march->all->size; seat++) {
        if (self->rates[seat] == 0 && self->gains[seat] == 0)
            continue;
        const mdl_nodal term = march->present[seat] * (self->rates[seat] * march->width) +
                               march->fired[seat] * self->gains[seat];
        slope += term;
        stretch->turnover += mdl_block_norm(&term, 1);
    }
    for (int n = 0; n < MDL_NODES; n++) {
        const mdl_nodal terms = slope * march->basis->weight * march->basis->legendre[n];
        stretch->slope[n] = (2 * n + 1) * mdl_node_sum(&terms);
    }
    stretch->first_slope =
        (mdl_estimate){march->first_slope.value, march->first_slope.error * fmax(self->reach, 1)};
    stretch->dropped = march->drops * march->negligible;
    *march->effort -= 150 + 10.0 * march->all->size;
}

static mdl_status add_cell(tracing *self, mdl_tracer *tracer) {
    mdl_march *march = &self->march;
    self->stretches =
        mdl_reserve(march->pool, self->stretches, &self->room, self->count + 2, sizeof(mdl_stretch));
    const mdl_status status = self->stretches ? mdl_march_on(march) : MDL_LIMIT;
    if (status || *march->effort < 0)
        return status;
    mdl_stretch *stretch = &self->stretches[self->count++];
    describe_cell(self, stretch);
    double level = self->accumulates ? stretch->level + stretch->slope[0] : value_at_end(self);
    for (size_t j = stretch->first_jump; j < march->jump_count && self->accumulates; j++)
        level += march->jumps[j].amount;
    stretch[1] = (mdl_stretch){.level = level, .first_jump = march->jump_count};
    tracer->steepest = fmax(tracer->steepest, stretch->slope[0] / march->width);
    mdl_coast_watch(march, &self->coast);
    if (self->count == MOST_CELLS || march->jump_count > 16 * (size_t)MOST_CELLS)
        *march->effort = fmin(*march->effort, -1);
    return mdl_progress(march->pool->run, -1, "solving the renewal equations up to the time %g",
                        march->cell * march->width);
}

/* `time` is in cells. It lies beyond the last cell if the march is coasting. */
static mdl_reading look_up(const tracing *self, double time) {
    const double cell = floor(time);
    const size_t index = (size_t)fmin(cell, (double)self->count - 1);
    const mdl_stretch *kept = &self->stretches[index], *neighbours[] = {index ? kept - 1 : NULL, kept + 1};
    mdl_stretch stretch = *kept;
    const mdl_reading doubts =
        cell > (double)index ? mdl_coast_on(&self->coast, cell - (double)index, self->accumulates, &stretch)
                             : (mdl_reading){{0, 0}, {0, 0}};
    mdl_reading reading = mdl_read_stretch(
        &stretch, self->plan.ragged && index + 1 < self->count ? neighbours : NULL, time - cell);
    double size = fabs(stretch.level) + stretch.turnover * (time - cell);
    for (size_t j = kept->first_jump; j < kept[1].first_jump; j++) {
        const mdl_jump jump = self->march.jumps[j];
        const double amount = jump.time <= time * (1 + 1e-12) ? jump.amount : 0;
        reading.value.value += amount;
        size += fabs(amount);
    }
    if (self->poles && (time > cell || (self->plan.ragged && time > 0))) {
        const mdl_reading doubt = mdl_doubt_of_pole(&stretch, time - cell, self->plan.ragged);
        reading.value.error += doubt.value.error;
        reading.slope.error += doubt.slope.error;
    }
    const double rounding = 16 * MDL_ROUNDING * (16 + (double)index);
    const double lost = time > 0 ? stretch.dropped * (cell + 1) / ((double)index + 1) * self->reach : 0;
    reading.value.error += doubts.value.error + rounding * size +
                           lost * (self->accumulates && !self->plan.task->target ? cell + 1 : 1);
    reading.slope.error += doubts.slope.error + 16 * (rounding * stretch.turnover + lost);
    reading.slope =
        (mdl_estimate){reading.slope.value / self->plan.width, reading.slope.error / self->plan.width};
    return reading;
}

static mdl_status read_row(mdl_tracer *tracer, uint32_t row, mdl_numbers times, mdl_reading *readings) {
    tracing *self = tracer->context;
    const double *effort = self->march.effort;
    mdl_status status = self->row == row || *effort < 0 ? MDL_OK : begin(self, row);
    for (size_t i = 0; i < times.count && !status && *effort >= 0; i++) {
        const double time = mdl_snapped(times.values[i] / self->plan.width);
        while (!status && *effort >= 0 && (double)self->count <= floor(time) + self->plan.ragged &&
               !mdl_can_coast(&self->coast, floor(time) - (double)self->count, self->plan.tolerance))
            status = add_cell(self, tracer);
        if (!status && *effort >= 0)
            readings[i * tracer->rows + row] = look_up(self, time);
    }
    return status;
}

static mdl_status read_all(mdl_tracer *tracer, mdl_numbers times, mdl_reading *readings) {
    mdl_status status = MDL_OK;
    for (uint32_t row = 0; row < tracer->rows && !status; row++)
        status = read_row(tracer, row, times, readings);
    return status;
}

mdl_status mdl_trace_grid(mdl_pool *pool, const mdl_grid_plan *plan, double *effort, mdl_tracer *tracer) {
    tracing *self = MDL_NEW(pool, 1, tracing);
    double *vectors = MDL_NEW(pool, 2 * (size_t)plan->all->size, double);
    if (!self || !vectors)
        return MDL_LIMIT;
    *self = (tracing){.plan = *plan, .rates = vectors, .gains = vectors + plan->all->size};
    self->march = (mdl_march){pool,
                              plan->all,
                              plan->basis,
                              plan->width,
                              plan->negligible,
                              .rates = self->rates,
                              .gains = self->gains};
    self->march.effort = effort;
    double accuracy = plan->all->product->chain->rates.rate_error;
    self->march.probes_first = mdl_is_slope(plan->task->blank.lines);
    for (uint32_t c = 1; c < plan->all->count; c++) {
        const mdl_distribution *law = plan->all->chains[c].clock->law;
        self->poles |= mdl_has_pole(law);
        accuracy = fmax(accuracy, 4 * law->accuracy);
        self->march.probes_throughout |= self->march.probes_first && !plan->ragged && law->atom_mass < 1;
    }
    *tracer = (mdl_tracer){.rows = plan->starts->rows,
                           .stray = plan->starts->stray + accuracy,
                           .origin = {MDL_ESTIMATE, "subordinated chains", NULL},
                           .choose = choose,
                           .read = read_all,
                           .pace = plan->width,
                           .context = self};
    const mdl_status status = mdl_march_open(&self->march);
    return status ? status : mdl_coast_open(&self->march, &self->coast);
}
