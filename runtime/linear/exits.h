/* The exit rates of all the members of a part. */
#ifndef MDL_LINEAR_EXITS_H
#define MDL_LINEAR_EXITS_H

#include "linear/part.h"

/* high + low is the sum of a row to twice the usual precision, and low is within a rounding of high. */
typedef struct mdl_exit {
    double high, low;
} mdl_exit;

typedef struct mdl_exits {
    mdl_exit *of; /* for each member */
    double fastest;
    size_t longest; /* the most arcs in a row */
} mdl_exits;

/* Without `each`, `of` is NULL. */
mdl_status mdl_find_exits(mdl_pool *pool, const mdl_part *part, bool each, mdl_exits *exits);

#endif
