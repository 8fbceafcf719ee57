/* The named laws of whole numbers.
 *
 * Binomial, Poisson and negative binomial laws obey p(k + 1) = p(k) (a + b k) / (k + 1). They are listed
 * outwards from the mode and then normalised, which needs no factorial. Geometric and uniform laws can be too
 * wide for a list, and have closed forms.
 */
#include <complex.h>
#include <float.h>
#include <math.h>

#include "distribution/family.h"

typedef struct recursion {
    long double a, b;
    double last; /* the greatest value, or infinity */
} recursion;

static long double ratio_after(const recursion *rule, double k) {
    return k >= rule->last ? 0 : (rule->a + rule->b * k) / (k + 1);
}

/* A narrow law is listed until its terms underflow, and a wide one until they cannot matter. */
static bool negligible(long double term, size_t distance) {
    return term < (distance < 20000 ? 1e-300 : 1e-40);
}

static mdl_status list_recursion(mdl_making *making, const mdl_law *law, recursion rule,
                                 mdl_distribution *made) {
    const double mode = fmin(fmax(ceil((double)((rule.a - 1) / (1 - rule.b))), 0), rule.last);
    size_t below = 0, count = 0;
    long double least = 1, total = 0;
    for (; (double)below < mode && below < MDL_MAX_ATOMS && !negligible(least, below); below++)
        least /= ratio_after(&rule, mode - (double)below - 1);
    const double first = mode - (double)below;
    long double term = least;
    for (; count <= MDL_MAX_ATOMS && (count <= below || !negligible(term, count - below)); count++) {
        total += term;
        term *= ratio_after(&rule, first + (double)count);
    }
    if (count > MDL_MAX_ATOMS)
        return mdl_reject(making, law->site,
                          "this %s law spreads over more than %d values\ncount in larger units",
                          mdl_law_name(law->kind), MDL_MAX_ATOMS);
    mdl_atom *atoms = MDL_NEW(making->pool, count, mdl_atom);
    if (!atoms)
        return MDL_LIMIT;
    /* The ratios move steadily towards b, so a geometric series bounds what is left out. */
    const long double ratio = fmaxl(ratio_after(&rule, first + (double)count), rule.b);
    const double cut = term > 0 ? fmax((double)(term / (1 - ratio) / total), DBL_MIN) : 0;
    term = least / total;
    for (size_t k = 0; k < count; k++) {
        atoms[k] = (mdl_atom){first + (double)k, (double)term};
        term *= ratio_after(&rule, first + (double)k);
    }
    made->accuracy += 4 * (double)LDBL_EPSILON * (double)count;
    const mdl_status status = mdl_adopt_atoms(making, atoms, count, cut, made);
    made->low = 0;
    made->high = fmin(made->high, rule.last);
    return status;
}

static mdl_status fixed_at(mdl_making *making, double value, mdl_distribution *made) {
    mdl_atom *atom = MDL_NEW(making->pool, 1, mdl_atom);
    if (!atom)
        return MDL_LIMIT;
    *atom = (mdl_atom){value, 1};
    return mdl_adopt_atoms(making, atom, 1, 0, made);
}

static mdl_status list_trials(mdl_making *making, const mdl_law *law, double trials, mdl_distribution *made) {
    const uint32_t at = made->argument_count - 1;
    const double p = made->arguments[at];
    if (p < 0 || p > 1)
        return mdl_demand(making, law, made, at, false, "probability", "from 0 to 1");
    if (p == 1)
        return fixed_at(making, trials, made);
    const long double odds = p / (1.0L - p);
    return list_recursion(making, law, (recursion){trials * odds, -odds, trials}, made);
}

mdl_status mdl_prepare_bernoulli(mdl_making *making, const mdl_law *law, mdl_distribution *made) {
    return list_trials(making, law, 1, made);
}

mdl_status mdl_prepare_binomial(mdl_making *making, const mdl_law *law, mdl_distribution *made) {
    const double trials = made->arguments[0];
    if (trials < 0 || !mdl_is_whole(trials))
        return mdl_demand(making, law, made, 0, false, "number of trials", "a whole number from 0 up");
    return list_trials(making, law, trials, made);
}

mdl_status mdl_prepare_poisson(mdl_making *making, const mdl_law *law, mdl_distribution *made) {
    if (made->arguments[0] < 0)
        return mdl_demand(making, law, made, 0, false, "mean", "at least 0");
    return list_recursion(making, law, (recursion){made->arguments[0], 0, INFINITY}, made);
}

/* The failures before success number r, where each trial succeeds with probability p. */
mdl_status mdl_prepare_negative_binomial(mdl_making *making, const mdl_law *law, mdl_distribution *made) {
    const double r = made->arguments[0], p = made->arguments[1];
    if (r < 0)
        return mdl_demand(making, law, made, 0, false, "number of successes", "at least 0");
    if (p < 1e-12 || p > 1)
        return mdl_demand(making, law, made, 1, false, "probability", "from 1e-12 to 1");
    return list_recursion(making, law, (recursion){r * (1.0L - p), 1.0L - p, INFINITY}, made);
}

/* ---- geometric(p): P(X = k) = p (1 - p)^k ---- */

static mdl_tails geometric_tails(const mdl_distribution *law, double x) {
    const long double exponent = (floor(x) + 1) * log1pl(-law->arguments[0]);
    return (mdl_tails){(double)-expm1l(exponent), (double)expl(exponent)};
}

/* X is 0, or else 1 + X again: m(n) = (1 - p) / p times the sum of C(n, k) m(k) over k < n. */
static double geometric_moment(const mdl_distribution *law, uint32_t order, double *error) {
    enum { MOST = 256 };
    *error = 0;
    if (order > MOST)
        return NAN;
    double moments[MOST + 1] = {1};
    for (uint32_t n = 1; n <= order; n++) {
        double sum = 0, binomial = 1;
        for (uint32_t k = 0; k < n; k++) {
            sum += binomial * moments[k];
            binomial = binomial * (n - k) / (k + 1);
        }
        moments[n] = sum * (1 - law->arguments[0]) / law->arguments[0];
    }
    return moments[order];
}

static double geometric_sample(const mdl_distribution *law, mdl_random *random) {
    return floor(log(mdl_random_uniform(random)) / log1p(-law->arguments[0]));
}

static double complex geometric_transform(const mdl_distribution *law, double complex s) {
    const double p = law->arguments[0];
    return p / (p - (1 - p) * mdl_complex_expm1(-s));
}

static mdl_atom geometric_atom(const mdl_distribution *law, size_t index) {
    const double p = law->arguments[0];
    return (mdl_atom){(double)index, (double)(p * expl((long double)index * log1pl(-p)))};
}

mdl_status mdl_prepare_geometric(mdl_making *making, const mdl_law *law, mdl_distribution *made) {
    static const mdl_family family = {.tails = geometric_tails,
                                      .moment = geometric_moment,
                                      .sample = geometric_sample,
                                      .transform = geometric_transform,
                                      .atom = geometric_atom};
    const double p = made->arguments[0];
    if (p == 1)
        return fixed_at(making, 0, made);
    made->family = &family;
    made->atom_mass = 1;
    return mdl_demand(making, law, made, 0, p > 0 && p < 1, "probability", "above 0 and at most 1");
}

/* ---- discrete_uniform(a, b) ---- */

static double width_of(const mdl_distribution *law) {
    return law->high - law->low + 1;
}

static mdl_tails even_tails(const mdl_distribution *law, double x) {
    return (mdl_tails){(floor(x) - law->low + 1) / width_of(law), (law->high - floor(x)) / width_of(law)};
}

/* Euler and Maclaurin's sum, to its second correction. Over so many values the next is below rounding. */
static double even_moment(const mdl_distribution *law, uint32_t order, double *error) {
    const long double a = law->low - 0.5L, b = law->high + 0.5L, n = order;
    long double sum = (powl(b, n + 1) - powl(a, n + 1)) / (n + 1);
    *error = (double)(LDBL_EPSILON * (fabsl(powl(b, n + 1)) + fabsl(powl(a, n + 1)))) / width_of(law);
    sum -= n * (powl(b, n - 1) - powl(a, n - 1)) / 24;
    if (order > 3)
        sum += 7 * n * (n - 1) * (n - 2) * (powl(b, n - 3) - powl(a, n - 3)) / 5760;
    return (double)(sum / width_of(law));
}

static double even_sample(const mdl_distribution *law, mdl_random *random) {
    return fmin(law->low + floor(mdl_random_uniform(random) * width_of(law)), law->high);
}

static double complex even_transform(const mdl_distribution *law, double complex s) {
    return s == 0 ? 1 : mdl_complex_expm1(-s * width_of(law)) / (width_of(law) * mdl_complex_expm1(-s));
}

static mdl_atom even_atom(const mdl_distribution *law, size_t index) {
    return (double)index < width_of(law) ? (mdl_atom){law->low + (double)index, 1 / width_of(law)}
                                         : (mdl_atom){INFINITY, 0};
}

mdl_status mdl_prepare_discrete_uniform(mdl_making *making, const mdl_law *law, mdl_distribution *made) {
    static const mdl_family family = {.tails = even_tails,
                                      .moment = even_moment,
                                      .sample = even_sample,
                                      .transform = even_transform,
                                      .atom = even_atom};
    made->family = &family;
    made->atom_mass = 1;
    made->low = made->arguments[0];
    made->high = made->arguments[1];
    if (!mdl_is_whole(made->low))
        return mdl_demand(making, law, made, 0, false, "lower end", "a whole number");
    if (!mdl_is_whole(made->high) || made->high < made->low)
        return mdl_demand(making, law, made, 1, false, "upper end", "a whole number from its lower end up");
    if (width_of(made) > 4096)
        return MDL_OK;
    const size_t count = (size_t)width_of(made);
    mdl_atom *atoms = MDL_NEW(making->pool, count, mdl_atom);
    if (!atoms)
        return MDL_LIMIT;
    for (size_t k = 0; k < count; k++)
        atoms[k] = even_atom(made, k);
    return mdl_adopt_atoms(making, atoms, count, 0, made);
}
