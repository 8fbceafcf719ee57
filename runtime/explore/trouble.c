/* Reporting what went wrong among vanishing states. */
#include "explore/vanishing.h"

#include <inttypes.h>

#include "explore/limits.h"

enum { TEXT = 8192, NAMES_SHOWN = 12 };

static mdl_layout layout_of(const mdl_graph *graph) {
    return (mdl_layout){(mdl_field *)graph->frame.fields, graph->frame.model->variable_count,
                        graph->frame.words};
}

/* Names the transitions of the open nodes from `first` on, and returns the site of one. */
static mdl_site append_transitions(mdl_text *text, mdl_graph *graph, size_t first) {
    const mdl_model *model = graph->frame.model;
    uint32_t *used = graph->targets, shown = 0;
    for (uint32_t t = 0; t < model->transition_count; t++)
        used[t] = 0;
    for (size_t i = first; i < graph->open.count; i++) {
        const mdl_node *node = &graph->nodes[graph->open.items[i]];
        for (size_t e = node->first; e < node->first + node->count; e++)
            used[graph->edges[e].transition] = 1;
    }
    mdl_site site = 0;
    for (uint32_t t = 0; t < model->transition_count; t++) {
        if (used[t] && !shown)
            site = model->transitions[t].site;
        if (used[t] && shown++ < NAMES_SHOWN)
            mdl_append(text, "%s'%s'", shown > 1 ? ", " : "", model->transitions[t].name);
    }
    if (shown > NAMES_SHOWN)
        mdl_append(text, " and %u more", shown - NAMES_SHOWN);
    return site;
}

/* The immediate firings that the search had followed. */
static void append_context(mdl_text *text, const mdl_graph *graph, const char *context) {
    mdl_append(text, "%s", context ? context : "");
    for (size_t i = 0; i < graph->path.count && i < NAMES_SHOWN; i++) {
        const uint64_t item = graph->path.items[i];
        const mdl_edge *edge = &graph->edges[graph->nodes[item >> 32].first + (uint32_t)item];
        mdl_append(text, "%s'%s'",
                   i              ? ", "
                   : text->length ? "\nand at once "
                                  : "after the immediate ",
                   graph->frame.model->transitions[edge->transition].name);
    }
    if (graph->path.count > NAMES_SHOWN)
        mdl_append(text, " and %zu more", graph->path.count - NAMES_SHOWN);
}

static mdl_status fail_trap(mdl_graph *graph, const char *context) {
    size_t first = 0;
    while (graph->open.items[first] != graph->culprit)
        first++;
    char buffer[TEXT];
    mdl_text text = mdl_text_in(buffer, sizeof buffer);
    mdl_append(&text, "a timeless trap: immediate transitions fire for ever and no time passes: ");
    const mdl_site site = append_transitions(&text, graph, first);
    const mdl_layout layout = layout_of(graph);
    const size_t size = graph->open.count - first;
    mdl_append(&text, "\nnothing leads out of %zu vanishing state%s ", size, size > 1 ? "s, such as" : ":");
    mdl_append_state(&text, graph->frame.model, &layout, mdl_graph_state(graph, graph->culprit));
    mdl_append(&text, "\ngive the loop a way out, or make one of its transitions timed\n");
    append_context(&text, graph, context);
    return mdl_fail(graph->pool->run, MDL_BAD_MODEL, site, "%s", buffer);
}

static mdl_status fail_endless(mdl_graph *graph, const char *context) {
    const mdl_model *model = graph->frame.model;
    char buffer[TEXT];
    mdl_text text = mdl_text_in(buffer, sizeof buffer);
    mdl_append(&text,
               "the limit of %" PRIu64 " vanishing states at one instant was reached, by the immediate ",
               mdl_vanishing_limit(model));
    const mdl_site site = append_transitions(&text, graph, 0);
    const mdl_layout layout = layout_of(graph);
    mdl_append(&text, "\n");
    mdl_append_growth(&text, graph->pool->run, &layout, graph->states.keys, graph->states.count);
    mdl_append(&text, "\nif there really are so many, raise \\maxstates\n%s", context ? context : "");
    return mdl_fail(graph->pool->run, MDL_LIMIT, site, "%s", buffer);
}

mdl_status mdl_graph_fail(mdl_graph *graph, const char *context) {
    mdl_run *run = graph->pool->run;
    char buffer[TEXT];
    mdl_text text = mdl_text_in(buffer, sizeof buffer);
    const mdl_layout layout = layout_of(graph);
    switch (graph->trouble) {
    case MDL_TROUBLE_NONE: break;
    case MDL_TROUBLE_TRAP: return fail_trap(graph, context);
    case MDL_TROUBLE_ENDLESS: return fail_endless(graph, context);
    case MDL_TROUBLE_FAULT:
        append_context(&text, graph, context);
        return mdl_fail_fault(run, &graph->frame, mdl_graph_state(graph, graph->culprit), buffer);
    case MDL_TROUBLE_UNDERFLOW:
        mdl_append_state(&text, run->model, &layout, mdl_graph_state(graph, graph->culprit));
        return mdl_fail(
            run, MDL_LIMIT, 0,
            "the chance of leaving a loop of immediate transitions is below the limit of the arithmetic\n"
            "the loop holds the state %s\n%s",
            buffer, context ? context : "");
    }
    mdl_report_memory(run);
    return MDL_LIMIT;
}
