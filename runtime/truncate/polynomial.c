/* Every operation is built on one merge of two sorted lists of terms. */
#include "truncate/polynomial.h"

#include <string.h>

static const mdl_monomial unit_term = {0, {1, 1}};
static const mdl_poly one = {&unit_term, 1};

uint32_t mdl_powers_degree(mdl_powers powers) {
    uint32_t degree = 0;
    for (; powers; powers >>= 8)
        degree += (uint32_t)powers & 0xff;
    return degree;
}

static mdl_monomial *room_for(mdl_stack *stack, size_t count) {
    stack->spent |= count > stack->capacity - stack->used || count > 20000;
    return stack->spent ? NULL : stack->terms + stack->used;
}

/* a + term * b */
static mdl_poly merge(mdl_stack *stack, mdl_poly a, mdl_monomial term, mdl_poly b) {
    const mdl_powers too_high = ~(mdl_powers)0 / 0xff * 0xc0;
    mdl_monomial *out = room_for(stack, (size_t)a.count + b.count);
    if (!out)
        return (mdl_poly){0};
    uint32_t count = 0, i = 0;
    for (uint32_t j = 0; j < b.count; j++) {
        mdl_monomial next = {b.terms[j].powers + term.powers,
                             mdl_span_multiply(b.terms[j].factor, term.factor)};
        stack->spent |= (next.powers & too_high) != 0;
        while (i < a.count && a.terms[i].powers < next.powers)
            out[count++] = a.terms[i++];
        if (i < a.count && a.terms[i].powers == next.powers)
            next.factor = mdl_span_add(next.factor, a.terms[i++].factor);
        if (next.factor.low != 0 || next.factor.high != 0)
            out[count++] = next;
    }
    while (i < a.count)
        out[count++] = a.terms[i++];
    stack->used += count;
    return (mdl_poly){out, count};
}

mdl_poly mdl_poly_keep(mdl_stack *stack, size_t mark, mdl_poly a) {
    mdl_monomial *start = stack->terms + mark;
    const bool above =
        a.count && (uintptr_t)a.terms - (uintptr_t)start < (stack->used - mark) * sizeof *start;
    stack->used = mark + (above ? a.count : 0);
    return above ? (mdl_poly){memmove(start, a.terms, a.count * sizeof *start), a.count} : a;
}

mdl_poly mdl_poly_term(mdl_stack *stack, mdl_powers powers, mdl_span factor) {
    return merge(stack, (mdl_poly){0}, (mdl_monomial){powers, factor}, one);
}

mdl_poly mdl_poly_number(mdl_stack *stack, double number) {
    return mdl_poly_term(stack, 0, mdl_span_of(number));
}

mdl_poly mdl_poly_add(mdl_stack *stack, mdl_poly a, mdl_span factor, mdl_poly b) {
    return b.count ? merge(stack, a, (mdl_monomial){0, factor}, b) : a;
}

mdl_poly mdl_poly_scale(mdl_stack *stack, mdl_span factor, mdl_poly a) {
    return mdl_poly_add(stack, (mdl_poly){0}, factor, a);
}

mdl_poly mdl_poly_multiply(mdl_stack *stack, mdl_poly a, mdl_poly b) {
    if (a.terms == one.terms || b.terms == one.terms)
        return a.terms == one.terms ? b : a;
    const mdl_poly few = a.count < b.count ? a : b, many = a.count < b.count ? b : a;
    const size_t mark = stack->used;
    mdl_poly product = {0};
    for (uint32_t i = 0; i < few.count; i++)
        product = mdl_poly_keep(stack, mark, merge(stack, product, few.terms[i], many));
    return product;
}

/* Horner's rule in unknown `level` - 1. The terms agree in their exponents of the unknowns above it. */
static mdl_poly compose_below(mdl_stack *stack, mdl_poly a, uint32_t level, const mdl_poly *images) {
    if (level == 0)
        return mdl_poly_term(stack, 0, a.terms[0].factor);
    const size_t mark = stack->used;
    mdl_poly sum = {0};
    uint32_t end = a.count;
    for (uint32_t exponent = mdl_exponent(a.terms[end - 1].powers, level - 1) + 1; exponent-- > 0;) {
        uint32_t start = end;
        while (start > 0 && mdl_exponent(a.terms[start - 1].powers, level - 1) == exponent)
            start--;
        sum = mdl_poly_multiply(stack, sum, images[level - 1]);
        if (start < end) {
            const mdl_poly part =
                compose_below(stack, (mdl_poly){a.terms + start, end - start}, level - 1, images);
            sum = sum.count ? mdl_poly_add(stack, sum, mdl_span_of(1), part) : part;
        }
        sum = mdl_poly_keep(stack, mark, sum);
        end = start;
    }
    return sum;
}

mdl_poly mdl_poly_compose(mdl_stack *stack, mdl_poly a, const mdl_poly *images) {
    if (mdl_poly_is_constant(a))
        return a;
    uint32_t level = 0;
    for (mdl_powers powers = a.terms[a.count - 1].powers; powers; powers >>= 8)
        level++;
    return compose_below(stack, a, level, images);
}

mdl_poly mdl_poly_middle(mdl_stack *stack, mdl_poly a) {
    mdl_monomial *out = room_for(stack, a.count);
    uint32_t count = 0;
    for (uint32_t i = 0; out && i < a.count; i++) {
        const double middle = a.terms[i].factor.low / 2 + a.terms[i].factor.high / 2;
        if (middle != 0)
            out[count++] = (mdl_monomial){a.terms[i].powers, mdl_span_of(middle)};
    }
    stack->used += count;
    return (mdl_poly){out, count};
}

bool mdl_poly_same(mdl_poly a, mdl_poly b) {
    bool same = a.count == b.count;
    for (uint32_t i = 0; same && i < a.count; i++) {
        const mdl_span x = a.terms[i].factor, y = b.terms[i].factor;
        same = a.terms[i].powers == b.terms[i].powers && x.low == y.low && x.high == y.high;
    }
    return same;
}

bool mdl_poly_is_whole(mdl_poly a) {
    for (uint32_t i = 0; i < a.count; i++)
        if (!mdl_span_is_whole(a.terms[i].factor))
            return false;
    return true;
}

mdl_fraction mdl_fraction_of(mdl_poly top) {
    return (mdl_fraction){top, one};
}

bool mdl_fraction_alike(mdl_fraction a, mdl_fraction b) {
    for (uint32_t i = 0; i < a.bottom.count; i++) {
        const mdl_span factor = a.bottom.terms[i].factor;
        if (!(factor.high - factor.low <= 0x1p-44 * fabs(factor.low + factor.high)) ||
            isinf(factor.high - factor.low))
            return false;
    }
    return mdl_poly_same(a.bottom, b.bottom);
}

mdl_fraction mdl_fraction_add(mdl_stack *stack, mdl_fraction a, double sign, mdl_fraction b) {
    if (b.top.count == 0)
        return a;
    if (a.top.count == 0 || mdl_fraction_alike(a, b))
        return (mdl_fraction){mdl_poly_add(stack, a.top, mdl_span_of(sign), b.top), b.bottom};
    const mdl_poly left = mdl_poly_multiply(stack, a.top, b.bottom);
    const mdl_poly right = mdl_poly_multiply(stack, b.top, a.bottom);
    return (mdl_fraction){mdl_poly_add(stack, left, mdl_span_of(sign), right),
                          mdl_poly_multiply(stack, a.bottom, b.bottom)};
}

mdl_fraction mdl_fraction_multiply(mdl_stack *stack, mdl_fraction a, mdl_fraction b) {
    const mdl_poly top = mdl_poly_multiply(stack, a.top, b.top);
    return (mdl_fraction){top, top.count ? mdl_poly_multiply(stack, a.bottom, b.bottom) : one};
}

mdl_fraction mdl_fraction_divide(mdl_stack *stack, mdl_fraction a, mdl_fraction b) {
    mdl_fraction inverse = {b.bottom, b.top};
    if (mdl_poly_is_constant(b.top))
        inverse =
            mdl_fraction_of(mdl_poly_scale(stack, mdl_span_invert(mdl_poly_constant_term(b.top)), b.bottom));
    return mdl_fraction_multiply(stack, a, inverse);
}
