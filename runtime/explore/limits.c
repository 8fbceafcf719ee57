/* A variable is still growing if it went further after the first quarter of the states than within it. */
#include "explore/limits.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { DEFAULT_STATES = 100000000, DEFAULT_VANISHING = 5000000, LEAST_VANISHING = 1000000, NAMES_SHOWN = 16 };

uint64_t mdl_state_limit(const mdl_model *model) {
    return model->max_states ? model->max_states : DEFAULT_STATES;
}

uint64_t mdl_vanishing_limit(const mdl_model *model) {
    if (!model->max_states)
        return DEFAULT_VANISHING;
    return model->max_states > LEAST_VANISHING ? model->max_states : LEAST_VANISHING;
}

void mdl_append_growth(mdl_text *text, const mdl_run *run, const mdl_layout *layout, const uint64_t *states,
                       size_t count) {
    /* Not from a pool: the run may have reached its limit on memory. */
    const size_t variables = layout->count, early = (count + 3) / 4;
    int64_t *early_lows = calloc(4 * variables + 1, sizeof *early_lows);
    if (!early_lows || !count) {
        free(early_lows);
        return;
    }
    int64_t *early_highs = early_lows + variables, *lows = early_highs + variables, *highs = lows + variables;
    for (size_t v = 0; v < variables; v++)
        early_lows[v] = early_highs[v] = lows[v] = highs[v] = mdl_field_get(&layout->fields[v], states);
    mdl_cover_states(layout, states, early, early_lows, early_highs);
    mdl_cover_states(layout, states + early * layout->words, count - early, lows, highs);
    uint32_t growing = 0;
    for (size_t v = 0; v < variables; v++) {
        const bool up = highs[v] > early_highs[v];
        if ((up || lows[v] < early_lows[v]) && growing++ < NAMES_SHOWN)
            mdl_append(text, "%s%s (%s to %" PRId64 ")",
                       growing > 1 ? ", " : "still growing: ", run->model->variables[v].name,
                       up ? "up" : "down", up ? highs[v] : lows[v]);
    }
    if (growing > NAMES_SHOWN)
        mdl_append(text, " and %u more", growing - NAMES_SHOWN);
    if (!growing)
        mdl_append(text, "no variable was still growing, so the model is probably finite, but large");
    free(early_lows);
}

mdl_status mdl_check_states(mdl_run *run, const mdl_layout *layout, const uint64_t *states, size_t count) {
    const mdl_model *model = run->model;
    if (count <= mdl_state_limit(model))
        return MDL_OK;
    char buffer[2048];
    mdl_text growth = mdl_text_in(buffer, sizeof buffer);
    mdl_append_growth(&growth, run, layout, states, count);
    return mdl_fail(run, MDL_LIMIT, model->max_states ? model->generation_site : 0,
                    "the %slimit of %" PRIu64 " states was reached\n%s\n"
                    "bound what grows%s; set a higher \\generation{\\maxstates{N}}; or try --method simulate",
                    model->max_states ? "" : "default ", mdl_state_limit(model), buffer,
                    strcmp(model->kind, "ctmc") == 0 ? ", or declare it \\type{unbounded}" : "");
}

void mdl_note_growth(mdl_run *run, const mdl_layout *layout, const uint64_t *states, size_t count) {
    mdl_report_memory(run);
    if (!count || !states)
        return;
    char buffer[2048];
    mdl_text growth = mdl_text_in(buffer, sizeof buffer);
    mdl_append_growth(&growth, run, layout, states, count);
    mdl_say(run, MDL_NOTE, 0, "exploration stopped at %s states\n%s", mdl_count_text(count).text, buffer);
}
