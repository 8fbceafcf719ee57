/* Sets of values of the unbounded variables: n = base + sum_j y_j ray_j, for whole y_j from 0 to last_j.
 *
 * A polynomial in y whose coefficients are all at most 0 is at most 0 on the whole region. Splitting a region
 * shifts or shears y, until the signs of the coefficients decide. The parts hold each point exactly once.
 */
#ifndef MDL_TRUNCATE_REGION_H
#define MDL_TRUNCATE_REGION_H

#include "truncate/polynomial.h"

#define MDL_ENDLESS INT64_MAX

typedef struct mdl_region {
    uint32_t size;
    uint32_t shears; /* how often its cone has been halved */
    int64_t base[MDL_MAX_UNBOUNDED], last[MDL_MAX_UNBOUNDED];
    int64_t shifted[MDL_MAX_UNBOUNDED]; /* how far each axis has been cut back */
    int32_t ray[MDL_MAX_UNBOUNDED][MDL_MAX_UNBOUNDED];
} mdl_region;

typedef enum mdl_split_kind {
    MDL_SPLIT_NONE,
    MDL_SPLIT_AT,     /* y_axis < amount, and the rest */
    MDL_SPLIT_CONE,   /* y_axis >= y_other, and the rest */
    MDL_SPLIT_RESIDUE /* by y_axis modulo amount */
} mdl_split_kind;

typedef struct mdl_split {
    mdl_split_kind kind;
    uint32_t axis, other;
    int64_t amount;
} mdl_split;

/* The number of its points; may be infinite. */
double mdl_region_count(const mdl_region *region);

/* Whether its numbers are small enough for it to be split again. */
bool mdl_region_is_tame(const mdl_region *region);

void mdl_region_point(const mdl_region *region, const int64_t *y, int64_t *n);

/* Variable i as a polynomial in y. */
mdl_poly mdl_region_variable(mdl_stack *stack, const mdl_region *region, uint32_t i);

uint32_t mdl_split_parts(const mdl_region *region, mdl_split split);

/* images[j] becomes the region's y_j in terms of the part's y. */
void mdl_split_part(mdl_stack *stack, const mdl_region *region, mdl_split split, uint32_t index,
                    mdl_region *part, mdl_poly *images);

/* Encloses the values of a polynomial in y. */
mdl_span mdl_region_range(mdl_stack *stack, const mdl_region *region, mdl_poly a);

/* Cuts back the endless axis that has been cut least, or halves the longest one if there is none. */
mdl_split mdl_split_plainly(const mdl_region *region);

/* A split towards parts in which the polynomial has one sign; none if it is constant. */
mdl_split mdl_split_for_sign(mdl_stack *stack, const mdl_region *region, mdl_poly a);

/* A split towards parts in which the polynomial is at most 0. There is none if it may be positive all the way
 * along an endless axis; then `axis` is that one, and `amount` is 1 if it surely is. */
mdl_split mdl_split_for_proof(mdl_stack *stack, const mdl_region *region, mdl_poly a);

#endif
