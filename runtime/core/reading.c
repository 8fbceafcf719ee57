/* Reading a text file in any of the encodings that editors and spreadsheets save. */
#include "core/files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "core/text.h"

/* Reads to the end, since a pipe has no size. */
static char *read_bytes(FILE *file, size_t *length, const char **why) {
    static const char too_large[] = "it is larger than 256 MiB";
    struct stat status;
    if (fstat(fileno(file), &status) == 0 && status.st_size > MDL_MAX_FILE_BYTES) {
        *why = too_large;
        return NULL;
    }
    char *bytes = NULL;
    *length = 0;
    for (size_t capacity = 1 << 16;; capacity *= 2) {
        char *grown = realloc(bytes, capacity + 2);
        if (!grown) {
            *why = strerror(ENOMEM);
            break;
        }
        bytes = grown;
        *length += fread(bytes + *length, 1, capacity + 1 - *length, file);
        if (ferror(file) || *length > MDL_MAX_FILE_BYTES) {
            *why = ferror(file) ? strerror(errno) : too_large;
            break;
        }
        if (feof(file)) {
            bytes[*length] = '\0';
            return bytes;
        }
    }
    free(bytes);
    return NULL;
}

static char *put_character(char *to, uint32_t point) {
    static const uint32_t leads[] = {0, 0xC0, 0xE0, 0xF0};
    const int more = (point >= 0x80) + (point >= 0x800) + (point >= 0x10000);
    *to++ = (char)(leads[more] | point >> 6 * more);
    for (int i = more - 1; i >= 0; i--)
        *to++ = (char)(0x80 | (point >> 6 * i & 0x3F));
    return to;
}

static uint32_t unit_at(const char *bytes, bool big_endian) {
    return (uint32_t)(unsigned char)bytes[!big_endian] << 8 | (unsigned char)bytes[big_endian];
}

static char *from_utf16(const char *from, const char *end, bool big_endian, char *to) {
    for (; end - from >= 2; from += 2) {
        uint32_t point = unit_at(from, big_endian);
        if (point >> 10 == 0x36 && end - from >= 4 && unit_at(from + 2, big_endian) >> 10 == 0x37) {
            from += 2;
            point = 0x10000 + ((point & 0x3FF) << 10 | (unit_at(from, big_endian) & 0x3FF));
        }
        to = put_character(to, point >> 11 == 0x1B ? 0xFFFD : point);
    }
    return to;
}

/* Windows-1252, which is Latin-1 with letters and punctuation in place of its controls. */
static uint32_t from_code_page(unsigned char byte) {
    static const uint16_t points[] =
        u"\u20AC\uFFFD\u201A\u0192\u201E\u2026\u2020\u2021\u02C6\u2030\u0160\u2039\u0152\uFFFD\u017D\uFFFD"
        u"\uFFFD\u2018\u2019\u201C\u201D\u2022\u2013\u2014\u02DC\u2122\u0161\u203A\u0153\uFFFD\u017E\u0178";
    return byte >= 0x80 && byte < 0xA0 ? points[byte - 0x80] : byte;
}

/* A byte that is no part of a UTF-8 character is taken to be of the code page. */
static char *from_bytes(const char *from, const char *end, char *to) {
    while (from < end) {
        const size_t length = mdl_character_length(from);
        to = length ? mempcpy(to, from, length) : put_character(to, from_code_page((unsigned char)*from));
        from += length ? length : 1;
    }
    return to;
}

static char *decode(const char *bytes, size_t length, char *to) {
    if (length >= 2 && (unit_at(bytes, true) == 0xFEFF || (!bytes[0] && bytes[1])))
        return from_utf16(bytes, bytes + length, true, to);
    if (length >= 2 && (unit_at(bytes, false) == 0xFEFF || (bytes[0] && !bytes[1])))
        return from_utf16(bytes, bytes + length, false, to);
    return from_bytes(bytes, bytes + length, to);
}

/* Drops a byte-order mark, and makes every line end \n. */
static size_t tidy(char *text) {
    size_t length = 0;
    for (const char *from = text + (strncmp(text, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0); *from; from++)
        if (from[0] != '\r' || from[1] != '\n')
            text[length++] = *from == '\r' ? '\n' : *from;
    text[length] = '\0';
    return length;
}

char *mdl_read_text(const char *path, size_t *length, const char **why) {
    FILE *file = fopen(path, "rbe");
    if (!file) {
        *why = strerror(errno);
        return NULL;
    }
    char *bytes = read_bytes(file, length, why);
    fclose(file);
    if (!bytes)
        return NULL;
    char *text = malloc(3 * *length + 1);
    char *end = text ? decode(bytes, *length, text) : NULL;
    free(bytes);
    if (!text || memchr(text, '\0', (size_t)(end - text))) {
        *why = text ? "it is not a text file" : strerror(ENOMEM);
        free(text);
        return NULL;
    }
    *end = '\0';
    *length = tidy(text);
    return text;
}
