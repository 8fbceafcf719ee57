/* Results for people: a heading for each query, a line for each single number and a table for each curve.
 *
 * Quantities that have the same places, such as a density and its distribution function, share a table. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "report/digits.h"
#include "report/message.h"
#include "report/report.h"

enum { MAX_SERIES = 128, MAX_COLUMNS = 4, CELL = 1024 };

/* The rows of one quantity, or of one derivative of it, among those of a query. */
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
    bool facts_vary; /* otherwise they are shown once, below */
} table;

static const mdl_row *following(const series *rows, const mdl_row *row) {
    do
        row++;
    while (row < rows->end && !mdl_same_series(row, rows->first));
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

static bool has_time_fact(const mdl_row *row) {
    return !isnan(mdl_row_time(row));
}

static void append_facts(mdl_text *text, const mdl_row *row, size_t first) {
    for (size_t i = first; i < MDL_ROW_FACTS; i++)
        if (row->facts[i].key)
            mdl_append(text, "%s%s %.10g", text->length ? ", " : "", row->facts[i].key, row->facts[i].value);
}

static int place_of(const mdl_model *model, const mdl_row *row, char buffer[CELL]) {
    mdl_text text = mdl_text_in(buffer, CELL);
    if (row->point)
        mdl_append_settings(&text, row->point->settings, row->point->setting_count);
    uint32_t count;
    const mdl_variable *variables = mdl_variables_of(model, row, &count);
    for (uint32_t v = 0; v < count; v++) {
        const bool repeats = row->repeats && strcmp(row->repeats, variables[v].name) == 0;
        mdl_append(&text, "%s%s%s%" PRId64,
                   v             ? " "
                   : text.length ? ", "
                                 : "",
                   variables[v].name, repeats ? ">=" : "=", row->state[v]);
    }
    if (has_time_fact(row))
        mdl_append(&text, "%st=%.12g", text.length ? ", " : "", row->facts[0].value);
    if (row->has_at && text.length)
        mdl_append(&text, ", %s=", place_name(row->quantity));
    if (row->has_at)
        mdl_append(&text, "%.12g", row->at);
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
    const mdl_row *row = t->columns[0].first;
    return row->point || has_time_fact(row) ? "at" : row->state ? "from" : place_name(row->quantity);
}

static mdl_word value_heading(const mdl_row *row) {
    const char *name = row->quantity == MDL_DISTRIBUTION ? "probability" : mdl_quantity_name(row->quantity);
    mdl_word word;
    mdl_text text = mdl_text_in(word.text, sizeof word.text);
    if (row->wrt)
        mdl_append(&text, "d %s / d %s", name, row->wrt);
    else
        mdl_append(&text, "%s", name);
    return word;
}

static bool same_facts(const mdl_row *a, const mdl_row *b) {
    char left[CELL], right[CELL];
    mdl_text texts[] = {mdl_text_in(left, CELL), mdl_text_in(right, CELL)};
    append_facts(&texts[0], a, has_time_fact(a));
    append_facts(&texts[1], b, has_time_fact(b));
    return strcmp(left, right) == 0;
}

static void measure_table(table *t) {
    t->place_width = widest(0, place_heading(t));
    for (size_t c = 0; c < t->column_count; c++) {
        const series *rows = &t->columns[c];
        t->value_widths[c] = widest(0, value_heading(rows->first).text);
        for (const mdl_row *row = rows->first; row; row = following(rows, row)) {
            char place[CELL];
            place_of(t->model, row, place);
            t->facts_vary |= c == 0 && !same_facts(row, rows->first);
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
    if (methods.length && !t->facts_vary)
        append_facts(&methods, t->columns[0].first, has_time_fact(t->columns[0].first));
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
    if (t->facts_vary)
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
        mdl_append(&line, "   %-*s  %-8s", t->value_widths[c], value_heading(t->columns[c].first).text,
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
    mdl_append(&text, "%s",
               row->quantity == MDL_DISTRIBUTION && !row->wrt ? "distribution" : value_heading(row).text);
    if (row->has_at)
        mdl_append(&text,
                   !row->wrt && (row->quantity == MDL_MOMENT || row->quantity == MDL_QUANTILE) ? " %.12g"
                                                                                               : " at %.12g",
                   row->at);
    const mdl_digits digits = cell_of(row);
    fprintf(stream, "  %-18s %s", buffer, digits.value.text);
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
    return rows->count && (!few || rows->first->state || rows->first->point);
}

/* Returns where it had to stop for lack of room. */
static const mdl_row *gather_series(const mdl_row *first, const mdl_row *end, series *all, size_t *count) {
    const mdl_row *row = first;
    for (*count = 0; row < end; row++) {
        size_t s = 0;
        while (s < *count && !mdl_same_series(all[s].first, row))
            s++;
        if (s == MAX_SERIES)
            break;
        if (s == *count)
            all[(*count)++] = (series){row->quantity, row, NULL, 0};
        all[s].count++;
    }
    for (size_t s = 0; s < *count; s++)
        all[s].end = row;
    return row;
}

static void print_series(FILE *stream, const mdl_model *model, series *all, size_t count) {
    for (const series *rows = all; rows < all + count; rows++)
        for (const mdl_row *row = rows->first; row && !is_curve(rows); row = following(rows, row))
            print_single(stream, row);
    for (size_t s = 0; s < count; s++) {
        if (!is_curve(&all[s]))
            continue;
        table t = {.stream = stream, .model = model, .columns = {all[s]}, .column_count = 1};
        for (size_t other = s + 1; other < count && t.column_count < MAX_COLUMNS; other++) {
            if (is_curve(&all[other]) && same_places(model, &all[s], &all[other])) {
                t.columns[t.column_count++] = all[other];
                all[other].count = 0;
            }
        }
        print_table(&t);
    }
}

static void print_query(FILE *stream, const mdl_model *model, const mdl_row *first, const mdl_row *end) {
    fputc('\n', stream);
    mdl_print_plain(stream, first->query->name, strlen(first->query->name));
    fputc('\n', stream);
    while (first < end) {
        series all[MAX_SERIES];
        size_t count;
        first = gather_series(first, end, all, &count);
        print_series(stream, model, all, count);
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
        end = mdl_query_end(results, first);
        print_query(stream, model, results->rows + first, results->rows + end);
    }
    fprintf(stream, "\nGenerated in %.3f s, solved in %.3f s.\n", results->generate_seconds,
            results->solve_seconds);
}
