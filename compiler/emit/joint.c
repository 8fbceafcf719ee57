/* A transition with \oneof groups fires once for each way to take one enabled option from every group.
 *
 * The code lists each group's enabled options, then counts through the combinations like an odometer. So it
 * grows as the sum of the groups. As in a plain transition, no rate is computed unless every group has an
 * option.
 */
#include "compiler/emit/parts.h"

enum { MOST_EXTRA_FIRINGS = 1 << 18 };

uint32_t extra_firings(const model *m) {
    uint64_t extra = 0;
    for (uint32_t i = 0; i < m->transitions.count && extra < MOST_EXTRA_FIRINGS; i++) {
        uint64_t ways = 1;
        for (uint32_t g = 0; g < m->transitions.items[i].choices.count && ways <= MOST_EXTRA_FIRINGS; g++)
            ways *= m->transitions.items[i].choices.items[g].count;
        extra += ways - 1;
    }
    return extra < MOST_EXTRA_FIRINGS ? (uint32_t)extra : MOST_EXTRA_FIRINGS;
}

static void emit_enabled(emitter *out, const option_list *options, uint32_t g, uint32_t first) {
    for (uint32_t k = 0; k < options->count; k++) {
        emit_line(out, "option[%u + found[%u]] = %u;", first, g, k);
        emit_line(out, "found[%u] += %s;", g, c_expr(out, options->items[k].condition));
    }
    emit_line(out, "if (found[%u] == 0)", g);
    emit_line(out, "    break;");
}

static void emit_switch(emitter *out, const option_list *options, const char *chosen, bool of_rates) {
    emit_line(out, "switch (%s) {", options->count > 1 ? chosen : "0");
    for (uint32_t k = 0; k < options->count; k++) {
        const transition *o = &options->items[k];
        emit_line(out, "case %u: {", k);
        if (of_rates) {
            emit_line(out, "const double factor = %s;", c_expr(out, o->rate));
            emit_line(out, "rate = mdl_fires(frame, %u, factor) ? rate * factor : 0;", o->rate_site);
        } else {
            emit_statements(out, o->action);
        }
        emit_line(out, "break;");
        emit_line(out, "}");
    }
    emit_line(out, "}");
}

static void emit_switches(emitter *out, const transition *t, bool of_rates) {
    for (uint32_t g = 0, first = 0; g < t->choices.count; first += t->choices.items[g++].count)
        emit_switch(out, &t->choices.items[g], arena_format(out->unit, "option[%u + at[%u]]", first, g),
                    of_rates);
}

void emit_joint(emitter *out, const transition *t, uint32_t index, const char *words) {
    const uint32_t groups = t->choices.count;
    uint32_t options = 0;
    for (uint32_t g = 0; g < groups; g++)
        options += t->choices.items[g].count;
    emit_line(out, "do {");
    emit_line(out, "uint32_t option[%u], found[%u] = {0}, at[%u] = {0};", options, groups, groups);
    for (uint32_t g = 0, first = 0; g < groups; first += t->choices.items[g++].count)
        emit_enabled(out, &t->choices.items[g], g, first);
    emit_line(out, "do {");
    emit_line(out, "double rate = %s;", c_expr(out, t->rate));
    emit_switches(out, t, true);
    emit_line(out, "if (mdl_fires(frame, %u, rate) && mdl_has_room(frame, %u, count, %d)) {", t->rate_site,
              t->site, MOST_EXTRA_FIRINGS);
    emit_firing_start(out, words);
    emit_statements(out, t->action);
    emit_switches(out, t, false);
    emit_firing_end(out, index);
    emit_line(out, "}");
    emit_line(out, "} while (mdl_advance(at, found, %u) && mdl_tick(frame, %u));", groups, t->site);
    emit_line(out, "} while (0);");
}
