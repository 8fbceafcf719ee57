/* States and faults in words. */
#include "explore/states.h"

#include <inttypes.h>
#include <string.h>

#include "core/fault.h"

/* With more variables than this, those that are 0 are left out, as a Petri net's empty places are. */
enum { FEW_VARIABLES = 24, STATE_TEXT = 2048 };

static bool same_array(const mdl_model *model, uint32_t a, uint32_t b) {
    if (a >= model->variable_count || b >= model->variable_count)
        return false;
    const char *name = model->variables[a].name, *bracket = strrchr(name, '[');
    return bracket && strncmp(name, model->variables[b].name, (size_t)(bracket + 1 - name)) == 0;
}

static void append_sparsely(mdl_text *text, const mdl_model *model, const mdl_layout *layout,
                            const uint64_t *state) {
    uint32_t shown = 0;
    for (uint32_t v = 0; v < layout->count; v++) {
        const int64_t value = mdl_field_get(&layout->fields[v], state);
        if (value)
            mdl_append(text, "%s%s = %" PRId64, shown++ ? ", " : "", model->variables[v].name, value);
    }
    if (shown < layout->count)
        mdl_append(text, shown ? ", all others 0" : "all variables 0");
}

void mdl_append_state(mdl_text *text, const mdl_model *model, const mdl_layout *layout,
                      const uint64_t *state) {
    if (layout->count > FEW_VARIABLES) {
        append_sparsely(text, model, layout, state);
        return;
    }
    for (uint32_t v = 0; v < layout->count; v++) {
        const char *name = model->variables[v].name, *bracket = strrchr(name, '[');
        mdl_append(text, "%s", v ? ", " : "");
        if (!bracket)
            mdl_append(text, "%s = ", name);
        else if (!same_array(model, v, v - 1))
            mdl_append(text, "%.*s = [", (int)(bracket - name), name);
        mdl_append(text, "%" PRId64 "%s", mdl_field_get(&layout->fields[v], state),
                   bracket && !same_array(model, v, v + 1) ? "]" : "");
    }
}

char *mdl_state_text(mdl_pool *pool, const mdl_layout *layout, const uint64_t *state) {
    char buffer[STATE_TEXT];
    mdl_text text = mdl_text_in(buffer, sizeof buffer);
    mdl_append_state(&text, pool->run->model, layout, state);
    return mdl_format(pool, "%s", buffer);
}

mdl_status mdl_fail_fault(mdl_run *run, const mdl_frame *frame, const uint64_t *state, const char *context) {
    const mdl_model *model = frame->model;
    const mdl_fault *fault = &frame->fault;
    const mdl_transition *transition =
        fault->transition < model->transition_count && fault->kind != MDL_FAULT_INVARIANT
            ? &model->transitions[fault->transition]
            : NULL;
    char what[MDL_FAULT_TEXT], buffer[STATE_TEXT];
    mdl_fault_text(fault, fault->variable < model->variable_count ? &model->variables[fault->variable] : NULL,
                   what, sizeof what);
    mdl_text text = mdl_text_in(buffer, sizeof buffer);
    if (transition)
        mdl_append(&text, "in transition '%s': ", transition->name);
    mdl_append(&text, "%s", what);
    if (state) {
        const mdl_layout layout = {(mdl_field *)frame->fields, model->variable_count, frame->words};
        mdl_append(&text, "\nin the state ");
        mdl_append_state(&text, model, &layout, state);
    }
    const bool more = context && *context;
    return mdl_fail(run, MDL_BAD_MODEL, fault->site || !transition ? fault->site : transition->site, "%s%s%s",
                    buffer, more ? "\n" : "", more ? context : "");
}
