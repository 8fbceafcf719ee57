/* Interval arithmetic. Sums and products of whole numbers and of short fractions stay exact, so that the
 * terms which cancel in a drift leave nothing behind. Every other result is widened by two roundings. */
#ifndef MDL_TRUNCATE_SPAN_H
#define MDL_TRUNCATE_SPAN_H

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* An end may be infinite; the number itself is finite. */
typedef struct mdl_span {
    double low, high;
} mdl_span;

static inline mdl_span mdl_span_of(double x) {
    return isfinite(x) ? (mdl_span){x, x} : (mdl_span){-INFINITY, INFINITY};
}

static inline bool mdl_is_whole(double x) {
    return fabs(x) < 0x1p53 && x == (double)(int64_t)x;
}

static inline bool mdl_span_is_whole(mdl_span a) {
    return a.low == a.high && mdl_is_whole(a.low);
}

static inline double mdl_span_size(mdl_span a) {
    return -a.low > a.high ? -a.low : a.high;
}

static inline double mdl_round_up(double x) {
    return x == -INFINITY ? -DBL_MAX : x + (fabs(x) * 0x1p-51 + DBL_MIN);
}

static inline double mdl_sum_up(double a, double b) {
    const double sum = a + b;
    return sum - a == b && sum - b == a ? sum : mdl_round_up(sum);
}

/* Whether it has at most 26 significant bits, and is far from the ends of the range. */
static inline bool mdl_is_short(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return (bits & 0x7ffffff) == 0 && fabs(x) > 0x1p-400 && fabs(x) < 0x1p400;
}

static inline double mdl_product_up(double a, double b) {
    if (a == 0 || b == 0)
        return 0;
    const double product = a * b;
    const bool exact = fabs(a) == 1 || fabs(b) == 1 || (mdl_is_short(a) && mdl_is_short(b)) ||
                       (mdl_is_whole(a) && mdl_is_whole(b) && fabs(product) < 0x1p53);
    return exact ? product : mdl_round_up(product);
}

static inline mdl_span mdl_span_negate(mdl_span a) {
    return (mdl_span){-a.high, -a.low};
}

static inline mdl_span mdl_span_add(mdl_span a, mdl_span b) {
    return (mdl_span){-mdl_sum_up(-a.low, -b.low), mdl_sum_up(a.high, b.high)};
}

static inline double mdl_span_product_up(mdl_span a, mdl_span b) {
    if (b.low >= 0)
        return mdl_product_up(a.high, a.high >= 0 ? b.high : b.low);
    if (b.high <= 0)
        return mdl_product_up(a.low, a.low <= 0 ? b.low : b.high);
    return fmax(mdl_product_up(a.high, b.high), mdl_product_up(a.low, b.low));
}

static inline mdl_span mdl_span_multiply(mdl_span a, mdl_span b) {
    return (mdl_span){-mdl_span_product_up(mdl_span_negate(a), b), mdl_span_product_up(a, b)};
}

/* Of a number that is not 0. */
static inline mdl_span mdl_span_invert(mdl_span a) {
    if (a.low < 0 && a.high > 0)
        return mdl_span_of(NAN);
    if (a.high <= 0)
        return (mdl_span){a.high == 0 ? -INFINITY : -mdl_round_up(-1 / a.high),
                          fmin(0, mdl_round_up(1 / a.low))};
    return (mdl_span){fmax(0, -mdl_round_up(-1 / a.high)), a.low == 0 ? INFINITY : mdl_round_up(1 / a.low)};
}

#endif
