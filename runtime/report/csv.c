/* Results as comma-separated values (RFC 4180 quoting), with the same columns for every model. A sweep adds a
 * column for each name, at the end. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "core/text.h"
#include "report/report.h"

/* A spreadsheet runs a cell that starts like a formula, even in quotes, unless an apostrophe comes first. */
static void print_text(FILE *stream, const char *text) {
    if (!text)
        return;
    const char lead = text[strspn(text, " ")];
    const bool formula = lead && strchr("=+-@\t\r\n", lead);
    const bool quoted = formula || strpbrk(text, ",;\"\t\r\n");
    fputs(formula ? "\"'" : quoted ? "\"" : "", stream);
    for (; *text; text++) {
        if (*text == '"')
            fputc('"', stream);
        fputc(*text, stream);
    }
    fputs(quoted ? "\"" : "", stream);
}

static void print_number(FILE *stream, double value) {
    fprintf(stream, ",%s", isnan(value) ? "" : mdl_exact_text(value).text);
}

static void print_row(FILE *stream, const mdl_model *model, const mdl_row *row) {
    const bool valued = !isnan(row->value);
    print_text(stream, row->query->name);
    fprintf(stream, ",%s", mdl_quantity_name(row->quantity));
    print_number(stream, row->has_at ? row->at : NAN);
    print_number(stream, row->value);
    print_number(stream, valued ? row->error : NAN);
    fprintf(stream, ",%s,", valued ? mdl_error_kind_name(row->error_kind) : "");
    print_text(stream, row->method);
    fputc(',', stream);
    uint32_t count;
    const mdl_variable *variables = mdl_variables_of(model, row, &count);
    for (uint32_t v = 0; v < count; v++)
        fprintf(stream, "%s%s=%" PRId64, v ? " " : "", variables[v].name, row->state[v]);
    fputc(',', stream);
    print_text(stream, row->repeats);
    fputc(',', stream);
    for (size_t i = 0, printed = 0; i < MDL_ROW_FACTS; i++)
        if (row->facts[i].key)
            fprintf(stream, "%s%s=%s", printed++ ? " " : "", row->facts[i].key,
                    mdl_exact_text(row->facts[i].value).text);
    fputc(',', stream);
    print_text(stream, row->message);
    fputc(',', stream);
    print_text(stream, row->wrt);
    for (uint32_t i = 0; row->point && i < row->point->setting_count; i++)
        print_number(stream, row->point->settings[i].value);
    fputc('\n', stream);
}

void mdl_write_csv(FILE *stream, const mdl_model *model, const mdl_results *results) {
    fputs("name,quantity,at,value,error,error_kind,method,state,repeats,facts,message,wrt", stream);
    const mdl_grid_point *point = results->row_count ? results->rows[0].point : NULL;
    for (uint32_t i = 0; point && i < point->setting_count; i++)
        fprintf(stream, ",parameters.%s", point->settings[i].name);
    fputc('\n', stream);
    for (size_t i = 0; i < results->row_count; i++)
        print_row(stream, model, &results->rows[i]);
}
