/* A picture of a fit: both densities, as the masses of narrow bins, and both distribution functions. */
#include <math.h>

#include "fit/assess.h"
#include "fit/grid.h"
#include "picture/picture.h"

enum { BINS = 400, SAMPLE_BINS = 60, GIVEN = 0, FITTED = 1 };

static mdl_status fitted_cdf(mdl_run *run, const mdl_fit *fit, double x, double *cdf) {
    *cdf = 0;
    for (const mdl_slice *slice = fit->slices; slice < fit->slices + fit->count && slice->from < x; slice++) {
        double survival = 1;
        if (x >= slice->from + slice->length) {
            *cdf += slice->mass;
            continue;
        }
        if (slice->law.phases && mdl_coxian_survival_at(run, &slice->law, x - slice->from, &survival))
            return MDL_LIMIT;
        *cdf += (1 - *cdf) * (1 - survival);
    }
    return MDL_OK;
}

static mdl_status fill_charts(mdl_pool *pool, const mdl_distribution *law, const mdl_fit *fit,
                              mdl_chart *charts) {
    const size_t bins = mdl_is_sampled(law) ? SAMPLE_BINS : BINS;
    const double far = mdl_quantile(law, 0.99), margin = (far > law->low ? far - law->low : far) / 4;
    const double left = fit->count > 1 ? fmax(law->low - margin, 0) : 0;
    const double width = (far + (fit->count > 1 ? margin : far / 4) - left) / (double)bins;
    for (int which = GIVEN; which <= FITTED; which++) {
        mdl_mark *density = MDL_NEW(pool, bins, mdl_mark), *cdf = MDL_NEW(pool, bins + 1, mdl_mark);
        if (!density || !cdf)
            return MDL_LIMIT;
        for (size_t k = 0; k <= bins; k++) {
            const double x = left + (double)k * width;
            cdf[k] = (mdl_mark){x, k ? mdl_cdf(law, x) : 0, 0};
            if (which == FITTED && fitted_cdf(pool->run, fit, x, &cdf[k].y))
                return MDL_LIMIT;
            if (k)
                density[k - 1] = (mdl_mark){x - width / 2, (cdf[k].y - cdf[k - 1].y) / width, 0};
        }
        const char *label = which == GIVEN ? "given" : "fitted";
        charts[0].lines[which] = (mdl_line){label, density, bins};
        charts[1].lines[which] = (mdl_line){label, cdf, bins + 1};
    }
    return MDL_OK;
}

mdl_status mdl_plot_fit(mdl_run *run, const mdl_distribution *law, const mdl_fit *fit, const char *path) {
    mdl_pool pool = mdl_pool_open(run);
    mdl_chart charts[] = {
        {.title = "density", .x_label = "delay", .y_label = "pdf", .line_count = 2},
        {.title = "distribution function", .x_label = "delay", .y_label = "cdf", .line_count = 2}};
    mdl_status status = fill_charts(&pool, law, fit, charts);
    if (!status)
        status = mdl_plot_charts(run, path, charts, 2);
    mdl_pool_close(&pool);
    return status;
}
