/* A timed firing leads into a small graph of vanishing states. Removing one of them, v, replaces each pair of
 * arcs u -> v -> x by an arc of weight w(u, v) w(v, x) / W, where W sums the arcs from v to other states. */
#include "truncate/outcomes.h"

#include <string.h>

enum { MAX_STATES = 96, MAX_ARCS = 768, SOURCE = MAX_STATES, REMOVED };

typedef struct arc {
    uint32_t from, to;
    mdl_fraction weight;
} arc;

typedef struct mdl_outcome_graph {
    mdl_poly *states, *results; /* a polynomial for each variable of each state, and of each outcome */
    uint32_t state_count, arc_count;
    bool vanishing[MAX_STATES];
    mdl_fraction firings[MAX_STATES + 1]; /* weighted like the arcs that leave the state */
    arc arcs[MAX_ARCS];
    uint32_t *timed, *immediate; /* room for lists of rules */
} graph;

mdl_status mdl_outcomes_open(mdl_pool *pool, mdl_algebra *algebra, mdl_outcomes *outcomes) {
    const uint32_t rules = algebra->formulas->rule_count, capacity = 2 * rules + 4 * MAX_STATES;
    graph *g = MDL_NEW(pool, 1, graph);
    *outcomes = (mdl_outcomes){algebra, MDL_NEW(pool, capacity, mdl_outcome), 0, capacity, .graph = g};
    if (!g || !outcomes->items)
        return MDL_LIMIT;
    g->states = MDL_NEW(pool, (size_t)(MAX_STATES + 1) * algebra->variable_count, mdl_poly);
    g->results = MDL_NEW(pool, (size_t)capacity * algebra->variable_count, mdl_poly);
    g->timed = MDL_NEW(pool, rules, uint32_t);
    g->immediate = MDL_NEW(pool, rules, uint32_t);
    return g->states && g->results && g->timed && g->immediate ? MDL_OK : MDL_LIMIT;
}

static bool holds(mdl_algebra *algebra, uint32_t node, const mdl_poly *state, unsigned signs) {
    return mdl_algebra_sign_in(algebra, mdl_algebra_value(algebra, node, state).top, signs) > 0;
}

/* The enabled rules of one kind that have the highest priority. One with the rate 0 hides no other. */
static uint32_t list_winners(mdl_algebra *algebra, const mdl_poly *state, bool immediate, uint32_t *winners) {
    const mdl_formula_rule *rules = algebra->formulas->rules;
    uint32_t count = 0;
    bool ranked = immediate;
    for (uint32_t t = 1; t < algebra->formulas->rule_count; t++)
        ranked |= rules[t].priority != rules[0].priority;
    for (uint32_t t = 0; t < algebra->formulas->rule_count && !mdl_algebra_failed(algebra); t++) {
        if (rules[t].immediate != immediate || (count && rules[t].priority < rules[winners[0]].priority) ||
            !holds(algebra, rules[t].condition, state, MDL_NEGATIVE | MDL_POSITIVE) ||
            (ranked && !holds(algebra, rules[t].rate, state, MDL_POSITIVE)))
            continue;
        if (count && rules[t].priority > rules[winners[0]].priority)
            count = 0;
        winners[count++] = t;
    }
    return count;
}

/* False if a bounded variable leaves its range, which is a fault of the model wherever it is reached. */
static bool fire(mdl_algebra *algebra, const mdl_formula_rule *rule, const mdl_poly *state, mdl_poly *next) {
    memcpy(next, state, algebra->variable_count * sizeof *next);
    for (uint32_t k = 0; k < rule->update_count; k++) {
        const mdl_update update = algebra->formulas->updates[rule->first_update + k];
        const mdl_variable *variable = &algebra->variables[update.variable];
        const mdl_fraction value = mdl_algebra_value(algebra, update.value, state);
        double number = 0;
        if (variable->unbounded ? !mdl_fraction_alike(value, mdl_fraction_of(value.top))
                                : !mdl_fraction_is_number(value, &number))
            mdl_algebra_stop(algebra, value.top);
        else if (!variable->unbounded && (number < (double)variable->low || number > (double)variable->high))
            return false;
        next[update.variable] = value.top;
    }
    return !mdl_algebra_failed(algebra);
}

static void add_arc(mdl_outcomes *outcomes, uint32_t from, uint32_t to, mdl_fraction weight) {
    graph *g = outcomes->graph;
    uint32_t k = 0;
    while (k < g->arc_count && (g->arcs[k].from != from || g->arcs[k].to != to))
        k++;
    if (k < g->arc_count)
        g->arcs[k].weight = mdl_fraction_add(&outcomes->algebra->stack, g->arcs[k].weight, 1, weight);
    else if (k < MAX_ARCS)
        g->arcs[g->arc_count++] = (arc){from, to, weight};
    else
        outcomes->algebra->stopped = true;
}

static uint32_t number_newest_state(mdl_outcomes *outcomes) {
    graph *g = outcomes->graph;
    const size_t width = outcomes->algebra->variable_count;
    const mdl_poly *newest = g->states + g->state_count * width;
    for (uint32_t s = 0; s < g->state_count; s++) {
        size_t i = 0;
        while (i < width && mdl_poly_is_whole(newest[i]) &&
               mdl_poly_same(newest[i], g->states[s * width + i]))
            i++;
        if (i == width)
            return s;
    }
    outcomes->cascades |= g->state_count == MAX_STATES;
    outcomes->algebra->stopped |= g->state_count == MAX_STATES;
    return outcomes->algebra->stopped ? 0 : g->state_count++;
}

static void follow_rule(mdl_outcomes *outcomes, uint32_t from, const mdl_poly *state, uint32_t index) {
    mdl_algebra *algebra = outcomes->algebra;
    graph *g = outcomes->graph;
    const mdl_formula_rule *rule = &algebra->formulas->rules[index];
    const mdl_fraction weight = mdl_algebra_value(algebra, rule->rate, state);
    if (!weight.top.count ||
        !fire(algebra, rule, state, g->states + (size_t)g->state_count * algebra->variable_count))
        return;
    add_arc(outcomes, from, number_newest_state(outcomes), weight);
    if (from != SOURCE)
        g->firings[from] = mdl_fraction_add(&algebra->stack, g->firings[from], 1, weight);
}

static void remove_state(mdl_outcomes *outcomes, uint32_t v) {
    graph *g = outcomes->graph;
    mdl_stack *stack = &outcomes->algebra->stack;
    const uint32_t count = g->arc_count;
    uint32_t exits = 0;
    mdl_fraction total = mdl_fraction_of((mdl_poly){0});
    for (uint32_t k = 0; k < count; k++)
        if (g->arcs[k].from == v && g->arcs[k].to != v) {
            total = mdl_fraction_add(stack, total, 1, g->arcs[k].weight);
            exits++;
        }
    for (uint32_t in = 0; in < count && exits; in++) {
        const arc entry = g->arcs[in];
        if (entry.to != v || entry.from == v)
            continue;
        const mdl_fraction share = mdl_fraction_divide(stack, entry.weight, total);
        g->firings[entry.from] = mdl_fraction_add(stack, g->firings[entry.from], 1,
                                                  mdl_fraction_multiply(stack, share, g->firings[v]));
        for (uint32_t out = 0; out < count; out++)
            if (g->arcs[out].from == v && g->arcs[out].to != v)
                add_arc(outcomes, entry.from, g->arcs[out].to,
                        exits == 1 ? entry.weight : mdl_fraction_multiply(stack, share, g->arcs[out].weight));
    }
    for (uint32_t k = 0; k < count; k++)
        if (g->arcs[k].from == v || g->arcs[k].to == v)
            g->arcs[k].from = g->arcs[k].to = REMOVED;
}

static void follow_timed(mdl_outcomes *outcomes, const mdl_poly *state, uint32_t rule) {
    mdl_algebra *algebra = outcomes->algebra;
    graph *g = outcomes->graph;
    const size_t width = algebra->variable_count;
    g->state_count = g->arc_count = 0;
    follow_rule(outcomes, SOURCE, state, rule);
    for (uint32_t s = 0; s < g->state_count && !mdl_algebra_failed(algebra); s++) {
        const uint32_t count = list_winners(algebra, g->states + s * width, true, g->immediate);
        g->vanishing[s] = count > 0;
        g->firings[s] = mdl_fraction_of((mdl_poly){0});
        for (uint32_t k = 0; k < count; k++)
            follow_rule(outcomes, s, g->states + s * width, g->immediate[k]);
    }
    for (uint32_t s = 0; s < g->state_count && !mdl_algebra_failed(algebra); s++)
        if (g->vanishing[s])
            remove_state(outcomes, s);
    for (uint32_t k = 0; k < g->arc_count && !mdl_algebra_failed(algebra); k++) {
        if (g->arcs[k].from != SOURCE)
            continue;
        mdl_poly *next = g->results + outcomes->count * width;
        memcpy(next, g->states + g->arcs[k].to * width, width * sizeof *next);
        outcomes->items[outcomes->count++] = (mdl_outcome){next, g->arcs[k].weight};
        algebra->stopped |= outcomes->count == outcomes->capacity;
    }
}

void mdl_find_outcomes(mdl_outcomes *outcomes, const mdl_poly *state) {
    mdl_algebra *algebra = outcomes->algebra;
    graph *g = outcomes->graph;
    outcomes->count = 0;
    g->firings[SOURCE] = mdl_fraction_of((mdl_poly){0});
    outcomes->vanishing =
        (outcomes->end && holds(algebra, outcomes->end, state, MDL_NEGATIVE | MDL_POSITIVE)) ||
        list_winners(algebra, state, true, g->immediate) > 0;
    const uint32_t count = outcomes->vanishing ? 0 : list_winners(algebra, state, false, g->timed);
    for (uint32_t k = 0; k < count && !mdl_algebra_failed(algebra); k++)
        follow_timed(outcomes, state, g->timed[k]);
    outcomes->immediate_rate = g->firings[SOURCE];
}

/* Terms with the same denominator are summed before the others, to keep the degree low. */
mdl_fraction mdl_sum_outcomes(mdl_outcomes *outcomes) {
    mdl_stack *stack = &outcomes->algebra->stack;
    mdl_outcome *terms = outcomes->items;
    const uint32_t count = outcomes->count;
    mdl_fraction sum = mdl_fraction_of((mdl_poly){0});
    for (uint32_t k = 0; k < count; k++) {
        uint32_t like = k + 1;
        while (like < count && !mdl_fraction_alike(terms[k].rate, terms[like].rate))
            like++;
        mdl_fraction *into = like < count ? &terms[like].rate : &sum;
        *into = mdl_fraction_add(stack, *into, 1, terms[k].rate);
    }
    return sum;
}
