/* Results as one JSON object, a row to a line. */
#include <inttypes.h>
#include <math.h>

#include "core/text.h"
#include "report/report.h"

enum { FORMAT_VERSION = 1 };

void mdl_print_json_string(FILE *stream, const char *text) {
    fputc('"', stream);
    while (*text) {
        const size_t length = mdl_character_length(text);
        const unsigned char byte = (unsigned char)*text;
        if (byte == '"' || byte == '\\')
            fprintf(stream, "\\%c", byte);
        else if (byte < ' ' || byte == 0x7F || !length)
            fprintf(stream, "\\u%04x", byte);
        else
            fwrite(text, 1, length, stream);
        text += length ? length : 1;
    }
    fputc('"', stream);
}

void mdl_print_json_number(FILE *stream, double value) {
    if (isnan(value))
        fputs("null", stream);
    else if (isinf(value))
        fputs(value > 0 ? "\"inf\"" : "\"-inf\"", stream);
    else
        fputs(mdl_exact_text(value).text, stream);
}

static void print_number(FILE *stream, const char *key, double value) {
    fprintf(stream, ", \"%s\": ", key);
    mdl_print_json_number(stream, value);
}

static void print_string(FILE *stream, const char *key, const char *text) {
    if (!text)
        return;
    fprintf(stream, ", \"%s\": ", key);
    mdl_print_json_string(stream, text);
}

static void print_state(FILE *stream, const mdl_model *model, const mdl_row *row) {
    uint32_t count;
    const mdl_variable *variables = mdl_variables_of(model, row, &count);
    fputs(", \"state\": {", stream);
    for (uint32_t v = 0; v < count; v++) {
        fputs(v ? ", " : "", stream);
        mdl_print_json_string(stream, variables[v].name);
        fprintf(stream, ": %" PRId64, row->state[v]);
    }
    fputc('}', stream);
}

static void print_point(FILE *stream, const mdl_grid_point *point) {
    fputs(", \"parameters\": {", stream);
    for (uint32_t i = 0; i < point->setting_count; i++) {
        fputs(i ? ", " : "", stream);
        mdl_print_json_string(stream, point->settings[i].name);
        fputs(": ", stream);
        mdl_print_json_number(stream, point->settings[i].value);
    }
    fputc('}', stream);
}

static void print_row(FILE *stream, const mdl_model *model, const mdl_row *row) {
    const bool valued = !isnan(row->value);
    fputs("    { \"name\": ", stream);
    mdl_print_json_string(stream, row->query->name);
    print_string(stream, "quantity", mdl_quantity_name(row->quantity));
    if (row->has_at)
        print_number(stream, "at", row->at);
    if (row->state)
        print_state(stream, model, row);
    print_string(stream, "repeats", row->repeats);
    if (row->point)
        print_point(stream, row->point);
    print_string(stream, "wrt", row->wrt);
    print_number(stream, "value", row->value);
    print_number(stream, "error", valued ? row->error : NAN);
    print_string(stream, "error_kind", valued ? mdl_error_kind_name(row->error_kind) : NULL);
    print_string(stream, "method", row->method);
    for (size_t i = 0; i < MDL_ROW_FACTS; i++)
        if (row->facts[i].key)
            print_number(stream, row->facts[i].key, row->facts[i].value);
    print_string(stream, "message", row->message);
    fputs(" }", stream);
}

void mdl_write_json(FILE *stream, const mdl_model *model, const mdl_results *results) {
    fprintf(stream, "{ \"format\": %d,\n  \"model\": { \"kind\": ", FORMAT_VERSION);
    mdl_print_json_string(stream, model->kind);
    for (size_t i = 0; i < results->fact_count; i++)
        print_number(stream, results->facts[i].key, results->facts[i].value);
    fputs(" },\n  \"results\": [", stream);
    for (size_t i = 0; i < results->row_count; i++) {
        fputs(i ? ",\n" : "\n", stream);
        print_row(stream, model, &results->rows[i]);
    }
    fprintf(stream, " ],\n  \"seconds\": { \"generate\": %.6f, \"solve\": %.6f } }\n",
            results->generate_seconds, results->solve_seconds);
}
