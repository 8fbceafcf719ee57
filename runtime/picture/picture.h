/* Results as pictures: charts, a file of them through gnuplot, and a page of HTML. */
#ifndef MDL_PICTURE_PICTURE_H
#define MDL_PICTURE_PICTURE_H

#include <stdio.h>

#include "core/memory.h"

typedef struct mdl_mark {
    double x, y, error;
} mdl_mark;

/* Its marks are finite, in the order of x. */
typedef struct mdl_line {
    const char *label;
    mdl_mark *marks;
    size_t count;
} mdl_line;

enum { MDL_MOST_LINES = 8 };

typedef struct mdl_chart {
    const char *title, *x_label, *y_label; /* without an x_label it shows one number */
    const mdl_query *query;
    bool bars;
    mdl_line lines[MDL_MOST_LINES];
    uint32_t line_count;
} mdl_chart;

typedef struct mdl_charts {
    mdl_chart *items;
    size_t count, capacity;
} mdl_charts;

/* A chart for each curve, distribution, sweep and result by level; with `singles`, for each other number too.
 */
mdl_status mdl_chart_results(mdl_pool *pool, const mdl_model *model, const mdl_results *results, bool singles,
                             mdl_charts *charts);

/* What tells a row from the others of its quantity, as "time = 2, N = 3"; less one coordinate, or MDL_NONE.
 */
const char *mdl_row_label(mdl_pool *pool, const mdl_model *model, const mdl_row *row, uint32_t skipped);

/* A colour for each line, told apart by colour-blind readers too. */
extern const char *const mdl_line_colours[MDL_MOST_LINES];

typedef struct mdl_extent {
    double left, right, bottom, top;
} mdl_extent;

/* What a chart's axes must cover, and whether a line's errors are large enough to see on them. */
mdl_extent mdl_extent_of(const mdl_chart *chart);
bool mdl_shows_errors(const mdl_line *line, mdl_extent extent);

/* The room at each end of an axis: this share of its range, which never stays empty. */
double mdl_axis_margin(double low, double high, double share);

/* Whether the path ends in .svg, .png or .pdf. */
bool mdl_is_plot_path(const char *path);
mdl_status mdl_plot_charts(mdl_run *run, const char *path, const mdl_chart *charts, size_t count);

void mdl_print_markup(FILE *stream, const char *text);
void mdl_print_svg_chart(FILE *stream, const mdl_chart *chart);
mdl_status mdl_write_page(mdl_run *run, const char *path, const mdl_model *model, const mdl_options *options,
                          const mdl_results *results);

/* For --plot and --report; either path may be NULL. Messages go to the listener of `options`. */
mdl_status mdl_make_pictures(const mdl_options *options, const char *plot, const char *page,
                             const mdl_model *model, const mdl_results *results);

#endif
