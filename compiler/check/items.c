/* Walking commands, and reading their arguments. */
#include <ctype.h>
#include <string.h>

#include "compiler/check/checker.h"

enum { MOST_REPEATS = 1000000, WORK_OF_A_COPY = 10 };

static bool is_old_setting(command_id id) {
    return id >= COMMAND_REPORTSTYLE && id <= COMMAND_OUTPUT;
}

void visit_items(checker *c, const node *items, uint32_t where, visitor *visit, void *data) {
    for (uint32_t i = 0; i < items->children.count && spend_work(c, items->site); i++) {
        const node *item = child(items, i);
        const command_form *form = &commands[item->command];
        char here[32], there[32];
        if (!(form->places & where))
            error_at(c->unit, item->site, "\\%s cannot stand %s\nIt belongs %s.", form->name,
                     place_text(where, here), place_text(form->places, there));
        else if (item->command == COMMAND_INCLUDE)
            visit_items(c, child(item, 1), where, visit, data);
        else if (is_old_setting(item->command))
            note_at(c->unit, item->site, "\\%s is an old setting that has no effect; it is skipped",
                    form->name);
        else
            visit(c, item, data);
    }
}

void visit_repeated(checker *c, const node *loop, uint32_t where, visitor *visit, void *data) {
    const node *name = single_name(c, loop, 0), *range = child(loop, 1);
    int64_t low = 0, high = 0;
    if (range->kind != NODE_RANGE) {
        error_at(c->unit, range->site, "\\for needs a range, as in {0..N - 1}");
        return;
    }
    const bool has_low =
        check_integer(c, child(range, 0), "the start of a range", INT32_MIN, INT32_MAX, &low);
    if (!check_integer(c, child(range, 1), "the end of a range", INT32_MIN, INT32_MAX, &high) || !has_low ||
        !name)
        return;
    if (high - low >= MOST_REPEATS) {
        error_at(c->unit, range->site, "\\for may repeat at most %d times, not %lld", MOST_REPEATS,
                 (long long)(high - low) + 1);
        return;
    }
    const context outer = c->at;
    open_scope(c);
    c->at.in_for = true;
    const symbol *hidden = find_name(&c->globals, name->text);
    if (hidden)
        warning_at(c->unit, hidden->site,
                   "within the \\for at %s, '%s' means the index and not this\nRename one of them.",
                   site_text(c->unit, name->site), name->text);
    symbol *index = declare_inner(c, name->text, name->site, SYMBOL_VALUE);
    for (int64_t value = low; value <= high && spend_work(c, loop->site); value++) {
        c->work += WORK_OF_A_COPY;
        index->value = make_int(c->unit, name->site, value);
        visit_items(c, body_of(loop), where, visit, data);
    }
    c->at = outer;
}

void gather_field(checker *c, const node *command, void *fields) {
    const node **field = (const node **)fields + command->command;
    if (*field)
        error_at(c->unit, command->site, "\\%s is given twice", commands[command->command].name);
    *field = command;
}

const node *body_of(const node *command) {
    return child(command, command->children.count - 1);
}

bool is_empty(const node *values) {
    return values->kind == NODE_ROWS && values->children.count == 0;
}

const node *single(checker *c, const node *command, uint32_t argument) {
    const node *values = child(command, argument);
    const command_form *form = &commands[command->command];
    if (values->kind != NODE_ROWS || values->children.count != 1)
        error_at(c->unit, values->site, "expected one expression here\nThe form is \\%s%s.", form->name,
                 form->form);
    else if (child(values, 0)->children.count > 1)
        error_at(c->unit, start_of(child(child(values, 0), 1)) - 1,
                 "expected one expression here, not a list\nA decimal is written with a point, as in 0.5.");
    else
        return child(child(values, 0), 0);
    return NULL;
}

const node *single_name(checker *c, const node *command, uint32_t argument) {
    const node *n = single(c, command, argument);
    if (!n || n->kind == NODE_NAME)
        return n;
    error_at(c->unit, start_of(n), "expected a name here");
    return NULL;
}

/* Names are any text, so what is no constant stays as it is, with no complaint. */
static const expr *quiet_constant(checker *c, const char *text, uint32_t length) {
    unit *u = c->unit;
    const uint32_t source = add_source(u, "", text, length);
    const mdl_site site = u->sources.items[source].first;
    const uint32_t errors = u->error_count;
    const bool was_exhausted = c->exhausted;
    u->muted++;
    const node *values = parse_values(&c->reader, site, length);
    const bool is_single = values && values->kind == NODE_ROWS && values->children.count == 1 &&
                           child(values, 0)->children.count == 1;
    const expr *e = is_single ? check_expr(c, child(child(values, 0), 0)) : NULL;
    u->muted--;
    u->sources.count--;
    u->error_count = errors;
    if (c->exhausted && !was_exhausted) {
        /* The limit was reached while nothing could be said. The next piece of text reaches it again. */
        c->exhausted = false;
        u->muted--;
    }
    return e && e->kind == EXPR_INT ? e : NULL;
}

const char *expand_name(checker *c, const char *text) {
    const char *done = "";
    size_t copied = 0, open = 0;
    for (size_t i = 0, depth = 0; text[i]; i++) {
        if (text[i] == '[' && depth++ == 0)
            open = i + 1;
        if (text[i] != ']' || depth == 0 || --depth > 0)
            continue;
        const expr *value = quiet_constant(c, text + open, (uint32_t)(i - open));
        if (value) {
            done = arena_format(c->unit, "%s%.*s%lld", done, (int)(open - copied), text + copied,
                                (long long)value->integer);
            copied = i;
        }
    }
    return copied ? arena_format(c->unit, "%s%s", done, text + copied) : text;
}

uint32_t choose_word(checker *c, const char *text, mdl_site site, const char *const *words, uint32_t count) {
    speller near = speller_for(text);
    const char *all = "";
    for (uint32_t i = 0; i < count; i++)
        if (strcmp(text, words[i]) == 0)
            return i;
    for (uint32_t i = 0; i < count; i++) {
        consider(&near, words[i]);
        all = arena_format(c->unit, "%s%s%s", all, i == 0 ? "" : i + 1 < count ? ", " : " or ", words[i]);
    }
    error_at(c->unit, site, "expected %s, not '%s'%s", all, text, spelling_advice(c->unit, &near, ""));
    return 0;
}

/* The length of the comment that starts here, or 0. */
static size_t comment_length(const char *at) {
    const char *end = strncmp(at, "/*", 2) == 0 ? strstr(at + 2, "*/") : NULL;
    if (end)
        return (size_t)(end + 2 - at);
    return *at == '%' || strncmp(at, "//", 2) == 0 ? strcspn(at, "\n") : 0;
}

bool next_part(checker *c, const node *text, const char *separators, text_part *part) {
    const char *all = text->text;
    size_t first = part->end;
    while (all[first] &&
           (isspace((unsigned char)all[first]) || all[first] == ',' || comment_length(all + first)))
        first += comment_length(all + first) ? comment_length(all + first) : 1;
    size_t end = first;
    for (int depth = 0;
         all[end] && (depth > 0 || !(strchr(separators, all[end]) || comment_length(all + end))); end++)
        depth += (all[end] == '[') - (all[end] == ']');
    part->end = end;
    while (end > first && isspace((unsigned char)all[end - 1]))
        end--;
    part->text = arena_copy(c->unit, all + first, end - first);
    part->site = text->site + (mdl_site)first;
    return end > first;
}
