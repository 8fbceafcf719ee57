/* Sampling one cycle of a model of steps. */
#include "simulate/sampler.h"

#include <string.h>

#include "code/generated.h"

static mdl_status draw_all(mdl_sampler *s, uint32_t index, const uint64_t *state) {
    const mdl_dta_step *step = &s->terrain->steps->steps[index];
    for (uint32_t d = 0; d < step->draw_count; d++) {
        const mdl_law *law = step->draws[d].law;
        const mdl_distribution *distribution;
        const mdl_status status = mdl_sampler_law(
            s, law, s->terrain->fixed[(size_t)index * s->terrain->most_draws + d], state, &distribution);
        if (status)
            return status;
        s->draws[d] = mdl_to_integer(&s->frame, law->site, mdl_sample(distribution, s->random));
    }
    return MDL_OK;
}

static void look(mdl_sampler *s, uint32_t index, const uint64_t *state) {
    for (uint32_t i = 0; i < s->watched_count; i++) {
        const uint32_t q = s->watched[i];
        const mdl_query *query = &s->frame.model->queries[q];
        if (query->before_step != index)
            continue;
        s->ended[q] = mdl_term_value(&s->frame, &query->until, state) != 0;
        s->looks[q] = mdl_term_value(&s->frame, &query->expression, state);
    }
}

mdl_status mdl_sampler_cycle(mdl_sampler *sampler) {
    const mdl_dta_model *model = sampler->terrain->steps;
    const size_t words = sampler->frame.words;
    const uint64_t *state = sampler->state;
    /* It lists nothing, but checks the invariants. */
    if (sampler->frame.model->successors)
        sampler->frame.model->successors(&sampler->frame, state, sampler->firings, sampler->next);
    if (sampler->frame.fault.kind)
        return MDL_BAD_MODEL;
    for (uint32_t index = 0; index < model->step_count; index++) {
        /* The two halves of `next` take turns, so that the last step writes the first. */
        uint64_t *after = sampler->next + (model->step_count - 1 - index) % 2 * words;
        mdl_status status = draw_all(sampler, index, state);
        if (!status) {
            look(sampler, index, state);
            model->steps[index].apply(&sampler->frame, state, after);
            status = mdl_sampler_status(sampler);
        }
        if (status) {
            memmove(sampler->state, state, words * sizeof *state);
            sampler->step_name = model->steps[index].name;
            return status;
        }
        state = after;
    }
    sampler->stay = 1;
    return MDL_OK;
}
