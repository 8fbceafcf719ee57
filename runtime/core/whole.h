/* Arithmetic on whole numbers. */
#ifndef MDL_CORE_WHOLE_H
#define MDL_CORE_WHOLE_H

#include <stdint.h>

/* The greatest one, by Euclid; never negative. */
static inline int64_t mdl_common_divisor(int64_t a, int64_t b) {
    while (b) {
        const int64_t rest = a % b;
        a = b;
        b = rest;
    }
    return a < 0 ? -a : a;
}

#endif
