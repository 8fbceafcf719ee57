/* Results as bytes that read back exactly: how the points of a sweep travel between threads, processes and
 * checkpoints. docs/studies.md describes the format. */
#ifndef MDL_REPORT_RECORD_H
#define MDL_REPORT_RECORD_H

#include <stdio.h>

#include "core/memory.h"

typedef struct mdl_remark {
    mdl_severity severity;
    mdl_site site;
    const char *text;
} mdl_remark;

typedef struct mdl_record {
    /* Read back, the model has just its kind and the names of its variables and queries, and rows point to
     * those. */
    mdl_model model;
    mdl_results results;
    const mdl_remark *remarks;
    size_t remark_count;
} mdl_record;

/* The caller frees the bytes. NULL without memory. */
char *mdl_encode_record(const mdl_model *model, const mdl_results *results, const mdl_remark *remarks,
                        size_t remark_count, size_t *length);

/* False if the bytes are not a whole record of this version, or memory ran out. It copies what it needs. */
bool mdl_decode_record(mdl_pool *pool, const char *bytes, size_t length, mdl_record *record);

/* All that a stream holds, which the caller frees; or NULL. */
char *mdl_read_all(FILE *stream, size_t *length);

void mdl_write_record(FILE *stream, const mdl_model *model, const mdl_results *results);

#endif
