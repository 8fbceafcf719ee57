/* Expressions as C. An operation is checked unless the ranges of its operands show that it cannot fault. */
#include "compiler/emit/parts.h"

static const struct {
    const char *symbol;
    int precedence;
    const char *checked;
} operators[] = {
    [EXPR_NEGATE] = {"-", 0, "mdl_negated"},
    [EXPR_NOT] = {"!", 0, NULL},
    [EXPR_COMPLEMENT] = {"~", 0, NULL},
    [EXPR_MULTIPLY] = {"*", 1, "mdl_times"},
    [EXPR_DIVIDE] = {"/", 1, "mdl_over"},
    [EXPR_REMAINDER] = {"%", 1, "mdl_modulo"},
    [EXPR_ADD] = {"+", 2, "mdl_plus"},
    [EXPR_SUBTRACT] = {"-", 2, "mdl_minus"},
    [EXPR_SHIFT_LEFT] = {"<<", 3, "mdl_shift_left"},
    [EXPR_SHIFT_RIGHT] = {">>", 3, "mdl_shift_right"},
    [EXPR_LESS] = {"<", 4, NULL},
    [EXPR_AT_MOST] = {"<=", 4, NULL},
    [EXPR_GREATER] = {">", 4, NULL},
    [EXPR_AT_LEAST] = {">=", 4, NULL},
    [EXPR_EQUAL] = {"==", 5, NULL},
    [EXPR_UNEQUAL] = {"!=", 5, NULL},
    [EXPR_BIT_AND] = {"&", 6, NULL},
    [EXPR_BIT_XOR] = {"^", 7, NULL},
    [EXPR_BIT_OR] = {"|", 8, NULL},
    [EXPR_AND] = {"&&", 9, NULL},
    [EXPR_OR] = {"||", 10, NULL},
    [EXPR_ABS] = {NULL, 0, "mdl_magnitude"},
};

enum { OPERAND = 0, ANYTHING = 11 };

/* Writes `e`, in parentheses if it binds more loosely than `loosest` allows. */
static void write_expr(emitter *out, const expr *e, int loosest);

static void write_operands(emitter *out, const expr *e) {
    for (uint32_t i = 0; i < e->count; i++) {
        fputs(i ? ", " : "", out->stream);
        write_expr(out, e->operands[i], ANYTHING);
    }
    fputc(')', out->stream);
}

static void write_call(emitter *out, const char *name, const expr *e) {
    fprintf(out->stream, "%s(", name);
    write_operands(out, e);
}

static void write_checked(emitter *out, const char *name, const expr *e) {
    fprintf(out->stream, "%s(frame, %s, ", name, c_site(out, e->site));
    write_operands(out, e);
}

static void write_index(emitter *out, const expr *place) {
    if (place->index || !place->count)
        fputs(c_whole(out, place->index), out->stream);
    if (place->count) {
        fputs(place->index ? " + " : "", out->stream);
        write_expr(out, place->operands[0], OPERAND);
    }
}

static void write_element(emitter *out, const char *array, const expr *place) {
    fprintf(out->stream, "%s[", array);
    write_index(out, place);
    fputc(']', out->stream);
}

static void write_place(emitter *out, const expr *e) {
    if (e->kind == EXPR_NEXT && out->next_values) {
        write_element(out, out->next_values, e);
    } else if (e->kind == EXPR_LOCAL) {
        if (e->local->length)
            write_element(out, c_local(out, e->local), e);
        else
            fputs(c_local(out, e->local), out->stream);
    } else if (e->kind == EXPR_ELEMENT && !e->table->reads) {
        write_element(out, c_table(out, e->table), e);
    } else if (e->kind == EXPR_ELEMENT) {
        fprintf(out->stream, "%s(frame, ", c_table(out, e->table));
        write_index(out, e);
        fputc(')', out->stream);
    } else {
        const char *field = c_field(out, e, c_variable_index(out, e));
        fprintf(out->stream, "mdl_field_get(%s, %s)", field, e->kind == EXPR_NEXT ? "next" : "state");
    }
}

static void write_function_call(emitter *out, const expr *e) {
    const bool recursive = e->function == out->function;
    if (recursive)
        fprintf(out->stream, "mdl_leave%s(frame, mdl_enter(frame, %u) ? ", e->type == TYPE_INT ? "" : "_real",
                e->site);
    fprintf(out->stream, "%s(frame, state%s", c_function(out, e->function), e->count ? ", " : "");
    write_operands(out, e);
    fputs(recursive ? " : 0)" : "", out->stream);
}

static void write_defined(emitter *out, const expr *e, mdl_site site, int loosest) {
    const bool cannot_be_nan =
        is_literal(e) || e->kind == EXPR_CAST || e->kind == EXPR_PARAMETER || e->kind == EXPR_MATH;
    if (e->type != TYPE_REAL || cannot_be_nan || out->trusted) {
        write_expr(out, e, loosest);
        return;
    }
    fprintf(out->stream, "mdl_defined(frame, %s, ", c_site(out, site));
    write_expr(out, e, ANYTHING);
    fputc(')', out->stream);
}

static void write_math(emitter *out, const expr *e) {
    const bool checked = e->type == TYPE_REAL && !out->trusted;
    if (checked)
        fprintf(out->stream, "mdl_defined(frame, %s, ", c_site(out, e->site));
    fputs(e->type == TYPE_COMPLEX ? "__builtin_" : "", out->stream);
    const char *name = e->type == TYPE_COMPLEX ? e->math->complex_name : e->math->name;
    write_call(out, name, e);
    fputs(checked ? ")" : "", out->stream);
}

static void write_extremum(emitter *out, const expr *e) {
    fprintf(out->stream, "mdl_%s%s(", e->kind == EXPR_MIN ? "lesser" : "greater",
            e->type == TYPE_INT ? "" : "_real");
    write_defined(out, e->operands[0], e->site, ANYTHING);
    fputs(", ", out->stream);
    write_defined(out, e->operands[1], e->site, ANYTHING);
    fputc(')', out->stream);
}

static bool is_small(const expr *e) {
    return e->low > INT32_MIN && e->high <= INT32_MAX;
}

/* In C, literals and comparisons are 32 bits wide. */
static bool needs_widening(const expr *e) {
    const expr *left = e->operands[0];
    if (e->type != TYPE_INT || !operators[e->kind].checked ||
        (left->kind >= EXPR_DRAW && left->kind <= EXPR_ELEMENT))
        return false;
    return !is_small(e) || !is_small(left) ||
           operators[e->kind].precedence == operators[EXPR_SHIFT_LEFT].precedence;
}

static void write_operator(emitter *out, const expr *e, int loosest) {
    const int precedence = operators[e->kind].precedence;
    const bool enclosed = precedence > loosest || e->count == 1, widened = needs_widening(e);
    const bool is_comparison = e->kind >= EXPR_LESS && e->kind <= EXPR_UNEQUAL;
    fprintf(out->stream, "%s%s%s", enclosed ? "(" : "", e->count == 1 ? operators[e->kind].symbol : "",
            widened ? "(int64_t)" : "");
    if (is_comparison)
        write_defined(out, e->operands[0], e->site, operators[EXPR_ADD].precedence);
    else
        write_expr(out, e->operands[0], widened ? OPERAND : precedence);
    if (e->count == 2) {
        fprintf(out->stream, " %s ", operators[e->kind].symbol);
        if (is_comparison)
            write_defined(out, e->operands[1], e->site, operators[EXPR_ADD].precedence);
        else
            write_expr(out, e->operands[1], precedence - 1);
    }
    fputs(enclosed ? ")" : "", out->stream);
}

static void write_arithmetic(emitter *out, const expr *e, int loosest) {
    const expr *last = e->operands[e->count - 1];
    const bool on_integers = e->type == TYPE_INT && operators[e->kind].checked;
    if (on_integers &&
        ((may_fault(e) && !out->trusted) || (e->kind == EXPR_SHIFT_LEFT && e->operands[0]->low < 0)))
        write_checked(out, operators[e->kind].checked, e);
    else if (e->kind == EXPR_DIVIDE && e->type == TYPE_REAL && !out->trusted &&
             !(is_literal(last) && last->real != 0))
        write_checked(out, "mdl_over_real", e);
    else if (e->kind == EXPR_ABS)
        write_call(out, on_integers ? "__builtin_llabs" : "fabs", e);
    else
        write_operator(out, e, loosest);
}

static void write_choice(emitter *out, const expr *e, int loosest) {
    fputs(loosest < ANYTHING ? "(" : "", out->stream);
    write_expr(out, e->operands[0], ANYTHING - 1);
    fputs(" ? ", out->stream);
    write_expr(out, e->operands[1], ANYTHING - 1);
    fputs(" : ", out->stream);
    write_expr(out, e->operands[2], ANYTHING);
    fputs(loosest < ANYTHING ? ")" : "", out->stream);
}

static void write_expr(emitter *out, const expr *e, int loosest) {
    out->weight++;
    switch (e->kind) {
    case EXPR_INT: fputs(c_whole(out, e->integer), out->stream); break;
    case EXPR_REAL: fputs(c_fraction(out, e->real), out->stream); break;
    case EXPR_PARAMETER: fprintf(out->stream, "frame->parameters[%s]", c_whole(out, e->index)); break;
    case EXPR_DRAW: fprintf(out->stream, "%s[%u]", out->draws, e->index); break;
    case EXPR_VARIABLE:
    case EXPR_NEXT:
    case EXPR_LOCAL:
    case EXPR_ELEMENT: write_place(out, e); break;
    case EXPR_INDEX:
        if (out->trusted) {
            write_expr(out, e->operands[0], loosest);
            break;
        }
        fprintf(out->stream, "mdl_index(frame, %s, ", c_site(out, e->site));
        write_expr(out, e->operands[0], ANYTHING);
        fprintf(out->stream, ", %u, %s)", e->length, c_string(out, e->name));
        break;
    case EXPR_CAST:
        if (e->type == TYPE_INT && !out->trusted) {
            write_checked(out, "mdl_to_integer", e);
            break;
        }
        fprintf(out->stream, "(%s)", c_type(e->type));
        write_expr(out, e->operands[0], OPERAND);
        break;
    case EXPR_MIN:
    case EXPR_MAX: write_extremum(out, e); break;
    case EXPR_CHOICE: write_choice(out, e, loosest); break;
    case EXPR_MATH: write_math(out, e); break;
    case EXPR_CALL: write_function_call(out, e); break;
    default: write_arithmetic(out, e, loosest);
    }
}

static const char *written(emitter *out, const expr *e, int loosest) {
    FILE *const outer = out->stream;
    buffer text;
    out->stream = open_buffer(&text);
    write_expr(out, e, loosest);
    out->stream = outer;
    return close_buffer(out->unit, &text);
}

const char *c_expr(emitter *out, const expr *e) {
    return written(out, e, ANYTHING);
}

const char *c_variable_index(emitter *out, const expr *place) {
    const char *first = is_abstract(out) ? c_whole(out, place->index) : c_variable(out, place->index);
    return place->count ? arena_format(out->unit, "%s + %s", first, written(out, place->operands[0], OPERAND))
                        : first;
}

const char *c_field(emitter *out, const expr *place, const char *index) {
    const bool is_known = !out->model->variables.items[place->index].is.open && !is_abstract(out);
    return arena_format(out->unit, is_known ? "&variables[%s].field" : "&frame->fields[%s]", index);
}
