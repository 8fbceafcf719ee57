/* What the two ways of drawing share, and their one entry. */
#include "picture/picture.h"

#include <math.h>

mdl_extent mdl_extent_of(const mdl_chart *chart) {
    mdl_extent extent = {INFINITY, -INFINITY, INFINITY, -INFINITY};
    for (const mdl_line *line = chart->lines; line < chart->lines + chart->line_count; line++)
        for (const mdl_mark *mark = line->marks; mark < line->marks + line->count; mark++)
            extent = (mdl_extent){fmin(extent.left, mark->x), fmax(extent.right, mark->x),
                                  fmin(extent.bottom, mark->y - mark->error),
                                  fmax(extent.top, mark->y + mark->error)};
    /* The axis starts at 0 unless that would flatten the lines. */
    if (chart->bars || (extent.bottom > -1e-4 * extent.top && extent.bottom < extent.top / 2)) {
        extent.bottom = extent.bottom > -1e-4 * extent.top ? 0 : extent.bottom;
        extent.top = fmax(extent.top, 0);
    }
    return extent;
}

bool mdl_shows_errors(const mdl_line *line, mdl_extent extent) {
    for (size_t i = 0; i < line->count; i++)
        if (line->marks[i].error > 0.004 * (extent.top - extent.bottom) &&
            line->marks[i].error > 1e-7 * fabs(line->marks[i].y))
            return true;
    return false;
}

double mdl_axis_margin(double low, double high, double share) {
    const double size = fmax(fabs(low), fabs(high));
    return high - low > 1e-9 * size ? share * (high - low) : size > 0 ? size / 2 : 1;
}

static mdl_status plot_results(mdl_run *run, const char *path, const mdl_model *model,
                               const mdl_results *results) {
    mdl_pool pool = mdl_pool_open(run);
    mdl_charts charts = {0};
    mdl_status status = mdl_chart_results(&pool, model, results, false, &charts);
    if (!status && charts.count == 0)
        status = mdl_chart_results(&pool, model, results, true, &charts);
    if (!status)
        status = mdl_plot_charts(run, path, charts.items, charts.count);
    mdl_pool_close(&pool);
    return status;
}

mdl_status mdl_make_pictures(const mdl_options *options, const char *plot, const char *page,
                             const mdl_model *model, const mdl_results *results) {
    if (!plot && !page)
        return MDL_OK;
    mdl_run run;
    mdl_status status = mdl_run_open(
        &run, NULL, &(mdl_options){.on_message = options->on_message, .listener = options->listener});
    const mdl_status paged = !status && page ? mdl_write_page(&run, page, model, options, results) : MDL_OK;
    if (!status && plot)
        status = plot_results(&run, plot, model, results);
    mdl_run_close(&run);
    return paged ? paged : status;
}
