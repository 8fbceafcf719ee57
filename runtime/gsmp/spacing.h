/* The choice of ticks. */
#ifndef MDL_GSMP_SPACING_H
#define MDL_GSMP_SPACING_H

#include "gsmp/product.h"

/* The ticks unit / parts, for ever more parts. */
typedef struct mdl_spacing {
    double unit;
    uint64_t parts;
    bool ragged;         /* some edge of a density is off the lattice */
    bool blurred;        /* some fixed delay is off the lattice, or some density is narrower than a cell */
    double regular;      /* from this tick down, errors follow its powers */
    double finest;       /* below this tick another spacing does better */
    double first_effort; /* it is given up if its coarsest lattice takes more; in rough nanoseconds */
} mdl_spacing;

enum { MDL_MOST_SPACINGS = 5 };

/* Lists those worth trying, in order, and returns their number. */
uint32_t mdl_list_spacings(const mdl_product *product, const mdl_task *task, mdl_spacing *spacings);

/* For the renewal equations: cells of at most `width`. Their ends hold each atom and edge below the horizon
 * that leaves them at least `least` wide, and they are `ragged` unless that is all of them. */
mdl_spacing mdl_grid_spacing(const mdl_product *product, double width, double least, double horizon);

/* The interquartile range of a law's narrowest part with a density; infinite without one. */
double mdl_narrowest(const mdl_distribution *law);

/* The next of 1, 2, 3, 4, 6, 8, 12, 16, ... */
uint64_t mdl_more_parts(uint64_t parts);

#endif
