/* --report: one page with the results, their charts and the model. It has no script and loads nothing. */
#include <math.h>
#include <string.h>

#include "core/files.h"
#include "picture/picture.h"
#include "report/digits.h"
#include "report/report.h"

enum { OPEN_ROWS = 16, MOST_ROWS = 5000 };

static const char head[] =
    "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src "
    "'unsafe-inline'\">\n<style>\n"
    ":root{color-scheme:light "
    "dark;--ink:#1c1c1c;--soft:#5c5c5c;--rule:#e2e2e2;--paper:#fff;--alarm:#b3261e}\n"
    "@media(prefers-color-scheme:dark){:root{--ink:#e8e8e8;--soft:#aaa;--rule:#3a3a3a;--paper:#181818;--"
    "alarm:#ff8a80}}\n"
    "body{font:15px/1.45 "
    "system-ui,sans-serif;color:var(--ink);background:var(--paper);max-width:64em;margin:2em auto;padding:0 "
    "1em}\n"
    "h1{font-size:1.5em;margin-bottom:.2em}h2{font-size:1.15em;margin-top:2em;border-bottom:1px solid "
    "var(--rule)}\n"
    "h1,h2,figcaption{overflow-wrap:anywhere}p,th,summary,.key{color:var(--soft)}summary{cursor:pointer}\n"
    "details,pre{overflow-x:auto}table{border-collapse:collapse;font-variant-numeric:tabular-nums}\n"
    "th,td{text-align:left;padding:.1em 1.6em .1em 0}th{font-weight:500}.missed{color:var(--alarm)}\n"
    ".charts{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(26em,100%),1fr));gap:1em "
    "2em;margin:1em 0}\n"
    "figure{margin:0}figcaption{font-size:.9em}svg "
    "text{font-size:11px;fill:var(--soft)}.grid{stroke:var(--rule)}\n"
    ".axis{stroke:var(--soft)}.key{font-size:.85em;margin-right:1em;display:inline-block}\n"
    ".key "
    "i{display:inline-block;width:1.2em;height:3px;margin-right:.4em;vertical-align:middle}pre{font-size:."
    "85em}\n</style>\n";

static void print_element(FILE *stream, const char *tag, const char *text) {
    fprintf(stream, "<%s>", tag);
    mdl_print_markup(stream, text ? text : "");
    fprintf(stream, "</%s>", tag);
}

static void print_summary(FILE *stream, const mdl_model *model, const mdl_options *options,
                          const mdl_results *results) {
    const uint32_t compiled = model->compiled_setting_count;
    size_t missed = 0;
    for (size_t i = 0; i < results->row_count; i++)
        missed += results->rows[i].missed;
    fprintf(stream, "\n<p>Model: %s", model->kind);
    for (size_t i = 0; i < results->fact_count; i++)
        fprintf(stream, ", %s %.12g", results->facts[i].key, results->facts[i].value);
    for (uint32_t i = 0; i < compiled + options->setting_count; i++) {
        const mdl_setting *setting =
            i < compiled ? &model->compiled_settings[i] : &options->settings[i - compiled];
        fputs(i ? ", " : ". Set: ", stream);
        mdl_print_markup(stream, setting->name);
        fprintf(stream, " = %s", mdl_exact_text(setting->value).text);
    }
    fprintf(stream, ". Solved by mdlc %s in %.2g s.</p>\n", MDL_VERSION,
            results->generate_seconds + results->solve_seconds);
    if (results->status != MDL_OK && results->status != MDL_MISSED)
        fputs("<p class=\"missed\">The run did not finish: these are the results that it had.</p>\n", stream);
    if (missed)
        fprintf(stream, "<p class=\"missed\">%zu of the results do not exist or missed their target.</p>\n",
                missed);
}

static mdl_status print_row(FILE *stream, mdl_pool *pool, const mdl_model *model, const mdl_row *row) {
    const char *label = mdl_row_label(pool, model, row, MDL_NONE);
    const bool valued = !isnan(row->value);
    const mdl_digits digits = mdl_digits_of(valued ? row->value : 0, valued ? row->error : 0);
    fprintf(stream, "<tr%s><td>%s%s", row->missed ? " class=\"missed\"" : "",
            mdl_quantity_name(row->quantity), row->wrt ? ", derivative by " : "");
    mdl_print_markup(stream, row->wrt ? row->wrt : "");
    fputs("</td>", stream);
    const char *const cells[] = {label,
                                 valued ? digits.value.text : "none",
                                 valued ? digits.error.text : "",
                                 valued ? mdl_error_kind_name(row->error_kind) : "",
                                 row->method,
                                 row->message};
    for (size_t i = 0; i < sizeof cells / sizeof *cells; i++)
        print_element(stream, "td", cells[i]);
    fputs("</tr>\n", stream);
    return label ? MDL_OK : MDL_LIMIT;
}

static mdl_status print_query(FILE *stream, mdl_pool *pool, const mdl_model *model, const mdl_results *own) {
    mdl_charts charts = {0};
    mdl_status status = mdl_chart_results(pool, model, own, false, &charts);
    print_element(stream, "h2", own->rows->query->name);
    for (size_t i = 0; i < charts.count && !status; i++) {
        fputs(i ? "" : "\n<div class=\"charts\">\n", stream);
        mdl_print_svg_chart(stream, &charts.items[i]);
        fputs(i + 1 < charts.count ? "" : "</div>", stream);
    }
    fprintf(stream,
            "\n<details%s><summary>%zu "
            "result%s%s</summary>\n<table><tr><th>Quantity</th><th>At</th><th>Value</th><th>Error</th>"
            "<th>Kind</th><th>Method</th><th></th></tr>\n",
            own->row_count <= OPEN_ROWS || !charts.count ? " open" : "", own->row_count,
            own->row_count == 1 ? "" : "s",
            own->row_count > MOST_ROWS ? ", not all shown; --format csv has them" : "");
    for (size_t i = 0; i < own->row_count && i < MOST_ROWS && !status; i++)
        status = print_row(stream, pool, model, &own->rows[i]);
    fputs("</table></details>\n", stream);
    return status;
}

static mdl_status print_page(FILE *stream, mdl_run *run, const mdl_model *model, const mdl_options *options,
                             const mdl_results *results) {
    const char *title = model->source_count ? model->sources[0].path : "Results";
    fputs(head, stream);
    print_element(stream, "title", title);
    fputs("</head>\n<body>", stream);
    print_element(stream, "h1", title);
    print_summary(stream, model, options, results);
    mdl_status status = MDL_OK;
    for (size_t first = 0, end = 0; first < results->row_count && !status; first = end) {
        end = mdl_query_end(results, first);
        mdl_pool pool = mdl_pool_open(run);
        status = print_query(stream, &pool, model,
                             &(mdl_results){.rows = results->rows + first, .row_count = end - first});
        mdl_pool_close(&pool);
    }
    fputs("<h2>Errors</h2>\n<p>A <em>bound</em> is proved: the true value is within it. An <em>estimate</em> "
          "is a careful estimate "
          "of the whole error. A <em>statistical</em> error is the half-width of a 99% confidence interval. "
          "Charts show errors "
          "that are large enough to see.</p>\n<h2>The model</h2>\n",
          stream);
    for (uint32_t i = 0; i < model->source_count; i++) {
        fputs(i ? "<details>" : "<details open>", stream);
        print_element(stream, "summary", model->sources[i].path);
        print_element(stream, "pre", model->sources[i].text);
        fputs("</details>\n", stream);
    }
    fputs("</body></html>\n", stream);
    return status;
}

mdl_status mdl_write_page(mdl_run *run, const char *path, const mdl_model *model, const mdl_options *options,
                          const mdl_results *results) {
    mdl_output output;
    int error = mdl_output_open(&output, path);
    const mdl_status status = error ? MDL_OK : print_page(output.stream, run, model, options, results);
    if (status)
        mdl_output_discard(&output);
    else if (!error)
        error = mdl_output_commit(&output);
    return error ? mdl_fail(run, MDL_SURROUNDINGS, 0, "cannot write %s: %s", path, strerror(error)) : status;
}
