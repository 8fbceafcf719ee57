/* The limit of a result as the tick goes to 0. */
#ifndef MDL_GSMP_EXTRAPOLATE_H
#define MDL_GSMP_EXTRAPOLATE_H

#include "markov/estimate.h"

enum { MDL_SERIES_LENGTH = 7 };

/* The latest results on ever finer lattices, the finest first. All zeros is an empty one. */
typedef struct mdl_series {
    uint32_t count;
    double tick[MDL_SERIES_LENGTH];
    mdl_estimate result[MDL_SERIES_LENGTH];
} mdl_series;

void mdl_series_add(mdl_series *series, double tick, mdl_estimate result);

/* What is known of how the error depends on the tick. */
typedef struct mdl_regularity {
    bool first_order; /* it has a term in the tick itself */
    bool ragged; /* a density jumps between ticks, so its second-order term varies from lattice to lattice */
    bool rough;  /* it need not follow any power */
} mdl_regularity;

/* Its error is infinite until there are three results. */
mdl_estimate mdl_series_limit(const mdl_series *series, mdl_regularity regularity);

#endif
