/* Sampling one cycle of a model of steps. */
#include "simulate/walker.h"

#include <string.h>

#include "code/generated.h"

static mdl_status draw_all(mdl_walker *w, uint32_t index, const uint64_t *state) {
    const mdl_dta_step *step = &w->terrain->steps->steps[index];
    for (uint32_t d = 0; d < step->draw_count; d++) {
        const mdl_law *law = step->draws[d].law;
        const mdl_distribution *distribution;
        const mdl_status status = mdl_walker_law(
            w, law, w->terrain->fixed[(size_t)index * w->terrain->most_draws + d], state, &distribution);
        if (status)
            return status;
        w->draws[d] = mdl_to_integer(&w->frame, law->site, mdl_sample(distribution, w->random));
    }
    return MDL_OK;
}

static void look(mdl_walker *w, uint32_t index, const uint64_t *state) {
    for (uint32_t i = 0; i < w->watched_count; i++) {
        const uint32_t q = w->watched[i];
        const mdl_query *query = &w->frame.model->queries[q];
        if (query->before_step != index)
            continue;
        w->ended[q] = mdl_term_value(&w->frame, &query->until, state) != 0;
        w->looks[q] = mdl_term_value(&w->frame, &query->expression, state);
    }
}

mdl_status mdl_walker_cycle(mdl_walker *walker) {
    const mdl_dta_model *model = walker->terrain->steps;
    const size_t words = walker->frame.words;
    const uint64_t *state = walker->state;
    for (uint32_t index = 0; index < model->step_count; index++) {
        /* The two halves of `next` take turns, so that the last step writes the first. */
        uint64_t *after = walker->next + (model->step_count - 1 - index) % 2 * words;
        mdl_status status = draw_all(walker, index, state);
        if (!status) {
            look(walker, index, state);
            model->steps[index].apply(&walker->frame, state, after);
            status = mdl_walker_status(walker);
        }
        if (status) {
            memmove(walker->state, state, words * sizeof *state);
            walker->step_name = model->steps[index].name;
            return status;
        }
        state = after;
    }
    walker->stay = 1;
    return MDL_OK;
}
