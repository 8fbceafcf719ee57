/* Transitions as an mdl_rule_book. An invariant is a rule too, which goes first and never fires. */
#include "compiler/emit/rules.h"

#include <float.h>
#include <inttypes.h>

/* Counts of rules. Beyond the first, the C compiler's time matters more than the speed of a shape. */
enum { MOST_CONCRETE = 96, MOST_SIFTED = 256 };

/* The rules of one set so far. */
typedef struct chapter {
    guard *enabled, *patchable;
    uint32_t count;
} chapter;

static chapter open_chapter(book *b, uint32_t room) {
    return (chapter){NEW(b->out->unit, room, guard), NEW(b->out->unit, room, guard), 0};
}

static void write_rule(book *b, const mdl_rule *r, const char *name) {
    FILE *stream = b->rules.text.stream;
    fprintf(stream, "    {%d, %u, %u, %u, %u, %u, %u, %u, 0x%" PRIx64 ", 0x%" PRIx64 ", 0x%" PRIx64 ", %s},",
            r->transition == MDL_NONE ? -1 : (int)r->transition, r->rank, r->rate_site, r->condition,
            r->computed, r->action, r->groups, r->word, r->changed, r->carried, r->added,
            c_real(b->out, r->rate));
    fprintf(stream, " /* %s */\n", c_comment(b->out, name));
    b->rules.count++;
}

static void add_invariant(book *b, chapter *c, const expr *invariant, const char *name) {
    c->enabled[c->count++] = guard_of(b, invariant, true);
    write_rule(b, &(mdl_rule){.transition = MDL_NONE, .condition = invariant_call(b, invariant, name)},
               "an invariant");
}

/* `rule` has its transition, which is MDL_NONE for an option, its rank and its groups. */
static void add_rule(book *b, chapter *c, const transition *t, mdl_rule rule, const char *name) {
    guard *enabled = &c->enabled[c->count];
    *enabled = guard_of(b, t->condition, false);
    require_options(b, t, enabled);
    rule.condition = enabled->rest ? value_call(b, enabled->rest) : 0;
    rule.rate_site = t->rate_site;
    if (t->rate->kind == EXPR_REAL && t->rate->real > 0 && t->rate->real <= DBL_MAX)
        rule.rate = t->rate->real;
    else
        rule.computed = value_call(b, t->rate);
    const guard patchable = encode_action(b, t->action, enabled, rule.transition == MDL_NONE, &rule);
    if (!rule.groups && rule.transition != MDL_NONE)
        c->patchable[c->count] = patchable;
    c->count++;
    write_rule(b, &rule, name);
}

static void close_chapter(book *b, const chapter *c) {
    const column *index = b->has_tree ? &b->branches : &b->sieves;
    const uint32_t first = index->count;
    if (b->has_tree)
        add_tree(b, c->enabled, c->count);
    for (uint32_t done = 0; done < c->count && !b->has_tree; done += 64) {
        const uint32_t count = c->count - done < 64 ? c->count - done : 64;
        add_sieve(b, c->enabled + done, count);
        add_sieve(b, c->patchable + done, count);
    }
    fprintf(b->sets.text.stream, "    {%u, %u, %u, %u},\n", b->rules.count - c->count, c->count, first,
            index->count);
    b->sets.count++;
}

static void add_transitions(book *b, const uint32_t *transitions, uint32_t count) {
    const model *m = b->out->model;
    chapter c = open_chapter(b, m->invariants.count + count);
    for (uint32_t i = 0; i < m->invariants.count; i++)
        if (may_break(m->invariants.items[i]))
            add_invariant(b, &c, m->invariants.items[i], invariant_name(m, i));
    for (uint32_t i = 0, rank = 0, next_set = 1; i < count; i++) {
        const transition *t = &m->transitions.items[transitions[i]];
        rank += i && compare_ranks(&m->transitions.items[transitions[i - 1]], t);
        mdl_rule rule = {.transition = transitions[i], .rank = rank};
        if (t->choices.count) {
            rule.groups = add_datum(b, t->choices.count);
            add_datum(b, next_set);
            add_datum(b, t->site);
            next_set += t->choices.count;
        }
        add_rule(b, &c, t, rule, t->name);
    }
    close_chapter(b, &c);
}

static void add_groups(book *b, const transition *t) {
    for (uint32_t g = 0; g < t->choices.count; g++) {
        const option_list *options = &t->choices.items[g];
        chapter c = open_chapter(b, options->count);
        for (uint32_t k = 0; k < options->count; k++)
            add_rule(b, &c, &options->items[k], (mdl_rule){.transition = MDL_NONE}, t->name);
        close_chapter(b, &c);
    }
}

static uint64_t count_rules(const model *m, const uint32_t *transitions, uint32_t count) {
    uint64_t rules = count;
    for (uint32_t i = 0; i < m->invariants.count; i++)
        rules += may_break(m->invariants.items[i]);
    for (uint32_t i = 0; i < count; i++)
        for (uint32_t g = 0; g < m->transitions.items[transitions[i]].choices.count; g++)
            rules += m->transitions.items[transitions[i]].choices.items[g].count;
    return rules;
}

void emit_rule_book(emitter *out, const uint32_t *transitions, uint32_t count) {
    const uint64_t rules = count_rules(out->model, transitions, count);
    book b = {.out = out, .has_tree = rules > MOST_SIFTED, .abstract = rules > MOST_CONCRETE};
    const struct {
        column *rows;
        const char *type, *name;
    } columns[] = {{&b.sets, "mdl_rule_set", "rule_sets"},       {&b.rules, "mdl_rule", "rules"},
                   {&b.data, "mdl_datum", "rule_data"},          {&b.shapes, "mdl_shape *", "rule_shapes"},
                   {&b.branches, "mdl_branch", "rule_branches"}, {&b.sieves, "mdl_sieve", "rule_sieves"},
                   {&b.windows, "mdl_window", "rule_windows"},   {&b.masks, "uint64_t", "rule_masks"},
                   {&b.meshes, "mdl_mesh", "rule_meshes"}};
    for (size_t i = 0; i < COUNT_OF(columns); i++)
        open_buffer(&columns[i].rows->text);
    add_datum(&b, 0);
    add_transitions(&b, transitions, count);
    for (uint32_t i = 0; i < count; i++)
        add_groups(&b, &out->model->transitions.items[transitions[i]]);
    fputc('\n', b.data.text.stream);
    for (size_t i = 0; i < COUNT_OF(columns); i++)
        emit_rows(out, columns[i].type, columns[i].name, &columns[i].rows->text);
    emit_line(out, "static const mdl_rule_book rule_book = {");
    for (size_t i = 0; i < COUNT_OF(columns); i++)
        emit_line(out, "%s,", columns[i].name);
    emit_line(out, "};");
    emit_blank(out);
}
