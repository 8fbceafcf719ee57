/* What the files of this folder share. A family is the table of functions behind one or more forms of law. */
#ifndef MDL_DISTRIBUTION_FAMILY_H
#define MDL_DISTRIBUTION_FAMILY_H

#include "distribution/random.h"

/* The context in which a law is evaluated. */
typedef struct mdl_making {
    mdl_pool *pool;
    mdl_frame frame;
    const uint64_t *state;
    bool quiet;
} mdl_making;

typedef struct mdl_tails {
    double below, above; /* P(X <= x) and P(X > x) */
} mdl_tails;

/* Tails and densities are asked for only within the support. */
typedef struct mdl_family {
    mdl_tails (*tails)(const mdl_distribution *, double x);
    double (*moment)(const mdl_distribution *, uint32_t order, double *error);

    /* The rest may be NULL. A quantile is then found by bisection, a sample by inverting the tails, and a
     * transform from a table of the density. Whichever of a quantile's level and tail is less is exact. */
    double (*density)(const mdl_distribution *, double x);
    double (*quantile)(const mdl_distribution *, mdl_tails level);
    double (*sample)(const mdl_distribution *, mdl_random *);
    double _Complex (*transform)(const mdl_distribution *, double _Complex s); /* of X - low */
    mdl_atom (*atom)(const mdl_distribution *, size_t index); /* ascending; infinite past the last */
} mdl_family;

/* Checks the arguments of one form, and fills in the rest of the distribution. */
typedef mdl_status mdl_preparer(mdl_making *making, const mdl_law *law, mdl_distribution *made);
mdl_preparer mdl_prepare_exponential, mdl_prepare_uniform, mdl_prepare_gamma, mdl_prepare_weibull,
    mdl_prepare_lognormal, mdl_prepare_pareto, mdl_prepare_density, mdl_prepare_phase_type,
    mdl_prepare_formula, mdl_prepare_deterministic, mdl_prepare_table, mdl_prepare_samples,
    mdl_prepare_bernoulli, mdl_prepare_binomial, mdl_prepare_poisson, mdl_prepare_negative_binomial,
    mdl_prepare_geometric, mdl_prepare_discrete_uniform, mdl_prepare_shifted, mdl_prepare_truncated,
    mdl_prepare_mixture;

const char *mdl_law_name(mdl_law_kind kind);

/* These report, unless the making is quiet, and return MDL_BAD_MODEL. */
mdl_status mdl_reject(mdl_making *making, mdl_site site, const char *format, ...) MDL_PRINTF(3, 4);
mdl_status mdl_reject_fault(mdl_making *making);

/* Unless `holds`, rejects an argument with "the `role` of FORM must be `demand`, but it is ...". */
mdl_status mdl_demand(mdl_making *making, const mdl_law *law, const mdl_distribution *made, uint32_t argument,
                      bool holds, const char *role, const char *demand);

/* Checks that `count` arguments, `stride` apart, are probabilities that sum to 1, and rescales them. */
mdl_status mdl_demand_shares(mdl_making *making, const mdl_law *law, mdl_distribution *made, uint32_t first,
                             uint32_t stride, uint32_t count);

bool mdl_is_whole(double value);

/* These two hold for every x and every level. */
mdl_tails mdl_tails_at(const mdl_distribution *distribution, double x);
double mdl_quantile_at(const mdl_distribution *distribution, mdl_tails level);

/* exp(z) - 1 and log(1 + z), without cancellation near 0. */
double _Complex mdl_complex_expm1(double _Complex z);
double _Complex mdl_complex_log1p(double _Complex z);

/* Sorts atoms, adds up those of one value and drops those without mass. Returns how many are left. */
size_t mdl_merge_atoms(mdl_atom *atoms, size_t count);

/* Makes `made` the law of these atoms, which it keeps. `cut` bounds the mass of those above the last. */
mdl_status mdl_adopt_atoms(mdl_making *making, mdl_atom *atoms, size_t count, double cut,
                           mdl_distribution *made);

#endif
