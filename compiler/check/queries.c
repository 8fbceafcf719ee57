/* Measures, passages and the other queries. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "compiler/check/checker.h"

enum { MOST_MOMENTS = 100, MOST_QUERIES = 100000 };

typedef struct query_parts {
    query query;
    field_set fields;
} query_parts;

static void count_all(checker *c, query *q) {
    c->work += c->model->transitions.count;
    for (uint32_t i = 0; i < c->model->transitions.count; i++)
        PUSH(c->unit, q->transitions, i);
}

static void add_counted(checker *c, query *q, const node *names) {
    text_part part = {0};
    if (!*names->text)
        error_at(c->unit, names->site, "expected the names of transitions, or 'all'");
    while (spend_work(c, names->site) && next_part(c, names, ",", &part)) {
        const char *name = expand_name(c, part.text);
        const transition_list *found = find_name(&c->transitions, name);
        c->work += found ? found->count : 0;
        for (uint32_t i = 0; found && i < found->count; i++)
            PUSH(c->unit, q->transitions, found->items[i]);
        if (!found && strcmp(name, "all") == 0) {
            count_all(c, q);
        } else if (!found) {
            speller near = speller_for(name);
            consider_all(&near, &c->transitions);
            error_at(c->unit, part.site, "there is no transition '%s'%s", name,
                     spelling_advice(c->unit, &near, ""));
        }
    }
}

static int compare_indices(const void *a, const void *b) {
    const uint32_t left = *(const uint32_t *)a, right = *(const uint32_t *)b;
    return (left > right) - (left < right);
}

static void sort_counted(query *q) {
    uint32_t *items = q->transitions.items, kept = 0;
    if (items)
        qsort(items, q->transitions.count, sizeof *items, compare_indices);
    for (uint32_t i = 0; items && i < q->transitions.count; i++)
        if (kept == 0 || items[i] != items[kept - 1])
            items[kept++] = items[i];
    q->transitions.count = kept;
}

static void gather_query_part(checker *c, const node *command, void *data) {
    static const char *const estimators[] = {"mean", "variance", "stddev", "distribution"};
    query_parts *parts = data;
    if (command->command == COMMAND_COUNTED) {
        add_counted(c, &parts->query, child(command, 0));
    } else if (command->command == COMMAND_ESTIMATOR) {
        for (text_part part = {0}; next_part(c, child(command, 0), ", \t\n", &part);)
            parts->query.estimators |= 1U << choose_word(c, part.text, part.site, estimators, 4);
    } else {
        gather_field(c, command, parts->fields);
    }
    parts->fields[command->command] = command;
}

static const expr *check_number(checker *c, const node *field) {
    return field ? check_real(c, single(c, field, 0), READS_PARAMETER, "a time") : NULL;
}

static expr_list check_numbers(checker *c, const node *field, const char *what) {
    expr_list list = {0};
    const node *rows = field ? child(field, 0) : NULL;
    if (rows && (rows->kind != NODE_ROWS || rows->children.count != 1))
        error_at(c->unit, rows->site, "expected numbers with commas between them");
    else
        for (uint32_t i = 0; rows && i < child(rows, 0)->children.count; i++)
            PUSH(c->unit, list, check_real(c, child(child(rows, 0), i), READS_PARAMETER, what));
    return list;
}

static void refuse_together(checker *c, const field_set fields, command_id one, command_id other) {
    if (fields[one] && fields[other])
        error_at(c->unit, fields[other]->site, "\\%s and \\%s cannot stand in one query", commands[one].name,
                 commands[other].name);
}

static void require(checker *c, const query *q, const field_set fields, command_id id) {
    if (!fields[id])
        error_at(c->unit, q->site, "'%s' needs \\%s%s", q->name, commands[id].name, commands[id].form);
}

static void check_times(checker *c, query *q, const field_set fields) {
    q->times = check_numbers(c, fields[COMMAND_TIMES], "a time");
    q->t_start = check_number(c, fields[COMMAND_T_START]);
    q->t_stop = check_number(c, fields[COMMAND_T_STOP]);
    q->t_step = check_number(c, fields[COMMAND_T_STEP]);
    for (command_id id = COMMAND_T_START; id <= COMMAND_T_STEP && (q->t_start || q->t_stop || q->t_step);
         id++) {
        if (!fields[COMMAND_TIMES])
            require(c, q, fields, id);
        refuse_together(c, fields, COMMAND_TIMES, id);
    }
}

static void check_before(checker *c, query *q, const node *field) {
    const model *m = c->model;
    const char *name = expand_name(c, child(field, 0)->text);
    speller near = speller_for(name);
    for (; q->before_step < m->steps.count; q->before_step++) {
        const step *s = &m->steps.items[q->before_step];
        c->work++;
        if (strcmp(s->name, name) != 0)
            continue;
        for (uint32_t i = 0; i < s->draws.count; i++)
            declare_draw(c, s, i);
        return;
    }
    for (uint32_t i = 0; i < m->steps.count && is_heard(c->unit); i++)
        consider(&near, m->steps.items[i].name);
    error_at(c->unit, child(field, 0)->site, "there is no step '%s'%s", name,
             spelling_advice(c->unit, &near, ""));
}

static void check_measure(checker *c, query *q, const field_set fields) {
    q->upto = check_number(c, fields[COMMAND_UPTO]);
    q->until = check_condition(c, fields[COMMAND_UNTIL]);
    refuse_together(c, fields, COMMAND_UPTO, COMMAND_UNTIL);
    for (command_id id = COMMAND_TIMES; id <= COMMAND_T_START; id++) {
        refuse_together(c, fields, id, COMMAND_UPTO);
        refuse_together(c, fields, id, COMMAND_UNTIL);
    }
    if (q->estimators > MDL_WANT_MEAN && (q->kind == MDL_COUNT_MEASURE || q->upto || q->until))
        error_at(c->unit, fields[COMMAND_ESTIMATOR]->site, "%s has a mean and no other estimator",
                 q->kind == MDL_COUNT_MEASURE ? "a count measure" : "a total");
    if (!q->estimators)
        q->estimators = MDL_WANT_MEAN;

    if (q->kind == MDL_COUNT_MEASURE) {
        if (c->model->steps.count)
            error_at(
                c->unit, q->site,
                "a model of steps has no transitions to count\nUse a \\statemeasure with \\before{step}.");
        q->precondition = check_condition(c, fields[COMMAND_PRECONDITION]);
        q->postcondition = check_condition(c, fields[COMMAND_POSTCONDITION]);
        if (!fields[COMMAND_COUNTED])
            count_all(c, q);
        sort_counted(q);
        return;
    }
    const context outer = c->at;
    open_scope(c);
    if (fields[COMMAND_BEFORE])
        check_before(c, q, fields[COMMAND_BEFORE]);
    require(c, q, fields, COMMAND_EXPRESSION);
    if (fields[COMMAND_EXPRESSION])
        q->expression = check_value(c, single(c, fields[COMMAND_EXPRESSION], 0), READS_ANYTHING, "a measure");
    if (q->expression && q->expression->kind == EXPR_REAL && !isfinite(q->expression->real))
        error_at(c->unit, q->expression->site, "a measure must be finite");
    c->at = outer;
}

static void check_bound(checker *c, query *q, const node *field) {
    static const mdl_comparison comparisons[] = {MDL_BELOW, MDL_AT_MOST, MDL_ABOVE, MDL_AT_LEAST};
    const node *limit = child(field, 0);
    if (limit->kind != NODE_LIMIT) {
        error_at(c->unit, limit->site, "expected a comparison with a probability, as in \\bound{>= 0.9}");
        return;
    }
    q->comparison = comparisons[limit->op - EXPR_LESS];
    q->bound = check_real(c, child(limit, 0), READS_PARAMETER, "a bound");
}

static uint32_t word_of(checker *c, const node *field, const char *const *words, uint32_t count) {
    text_part part = {0};
    const bool is_one = next_part(c, child(field, 0), ",", &part) &&
                        !next_part(c, child(field, 0), ",", &(text_part){.end = part.end});
    return choose_word(c, is_one ? part.text : child(field, 0)->text, part.site, words, count);
}

static void check_paths(checker *c, query *q, const field_set fields) {
    static const char *const weights[] = {"embedded", "steady", "entry", "uniform"}, *const all[] = {"all"};
    require(c, q, fields, COMMAND_TARGETCONDITION);
    if (q->kind == MDL_TRANSIENT && !q->t_start && !q->t_stop && !q->t_step)
        require(c, q, fields, COMMAND_TIMES);
    q->source = check_condition(c, fields[COMMAND_SOURCECONDITION]);
    q->target = check_condition(c, fields[COMMAND_TARGETCONDITION]);
    q->excluded = check_condition(c, fields[COMMAND_EXCLUDEDCONDITION]);
    q->within = check_number(c, fields[COMMAND_WITHIN]);
    q->quantiles = check_numbers(c, fields[COMMAND_QUANTILES], "a quantile's level");
    if (fields[COMMAND_SOURCEWEIGHT])
        q->source_weight = word_of(c, fields[COMMAND_SOURCEWEIGHT], weights, 4);
    if (fields[COMMAND_SOURCEWEIGHT] && !q->source)
        warning_at(c->unit, fields[COMMAND_SOURCEWEIGHT]->site,
                   "without a \\sourcecondition this has no effect");
    q->from_all = fields[COMMAND_FROM] && word_of(c, fields[COMMAND_FROM], all, 1) == 0;
    refuse_together(c, fields, COMMAND_SOURCECONDITION, COMMAND_FROM);
    if (fields[COMMAND_BOUND])
        check_bound(c, q, fields[COMMAND_BOUND]);
    int64_t moments = q->kind == MDL_MOMENTS;
    if (!fields[COMMAND_MAX_MOMENT] || check_integer(c, single(c, fields[COMMAND_MAX_MOMENT], 0),
                                                     "\\max_moment", moments, MOST_MOMENTS, &moments))
        q->max_moment = (uint32_t)moments;
}

static const char *name_query(checker *c, const node *command, mdl_query_kind kind) {
    const node *given = command->children.count > 1 && *child(command, 0)->text ? child(command, 0) : NULL;
    const char *name = given ? given->text : commands[command->command].name;
    if (given && c->at.in_for)
        name = expand_name(c, name);
    if (!given && c->unnamed[kind]++)
        name = arena_format(c->unit, "%s %u", name, c->unnamed[kind]);
    void **slot = enter_name(c->unit, &c->query_names, name);
    if (*slot)
        warning_at(c->unit, command->site, "another query is called '%s' too, so their rows will look alike",
                   name);
    *slot = c;
    return name;
}

void check_query(checker *c, const node *command) {
    if (c->model->queries.count == MOST_QUERIES) {
        error_at(c->unit, command->site, "a model may have at most %d queries", MOST_QUERIES);
        return;
    }
    const mdl_query_kind kind = (mdl_query_kind)(command->command - COMMAND_STATEMEASURE);
    query_parts parts = {
        .query = {.kind = kind, .name = name_query(c, command, kind), .site = command->site}};
    query *q = &parts.query;
    if (kind == MDL_PROPERTY) {
        const node *text = single(c, command, command->children.count - 1);
        q->formula = text ? check_formula(c, text) : NULL;
        PUSH(c->unit, c->model->queries, *q);
        return;
    }
    visit_items(c, body_of(command), commands[command->command].inner, gather_query_part, &parts);
    check_times(c, q, parts.fields);
    if (kind == MDL_STATE_MEASURE || kind == MDL_COUNT_MEASURE)
        check_measure(c, q, parts.fields);
    else
        check_paths(c, q, parts.fields);
    if (c->unit->error_count == 0)
        try_query(c, q);
    PUSH(c->unit, c->model->queries, *q);
}
