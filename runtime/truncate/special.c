/* Operations that are not rational. They are exact where a split by residues or a whole exponent makes them
 * so. Otherwise the result is a polynomial whose intervals enclose the function on the region. */
#include <string.h>

#include "truncate/algebra.h"

enum { MAX_MODULUS = 16, MAX_EXPONENT = 12 };

static mdl_fraction enclosed(mdl_algebra *algebra, mdl_span span) {
    algebra->loose = true;
    return mdl_fraction_of(mdl_poly_term(&algebra->stack, 0, span));
}

static mdl_fraction unknown(mdl_algebra *algebra, mdl_fraction a, mdl_fraction b) {
    if (algebra->doubt == MDL_DOUBT_ENCLOSES)
        return enclosed(algebra, mdl_span_of(NAN));
    /* Splitting can end in known numbers only if no endless axis is involved. */
    const mdl_poly subject = mdl_poly_is_constant(a.top) ? b.top : a.top;
    const bool finite =
        !algebra->images && isfinite(mdl_span_size(mdl_algebra_range(algebra, mdl_fraction_of(subject))));
    mdl_algebra_stop(algebra, finite ? subject : (mdl_poly){0});
    return a;
}

/* a / divisor for a >= 0, if the divisor divides every term but the constant. Else it may ask for a split. */
static bool divide_exactly(mdl_algebra *algebra, mdl_poly a, double divisor, mdl_poly *quotient) {
    *quotient = (mdl_poly){0};
    for (uint32_t k = 0; k < a.count; k++) {
        const double factor = a.terms[k].factor.low, rest = fmod(factor, divisor);
        if (rest != 0 && a.terms[k].powers) {
            uint32_t axis = 0;
            while (!mdl_exponent(a.terms[k].powers, axis))
                axis++;
            if (divisor <= MAX_MODULUS && algebra->doubt != MDL_DOUBT_ENCLOSES && !algebra->images) {
                algebra->split = algebra->stopped ? algebra->split
                                                  : (mdl_split){MDL_SPLIT_RESIDUE, axis, 0, (int64_t)divisor};
                algebra->stopped = true;
            }
            return false;
        }
        const mdl_monomial term = {a.terms[k].powers, mdl_span_of((factor - rest) / divisor - (rest < 0))};
        *quotient = mdl_poly_add(&algebra->stack, *quotient, mdl_span_of(1), (mdl_poly){&term, 1});
    }
    return true;
}

static mdl_fraction divide_whole(mdl_algebra *algebra, bool remainder, mdl_fraction a, mdl_fraction b) {
    mdl_stack *stack = &algebra->stack;
    const mdl_span range = mdl_algebra_range(algebra, a), by = mdl_algebra_range(algebra, b);
    mdl_poly quotient = {0};
    const bool plain = mdl_span_is_whole(by) && by.low > 0 && range.low >= 0;
    if (plain && mdl_poly_is_whole(a.top) && mdl_fraction_alike(a, mdl_fraction_of(a.top)) &&
        (range.high < by.low || divide_exactly(algebra, a.top, by.low, &quotient)))
        return mdl_fraction_of(remainder ? mdl_poly_add(stack, a.top, mdl_span_negate(by), quotient)
                                         : quotient);
    if (remainder && isfinite(mdl_span_size(by)))
        return enclosed(algebra, (mdl_span){range.low < 0 ? -mdl_span_size(by) : 0, mdl_span_size(by)});
    if (remainder || by.low < 1)
        return mdl_fraction_multiply(stack, a, enclosed(algebra, (mdl_span){-1, 1}));
    const mdl_fraction cut = enclosed(algebra, (mdl_span){-1, range.low < 0});
    return mdl_fraction_add(stack, mdl_fraction_divide(stack, a, b), 1, cut);
}

/* The functions of math.h are within a few roundings of the truth. */
static mdl_span widened(double a, double b) {
    if (isnan(a) || isnan(b))
        return mdl_span_of(NAN);
    const mdl_span span = {fmin(fmin(a, b), DBL_MAX), fmax(fmax(a, b), -DBL_MAX)};
    return mdl_span_multiply(span, (mdl_span){1 - 0x1p-48, 1 + 0x1p-48});
}

/* A monotone function with these values at the ends of the argument's range. One that is concave and grows
 * without limit lies below its tangent at the lower end, which has this slope. */
static mdl_fraction monotone(mdl_algebra *algebra, mdl_fraction a, double at_low, double at_high,
                             double slope) {
    mdl_stack *stack = &algebra->stack;
    if (isfinite(at_high) || !isfinite(slope) || !isfinite(at_low))
        return enclosed(algebra, mdl_span_add(widened(at_low, at_high), (mdl_span){0, DBL_MIN}));
    const mdl_fraction start = mdl_fraction_of(mdl_poly_number(stack, mdl_algebra_range(algebra, a).low));
    const mdl_fraction rise = mdl_fraction_multiply(stack, mdl_fraction_add(stack, a, -1, start),
                                                    enclosed(algebra, widened(0, slope)));
    return mdl_fraction_add(stack, rise, 1, enclosed(algebra, widened(at_low, at_low)));
}

/* a^exponent for an exponent between 0 and 1. Near 0 there is no tangent, but a^exponent <= 1 + a. */
static mdl_fraction root(mdl_algebra *algebra, mdl_fraction a, double exponent) {
    const mdl_span range = mdl_algebra_range(algebra, a);
    if (range.low > 0 || isfinite(range.high))
        return monotone(algebra, a, pow(fmax(range.low, 0), exponent), pow(range.high, exponent),
                        exponent * pow(range.low, exponent - 1));
    const mdl_fraction above = mdl_fraction_add(&algebra->stack, a, 1, enclosed(algebra, mdl_span_of(1)));
    return mdl_fraction_multiply(&algebra->stack, above, enclosed(algebra, (mdl_span){0, 1}));
}

static mdl_fraction power(mdl_algebra *algebra, mdl_fraction a, mdl_fraction b) {
    mdl_stack *stack = &algebra->stack;
    double base, exponent;
    if (mdl_fraction_is_number(a, &base) && base > 0) {
        const mdl_span range = mdl_algebra_range(algebra, b);
        return monotone(algebra, b, pow(base, range.low), pow(base, range.high), NAN);
    }
    if (!mdl_fraction_is_number(b, &exponent) || fabs(exponent) > MAX_EXPONENT ||
        (exponent < 0 && mdl_algebra_range(algebra, a).low < 0))
        return unknown(algebra, a, b);
    const double whole = floor(fabs(exponent));
    const mdl_fraction unit = mdl_fraction_of(mdl_poly_number(stack, 1));
    mdl_fraction product = whole < fabs(exponent) ? root(algebra, a, fabs(exponent) - whole) : unit;
    for (int k = 0; k < (int)whole; k++)
        product = mdl_fraction_multiply(stack, product, a);
    return exponent < 0 ? mdl_fraction_divide(stack, unit, product) : product;
}

static bool among(const char *name, const char *list) {
    const size_t length = strlen(name);
    for (const char *at = strstr(list, name); at; at = strstr(at + 1, name))
        if (at[-1] == ' ' && at[length] == ' ')
            return true;
    return false;
}

static mdl_fraction apply(mdl_algebra *algebra, const mdl_math *function, mdl_fraction a, mdl_fraction b) {
    const char *name = function->name;
    const mdl_span range = mdl_algebra_range(algebra, a);
    if (among(name, " pow "))
        return power(algebra, a, b);
    if (among(name, " sqrt "))
        return root(algebra, a, 0.5);
    if (among(name, " sin cos "))
        return enclosed(algebra, (mdl_span){-1, 1});
    if (among(name, " exp exp2 expm1 tanh atan erf erfc "))
        return monotone(algebra, a, function->unary(range.low), function->unary(range.high), NAN);
    if (among(name, " log log2 log10 log1p ")) {
        const double low = among(name, " log1p ") ? range.low + 1 : range.low;
        return monotone(algebra, a, function->unary(range.low), function->unary(range.high), 1.5 / low);
    }
    if (!among(name, " floor ceil trunc round rint nearbyint "))
        return unknown(algebra, a, b);
    if (mdl_poly_is_whole(a.top) && mdl_fraction_alike(a, mdl_fraction_of(a.top)))
        return a;
    if (function->unary(range.low) == function->unary(range.high))
        return mdl_fraction_of(mdl_poly_number(&algebra->stack, function->unary(range.low)));
    return mdl_fraction_add(&algebra->stack, a, 1, enclosed(algebra, (mdl_span){-1, 1}));
}

mdl_fraction mdl_algebra_special(mdl_algebra *algebra, const mdl_operation *node, mdl_fraction a,
                                 mdl_fraction b) {
    double mask;
    int exponent;
    if (node->kind == MDL_OP_MATH)
        return apply(algebra, &algebra->formulas->functions[node->index], a, b);
    if (node->kind == MDL_OP_QUOTIENT || node->kind == MDL_OP_REMAINDER)
        return divide_whole(algebra, node->kind == MDL_OP_REMAINDER, a, b);
    if (node->kind == MDL_OP_BIT_AND && mdl_fraction_is_number(b, &mask) &&
        frexp(mask + 1, &exponent) == 0.5 && mdl_algebra_range(algebra, a).low >= 0)
        return divide_whole(algebra, true, a, mdl_fraction_of(mdl_poly_number(&algebra->stack, mask + 1)));
    return unknown(algebra, a, b);
}
