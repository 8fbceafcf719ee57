/* Elimination goes first if it looks cheaper than iteration. Otherwise the iterations take turns, the
 * cheapest first, and each gives up once its pace shows that the next would be sooner. Costs are in rough
 * nanoseconds, counted from the chain and never from a clock, so that a run can be repeated. */
#include "linear/choose.h"

#include "core/memo.h"
#include "linear/arithmetic.h"
#include "linear/recall.h"

#define SECOND 1e9
#define MOST_DIRECT (3600 * SECOND) /* beyond this, elimination has to be asked for */

typedef struct choice {
    mdl_solver *solver;
    mdl_task *task;
    mdl_run *run;
    mdl_iteration iteration;
    bool iterating, eliminated, censored, stinted;
    mdl_ending ending;
} choice;

static double sweep_cost(const mdl_solver *solver) {
    return (double)solver->profile.arc_count + 3.0 * solver->part.size + 300;
}

/* Whether the caller's allowance, if it set one, covers this much. */
static bool affordable(choice *c, double cost) {
    const double *effort = c->solver->part.rates->effort;
    c->stinted |= effort && *effort < cost;
    return !effort || *effort >= cost;
}

static void spend(const choice *c, double cost) {
    if (c->solver->part.rates->effort)
        *c->solver->part.rates->effort -= cost;
}

static mdl_status plan(choice *c, uint32_t pinned) {
    mdl_solver *solver = c->solver;
    mdl_status status = MDL_OK;
    if (c->task->stationary && pinned == MDL_NONE)
        status = mdl_find_busy_state(c->run, &solver->part, MDL_LONG_WALK, &pinned);
    return status ? status : mdl_direct_plan(solver->direct_pool, &solver->part, pinned, &solver->direct);
}

/* A pinned state that turns out to be very rare puts the others out of range: a better one is tried before
 * wide numbers are, unless they cost next to nothing. */
static mdl_status eliminate(choice *c, double spare) {
    mdl_solver *solver = c->solver;
    c->eliminated = true;
    for (int tries = c->task->stationary ? 3 : 1;; tries--) {
        mdl_status status = mdl_direct_solve(&solver->direct, c->task, &solver->profile,
                                             tries > 1 ? SECOND : spare, &c->ending);
        if (status || c->ending != MDL_GAVE_UP || tries == 1) {
            solver->worked = c->ending == MDL_GAVE_UP ? solver->worked : MDL_METHOD_GTH;
            return status;
        }
        const uint32_t pinned = solver->direct.better_pin;
        mdl_say(c->run, MDL_DETAIL, 0, "gth: the solution is out of range; starting from another state");
        mdl_pool_close(solver->direct_pool);
        if ((status = plan(c, pinned)) || isinf(mdl_direct_cost(&solver->direct)))
            return status;
    }
}

/* Ordering takes about as long as a hundred sweeps, and far longer on a chain that fills: so it is left out
 * where even a good order would need a dense block as wide as the profile, unless the limit is such that
 * nothing is lost. */
static mdl_status try_direct(choice *c, double limit, const char *why) {
    mdl_solver *solver = c->solver;
    const double width = solver->profile.width;
    if (c->eliminated || (!solver->direct.pool && solver->worked != MDL_METHOD_GTH &&
                          0.3 * width * width * width > limit && 3000 * sweep_cost(solver) > limit / 4))
        return MDL_OK;
    const bool known = solver->direct.pool;
    if (!known && !affordable(c, 100 * sweep_cost(solver)))
        return MDL_OK;
    spend(c, known ? 0 : 100 * sweep_cost(solver));
    const mdl_status status = known ? MDL_OK : plan(c, MDL_NONE);
    if (status)
        return status;
    const double cost = mdl_direct_cost(&solver->direct);
    const bool chosen = (cost <= limit || solver->worked == MDL_METHOD_GTH) && isfinite(cost) &&
                        (solver->direct.factors.part || affordable(c, cost));
    spend(c, chosen ? cost + 40 * sweep_cost(solver) : 0);
    if (chosen ? !solver->direct.factors.part && (known || !solver->quiet) : !known)
        mdl_say(c->run, MDL_DETAIL, 0, "gth on %u states needs %.2g entries and %.2g operations: %s",
                solver->part.size, 2 * solver->direct.order.fill, solver->direct.order.operations,
                chosen        ? why
                : isinf(cost) ? "too much for the memory"
                              : "iteration should be sooner");
    return chosen ? eliminate(c, mdl_larger(limit, 120 * SECOND)) : MDL_OK;
}

static mdl_status try_wells(choice *c) {
    const mdl_wells *wells = &c->solver->wells;
    if (!wells->count || c->censored)
        return MDL_OK;
    c->censored = true;
    mdl_say(c->run, MDL_DETAIL, 0,
            "aggregation: solving from the bottom of each well; there are %u, up to %.0e deep", wells->count,
            wells->depth);
    const mdl_status status = mdl_solve_by_wells(c->run, &c->solver->part, wells, c->task, &c->ending);
    c->solver->by_wells = c->ending != MDL_GAVE_UP;
    return status;
}

/* Aggregation's masses show the wells. Beyond some depth there is no point in looking for a witness. */
static mdl_status look_for_wells(choice *c) {
    mdl_solver *solver = c->solver;
    if (solver->nested || c->censored)
        return MDL_OK;
    const mdl_status status =
        mdl_find_wells(c->run, &solver->part, mdl_hierarchy_masses(&c->iteration.hierarchy), &solver->wells);
    return status || solver->wells.depth < 1e16 ? status : try_wells(c);
}

static mdl_status iterate(choice *c, mdl_method method, double budget) {
    mdl_solver *solver = c->solver;
    if (!affordable(c, 60 * sweep_cost(solver)))
        return MDL_OK;
    if (!affordable(c, 4 * budget * sweep_cost(solver)))
        budget = *solver->part.rates->effort / sweep_cost(solver) / 4;
    mdl_equation *equation = &solver->equations[c->task->side];
    mdl_status status =
        equation->part ? MDL_OK : mdl_equation_open(solver->pool, &solver->part, c->task->side, equation);
    if (!status && !c->iterating) {
        c->iterating = true;
        status = mdl_iteration_open(c->run, c->task, &solver->profile, equation, &c->iteration);
    }
    if (status || (status = mdl_iteration_begin(&c->iteration, method, budget)))
        return status;
    if (method == MDL_METHOD_AGGREGATION && ((status = look_for_wells(c)) || c->ending != MDL_GAVE_UP))
        return status;
    if ((status = mdl_iteration_solve(&c->iteration, &c->ending)))
        return status;
    const mdl_iteration *it = &c->iteration;
    spend(c, 2 * it->spent * sweep_cost(solver));
    mdl_say(c->run, MDL_DETAIL, 0, "%s on %u states: %s after the work of %.0f sweeps, at a residual of %.1e",
            mdl_linear_method_name(method), solver->part.size,
            c->ending != MDL_GAVE_UP             ? "proved"
            : it->proved || it->imbalance > 1e-4 ? "too slow"
                                                 : "no proof (slow mixing)",
            it->spent, it->imbalance);
    solver->worked = c->ending == MDL_GAVE_UP ? solver->worked : method;
    return c->ending == MDL_GAVE_UP ? try_wells(c) : MDL_OK;
}

/* The sweeps that a method may take when nothing else is left. */
static double last_budget(const mdl_solver *solver) {
    return mdl_larger(20000, mdl_smaller(100 * solver->profile.depth, 10 * SECOND / sweep_cost(solver)));
}

static mdl_status obey(choice *c) {
    mdl_status status = MDL_OK;
    if (mdl_forced(c->run, MDL_METHOD_GTH))
        status = try_direct(c, INFINITY, "asked for");
    for (uint32_t method = MDL_METHOD_SWEEPS; method <= MDL_METHOD_AGGREGATION; method *= 2)
        if (!status && c->ending == MDL_GAVE_UP && mdl_forced(c->run, (mdl_method)method))
            status = iterate(c, (mdl_method)method, last_budget(c->solver));
    return status;
}

static mdl_status choose(choice *c) {
    static const struct {
        mdl_method method;
        double budget;
    } turns[] = {{MDL_METHOD_SWEEPS, 1200},   {MDL_METHOD_AGGREGATION, 8000}, {MDL_METHOD_KRYLOV, 8000},
                 {MDL_METHOD_AGGREGATION, 0}, {MDL_METHOD_KRYLOV, 0},         {MDL_METHOD_SWEEPS, 0}};
    mdl_solver *solver = c->solver;
    const double sweep = sweep_cost(solver);
    const bool first = !solver->worked && !solver->by_wells;
    double limit = 0.02 * SECOND + sweep * mdl_smaller(500 + 6 * solver->profile.depth, 6000);
    mdl_status status = try_direct(c, limit, "chosen, as that is less than iteration would take");
    if (!status && !solver->direct.pool && first)
        mdl_say(c->run, MDL_DETAIL, 0,
                "gth on %u states would fill: it takes some %.0f of them to cut the chain", solver->part.size,
                solver->profile.width);
    if (!status && c->ending == MDL_GAVE_UP && solver->by_wells)
        status = try_wells(c);
    if (!status && c->ending == MDL_GAVE_UP &&
        (solver->worked & (MDL_METHOD_KRYLOV | MDL_METHOD_AGGREGATION)))
        status = iterate(c, solver->worked, turns[1].budget);
    for (size_t t = 0; t < sizeof turns / sizeof *turns && !status && c->ending == MDL_GAVE_UP; t++) {
        if (solver->nested && turns[t].budget == 0)
            return MDL_OK;
        const double budget = turns[t].budget > 0 ? turns[t].budget : last_budget(solver);
        limit = turns[t].budget > 0 ? sweep * budget / 2 : mdl_larger(3 * sweep * budget, 120 * SECOND);
        status = t ? try_direct(c, limit, "chosen, as iteration is slow") : MDL_OK;
        if (!status && c->ending == MDL_GAVE_UP)
            status = iterate(c, turns[t].method, budget);
    }
    return status || c->ending != MDL_GAVE_UP
               ? status
               : try_direct(c, MOST_DIRECT, "chosen, as no iteration succeeds");
}

static const char *trouble(const choice *c) {
    const uint32_t forced = c->run->options.methods & MDL_LINEAR_METHODS;
    if (c->ending != MDL_GAVE_UP)
        return c->ending == MDL_MET ? NULL
                                    : "rounding, in the rates or in the result, allows no smaller error";
    if (c->stinted)
        return "the chain needs more work than is allowed for it";
    if (forced == MDL_METHOD_GTH)
        return c->eliminated
                   ? "the numbers of --method gth left the range of a double"
                   : "--method gth needs more memory than there is: leave the choice of method to mdlc";
    return forced
               ? "the iteration that --method asks for did not converge: leave the choice of method to mdlc"
               : "the chain mixes too slowly for an iteration to be proved, and is too large to eliminate";
}

static void admit_ignorance(const choice *c) {
    mdl_solution *solution = c->task->solution;
    for (uint32_t i = 0; i < c->solver->part.size; i++) {
        solution->value[mdl_part_state(&c->solver->part, i)] = 0;
        solution->error[mdl_part_state(&c->solver->part, i)] = INFINITY;
    }
    solution->method = "gth";
    c->task->judge(c->task);
}

/* What a solver has learnt of its part. */
typedef struct experience {
    mdl_profile profile;
    mdl_method worked;
} experience;

static mdl_status get_acquainted(mdl_solver *solver) {
    experience known;
    solver->key = mdl_part_key(solver->pool->run, &solver->part);
    if (!mdl_recall(solver->pool->run, solver->key, &known, sizeof known))
        return mdl_find_profile(solver->pool->run, &solver->part, &solver->profile);
    solver->profile = known.profile;
    solver->worked = known.worked;
    return MDL_OK;
}

mdl_status mdl_solver_run(mdl_solver *solver, mdl_task *task) {
    choice c = {.solver = solver, .task = task, .run = solver->pool->run, .ending = MDL_GAVE_UP};
    task->solution->method = task->solution->trouble = NULL;
    mdl_status status = solver->task_count++ ? MDL_OK : get_acquainted(solver);
    task->key = mdl_memo_key(solver->key, (uint32_t[]){solver->task_count, task->side}, 2 * sizeof(uint32_t));
    if (!status)
        status = c.run->options.methods & MDL_LINEAR_METHODS ? obey(&c) : choose(&c);
    if (!status && !solver->quiet)
        mdl_memo_keep(c.run, solver->key, &(experience){solver->profile, solver->worked}, sizeof(experience));
    if (!status && c.iterating && c.ending == MDL_MET)
        mdl_remember_iterates(&c.iteration);
    if (c.iterating)
        mdl_iteration_close(&c.iteration);
    if (!status && !task->solution->method)
        admit_ignorance(&c);
    if (c.stinted && c.ending == MDL_GAVE_UP)
        *solver->part.rates->effort = mdl_smaller(*solver->part.rates->effort, -1);
    task->solution->trouble = trouble(&c);
    return status ? status : c.run->status;
}
