/* The trial of the long run: one path, averaged over two windows of time.
 *
 * With a horizon H, the early window is from H/8 to H/4 and the main one from H/4 to H. Results come from the
 * main window. If the model has forgotten its start, the two windows agree on average, and so do the
 * variables at the two ends of the main one. Each path stretches H by a random factor from 1 to 2, so that a
 * periodic model is seen in every phase. */
#ifndef MDL_SIMULATE_WINDOW_H
#define MDL_SIMULATE_WINDOW_H

#include "simulate/queries.h"

/* Measure m has the cells MDL_WINDOW_CELLS * m + these. Then comes the change of each variable over the main
 * window, and last whether the path died in it. */
enum { MDL_WINDOW_MEAN, MDL_WINDOW_SQUARES, MDL_WINDOW_DRIFT, MDL_WINDOW_CELLS };

typedef struct mdl_windows {
    double horizon;
    mdl_measure_sums *measures;
    uint32_t *count_measures; /* for each measure: its number among the count measures, or MDL_NONE */
    uint32_t count;
} mdl_windows;

/* experiment->context points to an mdl_windows, and the scratch space is as large as the cells.
 * worker->usage covers the main window. */
mdl_status mdl_window_trial(const mdl_experiment *experiment, mdl_worker *worker, mdl_group *group);

#endif
