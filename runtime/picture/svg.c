/* A chart as SVG, for the page. The page's style sheet colours its frame. */
#include <math.h>

#include "picture/picture.h"

enum { WIDTH = 480, HEIGHT = 290, LEFT = 70, RIGHT = 16, TOP = 10, BOTTOM = 44, MOST_DOTS = 40 };

typedef struct axis {
    double low, high, step; /* of its values */
    double from, to;        /* in the picture */
} axis;

void mdl_print_markup(FILE *stream, const char *text) {
    for (; *text; text++)
        if (*text == '&' || *text == '<' || *text == '>' || *text == '"' || *text == '\'')
            fprintf(stream, "&#%d;", *text);
        else
            fputc((unsigned char)*text < ' ' && *text != '\n' && *text != '\t' ? ' ' : *text, stream);
}

/* Ticks at 1, 2 or 5 times a power of ten. */
static axis axis_over(double low, double high, double share, double from, double to) {
    const double margin = mdl_axis_margin(low, high, share);
    low -= low == 0 && from > to ? 0 : margin;
    high += margin;
    const double rough = (high - low) / 6, power = pow(10, floor(log10(rough)));
    return (axis){low, high,
                  power * (rough <= power       ? 1
                           : rough <= 2 * power ? 2
                           : rough <= 5 * power ? 5
                                                : 10),
                  from, to};
}

static double position(const axis *a, double value) {
    return a->from + (a->to - a->from) * (value - a->low) / (a->high - a->low);
}

static void print_ticks(FILE *stream, const axis *a, bool upright) {
    const double first = ceil(a->low / a->step);
    for (int i = 0; i < 12 && (first + i) * a->step <= a->high; i++) {
        const double value = (first + i) * a->step + 0.0, at = position(a, value);
        if (upright)
            fprintf(stream,
                    "<path class=\"grid\" d=\"M%d %.1fH%d\"/><text x=\"%d\" y=\"%.1f\" "
                    "text-anchor=\"end\">%.10g</text>",
                    LEFT, at, WIDTH - RIGHT, LEFT - 6, at + 4, value);
        else
            fprintf(stream, "<path class=\"axis\" d=\"M%.1f %dv4\"/><text x=\"%.1f\" y=\"%d\">%.10g</text>",
                    at, HEIGHT - BOTTOM, at, HEIGHT - BOTTOM + 17, value);
    }
}

static void print_line(FILE *stream, const mdl_chart *chart, uint32_t index, const axis *x, const axis *y) {
    const mdl_line *line = &chart->lines[index];
    const mdl_mark *end = line->marks + line->count;
    double gap = 40;
    for (size_t i = 1; i < line->count; i++)
        gap = fmin(gap, position(x, line->marks[i].x) - position(x, line->marks[i - 1].x));
    fprintf(stream, "\n<g stroke=\"%s\" fill=\"%s\"><path fill=\"none\" stroke-width=\"%.1f\" d=\"",
            mdl_line_colours[index], mdl_line_colours[index], chart->bars ? fmax(1, 0.7 * gap) : 2);
    for (const mdl_mark *mark = line->marks; mark < end; mark++)
        if (chart->bars)
            fprintf(stream, "M%.1f %.1fV%.1f", position(x, mark->x), position(y, 0), position(y, mark->y));
        else
            fprintf(stream, "%c%.1f %.1f", mark == line->marks ? 'M' : 'L', position(x, mark->x),
                    position(y, mark->y));
    fputs("\"/>", stream);
    for (const mdl_mark *mark = line->marks; mark < end && !chart->bars && line->count <= MOST_DOTS; mark++)
        fprintf(stream, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"2\"><title>%.10g: %.10g</title></circle>",
                position(x, mark->x), position(y, mark->y), mark->x, mark->y);
    if (mdl_shows_errors(line, mdl_extent_of(chart)))
        for (const mdl_mark *mark = line->marks; mark < end; mark++)
            fprintf(stream, "<path class=\"axis\" d=\"M%.1f %.1fV%.1f\"/>", position(x, mark->x),
                    position(y, mark->y - mark->error), position(y, mark->y + mark->error));
    fputs("</g>", stream);
}

void mdl_print_svg_chart(FILE *stream, const mdl_chart *chart) {
    const mdl_extent extent = mdl_extent_of(chart);
    const axis x = axis_over(extent.left, extent.right, chart->bars ? 0.07 : 0.01, LEFT, WIDTH - RIGHT);
    const axis y = axis_over(extent.bottom, extent.top, 0.05, HEIGHT - BOTTOM, TOP);
    fputs("<figure><figcaption>", stream);
    mdl_print_markup(stream, chart->title);
    fprintf(stream, "</figcaption>\n<svg role=\"img\" viewBox=\"0 0 %d %d\" text-anchor=\"middle\">", WIDTH,
            HEIGHT);
    print_ticks(stream, &y, true);
    print_ticks(stream, &x, false);
    fprintf(stream, "<path class=\"axis\" d=\"M%d %dH%d\"/><text x=\"%d\" y=\"%d\">", LEFT, HEIGHT - BOTTOM,
            WIDTH - RIGHT, (LEFT + WIDTH - RIGHT) / 2, HEIGHT - 8);
    mdl_print_markup(stream, chart->x_label ? chart->x_label : "");
    fprintf(stream, "</text><text transform=\"translate(12 %d) rotate(-90)\">", (TOP + HEIGHT - BOTTOM) / 2);
    mdl_print_markup(stream, chart->y_label);
    fputs("</text>", stream);
    for (uint32_t i = 0; i < chart->line_count; i++)
        print_line(stream, chart, i, &x, &y);
    fputs("</svg>\n", stream);
    for (uint32_t i = 0; i < chart->line_count && chart->line_count > 1; i++) {
        fprintf(stream, "<span class=\"key\"><i style=\"background:%s\"></i>", mdl_line_colours[i]);
        mdl_print_markup(stream, chart->lines[i].label);
        fputs("</span>\n", stream);
    }
    fputs("</figure>\n", stream);
}
