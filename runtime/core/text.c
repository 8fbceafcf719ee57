/* Bounded text, and numbers as words. */
#include "core/text.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

mdl_text mdl_text_in(char *buffer, size_t size) {
    buffer[0] = '\0';
    return (mdl_text){buffer, size, 0};
}

void mdl_append(mdl_text *text, const char *format, ...) {
    if (text->length == text->size)
        return;
    va_list arguments;
    va_start(arguments, format);
    const int added = vsnprintf(text->buffer + text->length, text->size - text->length, format, arguments);
    va_end(arguments);
    text->length += added > 0 ? (size_t)added : 0;
    if (text->length < text->size)
        return;
    size_t cut = text->size - sizeof "...";
    while (cut > 0 && (text->buffer[cut] & 0xC0) == 0x80)
        cut--;
    memcpy(text->buffer + cut, "...", sizeof "...");
    text->length = text->size;
}

mdl_word mdl_size_text(uint64_t bytes) {
    static const char *const units[] = {"bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    double amount = (double)bytes;
    size_t unit = 0;
    for (; amount >= 1024; unit++)
        amount /= 1024;
    mdl_word word;
    snprintf(word.text, sizeof word.text, "%.4g %s", amount, units[unit]);
    return word;
}

mdl_word mdl_count_text(uint64_t count) {
    char digits[24];
    const int length = snprintf(digits, sizeof digits, "%" PRIu64, count);
    mdl_word word = {{0}};
    for (int from = 0, to = 0; from < length; from++) {
        if (from > 0 && (length - from) % 3 == 0)
            word.text[to++] = ',';
        word.text[to++] = digits[from];
    }
    return word;
}

mdl_word mdl_exact_text(double value) {
    mdl_word word;
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(word.text, sizeof word.text, "%.*g", digits, value);
        if (strtod(word.text, NULL) == value)
            break;
    }
    return word;
}

size_t mdl_character_length(const char *text) {
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char first = (unsigned char)text[0];
    if (first < 0x80)
        return 1;
    if (first < 0xC0 || first > 0xF4)
        return 0;
    const size_t length = first < 0xE0 ? 2 : first < 0xF0 ? 3 : 4;
    uint32_t point = first & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xC0) != 0x80)
            return 0;
        point = point << 6 | (uint32_t)(text[i] & 0x3F);
    }
    return point >= least[length] && point <= 0x10FFFF && (point < 0xD800 || point > 0xDFFF) ? length : 0;
}
