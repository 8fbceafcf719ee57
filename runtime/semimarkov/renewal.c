/* From the explored events to their laws, and to the Markov chain with the same mean stays. */
#include "semimarkov/renewal.h"

#include "distribution/composite.h"
#include "explore/paths.h"
#include "linear/build.h"
#include "markov/sets.h"

/* The stay of a state in which no time passes, as a share of the least real one. */
#define INSTANT_STAY 0x1p-200

static mdl_status fail_in_state(mdl_renewal *own, uint32_t state, mdl_site site, const char *what,
                                const char *advice) {
    const char *text = mdl_state_text(own->pool, &own->chain.layout, mdl_chain_state(&own->chain, state));
    const char *path = mdl_path_text(own->pool, &own->chain, state);
    if (!what || !text || !path)
        return MDL_LIMIT;
    return mdl_fail(own->pool->run, MDL_BAD_MODEL, site, "%s\nin the state %s\n%s\n%s", what, text, path,
                    advice);
}

static mdl_status fail_mixed(mdl_renewal *own, uint32_t state, const mdl_transition *one,
                             const mdl_transition *other) {
    const mdl_transition *chosen = one->timing == MDL_SOJOURN ? one : other,
                         *racing = chosen == one ? other : one;
    return fail_in_state(
        own, state, racing->site,
        mdl_format(own->pool, "'%s' has a rate, but is enabled together with '%s', which has a sojourn time",
                   racing->name, chosen->name),
        "sojourn times do not race: give both a \\weight and a \\sojourntime, or use \\delay for a race");
}

/* `fixed` remembers the entry of each transition whose law reads no state. */
static mdl_status find_laws_in(mdl_renewal *own, const mdl_frame *frame, uint32_t state, uint32_t *fixed) {
    const mdl_chain *chain = &own->chain;
    const size_t first = chain->event_start[state], end = chain->event_start[state + 1];
    mdl_sum total = {0};
    for (size_t e = first; e < end; e++)
        mdl_sum_add(&total, chain->events[e].rate * chain->events[e].probability);
    own->totals[state] = mdl_sum_value(total);
    const mdl_transition *transitions = own->pool->run->model->transitions;
    mdl_status status = MDL_OK;
    for (size_t e = first; e < end && !status; e++) {
        const uint32_t number = chain->events[e].transition;
        const mdl_transition *transition = &transitions[number],
                             *leader = &transitions[chain->events[first].transition];
        if (transition->timing != leader->timing)
            return fail_mixed(own, state, transition, leader);
        const mdl_term speed = {.constant = own->totals[state]};
        const mdl_law race = {
            .kind = MDL_LAW_EXPONENTIAL, .site = transition->site, .arguments = &speed, .argument_count = 1};
        if (fixed[number] != MDL_NONE)
            own->laws[e] = fixed[number];
        else if (e > first && (!transition->law || chain->events[e - 1].transition == number))
            own->laws[e] = own->laws[e - 1];
        else
            status = mdl_catalogue_find(own->catalogue, transition->law ? transition->law : &race, frame,
                                        mdl_chain_state(chain, state), &own->laws[e]);
        if (transition->law && !transition->law->reads_state)
            fixed[number] = own->laws[e];
    }
    return status;
}

static mdl_status find_laws(mdl_renewal *own) {
    mdl_run *run = own->pool->run;
    const uint32_t size = own->chain.rates.size;
    uint32_t *fixed = MDL_NEW(own->pool, run->model->transition_count, uint32_t);
    own->totals = MDL_NEW(own->pool, size, double);
    own->laws = MDL_NEW(own->pool, own->chain.event_start[size], uint32_t);
    if (!fixed || !own->totals || !own->laws)
        return MDL_LIMIT;
    for (uint32_t k = 0; k < run->model->transition_count; k++)
        fixed[k] = MDL_NONE;
    const mdl_frame frame = mdl_frame_of(run, &own->chain.layout);
    mdl_status status = mdl_catalogue_open(own->pool, MDL_USE_DELAY, false, &own->catalogue);
    for (uint32_t state = 0; state < size && !status; state++) {
        status = find_laws_in(own, &frame, state, fixed);
        if (!status && state % 64 == 0)
            status = mdl_progress(run, (double)state / size, "evaluating the sojourn times");
    }
    return status;
}

static bool has_closed_form(const mdl_distribution *law) {
    const mdl_components parts = mdl_components_of(law);
    for (size_t k = 0; k < parts.count; k++) {
        const mdl_component part = mdl_component_at(&parts, k);
        if (part.pieces || part.leaf->kind == MDL_LAW_DENSITY || part.leaf->transform_only)
            return false;
    }
    return true;
}

static mdl_status find_stays(mdl_renewal *own) {
    const mdl_chain *chain = &own->chain;
    const uint32_t count = mdl_catalogue_count(own->catalogue);
    double *means = MDL_NEW(own->pool, count, double), worst = 0;
    own->holdings = MDL_NEW(own->pool, count, mdl_holding);
    own->stays = MDL_NEW(own->pool, chain->rates.size, double);
    if (!means || !own->holdings || !own->stays)
        return MDL_LIMIT;
    for (uint32_t k = 0; k < count; k++) {
        const mdl_distribution *law = mdl_catalogue_entry(own->catalogue, k);
        double error;
        means[k] = mdl_moment(law, 1, &error);
        worst = fmax(worst, fmax(law->accuracy, error / means[k]));
        own->estimated |= !has_closed_form(law);
    }
    own->accuracy = worst + 2 * chain->rates.rate_error + 8 * MDL_ROUNDING;
    for (uint32_t state = 0; state < chain->rates.size; state++) {
        mdl_sum stay = {0};
        for (size_t e = chain->event_start[state]; e < chain->event_start[state + 1]; e++)
            mdl_sum_add(&stay, mdl_event_share(own, state, e) * means[own->laws[e]]);
        own->stays[state] = own->totals[state] > 0 ? mdl_sum_value(stay) : 1;
        own->has_instant_state |= own->stays[state] == 0;
    }
    return MDL_OK;
}

static mdl_status check_time_passes(mdl_renewal *own) {
    const mdl_chain *chain = &own->chain;
    bool *escapes = MDL_NEW(own->pool, chain->rates.size, bool);
    for (uint32_t state = 0; escapes && state < chain->rates.size; state++)
        escapes[state] = own->stays[state] != 0;
    const mdl_status status =
        escapes ? mdl_mark_backward(own->pool->run, &chain->rates, NULL, escapes) : MDL_LIMIT;
    for (uint32_t state = 0; !status && state < chain->rates.size; state++)
        if (!escapes[state])
            return fail_in_state(
                own, state,
                own->pool->run->model->transitions[chain->events[chain->event_start[state]].transition].site,
                "time stops: from here on every sojourn time is 0",
                "give some transition of the loop a positive time");
    return status;
}

/* What turns a state's weights into rates. */
static double pace_of(const mdl_renewal *own, uint32_t state, double least_stay) {
    const double stay = own->stays[state];
    if (own->totals[state] == 0)
        return 0;
    return 1 / own->totals[state] /
           (stay == 0        ? INSTANT_STAY * least_stay
            : isfinite(stay) ? stay
                             : least_stay);
}

static mdl_status scale_rows(mdl_pool *pool, const mdl_matrix *weights, const double *factors,
                             mdl_matrix *scaled) {
    mdl_builder builder = mdl_builder_open(pool);
    for (uint32_t state = 0; state < weights->size; state++) {
        for (size_t arc = weights->start[state]; arc < weights->start[state + 1]; arc++)
            if (mdl_builder_add(&builder, weights->column[arc], factors[state] * mdl_rate(weights, arc)))
                return MDL_LIMIT;
        if (mdl_builder_end_row(&builder))
            return MDL_LIMIT;
    }
    const mdl_status status = mdl_builder_finish(&builder, scaled);
    scaled->rate_error += 2 * weights->rate_error + 6 * MDL_ROUNDING;
    return status;
}

static mdl_status build_twin(mdl_renewal *own) {
    const mdl_chain *chain = &own->chain;
    const uint32_t size = chain->rates.size, queries = own->pool->run->model->query_count;
    double least = INFINITY;
    for (uint32_t state = 0; state < size; state++)
        least = own->stays[state] > 0 ? fmin(least, own->stays[state]) : least;
    least = isfinite(least) ? least : 1;
    double *paces = MDL_NEW(own->pool, size, double);
    if (!paces)
        return MDL_LIMIT;
    for (uint32_t state = 0; state < size; state++) {
        paces[state] = pace_of(own, state, least);
        for (uint32_t q = 0; q < queries && chain->counted; q++)
            if (chain->counted[q])
                chain->counted[q][state] *= paces[state];
    }
    own->twin = *chain;
    if (scale_rows(own->pool, &chain->rates, paces, &own->twin.rates))
        return MDL_LIMIT;
    mdl_release(own->pool, paces);
    own->twin.rates.rate_error += own->accuracy;
    return mdl_process_of_chain(own->pool, &own->twin, &own->process);
}

mdl_status mdl_renewal_open(mdl_pool *pool, mdl_renewal *renewal) {
    *renewal = (mdl_renewal){.pool = pool};
    mdl_status status = mdl_explore(pool, &(mdl_exploration){.events = true}, &renewal->chain);
    if (!status)
        status = find_laws(renewal);
    if (!status)
        status = find_stays(renewal);
    if (!status && renewal->has_instant_state)
        status = check_time_passes(renewal);
    return status ? status : build_twin(renewal);
}

mdl_status mdl_renewal_start(mdl_pool *pool, mdl_renewal *renewal, const mdl_query *query,
                             const bool *sources, double tolerance, mdl_probabilities *start) {
    if (!sources || query->source_weight != MDL_WEIGHT_EMBEDDED)
        return mdl_source_weights(pool, &renewal->process, query, sources, NULL, tolerance, start);
    const mdl_chain *chain = &renewal->chain;
    double *factors = MDL_NEW(pool, chain->rates.size, double);
    mdl_matrix *jumps = MDL_NEW(pool, 1, mdl_matrix);
    if (!factors || !jumps)
        return MDL_LIMIT;
    for (uint32_t state = 0; state < chain->rates.size; state++) {
        if (mdl_is_dead(&chain->rates, state))
            continue;
        const bool races =
            !pool->run->model->transitions[chain->events[chain->event_start[state]].transition].law;
        factors[state] = 1 / (races ? mdl_exit_rate(&chain->rates, state) : renewal->totals[state]);
    }
    mdl_process process;
    mdl_status status = scale_rows(pool, &chain->rates, factors, jumps);
    if (!status)
        status = mdl_process_open(pool, jumps, chain->initial, chain->initial_count, &process);
    return status ? status
                  : mdl_source_weights(pool, &process, query, sources, renewal->stays, tolerance, start);
}
