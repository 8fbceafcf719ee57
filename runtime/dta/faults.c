/* Saying where a fault arose: the step, the draws, the state, and a shortest path to that state. */
#include <string.h>

#include "core/text.h"
#include "dta/draws.h"

enum { SHOWN_STEPS = 8, PLACE_TEXT = 4096 };

static void append_step(mdl_text *text, const mdl_dta_step *step, const int64_t *drawn) {
    mdl_append(text, "step '%s'", step->name);
    for (uint32_t d = 0; d < step->draw_count && drawn; d++)
        mdl_append(text, "%s %s = %lld", d ? "," : " with", step->draws[d].name, (long long)drawn[d]);
}

static void append_state(mdl_text *text, mdl_pool *pool, const mdl_dta_stage *stage, uint32_t state) {
    const char *words = mdl_state_text(pool, stage->layout, mdl_dta_state(stage, state));
    mdl_append(text, "%s", words ? words : "?");
}

/* The draws with which a state leads to `wanted`, or NULL. */
static const int64_t *draws_between(mdl_dta_chain *chain, mdl_pool *pool, mdl_dta_stage *stage,
                                    uint32_t state, const uint64_t *wanted) {
    uint64_t *next = MDL_NEW(pool, chain->layout.words, uint64_t);
    if (!next)
        return NULL;
    mdl_frame frame = mdl_frame_of(chain->run, &chain->layout);
    frame.draws = stage->draws.values;
    mdl_dta_draws_of(&stage->draws, stage->variants ? stage->variants[state] : 0);
    do {
        stage->step->apply(&frame, mdl_dta_state(stage, state), next);
        if (memcmp(next, wanted, chain->layout.words * sizeof *next) == 0)
            return frame.draws;
    } while (mdl_dta_next_outcome(&stage->draws));
    return NULL;
}

static void append_path(mdl_text *text, mdl_dta_chain *chain, mdl_pool *pool, uint32_t s, uint32_t state) {
    uint32_t stages[SHOWN_STEPS + 1], states[SHOWN_STEPS + 1], length = 0;
    for (;; length++) {
        if (length <= SHOWN_STEPS) {
            stages[length] = s;
            states[length] = state;
        }
        if (chain->stages[s].parents[state] == MDL_NONE)
            break;
        state = chain->stages[s].parents[state];
        s = (s + chain->stage_count - 1) % chain->stage_count;
    }
    if (length == 0) {
        mdl_append(text, "\nthis is the initial state");
        return;
    }
    mdl_append(text, "\na shortest path to it has %u step%s, from ", length, length == 1 ? "" : "s");
    append_state(text, pool, &chain->stages[s], state);
    mdl_append(text, "%s", length > SHOWN_STEPS ? "\n  ..." : "");
    for (uint32_t k = length < SHOWN_STEPS ? length : SHOWN_STEPS; k > 0; k--) {
        mdl_dta_stage *from = &chain->stages[stages[k]], *to = &chain->stages[stages[k - 1]];
        mdl_append(text, "\n  ");
        append_step(text, from->step,
                    draws_between(chain, pool, from, states[k], mdl_dta_state(to, states[k - 1])));
        mdl_append(text, " gives ");
        append_state(text, pool, to, states[k - 1]);
    }
}

static void describe(mdl_text *text, mdl_dta_chain *chain, uint32_t s, uint32_t state, const int64_t *drawn) {
    mdl_pool scratch = mdl_pool_open(chain->run);
    mdl_append(text, "%s ", drawn ? "in" : "before");
    append_step(text, chain->stages[s].step, drawn);
    mdl_append(text, ", in the state ");
    append_state(text, &scratch, &chain->stages[s], state);
    append_path(text, chain, &scratch, s, state);
    mdl_pool_close(&scratch);
}

mdl_status mdl_dta_fail(mdl_dta_chain *chain, uint32_t stage, uint32_t state, const int64_t *drawn) {
    char buffer[PLACE_TEXT];
    mdl_text text = mdl_text_in(buffer, sizeof buffer);
    describe(&text, chain, stage, state, drawn);
    return mdl_fail_fault(chain->run, &chain->frame, NULL, buffer);
}

void mdl_dta_say_where(mdl_dta_chain *chain, uint32_t stage, uint32_t state) {
    char buffer[PLACE_TEXT];
    mdl_text text = mdl_text_in(buffer, sizeof buffer);
    describe(&text, chain, stage, state, NULL);
    mdl_say(chain->run, MDL_NOTE, 0, "this happened %s", buffer);
}
