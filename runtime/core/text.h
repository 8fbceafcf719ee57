/* Building the words of a message. Nothing here allocates, so it still works once memory has run out. */
#ifndef MDL_CORE_TEXT_H
#define MDL_CORE_TEXT_H

#include "core/run.h"

/* Text in the caller's buffer, always terminated. What does not fit is cut, and "..." marks the cut. */
typedef struct mdl_text {
    char *buffer;
    size_t size, length;
} mdl_text;

/* `size` is at least 8. */
mdl_text mdl_text_in(char *buffer, size_t size);
void mdl_append(mdl_text *text, const char *format, ...) MDL_PRINTF(2, 3);

/* Short enough to return by value: use it as mdl_size_text(bytes).text within one expression. */
typedef struct mdl_word {
    char text[40];
} mdl_word;

/* As "1.5 GiB". */
mdl_word mdl_size_text(uint64_t bytes);

/* As "2,546,432". */
mdl_word mdl_count_text(uint64_t count);

/* With as few digits as read back to the same double. */
mdl_word mdl_exact_text(double value);

/* The bytes of the well-formed UTF-8 character at the start of terminated text, or 0. */
size_t mdl_character_length(const char *text);

#endif
