/* From rows to charts.
 *
 * A row has coordinates: its `at`, its start state, the point of a sweep and the time of a distribution. The
 * rows of one quantity make one chart. One coordinate that varies is its x, and the others tell its lines
 * apart.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "picture/picture.h"
#include "report/report.h"

const char *const mdl_line_colours[MDL_MOST_LINES] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                                      "#e69f00", "#56b4e9", "#7f7f7f", "#8c510a"};

static const char *at_name(const mdl_row *row) {
    switch (row->quantity) {
    case MDL_DISTRIBUTION: return "value";
    case MDL_MOMENT: return "order";
    case MDL_QUANTILE: return "quantile";
    default: return "time";
    }
}

/* Coordinate `index` of a row, of which the result is the name; NULL after the last. The value may be NaN. */
static const char *coordinate(const mdl_model *model, const mdl_row *row, uint32_t index, double *value) {
    uint32_t variable_count = 0;
    const mdl_variable *variables = mdl_variables_of(model, row, &variable_count);
    const uint32_t setting_count = row->point ? row->point->setting_count : 0;
    if (index == 0) {
        *value = row->has_at ? row->at : NAN;
        return at_name(row);
    }
    if (index == 1) {
        *value = mdl_row_time(row);
        return "time";
    }
    index -= 2;
    if (index < setting_count) {
        *value = row->point->settings[index].value;
        return row->point->settings[index].name;
    }
    index -= setting_count;
    *value = index < variable_count ? (double)row->state[index] : NAN;
    return index < variable_count ? variables[index].name : NULL;
}

const char *mdl_row_label(mdl_pool *pool, const mdl_model *model, const mdl_row *row, uint32_t skipped) {
    char buffer[1024];
    mdl_text label = mdl_text_in(buffer, sizeof buffer);
    const char *name = NULL;
    double value = 0;
    for (uint32_t i = 0; (name = coordinate(model, row, i, &value)); i++)
        if (i != skipped && !isnan(value))
            mdl_append(&label, "%s%s %s %.10g", *buffer ? ", " : "", name,
                       row->repeats && strcmp(row->repeats, name) == 0 ? "\u2265" : "=", value);
    return mdl_format(pool, "%s", buffer);
}

typedef struct entry {
    const mdl_row *row;
    const char *label;
    size_t order; /* of its label's first row */
    double x;
} entry;

static int by_x(const void *a, const void *b) {
    const entry *left = a, *right = b;
    return (left->x > right->x) - (left->x < right->x);
}

static int by_label(const void *a, const void *b) {
    const entry *left = a, *right = b;
    const int labels = strcmp(left->label, right->label);
    return labels ? labels : (left->row > right->row) - (left->row < right->row);
}

static int by_order(const void *a, const void *b) {
    const entry *left = a, *right = b;
    return left->order != right->order ? (left->order > right->order) - (left->order < right->order)
                                       : by_x(a, b);
}

/* Leaves coordinate `index` in each entry's x, and counts its values. */
static size_t count_values(const mdl_model *model, entry *entries, size_t count, uint32_t index) {
    for (size_t i = 0; i < count; i++)
        if (!coordinate(model, entries[i].row, index, &entries[i].x) || isnan(entries[i].x))
            return 0;
    qsort(entries, count, sizeof *entries, by_x);
    size_t values = 1;
    for (size_t i = 1; i < count; i++)
        values += entries[i].x != entries[i - 1].x;
    return values;
}

/* The coordinate with the most values, or MDL_NONE. A distribution goes by its values, and moments never by
 * order. */
static uint32_t choose_x(const mdl_model *model, entry *entries, size_t count) {
    const mdl_row *row = entries->row;
    uint32_t best = MDL_NONE;
    size_t most = 1;
    double value = 0;
    if (row->quantity == MDL_DISTRIBUTION && count_values(model, entries, count, 0))
        return 0;
    for (uint32_t i = row->quantity == MDL_MOMENT || row->quantity == MDL_QUANTILE;
         coordinate(model, row, i, &value); i++) {
        const size_t values = count_values(model, entries, count, i);
        best = values > most ? i : best;
        most = values > most ? values : most;
    }
    return best;
}

static mdl_status fill_line(mdl_pool *pool, const entry *entries, size_t count, mdl_line *line) {
    *line = (mdl_line){entries->label, MDL_NEW(pool, count, mdl_mark), count};
    for (size_t i = 0; line->marks && i < count; i++)
        line->marks[i] = (mdl_mark){entries[i].x, entries[i].row->value, entries[i].row->error};
    return line->marks ? MDL_OK : MDL_LIMIT;
}

static mdl_chart *add_chart(mdl_pool *pool, mdl_charts *charts, const mdl_row *row, const char *remark) {
    mdl_chart *items = mdl_reserve(pool, charts->items, &charts->capacity, charts->count + 1, sizeof *items);
    if (!items)
        return NULL;
    charts->items = items;
    const char *quantity = mdl_quantity_name(row->quantity);
    const mdl_chart chart = {
        .title = mdl_format(pool, "%s%s%s", row->query->name, *remark ? ": " : "", remark),
        .y_label = row->wrt ? mdl_format(pool, "d %s / d %s", quantity, row->wrt) : quantity,
        .query = row->query};
    items[charts->count] = chart;
    return chart.title && chart.y_label ? &items[charts->count++] : NULL;
}

/* Sorts the entries into lines, in the order of the rows, and counts those. */
static size_t sort_into_lines(entry *entries, size_t count, const mdl_row *first_row) {
    qsort(entries, count, sizeof *entries, by_label);
    size_t lines = 0;
    for (size_t i = 0; i < count; i++) {
        const bool starts = i == 0 || strcmp(entries[i].label, entries[i - 1].label) != 0;
        entries[i].order = starts ? (size_t)(entries[i].row - first_row) : entries[i - 1].order;
        lines += starts;
    }
    qsort(entries, count, sizeof *entries, by_order);
    return lines;
}

/* Of too many lines, an even choice is shown. */
static mdl_status chart_lines(mdl_pool *pool, const entry *entries, size_t count, size_t lines,
                              const char *x_label, mdl_charts *charts) {
    const char *remark = lines == 1 ? entries->label
                         : lines <= MDL_MOST_LINES
                             ? ""
                             : mdl_format(pool, "%d of %zu lines", MDL_MOST_LINES, lines);
    mdl_chart *chart = remark ? add_chart(pool, charts, entries->row, remark) : NULL;
    if (!chart)
        return MDL_LIMIT;
    chart->x_label = x_label;
    chart->bars = lines == 1 && (!x_label || entries->row->quantity == MDL_DISTRIBUTION);
    for (size_t first = 0, end = 0, line = 0; first < count; first = end, line++) {
        while (end < count && entries[end].order == entries[first].order)
            end++;
        const bool shown =
            lines <= MDL_MOST_LINES || line == chart->line_count * (lines - 1) / (MDL_MOST_LINES - 1);
        if (shown && fill_line(pool, entries + first, end - first, &chart->lines[chart->line_count++]))
            return MDL_LIMIT;
    }
    return MDL_OK;
}

static mdl_status chart_group(mdl_pool *pool, const mdl_model *model, const mdl_row *first_row,
                              entry *entries, size_t count, bool singles, mdl_charts *charts) {
    const uint32_t x = choose_x(model, entries, count);
    const char *x_label = NULL;
    for (size_t i = 0; i < count; i++) {
        entries[i].x = 0;
        x_label = x == MDL_NONE ? NULL : coordinate(model, entries[i].row, x, &entries[i].x);
        entries[i].label = mdl_row_label(pool, model, entries[i].row, x);
        if (!entries[i].label)
            return MDL_LIMIT;
    }
    const size_t lines = sort_into_lines(entries, count, first_row);
    if (x_label)
        return chart_lines(pool, entries, count, lines, x_label, charts);
    mdl_status status = MDL_OK;
    for (size_t i = 0; singles && i < count && !status; i++)
        status = chart_lines(pool, entries + i, 1, 1, NULL, charts);
    return status;
}

mdl_status mdl_chart_results(mdl_pool *pool, const mdl_model *model, const mdl_results *results, bool singles,
                             mdl_charts *charts) {
    const mdl_row *rows = results->rows;
    entry *entries = MDL_NEW(pool, results->row_count, entry);
    bool *taken = MDL_NEW(pool, results->row_count, bool);
    mdl_status status = entries && taken ? MDL_OK : MDL_LIMIT;
    for (size_t first = 0; first < results->row_count && !status; first++) {
        if (taken[first])
            continue;
        size_t count = 0;
        for (size_t i = first; i < results->row_count && rows[i].query == rows[first].query; i++) {
            taken[i] |= mdl_same_series(&rows[first], &rows[i]);
            if (mdl_same_series(&rows[first], &rows[i]) && isfinite(rows[i].value) && isfinite(rows[i].error))
                entries[count++] = (entry){.row = &rows[i]};
        }
        if (count)
            status = chart_group(pool, model, rows, entries, count, singles, charts);
    }
    return status;
}
