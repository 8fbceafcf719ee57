/* The runtime's own checks of the blocks and its search for the levels, run within the compiler on a model
 * whose functions are interpreted. */
#include <stdlib.h>
#include <string.h>

#include "compiler/qbd/analysis.h"
#include "core/fault.h"
#include "core/files.h"

enum { MAX_STATES = 300000, MAX_EVALUATIONS = 3000000, MAX_SEARCH = 100000000, MAX_BYTES = 1 << 30 };

typedef struct stand_in {
    mdl_qbd_details details; /* first, so that a model's details lead here */
    mdl_model model;
    unit *unit;
    const model *source;
    const qbd_analysis *analysis;
    int64_t *values, *next;
    int64_t evaluations;
    volatile int stop;
    bool reports;
} stand_in;

static stand_in *stand_in_of(const mdl_frame *frame) {
    return (stand_in *)frame->model->details;
}

static void unpack(const mdl_frame *frame, const uint64_t *state, int64_t *values) {
    for (uint32_t k = 0; k < frame->model->variable_count; k++)
        values[k] = mdl_field_get(&frame->fields[k], state);
}

static double value_of(stand_in *s, const expr *e, mdl_fault *fault) {
    if (is_literal(e) || fault->kind != MDL_FAULT_NONE)
        return is_literal(e) ? literal_value(e) : 0;
    s->stop |= ++s->evaluations > MAX_EVALUATIONS;
    const expr *value = evaluate(s->unit, e, s->analysis->parameters, s->values, fault);
    return value ? literal_value(value) : 0;
}

static void act(mdl_frame *frame, const stmt *action, uint64_t *next) {
    stand_in *s = stand_in_of(frame);
    const mdl_model *m = frame->model;
    memcpy(s->next, s->values, m->variable_count * sizeof *s->next);
    if (!action || frame->fault.kind ||
        !execute(action, s->analysis->parameters, s->values, s->next, &frame->fault))
        return;
    for (uint32_t k = 0; k < m->variable_count; k++) {
        if (s->next[k] < m->variables[k].low || s->next[k] > m->variables[k].high)
            frame->fault = (mdl_fault){MDL_FAULT_RANGE, action->site, MDL_NONE, k, .value = s->next[k]};
        else
            mdl_field_put(&frame->fields[k], next, s->next[k]);
    }
}

static void initial(mdl_frame *frame, uint64_t *next) {
    unpack(frame, next, stand_in_of(frame)->values);
    act(frame, stand_in_of(frame)->source->initial, next);
}

/* Positive if `a` hides `b`, and negative if it is hidden. */
static int precedence(const transition *a, const transition *b) {
    if (a->timing != b->timing)
        return a->timing == MDL_IMMEDIATE ? 1 : -1;
    return (a->priority > b->priority) - (a->priority < b->priority);
}

static uint32_t successors(mdl_frame *frame, const uint64_t *state, mdl_firing *firings, uint64_t *next) {
    stand_in *s = stand_in_of(frame);
    const transition *transitions = s->source->transitions.items;
    uint32_t count = 0;
    unpack(frame, state, s->values);
    for (uint32_t k = 0; k < s->source->transitions.count; k++) {
        const int order = count ? precedence(&transitions[k], &transitions[firings[0].transition]) : 1;
        if (order < 0 || value_of(s, transitions[k].condition, &frame->fault) == 0)
            continue;
        const double rate = value_of(s, transitions[k].rate, &frame->fault);
        if (rate > 0) {
            count = order > 0 ? 0 : count;
            firings[count++] = (mdl_firing){k, rate};
        }
    }
    for (uint32_t k = 0; k < count; k++)
        act(frame, transitions[firings[k].transition].action,
            memcpy(next + (size_t)k * frame->words, state, frame->words * sizeof *next));
    return count;
}

static double repeats_from(mdl_frame *frame, const uint64_t *state, mdl_site *site) {
    stand_in *s = stand_in_of(frame);
    const proof *moves = &s->analysis->moves;
    double from = moves->from;
    unpack(frame, state, s->values);
    for (uint32_t k = 0; k < moves->thresholds.count; k++) {
        mdl_fault fault = {0};
        const double value = value_of(s, moves->thresholds.items[k], &fault);
        if (mdl_qbd_threshold_of(fault.kind, value) > from) {
            from = mdl_qbd_threshold_of(fault.kind, value);
            *site = moves->thresholds.items[k]->site;
        }
    }
    return from;
}

static void hear(void *listener, mdl_severity severity, mdl_site site, const char *text) {
    const stand_in *s = listener;
    if (s->reports && severity == MDL_ERROR)
        error_at(s->unit, site, "%s", text);
}

static stand_in *new_stand_in(unit *u, const model *m, const qbd_analysis *a) {
    stand_in *s = NEW(u, 1, stand_in);
    mdl_variable *variables = NEW(u, m->variables.count, mdl_variable);
    mdl_transition *transitions = NEW(u, m->transitions.count, mdl_transition);
    for (uint32_t k = 0; k < m->variables.count; k++)
        variables[k] = m->variables.items[k].is;
    for (uint32_t k = 0; k < m->transitions.count; k++) {
        const transition *t = &m->transitions.items[k];
        transitions[k] = (mdl_transition){.name = t->name, .site = t->site, .timing = t->timing};
    }
    *s = (stand_in){.model = {.kind = "qbd",
                              .variables = variables,
                              .variable_count = m->variables.count,
                              .fixed_bits = m->fixed_bits,
                              .transitions = transitions,
                              .transition_count = m->transitions.count,
                              .initial = initial,
                              .successors = successors,
                              .max_states = MAX_STATES,
                              .details = &s->details},
                    .details = {.level = a->level, .blocks = a->blocks},
                    .unit = u,
                    .source = m,
                    .analysis = a,
                    .values = NEW(u, m->variables.count, int64_t),
                    .next = NEW(u, m->variables.count, int64_t)};
    return s;
}

/* With `shape` NULL it only prepares the model. */
static mdl_status run_stand_in(stand_in *s, mdl_qbd_shape *shape) {
    const qbd_analysis *a = s->analysis;
    const mdl_options options = {
        .threads = 1, .max_memory = MAX_BYTES, .on_message = hear, .listener = s, .stop = &s->stop};
    mdl_run run;
    mdl_status status = mdl_run_open(&run, &s->model, &options);
    mdl_pool pool = mdl_pool_open(&run);
    if (!status)
        status = mdl_qbd_prepare(&pool, &run.model);
    if (!status && shape) {
        status = mdl_qbd_find_shape(
            &pool, &(mdl_qbd_claim){a->level, a->period, a->looks_ahead, repeats_from, MAX_SEARCH}, shape);
        shape->layout = (mdl_layout){0};
        shape->states = NULL;
        shape->fired = NULL;
    }
    mdl_pool_close(&pool);
    mdl_run_close(&run);
    return status;
}

bool preview_shape(unit *u, const model *m, const qbd_analysis *a, mdl_qbd_shape *shape) {
    return run_stand_in(new_stand_in(u, m, a), shape) == MDL_OK;
}

static void load_file(unit *u, const qbd_block *given, mdl_qbd_block *block) {
    size_t length;
    const char *why;
    char *text = mdl_read_text(given->path, &length, &why);
    if (!text)
        error_at(u, given->site, "cannot read %s: %s", given->path, why);
    else
        block->text = arena_copy(u, text, length);
    free(text);
    const char *slash = strrchr(given->path, '/');
    block->path = slash ? slash + 1 : given->path;
}

static void load_entries(unit *u, const qbd_analysis *a, const qbd_block *given, mdl_qbd_block *block) {
    mdl_term *entries = NEW(u, (size_t)given->rows * given->columns, mdl_term);
    for (uint32_t k = 0; k < given->rows * given->columns; k++) {
        mdl_fault fault = {0};
        const expr *value = evaluate(u, given->entries[k], a->parameters, NULL, &fault);
        if (!value) {
            char text[MDL_FAULT_TEXT];
            mdl_fault_text(&fault, NULL, text, sizeof text);
            error_at(u, fault.site, "%s", text);
        }
        entries[k] =
            (mdl_term){.site = given->entries[k]->site, .constant = value ? literal_value(value) : 0};
    }
    *block = (mdl_qbd_block){given->site, .rows = given->rows, .columns = given->columns, .entries = entries};
}

void load_blocks(unit *u, const model *m, qbd_analysis *a) {
    static const char *const names[] = MDL_QBD_BLOCK_NAMES;
    const uint32_t errors = u->error_count;
    a->blocks = NEW(u, BLOCK_COUNT, mdl_qbd_block);
    for (int k = 0; k < BLOCK_COUNT; k++) {
        a->blocks[k].site = m->blocks[k].site;
        if (m->blocks[k].path)
            load_file(u, &m->blocks[k], &a->blocks[k]);
        else if (m->blocks[k].site)
            load_entries(u, a, &m->blocks[k], &a->blocks[k]);
        else if (k != B11)
            error_at(u, m->site, "this \\qbd has no \\%s\nevery block but \\B11 must be given", names[k]);
    }
    for (int k = 0; k < BLOCK_COUNT; k++)
        for (int other = 0; other < k; other++)
            if (a->blocks[k].text && a->blocks[other].text &&
                strcmp(a->blocks[k].text, a->blocks[other].text) == 0)
                a->blocks[k].text = a->blocks[other].text;
    /* Level 1 may be like all the later ones. */
    if (a->blocks[B10].text && a->blocks[B10].text == a->blocks[A2].text && !a->blocks[B11].site)
        a->moves.from = 1;
    stand_in *s = new_stand_in(u, m, a);
    s->reports = true;
    if (u->error_count == errors)
        run_stand_in(s, NULL);
}
