/* Random numbers and sampling. A generator belongs to one thread. */
#ifndef MDL_DISTRIBUTION_RANDOM_H
#define MDL_DISTRIBUTION_RANDOM_H

#include "distribution/distribution.h"

typedef struct mdl_random {
    uint64_t words[4];
} mdl_random;

/* Each pair gives its own sequence. With a stream for each replication, not for each thread, results do not
 * depend on the number of threads. */
mdl_random mdl_random_seeded(uint64_t seed, uint64_t stream);

/* Blackman and Vigna's xoshiro256+, whose upper 53 bits are sound. */
static inline uint64_t mdl_random_bits(mdl_random *random) {
    uint64_t *w = random->words;
    const uint64_t result = w[0] + w[3], shifted = w[1] << 17;
    w[2] ^= w[0];
    w[3] ^= w[1];
    w[1] ^= w[2];
    w[0] ^= w[3];
    w[2] ^= shifted;
    w[3] = w[3] << 45 | w[3] >> 19;
    return result;
}

/* Strictly between 0 and 1. */
static inline double mdl_random_uniform(mdl_random *random) {
    return ((double)(mdl_random_bits(random) >> 12) + 0.5) * 0x1p-52;
}

/* NaN for a distribution that is transform_only. */
double mdl_sample(const mdl_distribution *distribution, mdl_random *random);

#endif
