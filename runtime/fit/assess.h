/* How good a fit is, and its text in the language of models. */
#ifndef MDL_FIT_ASSESS_H
#define MDL_FIT_ASSESS_H

#include <stdio.h>

#include "fit/fit.h"

typedef struct mdl_fit_quality {
    double density_error; /* the integral of the absolute difference; for samples, from their histogram */
    double cdf_error;     /* the largest difference of the distribution functions */
    double moments[4];    /* of the fit, by order */
} mdl_fit_quality;

mdl_status mdl_assess_fit(mdl_run *run, const mdl_distribution *law, const mdl_fit *fit,
                          mdl_fit_quality *quality);

/* Draws it over the law, into a .svg, .png or .pdf file. */
mdl_status mdl_plot_fit(mdl_run *run, const mdl_distribution *law, const mdl_fit *fit, const char *path);

/* Writes the fit as a distribution, with `line_end` wherever a line may be broken. */
void mdl_write_fit(FILE *stream, const mdl_fit *fit, const char *line_end);

#endif
