/* Memory, counted against the run's limit.
 *
 * Every block belongs to a pool, and closing the pool frees what is left in it. So a function opens a pool
 * for its scratch space, and takes its caller's pool for what it returns. A pool serves one thread at a
 * time; different threads may use different pools of one run.
 */
#ifndef MDL_CORE_MEMORY_H
#define MDL_CORE_MEMORY_H

#include <stdarg.h>

#include "core/run.h"

typedef struct mdl_pool {
    mdl_run *run;
    struct mdl_block *blocks;
} mdl_pool;

static inline mdl_pool mdl_pool_open(mdl_run *run) {
    return (mdl_pool){run, NULL};
}

void mdl_pool_close(mdl_pool *pool);

/* Zeroed, and aligned to 64 bytes; a count of 0 is fine. NULL means that the run has failed with MDL_LIMIT,
 * and the user will be told why: just return that status. */
void *mdl_allocate(mdl_pool *pool, size_t count, size_t size);
#define MDL_NEW(pool, count, type) ((type *)mdl_allocate(pool, count, sizeof(type)))

/* Keeps the contents, and zeroes what is added. `block` may be NULL. On failure the old block stays. */
void *mdl_resize(mdl_pool *pool, void *block, size_t count, size_t size);

/* Resizes, by half again or more, if *capacity is below `needed`. Returns the block, or NULL as above. */
void *mdl_reserve(mdl_pool *pool, void *block, size_t *capacity, size_t needed, size_t size);

/* Frees one block early. `block` may be NULL. */
void mdl_release(mdl_pool *pool, void *block);

/* The bytes that may still be allocated: for choosing between methods. */
uint64_t mdl_memory_left(const mdl_run *run);

/* Reports an allocation that failed on another thread, if one did. Closing the run does this too. */
void mdl_report_memory(mdl_run *run);

char *mdl_format(mdl_pool *pool, const char *format, ...) MDL_PRINTF(2, 3);
char *mdl_format_list(mdl_pool *pool, const char *format, va_list arguments) MDL_PRINTF(2, 0);

#endif
