/* What totals and moments lose after a path has reached the frontier.
 *
 * If m_j(y) <= A_j R^d_j bounds moment j from y, then m_(j+1) = (j + 1) * (the total of m_j), which a
 * certificate of degree d_j bounds in turn. With x_1 the time in each state and x_(i+1) = x_i (-Q)^-1, moment
 * j is short by the sum over i from 1 to j of j! / (j - i + 1)! * (the flow of x_i into y) * m_(j-i+1)(y).
 */
#include "linear/build.h"
#include "markov/sets.h"
#include "truncate/untimed.h"

static mdl_status mark_ends(mdl_untimed *j) {
    mdl_round *round = j->round;
    const mdl_matrix *rates = &round->chain.rates;
    const mdl_probabilities *weights = &j->sources.weights;
    mdl_status status = mdl_chain_marks(round->pool, &round->chain, mdl_goal_of(j->query), false, &j->goal);
    status =
        status ? status : mdl_chain_marks(round->pool, &round->chain, &j->query->excluded, false, &j->lost);
    status = status ? status : mdl_paths_open(round, j->goal, j->lost, &j->paths);
    j->start = MDL_NEW(round->pool, round->size, double);
    j->reached = MDL_NEW(round->pool, round->size, bool);
    if (status || !j->start || !j->reached)
        return status ? status : MDL_LIMIT;
    for (uint32_t s = 0; s < round->size; s++) {
        const double weight = weights->value[s] + mdl_entry_error(weights, s);
        const bool moves_on = j->is_passage && (j->goal[s] || j->lost[s]) && weight > 0;

        j->start[s] += moves_on ? 0 : weight;
        for (size_t arc = rates->start[s]; moves_on && arc < rates->start[s + 1]; arc++)
            j->start[rates->column[arc]] += weight * mdl_rate(rates, arc) / mdl_exit_rate(rates, s);
    }
    for (uint32_t s = 0; s < round->size; s++)
        j->reached[s] = j->start[s] > 0;
    return mdl_mark_forward(round->study->run, rates, j->paths.inside, j->reached);
}

static double flows_shortfall(void *context, const mdl_solution *times) {
    return mdl_flows_shortfall(context, times);
}

/* Turns an upper bound on x_i into one on x_(i+1), and gives its flows. The first move of a source that would
 * end the passage takes time too, which `held` has for the state that it leads to. */
static mdl_status advance(mdl_untimed *j, double *times, const double *held, double **flows) {
    mdl_round *round = j->round;
    mdl_solution next;
    *flows = MDL_NEW(round->pool, round->size, double);
    for (uint32_t s = 0; *flows && s < round->size; s++) {
        times[s] += held[s];
        (*flows)[s] = j->paths.exit[s] ? times[s] : 0;
    }
    const mdl_status status = *flows ? mdl_paths_solve(&j->paths, MDL_VISITS, times,
                                                       &(mdl_goal){1e-3, flows_shortfall, &j->paths}, &next)
                                     : MDL_LIMIT;
    if (status)
        return status;
    mdl_add_flows(&j->paths, &next, *flows);
    for (uint32_t s = 0; s < round->size; s++) {
        times[s] = j->reached[s] ? next.value[s] + next.error[s] : 0;
        (*flows)[s] = j->reached[s] ? (*flows)[s] : 0;
    }
    return MDL_OK;
}

double mdl_weigh_flows(mdl_round *round, const double *flows, uint32_t degree) {
    double sum = 0;
    for (uint32_t s = 0; s < round->size; s++)
        sum += flows[s] > 0 ? flows[s] * mdl_size_power(round->study, mdl_round_values(round, s), degree) : 0;
    return sum * (1 + 1e-6);
}

/* The longest mean stay in a source that would end the passage, and 0 if there is none. */
static double longest_first_stay(const mdl_untimed *j) {
    const mdl_matrix *rates = &j->round->chain.rates;
    double longest = 0;
    for (uint32_t s = 0; j->is_passage && s < rates->size; s++)
        if ((j->goal[s] || j->lost[s]) && j->sources.weights.value[s] > 0 && !mdl_is_dead(rates, s))
            longest = fmax(longest, 1 / mdl_exit_rate(rates, s));
    return longest;
}

/* bounds[k] bounds moment k + 1, or the total. */
static mdl_status bound_totals(mdl_untimed *j, mdl_envelope *bounds) {
    double factor = j->reward.factor;
    for (uint32_t k = 0; k < j->certified; k++) {
        const mdl_certificate *certificate = j->certificates[k];
        const mdl_status status = mdl_bound_return(&j->paths, certificate, j->reached, &j->returns[k]);
        if (status)
            return status;
        const double first_stay = certificate->excess * longest_first_stay(j);
        factor = mdl_cost_of(factor * (k + 1), certificate->size.factor + j->returns[k].most + first_stay);
        bounds[k] = (mdl_envelope){factor, certificate->size.degree, NULL};
        const char *doubt = certificate->caveat        ? certificate->caveat
                            : certificate->size.caveat ? certificate->size.caveat
                                                       : j->returns[k].doubt;
        j->remainder.proves_little |= !j->returns[k].proved;
        j->remainder.growth_caveat = j->remainder.growth_caveat ? j->remainder.growth_caveat : doubt;
        j->round->unsure |= certificate->guessed;
        j->round->patient |= !certificate->guessed;
    }
    return MDL_OK;
}

static mdl_status bound_remainder(mdl_untimed *j) {
    mdl_round *round = j->round;
    double *lacks = MDL_NEW(round->pool, j->orders + 1, double),
           *times = MDL_NEW(round->pool, round->size, double);
    double *held = MDL_NEW(round->pool, round->size, double);
    mdl_status status = lacks && times && held ? advance(j, times, j->start, &j->first_flows) : MDL_LIMIT;
    if (status)
        return status;
    j->fleeing = false;
    for (uint32_t s = 0; j->flights.count && s < round->size; s++)
        if (j->first_flows[s] > 0) {
            const double chance = mdl_return_chance(round->study, &j->flights, mdl_round_values(round, s));
            j->first_flows[s] = fmax(j->first_flows[s] * chance, 1e-300);
            j->fleeing |= chance < 1;
        }
    j->escape = (mdl_escape){.mass = mdl_weigh_flows(round, j->first_flows, 0)};
    mdl_add_pull(round, j->first_flows, 1);
    j->remainder.moments = lacks;
    if (j->escape.mass == 0 && j->sources.foreign == 0)
        return MDL_OK;
    mdl_envelope bounds[MDL_MAX_DEGREE];
    double *flows = j->first_flows;
    const double stay = longest_first_stay(j);
    status = bound_totals(j, bounds);
    for (uint32_t i = 1; i <= j->certified && !status; i++) {
        for (uint32_t s = 0; i > 1 && s < round->size; s++)
            held[s] = j->start[s] * pow(stay, i - 1);
        status = i > 1 ? advance(j, times, held, &flows) : MDL_OK;
        for (uint32_t order = i; order <= j->certified && !status; order++)
            lacks[order - 1] +=
                mdl_cost_of(mdl_weigh_flows(round, flows, bounds[order - i].degree),
                            tgamma(order + 1) / tgamma(order - i + 2) * bounds[order - i].factor);
    }
    for (uint32_t k = 0; k < j->orders && !status; k++)
        lacks[k] = k < j->certified ? lacks[k] + mdl_cost_of(j->sources.foreign, bounds[k].factor) : INFINITY;
    return status;
}

mdl_status mdl_bound_lost_paths(mdl_untimed *j) {
    const mdl_status status = mark_ends(j);
    return status ? status : bound_remainder(j);
}
