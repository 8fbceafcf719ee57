/* The long run: each closed class has its stationary vector, weighted by the probability of ending in it. */
#include <string.h>

#include "linear/arithmetic.h"
#include "linear/build.h"
#include "linear/choose.h"

typedef struct normalising {
    const mdl_part *part;
    const mdl_goal *goal;
} normalising;

static double normalise(mdl_task *task) {
    const normalising *n = task->context;
    double *value = task->solution->value, *error = task->solution->error, total = 0, lost = 0, doubt = 0;
    for (uint32_t i = 0; i < n->part->size; i++) {
        mdl_add_exactly(&total, &lost, value[mdl_part_state(n->part, i)]);
        doubt += error[mdl_part_state(n->part, i)];
    }
    total += lost;
    const double slack = 1 + (n->part->size + 8.0) * MDL_ROUNDING;
    doubt = (doubt + 2 * MDL_ROUNDING * total) * slack;
    for (uint32_t i = 0; i < n->part->size; i++) {
        const uint32_t state = mdl_part_state(n->part, i);
        value[state] = total > 0 && isfinite(total) ? value[state] / total : 1.0 / n->part->size;
        error[state] =
            doubt < total
                ? ((error[state] + value[state] * doubt) / (total - doubt) + MDL_ROUNDING * value[state]) *
                          slack +
                      0x1p-1021
                : INFINITY;
    }
    return mdl_goal_shortfall(n->goal, n->part->rates->size, task->solution);
}

/* Writes the entries of one closed class, and leaves the others alone. */
static mdl_status stationary(mdl_run *run, const mdl_part *part, const mdl_goal *goal, bool quiet,
                             mdl_solution *solution) {
    if (part->size == 1) {
        solution->value[mdl_part_state(part, 0)] = 1;
        return MDL_OK;
    }
    mdl_pool pool = mdl_pool_open(run), direct_pool = mdl_pool_open(run);
    mdl_solver solver = {.pool = &pool, .direct_pool = &direct_pool, .part = *part, .quiet = quiet};
    normalising n = {part, goal};
    mdl_task task = {.stationary = true,
                     .side = MDL_VISITS,
                     .tolerance = goal->tolerance,
                     .solution = solution,
                     .judge = normalise,
                     .context = &n};
    const mdl_status status = mdl_solver_run(&solver, &task);
    mdl_pool_close(&direct_pool);
    mdl_pool_close(&pool);
    return status;
}

typedef struct mixture {
    const mdl_matrix *rates;
    const mdl_classes *classes;
    const double *initial;
    bool *reached;
    uint32_t *start;               /* for each class: where its states begin in `state` */
    uint32_t *state;               /* the states, by class */
    uint32_t *member;              /* for each state: its number within its class */
    double *weight, *weight_error; /* for each class */
    mdl_solution *solution;
    uint32_t largest; /* the size of the problem whose method the solution names */
} mixture;

static mdl_status sort_by_class(mdl_pool *pool, mixture *m) {
    const mdl_classes *classes = m->classes;
    m->start = MDL_NEW(pool, (size_t)classes->count + 1, uint32_t);
    m->state = MDL_NEW(pool, m->rates->size, uint32_t);
    m->member = MDL_NEW(pool, m->rates->size, uint32_t);
    if (!m->start || !m->state || !m->member)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < m->rates->size; i++)
        m->member[i] = m->start[classes->of[i] + 1]++;
    for (uint32_t c = 0; c < classes->count; c++)
        m->start[c + 1] += m->start[c];
    for (uint32_t i = 0; i < m->rates->size; i++)
        m->state[m->start[classes->of[i]] + m->member[i]] = i;
    return MDL_OK;
}

static mdl_part class_part(const mixture *m, uint32_t c) {
    return (mdl_part){m->rates, m->start[c + 1] - m->start[c], m->state + m->start[c], m->member, NULL};
}

static void take_origin(mixture *m, const mdl_solution *piece, uint32_t size) {
    m->solution->kind = piece->kind > m->solution->kind ? piece->kind : m->solution->kind;
    m->solution->trouble = piece->trouble ? piece->trouble : m->solution->trouble;
    if (size > m->largest) {
        m->largest = size;
        m->solution->method = piece->method;
    }
}

/* A weight is what starts in the class plus what flows into it: the time in each transient state, times the
 * rate. */
static mdl_status find_weights(mdl_pool *pool, mixture *m, double tolerance) {
    const mdl_matrix *rates = m->rates;
    const uint32_t *of = m->classes->of;
    bool *transient = MDL_NEW(pool, rates->size, bool);
    double *lost = MDL_NEW(pool, m->classes->count, double);
    m->weight = MDL_NEW(pool, m->classes->count, double);
    m->weight_error = MDL_NEW(pool, m->classes->count, double);
    if (!transient || !lost || !m->weight || !m->weight_error)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < rates->size; i++)
        transient[i] = m->reached[i] && !m->classes->closed[of[i]];
    mdl_pool factors = mdl_pool_open(pool->run);
    mdl_system *system;
    mdl_solution time;
    mdl_status status = mdl_system_open(&factors, rates, transient, &system);
    if (!status)
        status = mdl_system_solve(pool, system, MDL_VISITS, m->initial, NULL,
                                  &(mdl_goal){.tolerance = tolerance}, &time);
    mdl_pool_close(&factors);
    if (status)
        return status;
    uint32_t count = 0;
    for (uint32_t i = 0; i < rates->size; i++) {
        count += transient[i];
        mdl_add_exactly(&m->weight[of[i]], &lost[of[i]], m->initial[i]);
        for (size_t arc = rates->start[i]; transient[i] && arc < rates->start[i + 1]; arc++) {
            const uint32_t c = of[rates->column[arc]];
            mdl_add_exactly(&m->weight[c], &lost[c], time.value[i] * mdl_rate(rates, arc));
            m->weight_error[c] += time.error[i] * mdl_rate(rates, arc) + 0x1p-1021;
        }
    }
    for (uint32_t c = 0; c < m->classes->count; c++) {
        const double weight = m->weight[c] + lost[c];
        m->weight[c] = mdl_smaller(weight, 1);
        m->weight_error[c] = 1.001 * (m->weight_error[c] +
                                      (weight + m->weight_error[c]) * (rates->rate_error + 4 * MDL_ROUNDING));
        m->weight_error[c] = mdl_smaller(m->weight_error[c], INFINITY);
    }
    take_origin(m, &time, count);
    return MDL_OK;
}

static mdl_status copy_class(mdl_pool *pool, const mdl_part *part, mdl_matrix *copy) {
    const size_t size = part->size;
    *copy = (mdl_matrix){.size = part->size,
                         .start = MDL_NEW(pool, size + 1, size_t),
                         .rate_error = part->rates->rate_error,
                         .effort = part->rates->effort};
    if (!copy->start)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < size; i++)
        copy->start[i + 1] = copy->start[i] + mdl_part_end_arc(part, i) - mdl_part_first_arc(part, i);
    copy->column = MDL_NEW(pool, copy->start[size], uint32_t);
    copy->value = MDL_NEW(pool, copy->start[size], double);
    if (!copy->column || !copy->value)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < size; i++)
        for (size_t arc = mdl_part_first_arc(part, i), at = copy->start[i]; at < copy->start[i + 1];
             arc++, at++) {
            copy->column[at] = mdl_part_target(part, arc);
            copy->value[at] = mdl_rate(part->rates, arc);
        }
    return MDL_OK;
}

/* A small class is copied out, so that its cost does not depend on the size of the whole chain. */
static mdl_status add_class(mdl_pool *scratch, mixture *m, uint32_t c, double tolerance) {
    const mdl_part original = class_part(m, c);
    mdl_part part = original;
    mdl_matrix copy;
    if (part.size < m->rates->size / 8) {
        if (copy_class(scratch, &original, &copy))
            return MDL_LIMIT;
        part = (mdl_part){.rates = &copy, .size = copy.size};
    }
    mdl_solution piece = {MDL_NEW(scratch, part.rates->size, double),
                          MDL_NEW(scratch, part.rates->size, double), MDL_BOUND, "graph", NULL};
    if (!piece.value || !piece.error)
        return MDL_LIMIT;
    const mdl_status status =
        stationary(scratch->run, &part, &(mdl_goal){.tolerance = tolerance}, m->largest >= part.size, &piece);
    for (uint32_t i = 0; !status && i < part.size; i++) {
        const double share = piece.value[mdl_part_state(&part, i)],
                     doubt = piece.error[mdl_part_state(&part, i)];
        const double error =
            m->weight[c] * (doubt + MDL_ROUNDING * share) + m->weight_error[c] * (share + doubt);
        m->solution->value[original.state[i]] = m->weight[c] * share;
        m->solution->error[original.state[i]] =
            mdl_smaller(error * (1 + 8 * MDL_ROUNDING) + 0x1p-1021, INFINITY);
    }
    take_origin(m, &piece, part.size > 1 ? part.size : 0);
    return status;
}

static bool ends_in(const mixture *m, uint32_t c) {
    return m->classes->closed[c] && (!m->reached || m->reached[m->state[m->start[c]]]);
}

static mdl_status mix(mdl_run *run, mixture *m, double tolerance) {
    *m->solution = (mdl_solution){m->solution->value, m->solution->error, MDL_BOUND, "graph", NULL};
    m->largest = 0;
    mdl_pool pool = mdl_pool_open(run);
    mdl_status status = find_weights(&pool, m, tolerance);
    for (uint32_t c = 0; !status && c < m->classes->count; c++) {
        mdl_pool scratch = mdl_pool_open(run);
        status = ends_in(m, c) ? add_class(&scratch, m, c, tolerance) : MDL_OK;
        mdl_pool_close(&scratch);
    }
    mdl_pool_close(&pool);
    return status;
}

static mdl_status solve_reducible(mdl_pool *pool, mixture *m, const mdl_goal *goal) {
    mdl_status status = sort_by_class(pool, m);
    if (!status && m->classes->closed_count > 1) {
        m->reached = MDL_NEW(pool, m->rates->size, bool);
        for (uint32_t i = 0; m->reached && i < m->rates->size; i++)
            m->reached[i] = m->initial[i] > 0;
        status = m->reached ? mdl_mark_forward(pool->run, m->rates, NULL, m->reached) : MDL_LIMIT;
    }
    uint32_t endings = 0, last = 0;
    for (uint32_t c = 0; !status && c < m->classes->count; c++)
        if (ends_in(m, c)) {
            endings++;
            last = c;
        }
    if (status || endings == 1) {
        const mdl_part part = status ? (mdl_part){0} : class_part(m, last);
        return status ? status : stationary(pool->run, &part, goal, false, m->solution);
    }
    double tolerance = goal->tolerance / 4, shortfall = INFINITY;
    for (int round = 0; !status && round < 3 && shortfall > 1 && !m->solution->trouble; round++) {
        status = mix(pool->run, m, tolerance);
        shortfall = status ? 0 : mdl_goal_shortfall(goal, m->rates->size, m->solution);
        tolerance /= 4 * mdl_smaller(shortfall, 1e4) + 1;
    }
    if (shortfall <= 1 || !m->solution->trouble)
        m->solution->trouble =
            shortfall <= 1 ? NULL : "rounding, in the rates or in the result, allows no smaller error";
    return status;
}

mdl_status mdl_long_run(mdl_pool *pool, const mdl_matrix *rates, const mdl_classes *classes,
                        const double *initial, const mdl_goal *goal, mdl_solution *solution) {
    *solution = (mdl_solution){MDL_NEW(pool, rates->size, double), MDL_NEW(pool, rates->size, double),
                               MDL_BOUND, "graph", NULL};
    if (!solution->value || !solution->error)
        return MDL_LIMIT;
    mdl_pool scratch = mdl_pool_open(pool->run);
    mdl_classes own;
    mdl_status status = classes ? MDL_OK : mdl_find_classes(&scratch, rates, &own);
    mixture m = {
        .rates = rates, .classes = classes ? classes : &own, .initial = initial, .solution = solution};
    if (!status && m.classes->closed_count > 1 && !initial)
        status = mdl_fail(pool->run, MDL_BUG, 0,
                          "a chain with several closed classes needs an initial distribution");
    else if (!status && m.classes->count == 1)
        status =
            stationary(pool->run, &(mdl_part){.rates = rates, .size = rates->size}, goal, false, solution);
    else if (!status && m.classes->count > 1)
        status = solve_reducible(&scratch, &m, goal);
    mdl_pool_close(&scratch);
    return status;
}
