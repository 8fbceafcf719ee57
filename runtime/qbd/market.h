/* Reading a real matrix in the Matrix Market exchange format. */
#ifndef MDL_QBD_MARKET_H
#define MDL_QBD_MARKET_H

#include "core/memory.h"

typedef struct mdl_entry {
    uint32_t row, column; /* from 0 */
    double value;
    mdl_site site;
    uint32_t line; /* in a file; else 0 */
} mdl_entry;

typedef struct mdl_entries {
    uint32_t rows, columns;
    mdl_entry *items; /* no zeros */
    size_t count, capacity;
} mdl_entries;

/* Skips a zero. */
mdl_status mdl_add_entry(mdl_pool *pool, mdl_entries *entries, mdl_entry entry);

/* Coordinate or array form; real or integer; general or symmetric. An error is located at `site`, and names
 * the file's line. */
mdl_status mdl_read_market(mdl_pool *pool, mdl_site site, const char *path, const char *text,
                           mdl_entries *entries);

#endif
