/* The arcs within a part, laid out for vector instructions.
 *
 * Members are sorted by the length of their rows within short windows, which gives each a place. Eight places
 * make a slice, whose rows are padded to one length and interleaved.
 */
#ifndef MDL_LINEAR_SLICES_H
#define MDL_LINEAR_SLICES_H

#include "linear/part.h"
#include "linear/share.h"

enum {
    MDL_LANES = 8,
    MDL_CHUNK = 1024,   /* places that are handled together, within the first cache */
    MDL_LONG_SLICE = 64 /* longer rows are summed in extended precision */
};

typedef enum mdl_instructions { MDL_PORTABLE, MDL_AVX2, MDL_AVX512 } mdl_instructions;

mdl_instructions mdl_best_instructions(void);

typedef struct mdl_slices {
    mdl_instructions instructions;
    uint32_t size;
    size_t length;    /* size, rounded up to whole slices */
    uint32_t *member; /* for each place below `size` */
    size_t *start;    /* for each slice: its first entry */
    /* An entry is place << code_bits | code, and its rate is value[code]. If code_bits is 0, `value` has a
     * rate for each entry. */
    uint32_t *entry, code_bits;
    double *value;
    size_t arc_count, longest;

    /* So that threads can sweep in place, each takes a band of places. An entry that crosses bands names a
     * copy instead, at length + k for the place copied[k]. A vector then needs `room` entries. */
    uint32_t band_count, *copied;
    size_t band_length, room;
} mdl_slices;

/* The row of a member holds the arcs into it, or else those out of it. */
mdl_status mdl_slices_build(mdl_pool *pool, const mdl_part *part, bool incoming, uint32_t band_count,
                            mdl_slices *slices);

/* y = relaxation * (N x + add) / divisor + (1 - relaxation) * y, a slice at a time. y may be x. */
typedef struct mdl_product {
    const double *x, *add, *divisor; /* `add` may be NULL; without `divisor`, y = N x */
    double *y;
    double relaxation;
    bool descending;
} mdl_product;

void mdl_slices_multiply(const mdl_slices *slices, const mdl_product *product, size_t first, size_t end);

/* N (high + low) on one chunk, in twice the usual precision, with the sum of the sizes of its terms. */
typedef struct mdl_exact_sums {
    double high[MDL_CHUNK], low[MDL_CHUNK], size[MDL_CHUNK];
} mdl_exact_sums;

/* `low` may be NULL. */
void mdl_slices_accumulate(const mdl_slices *slices, const double *high, const double *low, size_t chunk,
                           mdl_exact_sums *sums);

static inline size_t mdl_chunk_count(const mdl_slices *slices) {
    return (slices->length + MDL_CHUNK - 1) / MDL_CHUNK;
}

static inline size_t mdl_chunk_end(const mdl_slices *slices, size_t chunk) {
    return (chunk + 1) * MDL_CHUNK < slices->length ? (chunk + 1) * MDL_CHUNK : slices->length;
}

#endif
