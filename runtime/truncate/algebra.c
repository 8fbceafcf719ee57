/* Evaluates formulas on a region. Operations on known numbers are done in doubles, as the solver's own code
 * does them; all others in intervals. */
#include "truncate/algebra.h"

enum { STACK_TERMS = 1 << 18 };

static const mdl_span zero_or_one = {0, 1};

static unsigned signs_of(mdl_span range) {
    return (range.low >= 0 ? 0U : MDL_NEGATIVE) | (range.low > 0 || range.high < 0 ? 0U : MDL_ZERO) |
           (range.high <= 0 ? 0U : MDL_POSITIVE);
}

static double fold_whole(mdl_operator kind, double left, double right) {
    if (!mdl_is_whole(left) || !mdl_is_whole(right))
        return NAN;
    const int64_t a = (int64_t)left, b = (int64_t)right;
    if (kind == MDL_OP_QUOTIENT || kind == MDL_OP_REMAINDER) {
        const int64_t result = b == 0 ? 0 : kind == MDL_OP_QUOTIENT ? a / b : a % b;
        return b ? (double)result : NAN;
    }
    return (double)(kind == MDL_OP_BIT_AND ? a & b : kind == MDL_OP_BIT_OR ? a | b : a ^ b);
}

static double fold(const mdl_formulas *formulas, const mdl_operation *node, double a, double b) {
    if (isnan(a) || isnan(b))
        return NAN;
    switch (node->kind) {
    case MDL_OP_COMPARE: return (node->index & (a < b ? MDL_NEGATIVE : a > b ? MDL_POSITIVE : MDL_ZERO)) != 0;
    case MDL_OP_ADD: return a + b;
    case MDL_OP_SUBTRACT: return a - b;
    case MDL_OP_MULTIPLY: return a * b;
    case MDL_OP_DIVIDE: return a / b;
    case MDL_OP_MIN: return fmin(a, b);
    case MDL_OP_MAX: return fmax(a, b);
    case MDL_OP_MATH: {
        const mdl_math *function = &formulas->functions[node->index];
        return function->unary ? function->unary(a) : function->binary(a, b);
    }
    default: return fold_whole(node->kind, a, b);
    }
}

static double fixed_value(const mdl_algebra *algebra, const mdl_operation *node, mdl_frame *frame) {
    const double a = algebra->fixed[node->operands[0]], b = algebra->fixed[node->operands[1]];
    switch (node->kind) {
    case MDL_OP_OPAQUE:
    case MDL_OP_VARIABLE: return NAN;
    case MDL_OP_NUMBER: return node->number;
    case MDL_OP_PARAMETER: return frame->parameters[node->index];
    case MDL_OP_TERM: {
        frame->fault.kind = MDL_FAULT_NONE;
        const double value =
            frame->model ? mdl_term_value(frame, &algebra->formulas->terms[node->index], NULL) : NAN;
        return frame->fault.kind ? NAN : value;
    }
    case MDL_OP_CHOICE: return isnan(a) ? NAN : a != 0 ? b : algebra->fixed[node->operands[2]];
    default: return fold(algebra->formulas, node, a, b);
    }
}

mdl_status mdl_algebra_open(mdl_pool *pool, const mdl_formulas *formulas, const mdl_variable *variables,
                            uint32_t variable_count, mdl_frame *frame, mdl_algebra *algebra) {
    const uint64_t affordable = mdl_memory_left(pool->run) / 8 / sizeof(mdl_monomial);
    const size_t capacity = affordable < STACK_TERMS ? affordable : STACK_TERMS;
    *algebra = (mdl_algebra){.stack = {MDL_NEW(pool, capacity, mdl_monomial), 0, capacity, false},
                             .formulas = formulas,
                             .variables = variables,
                             .variable_count = variable_count,
                             .fixed = MDL_NEW(pool, formulas->node_count, double)};
    if (!algebra->stack.terms || !algebra->fixed)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < formulas->node_count; i++)
        algebra->fixed[i] = fixed_value(algebra, &formulas->nodes[i], frame);
    return MDL_OK;
}

void mdl_algebra_begin(mdl_algebra *algebra, const mdl_region *region, mdl_doubt doubt) {
    algebra->region = region;
    algebra->doubt = doubt;
    algebra->images = NULL;
    algebra->stack.spent = algebra->stopped = algebra->loose = false;
    algebra->split = (mdl_split){0};
    algebra->assumption_count = algebra->choice_count = algebra->choices = 0;
}

/* Bit k of `choices` is the outcome of doubt k. The cases are the leaves of a tree, taken in order. */
bool mdl_algebra_next_case(mdl_algebra *algebra) {
    uint32_t depth = algebra->choice_count;
    while (depth > 0 && (algebra->choices >> (depth - 1) & 1))
        depth--;
    if (depth == 0)
        return false;
    const uint32_t bit = 1U << (depth - 1);
    algebra->choices = (algebra->choices & (bit - 1)) | bit;
    algebra->assumption_count = algebra->choice_count = 0;
    return true;
}

static mdl_poly in_y(mdl_algebra *algebra, mdl_poly a) {
    return algebra->images ? mdl_poly_compose(&algebra->stack, a, algebra->images) : a;
}

static void suggest(mdl_algebra *algebra, mdl_poly subject) {
    if (!algebra->split.kind && !algebra->stopped)
        algebra->split = mdl_split_for_sign(&algebra->stack, algebra->region, subject);
}

void mdl_algebra_stop(mdl_algebra *algebra, mdl_poly subject) {
    suggest(algebra, subject);
    algebra->stopped = true;
}

mdl_span mdl_algebra_range(mdl_algebra *algebra, mdl_fraction a) {
    const mdl_span top = mdl_region_range(&algebra->stack, algebra->region, in_y(algebra, a.top));
    mdl_span bottom = mdl_region_range(&algebra->stack, algebra->region, in_y(algebra, a.bottom));
    bottom.low = fmax(bottom.low, 0);
    return bottom.low == 1 && bottom.high == 1 ? top : mdl_span_multiply(top, mdl_span_invert(bottom));
}

static unsigned mirror(unsigned signs) {
    return (signs & MDL_ZERO) | (signs & MDL_NEGATIVE ? MDL_POSITIVE : 0U) |
           (signs & MDL_POSITIVE ? MDL_NEGATIVE : 0U);
}

/* A comparison that recurs, either way round, gets an outcome that agrees with the earlier ones. Only a
 * subject that is known to within rounding can be recognised. */
static int assume(mdl_algebra *algebra, mdl_poly subject, unsigned possible, unsigned signs) {
    if (subject.terms[subject.count - 1].factor.high < 0) {
        subject = mdl_poly_scale(&algebra->stack, mdl_span_of(-1), subject);
        possible = mirror(possible);
        signs = mirror(signs);
    }
    uint32_t k = 0;
    while (k < algebra->assumption_count &&
           (algebra->loose || !mdl_poly_same(subject, algebra->assumptions[k].subject)))
        k++;
    if (k < algebra->assumption_count)
        possible = algebra->assumptions[k].signs;
    if (!(possible & signs) || !(possible & ~signs))
        return (possible & signs) != 0;
    if (algebra->choice_count == MDL_MAX_ASSUMPTIONS) {
        algebra->stopped = true;
        return 0;
    }
    const bool outcome = algebra->choices >> algebra->choice_count++ & 1;
    algebra->assumption_count += k == algebra->assumption_count;
    algebra->assumptions[k].subject = subject;
    algebra->assumptions[k].signs = possible & (outcome ? signs : ~signs);
    return outcome;
}

int mdl_algebra_sign_in(mdl_algebra *algebra, mdl_poly subject, unsigned signs) {
    subject = in_y(algebra, subject);
    const unsigned possible = signs_of(mdl_region_range(&algebra->stack, algebra->region, subject));
    if (!(possible & signs) || !(possible & ~signs) || mdl_algebra_failed(algebra))
        return (possible & signs) != 0;
    if (algebra->doubt == MDL_DOUBT_ENCLOSES)
        return -1;
    suggest(algebra, subject);
    if (algebra->doubt == MDL_DOUBT_BRANCHES)
        return assume(algebra, subject, possible, signs);
    algebra->stopped = true;
    return 0;
}

bool mdl_fraction_is_number(mdl_fraction a, double *number) {
    const mdl_span top = mdl_poly_constant_term(a.top);
    *number = top.low;
    return mdl_poly_is_constant(a.top) && top.low == top.high &&
           mdl_fraction_alike(a, mdl_fraction_of(a.top));
}

static mdl_fraction within(mdl_algebra *algebra, mdl_span span) {
    return mdl_fraction_of(mdl_poly_term(&algebra->stack, 0, span));
}

static mdl_fraction either(mdl_algebra *algebra, mdl_fraction a, mdl_fraction b) {
    mdl_stack *stack = &algebra->stack;
    const mdl_fraction share = within(algebra, zero_or_one);
    return mdl_fraction_add(stack, mdl_fraction_multiply(stack, share, a), 1,
                            mdl_fraction_multiply(stack, share, b));
}

static mdl_fraction extreme(mdl_algebra *algebra, bool least, mdl_fraction a, mdl_fraction b) {
    const mdl_poly gap = mdl_fraction_add(&algebra->stack, a, -1, b).top;
    const mdl_span range = mdl_algebra_range(algebra, mdl_fraction_of(gap));
    const int below = range.high <= 0 ? 1 : mdl_algebra_sign_in(algebra, gap, MDL_NEGATIVE);
    if (below >= 0)
        return below == least ? a : b;
    const mdl_span x = mdl_algebra_range(algebra, a), y = mdl_algebra_range(algebra, b);
    const mdl_span both = least ? (mdl_span){fmin(x.low, y.low), fmin(x.high, y.high)}
                                : (mdl_span){fmax(x.low, y.low), fmax(x.high, y.high)};
    return isfinite(mdl_span_size(both)) ? within(algebra, both) : either(algebra, a, b);
}

static mdl_fraction divide(mdl_algebra *algebra, mdl_fraction a, mdl_fraction b) {
    mdl_stack *stack = &algebra->stack;
    const bool at_most_zero = mdl_algebra_range(algebra, mdl_fraction_of(b.top)).high <= 0;
    const int negative = at_most_zero ? 1 : mdl_algebra_sign_in(algebra, b.top, MDL_NEGATIVE);
    if (negative < 0 && mdl_poly_is_whole(b.top)) /* then it is at least 1 in size */
        return mdl_fraction_multiply(stack, a,
                                     mdl_fraction_of(mdl_poly_scale(stack, (mdl_span){-1, 1}, b.bottom)));
    if (negative < 0 || b.top.count == 0)
        return within(algebra, mdl_span_of(NAN));
    if (negative) {
        a.top = mdl_poly_scale(stack, mdl_span_of(-1), a.top);
        b.top = mdl_poly_scale(stack, mdl_span_of(-1), b.top);
    }
    return mdl_fraction_divide(stack, a, b);
}

static mdl_fraction operate(mdl_algebra *algebra, const mdl_operation *node, mdl_fraction a, mdl_fraction b) {
    mdl_stack *stack = &algebra->stack;
    double left, right;
    if (mdl_fraction_is_number(a, &left) && mdl_fraction_is_number(b, &right))
        return within(algebra, mdl_span_of(fold(algebra->formulas, node, left, right)));
    switch (node->kind) {
    case MDL_OP_COMPARE: {
        const int truth = mdl_algebra_sign_in(algebra, mdl_fraction_add(stack, a, -1, b).top, node->index);
        return within(algebra, truth < 0 ? zero_or_one : mdl_span_of(truth));
    }
    case MDL_OP_ADD: return mdl_fraction_add(stack, a, 1, b);
    case MDL_OP_SUBTRACT: return mdl_fraction_add(stack, a, -1, b);
    case MDL_OP_MULTIPLY: return mdl_fraction_multiply(stack, a, b);
    case MDL_OP_DIVIDE: return divide(algebra, a, b);
    case MDL_OP_MIN:
    case MDL_OP_MAX: return extreme(algebra, node->kind == MDL_OP_MIN, a, b);
    default: return mdl_algebra_special(algebra, node, a, b);
    }
}

mdl_fraction mdl_algebra_value(mdl_algebra *algebra, uint32_t index, const mdl_poly *state) {
    const mdl_operation *node = &algebra->formulas->nodes[index];
    if (!isnan(algebra->fixed[index]))
        return within(algebra, mdl_span_of(algebra->fixed[index]));
    if (node->kind == MDL_OP_VARIABLE)
        return mdl_fraction_of(state[node->index]);
    if (node->kind < MDL_OP_VARIABLE || mdl_algebra_failed(algebra)) {
        algebra->stopped |= algebra->doubt != MDL_DOUBT_ENCLOSES;
        return within(algebra, mdl_span_of(NAN));
    }
    const mdl_fraction a = mdl_algebra_value(algebra, node->operands[0], state);
    if (node->kind != MDL_OP_CHOICE) {
        const bool twice = node->operands[0] == node->operands[1];
        return operate(algebra, node, a, twice ? a : mdl_algebra_value(algebra, node->operands[1], state));
    }
    const int truth = mdl_algebra_sign_in(algebra, a.top, MDL_NEGATIVE | MDL_POSITIVE);
    const mdl_fraction chosen = mdl_algebra_value(algebra, node->operands[truth ? 1 : 2], state);
    return truth < 0 ? either(algebra, chosen, mdl_algebra_value(algebra, node->operands[2], state)) : chosen;
}
