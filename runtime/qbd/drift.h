/* Whether the level falls or rises in the long run, far from the boundary. */
#ifndef MDL_QBD_DRIFT_H
#define MDL_QBD_DRIFT_H

#include "qbd/levels.h"

/* Of a closed class of phases, from the least troublesome to the most. Other phases count as falling. */
typedef enum mdl_qbd_trend {
    MDL_QBD_FALLS,
    MDL_QBD_FROZEN,   /* the level stays within a band for ever */
    MDL_QBD_BALANCED, /* the two rates cannot be told apart */
    MDL_QBD_RISES
} mdl_qbd_trend;

typedef struct mdl_qbd_drift {
    mdl_qbd_trend *of; /* for each phase */
    mdl_qbd_trend worst;
    double up, down;      /* in a class with the worst trend, in units of the unbounded variable */
    uint32_t example;     /* a phase of that class, if there are several closed classes; else MDL_NONE */
    bool nearly_balanced; /* a balanced class has rates that differ in their last digits */
} mdl_qbd_drift;

/* The phases of `stopped`, which may be NULL, end the process. */
mdl_status mdl_qbd_find_drift(mdl_pool *pool, const mdl_qbd *q, const bool *stopped, mdl_qbd_drift *drift);

/* Why a model with this drift has no steady state. NULL if memory ran out. */
const char *mdl_qbd_drift_text(mdl_pool *pool, const mdl_qbd *q, const mdl_qbd_drift *drift);

#endif
