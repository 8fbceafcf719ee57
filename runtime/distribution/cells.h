/* The rows of a delimited text, and numbers as spreadsheets write them. */
#ifndef MDL_DISTRIBUTION_CELLS_H
#define MDL_DISTRIBUTION_CELLS_H

#include <stdbool.h>
#include <stddef.h>

/* Without the blanks and quotes around it. The text is not terminated. */
typedef struct mdl_cell {
    const char *text;
    int length;
    bool quoted;
} mdl_cell;

/* Cuts the next cell from *cursor, and returns whether its row has another. If not, *cursor is left at the
 * start of the next row. The separator ' ' stands for any run of blanks, and '\n' for none. */
bool mdl_next_cell(const char **cursor, char separator, mdl_cell *cell);

/* Reads a number whose decimal mark is `mark`, '.' or ','. The other mark, a space or an apostrophe may
 * divide its whole part into groups of three. */
bool mdl_cell_number(const mdl_cell *cell, char mark, double *value);

#endif
