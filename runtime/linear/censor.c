/* Exact aggregation onto the bottoms of the wells (Meyer's stochastic complement).
 *
 * Without those states the chain is quick to leave, so its visits y from each bottom can be proved, each to a
 * relative error however small it is. The rate from one bottom to another, or out, is then y times the rates
 * into it: a sum of positive terms. That small chain is eliminated, and one more solution spreads its result
 * over the other states.
 */
#include <string.h>

#include "linear/arithmetic.h"
#include "linear/build.h"
#include "linear/choose.h"
#include "linear/wells.h"

typedef struct censoring {
    const mdl_part *part;
    const mdl_wells *wells;
    mdl_task *task;
    mdl_system *rest;
    bool *inside;        /* for each state: of the part, and no bottom */
    uint8_t *well;       /* for each state: its number as a bottom, or else the count of wells */
    double *b, *b_error; /* for each state */
    double tolerance;
    mdl_error_kind kind;
    double small_b[MDL_MOST_WELLS + 1], small_b_error; /* the error is relative */
    double value[MDL_MOST_WELLS + 1], error[MDL_MOST_WELLS + 1];
} censoring;

/* Sums with their errors: one for each bottom, one for the outside, and one for the task's b. */
typedef struct inflow {
    long double value[MDL_MOST_WELLS + 2], error[MDL_MOST_WELLS + 2];
} inflow;

static double given(const censoring *c, uint32_t state) {
    return c->task->stationary ? 0 : c->task->b[state] * c->task->b_scale;
}

static void add_flows(const censoring *c, uint32_t state, long double time, long double error, inflow *sums) {
    const mdl_matrix *rates = c->part->rates;
    for (size_t arc = rates->start[state]; arc < rates->start[state + 1]; arc++)
        if (!c->inside[rates->column[arc]]) {
            sums->value[c->well[rates->column[arc]]] += time * mdl_rate(rates, arc);
            sums->error[c->well[rates->column[arc]]] += error * mdl_rate(rates, arc);
        }
    sums->value[c->wells->count + 1] += time * given(c, state);
    sums->error[c->wells->count + 1] += error * given(c, state);
}

static double relative_error(const censoring *c, const inflow *sums, uint32_t k) {
    const mdl_matrix *rates = c->part->rates;
    const double rounding = (2 + (double)rates->start[rates->size] / 2048) * MDL_ROUNDING + rates->rate_error;
    if (sums->value[k] == 0 && sums->error[k] == 0)
        return 0;
    return sums->value[k] > 1e-300 && sums->value[k] < 1e300
               ? 1.01 * ((double)(sums->error[k] / sums->value[k]) + rounding)
               : INFINITY;
}

/* Follows what sets out by c->b until it comes to a bottom or leaves. */
static mdl_status follow(mdl_run *run, censoring *c, inflow *sums) {
    mdl_pool scratch = mdl_pool_open(run);
    mdl_solution visits;
    const mdl_status status = mdl_system_solve(&scratch, c->rest, MDL_VISITS, c->b, c->b_error,
                                               &(mdl_goal){.tolerance = c->tolerance}, &visits);
    for (uint32_t i = 0; !status && i < c->part->rates->size; i++)
        if (c->inside[i])
            add_flows(c, i, visits.value[i], visits.error[i], sums);
    c->kind = !status && visits.kind > c->kind ? visits.kind : c->kind;
    mdl_pool_close(&scratch);
    return status;
}

static void load_b(const censoring *c, bool with_given) {
    for (uint32_t i = 0; i < c->part->rates->size; i++) {
        c->b[i] = with_given && c->inside[i] ? given(c, i) : 0;
        c->b_error[i] = 0;
    }
}

static void add_to_b(const censoring *c, uint32_t state, size_t arc, double value, double error) {
    const double rate = mdl_rate(c->part->rates, arc), rate_error = c->part->rates->rate_error;
    c->b[state] += value * rate;
    c->b_error[state] += (error + (value + error) * rate_error) * rate + 2 * MDL_ROUNDING * c->b[state];
    c->b_error[state] += value > 0 && value * rate < 0x1p-1000 ? 0x1p-1021 : 0;
}

static void set_out(const censoring *c, uint32_t bottom, double value, double error) {
    const mdl_matrix *rates = c->part->rates;
    for (size_t arc = rates->start[bottom]; arc < rates->start[bottom + 1]; arc++)
        add_to_b(c, rates->column[arc], arc, value, error);
}

/* Stops with an infinite rate_error at the first rate that is not known well. */
static mdl_status build_small_chain(mdl_pool *pool, censoring *c, mdl_matrix *small) {
    const uint32_t count = c->wells->count;
    mdl_builder builder = mdl_builder_open(pool);
    double worst = 0;
    for (uint32_t w = 0; w < count && worst < 1e-3; w++) {
        inflow sums = {0};
        load_b(c, false);
        set_out(c, c->wells->bottom[w], 1, 0);
        add_flows(c, c->wells->bottom[w], 1, 0, &sums);
        const mdl_status status = follow(pool->run, c, &sums);
        for (uint32_t k = 0; !status && k <= count; k++) {
            worst = k == w ? worst : mdl_larger(mdl_smaller(relative_error(c, &sums, k), INFINITY), worst);
            if (worst < 1e-3 && mdl_builder_add(&builder, k, (double)sums.value[k]))
                return MDL_LIMIT;
        }
        if (status || mdl_builder_end_row(&builder))
            return status ? status : MDL_LIMIT;
        c->small_b[w] = (double)sums.value[count + 1];
        if (c->task->side == MDL_TOTALS)
            c->small_b_error = mdl_larger(relative_error(c, &sums, count + 1), c->small_b_error);
    }
    if (mdl_builder_end_row(&builder) || mdl_builder_finish(&builder, small))
        return MDL_LIMIT;
    small->rate_error = worst < 1e-3 ? worst : INFINITY;
    return MDL_OK;
}

static mdl_status find_arrivals(mdl_run *run, censoring *c) {
    inflow sums = {0};
    load_b(c, true);
    const mdl_status status = follow(run, c, &sums);
    for (uint32_t w = 0; w < c->wells->count; w++) {
        sums.value[w] += given(c, c->wells->bottom[w]);
        c->small_b[w] = (double)sums.value[w];
        c->small_b_error = mdl_larger(relative_error(c, &sums, w), c->small_b_error);
    }
    return status;
}

static double accept(mdl_task *task) {
    (void)task;
    return 0;
}

static mdl_status solve_small_chain(mdl_pool *pool, censoring *c, const mdl_matrix *small,
                                    mdl_ending *ending) {
    bool inside[MDL_MOST_WELLS + 1] = {false};
    memset(inside, true, c->wells->count);
    mdl_solution solution = {.value = c->value, .error = c->error};
    mdl_task task = {c->task->stationary, c->task->side, c->small_b, 1, c->tolerance,
                     &solution,           accept,        NULL,       0};
    mdl_part part;
    mdl_direct direct;
    mdl_status status = mdl_part_in_blocks(pool, small, inside, &part);
    if (status ||
        (status = mdl_direct_plan(pool, &part, task.stationary ? c->wells->count - 1 : MDL_NONE, &direct)) ||
        (status = mdl_direct_solve(&direct, &task, &(mdl_profile){0}, INFINITY, ending)))
        return status;
    double largest = 0;
    for (uint32_t w = 0; w < c->wells->count; w++) {
        c->error[w] += c->small_b_error * (c->value[w] + c->error[w]);
        largest = mdl_larger(mdl_smaller(c->value[w] + c->error[w], INFINITY), largest);
    }
    *ending = largest < 1e290 ? *ending : MDL_GAVE_UP;
    return MDL_OK;
}

static mdl_status spread(mdl_pool *pool, censoring *c, mdl_ending *ending) {
    const mdl_matrix *rates = c->part->rates;
    mdl_task *task = c->task;
    load_b(c, true);
    for (uint32_t w = 0; task->side == MDL_VISITS && w < c->wells->count; w++)
        set_out(c, c->wells->bottom[w], c->value[w], c->error[w]);
    for (uint32_t i = 0; task->side == MDL_TOTALS && i < rates->size; i++)
        for (size_t arc = rates->start[i]; c->inside[i] && arc < rates->start[i + 1]; arc++)
            if (c->well[rates->column[arc]] < c->wells->count)
                add_to_b(c, i, arc, c->value[c->well[rates->column[arc]]],
                         c->error[c->well[rates->column[arc]]]);
    mdl_solution rest;
    const mdl_status status = mdl_system_solve(pool, c->rest, task->side, c->b, c->b_error,
                                               &(mdl_goal){.tolerance = task->tolerance / 4}, &rest);
    if (status)
        return status;
    for (uint32_t i = 0; i < c->part->size; i++) {
        const uint32_t state = mdl_part_state(c->part, i);
        task->solution->value[state] = c->inside[state] ? rest.value[state] : c->value[c->well[state]];
        task->solution->error[state] = c->inside[state] ? rest.error[state] : c->error[c->well[state]];
    }
    task->solution->kind = rest.kind > c->kind ? rest.kind : c->kind;
    task->solution->method = "aggregation";
    *ending = task->judge(task) <= 1 ? MDL_MET : MDL_GAVE_UP;
    return MDL_OK;
}

static mdl_status censor(mdl_pool *pool, censoring *c, mdl_ending *ending) {
    const uint32_t size = c->part->rates->size;
    c->inside = MDL_NEW(pool, size, bool);
    c->well = MDL_NEW(pool, size, uint8_t);
    c->b = MDL_NEW(pool, 2 * (size_t)size, double);
    if (!c->inside || !c->well || !c->b)
        return MDL_LIMIT;
    c->b_error = c->b + size;
    memset(c->well, (int)c->wells->count, size);
    for (uint32_t w = 0; w < c->wells->count; w++)
        c->well[c->wells->bottom[w]] = (uint8_t)w;
    for (uint32_t i = 0; i < c->part->size; i++)
        c->inside[mdl_part_state(c->part, i)] = c->well[mdl_part_state(c->part, i)] == c->wells->count;
    mdl_matrix small;
    mdl_status status = mdl_system_open(pool, c->part->rates, c->inside, &c->rest);
    if (status)
        return status;
    c->rest->solver.nested = true;
    if ((status = build_small_chain(pool, c, &small)) || isinf(small.rate_error))
        return status;
    if (c->task->side == MDL_VISITS && !c->task->stationary)
        status = find_arrivals(pool->run, c);
    if (status || (status = solve_small_chain(pool, c, &small, ending)) || *ending == MDL_GAVE_UP)
        return status;
    return spread(pool, c, ending);
}

mdl_status mdl_solve_by_wells(mdl_run *run, const mdl_part *part, const mdl_wells *wells, mdl_task *task,
                              mdl_ending *ending) {
    *ending = MDL_GAVE_UP;
    censoring c = {.part = part,
                   .wells = wells,
                   .task = task,
                   .tolerance = task->tolerance / (32 * (wells->count + 1.0))};
    mdl_pool pool = mdl_pool_open(run);
    const mdl_status status = censor(&pool, &c, ending);
    mdl_pool_close(&pool);
    return status;
}
