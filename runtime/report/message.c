/* Finds a site's line and column, and shows it. Columns count characters, not bytes. */
#include "report/message.h"

#include <string.h>

/* How much of a long line is shown on each side of the caret, in bytes. */
enum { WHOLE_LINE = 160, BEFORE = 70, AFTER = 60 };

static bool continues(char byte) {
    return (byte & 0xC0) == 0x80;
}

void mdl_print_plain(FILE *stream, const char *text, size_t length) {
    for (size_t i = 0; i < length; i++) {
        const unsigned char byte = (unsigned char)text[i];
        const bool long_control = byte == 0xC2 && i + 1 < length && (unsigned char)text[i + 1] < 0xA0;
        i += long_control;
        fputc(long_control || (byte < ' ' && byte != '\t') || byte == 0x7F ? ' ' : byte, stream);
    }
}

/* The columns that a terminal gives to the character at `text`: CJK and pictographs take two, accents none.
 */
static int width_at(const char *text) {
    const unsigned char first = (unsigned char)text[0];
    if (continues(text[0]) || first == 0xCC)
        return 0;
    return (first >= 0xE3 && first <= 0xED) || (first == 0xF0 && (unsigned char)text[1] >= 0x9F) ? 2 : 1;
}

static void print_excerpt(FILE *stream, const char *line, const char *at, const char *end) {
    const char *from = line, *to = end;
    if (end - line > WHOLE_LINE) {
        from = at - line > BEFORE ? at - BEFORE : line;
        to = end - at > AFTER ? at + AFTER : end;
        while (from < at && continues(*from))
            from++;
        while (to < end && continues(*to))
            to++;
    }
    fputs(from > line ? "  ..." : "  ", stream);
    mdl_print_plain(stream, from, (size_t)(to - from));
    fputs(to < end ? "...\n" : "\n", stream);
    fputs(from > line ? "     " : "  ", stream);
    for (; from < at; from++)
        fprintf(stream, "%.*s", width_at(from), *from == '\t' ? "\t" : "  ");
    fputs("^\n", stream);
}

static const char *print_place(FILE *stream, const mdl_source *source, const char *at) {
    const char *line = source->text;
    size_t number = 1, column = 1;
    for (const char *byte = source->text; byte < at; byte++) {
        column += !continues(*byte);
        if (*byte == '\n') {
            line = byte + 1;
            number++;
            column = 1;
        }
    }
    mdl_print_plain(stream, source->path, strlen(source->path));
    fprintf(stream, ":%zu:%zu: ", number, column);
    return line;
}

void mdl_print_message(FILE *stream, const mdl_source *sources, uint32_t source_count, mdl_severity severity,
                       mdl_site site, const char *text) {
    static const char *const labels[] = {"detail", "note", "warning", "error"};
    const mdl_source *source = NULL;
    for (uint32_t i = 0; site && i < source_count; i++)
        if (site >= sources[i].first && site - sources[i].first <= sources[i].length)
            source = &sources[i];

    const char *at = source ? source->text + (site - source->first) : NULL;
    const char *line = source ? print_place(stream, source, at) : NULL;
    fprintf(stream, "%s%s: ", source ? "" : "mdlc: ", labels[severity]);
    size_t length = strcspn(text, "\n");
    mdl_print_plain(stream, text, length);
    fputc('\n', stream);
    if (source) {
        const char *last = source->text + source->length, *end = memchr(at, '\n', (size_t)(last - at));
        print_excerpt(stream, line, at, end ? end : last);
    }
    while (text[length] && text[length + 1]) {
        text += length + 1;
        length = strcspn(text, "\n");
        fputs("  ", stream);
        mdl_print_plain(stream, text, length);
        fputc('\n', stream);
    }
}
