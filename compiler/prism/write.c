/* PRISM's expressions as C text with the same meaning. */
#include <ctype.h>
#include <stdarg.h>
#include <string.h>

#include "compiler/prism/translator.h"

static const struct {
    const char *symbol;
    int precedence;
} operators[] = {
    [EXPR_MULTIPLY] = {"*", FACTOR},   [EXPR_DIVIDE] = {"/", FACTOR},   [EXPR_ADD] = {"+", SUMMAND},
    [EXPR_SUBTRACT] = {"-", SUMMAND},  [EXPR_LESS] = {"<", ORDER},      [EXPR_AT_MOST] = {"<=", ORDER},
    [EXPR_GREATER] = {">", ORDER},     [EXPR_AT_LEAST] = {">=", ORDER}, [EXPR_EQUAL] = {"==", EQUALITY},
    [EXPR_UNEQUAL] = {"!=", EQUALITY}, [EXPR_AND] = {"&&", CONJUNCT},   [EXPR_OR] = {"||", DISJUNCT}};

void put(translator *t, mdl_site site, const char *format, ...) {
    if (site)
        PUSH(t->unit, t->result.origins, (origin){t->result.length, site});
    va_list arguments;
    va_start(arguments, format);
    const int length = vfprintf(t->text.stream, format, arguments);
    va_end(arguments);
    if (length < 0 || t->result.length > INT32_MAX / 4)
        out_of_memory();
    t->result.length += (uint32_t)length;
}

/* A word that we reserve gets an underscore, and so does each name that it could then be taken for. */
const char *our_name(translator *t, const char *name) {
    static const char reserved[] =
        " if else for while do switch case default break continue return next char short signed long "
        "unsigned _Bool float _Complex void static inline register auto enum extern goto restrict "
        "sizeof struct typedef union volatile INFINITY ";
    size_t length = strlen(name);
    while (length > 0 && name[length - 1] == '_')
        length--;
    return strstr(reserved, arena_format(t->unit, " %.*s ", (int)length, name))
               ? arena_format(t->unit, "%s_", name)
               : name;
}

const char *dotted_name(translator *t, const char *prefix, const char *name) {
    const char *result =
        arena_format(t->unit, "%s.%s", prefix, isalpha((unsigned char)*name) || *name == '_' ? "" : "_._");
    for (; *name; name++)
        result = isalnum((unsigned char)*name) || *name == '_'
                     ? arena_format(t->unit, "%s%c", result, *name)
                     : arena_format(t->unit, "%s.x%02x", result, (unsigned char)*name);
    return result;
}

static void write_call(translator *t, const prism_node *n, const char *before, const char *between,
                       const char *after) {
    for (uint32_t i = 0; i < n->children.count; i++) {
        put(t, n->site, "%s", i ? between : before);
        write_value(t, part_of(n, i), LOOSEST);
    }
    put(t, 0, "%s", after);
}

/* A use that can fault gets a copy of the helper, at which the fault then points. Uses of mod with one
 * constant modulus fault alike, so they share. */
static void write_helper_call(translator *t, const prism_node *n, const char *helper) {
    const prism_node *second = part_of(n, 1);
    const bool shares = helper[0] == 'm' && !second->reads_state;
    const char *key = shares && second->kind == PRISM_NAME ? second->text
                      : shares && second->kind == PRISM_INTEGER
                          ? (second->integer > 0 ? "+" : "0")
                          : arena_format(t->unit, "%s %u", helper, n->site);
    const char **name = (const char **)enter_name(t->unit, &t->helper_names, key);
    if (!*name) {
        *name = arena_format(t->unit, "prism.%s_%u", helper, t->helpers.count + 1);
        PUSH(t->unit, t->helpers, (prism_helper){*name, n->site, helper[0] == 'm'});
    }
    write_call(t, n, arena_format(t->unit, "%s(", *name), ", ", ")");
}

/* An operator's result is a real number with an error, so nothing casts it. */
static void write_function(translator *t, const prism_node *n) {
    const char *cast = n->has_operator ? "" : "(int) ";
    if (strcmp(n->text, "min") == 0 || strcmp(n->text, "max") == 0)
        write_call(t, n, arena_format(t->unit, "%s(", n->children.count > 1 ? n->text : ""), ", ", ")");
    else if (strcmp(n->text, "pow") == 0 && n->type == PRISM_INT && !n->has_operator)
        write_helper_call(t, n, "power");
    else if (strcmp(n->text, "pow") == 0)
        write_call(t, n, "pow(", ", ", ")");
    else if (strcmp(n->text, "mod") == 0)
        write_helper_call(t, n, "mod");
    else if (strcmp(n->text, "log") == 0 && n->has_operator)
        write_call(t, n, "(log(", ") / log(", "))");
    else if (strcmp(n->text, "log") == 0)
        write_call(t, n, "prism.divide(log(", "), log(", "))");
    else if (strcmp(n->text, "round") == 0)
        write_call(t, n, arena_format(t->unit, "%sfloor(0.5 + (", cast), "", "))");
    else
        write_call(t, n, arena_format(t->unit, "%s%s(", cast, n->text), "", ")");
}

/* PRISM's quotient is a double, and infinite for a divisor of 0. */
static bool needs_safe_division(const prism_node *n) {
    const prism_node *divisor = part_of(n, 1);
    return n->op == EXPR_DIVIDE && !n->has_operator && divisor->integer == 0 && divisor->real == 0;
}

static void write_binary(translator *t, const prism_node *n, int precedence) {
    const prism_node *left = part_of(n, 0), *right = part_of(n, 1);
    const bool both_whole =
        n->op == EXPR_DIVIDE && left->type == PRISM_INT && right->type == PRISM_INT && !left->has_operator;
    if (both_whole && left->kind == PRISM_INTEGER) {
        put(t, left->site, "%lld.0", (long long)left->integer);
    } else {
        put(t, n->site, "%s", both_whole ? "(double) " : "");
        write_value(t, left, both_whole ? TIGHTEST : precedence == EQUALITY ? SUMMAND : precedence);
    }
    put(t, n->site, " %s ", operators[n->op].symbol);
    write_value(t, right, precedence == EQUALITY ? SUMMAND : precedence - 1);
}

static void write_quoted(translator *t, const prism_node *n, int loosest) {
    const prism_symbol *s = find_name(&t->labels, n->text);
    if (!s)
        put(t, n->site, "prism.%s()", n->text);
    else if (s->node->kind == PRISM_LABEL)
        put(t, n->site, "%s", dotted_name(t, "label", n->text));
    else
        write_value(t, part_of(s->node, 0), loosest);
}

static int precedence_of(const prism_node *n) {
    switch (n->kind) {
    case PRISM_BINARY: return needs_safe_division(n) ? TIGHTEST : operators[n->op].precedence;
    case PRISM_IMPLIES: return DISJUNCT;
    case PRISM_IFF: return EQUALITY;
    case PRISM_CHOICE: return LOOSEST;
    case PRISM_UNARY: return n->op == EXPR_NEGATE ? FACTOR : TIGHTEST;
    default: return TIGHTEST;
    }
}

static void write_kind(translator *t, const prism_node *n, int loosest) {
    switch (n->kind) {
    case PRISM_INTEGER: put(t, n->site, "%lld", (long long)n->integer); break;
    case PRISM_REAL:
    case PRISM_TRUTH: put(t, n->site, "%s", n->text); break;
    case PRISM_NAME: put(t, n->site, "%s", our_name(t, n->text)); break;
    case PRISM_QUOTED: write_quoted(t, n, loosest); break;
    case PRISM_UNARY:
        put(t, n->site, n->op == EXPR_NOT ? "!" : "-");
        write_value(t, part_of(n, 0), TIGHTEST);
        break;
    case PRISM_BINARY:
        if (needs_safe_division(n))
            write_call(t, n, "prism.divide(", ", ", ")");
        else
            write_binary(t, n, operators[n->op].precedence);
        break;
    case PRISM_IMPLIES: write_call(t, n, "!(", ") || (", ")"); break;
    case PRISM_IFF: write_call(t, n, "(", ") == (", ")"); break;
    case PRISM_CHOICE:
        for (uint32_t i = 0; i < 3; i++) {
            put(t, n->site, "%s", i == 0 ? "" : i == 1 ? " ? " : " : ");
            write_value(t, part_of(n, i), i < 2 ? DISJUNCT : LOOSEST);
        }
        break;
    case PRISM_CALL: write_function(t, n); break;
    default: write_operator(t, n);
    }
}

void write_value(translator *t, const prism_node *n, int loosest) {
    if (!descend(t, n->site))
        return;
    const bool enclosed = precedence_of(n) > loosest;
    put(t, n->site, "%s", enclosed ? "(" : "");
    write_kind(t, n, loosest);
    put(t, 0, "%s", enclosed ? ")" : "");
    t->depth--;
}
