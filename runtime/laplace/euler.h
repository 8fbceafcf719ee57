/* The Euler inverter, with one set of points for each octave of time. */
#ifndef MDL_LAPLACE_EULER_H
#define MDL_LAPLACE_EULER_H

#include "laplace/spectrum.h"

typedef struct mdl_euler mdl_euler;

/* `tolerance` is the accuracy for which its parameters are chosen. Octaves end at `anchor` times a power
 * of 2. */
mdl_status mdl_euler_open(mdl_spectrum *spectrum, double tolerance, double anchor, mdl_euler **euler);

/* Work goes in rounds, so that the queue gets many points at once: ask for each time, fetch, then read.
 * mdl_euler_ask notes what would bring the error at a time nearer to `goal`; with an infinite goal, just that
 * the time can be read. *fetched says whether anything was wanted. */
mdl_status mdl_euler_ask(mdl_euler *euler, double time, mdl_order order, double goal);
mdl_status mdl_euler_fetch(mdl_euler *euler, bool *fetched);

/* *trouble names the largest part of the error. */
mdl_estimate mdl_euler_read(const mdl_euler *euler, double time, mdl_order order, const char **trouble);

#endif
