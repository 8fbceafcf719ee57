/* The functions of any distribution: what holds outside the support, and what a family leaves out. */
#include <complex.h>
#include <float.h>
#include <math.h>
#include <string.h>

#include "distribution/family.h"

mdl_tails mdl_tails_at(const mdl_distribution *distribution, double x) {
    if (distribution->transform_only || isnan(x))
        return (mdl_tails){NAN, NAN};
    if (x >= distribution->high)
        return (mdl_tails){1, 0};
    if (x < distribution->low)
        return (mdl_tails){0, 1};
    return distribution->family->tails(distribution, x);
}

double mdl_cdf(const mdl_distribution *distribution, double x) {
    return mdl_tails_at(distribution, x).below;
}

double mdl_survival(const mdl_distribution *distribution, double x) {
    return mdl_tails_at(distribution, x).above;
}

double mdl_density(const mdl_distribution *distribution, double x) {
    if (distribution->transform_only)
        return NAN;
    if (!distribution->family->density || x < distribution->low || x > distribution->high || isinf(x))
        return 0;
    return distribution->family->density(distribution, x);
}

/* Numbers the doubles in their order, so that 64 halvings find any one of them. */
static uint64_t rank_of(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits >> 63 ? ~bits : bits | UINT64_C(1) << 63;
}

static double of_rank(uint64_t rank) {
    const uint64_t bits = rank >> 63 ? rank & ~(UINT64_C(1) << 63) : ~rank;
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

double mdl_quantile_at(const mdl_distribution *distribution, mdl_tails level) {
    if (distribution->transform_only || isnan(level.below))
        return NAN;
    if (level.below <= 0)
        return distribution->low;
    if (level.above <= 0)
        return distribution->high;
    if (distribution->family->quantile)
        return distribution->family->quantile(distribution, level);
    uint64_t low = rank_of(distribution->low), high = rank_of(distribution->high);
    while (low < high) {
        const uint64_t middle = low + (high - low) / 2;
        const mdl_tails tails = mdl_tails_at(distribution, of_rank(middle));
        if (level.below <= level.above ? tails.below >= level.below : tails.above <= level.above)
            high = middle;
        else
            low = middle + 1;
    }
    return of_rank(low);
}

double mdl_quantile(const mdl_distribution *distribution, double level) {
    return mdl_quantile_at(distribution, (mdl_tails){level, 1 - level});
}

double mdl_tail_quantile(const mdl_distribution *distribution, double tail) {
    return mdl_quantile_at(distribution, (mdl_tails){1 - tail, tail});
}

double mdl_moment(const mdl_distribution *distribution, uint32_t order, double *error) {
    double own = 0;
    const double moment = order ? distribution->family->moment(distribution, order, &own) : 1;
    if (error)
        *error = isinf(moment) ? 0 : own + order * distribution->accuracy * fabs(moment);
    return moment;
}

double mdl_sample(const mdl_distribution *distribution, mdl_random *random) {
    if (distribution->family->sample)
        return distribution->family->sample(distribution, random);
    return mdl_quantile(distribution, mdl_random_uniform(random));
}

/* Steele, Lea and Flood's SplitMix64, which spreads a seed over the generator's words. */
static uint64_t split_mix(uint64_t *counter) {
    uint64_t z = *counter += UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
    return z ^ z >> 31;
}

mdl_random mdl_random_seeded(uint64_t seed, uint64_t stream) {
    uint64_t counter = split_mix(&seed) ^ stream;
    counter = split_mix(&counter);
    mdl_random random;
    for (int k = 0; k < 4; k++)
        random.words[k] = split_mix(&counter);
    return random;
}

double complex mdl_complex_expm1(double complex z) {
    const double half = sin(cimag(z) / 2);
    return expm1(creal(z)) * cos(cimag(z)) - 2 * half * half + I * (exp(creal(z)) * sin(cimag(z)));
}

double complex mdl_complex_log1p(double complex z) {
    const double x = creal(z), y = cimag(z);
    if (fabs(x) + fabs(y) > 0.5)
        return clog(1 + z);
    return log1p(x * (2 + x) + y * y) / 2 + I * atan2(y, 1 + x);
}
