/* Control of rounding and underflow. */
#ifndef MDL_LINEAR_ARITHMETIC_H
#define MDL_LINEAR_ARITHMETIC_H

#include <math.h>

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

/* Subnormal numbers cost a hundred cycles each, and a chain's tails are full of them. Between these two
 * calls the thread treats them as 0. */
static inline unsigned mdl_flush_begin(void) {
#ifdef __x86_64__
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040U);
    return mode;
#else
    return 0;
#endif
}

static inline void mdl_flush_end(unsigned mode) {
#ifdef __x86_64__
    _mm_setcsr(mode);
#else
    (void)mode;
#endif
}

/* Adds `term` to the number *high + *low. The only rounding is that of the addition to *low (Knuth). */
static inline void mdl_add_exactly(double *high, double *low, double term) {
    const double sum = *high + term, taken = sum - *high;
    *low += (*high - (sum - taken)) + (term - taken);
    *high = sum;
}

/* The same for a * b. The product is written as an fma so that the compiler cannot fuse it with the sum. */
static inline void mdl_add_product(double *high, double *low, double a, double b) {
    const double product = fma(a, b, 0.0);
    *low += fma(a, b, -product);
    mdl_add_exactly(high, low, product);
}

/* Unlike fmax and fmin these are single instructions. They return `b` if either is not a number. */
static inline double mdl_larger(double a, double b) {
    return a > b ? a : b;
}

static inline double mdl_smaller(double a, double b) {
    return a < b ? a : b;
}

#endif
