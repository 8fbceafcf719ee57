/* Results for people: a heading for each query, a line for each single number and a table for each curve.
 *
 * Quantities that have the same places, such as a density and its distribution function, share a table. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "report/digits.h"
#include "report/message.h"
#include "report/report.h"

enum { QUANTITIES = MDL_QUANTILE + 1, MAX_COLUMNS = 4, CELL = 1024 };

/* The rows of one quantity, among those of a query. */
typedef struct series {
    mdl_quantity quantity;
    const mdl_row *first, *end;
    size_t count;
} series;

typedef struct table {
    FILE *stream;
    const mdl_model *model;
    series columns[MAX_COLUMNS];
    size_t column_count;
    int place_width, value_widths[MAX_COLUMNS];
} table;

static const mdl_row *following(const series *rows, const mdl_row *row) {
    do
        row++;
    while (row < rows->end && row->quantity != rows->quantity);
    return row < rows->end ? row : NULL;
}

static const char *place_name(mdl_quantity quantity) {
    switch (quantity) {
    case MDL_DISTRIBUTION: return "value";
    case MDL_MOMENT: return "order";
    case MDL_QUANTILE: return "level";
    default: return "t";
    }
}

/* A distribution's place is a value, so its time comes as a fact. */
static bool has_time_fact(const mdl_row *row) {
    return row->facts[0].key && strcmp(row->facts[0].key, "time") == 0;
}

static void append_facts(mdl_text *text, const mdl_row *row, size_t first) {
    for (size_t i = first; i < MDL_ROW_FACTS; i++)
        if (row->facts[i].key)
            mdl_append(text, "%s%s %.10g", text->length ? ", " : "", row->facts[i].key, row->facts[i].value);
}

static int place_of(const mdl_model *model, const mdl_row *row, char buffer[CELL]) {
    mdl_text text = mdl_text_in(buffer, CELL);
    for (uint32_t v = 0; row->state && v < model->variable_count; v++) {
        const char *name = model->variables[v].name;
        mdl_append(&text, "%s%s%s%" PRId64, v ? " " : "", name,
                   row->repeats && strcmp(row->repeats, name) == 0 ? ">=" : "=", row->state[v]);
    }
    if (has_time_fact(row))
        mdl_append(&text, "t=%.12g: ", row->facts[0].value);
    if (row->has_at)
        mdl_append(&text, "%s%.12g", row->state ? ", t=" : "", row->at);
    return (int)strlen(buffer);
}

static mdl_digits cell_of(const mdl_row *row) {
    if (isnan(row->value))
        return (mdl_digits){{"none"}, {""}};
    if (row->quantity == MDL_HOLDS)
        return row->value != 0 ? (mdl_digits){{"yes"}, {""}} : (mdl_digits){{"no"}, {""}};
    return mdl_digits_of(row->value, row->error);
}

static bool same_places(const mdl_model *model, const series *a, const series *b) {
    if (a->count != b->count || strcmp(place_name(a->quantity), place_name(b->quantity)) != 0)
        return false;
    for (const mdl_row *x = a->first, *y = b->first; x; x = following(a, x), y = following(b, y)) {
        char left[CELL], right[CELL];
        place_of(model, x, left);
        place_of(model, y, right);
        if (strcmp(left, right) != 0)
            return false;
    }
    return true;
}

static int widest(int width, const char *text) {
    return (int)strlen(text) > width ? (int)strlen(text) : width;
}

static const char *place_heading(const table *t) {
    return t->columns[0].first->state ? "from" : place_name(t->columns[0].quantity);
}

static const char *value_heading(const series *rows) {
    return rows->quantity == MDL_DISTRIBUTION ? "probability" : mdl_quantity_name(rows->quantity);
}

static void measure_table(table *t) {
    t->place_width = widest(0, place_heading(t));
    for (size_t c = 0; c < t->column_count; c++) {
        const series *rows = &t->columns[c];
        t->value_widths[c] = widest(0, value_heading(rows));
        for (const mdl_row *row = rows->first; row; row = following(rows, row)) {
            char place[CELL];
            place_of(t->model, row, place);
            t->place_width = widest(t->place_width, place);
            t->value_widths[c] = widest(t->value_widths[c], cell_of(row).value.text);
        }
    }
}

/* Under a table: the weakest kind of error in it, and each method. */
static void print_provenance(const table *t) {
    char buffer[CELL];
    mdl_text methods = mdl_text_in(buffer, sizeof buffer);
    mdl_error_kind weakest = MDL_BOUND;
    for (size_t c = 0; c < t->column_count; c++) {
        for (const mdl_row *row = t->columns[c].first; row; row = following(&t->columns[c], row)) {
            if (isnan(row->value))
                continue;
            weakest = row->error_kind > weakest ? row->error_kind : weakest;
            if (row->method && !strstr(buffer, row->method))
                mdl_append(&methods, ", %s", row->method);
        }
    }
    if (methods.length)
        fprintf(t->stream, "  (%s%s)\n", mdl_error_kind_name(weakest), buffer);
}

static void print_trimmed(FILE *stream, const mdl_text *line) {
    size_t length = strlen(line->buffer);
    while (length && line->buffer[length - 1] == ' ')
        length--;
    fprintf(stream, "%.*s\n", (int)length, line->buffer);
}

static void print_table_line(const table *t, const mdl_row *const *rows) {
    char buffer[2 * CELL], cell[CELL];
    mdl_text line = mdl_text_in(buffer, sizeof buffer);
    place_of(t->model, rows[0], cell);
    mdl_append(&line, "  %-*s", t->place_width, cell);
    bool missed = false;
    for (size_t c = 0; c < t->column_count; c++) {
        const mdl_digits digits = cell_of(rows[c]);
        mdl_append(&line, "   %-*s  %-8s", t->value_widths[c], digits.value.text, digits.error.text);
        missed |= rows[c]->missed;
    }
    mdl_text remarks = mdl_text_in(cell, sizeof cell);
    append_facts(&remarks, rows[0], has_time_fact(rows[0]));
    mdl_append(&line, " %s%s", missed ? "MISSED " : "", cell);
    print_trimmed(t->stream, &line);
}

static void print_table(table *t) {
    measure_table(t);
    char buffer[2 * CELL];
    mdl_text line = mdl_text_in(buffer, sizeof buffer);
    mdl_append(&line, "  %-*s", t->place_width, place_heading(t));
    const mdl_row *rows[MAX_COLUMNS] = {NULL};
    for (size_t c = 0; c < t->column_count; c++) {
        mdl_append(&line, "   %-*s  %-8s", t->value_widths[c], value_heading(&t->columns[c]),
                   t->columns[c].quantity == MDL_HOLDS ? "" : "error");
        rows[c] = t->columns[c].first;
    }
    print_trimmed(t->stream, &line);
    while (rows[0]) {
        print_table_line(t, rows);
        for (size_t c = 0; c < t->column_count; c++)
            rows[c] = following(&t->columns[c], rows[c]);
    }
    print_provenance(t);
}

static void print_single(FILE *stream, const mdl_row *row) {
    char buffer[CELL];
    mdl_text text = mdl_text_in(buffer, sizeof buffer);
    mdl_append(&text, "%s", mdl_quantity_name(row->quantity));
    if (row->has_at)
        mdl_append(&text, strcmp(place_name(row->quantity), "t") == 0 ? " at %.12g" : " %.12g", row->at);
    const mdl_digits digits = cell_of(row);
    fprintf(stream, "  %-15s %s", buffer, digits.value.text);
    if (*digits.error.text)
        fprintf(stream, " +/- %s", digits.error.text);
    if (!isnan(row->value)) {
        text = mdl_text_in(buffer, sizeof buffer);
        mdl_append(&text, "%s%s%s", mdl_error_kind_name(row->error_kind), row->method ? ", " : "",
                   row->method ? row->method : "");
        append_facts(&text, row, 0);
        fprintf(stream, "  (%s)", buffer);
    }
    if (row->message) {
        fputs(row->missed && !isnan(row->value) ? "  MISSED: " : ": ", stream);
        mdl_print_plain(stream, row->message, strlen(row->message));
    }
    fputc('\n', stream);
}

static bool is_curve(const series *rows) {
    const bool few = rows->count == 1 || rows->quantity == MDL_MOMENT || rows->quantity == MDL_QUANTILE;
    return rows->count && (!few || rows->first->state);
}

static void print_query(FILE *stream, const mdl_model *model, const mdl_row *first, const mdl_row *end) {
    series all[QUANTITIES] = {{0}};
    for (const mdl_row *row = first; row < end; row++) {
        if (!all[row->quantity].count)
            all[row->quantity] = (series){row->quantity, row, end, 0};
        all[row->quantity].count++;
    }
    fputc('\n', stream);
    mdl_print_plain(stream, first->query->name, strlen(first->query->name));
    fputc('\n', stream);
    for (const mdl_row *row = first; row < end; row++)
        if (!is_curve(&all[row->quantity]))
            print_single(stream, row);
    for (size_t q = 0; q < QUANTITIES; q++) {
        if (!is_curve(&all[q]))
            continue;
        table t = {.stream = stream, .model = model, .columns = {all[q]}, .column_count = 1};
        for (size_t other = q + 1; other < QUANTITIES && t.column_count < MAX_COLUMNS; other++) {
            if (is_curve(&all[other]) && same_places(model, &all[q], &all[other])) {
                t.columns[t.column_count++] = all[other];
                all[other].count = 0;
            }
        }
        print_table(&t);
    }
}

static void print_fact(FILE *stream, const mdl_fact *fact) {
    fputs(", ", stream);
    for (const char *letter = fact->key; *letter; letter++)
        fputc(*letter == '_' ? ' ' : *letter, stream);
    if (fact->value >= 0 && fact->value < 1e15 && fact->value == floor(fact->value))
        fprintf(stream, " %s", mdl_count_text((uint64_t)fact->value).text);
    else
        fprintf(stream, " %.4g", fact->value);
}

void mdl_write_text(FILE *stream, const mdl_model *model, const mdl_results *results) {
    fprintf(stream, "Model: %s", model->kind);
    for (size_t i = 0; i < results->fact_count; i++)
        print_fact(stream, &results->facts[i]);
    fputc('\n', stream);
    for (size_t first = 0, end = 0; first < results->row_count; first = end) {
        while (end < results->row_count && results->rows[end].query == results->rows[first].query)
            end++;
        print_query(stream, model, results->rows + first, results->rows + end);
    }
    fprintf(stream, "\nGenerated in %.3f s, solved in %.3f s.\n", results->generate_seconds,
            results->solve_seconds);
}
