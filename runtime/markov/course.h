/* The observers of a forward motion, at any times in any order. Work done for one time serves the others. */
#ifndef MDL_MARKOV_COURSE_H
#define MDL_MARKOV_COURSE_H

#include "markov/leap.h"
#include "markov/series.h"

typedef struct mdl_course {
    mdl_motion motion;
    mdl_series series;
    mdl_leaper leaper;
    double start_relative, start_stray;
    mdl_reading *readings, *candidates;
    mdl_origin origin; /* of `readings` */
} mdl_course;

/* The course must then stay where it is. Close it even if opening fails, and before its pool. */
mdl_status mdl_course_open(mdl_pool *pool, const mdl_motion *motion, mdl_course *course);
void mdl_course_close(mdl_course *course);

/* The worst ratio of error to target among the results that the caller will form from the readings. */
typedef struct mdl_need {
    double (*shortfall)(void *context, const mdl_reading *readings, mdl_error_kind kind);
    void *context;
} mdl_need;

/* Sets course->readings and course->origin, whose trouble is set if the need could not be met. */
mdl_status mdl_course_read(mdl_course *course, double time, const mdl_need *need);

/* Restates the errors of a start as a relative part, of at most `most`, and a stray part. */
void mdl_split_errors(const mdl_probabilities *start, double most, double *relative, double *stray);

/* The origin of a curve whose points have these two. */
mdl_origin mdl_origin_along(mdl_origin earlier, mdl_origin later);

#endif
