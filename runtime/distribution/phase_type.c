/* A phase-type law: the time until a chain with start vector a and subgenerator T is absorbed.
 *
 * a exp(T x) is formed from the stored powers exp(T h 2^j) and a short uniformized series for the rest of x.
 * No step subtracts, so a small probability keeps its digits even if the rates lie far apart.
 */
#include <math.h>
#include <string.h>

#include "distribution/family.h"

enum { MOST_PHASES = 200, MOST_POWERS = 128, SERIES_TERMS = 24 };

/* Matrices have a last row and column for absorption. */
typedef struct phases {
    size_t count, size; /* size is count + 1 */
    double fastest;     /* the greatest rate out of a phase, which is 1 / h */
    double *rates;      /* the diagonal is 0 */
    double *totals;     /* of each row of rates */
    double *factors;    /* of -T: the rates after elimination, with the pivots on the diagonal */
    double *powers[MOST_POWERS];
    size_t power_count;
} phases;

static void multiply(const double *vector, const double *matrix, size_t size, double *product) {
    memset(product, 0, size * sizeof *product);
    for (size_t i = 0; i < size; i++)
        for (size_t j = 0; j < size && vector[i] > 0; j++)
            product[j] += vector[i] * matrix[i * size + j];
}

/* Moves a distribution on by `fraction` of h. The series is long enough to reach every phase. */
static void advance(const phases *own, double fraction, double *vector) {
    double term[MOST_PHASES + 1], moved[MOST_PHASES + 1], sum = 0;
    memcpy(term, vector, own->size * sizeof *term);
    for (size_t k = 1; k <= SERIES_TERMS + own->count; k++) {
        multiply(term, own->rates, own->size, moved);
        for (size_t i = 0; i < own->size; i++) {
            term[i] =
                (moved[i] + term[i] * (own->fastest - own->totals[i])) / own->fastest * fraction / (double)k;
            term[i] = term[i] < 1e-300 ? 0 : term[i];
            vector[i] += term[i];
        }
    }
    for (size_t i = 0; i < own->size; i++)
        sum += vector[i];
    for (size_t i = 0; i < own->size; i++)
        vector[i] /= sum;
}

static void occupancy(const mdl_distribution *law, double x, double *vector) {
    const phases *own = law->data;
    double steps = floor(x * own->fastest), moved[MOST_PHASES + 1];
    memset(vector, 0, own->size * sizeof *vector);
    if (steps >= ldexp(1, (int)own->power_count)) {
        vector[own->count] = 1;
        return;
    }
    memcpy(vector, law->arguments, own->count * sizeof *vector);
    advance(own, fmin(fmax(x * own->fastest - steps, 0), 1), vector);
    for (size_t power = 0; steps > 0; power++) {
        if (fmod(steps, 2) == 1) {
            multiply(vector, own->powers[power], own->size, moved);
            memcpy(vector, moved, own->size * sizeof *vector);
        }
        steps = floor(steps / 2);
    }
}

static mdl_tails phase_tails(const mdl_distribution *law, double x) {
    const phases *own = law->data;
    double vector[MOST_PHASES + 1], above = 0;
    occupancy(law, x, vector);
    for (size_t i = 0; i < own->count; i++)
        above += vector[i];
    return (mdl_tails){fmin(vector[own->count], 1), fmin(above, 1)};
}

static double phase_density(const mdl_distribution *law, double x) {
    const phases *own = law->data;
    double vector[MOST_PHASES + 1], density = 0;
    occupancy(law, x, vector);
    for (size_t i = 0; i < own->count; i++)
        density += vector[i] * own->rates[i * own->size + own->count];
    return density;
}

/* m(k) = k (-T)^-1 m(k - 1), from each phase. */
static double phase_moment(const mdl_distribution *law, uint32_t order, double *error) {
    const phases *own = law->data;
    double moments[MOST_PHASES], sum = 0;
    for (size_t i = 0; i < own->count; i++)
        moments[i] = 1;
    for (uint32_t k = 1; k <= order; k++) {
        for (size_t i = 0; i < own->count; i++) {
            moments[i] *= k;
            for (size_t j = 0; j < i; j++)
                moments[i] += own->factors[i * own->size + j] * moments[j];
        }
        for (size_t i = own->count; i-- > 0;) {
            for (size_t j = i + 1; j < own->count; j++)
                moments[i] += own->factors[i * own->size + j] * moments[j];
            moments[i] /= own->factors[i * own->size + i];
        }
    }
    for (size_t i = 0; i < own->count; i++)
        sum += law->arguments[i] * moments[i];
    *error = 0;
    return sum;
}

static size_t choose(const double *weights, size_t count, double position) {
    size_t chosen = 0;
    for (size_t k = 0; k < count && position >= 0; k++) {
        chosen = weights[k] > 0 ? k : chosen;
        position -= weights[k];
    }
    return chosen;
}

static double phase_sample(const mdl_distribution *law, mdl_random *random) {
    const phases *own = law->data;
    double time = 0;
    for (size_t at = choose(law->arguments, own->count, mdl_random_uniform(random)); at < own->count;) {
        time -= log(mdl_random_uniform(random)) / own->totals[at];
        at = choose(own->rates + at * own->size, own->size, own->totals[at] * mdl_random_uniform(random));
    }
    return time;
}

static mdl_status read_rates(mdl_making *making, const mdl_law *law, const mdl_distribution *made,
                             phases *own) {
    for (size_t i = 0; i < own->count; i++) {
        double *row = own->rates + i * own->size, inner = 0;
        const size_t first = own->count * (i + 1);
        for (size_t j = 0; j < own->count; j++) {
            row[j] = j == i ? 0 : made->arguments[first + j];
            if (row[j] < 0)
                return mdl_demand(making, law, made, (uint32_t)(first + j), false, "rate between two phases",
                                  "at least 0");
            inner += row[j];
        }
        const double leaving = -made->arguments[first + i] - inner,
                     slack = 4 * MDL_ROUNDING * (double)own->size * inner;
        if (leaving < -slack)
            return mdl_reject(making, law->site,
                              "row %zu of the phase-type matrix sums to %.9g, which is above 0\n"
                              "a diagonal entry is minus the whole rate out of its phase",
                              i + 1, -leaving);
        row[own->count] = leaving > slack ? leaving : 0;
        own->totals[i] = inner + row[own->count];
        own->fastest = fmax(own->fastest, own->totals[i]);
    }
    return MDL_OK;
}

/* Elimination in which a pivot is the sum of the rates that are left in its row. */
static mdl_status factorise(mdl_making *making, const mdl_law *law, phases *own) {
    const size_t size = own->size;
    double *f = memcpy(own->factors, own->rates, size * size * sizeof *f);
    for (size_t k = 0; k < own->count; k++) {
        double pivot = 0;
        for (size_t j = k + 1; j < size; j++)
            pivot += f[k * size + j];
        if (pivot == 0)
            return mdl_reject(making, law->site, "this phase-type law never ends once it is in phase %zu",
                              k + 1);
        f[k * size + k] = pivot;
        for (size_t i = k + 1; i < own->count; i++) {
            f[i * size + k] /= pivot;
            for (size_t j = k + 1; j < size; j++)
                f[i * size + j] += f[i * size + k] * f[k * size + j];
        }
    }
    return MDL_OK;
}

static mdl_status store_powers(mdl_pool *pool, phases *own) {
    const size_t size = own->size;
    for (double surviving = 1; surviving > 1e-160 && own->power_count < MOST_POWERS; own->power_count++) {
        double *power = own->powers[own->power_count] = MDL_NEW(pool, size * size, double);
        if (!power)
            return MDL_LIMIT;
        surviving = 0;
        for (size_t i = 0; i < size; i++) {
            double *row = power + i * size, sum = 0;
            if (own->power_count == 0) {
                row[i] = 1;
                advance(own, 1, row);
            } else {
                const double *half = own->powers[own->power_count - 1];
                multiply(half + i * size, half, size, row);
            }
            for (size_t j = 0; j < own->count; j++)
                sum += row[j];
            surviving = fmax(surviving, sum);
            sum += row[own->count];
            for (size_t j = 0; j < size; j++)
                row[j] /= sum;
        }
    }
    return MDL_OK;
}

mdl_status mdl_prepare_phase_type(mdl_making *making, const mdl_law *law, mdl_distribution *made) {
    static const mdl_family family = {
        .tails = phase_tails, .moment = phase_moment, .density = phase_density, .sample = phase_sample};
    const size_t count = (size_t)sqrt(made->argument_count), size = count + 1;
    if (count == 0 || count * size != made->argument_count)
        return mdl_reject(making, law->site,
                          "a phase-type law needs a vector of n numbers and an n by n matrix");
    if (count > MOST_PHASES)
        return mdl_reject(making, law->site, "a phase-type law can have at most %d phases, but this has %zu",
                          MOST_PHASES, count);
    phases *own = MDL_NEW(making->pool, 1, phases);
    double *numbers = MDL_NEW(making->pool, size * (2 * size + 1), double);
    if (!own || !numbers)
        return MDL_LIMIT;
    *own = (phases){.count = count,
                    .size = size,
                    .rates = numbers,
                    .factors = numbers + size * size,
                    .totals = numbers + 2 * size * size};
    made->family = &family;
    made->data = own;
    made->edges = &made->low;
    made->edge_count = 1;
    made->accuracy *= (double)(8 + size);
    mdl_status status = mdl_demand_shares(making, law, made, 0, 1, (uint32_t)count);
    if (status == MDL_OK)
        status = read_rates(making, law, made, own);
    if (status == MDL_OK)
        status = factorise(making, law, own);
    return status == MDL_OK ? store_powers(making->pool, own) : status;
}
