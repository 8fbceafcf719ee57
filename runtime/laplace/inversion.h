/* A tally's curve at given times, by the known paths and whichever inverter suits. */
#ifndef MDL_LAPLACE_INVERSION_H
#define MDL_LAPLACE_INVERSION_H

#include "core/query.h"
#include "laplace/euler.h"
#include "laplace/laguerre.h"

typedef struct mdl_inversion {
    mdl_pool pool;
    mdl_spectrum spectrum;
    double tolerance;
    bool atoms_only, laguerre_tried, warned;
    mdl_laguerre laguerre;
    mdl_euler *euler;
} mdl_inversion;

/* `tolerance` is the finest relative error that will be asked for, and `horizon` the latest time, which may
 * be infinite. `integrals` says whether MDL_INTEGRAL will be asked for. The inversion must not move. Close it
 * even if opening fails. */
mdl_status mdl_inversion_open(mdl_run *run, const mdl_tally *tally, double tolerance, double horizon,
                              bool integrals, mdl_inversion *inversion);
void mdl_inversion_close(mdl_inversion *inversion);

/* Values are limits from the right, and a slope leaves the steps out. */
typedef struct mdl_request {
    double time;
    mdl_order order;
    double offset; /* is added to the value, before its error is judged */

    mdl_estimate number;
    mdl_origin origin;
    double scale; /* the largest size that a value of this order surely has */
} mdl_request;

/* Aims at an error of `tolerance` times the scale, or of `enough` if that is more. */
mdl_status mdl_invert(mdl_inversion *inversion, mdl_request *requests, size_t count, double tolerance,
                      double enough);

/* Adds an answered request as a row. A value with a wide error, as beside a jump, is kept. */
mdl_status mdl_add_request(mdl_run *run, const mdl_query *query, mdl_quantity quantity,
                           const mdl_request *request, double scale);

/* A passage's rows pdf, cdf and quantile. With no times, a \passage chooses its own; `typical` may be 0. */
mdl_status mdl_add_inverted_rows(mdl_run *run, const mdl_tally *tally, mdl_estimate probability,
                                 mdl_numbers times, mdl_numbers levels, double typical);

/* The error that uncertain weights of the sources cause, relative to a curve that rises to `probability`. */
double mdl_start_error(const mdl_probabilities *start, double probability);

struct mdl_passage;
mdl_status mdl_invert_passage(mdl_run *run, const mdl_query *query, const struct mdl_passage *passage);

#endif
