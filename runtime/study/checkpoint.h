/* The finished points of a sweep, each in a file of its own in options->checkpoint. */
#ifndef MDL_STUDY_CHECKPOINT_H
#define MDL_STUDY_CHECKPOINT_H

#include "mdl.h"

/* The name is a hash of all that the results depend on. The caller frees it; NULL without memory. */
char *mdl_record_path(const mdl_model *model, const mdl_options *options);

/* The record's bytes, which the caller frees. NULL if the file is absent, damaged or of another version. */
char *mdl_recall_record(const char *path, size_t *length);

/* Returns 0 or an errno value. */
int mdl_keep_record(const char *path, const char *bytes, size_t length);

#endif
