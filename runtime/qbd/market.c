/* The format is a banner line, comments that start with %, a line of sizes, and a line for each entry: "row
 * column value" counted from 1, or in the array form the values alone, column by column. */
#include "qbd/market.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { MAX_WORDS = 5, MAX_SIZE = 1 << 24, SHOWN = 40 };

typedef struct reader {
    mdl_pool *pool;
    mdl_site site;
    const char *path, *rest;
    uint32_t line, word_count; /* the count may be above MAX_WORDS */
    const char *word[MAX_WORDS];
    size_t length[MAX_WORDS];
    bool dense, symmetric;
} reader;

mdl_status mdl_add_entry(mdl_pool *pool, mdl_entries *entries, mdl_entry entry) {
    if (entry.value == 0)
        return MDL_OK;
    mdl_entry *items =
        mdl_reserve(pool, entries->items, &entries->capacity, entries->count + 1, sizeof *items);
    if (!items)
        return MDL_LIMIT;
    entries->items = items;
    items[entries->count++] = entry;
    return MDL_OK;
}

static mdl_status complain(const reader *r, const char *what) {
    return mdl_fail(r->pool->run, MDL_BAD_MODEL, r->site, "%s, line %u: %s", r->path, r->line, what);
}

static mdl_status complain_of_word(const reader *r, uint32_t k, const char *what) {
    return mdl_fail(r->pool->run, MDL_BAD_MODEL, r->site, "%s, line %u: '%.*s' %s", r->path, r->line,
                    (int)(r->length[k] < SHOWN ? r->length[k] : SHOWN), r->word[k], what);
}

static void split_line(reader *r) {
    r->line++;
    r->word_count = 0;
    for (r->rest += strspn(r->rest, " \t"); *r->rest && *r->rest != '\n'; r->rest += strspn(r->rest, " \t")) {
        const size_t length = strcspn(r->rest, " \t\n");
        if (r->word_count < MAX_WORDS) {
            r->word[r->word_count] = r->rest;
            r->length[r->word_count] = length;
        }
        r->word_count++;
        r->rest += length;
    }
    r->rest += *r->rest == '\n';
}

static bool next_line(reader *r, bool with_comments) {
    while (*r->rest) {
        split_line(r);
        if (r->word_count && (with_comments || r->word[0][0] != '%'))
            return true;
    }
    return false;
}

static bool word_is(const reader *r, uint32_t k, const char *text) {
    return r->length[k] == strlen(text) && strncasecmp(r->word[k], text, r->length[k]) == 0;
}

static mdl_status read_banner(reader *r) {
    bool found = false;
    while (!found && next_line(r, true) && r->word[0][0] == '%')
        found = word_is(r, 0, "%%MatrixMarket") || word_is(r, 0, "%MatrixMarket");
    r->line += r->line == 0;
    if (!found || r->word_count != 5 || !word_is(r, 1, "matrix"))
        return complain(r,
                        "this is no Matrix Market file\n"
                        "it must start with a line such as: %%MatrixMarket matrix coordinate real general");
    r->dense = word_is(r, 2, "array");
    r->symmetric = word_is(r, 4, "symmetric");
    if (!r->dense && !word_is(r, 2, "coordinate"))
        return complain_of_word(r, 2, "is neither 'coordinate' nor 'array'");
    if (!word_is(r, 3, "real") && !word_is(r, 3, "integer") && !word_is(r, 3, "double"))
        return complain_of_word(r, 3, "entries are no rates: a block is 'real' or 'integer'");
    if (!r->symmetric && !word_is(r, 4, "general"))
        return complain_of_word(r, 4, "does not suit rates: a block is 'general' or 'symmetric'");
    return MDL_OK;
}

/* Up to 15 digits and their power of ten are exact doubles, so one division rounds as strtod does, much
 * faster. */
static bool read_short_decimal(const char *word, size_t length, double *value) {
    double digits = 0, power = 0;
    for (size_t k = 0; k < length; k++) {
        if (length > 15 || !(isdigit((unsigned char)word[k]) || (word[k] == '.' && k > 0 && power == 0)))
            return false;
        digits = word[k] == '.' ? digits : 10 * digits + (word[k] - '0');
        power = word[k] == '.' ? 1 : 10 * power;
    }
    *value = power > 0 ? digits / power : digits;
    return true;
}

static mdl_status read_number(const reader *r, uint32_t k, double *value) {
    char *end;
    if (read_short_decimal(r->word[k], r->length[k], value))
        return MDL_OK;
    *value = strtod(r->word[k], &end);
    if (end == r->word[k] + r->length[k] && isfinite(*value))
        return MDL_OK;
    return complain_of_word(r, k,
                            memchr(r->word[k], ',', r->length[k])
                                ? "is no number\nwrite a decimal point, and put blanks between numbers"
                                : "is no finite number");
}

static mdl_status read_whole(const reader *r, uint32_t k, double least, double most, const char *otherwise,
                             uint32_t *whole) {
    double value;
    const mdl_status status = read_number(r, k, &value);
    if (status)
        return status;
    if (value < least || value > most || value != floor(value))
        return complain_of_word(r, k, otherwise);
    *whole = (uint32_t)value;
    return MDL_OK;
}

static mdl_status read_sizes(reader *r, mdl_entries *entries, uint64_t *count) {
    uint32_t listed = 0;
    if (!next_line(r, false) || r->word_count != (r->dense ? 2U : 3U))
        return complain(r, r->dense ? "expected the sizes: rows columns"
                                    : "expected the sizes: rows columns entries");
    mdl_status status = read_whole(r, 0, 1, MAX_SIZE, "is no usable number of rows", &entries->rows);
    if (!status)
        status = read_whole(r, 1, 1, MAX_SIZE, "is no usable number of columns", &entries->columns);
    if (!status && !r->dense)
        status = read_whole(r, 2, 0, UINT32_MAX, "is no number of entries", &listed);
    if (!status && r->symmetric && entries->rows != entries->columns)
        return complain(r, "a symmetric matrix must be square");
    const uint64_t rows = entries->rows;
    *count = !r->dense ? listed : r->symmetric ? rows * (rows + 1) / 2 : rows * entries->columns;
    return status;
}

/* In the array form, `entry` arrives with its place. */
static mdl_status read_entry(const reader *r, mdl_entries *entries, mdl_entry entry) {
    if (r->word_count != (r->dense ? 1U : 3U))
        return complain(r,
                        r->dense ? "expected one value on this line" : "expected an entry: row column value");
    mdl_status status = read_number(r, r->word_count - 1, &entry.value);
    if (!status && !r->dense) {
        status =
            read_whole(r, 0, 1, entries->rows, "is no row of this matrix; they count from 1", &entry.row);
        if (!status)
            status = read_whole(r, 1, 1, entries->columns, "is no column of this matrix; they count from 1",
                                &entry.column);
        entry.row--;
        entry.column--;
    }
    if (!status && r->symmetric && entry.column > entry.row)
        return complain(r, "a symmetric file lists no entry above the diagonal");
    if (!status)
        status = mdl_add_entry(r->pool, entries, entry);
    if (!status && r->symmetric && entry.row != entry.column)
        status = mdl_add_entry(r->pool, entries,
                               (mdl_entry){entry.column, entry.row, entry.value, entry.site, entry.line});
    return status;
}

/* Numbers pasted from a paper come with its spaces and its minus. NULL if memory ran out. */
static const char *with_plain_signs(mdl_pool *pool, const char *text) {
    static const char *const pasted[][2] = {
        {"\u00a0", " "}, {"\u2009", " "}, {"\u202f", " "}, {"\u2212", "-"}};
    enum { KINDS = sizeof pasted / sizeof *pasted };
    if (!strpbrk(text, "\xc2\xe2"))
        return text;
    char *plain = MDL_NEW(pool, strlen(text) + 1, char);
    for (char *end = plain; plain && *text; end++) {
        size_t k = 0;
        while (k < KINDS && strncmp(text, pasted[k][0], strlen(pasted[k][0])) != 0)
            k++;
        *end = *(k < KINDS ? pasted[k][1] : text);
        text += k < KINDS ? strlen(pasted[k][0]) : 1;
    }
    return plain;
}

mdl_status mdl_read_market(mdl_pool *pool, mdl_site site, const char *path, const char *text,
                           mdl_entries *entries) {
    reader r = {.pool = pool, .site = site, .path = path, .rest = with_plain_signs(pool, text)};
    mdl_entry place = {.site = site};
    uint64_t count = 0;
    *entries = (mdl_entries){0};
    mdl_status status = r.rest ? read_banner(&r) : MDL_LIMIT;
    if (!status)
        status = read_sizes(&r, entries, &count);
    for (uint64_t k = 0; k < count && !status; k++) {
        if (!next_line(&r, false))
            return mdl_fail(pool->run, MDL_BAD_MODEL, site, "%s ends after %llu of its %llu entries", path,
                            (unsigned long long)k, (unsigned long long)count);
        place.line = r.line;
        status = read_entry(&r, entries, place);
        if (++place.row == entries->rows) {
            place.column++;
            place.row = r.symmetric ? place.column : 0;
        }
    }
    if (!status && next_line(&r, false))
        return complain(&r, "there are more entries than the line of sizes announces");
    return status;
}
