/* Terms, distributions and queries: the tables of mdl.h that point to small functions. */
#include "compiler/emit/parts.h"

static const char *emit_getter(emitter *out, const char *value) {
    const uint32_t serial = out->serial++;
    emit_line(out, "static double term_%u(mdl_frame *frame, const uint64_t *state) {", serial);
    emit_line(out, "mdl_refuel(frame);");
    emit_line(out, "return %s;", value);
    emit_line(out, "}");
    emit_blank(out);
    out->weight += 30;
    return arena_format(out->unit, "term_%u", serial);
}

const char *emit_term(emitter *out, const expr *e) {
    if (!e)
        return "{0}";
    const mdl_site site = e->site ? e->site : out->model->site;
    if (is_literal(e))
        return arena_format(out->unit, "{%u, %s, NULL, false}", site, c_real(out, literal_value(e)));
    const char *value = c_expr(out, e);
    if (e->type == TYPE_REAL)
        value = arena_format(out->unit, "mdl_finite(frame, %u, %s)", site, value);
    return arena_format(out->unit, "{%u, 0, %s, %s}", site, emit_getter(out, value),
                        e->reads & READS_STATE ? "true" : "false");
}

/* Defines an array of these initialisers, and returns its name, or "NULL" if there are none. */
static const char *emit_array(emitter *out, const char *type, const char *const *elements, size_t count,
                              size_t a_line) {
    if (count == 0)
        return "NULL";
    const uint32_t serial = out->serial++;
    fprintf(out->stream, "static const %s list_%u[] = {", type, serial);
    for (size_t i = 0; i < count; i++)
        fprintf(out->stream, "%s%s,", i % a_line ? " " : "\n    ", elements[i]);
    fputs("\n};\n\n", out->stream);
    return arena_format(out->unit, "list_%u", serial);
}

static const char *emit_terms(emitter *out, const expr_list *list) {
    const char **terms = NEW(out->unit, list->count, const char *);
    for (uint32_t i = 0; i < list->count; i++)
        terms[i] = emit_term(out, list->items[i]);
    return emit_array(out, "mdl_term", terms, list->count, 3);
}

static const char *emit_formula(emitter *out, const function *f) {
    const uint32_t serial = out->serial++;
    const char *type = c_type(f->type);
    emit_line(out, "static %s formula_%u(mdl_frame *frame, const uint64_t *state, %s argument) {", type,
              serial, type);
    emit_line(out, "mdl_refuel(frame);");
    emit_line(out, "return %s(frame, state, argument);", c_function(out, f));
    emit_line(out, "}");
    emit_blank(out);
    return arena_format(out->unit, ", .%s = formula_%u", f->type == TYPE_REAL ? "density" : "transform",
                        serial);
}

static const char *law_fields(emitter *out, const law *l) {
    const char **parts = NEW(out->unit, l->parts.count, const char *),
               **samples = NEW(out->unit, l->sample_count, const char *);
    for (uint32_t i = 0; i < l->parts.count; i++)
        parts[i] = law_fields(out, l->parts.items[i]);
    for (size_t i = 0; i < l->sample_count; i++)
        samples[i] = c_real(out, l->samples[i]);
    const char *argument_list = emit_terms(out, &l->arguments);
    const char *part_list = emit_array(out, "mdl_law", parts, l->parts.count, 1);
    const char *sample_list = emit_array(out, "double", samples, l->sample_count, 6);
    return arena_format(out->unit,
                        "{.kind = %d, .site = %u, .reads_state = %s, .arguments = %s, .argument_count = %u,\n"
                        "     .parts = %s, .part_count = %u, .samples = %s, .sample_count = %zu%s}",
                        (int)l->kind, l->site, l->reads & READS_STATE ? "true" : "false", argument_list,
                        l->arguments.count, part_list, l->parts.count, sample_list, l->sample_count,
                        l->formula ? emit_formula(out, l->formula) : "");
}

const char *emit_law(emitter *out, const law *l) {
    const char *fields = law_fields(out, l);
    const uint32_t serial = out->serial++;
    fprintf(out->stream, "static const mdl_law law_%u =\n    %s;\n\n", serial, fields);
    return arena_format(out->unit, "law_%u", serial);
}

static void add_term(emitter *out, FILE *row, const char *field, const expr *e) {
    if (e)
        fprintf(row, ",\n     .%s = %s", field, emit_term(out, e));
}

static void add_number(FILE *row, const char *field, unsigned value) {
    if (value)
        fprintf(row, ", .%s = %u", field, value);
}

static void add_list(FILE *row, const char *field, const char *array, uint32_t count) {
    if (count)
        fprintf(row, ",\n     .%ss = %s, .%s_count = %u", field, array, field, count);
}

static const char *property_fields(emitter *out, const formula *f) {
    const char **operands = NEW(out->unit, f->operands.count, const char *);
    for (uint32_t i = 0; i < f->operands.count; i++)
        operands[i] = property_fields(out, f->operands.items[i]);
    const char *term = emit_term(out, f->term), *from = emit_term(out, f->from), *to = emit_term(out, f->to);
    return arena_format(out->unit, "{%d, %u, %s, %s, %s, %s, %s, %u}", (int)f->kind, f->site,
                        f->is_truth ? "true" : "false", term, from, to,
                        emit_array(out, "mdl_formula", operands, f->operands.count, 1), f->operands.count);
}

static void add_query(emitter *out, FILE *row, const query *q) {
    static const char *const kinds[] = {"STATE_MEASURE", "COUNT_MEASURE", "PASSAGE", "MOMENTS",
                                        "TRANSIENT",     "REACH",         "PROPERTY"};
    const struct {
        const char *field;
        const expr *value;
    } terms[] = {{"expression", q->expression},
                 {"upto", q->upto},
                 {"until", q->until},
                 {"precondition", q->precondition},
                 {"postcondition", q->postcondition},
                 {"source", q->source},
                 {"target", q->target},
                 {"excluded", q->excluded},
                 {"within", q->within},
                 {"bound", q->bound},
                 {"t_start", q->t_start},
                 {"t_stop", q->t_stop},
                 {"t_step", q->t_step}};
    fprintf(row, "    {.kind = MDL_%s, .name = %s, .site = %u", kinds[q->kind], c_string(out, q->name),
            q->site);
    add_number(row, "estimators", q->estimators);
    add_number(row, "before_step", q->before_step);
    add_number(row, "reads_draws", q->expression && (q->expression->reads & READS_DRAW));
    add_number(row, "source_weight", q->source_weight);
    add_number(row, "from_all", q->from_all);
    add_number(row, "comparison", q->comparison);
    add_number(row, "max_moment", q->max_moment);
    for (size_t i = 0; i < COUNT_OF(terms); i++)
        add_term(out, row, terms[i].field, terms[i].value);
    const char **counted = NEW(out->unit, q->transitions.count, const char *);
    for (uint32_t i = 0; i < q->transitions.count; i++)
        counted[i] = c_int(out, q->transitions.items[i]);
    add_list(row, "transition", emit_array(out, "uint32_t", counted, q->transitions.count, 16),
             q->transitions.count);
    add_list(row, "time", emit_terms(out, &q->times), q->times.count);
    add_list(row, "quantile", emit_terms(out, &q->quantiles), q->quantiles.count);
    if (q->formula)
        fprintf(row, ", .formula = %s",
                emit_array(out, "mdl_formula", (const char *[]){property_fields(out, q->formula)}, 1, 1));
    fputs("},\n", row);
}

void emit_queries(emitter *out) {
    buffer rows;
    open_buffer(&rows);
    for (uint32_t i = 0; i < out->model->queries.count; i++)
        add_query(out, rows.stream, &out->model->queries.items[i]);
    emit_rows(out, "mdl_query", "all_queries", &rows);
}
