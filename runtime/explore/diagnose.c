/* Warnings about a model that is valid but probably not what its author meant. */
#include "explore/explore.h"

#include "core/query.h"
#include "explore/paths.h"
#include "linear/linear.h"

enum { LOCATED = 3, NAMES_SHOWN = 40, PATHS_SHOWN = 5, TEXT = 8192 };

void mdl_warn_unfired(mdl_run *run, const bool *fired) {
    const mdl_model *model = run->model;
    char buffer[TEXT];
    mdl_text rest = mdl_text_in(buffer, sizeof buffer);
    uint32_t count = 0;
    for (uint32_t t = 0; t < model->transition_count; t++) {
        const mdl_transition *transition = &model->transitions[t];
        if (fired[t] || !transition->site) /* one without a site was added by the compiler */
            continue;
        if (++count <= LOCATED)
            mdl_say(run, MDL_WARNING, transition->site, "transition '%s' never fired%s", transition->name,
                    count > 1
                        ? ""
                        : "\nin every reachable state its condition is false, its rate is 0, or an immediate "
                          "transition or a higher priority hides it");
        else if (count <= LOCATED + NAMES_SHOWN)
            mdl_append(&rest, "%s'%s'", rest.length ? ", " : "", transition->name);
    }
    if (count > LOCATED)
        mdl_say(run, MDL_WARNING, 0, "%u more never fired: %s%s", count - LOCATED, buffer,
                count > LOCATED + NAMES_SHOWN ? ", ..." : "");
}

typedef struct survey {
    mdl_run *run;
    mdl_pool pool;
    const mdl_chain *chain;
    mdl_frame frame;
    mdl_firing *firings;
    uint64_t *next;
    uint32_t *parents;
} survey;

/* To a query with a horizon, and to \reach, an end of the model is routine. */
static bool expects_to_go_on(const mdl_model *model, bool passages_too) {
    for (const mdl_query *query = model->queries; query < model->queries + model->query_count; query++) {
        const bool waits = query->kind == MDL_PASSAGE || query->kind == MDL_MOMENTS || query->until.site;
        if (mdl_is_long_run(query) || (passages_too && waits))
            return true;
    }
    return !model->query_count;
}

/* A self-loop, or a query that stops there, shows that the author knows of the state. */
static bool is_dead_by_surprise(survey *s, uint32_t index) {
    const mdl_model *model = s->run->model;
    const uint64_t *state = mdl_chain_state(s->chain, index);
    if (s->chain->rates.start[index] < s->chain->rates.start[index + 1] || !model->successors ||
        (s->chain->frontier && s->chain->frontier[index]))
        return false;
    s->frame = mdl_frame_of(s->run, &s->chain->layout);
    bool known = model->successors(&s->frame, state, s->firings, s->next) > 0;
    for (const mdl_query *query = model->queries; query < model->queries + model->query_count && !known;
         query++)
        known = mdl_term_value(&s->frame, &query->target, state) != 0 ||
                mdl_term_value(&s->frame, &query->excluded, state) != 0 ||
                mdl_term_value(&s->frame, &query->until, state) != 0;
    return !known && !s->frame.fault.kind;
}

static mdl_status show(survey *s, mdl_severity severity, const char *heading, uint32_t state) {
    if (!s->parents && mdl_find_parents(&s->pool, s->chain, &s->parents))
        return MDL_LIMIT;
    char buffer[TEXT];
    mdl_text text = mdl_text_in(buffer, sizeof buffer);
    mdl_append_state(&text, s->run->model, &s->chain->layout, mdl_chain_state(s->chain, state));
    mdl_append(&text, "\n");
    if (mdl_append_path(&text, s->run, s->chain, s->parents, state))
        return MDL_LIMIT;
    mdl_say(s->run, severity, 0, "%s %s", heading, buffer);
    return MDL_OK;
}

static mdl_status warn_of_dead_states(survey *s, uint32_t *count) {
    mdl_status status = MDL_OK;
    for (uint32_t i = 0; i < s->chain->rates.size && !status; i++)
        if (is_dead_by_surprise(s, i) && ++*count <= PATHS_SHOWN)
            status = show(s, MDL_WARNING,
                          "a dead state, where nothing is enabled and the model stays for ever:", i);
    if (*count > PATHS_SHOWN)
        mdl_say(s->run, MDL_WARNING, 0, "there are %u dead states in all", *count);
    return status;
}

static mdl_status warn_of_closed_classes(survey *s, const mdl_classes *classes, bool dead_shown) {
    uint32_t *sizes = MDL_NEW(&s->pool, classes->count, uint32_t);
    if (!sizes)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < s->chain->rates.size; i++)
        sizes[classes->of[i]]++;
    mdl_say(s->run, MDL_WARNING, 0,
            "the chain has %u closed classes, and never leaves the one that it enters\n"
            "a long-run result weights each by the probability of entering it from the initial state",
            classes->closed_count);
    mdl_status status = MDL_OK;
    for (uint32_t i = 0, shown = 0; i < s->chain->rates.size && shown < PATHS_SHOWN && !status; i++) {
        const uint32_t class = classes->of[i], size = sizes[class];
        if (!classes->closed[class] || !size || (dead_shown && is_dead_by_surprise(s, i)))
            continue;
        char heading[80];
        mdl_text text = mdl_text_in(heading, sizeof heading);
        mdl_append(&text, "a closed class of %u state%s is entered at", size, size > 1 ? "s" : "");
        status = show(s, MDL_NOTE, heading, i);
        sizes[class] = 0;
        shown++;
    }
    return status;
}

mdl_status mdl_diagnose_classes(mdl_run *run, const mdl_chain *chain, const mdl_classes *classes) {
    mdl_say(run, MDL_DETAIL, 0, "communicating classes: %u, of which %u closed", classes->count,
            classes->closed_count);
    survey s = {.run = run, .pool = mdl_pool_open(run), .chain = chain};
    const size_t room = mdl_firing_room(run->model);
    s.firings = MDL_NEW(&s.pool, room, mdl_firing);
    s.next = MDL_NEW(&s.pool, room * chain->layout.words, uint64_t);
    mdl_status status = s.firings && s.next ? MDL_OK : MDL_LIMIT;
    uint32_t dead = 0;
    if (!status && expects_to_go_on(run->model, true))
        status = warn_of_dead_states(&s, &dead);
    if (!status && classes->closed_count > 1 && expects_to_go_on(run->model, false))
        status = warn_of_closed_classes(&s, classes, dead > 0);
    mdl_pool_close(&s.pool);
    return status;
}
