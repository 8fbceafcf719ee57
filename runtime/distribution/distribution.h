/* The distributions of the language, for every engine.
 *
 * An mdl_law is what the model wrote. Evaluated under the run's parameters, and in a state if it reads one,
 * it becomes a checked mdl_distribution. That never changes, lasts as long as its pool, and may be used by
 * many threads at once. It is a mixture of atoms and of a part with a density; either may be absent.
 */
#ifndef MDL_DISTRIBUTION_DISTRIBUTION_H
#define MDL_DISTRIBUTION_DISTRIBUTION_H

#include "core/memory.h"

typedef enum mdl_law_use {
    MDL_USE_DELAY, /* never negative */
    MDL_USE_DRAW   /* whole numbers, of either sign */
} mdl_law_use;

typedef struct mdl_distribution {
    mdl_law_kind kind;
    mdl_site site;
    const double *arguments; /* as in mdl_law; lists of probabilities are rescaled to sum to 1 */
    uint32_t argument_count;
    const struct mdl_distribution *parts;
    uint32_t part_count;

    double low, high;    /* the ends of the support; high may be infinite. Equal for a fixed value */
    double atom_mass;    /* exactly 0 if there is no atom, and exactly 1 if there is no density */
    const double *edges; /* ascending: the finite points where the density is not smooth, as at a jump */
    size_t edge_count;
    double accuracy; /* an estimate of the relative error of its probabilities and moments */

    /* A \sojourntimeLT has a transform and moments alone. Its other functions give NaN. */
    bool transform_only;

    const struct mdl_family *family; /* these two are the library's own */
    const void *data;
} mdl_distribution;

/* A bad argument is a located error. `frame` (see mdl_frame_of) and `state` may be NULL if the law reads no
 * state. Neither needs to outlive the call, but the frame's fields must if the law is a \sojourntimeLT. */
mdl_status mdl_distribution_open(mdl_pool *pool, const mdl_law *law, mdl_law_use use, const mdl_frame *frame,
                                 const uint64_t *state, const mdl_distribution **distribution);

/* The same, but it reports no bad argument, so any thread may call it with its own pool. After
 * MDL_BAD_MODEL, the calling thread of the run repeats it with mdl_distribution_open to get the message. */
mdl_status mdl_distribution_try(mdl_pool *pool, const mdl_law *law, mdl_law_use use, const mdl_frame *frame,
                                const uint64_t *state, const mdl_distribution **distribution);

/* Of the part that is no atom, so it integrates to 1 - atom_mass. At an edge it takes either side's value. */
double mdl_density(const mdl_distribution *distribution, double x);

/* Its limit from the right, which may be infinite. An x that only rounding keeps from an edge counts as on
 * it. *error is 0, but at an edge of a density(...), whose limit is not known exactly. */
double mdl_density_after(const mdl_distribution *distribution, double x, double *error);

/* P(X <= x) and P(X > x). Each keeps its relative accuracy when it is small. */
double mdl_cdf(const mdl_distribution *distribution, double x);
double mdl_survival(const mdl_distribution *distribution, double x);

/* The least x with P(X <= x) >= level, and the least x with P(X > x) <= tail. */
double mdl_quantile(const mdl_distribution *distribution, double level);
double mdl_tail_quantile(const mdl_distribution *distribution, double tail);

/* E[X^order]: infinite if it does not exist, NaN if that cannot be told. `error`, which may be NULL, gets an
 * estimate of its absolute error. */
double mdl_moment(const mdl_distribution *distribution, uint32_t order, double *error);

/* The law of X given that it is no atom. There must be such a part. Its kind and arguments stay those of the
 * whole. */
mdl_status mdl_continuous_part(mdl_pool *pool, const mdl_distribution *distribution,
                               const mdl_distribution **part);

typedef struct mdl_atom {
    double value, probability;
} mdl_atom;

typedef struct mdl_atoms {
    mdl_atom *atoms; /* ascending, without repeats; each probability is positive */
    size_t count;
    double cut; /* the mass of the atoms left out; the rest are not rescaled */
} mdl_atoms;

enum { MDL_MAX_ATOMS = 1 << 22 };

/* Lists the atoms: for a \draw, the probability of each whole number. A finite support is listed whole, but
 * for probabilities that underflow. An infinite one is cut where the upper tail is at most `tail` (> 0).
 * More than MDL_MAX_ATOMS is a located MDL_LIMIT. */
mdl_status mdl_list_atoms(mdl_pool *pool, const mdl_distribution *distribution, double tail,
                          mdl_atoms *atoms);

/* For a law of atoms alone: stops as soon as the mass above is at most `tail`, or after `most` atoms (from 1
 * to MDL_MAX_ATOMS). The cut is that mass, which is 0 just if nothing lies above. */
mdl_status mdl_list_first_atoms(mdl_pool *pool, const mdl_distribution *distribution, double tail,
                                size_t most, mdl_atoms *atoms);

#endif
