/* --explain: a breadth-first search that ends at the nearest state where the condition holds. It shares
 * nothing with the engine's own exploration, so it works in infinite models and under simulation too. */
#include "explore/explore.h"

#include <string.h>

#include "explore/paths.h"

enum { INFINITE_SEARCH = 1000000, FINITE_SEARCH = 20000000, TEXT = 16384 };

typedef struct quest {
    mdl_layout wide;
    mdl_frame frame;
    uint64_t *state;
    uint32_t seen, most, found;
} quest;

/* States arrive here in the order of their numbers. */
static bool keep_looking(void *context, const int64_t *values) {
    quest *q = context;
    if (q->found != MDL_NONE)
        return false;
    mdl_pack(&q->wide, values, q->state);
    if (mdl_term_value(&q->frame, &q->frame.model->explain, q->state) != 0 || q->frame.fault.kind)
        q->found = q->seen;
    return ++q->seen <= q->most && q->found == MDL_NONE;
}

static mdl_status append_enabled(mdl_text *text, mdl_pool *pool, quest *q) {
    static const char *const amounts[] = {"rate", "weight", "weight", NULL};
    const mdl_model *model = pool->run->model;
    mdl_firing *firings = MDL_NEW(pool, mdl_firing_room(model), mdl_firing);
    uint64_t *next = MDL_NEW(pool, mdl_firing_room(model) * q->wide.words, uint64_t);
    if (!firings || !next)
        return MDL_LIMIT;
    const uint32_t count = model->successors(&q->frame, q->state, firings, next);
    if (q->frame.fault.kind) {
        mdl_append(text, "\nthe model has an error in that state");
        return MDL_OK;
    }
    mdl_append(text, count ? "\nenabled there:" : "\nnothing is enabled there: it is a dead state");
    for (uint32_t k = 0; k < count; k++) {
        const mdl_transition *transition = &model->transitions[firings[k].transition];
        mdl_append(text, "\n  %s", transition->name);
        if (amounts[transition->timing])
            mdl_append(text, " (%s %.10g)", amounts[transition->timing], firings[k].rate);
        mdl_append(text, ":");
        mdl_append_changes(text, model, &q->wide, q->state, next + (size_t)k * q->wide.words);
    }
    return MDL_OK;
}

static mdl_status tell_found(mdl_pool *pool, quest *q, const mdl_chain *chain) {
    mdl_run *run = pool->run;
    const char *path = mdl_path_text(pool, chain, q->found);
    if (q->frame.fault.kind)
        return mdl_fail_fault(run, &q->frame, q->state, path);
    char buffer[TEXT];
    mdl_text text = mdl_text_in(buffer, sizeof buffer);
    mdl_append_state(&text, run->model, &q->wide, q->state);
    mdl_append(&text, "\n%s", path ? path : "");
    if (strcmp(run->model->kind, "gsmp") == 0)
        mdl_append(&text, "\nthe search ignores clocks, so the delays may rule this path out");
    if (!path || append_enabled(&text, pool, q))
        return MDL_LIMIT;
    mdl_say(run, MDL_NOTE, 0, "'%s' holds in the state %s", run->model->explain_text, buffer);
    return MDL_OK;
}

static mdl_status search(mdl_pool *pool) {
    mdl_run *run = pool->run;
    const mdl_model *model = run->model;
    quest q = {.most = FINITE_SEARCH, .found = MDL_NONE};
    for (uint32_t v = 0; v < model->variable_count; v++)
        if (model->variables[v].unbounded)
            q.most = INFINITE_SEARCH;
    if (mdl_layout_open(pool, true, &q.wide))
        return MDL_LIMIT;
    q.frame = mdl_frame_of(run, &q.wide);
    q.state = MDL_NEW(pool, q.wide.words, uint64_t);
    const mdl_exploration how = {.expand = keep_looking, .context = &q};
    mdl_chain chain;
    const mdl_status status = q.state ? mdl_explore(pool, &how, &chain) : MDL_LIMIT;
    if (status)
        return status;
    if (q.found != MDL_NONE)
        return tell_found(pool, &q, &chain);
    mdl_say(run, MDL_NOTE, 0,
            q.seen > q.most
                ? "'%s' holds in none of the %s states nearest to the start; the search ended there"
                : "'%s' holds in none of the %s reachable tangible states",
            model->explain_text, mdl_count_text(q.seen).text);
    return MDL_OK;
}

mdl_status mdl_explain(mdl_run *run) {
    if (!run->model->successors || !run->model->transition_count)
        return mdl_fail(run, MDL_BAD_USAGE, 0, "--explain follows transitions, and this %s model has none",
                        run->model->kind);
    mdl_pool pool = mdl_pool_open(run);
    const mdl_status status = search(&pool);
    mdl_pool_close(&pool);
    return status;
}
