/* What the formats share, and the account of missed results that goes with any of them. */
#include "report/report.h"

#include <math.h>
#include <string.h>

#include "core/text.h"
#include "report/message.h"
#include "report/record.h"

enum { REASONS_A_QUERY = 4 };

const mdl_writer mdl_writers[] = {
    {"text", .write = mdl_write_text},
    {"json", .write = mdl_write_json},
    {"csv", .write = mdl_write_csv},
    {"hydra", mdl_write_hydra, .shows = mdl_hydra_shows},
    {"record", mdl_write_record, .for_programs = true},
    {0},
};

const char *mdl_quantity_name(mdl_quantity quantity) {
    static const char *const names[] = {"mean",        "variance",    "stddev",  "distribution",
                                        "accumulated", "probability", "holds",   "pdf",
                                        "cdf",         "moment",      "quantile"};
    return names[quantity];
}

const char *mdl_error_kind_name(mdl_error_kind kind) {
    static const char *const names[] = {"bound", "estimate", "statistical"};
    return names[kind];
}

size_t mdl_query_end(const mdl_results *results, size_t first) {
    size_t end = first;
    while (end < results->row_count && results->rows[end].query == results->rows[first].query)
        end++;
    return end;
}

bool mdl_same_series(const mdl_row *a, const mdl_row *b) {
    return a->quantity == b->quantity && (a->wrt && b->wrt ? strcmp(a->wrt, b->wrt) == 0 : a->wrt == b->wrt);
}

double mdl_row_time(const mdl_row *row) {
    return row->facts[0].key && strcmp(row->facts[0].key, "time") == 0 ? row->facts[0].value : NAN;
}

const mdl_variable *mdl_variables_of(const mdl_model *model, const mdl_row *row, uint32_t *count) {
    *count = !row->state ? 0 : row->point ? row->point->variable_count : model->variable_count;
    return row->point ? row->point->variables : model->variables;
}

void mdl_append_settings(mdl_text *text, const mdl_setting *settings, uint32_t count) {
    for (uint32_t i = 0; i < count; i++)
        mdl_append(text, "%s%s=%s", i ? ", " : "", settings[i].name, mdl_exact_text(settings[i].value).text);
}

/* Messages that differ in their numbers alone give the same reason. */
static bool same_reason(const char *a, const char *b) {
    static const char numeric[] = "0123456789.e+-";
    for (;; a++, b++) {
        a += strspn(a, numeric);
        b += strspn(b, numeric);
        if (*a != *b || !*a)
            return *a == *b;
    }
}

static void print_reason(FILE *stream, const mdl_model *model, const mdl_row *row, size_t others) {
    char buffer[4096];
    mdl_text text = mdl_text_in(buffer, sizeof buffer);
    mdl_append(&text, "'%s', %s", row->query->name, mdl_quantity_name(row->quantity));
    if (row->has_at)
        mdl_append(&text, " at %.10g", row->at);
    if (row->wrt)
        mdl_append(&text, ", derivative by %s", row->wrt);
    if (row->point) {
        mdl_append(&text, ", with ");
        mdl_append_settings(&text, row->point->settings, row->point->setting_count);
    }
    if (others)
        mdl_append(&text, " and %zu more row%s", others, others > 1 ? "s" : "");
    mdl_append(&text, ": %s: %s", isnan(row->value) ? "no value" : "target missed", row->message);
    mdl_print_message(stream, model->sources, model->source_count, MDL_WARNING, row->query->site, buffer);
}

static void print_query_misses(FILE *stream, const mdl_model *model, const mdl_row *rows, size_t count) {
    const mdl_row *first[REASONS_A_QUERY];
    size_t others[REASONS_A_QUERY] = {0}, reasons = 0;
    for (const mdl_row *row = rows; row < rows + count; row++) {
        if (!row->missed)
            continue;
        size_t r = 0;
        while (r < reasons && !same_reason(first[r]->message, row->message))
            r++;
        if (r < reasons)
            others[r]++;
        else if (reasons < REASONS_A_QUERY)
            first[reasons++] = row;
    }
    for (size_t r = 0; r < reasons; r++)
        print_reason(stream, model, first[r], others[r]);
}

void mdl_print_misses(FILE *stream, const mdl_model *model, const mdl_results *results) {
    for (size_t first = 0, end = 0; first < results->row_count; first = end) {
        end = mdl_query_end(results, first);
        print_query_misses(stream, model, results->rows + first, end - first);
    }
}
