/* The questions that involve a time, on whatever can trace a curve. */
#ifndef MDL_GSMP_CURVES_H
#define MDL_GSMP_CURVES_H

#include "gsmp/lattice.h"

/* A value in each state of the model, now or accumulated; or the number of a measure's firings so far; or
 * else the probability of having arrived. */
typedef struct mdl_signal {
    const double *values;
    bool accumulated;
    const mdl_query *counted;
} mdl_signal;

/* The slope is that to the right of the time, jumps aside. It is needed of firings and of arrivals. */
typedef struct mdl_reading {
    mdl_estimate value, slope;
} mdl_reading;

typedef struct mdl_tracer {
    uint32_t rows; /* of starts */
    double stray;  /* of the starts */
    mdl_origin origin;

    /* The signal must last until the next is chosen. Unless it `rewinds`, times never go back. */
    mdl_status (*choose)(struct mdl_tracer *tracer, const mdl_signal *signal, bool rewinds);

    /* Sets readings[time * rows + row]. What is beyond it stays NaN, and origin.trouble may say why. */
    mdl_status (*read)(struct mdl_tracer *tracer, mdl_numbers times, mdl_reading *readings);
    double pace;     /* if a later time costs more: a time that costs next to nothing; else 0 */
    double steepest; /* the largest slope on the way, if it is known */
    void *context;
} mdl_tracer;

/* For a product without clocks; `starts` holds its states. `effort` is as below, or NULL for no limit. */
mdl_status mdl_trace_chain(mdl_pool *pool, const mdl_product *product, const mdl_task *task,
                           const mdl_outset *starts, double tolerance, double *effort, mdl_tracer *tracer);

/* The work, in rough nanoseconds, is taken from *effort, until that runs out. */
mdl_status mdl_trace_lattice(mdl_pool *pool, mdl_lattice *lattice, double tolerance, double *effort,
                             mdl_tracer *tracer);

/* Fills a sheet as far as the last time of a line that is not `settled`, and the quantiles that are not. */
mdl_status mdl_fill_curves(mdl_run *run, mdl_tracer *tracer, const mdl_task *task, double tolerance,
                           mdl_sheet *sheet);

/* A curve at one tick: its limit from the left, and its value. */
typedef struct mdl_sample_pair {
    double left, right;
} mdl_sample_pair;

enum { MDL_STENCIL = 4 };

/* The curve at `offset` ticks, from 0 up to 1, after samples[0], with the slope per tick. The samples go from
 * -behind, which is at most MDL_STENCIL, to MDL_STENCIL + 1. */
mdl_reading mdl_interpolate(const mdl_sample_pair *samples, int behind, double offset);

#endif
