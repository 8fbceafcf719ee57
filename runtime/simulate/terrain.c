/* Setting up samplers, and reporting their failures. */
#include "simulate/sampler.h"

#include <string.h>

static mdl_status fix_law(mdl_pool *pool, mdl_terrain *terrain, const mdl_law *law, size_t slot) {
    if (!law || law->reads_state)
        return MDL_OK;
    return mdl_distribution_open(pool, law, terrain->steps ? MDL_USE_DRAW : MDL_USE_DELAY, NULL, NULL,
                                 &terrain->fixed[slot]);
}

static mdl_status survey_steps(mdl_pool *pool, mdl_terrain *terrain) {
    const mdl_dta_model *model = terrain->steps;
    for (uint32_t s = 0; s < model->step_count; s++) {
        if (model->steps[s].draw_count > terrain->most_draws)
            terrain->most_draws = model->steps[s].draw_count;
        terrain->event_cost += 4 + 10.0 * model->steps[s].draw_count;
    }
    terrain->fixed = MDL_NEW(pool, (size_t)model->step_count * terrain->most_draws, const mdl_distribution *);
    mdl_status status = terrain->fixed ? MDL_OK : MDL_LIMIT;
    for (size_t s = 0; s < model->step_count; s++)
        for (uint32_t d = 0; d < model->steps[s].draw_count && !status; d++)
            status = fix_law(pool, terrain, model->steps[s].draws[d].law, s * terrain->most_draws + d);
    return status;
}

static mdl_status survey_transitions(mdl_pool *pool, mdl_terrain *terrain) {
    const mdl_model *model = pool->run->model;
    terrain->event_cost += model->transition_count;
    terrain->fixed = MDL_NEW(pool, model->transition_count, const mdl_distribution *);
    mdl_status status = terrain->fixed ? MDL_OK : MDL_LIMIT;
    for (uint32_t t = 0; t < model->transition_count && !status; t++) {
        terrain->has_delays |= model->transitions[t].timing == MDL_DELAY;
        terrain->has_sojourns |= model->transitions[t].timing == MDL_SOJOURN;
        status = fix_law(pool, terrain, model->transitions[t].law, t);
    }
    return status;
}

mdl_status mdl_terrain_open(mdl_pool *pool, mdl_terrain *terrain) {
    const mdl_model *model = pool->run->model;
    *terrain =
        (mdl_terrain){.run = pool->run,
                      .steps = strcmp(model->kind, "dtmc") == 0 && !model->discrete ? model->details : NULL,
                      .event_cost = 12};
    terrain->discrete = terrain->steps || model->discrete;
    if (mdl_layout_open(pool, true, &terrain->layout) || mdl_counter_open(pool, &terrain->counter))
        return MDL_LIMIT;
    terrain->initial = MDL_NEW(pool, terrain->layout.words, uint64_t);
    const mdl_status status =
        terrain->initial ? mdl_initial_state(pool->run, &terrain->layout, terrain->initial) : MDL_LIMIT;
    if (status)
        return status;
    return terrain->steps ? survey_steps(pool, terrain) : survey_transitions(pool, terrain);
}

mdl_status mdl_sampler_open(mdl_pool *pool, const mdl_terrain *terrain, mdl_sampler *sampler) {
    const mdl_model *model = pool->run->model;
    const size_t words = terrain->layout.words, room = mdl_firing_room(model) + 1;
    mdl_sampler *s = sampler;
    *s = (mdl_sampler){.terrain = terrain,
                       .frame = mdl_frame_of(pool->run, &terrain->layout),
                       .state = MDL_NEW(pool, words, uint64_t),
                       .counts = MDL_NEW(pool, terrain->counter.count, double),
                       .usage = MDL_NEW(pool, room, mdl_usage),
                       .looks = MDL_NEW(pool, model->query_count, double),
                       .ended = MDL_NEW(pool, model->query_count, bool),
                       .firings = MDL_NEW(pool, room, mdl_firing),
                       .next = MDL_NEW(pool, room * words, uint64_t),
                       .before = MDL_NEW(pool, words, uint64_t),
                       .clocks = MDL_NEW(pool, room, mdl_clock),
                       .draws = MDL_NEW(pool, terrain->most_draws, int64_t)};
    s->frame.draws = s->draws;
    if (!s->state || !s->counts || !s->usage || !s->looks || !s->ended || !s->firings || !s->next ||
        !s->before || !s->clocks || !s->draws || mdl_mover_open(pool, &terrain->layout, &s->mover))
        return MDL_LIMIT;
    return mdl_catalogue_open(pool, terrain->steps ? MDL_USE_DRAW : MDL_USE_DELAY, true, &s->catalogue);
}

static mdl_status fail_mixed(mdl_pool *pool, const mdl_sampler *sampler) {
    const mdl_transition *sojourn = NULL, *other = NULL;
    for (uint32_t k = 0; k < sampler->firing_count; k++) {
        const mdl_transition *transition = &sampler->frame.model->transitions[sampler->firings[k].transition];
        *(transition->timing == MDL_SOJOURN ? &sojourn : &other) = transition;
    }
    const char *state = mdl_state_text(pool, &sampler->terrain->layout, sampler->state);
    if (!state || !sojourn || !other)
        return MDL_LIMIT;
    return mdl_fail(
        pool->run, MDL_BAD_MODEL, other->site,
        "'%s', which is chosen by weight and has a sojourn time, is enabled together with '%s', which "
        "races\nin the state %s",
        sojourn->name, other->name, state);
}

mdl_status mdl_sampler_fail(mdl_sampler *sampler) {
    mdl_run *run = sampler->terrain->run;
    mdl_pool pool = mdl_pool_open(run);
    const char *context = sampler->step_name
                              ? mdl_format(&pool, "met while simulating step '%s'", sampler->step_name)
                              : "met while simulating";
    const mdl_distribution *unused;
    mdl_status status = MDL_LIMIT;
    if (sampler->frame.fault.kind)
        status = mdl_fail_fault(run, &sampler->frame, sampler->state, context);
    else if (sampler->mover_failed)
        status = mdl_mover_fail(sampler->mover, context);
    else if (sampler->mixed)
        status = fail_mixed(&pool, sampler);
    else if (sampler->bad_law)
        status = mdl_distribution_open(&pool, sampler->bad_law,
                                       sampler->terrain->steps ? MDL_USE_DRAW : MDL_USE_DELAY,
                                       &sampler->frame, sampler->state, &unused);
    mdl_pool_close(&pool);
    mdl_report_memory(run);
    return status ? status : MDL_LIMIT;
}
