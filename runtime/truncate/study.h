/* What the engine knows of one model with unbounded variables, under the parameters of one run.
 *
 * The size of a state is R(n) = max(1, n_1 / scale_1, n_2 / scale_2, ...), over the unbounded variables.
 * Whatever grows with the state, a measure, a rate or the cost of an excursion, is bounded by a power of R.
 */
#ifndef MDL_TRUNCATE_STUDY_H
#define MDL_TRUNCATE_STUDY_H

#include "truncate/outcomes.h"
#include "truncate/probe.h"

enum { MDL_MAX_DEGREE = 8 };

/* The states whose bounded variables are as in `low`, and whose unbounded variable i is its value there plus
 * a multiple of stride[i], up to high[i]. A phase is a set of values of the bounded variables. */
typedef struct mdl_cell {
    int64_t *low;
    int64_t high[MDL_MAX_UNBOUNDED], stride[MDL_MAX_UNBOUNDED];
    uint32_t phase, widenings;
    bool waiting;
} mdl_cell;

typedef struct mdl_cells {
    mdl_cell *items;
    size_t count, capacity;
    mdl_store phases; /* packed with the unbounded variables at 0 */
    mdl_span *ranges; /* of each bounded variable */
    bool proved;      /* they hold every reachable tangible state */
} mdl_cells;

/* What one simulated path from the start has shown. It guides the search, and no bound rests on it. */
typedef struct mdl_pilot {
    double mean[MDL_MAX_UNBOUNDED], spread[MDL_MAX_UNBOUNDED];
    double time;
    int64_t *home; /* where it stayed longest */
    bool died;     /* it ended in a state with no way out, which is then its home */
    bool settled;  /* its means stopped moving */
} mdl_pilot;

typedef struct mdl_study {
    mdl_run *run;
    mdl_pool *pool;
    const mdl_formulas *formulas;
    uint32_t width;                         /* the number of variables */
    uint32_t size, axis[MDL_MAX_UNBOUNDED]; /* the unbounded ones */
    double scale[MDL_MAX_UNBOUNDED];
    double epsilon;       /* of \truncation, or 0 */
    double search_budget; /* the work that linear programs may still take */
    bool finite;          /* few states are reachable, so they are all kept and nothing needs a proof */
    size_t most_states;   /* that a kept set may have */

    mdl_probe probe;
    mdl_algebra algebra;
    mdl_outcomes outcomes;
    mdl_poly *symbols; /* room for one state */
    int64_t *numbers;  /* likewise */
    mdl_pilot pilot;
    double *thresholds; /* the numbers with which the model compares its state, ascending */
    size_t threshold_count;

    mdl_points starts; /* where paths start, if not in the initial state */

    /* Found when they are needed. */
    mdl_cells cells;
    struct mdl_samples *samples;
    const struct mdl_certificate *certificates[MDL_MAX_DEGREE + 1];
    const char *instability;
    bool runs_away;         /* a path did worse than fail to return */
    double return_distance; /* from which paths were followed; 0 if none has been */

    size_t states, transitions; /* of the largest kept set */
} mdl_study;

/* The study must stay where it is. */
mdl_status mdl_study_open(mdl_pool *pool, mdl_study *study);

/* Until it is released, the study concerns only the paths from `starts`, or from the initial state if there
 * are none, up to a condition: the model need not be stable beyond that. `saved` keeps the earlier findings.
 */
mdl_status mdl_study_confine(mdl_study *study, const mdl_points *starts, uint32_t formula,
                             const mdl_term *end, mdl_study *saved);
void mdl_study_release(mdl_study *study, const mdl_study *saved);

double mdl_size_of(const mdl_study *study, const int64_t *values);

/* R^degree. */
double mdl_size_power(const mdl_study *study, const int64_t *values, uint32_t degree);

/* How far out states are sampled. Where a firing may set off as many immediate ones as there are customers,
 * far states are out of reach. */
static inline double mdl_sample_reach(const mdl_study *study) {
    return study->outcomes.cascades ? 400 : 0x1p30;
}

/* What a drift condition rests on if it was sampled. */
const char *mdl_sampled_drift(const mdl_study *study);

/* The largest threshold, or 0. */
double mdl_last_threshold(const mdl_study *study);

/* As "as n1 and n2 grow", for the variables that are large in a far state. NULL if memory ran out. */
const char *mdl_direction_text(mdl_study *study, const int64_t *far);

/* Fills study->pilot. */
mdl_status mdl_run_pilot(mdl_study *study);

/* Follows paths from far states. If one does not come back, study->instability says how and where. */
mdl_status mdl_diagnose_stability(mdl_study *study);

/* Whether the rates along a path from the start grow so fast that it leaves every finite set in a finite
 * time. *why is NULL if not. */
mdl_status mdl_diagnose_explosion(mdl_study *study, const char **why);

/* Fills study->cells, unless that has been done. */
mdl_status mdl_find_cells(mdl_study *study);

/* MDL_NONE if no cell has the state's phase. */
uint32_t mdl_phase_of(mdl_study *study, const int64_t *values);

#endif
