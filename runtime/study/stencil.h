/* A derivative, with its error, from values on both sides of a point. */
#ifndef MDL_STUDY_STENCIL_H
#define MDL_STUDY_STENCIL_H

#include "mdl.h"

/* A value at an offset from the point; NaN where there is none. */
typedef struct mdl_sampled {
    double offset, value, error;
} mdl_sampled;

/* Its error is the sum of the three parts. The value is NaN if there are too few samples. */
typedef struct mdl_slope {
    double value;
    double truncation; /* of the interpolation */
    double noise;      /* from the errors of the samples */
    double kink;       /* how far the slope of either side is from the value, if one clearly differs */
    bool diverges;     /* the nearest levels still give ever steeper slopes, so the error means nothing */
} mdl_slope;

enum { MDL_FIRST_LEVELS = 3 };

/* samples[0] is at the point. Level k, from 0, is samples[2k + 1] on the right and samples[2k + 2] on the
 * left, and each level is nearer than the one before. Gives the best result of any neighbouring levels. */
mdl_slope mdl_find_slope(const mdl_sampled *samples, size_t levels);

static inline double mdl_slope_error(mdl_slope slope) {
    return slope.truncation + slope.noise + slope.kink;
}

#endif
