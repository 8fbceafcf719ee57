/* Regions, their parts, and the choice of the next split. */
#include "truncate/region.h"

static bool endless(const mdl_region *region, uint32_t axis) {
    return region->last[axis] == MDL_ENDLESS;
}

double mdl_region_count(const mdl_region *region) {
    double count = 1;
    for (uint32_t j = 0; j < region->size; j++)
        count *= endless(region, j) ? INFINITY : (double)region->last[j] + 1;
    return count;
}

bool mdl_region_is_tame(const mdl_region *region) {
    for (uint32_t j = 0; j < region->size; j++)
        for (uint32_t i = 0; i < region->size; i++)
            if (region->ray[j][i] > 1 << 20 || region->base[i] > INT64_C(1) << 40)
                return false;
    return true;
}

void mdl_region_point(const mdl_region *region, const int64_t *y, int64_t *n) {
    for (uint32_t i = 0; i < region->size; i++) {
        n[i] = region->base[i];
        for (uint32_t j = 0; j < region->size; j++)
            n[i] += y[j] * region->ray[j][i];
    }
}

static mdl_poly plus_unknown(mdl_stack *stack, mdl_poly a, int64_t factor, uint32_t axis) {
    const mdl_monomial term = {mdl_power_of(axis), {1, 1}};
    return factor ? mdl_poly_add(stack, a, mdl_span_of((double)factor), (mdl_poly){&term, 1}) : a;
}

mdl_poly mdl_region_variable(mdl_stack *stack, const mdl_region *region, uint32_t i) {
    mdl_poly sum = mdl_poly_number(stack, (double)region->base[i]);
    for (uint32_t j = 0; j < region->size; j++)
        sum = plus_unknown(stack, sum, region->last[j] ? region->ray[j][i] : 0, j);
    return sum;
}

uint32_t mdl_split_parts(const mdl_region *region, mdl_split split) {
    if (split.kind != MDL_SPLIT_RESIDUE)
        return 2;
    return (uint32_t)(region->last[split.axis] < split.amount ? region->last[split.axis] + 1 : split.amount);
}

/* Each part puts offset + scale * y_axis, and in a cone y_other too, in place of one y_axis. */
void mdl_split_part(mdl_stack *stack, const mdl_region *region, mdl_split split, uint32_t index,
                    mdl_region *part, mdl_poly *images) {
    const bool cone = split.kind == MDL_SPLIT_CONE, at = split.kind == MDL_SPLIT_AT;
    const uint32_t axis = cone && index ? split.other : split.axis, other = index ? split.axis : split.other;
    const int64_t offset = at ? index * split.amount : index, scale = at || cone ? 1 : split.amount;
    *part = *region;
    part->shears += cone;
    part->shifted[axis] += offset;
    if (at && index == 0)
        part->last[axis] = split.amount - 1;
    else if (!endless(region, axis))
        part->last[axis] = (region->last[axis] - offset) / scale;
    for (uint32_t i = 0; i < region->size; i++) {
        part->base[i] += offset * region->ray[axis][i];
        part->ray[axis][i] *= (int32_t)scale;
        if (cone)
            part->ray[other][i] += region->ray[axis][i];
        images[i] = plus_unknown(stack, (mdl_poly){0}, 1, i);
    }
    images[axis] =
        plus_unknown(stack, mdl_poly_number(stack, (double)offset), part->last[axis] ? scale : 0, axis);
    images[axis] = plus_unknown(stack, images[axis], cone, other);
}

/* The polynomial in the endless axes alone: the others become intervals within its coefficients. */
static mdl_poly outer_form(mdl_stack *stack, const mdl_region *region, mdl_poly a) {
    mdl_poly images[MDL_MAX_UNBOUNDED];
    bool changes = false;
    for (uint32_t j = 0; j < region->size; j++)
        changes |= !endless(region, j) && region->last[j] > 0;
    if (!changes || mdl_poly_is_constant(a))
        return a;
    for (uint32_t j = 0; j < region->size; j++)
        images[j] = endless(region, j) ? plus_unknown(stack, (mdl_poly){0}, 1, j)
                                       : mdl_poly_term(stack, 0, (mdl_span){0, (double)region->last[j]});
    return mdl_poly_compose(stack, a, images);
}

mdl_span mdl_region_range(mdl_stack *stack, const mdl_region *region, mdl_poly a) {
    const size_t mark = stack->used;
    const mdl_poly outer = outer_form(stack, region, a);
    mdl_span range = mdl_poly_constant_term(outer);
    for (uint32_t k = 0; k < outer.count; k++) {
        if (outer.terms[k].powers && !(outer.terms[k].factor.low >= 0))
            range.low = -INFINITY;
        if (outer.terms[k].powers && !(outer.terms[k].factor.high <= 0))
            range.high = INFINITY;
    }
    stack->used = mark;
    return stack->spent ? mdl_span_of(NAN) : range;
}

static mdl_powers unknowns_of(mdl_poly a) {
    mdl_powers used = 0;
    for (uint32_t k = 0; k < a.count; k++)
        used |= a.terms[k].powers;
    return used;
}

/* Halves the longest finite axis among those of `used`. */
static mdl_split halve(const mdl_region *region, mdl_powers used) {
    mdl_split split = {0};
    int64_t longest = 0;
    for (uint32_t j = 0; j < region->size; j++)
        if (mdl_exponent(used, j) && !endless(region, j) && region->last[j] > longest) {
            longest = region->last[j];
            split = (mdl_split){MDL_SPLIT_AT, j, 0, (longest + 1) / 2};
        }
    return split;
}

/* Doubles the cut of the endless axis of `used` that has been cut least. */
static mdl_split cut_back(const mdl_region *region, mdl_powers used) {
    mdl_split split = {0};
    for (uint32_t j = 0; j < region->size; j++)
        if (mdl_exponent(used, j) && endless(region, j) &&
            (!split.kind || region->shifted[j] + 2 < split.amount))
            split = (mdl_split){MDL_SPLIT_AT, j, 0, region->shifted[j] + 2};
    return split;
}

mdl_split mdl_split_plainly(const mdl_region *region) {
    const mdl_split split = cut_back(region, ~(mdl_powers)0);
    return split.kind ? split : halve(region, ~(mdl_powers)0);
}

/* The distance between the directions of two rays. */
static double opening(const mdl_region *region, uint32_t a, uint32_t b) {
    double length_a = 0, length_b = 0, distance = 0;
    for (uint32_t i = 0; i < region->size; i++) {
        length_a += region->ray[a][i];
        length_b += region->ray[b][i];
    }
    for (uint32_t i = 0; i < region->size; i++)
        distance += fabs(region->ray[a][i] / length_a - region->ray[b][i] / length_b);
    return distance;
}

/* Halves the widest angle between an axis of `these` and another of `those`. */
static mdl_split shear(const mdl_region *region, mdl_powers these, mdl_powers those) {
    mdl_split split = {0};
    double widest = 0;
    for (uint32_t a = 0; a < region->size; a++)
        for (uint32_t b = 0; b < region->size; b++)
            if (a != b && mdl_exponent(these, a) && mdl_exponent(those, b) &&
                opening(region, a, b) > widest) {
                widest = opening(region, a, b);
                split = (mdl_split){MDL_SPLIT_CONE, a, b, 0};
            }
    return split;
}

/* Where c + g * y_axis changes its sign, if the polynomial has that form. */
static mdl_split cut_at_root(const mdl_region *region, mdl_poly a) {
    const mdl_monomial *slope = &a.terms[a.count - 1];
    if (mdl_powers_degree(slope->powers) != 1 || !mdl_poly_is_constant((mdl_poly){a.terms, a.count - 1}))
        return (mdl_split){0};
    uint32_t axis = 0;
    while (!mdl_exponent(slope->powers, axis))
        axis++;
    const double root = fmax(1, ceil(-mdl_poly_constant_term(a).low / slope->factor.low - 1e-9));
    const bool exact = mdl_span_size(slope->factor) * 1e-9 > slope->factor.high - slope->factor.low;
    if (!exact || root > 0x1p40 || root > (double)region->last[axis])
        return (mdl_split){0};
    return (mdl_split){MDL_SPLIT_AT, axis, 0, (int64_t)root};
}

mdl_split mdl_split_for_sign(mdl_stack *stack, const mdl_region *region, mdl_poly a) {
    if (mdl_poly_is_constant(a))
        return (mdl_split){0};
    const mdl_poly outer = outer_form(stack, region, a);
    mdl_powers rising = 0, falling = 0;
    for (uint32_t k = 0; k < outer.count; k++) {
        rising |= outer.terms[k].factor.low >= 0 ? outer.terms[k].powers : 0;
        falling |= outer.terms[k].factor.high <= 0 ? outer.terms[k].powers : 0;
    }
    mdl_split split = cut_at_root(region, a);
    split = split.kind ? split : shear(region, rising, falling);
    split = split.kind ? split : cut_back(region, rising | falling);
    split = split.kind ? split : halve(region, unknowns_of(a));
    return split.kind ? split : cut_back(region, unknowns_of(a));
}

/* The axes along which a negative term outgrows the term with these powers. */
static mdl_powers outgrown_along(const mdl_region *region, mdl_poly outer, mdl_powers powers) {
    mdl_powers axes = 0;
    for (uint32_t k = 0; k < outer.count; k++) {
        bool divides = outer.terms[k].factor.high < 0;
        for (uint32_t j = 0; divides && j < region->size; j++)
            divides = mdl_exponent(outer.terms[k].powers, j) >= mdl_exponent(powers, j);
        axes |= divides ? outer.terms[k].powers - powers : 0;
    }
    return axes;
}

mdl_split mdl_split_for_proof(mdl_stack *stack, const mdl_region *region, mdl_poly a) {
    if (isfinite(mdl_region_count(region)))
        return mdl_split_plainly(region);
    const mdl_poly outer = outer_form(stack, region, a);
    mdl_monomial worst = {0};
    for (uint32_t k = 0; k < outer.count; k++)
        if (!(outer.terms[k].factor.high <= 0) &&
            mdl_powers_degree(outer.terms[k].powers) >= mdl_powers_degree(worst.powers))
            worst = outer.terms[k];
    mdl_split split = cut_back(region, outgrown_along(region, outer, worst.powers));
    if (!split.kind && worst.factor.low <= 0)
        split = halve(region, unknowns_of(a));
    split = split.kind ? split : shear(region, worst.powers, worst.powers);
    const uint32_t axis = cut_back(region, worst.powers ? worst.powers : ~(mdl_powers)0).axis;
    return split.kind ? split : (mdl_split){MDL_SPLIT_NONE, axis, 0, worst.factor.low > 0};
}
