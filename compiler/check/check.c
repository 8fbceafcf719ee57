/* The checker's three passes over a model's items: names, then what moves, then the queries on both. */
#include <string.h>

#include "compiler/check/checker.h"
#include "compiler/kinds/kind.h"

typedef enum pass { DECLARING, MOVING, ASKING } pass;

typedef struct walk {
    pass pass;
    uint32_t where;
    stmt *initial;
} walk;

static void begin_qbd(checker *c, const node *command) {
    model *m = c->model;
    m->blocks = NEW(c->unit, BLOCK_COUNT, qbd_block);
    const mdl_variable variables[] = {{.name = "level", .high = INT64_MAX, .open = true, .unbounded = true},
                                      {.name = "phase", .high = INT32_MAX, .open = true}};
    for (size_t i = 0; i < COUNT_OF(variables); i++) {
        const node name = {.text = variables[i].name, .site = command->site};
        symbol *s = declare_global(c, &name, SYMBOL_VARIABLE, NULL);
        s->declarator = NULL;
        s->first = add_variable(c, command->site, variables[i]);
    }
}

static void begin_model(checker *c, const node *command) {
    model *m = c->model;
    if (m->site && (command->command == COMMAND_QBD) != (m->blocks != NULL))
        error_at(c->unit, command->site, "a file has either \\model or \\qbd, not both");
    if (!m->blocks && command->command == COMMAND_QBD)
        begin_qbd(c, command);
    if (!m->site)
        m->site = command->site;
}

static void check_moving(checker *c, const node *command, stmt *initial) {
    model *m = c->model;
    switch (command->command) {
    case COMMAND_INITIAL: {
        const stmt *part = check_action(c, body_of(command), true);
        PUSH(c->unit, initial->items, part);
        initial->slots = part->slots > initial->slots ? part->slots : initial->slots;
        break;
    }
    case COMMAND_STARTSTATES:
        if (m->starts)
            error_at(c->unit, command->site, "a model has just one \\startstates");
        m->starts = check_condition(c, command);
        break;
    case COMMAND_INVARIANT:
        PUSH(c->unit, m->invariants, check_condition(c, command));
        PUSH(c->unit, m->invariant_names, command->children.count > 1 ? child(command, 0)->text : NULL);
        break;
    case COMMAND_DISCRETE: m->discrete = command->site; break;
    case COMMAND_TRANSITION: check_transition(c, command); break;
    case COMMAND_STEP: check_step(c, command); break;
    case COMMAND_GENERATION:
    case COMMAND_TRUNCATION:
    case COMMAND_SOLUTION:
        if (command->command != COMMAND_SOLUTION)
            *(command->command == COMMAND_GENERATION ? &m->generation_site : &m->truncation.site) =
                command->site;
        visit_items(c, body_of(command), commands[command->command].inner, check_setting, NULL);
        break;
    default: check_block_of_qbd(c, command);
    }
}

static pass pass_of(command_id id) {
    if (id >= COMMAND_HEADER && id <= COMMAND_STATEVECTOR)
        return DECLARING;
    return id >= COMMAND_STATEMEASURE ? ASKING : MOVING;
}

static void visit(checker *c, const node *command, void *data) {
    const walk *w = data;
    const command_id id = command->command;
    if (id == COMMAND_MODEL || id == COMMAND_QBD || id == COMMAND_PERFORMANCE) {
        if (id != COMMAND_PERFORMANCE && c->at.in_for)
            error_at(c->unit, command->site, "\\%s cannot be repeated by \\for", commands[id].name);
        else if (id != COMMAND_PERFORMANCE && w->pass == DECLARING)
            begin_model(c, command);
        walk inner = {w->pass, commands[id].inner, w->initial};
        if (id == COMMAND_PERFORMANCE || !c->at.in_for)
            visit_items(c, body_of(command), inner.where, visit, &inner);
    } else if (id == COMMAND_FOR) {
        if (w->pass != DECLARING)
            visit_repeated(c, command, w->where, visit, data);
    } else if (pass_of(id) == DECLARING && c->at.in_for) {
        error_at(c->unit, command->site,
                 "\\%s cannot be repeated by \\for\nDeclare an array or a function outside it.",
                 commands[id].name);
    } else if (pass_of(id) == w->pass) {
        if (w->pass == DECLARING)
            collect_declaration(c, command);
        else if (w->pass == MOVING)
            check_moving(c, command, w->initial);
        else
            check_query(c, command);
    }
}

/* The one expression in a text from the command line. */
static const node *parse_argument(checker *c, const char *label, const char *text) {
    unit *u = c->unit;
    const uint32_t index = add_source(u, label, text, strlen(text));
    const mdl_source source = u->sources.items[index];
    const node *values = parse_values(&c->reader, source.first, source.length);
    if (values && values->kind == NODE_ROWS && values->children.count == 1 &&
        child(values, 0)->children.count == 1)
        return child(child(values, 0), 0);
    if (values)
        error_at(u, source.first, "expected one expression here");
    return NULL;
}

static void check_whole(checker *c) {
    const model *m = c->model;
    if (m->variables.count == 0)
        error_at(c->unit, m->site,
                 "the model has no variables\nDeclare them in \\statevector{ \\type{int}{n} }.");
    else if (m->steps.count && m->transitions.count)
        error_at(c->unit, m->steps.items[0].site, "a model has steps or transitions, not both");
    else if (!m->steps.count && !m->transitions.count && !m->blocks)
        warning_at(c->unit, m->site, "the model has no transitions, so it stays in its initial state");
    if (m->truncation.site && !has_unbounded(m))
        warning_at(c->unit, m->truncation.site, "no variable is unbounded, so \\truncation has no effect");
}

model *check_model(unit *u, uint32_t source, const request *asked) {
    checker c = {.unit = u, .reader.unit = u, .asked = asked, .model = NEW(u, 1, model)};
    const node *items =
        asked->translated ? parse_translation(&c.reader, asked->translated) : parse_file(&c.reader, source);
    if (!items)
        return NULL;
    model *m = c.model;
    m->asked = asked;
    m->forced_methods = asked->methods;
    walk w = {DECLARING, IN_FILE, new_block(&c, 0)};
    m->initial = w.initial;
    visit_items(&c, items, IN_FILE, visit, &w);
    if (!m->site) {
        error_at(u, u->sources.items[source].first,
                 items->children.count ? "there is no \\model{...} in this file"
                                       : "the file is empty: it has no \\model{...}");
        return NULL;
    }
    resolve_all(&c);
    for (w.pass = MOVING; w.pass <= ASKING; w.pass++)
        visit_items(&c, items, IN_FILE, visit, &w);
    if (asked->explain) {
        m->explain_text = asked->explain;
        m->explain = convert(
            &c, WORD_BOOL,
            check_value(&c, parse_argument(&c, "--explain", asked->explain), READS_ANYTHING, "a condition"));
    }
    if (u->error_count == 0)
        check_whole(&c);
    if (u->error_count == 0)
        classify(u, m);
    return u->error_count ? NULL : m;
}

const law *check_law_text(unit *u, const char *text, bool allow_native) {
    checker c = {.unit = u,
                 .reader.unit = u,
                 .asked = &(request){.allow_native = allow_native},
                 .model = NEW(u, 1, model)};
    const char *last_brace = text[strspn(text, " \t\n")] == '\\' ? strrchr(text, '}') : NULL;
    if (last_brace) {
        const node *items =
            parse_file(&c.reader, add_source(u, "declarations", text, (size_t)(last_brace + 1 - text)));
        if (!items)
            return NULL;
        visit_items(&c, items, IN_FILE, visit, &(walk){DECLARING, IN_FILE, NULL});
        resolve_all(&c);
        text = last_brace + 1;
    }
    const law *l = check_law(&c, parse_argument(&c, "distribution", text), false);
    if (l && l->reads)
        error_at(u, l->site, "this distribution cannot depend on parameters or on a state\nUse \\constant.");
    return u->error_count ? NULL : l;
}
