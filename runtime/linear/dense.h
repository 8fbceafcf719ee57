/* Subtraction-free elimination within one dense front. */
#ifndef MDL_LINEAR_DENSE_H
#define MDL_LINEAR_DENSE_H

#include "core/run.h"

enum { MDL_PANEL = 48, MDL_TILE_ROWS = 6 };

typedef struct mdl_dense_front {
    /* size + MDL_TILE_ROWS rows, `stride` apart. Column `size` is the leak, and the diagonal is ignored. */
    double *rates;
    size_t size, stride;
    double *panel, *packed; /* scratch: MDL_PANEL + 1 rows each */
    bool *live;             /* scratch: one row */
    uint32_t threads;
} mdl_dense_front;

/* An odd number of cache lines, so that a column is spread over the cache. */
static inline size_t mdl_dense_stride(size_t size) {
    return ((size / 8 + 1) | 1) * 8;
}

/* Eliminates at most MDL_PANEL states from `first` to `end`. For each, it writes its exit rate to pivots[k],
 * and appends to *lower the rates into it from the later states and to *upper the probabilities of going to
 * them. */
void mdl_eliminate_panel(const mdl_dense_front *front, size_t first, size_t end, double *pivots,
                         double **lower, double **upper);

#endif
