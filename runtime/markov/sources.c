/* The weights of a query's sources.
 *
 * Each kind of weight counts something in a source: departures (embedded), time (steady) or entries from
 * outside. With x the time spent in each state, these are x_i q_i, x_i, and the sum of x_j q_ji over states j
 * that are no source. Where the count grows for ever x is the long-run vector; otherwise it is the expected
 * time before a closed class is entered.
 */
#include "linear/build.h"
#include "markov/process.h"
#include "markov/sets.h"

typedef struct weighing {
    mdl_process *process;
    mdl_source_weight kind;
    const bool *sources;
    const double *stay;
    double tolerance;
    bool recurrent;
    double *value, *error;
    mdl_estimate *masses, *paces; /* for each class, if several are closed */
} weighing;

/* What a unit of the matrix's time in a state adds to the clock by which the weights are stationary. */
static double pace(const weighing *self, uint32_t state) {
    const mdl_matrix *rates = self->process->rates;
    if (mdl_is_dead(rates, state))
        return 1;
    if (self->kind == MDL_WEIGHT_EMBEDDED)
        return self->stay ? 1 : mdl_exit_rate(rates, state);
    return self->stay ? self->stay[state] : 1;
}

/* A dead state is visited once at most, however long the chain stays in it. */
static bool counts_entries(const weighing *self, uint32_t state) {
    return self->kind == MDL_WEIGHT_ENTRY ||
           (self->kind == MDL_WEIGHT_EMBEDDED && mdl_is_dead(self->process->rates, state));
}

/* A closed class weighs as much as the probability of ending in it, whatever its pace. */
static void measure_classes(const weighing *self, const mdl_solution *times) {
    const mdl_classes *classes = &self->process->classes;
    for (uint32_t c = 0; c < classes->count; c++)
        self->masses[c] = self->paces[c] = (mdl_estimate){0, 0};
    for (uint32_t i = 0; i < self->process->rates->size; i++) {
        mdl_estimate *mass = &self->masses[classes->of[i]], *clock = &self->paces[classes->of[i]];
        const double own = pace(self, i);
        mass->value += times->value[i];
        mass->error += times->error[i] + MDL_ROUNDING * mass->value;
        clock->value += times->value[i] * own;
        clock->error += times->error[i] * own + 4 * MDL_ROUNDING * clock->value;
    }
}

static mdl_estimate time_in(const weighing *self, const mdl_solution *times, uint32_t state) {
    const mdl_estimate time = {times->value[state], times->error[state]};
    const uint32_t c = self->process->classes.of[state];
    if (!self->masses || self->paces[c].value == 0)
        return time;
    const mdl_estimate mass = self->masses[c], clock = self->paces[c];
    const double factor = mass.value / clock.value;
    const double slack = (mass.error + factor * clock.error) / fmax(clock.value - clock.error, 0);
    return (mdl_estimate){time.value * factor, time.error * (factor + slack) + time.value * slack};
}

static void add_count(const weighing *self, uint32_t state, mdl_estimate amount, double factor) {
    self->value[state] += amount.value * factor;
    self->error[state] +=
        factor * (amount.error + amount.value * (self->process->rates->rate_error + 6 * MDL_ROUNDING)) +
        MDL_ROUNDING * self->value[state];
}

static void count_all(const weighing *self, const mdl_solution *times) {
    const mdl_matrix *rates = self->process->rates;
    if (self->masses)
        measure_classes(self, times);
    for (uint32_t i = 0; i < rates->size; i++) {
        self->value[i] = self->error[i] = 0;
        if (self->sources[i] && !counts_entries(self, i))
            add_count(self, i, time_in(self, times, i), pace(self, i));
        else if (self->sources[i] && !self->recurrent)
            add_count(self, i, (mdl_estimate){self->process->initial[i], 0}, 1);
    }
    if (self->kind == MDL_WEIGHT_STEADY || (self->kind == MDL_WEIGHT_EMBEDDED && self->recurrent))
        return;
    for (uint32_t i = 0; i < rates->size; i++) {
        if (self->kind == MDL_WEIGHT_ENTRY && self->sources[i])
            continue;
        for (size_t arc = rates->start[i]; arc < rates->start[i + 1]; arc++)
            if (self->sources[rates->column[arc]] && counts_entries(self, rates->column[arc]))
                add_count(self, rates->column[arc], time_in(self, times, i), mdl_rate(rates, arc));
    }
}

/* Forms the weights, and returns the worst ratio of an error to its target. */
static double weigh(void *context, const mdl_solution *times) {
    const weighing *self = context;
    const uint32_t size = self->process->rates->size;
    count_all(self, times);
    mdl_sum sum = {0};
    double slack = 0, worst = 0;
    for (uint32_t i = 0; i < size; i++) {
        mdl_sum_add(&sum, self->value[i]);
        slack += self->error[i];
    }
    const double total = mdl_sum_value(sum), least = fmax(total - slack, 0);
    for (uint32_t i = 0; i < size; i++) {
        if (self->value[i] == 0 && self->error[i] == 0)
            continue;
        self->value[i] = total > 0 ? self->value[i] / total : 0;
        self->error[i] = fmin((self->error[i] + self->value[i] * slack) / least * (1 + 1e-6), 1) +
                         4 * MDL_ROUNDING * self->value[i];
        worst = fmax(worst, mdl_shortfall(self->error[i], self->tolerance, self->value[i]));
    }
    return total > 0 ? worst : INFINITY;
}

/* Whether what the weights count goes on for ever. */
static bool recurs(const weighing *self, const bool *reached) {
    const mdl_matrix *rates = self->process->rates;
    const mdl_classes *classes = &self->process->classes;
    for (uint32_t i = 0; i < rates->size; i++) {
        if (!reached[i] || !classes->closed[classes->of[i]])
            continue;
        if (self->sources[i] ? !counts_entries(self, i)
                             : self->kind == MDL_WEIGHT_ENTRY && mdl_rate_into(rates, i, self->sources) > 0)
            return true;
    }
    return false;
}

static mdl_status weigh_long_run(mdl_pool *pool, weighing *self, mdl_origin *origin) {
    mdl_process *process = self->process;
    if (process->classes.closed_count > 1 && (self->kind == MDL_WEIGHT_EMBEDDED) == !self->stay) {
        self->masses = MDL_NEW(pool, process->classes.count, mdl_estimate);
        self->paces = MDL_NEW(pool, process->classes.count, mdl_estimate);
        if (!self->masses || !self->paces)
            return MDL_LIMIT;
    }
    const mdl_status status = mdl_process_long_run(process, &(mdl_goal){self->tolerance / 2, weigh, self});
    if (!status) {
        weigh(self, &process->long_run);
        *origin = mdl_origin_of(&process->long_run);
    }
    return status;
}

static mdl_status weigh_whole_run(mdl_pool *pool, weighing *self, bool *reached, mdl_origin *origin) {
    const mdl_process *process = self->process;
    const uint32_t size = process->rates->size;
    for (uint32_t i = 0; i < size; i++)
        reached[i] = reached[i] && !process->classes.closed[process->classes.of[i]];
    mdl_solution times = {MDL_NEW(pool, size, double), MDL_NEW(pool, size, double), MDL_BOUND, "graph", NULL};
    mdl_status status = times.value && times.error ? MDL_OK : MDL_LIMIT;
    if (!status && mdl_set_count(size, reached)) {
        const mdl_goal goal = {self->tolerance / 2, weigh, self};
        mdl_system *system;
        status = mdl_system_open(pool, process->rates, reached, &system);
        if (!status)
            status = mdl_system_solve(pool, system, MDL_VISITS, process->initial, NULL, &goal, &times);
    }
    if (!status) {
        weigh(self, &times);
        *origin = mdl_origin_of(&times);
    }
    return status;
}

static mdl_status weigh_by_counts(mdl_pool *pool, weighing *self, mdl_site site, mdl_origin *origin) {
    const mdl_probabilities start = mdl_process_start(self->process);
    bool *reached = mdl_set_possible(pool, &start);
    mdl_status status = reached ? mdl_process_classes(self->process) : MDL_LIMIT;
    if (!status && self->process->classes.count > 1)
        status = mdl_mark_forward(pool->run, self->process->rates, NULL, reached);
    if (status)
        return status;
    uint32_t met = 0;
    for (uint32_t i = 0; i < start.size; i++) {
        reached[i] = reached[i] || self->process->classes.count == 1;
        met += reached[i] && self->sources[i];
    }
    if (!met)
        return mdl_fail(pool->run, MDL_BAD_MODEL, site,
                        "no source state can be reached from the initial state");
    self->recurrent = recurs(self, reached);
    if (self->process->warns && !self->recurrent && self->kind == MDL_WEIGHT_ENTRY &&
        self->process->classes.count == 1)
        mdl_say(pool->run, MDL_WARNING, site,
                "every state is a source, so none is entered from outside: starting from the initial state");
    else if (!self->recurrent)
        mdl_say(pool->run, MDL_DETAIL, site,
                "the sources do not recur, so they are weighted over the whole run");
    return self->recurrent ? weigh_long_run(pool, self, origin)
                           : weigh_whole_run(pool, self, reached, origin);
}

mdl_status mdl_source_weights(mdl_pool *pool, mdl_process *process, const mdl_query *query,
                              const bool *sources, const double *stay, double tolerance,
                              mdl_probabilities *weights) {
    *weights = mdl_process_start(process);
    if (!sources)
        return MDL_OK;
    const uint32_t size = process->rates->size, count = mdl_set_count(size, sources);
    const mdl_site site = query->source.site ? query->source.site : query->site;
    if (!count)
        return mdl_fail(
            pool->run, MDL_BAD_MODEL, site,
            "no reachable state satisfies this source condition\n"
            "conditions see tangible states alone: those in which no immediate transition is enabled");
    weighing self = {.process = process,
                     .kind = query->source_weight,
                     .sources = sources,
                     .stay = stay,
                     .tolerance = tolerance,
                     .value = MDL_NEW(pool, size, double)};
    if (!self.value)
        return MDL_LIMIT;
    weights->value = self.value;
    weights->relative = count > 1 ? MDL_ROUNDING : 0;
    if (count == 1 || self.kind == MDL_WEIGHT_UNIFORM) {
        for (uint32_t i = 0; i < size; i++)
            self.value[i] = sources[i] ? 1.0 / count : 0;
        return MDL_OK;
    }
    weights->error = self.error = MDL_NEW(pool, size, double);
    mdl_pool scratch = mdl_pool_open(pool->run);
    const mdl_status status =
        self.error ? weigh_by_counts(&scratch, &self, site, &weights->origin) : MDL_LIMIT;
    mdl_pool_close(&scratch);
    return status;
}

mdl_status mdl_query_start(mdl_pool *pool, mdl_process *process, const mdl_query *query, double tolerance,
                           mdl_probabilities *weights) {
    bool *sources = NULL;
    const mdl_status status =
        query->source.site ? mdl_chain_marks(pool, process->chain, &query->source, true, &sources) : MDL_OK;
    return status ? status : mdl_source_weights(pool, process, query, sources, NULL, tolerance, weights);
}
