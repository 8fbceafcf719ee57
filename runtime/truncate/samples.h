/* States of the cells, near and far, with their moves: the points at which a candidate function is fitted. */
#ifndef MDL_TRUNCATE_SAMPLES_H
#define MDL_TRUNCATE_SAMPLES_H

#include "truncate/study.h"

/* Its state is point `first`, and the `move_count` points after it are where its moves lead. */
typedef struct mdl_sample_state {
    size_t first;
    uint32_t move_count;
    double size; /* R */
} mdl_sample_state;

typedef struct mdl_samples {
    mdl_sample_state *items;
    size_t count, capacity;
    mdl_points points;
    double *rates; /* of the move to each point */
    size_t rate_capacity;
    double far; /* the size of the far ones */
} mdl_samples;

/* Fills study->samples, unless that has been done. */
mdl_status mdl_find_samples(mdl_study *study);

/* Adds a state, if it has moves that can be computed. */
mdl_status mdl_add_sample(mdl_study *study, const int64_t *values);

static inline const int64_t *mdl_sample_point(const mdl_study *study, size_t point) {
    return study->samples->points.values + point * study->width;
}

#endif
