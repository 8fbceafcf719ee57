/* Reading text as people save it, and writing files so that nothing is lost. */
#ifndef MDL_CORE_FILES_H
#define MDL_CORE_FILES_H

#include <stdio.h>

#include "mdl.h"

enum { MDL_MAX_FILE_BYTES = 256 << 20 };

/* Reads a file as UTF-8 with \n line ends and a final NUL, whether it has a byte-order mark, UTF-16, Latin-1,
 * CRLF or CR. The caller frees the text. On failure it returns NULL, and *why is a string constant. */
char *mdl_read_text(const char *path, size_t *length, const char **why);

/* A file that appears under its name whole or not at all. */
typedef struct mdl_output {
    FILE *stream;
    const char *path;
    char *temporary, *linked; /* `linked` is the file that a symbolic link leads to */
} mdl_output;

/* Both return 0 or an errno value. After a failure there is nothing to clean up. */
int mdl_output_open(mdl_output *output, const char *path);
int mdl_output_commit(mdl_output *output);
void mdl_output_discard(mdl_output *output);

/* Makes a folder and its missing parents, private to the user. Returns 0 or an errno value. */
int mdl_make_folder(const char *path);

#endif
