/* Reading measurements from a text file, as people and spreadsheets save them. */
#ifndef MDL_DISTRIBUTION_SAMPLES_H
#define MDL_DISTRIBUTION_SAMPLES_H

#include <stddef.h>

/* Returns the numbers of the named column, or of the file's one column if `column` is NULL. The caller frees
 * them. On failure it returns NULL, and `problem` names the line and the cause. */
double *mdl_read_samples(const char *path, const char *column, size_t *count, char *problem,
                         size_t problem_size);

#endif
