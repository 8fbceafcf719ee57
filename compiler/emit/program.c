/* The whole C file: the variables, the header, the model's code, and the table that the runtime is given. */
#include <inttypes.h>
#include <string.h>

#include "compiler/emit/parts.h"
#include "compiler/kinds/kind.h"

static void emit_variables(emitter *out) {
    const model *m = out->model;
    emit_line(out, "enum {");
    for (uint32_t i = 0; i < m->variables.count; i++)
        emit_line(out, "%s,", c_variable(out, i));
    emit_line(out, "};");
    emit_blank(out);
    emit_line(out, "static const mdl_variable variables[] = {");
    for (uint32_t i = 0; i < m->variables.count; i++) {
        const mdl_variable *v = &m->variables.items[i].is;
        emit_line(out, "{%s, %s, %s, %s, %s, {%u, %u, 0x%" PRIx64 ", %s}},", c_string(out, v->name),
                  c_int(out, v->low), c_int(out, v->high), v->open ? "true" : "false",
                  v->unbounded ? "true" : "false", v->field.word, v->field.shift, v->field.mask,
                  c_int(out, v->field.base));
    }
    emit_line(out, "};");
    emit_blank(out);
}

static void emit_initial(emitter *out) {
    emit_line(out, "__attribute__((cold)) static void set_initial(mdl_frame *frame, uint64_t *next) {");
    emit_line(out, "const uint64_t *state = next;");
    emit_line(out, "mdl_refuel(frame);");
    emit_statements(out, out->model->initial);
    emit_line(out, "}");
    emit_blank(out);
}

static void emit_names(emitter *out) {
    const model *m = out->model;
    buffer rows;
    open_buffer(&rows);
    for (uint32_t i = 0; i < m->parameters.count; i++) {
        const parameter *p = &m->parameters.items[i];
        fprintf(rows.stream, "    {%s, %s},\n", c_string(out, p->name), emit_term(out, p->fallback));
    }
    emit_rows(out, "mdl_parameter", "all_parameters", &rows);
    open_buffer(&rows);
    for (uint32_t i = 0; i < m->constants.count; i++)
        fprintf(rows.stream, "    %s,\n", c_string(out, m->constants.items[i]));
    emit_rows(out, "const char *", "all_constants", &rows);
}

static uint32_t emit_settings(emitter *out) {
    const request *asked = out->model->asked;
    buffer rows;
    open_buffer(&rows);
    uint32_t count = 0;
    for (uint32_t i = 0; i < asked->setting_count; i++) {
        const setting *s = &asked->settings[i];
        if (is_compiled_in(asked, i)) {
            fprintf(rows.stream, "    {%s, %s},\n", c_string(out, s->name), c_real(out, s->value));
            count++;
        }
    }
    emit_rows(out, "mdl_setting", "all_settings", &rows);
    return count;
}

static void emit_transitions(emitter *out) {
    static const char *const timings[] = {"RATE", "IMMEDIATE", "SOJOURN", "DELAY"};
    buffer rows;
    open_buffer(&rows);
    for (uint32_t i = 0; i < out->model->transitions.count; i++) {
        const transition *t = &out->model->transitions.items[i];
        fprintf(rows.stream, "    {%s, %u, MDL_%s", c_string(out, t->name), t->site, timings[t->timing]);
        if (t->law)
            fprintf(rows.stream, ", &%s, %d, %u", emit_law(out, t->law), (int)t->approximation, t->phases);
        fputs("},\n", rows.stream);
    }
    emit_rows(out, "mdl_transition", "all_transitions", &rows);
}

static void emit_sources(emitter *out) {
    unit *u = out->unit;
    emit_line(out, "/* The model's text, into which sites point. */");
    emit_line(out, "static const mdl_source all_sources[] = {");
    for (uint32_t i = 0; i < u->sources.count; i++) {
        const mdl_source *source = &u->sources.items[i];
        emit_line(out, "{%s, \"\"", c_string(out, source->path));
        for (const char *line = source->text; *line;) {
            const size_t length = strcspn(line, "\n"), whole = length + (line[length] == '\n');
            emit_line(out, " %s", c_string(out, arena_copy(u, line, whole)));
            line += whole;
        }
        emit_line(out, " , %u, %u},", source->first, source->length);
    }
    emit_line(out, "};");
    emit_blank(out);
}

static bool has_passage(const model *m) {
    for (uint32_t i = 0; i < m->queries.count; i++)
        if (m->queries.items[i].kind == MDL_PASSAGE)
            return true;
    return false;
}

static void emit_engines(emitter *out) {
    const model_kind *kind = out->model->kind;
    emit_line(out, ".engine = %s,", kind->engine);
    emit_line(out, ".simulator = mdl_simulate,");
    if (out->model->natives.count)
        emit_line(out, ".load_natives = load_natives,");
    if (kind->prepare)
        emit_line(out, ".prepare = %s,", kind->prepare);
    if (has_passage(out->model) && !out->model->steps.count)
        emit_line(out, ".inverter = mdl_invert_passage,");
    if (kind->emit)
        emit_line(out, ".details = &details,");
}

static void emit_model(emitter *out, const char *starts, const char *explain, const char *fingerprint) {
    const model *m = out->model;
    emit_line(out, "mdl_status %s(mdl_run *run);", m->kind->engine);
    emit_line(out, "mdl_status mdl_simulate(mdl_run *run);");
    emit_line(out, "mdl_status mdl_invert_passage(mdl_run *run, const mdl_query *query, const struct "
                   "mdl_passage *passage);");
    emit_blank(out);
    buffer presets;
    open_buffer(&presets);
    for (const char *const *word = m->preset_arguments; word && *word; word++)
        fprintf(presets.stream, "    %s,%s\n", c_string(out, *word), word[1] ? "" : " NULL");
    emit_rows(out, "const char *", "presets", &presets);
    const uint32_t settings = emit_settings(out);
    emit_line(out, "static const mdl_model model = {");
    emit_line(out, ".kind = \"%s\",", m->kind->name);
    emit_line(out, ".fingerprint = \"%s\",", fingerprint);
    emit_line(out, ".sources = all_sources, .source_count = %u,", out->unit->sources.count);
    emit_line(out, ".parameters = all_parameters, .parameter_count = %u,", m->parameters.count);
    emit_line(out, ".constants = all_constants, .constant_count = %u,", m->constants.count);
    emit_line(out, ".compiled_settings = all_settings, .compiled_setting_count = %u,", settings);
    emit_line(out, ".variables = variables, .variable_count = %u, .fixed_bits = %u,", m->variables.count,
              m->fixed_bits);
    emit_line(out, ".transitions = all_transitions, .transition_count = %u,", m->transitions.count);
    emit_line(out, ".queries = all_queries, .query_count = %u,", m->queries.count);
    emit_line(out, ".extra_firings = %u, .discrete = %s,", extra_firings(m), m->discrete ? "true" : "false");
    emit_line(out, ".initial = set_initial, .starts = %s,", starts);
    emit_line(out, ".successors = list_successors,");
    if (m->explain)
        emit_line(out, ".explain = %s, .explain_text = %s,", explain, c_string(out, m->explain_text));
    emit_line(out,
              ".max_states = %" PRIu64 ", .max_iterations = %" PRIu64 ", .max_seconds = %s, .accuracy = %s,",
              m->max_states, m->max_iterations, c_real(out, m->max_seconds), c_real(out, m->accuracy));
    emit_line(out, ".generation_site = %u,", m->generation_site);
    emit_line(out, ".preset_arguments = presets,");
    emit_engines(out);
    emit_line(out, "};");
    emit_blank(out);
}

program emit_program(unit *u, const model *m, const char *entry) {
    emitter out = {.unit = u,
                   .model = m,
                   .draws = "frame->draws",
                   .used_functions = NEW(u, m->functions.count, bool),
                   .used_tables = NEW(u, m->tables.count, bool)};
    /* The code comes last in the file but is written first, since it shows what the header must define. */
    buffer code, whole;
    out.stream = open_buffer(&code);
    emit_initial(&out);
    const bool has_rules = emit_successors(&out);
    emit_transitions(&out);
    emit_names(&out);
    emit_queries(&out);
    const char *starts = emit_term(&out, m->starts);
    const char *explain = emit_term(&out, m->explain);
    if (m->kind->emit)
        m->kind->emit(&out, m);

    out.stream = open_buffer(&whole);
    emit_line(&out, "#include <math.h>\n\n#include \"code/generated.h\"");
    if (!entry)
        emit_line(&out, "#include \"library/generated.h\"");
    if (m->kind->header)
        emit_line(&out, "#include \"%s\"", m->kind->header);
    emit_blank(&out);
    emit_variables(&out);
    emit_natives(&out);
    emit_header(&out);
    fputs(close_buffer(u, &code), out.stream);

    const char *fingerprint = fingerprint_of(u, m);
    emit_sources(&out);
    emit_model(&out, starts, explain, fingerprint);
    emit_line(&out, entry ? "int main(int argc, char **argv) {" : "mdl_solver *mdl_solver_open(void) {");
    emit_line(&out, "return %s(&model%s);", entry ? entry : "mdl_solver_of", entry ? ", argc, argv" : "");
    emit_line(&out, "}");
    return (program){close_buffer(u, &whole), fingerprint, out.weight, has_rules};
}
