/* Curves of a product without clocks. It is a CTMC, with two more states for the ends of a run. */
#include "gsmp/curves.h"
#include "linear/build.h"
#include "markov/transient.h"

typedef struct tracing {
    mdl_pool *pool;
    const mdl_product *product;
    const mdl_task *task;
    const mdl_outset *starts;
    double tolerance, *effort;
    mdl_matrix rates;
    const mdl_signal *signal;
    double *reward, *flow; /* whose expectations, or the former's total, are the value and the slope */
} tracing;

static uint32_t state_or_end(const tracing *self, uint32_t state, mdl_ending ending) {
    return ending == MDL_GOES_ON ? state : self->product->size + ending;
}

static uint32_t start_state(const tracing *self, size_t k) {
    const uint32_t state = self->starts->node[k];
    return state_or_end(self, state, mdl_ending_at_start(self->task, self->product->places[state].base));
}

static mdl_status build_rates(tracing *self) {
    const mdl_product *product = self->product;
    mdl_builder builder = mdl_builder_open(self->pool);
    mdl_status status = MDL_OK;
    for (uint32_t state = 0; state < product->size + MDL_END_NODES && !status; state++) {
        const mdl_place place = state < product->size ? product->places[state] : (mdl_place){0};
        const bool unused = mdl_ending_at_start(self->task, place.base) != MDL_GOES_ON;
        for (uint32_t k = place.first; k < place.end && !unused && !status; k++) {
            const mdl_link *link = &product->links[k];
            const mdl_ending ending = mdl_link_ending(product, self->task, state, link);
            status = mdl_builder_add(&builder, state_or_end(self, link->target, ending), link->weight);
        }
        if (!status)
            status = mdl_builder_end_row(&builder);
    }
    if (!status)
        status = mdl_builder_finish(&builder, &self->rates);
    self->rates.rate_error += product->chain->rates.rate_error + 8 * MDL_ROUNDING;
    return status;
}

static mdl_status choose(mdl_tracer *tracer, const mdl_signal *signal, bool rewinds) {
    (void)rewinds;
    tracing *self = tracer->context;
    const mdl_product *product = self->product;
    self->signal = signal;
    for (uint32_t state = 0; state < product->size; state++) {
        const mdl_place *place = &product->places[state];
        double flow = 0;
        for (uint32_t k = place->first; k < place->end && !signal->values; k++) {
            const mdl_link *link = &product->links[k];
            flow += link->weight *
                    (signal->counted
                         ? mdl_counted_in(self->pool->run, product->chain, signal->counted, link->event)
                         : mdl_link_ending(product, self->task, state, link) == MDL_ARRIVED);
        }
        self->flow[state] = flow;
        self->reward[state] = signal->values ? signal->values[place->base] : signal->counted ? flow : 0;
    }
    self->reward[product->size + MDL_ARRIVED] = !signal->values && !signal->counted;
    return MDL_OK;
}

static mdl_status read_from_all(mdl_pool *pool, mdl_tracer *tracer, const mdl_horizon *horizon,
                                mdl_reading *readings) {
    const tracing *self = tracer->context;
    const mdl_outset *starts = self->starts;
    mdl_solution *solutions = MDL_NEW(pool, horizon->times.count, mdl_solution);
    const mdl_status status =
        solutions ? mdl_transient_from_all(pool, horizon, self->reward, solutions) : MDL_LIMIT;
    for (size_t i = 0; i < horizon->times.count && !status; i++) {
        for (uint32_t row = 0; row < starts->rows; row++) {
            mdl_estimate sum = {0, 0};
            for (size_t k = starts->first[row]; k < starts->first[row + 1]; k++) {
                const uint32_t state = start_state(self, k);
                mdl_add_scaled(&sum, (mdl_estimate){solutions[i].value[state], solutions[i].error[state]},
                               starts->probability[k]);
            }
            readings[i * starts->rows + row].value = sum;
        }
        if (solutions[i].trouble)
            tracer->origin.trouble = solutions[i].trouble;
    }
    return status;
}

static mdl_status read_from_start(mdl_pool *pool, mdl_tracer *tracer, const mdl_horizon *horizon,
                                  mdl_reading *readings) {
    const tracing *self = tracer->context;
    double *start = MDL_NEW(pool, self->rates.size, double);
    if (!start)
        return MDL_LIMIT;
    for (size_t k = 0; k < self->starts->first[1]; k++)
        start[start_state(self, k)] += self->starts->probability[k];
    const mdl_probabilities shares = {
        .size = self->rates.size, .value = start, .relative = self->rates.rate_error};
    mdl_curve curves[] = {
        {.reward = self->reward, .accumulated = self->signal->accumulated || self->signal->counted},
        {.reward = self->flow}};
    const bool sloped = !self->signal->values;
    const mdl_status status = mdl_transient_curves(pool, horizon, &shares, curves, 1U + sloped);
    for (size_t i = 0; i < horizon->times.count && !status; i++)
        readings[i] = (mdl_reading){curves[0].points[i], sloped ? curves[1].points[i] : (mdl_estimate){0, 0}};
    if (!status && curves[0].origin.trouble)
        tracer->origin.trouble = curves[0].origin.trouble;
    return status;
}

/* In rough nanoseconds. Beyond so many steps, a pass is likely to settle, or to take implicit ones. */
static double cost_of_pass(const mdl_product *product, double time) {
    return (fmin(mdl_fastest_exit(product) * time, 1e5) + 30) * (product->link_count + 2.0 * product->size);
}

static mdl_status read_all(mdl_tracer *tracer, mdl_numbers times, mdl_reading *readings) {
    const tracing *self = tracer->context;
    if (self->effort) {
        const double cost = cost_of_pass(self->product, times.values[times.count - 1]);
        *self->effort = cost > *self->effort ? -1 : *self->effort - cost;
        if (*self->effort < 0)
            return MDL_OK;
    }
    const mdl_horizon horizon = {.rates = &self->rates, .times = times, .tolerance = self->tolerance};
    mdl_pool scratch = mdl_pool_open(self->pool->run);
    const mdl_status status =
        (self->task->from_all ? read_from_all : read_from_start)(&scratch, tracer, &horizon, readings);
    mdl_pool_close(&scratch);
    return status;
}

mdl_status mdl_trace_chain(mdl_pool *pool, const mdl_product *product, const mdl_task *task,
                           const mdl_outset *starts, double tolerance, double *effort, mdl_tracer *tracer) {
    const size_t size = (size_t)product->size + MDL_END_NODES;
    tracing *self = MDL_NEW(pool, 1, tracing);
    double *vectors = MDL_NEW(pool, 2 * size, double);
    if (!self || !vectors)
        return MDL_LIMIT;
    *self = (tracing){.pool = pool,
                      .product = product,
                      .task = task,
                      .starts = starts,
                      .tolerance = tolerance * 1e-3,
                      .reward = vectors,
                      .flow = vectors + size};
    self->effort = effort;
    *tracer = (mdl_tracer){.rows = starts->rows,
                           .stray = starts->stray,
                           .origin = {MDL_ESTIMATE, "phases", NULL},
                           .choose = choose,
                           .read = read_all,
                           .context = self};
    return build_rates(self);
}
