/* --export: a finite Markov chain, for other tools. A new format is a function and a line in the table of
 * export.c. */
#ifndef MDL_EXPORT_EXPORT_H
#define MDL_EXPORT_EXPORT_H

#include <stdio.h>

#include "explore/explore.h"

/* Takes and writes every export of the chain that the run asks for, if the model is a finite chain of
 * transitions. With `explored` NULL it explores the chain itself. */
mdl_status mdl_export_chain(mdl_run *run, const mdl_chain *explored);

/* The name of each format, and NULL after the last. */
const char *mdl_export_format(size_t index);

/* ---- For the writers ---- */

typedef struct mdl_export_arc {
    uint32_t target;
    double value;
} mdl_export_arc;

/* A query's target as a label, or its expression as a reward. */
typedef struct mdl_export_column {
    const char *name; /* letters, digits and underscores */
    const bool *marks;
    const double *values;
} mdl_export_column;

typedef struct mdl_export {
    mdl_pool *pool;
    const mdl_model *model;
    mdl_chain chain;
    double *loops;        /* in discrete time: the weight of each state's self-loops */
    mdl_export_arc *arcs; /* room for a row */
    mdl_export_column *columns;
    uint32_t column_count;
    const char **names; /* of the variables, as for columns */
} mdl_export;

/* Fills x->arcs with a state's rates, or in discrete time its probabilities, by target. With `loop_if_dead` a
 * state with no other arc gets a self-loop. Returns their number, and their sum in *total. */
size_t mdl_export_row(const mdl_export *x, uint32_t state, bool loop_if_dead, double *total);

void mdl_export_matrix_market(FILE *stream, const mdl_export *x);
void mdl_export_states(FILE *stream, const mdl_export *x);
void mdl_export_prism_transitions(FILE *stream, const mdl_export *x);
void mdl_export_prism_states(FILE *stream, const mdl_export *x);
void mdl_export_prism_labels(FILE *stream, const mdl_export *x);
void mdl_export_drn(FILE *stream, const mdl_export *x);
void mdl_export_graphviz(FILE *stream, const mdl_export *x);

#endif
