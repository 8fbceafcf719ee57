/* Placing open variables. The compiler has placed the others, below model->fixed_bits. No field straddles two
 * words, and a word's spare bits go to the open variables in it, which puts off the next widening. */
#include "explore/states.h"

#include <string.h>

static uint32_t bits_for(uint64_t span) {
    return span ? 64 - (uint32_t)__builtin_clzll(span) : 1;
}

static uint32_t full_width(const mdl_variable *variable) {
    return bits_for((uint64_t)variable->high - (uint64_t)variable->low);
}

/* A narrow field counts up from here, or lies evenly around it once a value has gone below. */
static int64_t origin_of(const mdl_variable *variable) {
    return variable->low > 0 || variable->high < 0 ? variable->low : 0;
}

static uint32_t needed_width(const mdl_variable *variable, int64_t low, int64_t high) {
    const int64_t origin = origin_of(variable);
    const uint64_t above = high > origin ? (uint64_t)high - (uint64_t)origin : 0;
    return low < origin ? 1 + bits_for(above | ((uint64_t)origin - (uint64_t)low - 1)) : bits_for(above);
}

static void set_range(mdl_field *field, const mdl_variable *variable, uint32_t width, int64_t low) {
    field->mask = UINT64_MAX >> (64 - width);
    if (width == full_width(variable))
        field->base = variable->low;
    else
        field->base = origin_of(variable) - (low < origin_of(variable) ? INT64_C(1) << (width - 1) : 0);
}

/* `used` counts the bits taken in each word. */
static void place_fields(const mdl_model *model, uint32_t *widths, uint32_t *used, mdl_layout *layout) {
    const uint32_t first_word = model->fixed_bits / 64;
    used[first_word] = model->fixed_bits % 64;
    for (uint32_t v = 0, word = first_word; v < layout->count; v++) {
        if (!model->variables[v].open)
            continue;
        if (used[word] + widths[v] > 64)
            word++;
        used[word] += widths[v];
        layout->fields[v].word = word;
        layout->words = word + 1;
    }
    for (bool grew = true; grew;) {
        grew = false;
        for (uint32_t v = 0; v < layout->count; v++) {
            const mdl_variable *variable = &model->variables[v];
            if (variable->open && widths[v] < full_width(variable) && used[layout->fields[v].word] < 64) {
                widths[v]++;
                used[layout->fields[v].word]++;
                grew = true;
            }
        }
    }
    for (uint32_t v = layout->count; v-- > 0;)
        if (model->variables[v].open)
            layout->fields[v].shift = used[layout->fields[v].word] -= widths[v];
}

mdl_status mdl_layout_fit(mdl_pool *pool, const int64_t *lows, const int64_t *highs, uint32_t slack,
                          mdl_layout *layout) {
    const mdl_model *model = pool->run->model;
    const uint32_t count = model->variable_count;
    *layout = (mdl_layout){MDL_NEW(pool, count, mdl_field), count,
                           model->fixed_bits ? (model->fixed_bits + 63) / 64 : 1};
    uint32_t *widths = MDL_NEW(pool, 2 * (size_t)count + layout->words + 2, uint32_t);
    if (!layout->fields || !widths)
        return MDL_LIMIT;
    for (uint32_t v = 0; v < count; v++) {
        const mdl_variable *variable = &model->variables[v];
        const uint32_t width = slack + (lows ? needed_width(variable, lows[v], highs[v]) : 1);
        widths[v] = width < full_width(variable) ? width : full_width(variable);
        layout->fields[v] = variable->field;
    }
    place_fields(model, widths, widths + count, layout);
    for (uint32_t v = 0; v < count; v++)
        if (model->variables[v].open)
            set_range(&layout->fields[v], &model->variables[v], widths[v], lows ? lows[v] : INT64_MAX);
    mdl_release(pool, widths);
    return MDL_OK;
}

mdl_status mdl_layout_open(mdl_pool *pool, bool wide, mdl_layout *layout) {
    return mdl_layout_fit(pool, NULL, NULL, wide ? 64 : 1, layout);
}

mdl_frame mdl_frame_of(const mdl_run *run, const mdl_layout *layout) {
    return (mdl_frame){.model = run->model,
                       .parameters = run->parameters,
                       .fields = layout ? layout->fields : NULL,
                       .words = layout ? layout->words : 0,
                       .fault = {.transition = MDL_NONE, .variable = MDL_NONE}};
}

void mdl_unpack(const mdl_layout *layout, const uint64_t *state, int64_t *values) {
    for (uint32_t v = 0; v < layout->count; v++)
        values[v] = mdl_field_get(&layout->fields[v], state);
}

bool mdl_pack(const mdl_layout *layout, const int64_t *values, uint64_t *state) {
    memset(state, 0, layout->words * sizeof *state);
    for (uint32_t v = 0; v < layout->count; v++) {
        if (!mdl_field_holds(&layout->fields[v], values[v]))
            return false;
        mdl_field_put(&layout->fields[v], state, values[v]);
    }
    return true;
}

void mdl_repack(const mdl_layout *from, const uint64_t *state, const mdl_layout *to, uint64_t *copy) {
    memset(copy, 0, to->words * sizeof *copy);
    for (uint32_t v = 0; v < from->count; v++)
        mdl_field_put(&to->fields[v], copy, mdl_field_get(&from->fields[v], state));
}

void mdl_cover_states(const mdl_layout *layout, const uint64_t *states, size_t count, int64_t *lows,
                      int64_t *highs) {
    enum { BLOCK = 512 };
    for (size_t first = 0; first < count; first += BLOCK) {
        const size_t end = count - first < BLOCK ? count : first + BLOCK;
        for (uint32_t v = 0; v < layout->count; v++) {
            const mdl_field field = layout->fields[v];
            int64_t low = lows[v], high = highs[v];
            for (size_t i = first; i < end; i++) {
                const int64_t value = mdl_field_get(&field, states + i * layout->words);
                low = value < low ? value : low;
                high = value > high ? value : high;
            }
            lows[v] = low;
            highs[v] = high;
        }
    }
}

mdl_status mdl_initial_state(mdl_run *run, const mdl_layout *layout, uint64_t *state) {
    const mdl_model *model = run->model;
    if (model->starts.site)
        return mdl_fail(
            run, MDL_BAD_USAGE, model->starts.site,
            "simulation does not support several initial states\nSolve the model without --method simulate.");
    memset(state, 0, layout->words * sizeof *state);
    for (uint32_t v = 0; v < layout->count; v++)
        mdl_field_put(&layout->fields[v], state, origin_of(&model->variables[v]));
    mdl_frame frame = mdl_frame_of(run, layout);
    if (model->initial)
        model->initial(&frame, state);
    return frame.fault.kind ? mdl_fail_fault(run, &frame, NULL, "while setting up the initial state")
                            : MDL_OK;
}
