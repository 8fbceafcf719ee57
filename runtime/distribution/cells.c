/* Cells follow RFC 4180, with any separator and with blanks allowed around them. */
#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "distribution/cells.h"

/* The length of the blank that starts here, or 0. No-break, thin and zero-width spaces are blanks. */
static int blank_at(const char *at) {
    static const char *const blanks[] = {" ", "\t", "\x1a", "\u00a0", "\u2009", "\u200b", "\u202f", "\ufeff"};
    for (size_t k = 0; k < sizeof blanks / sizeof *blanks; k++)
        if (*at == blanks[k][0] && !strncmp(at, blanks[k], strlen(blanks[k])))
            return (int)strlen(blanks[k]);
    return 0;
}

static const char *skip_blanks(const char *at, char separator) {
    while (blank_at(at) && (*at != separator || separator == ' '))
        at += blank_at(at);
    return at;
}

static bool ends_cell(char c, char separator) {
    return c == '\0' || c == '\n' || c == separator || (separator == ' ' && c == '\t');
}

static mdl_cell trimmed(const char *start, const char *end, bool quoted) {
    while (start < end && blank_at(start))
        start += blank_at(start);
    const char *last = start;
    for (const char *at = start; at < end;) {
        const int blank = blank_at(at);
        at += blank ? blank : 1;
        last = blank ? last : at;
    }
    return (mdl_cell){start, (int)(last - start), quoted};
}

/* The quote that closes the cell which opens at `at`, or NULL if the cell is not quoted as a whole. */
static const char *closing_quote(const char *at, char separator) {
    if (*at != '"')
        return NULL;
    do
        at = strchr(at + 1, '"');
    while (at && at[1] == '"' && ++at);
    return at && (ends_cell(at[1], separator) || ends_cell(*skip_blanks(at + 1, separator), separator))
               ? at
               : NULL;
}

bool mdl_next_cell(const char **cursor, char separator, mdl_cell *cell) {
    const char *start = skip_blanks(*cursor, separator), *quote = closing_quote(start, separator);
    const char *end = quote ? quote : start;
    while (!ends_cell(*end, separator))
        end++;
    *cell = quote ? trimmed(start + 1, quote, true) : trimmed(start, end, false);
    if (separator == ' ')
        end = skip_blanks(end, ' ');
    const bool more = *end != '\0' && *end != '\n';
    *cursor = *end == '\0' || (more && separator == ' ') ? end : end + 1;
    return more;
}

static int group_mark_at(const char *at, char mark) {
    if (*at == (mark == '.' ? ',' : '.') || *at == '\'')
        return 1;
    return !strncmp(at, "\u2019", 3) ? 3 : *at == '\t' ? 0 : blank_at(at);
}

bool mdl_cell_number(const mdl_cell *cell, char mark, double *value) {
    char plain[400];
    size_t used = 0;
    if (cell->length == 0 || cell->length >= (int)sizeof plain)
        return false;
    const char *at = cell->text, *end = at + cell->length;
    if (*at == '+' || *at == '-' || !strncmp(at, "\u2212", 3)) {
        plain[used++] = *at == '+' ? '+' : '-';
        at += *at == '+' || *at == '-' ? 1 : 3;
    }
    const char *first = at;
    for (int groups = 0;; groups++) {
        int digits = 0;
        for (; at < end && isdigit((unsigned char)*at); digits++)
            plain[used++] = *at++;
        const int gap = at < end ? group_mark_at(at, mark) : 0;
        if (groups ? digits != 3 : gap && (digits == 0 || digits > 3 || *first == '0'))
            return false;
        if (!gap)
            break;
        at += gap;
    }
    if (at < end && *at == ',' && (at == first || at + 1 == end)) /* a separator beside an empty cell */
        return false;
    for (; at < end; at++) {
        if (*at != mark && !strchr("0123456789eE+-", *at))
            return false;
        plain[used++] = *at == mark ? '.' : *at;
    }
    plain[used] = '\0';
    char *rest;
    *value = strtod(plain, &rest);
    return rest != plain && *rest == '\0' && isfinite(*value);
}
