/* Errors, warnings and notes as people read them. */
#ifndef MDL_REPORT_MESSAGE_H
#define MDL_REPORT_MESSAGE_H

#include <stdio.h>

#include "mdl.h"

/* Prints `file:line:column: error: ` and the first line of the text, the line of the model with a caret
 * under the site, and then the further lines. Without a site it starts `mdlc: error: `. */
void mdl_print_message(FILE *stream, const mdl_source *sources, uint32_t source_count, mdl_severity severity,
                       mdl_site site, const char *text);

/* Prints a user's text with a blank for each control character, so that it cannot steer a terminal. */
void mdl_print_plain(FILE *stream, const char *text, size_t length);

#endif
