/* Sweeps and sensitivities: many solutions of one model. mdl_solve does both, as its options ask. */
#ifndef MDL_STUDY_STUDY_H
#define MDL_STUDY_STUDY_H

#include "mdl.h"

enum { MDL_MAX_POINTS = 100000 };

/* The number of combinations, or 0 if there are more than MDL_MAX_POINTS. */
size_t mdl_grid_size(const mdl_axis *axes, uint32_t count);

/* Writes a setting for each axis. */
void mdl_grid_settings(const mdl_axis *axes, uint32_t count, size_t index, mdl_setting *settings);

/* What the other ranks of an MPI job do during a sweep. It returns once rank 0 has begun to end the job. */
void mdl_study_serve(const mdl_model *model, const mdl_options *options, const struct mdl_cluster *cluster);

#endif
