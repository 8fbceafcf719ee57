/* Properties as queries: a measure or a \reach where one says the same, and otherwise a \property. */
#include <ctype.h>
#include <string.h>

#include "compiler/prism/translator.h"

/* In continuous time a single instant has no weight, so PRISM takes < as <=. */
static void write_time(translator *t, const prism_node *limit, const char *absent) {
    const bool strict = limit && t->is_discrete && (limit->op == EXPR_LESS || limit->op == EXPR_GREATER);
    if (limit)
        write_value(t, part_of(limit, 0), strict ? FACTOR : LOOSEST);
    put(t, 0, "%s", !limit ? absent : !strict ? "" : limit->op == EXPR_LESS ? " - 1" : " + 1");
}

static void write_negated(translator *t, const prism_node *n) {
    put(t, n->site, "!");
    write_value(t, n, TIGHTEST);
}

/* a W b is not (!b U (!a and !b)), and a R b is not (!a U !b). */
static void write_path(translator *t, const prism_node *whole) {
    bool negated = false;
    const prism_node *path = without_negations(whole, &negated), *a = part_of(path, 0), *b = part_of(path, 1);
    const char letter = path->text[0];
    if (letter == 'X') {
        put(t, path->site, "after_step(%s(", negated ? "!" : "");
        write_value(t, b, LOOSEST);
        put(t, 0, "))");
        return;
    }
    const bool dual = letter == 'W' || letter == 'R' || (letter == 'G' && negated),
               complement = letter != 'G' && dual != negated;
    put(t, path->site, "%s%s(", complement ? "(1 - " : "",
        a                           ? "until"
        : letter == 'G' && !negated ? "always"
                                    : "eventually");
    if (letter == 'W') {
        write_negated(t, b);
        put(t, 0, ", ");
    }
    if (a && dual)
        write_negated(t, a);
    else if (a)
        write_value(t, a, LOOSEST);
    put(t, 0, "%s", letter == 'W' ? " && " : a ? ", " : "");
    if (dual)
        write_negated(t, b);
    else
        write_value(t, b, LOOSEST);
    for (uint32_t i = 2; i <= 3 && (part_of(path, 2) || part_of(path, 3)); i++) {
        put(t, path->site, ", ");
        write_time(t, part_of(path, i), i == 2 ? "0" : "INFINITY");
    }
    put(t, 0, complement ? "))" : ")");
}

static const char *reward_of(translator *t, const prism_node *n) {
    if (n->text[0] == 'T')
        return "1";
    return arena_format(t->unit, "%s%s()", rewards_name(t, (uint32_t)n->integer),
                        part_of(n, 0)->text[0] == 'I' ? ".in_state" : "");
}

static void write_reward(translator *t, const prism_node *n) {
    const prism_node *path = part_of(n, 0);
    const char letter = path->text[0];
    put(t, n->site, "%s(%s",
        letter == 'F'   ? "total_until"
        : letter == 'C' ? "total"
        : letter == 'I' ? "value_at"
                        : "long_run",
        reward_of(t, n));
    put(t, path->site, "%s", letter == 'F' || part_of(path, 3) ? ", " : "");
    if (letter == 'F')
        write_value(t, part_of(path, 1), LOOSEST);
    write_time(t, part_of(path, 3), "");
    put(t, 0, ")");
}

static void write_filter(translator *t, const prism_node *n) {
    put(t, n->site, "%s(", find_filter(n->text)->function);
    write_value(t, part_of(n, 0), LOOSEST);
    put(t, n->site, part_of(n, 1) ? ", " : ", true");
    if (part_of(n, 1))
        write_value(t, part_of(n, 1), LOOSEST);
    put(t, 0, ")");
}

void write_operator(translator *t, const prism_node *n) {
    static const char *const comparisons[] = {"<", "<=", ">", ">="};
    if (n->kind == PRISM_FILTER) {
        write_filter(t, n);
        return;
    }
    put(t, n->site, "%s", n->op ? "(" : "");
    if (n->text[0] == 'P') {
        write_path(t, part_of(n, 0));
    } else if (n->text[0] == 'S') {
        put(t, n->site, "long_run(");
        write_value(t, part_of(n, 0), LOOSEST);
        put(t, 0, ")");
    } else {
        write_reward(t, n);
    }
    if (n->op) {
        put(t, n->site, " %s ", comparisons[n->op - EXPR_LESS]);
        write_value(t, part_of(n, 1), FACTOR);
        put(t, 0, ")");
    }
}

/* An unnamed property goes by its text, on one line and without comments. */
static const char *name_of(translator *t, const prism_node *property) {
    if (property->text)
        return property->text;
    const mdl_source *source = source_at(t->unit, property->site);
    const char *at = source->text + (property->site - source->first),
               *end = at + (property->end - property->site);
    char *name = NEW(t->unit, (size_t)(end - at) + 1, char), *to = name;
    while (at < end) {
        const char *comment_end = strncmp(at, "/*", 2) == 0 ? strstr(at + 2, "*/") : NULL;
        if (comment_end || strncmp(at, "//", 2) == 0)
            at = comment_end ? comment_end + 2 : strchrnul(at, '\n');
        else if (!isspace((unsigned char)*at++))
            *to++ = at[-1];
        else if (to > name && to[-1] != ' ')
            *to++ = ' ';
    }
    return name;
}

static bool is_plain(const prism_node *n) {
    return !n || !n->has_operator;
}

static bool write_as_reach(translator *t, const char *name, const prism_node *path) {
    if (path->kind != PRISM_TEMPORAL || !strchr("FU", path->text[0]) || part_of(path, 2) ||
        !is_plain(part_of(path, 0)) || !is_plain(part_of(path, 1)))
        return false;
    put(t, 0, "\\reach{%s}{ \\targetcondition{", name);
    write_value(t, part_of(path, 1), LOOSEST);
    if (part_of(path, 0)) {
        put(t, 0, "} \\excludedcondition{");
        write_negated(t, part_of(path, 0));
        put(t, 0, " && ");
        write_negated(t, part_of(path, 1));
    }
    put(t, 0, "%s", part_of(path, 3) ? "} \\within{" : "");
    write_time(t, part_of(path, 3), "");
    put(t, 0, "} }\n");
    return true;
}

static bool write_as_measure(translator *t, const char *name, const prism_node *n) {
    const prism_node *path = part_of(n, 0);
    const bool is_share = n->text[0] == 'S';
    if (is_share ? !is_plain(path) : path->text[0] != 'S' && !part_of(path, 3))
        return false;
    put(t, 0, "\\performance{ \\statemeasure{%s}{ \\expression{", name);
    if (is_share) {
        write_value(t, path, LOOSEST);
    } else {
        put(t, n->site, "%s%s", reward_of(t, n),
            !part_of(path, 3)      ? ""
            : path->text[0] == 'I' ? "} \\times{"
                                   : "} \\upto{");
        write_time(t, part_of(path, 3), "");
    }
    put(t, 0, "} } }\n");
    return true;
}

/* A filter has the same value in every state. */
static bool depends_on_start(translator *t, const prism_node *n) {
    if (!n || !n->reads_state || n->kind == PRISM_FILTER)
        return false;
    const prism_symbol *s = n->kind == PRISM_QUOTED ? find_name(&t->labels, n->text) : NULL;
    const bool is_property = s && s->node->kind == PRISM_PROPERTY;
    if ((!is_property && (!n->has_operator || n->kind == PRISM_OPERATOR)) || !descend(t, n->site))
        return true;
    const prism_node *whole = is_property ? s->node : n;
    bool depends = false;
    for (uint32_t i = 0; i < whole->children.count && !depends; i++)
        depends = depends_on_start(t, part_of(whole, i));
    t->depth--;
    return depends;
}

/* As in PRISM, a truth must hold in all of them. Of a number PRISM gives a range, which no row can hold. */
static void write_over_starts(translator *t, const char *name, const prism_node *n) {
    if (n->type != PRISM_BOOL)
        error_at(t->unit, n->site,
                 "with several initial states, a number without a filter is not supported\n"
                 "Choose one value, as in filter(max, ..., \"init\").");
    put(t, 0, "\\property{%s}{for_all(", name);
    write_value(t, n, LOOSEST);
    put(t, 0, ", prism.init())}\n");
}

void write_properties(translator *t) {
    for (uint32_t i = 0; i < t->properties.count; i++) {
        const prism_node *property = t->properties.items[i], *n = part_of(property, 0);
        const char *name = name_of(t, property);
        put(t, property->site, "%s", i ? "" : "\n");
        if (t->has_several_starts && depends_on_start(t, n)) {
            write_over_starts(t, name, n);
            continue;
        }
        if (n->kind == PRISM_OPERATOR && !n->op && !t->is_discrete &&
            (n->text[0] == 'P' ? write_as_reach(t, name, part_of(n, 0)) : write_as_measure(t, name, n)))
            continue;
        put(t, 0, "\\property{%s}{", name);
        write_value(t, n, LOOSEST);
        put(t, 0, "}\n");
    }
}
