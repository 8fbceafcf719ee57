/* The product of slices with a vector: one loop, with the sum of a slice written for each instruction set. */
#include "linear/slices.h"

#include <string.h>

#ifdef __x86_64__
#include <immintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline))

typedef void slice_sum(const mdl_slices *slices, const double *x, size_t at, size_t end, double *sum);

static void sum_long(const mdl_slices *slices, const double *x, size_t first, size_t end, double *sum) {
    const uint32_t bits = slices->code_bits, mask = (1U << bits) - 1;
    for (size_t lane = 0; lane < MDL_LANES; lane++) {
        long double total = 0;
        for (size_t at = first + lane; at < end; at += MDL_LANES) {
            const double rate = slices->value[bits ? slices->entry[at] & mask : at];
            if (rate == 0)
                break;
            total += rate * x[slices->entry[at] >> bits];
        }
        sum[lane] = (double)total;
    }
}

INLINE void sum_portable(const mdl_slices *slices, const double *x, size_t at, size_t end, double *sum) {
    const uint32_t bits = slices->code_bits, mask = (1U << bits) - 1;
    double total[MDL_LANES] = {0};
    for (; at < end; at += MDL_LANES)
#pragma GCC unroll 8
        for (size_t lane = 0; lane < MDL_LANES; lane++) {
            const uint32_t entry = slices->entry[at + lane];
            total[lane] += slices->value[bits ? entry & mask : at + lane] * x[entry >> bits];
        }
    memcpy(sum, total, sizeof total);
}

INLINE void multiply(const mdl_slices *shared, const mdl_product *product, size_t first, size_t end,
                     slice_sum *sum_slice) {
    static const double nothing[MDL_LANES];
    const mdl_slices slices = *shared; /* copies, which no store can alias */
    const mdl_product p = *product;
    for (size_t k = first; k < end; k += MDL_LANES) {
        const size_t place = p.descending ? first + end - MDL_LANES - k : k;
        const size_t from = slices.start[place / MDL_LANES], to = slices.start[place / MDL_LANES + 1];
        double sum[MDL_LANES];
        if (to - from > MDL_LONG_SLICE * MDL_LANES)
            sum_long(shared, p.x, from, to, sum);
        else
            sum_slice(&slices, p.x, from, to, sum);
        if (p.divisor) {
            const double *add = p.add ? p.add + place : nothing;
#pragma omp simd simdlen(8)
            for (size_t lane = 0; lane < MDL_LANES; lane++)
                sum[lane] = (sum[lane] + add[lane]) * (p.relaxation / p.divisor[place + lane]) +
                            (1 - p.relaxation) * p.y[place + lane];
        }
        memcpy(p.y + place, sum, sizeof sum);
    }
}

#ifdef __x86_64__
#define AVX2 __attribute__((target("avx2,fma")))
#define AVX512 __attribute__((target("avx512f,avx512vl,avx2,fma,prefer-vector-width=512")))

AVX2 INLINE void sum_avx2(const mdl_slices *slices, const double *x, size_t at, size_t end, double *sum) {
    const __m128i bits = _mm_cvtsi32_si128((int)slices->code_bits);
    const __m128i mask = _mm_set1_epi32((1 << slices->code_bits) - 1);
    __m256d total[2] = {_mm256_setzero_pd(), _mm256_setzero_pd()};
    for (; at < end; at += MDL_LANES)
#pragma GCC unroll 2
        for (size_t half = 0; half < 2; half++) {
            const __m128i entry = _mm_loadu_si128((const __m128i *)(slices->entry + at + 4 * half));
            const __m256d rate = slices->code_bits
                                     ? _mm256_i32gather_pd(slices->value, _mm_and_si128(entry, mask), 8)
                                     : _mm256_loadu_pd(slices->value + at + 4 * half);
            total[half] =
                _mm256_fmadd_pd(rate, _mm256_i32gather_pd(x, _mm_srl_epi32(entry, bits), 8), total[half]);
        }
    _mm256_storeu_pd(sum, total[0]);
    _mm256_storeu_pd(sum + 4, total[1]);
}

AVX512 INLINE __m512d rates_avx512(const mdl_slices *slices, __m256i entry, size_t at) {
    const double *value = slices->value;
    if (!slices->code_bits)
        return _mm512_loadu_pd(value + at);
    if (slices->code_bits > 5)
        return _mm512_i32gather_pd(_mm256_and_si256(entry, _mm256_set1_epi32((1 << slices->code_bits) - 1)),
                                   value, 8);
    const __m512i code = _mm512_cvtepu32_epi64(entry);
    const __m512d low = _mm512_permutex2var_pd(_mm512_loadu_pd(value), code, _mm512_loadu_pd(value + 8));
    if (slices->code_bits == 4)
        return low;
    const __m512d high =
        _mm512_permutex2var_pd(_mm512_loadu_pd(value + 16), code, _mm512_loadu_pd(value + 24));
    return _mm512_mask_blend_pd(_mm256_test_epi32_mask(entry, _mm256_set1_epi32(16)), low, high);
}

AVX512 INLINE void sum_avx512(const mdl_slices *slices, const double *x, size_t at, size_t end, double *sum) {
    const __m256i bits = _mm256_set1_epi32((int)slices->code_bits);
    __m512d total = _mm512_setzero_pd();
    for (; at < end; at += MDL_LANES) {
        __builtin_prefetch(slices->entry + at + 512);
        const __m256i entry = _mm256_loadu_si256((const __m256i *)(slices->entry + at));
        const __m512d source = _mm512_i32gather_pd(_mm256_srlv_epi32(entry, bits), x, 8);
        total = _mm512_fmadd_pd(rates_avx512(slices, entry, at), source, total);
    }
    _mm512_storeu_pd(sum, total);
}

AVX2 static void multiply_avx2(const mdl_slices *slices, const mdl_product *product, size_t first,
                               size_t end) {
    multiply(slices, product, first, end, sum_avx2);
}

AVX512 static void multiply_avx512(const mdl_slices *slices, const mdl_product *product, size_t first,
                                   size_t end) {
    multiply(slices, product, first, end, sum_avx512);
}
#endif

mdl_instructions mdl_best_instructions(void) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl"))
        return MDL_AVX512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return MDL_AVX2;
#endif
    return MDL_PORTABLE;
}

void mdl_slices_multiply(const mdl_slices *slices, const mdl_product *product, size_t first, size_t end) {
    switch (slices->instructions) {
#ifdef __x86_64__
    case MDL_AVX512: multiply_avx512(slices, product, first, end); break;
    case MDL_AVX2: multiply_avx2(slices, product, first, end); break;
#endif
    default: multiply(slices, product, first, end, sum_portable);
    }
}
