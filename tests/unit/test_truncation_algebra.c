/* What every proof about infinitely many states rests on: splits lose no point and repeat none, and a
 * formula's enclosure on a region holds its value at each point. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "distribution/random.h"
#include "truncate/algebra.h"

enum { SIDE = 14, NODES = 12 };

static mdl_random generator;
static const mdl_math functions[] = {{"exp", exp, NULL},     {"sqrt", sqrt, NULL},   {"log", log, NULL},
                                     {"floor", floor, NULL}, {"trunc", trunc, NULL}, {"tanh", tanh, NULL},
                                     {"pow", NULL, pow}};

static uint32_t below(uint32_t count) {
    return (uint32_t)(mdl_random_uniform(&generator) * count);
}

static mdl_region quadrant(void) {
    return (mdl_region){.size = 2, .last = {MDL_ENDLESS, MDL_ENDLESS}, .ray = {{1, 0}, {0, 1}}};
}

static mdl_split random_split(const mdl_region *region) {
    const uint32_t axis = below(2), kind = below(3);
    if (kind == 0 && region->last[0] == MDL_ENDLESS && region->last[1] == MDL_ENDLESS)
        return (mdl_split){MDL_SPLIT_CONE, axis, 1 - axis, 0};
    if (kind == 1 || region->last[axis] < 3)
        return (mdl_split){MDL_SPLIT_RESIDUE, axis, 0, 2 + below(2)};
    return (mdl_split){MDL_SPLIT_AT, axis, 0, 1 + below(3)};
}

static mdl_span value_at(mdl_stack *stack, mdl_poly poly, const int64_t *y) {
    const size_t mark = stack->used;
    const mdl_poly images[] = {mdl_poly_number(stack, (double)y[0]), mdl_poly_number(stack, (double)y[1])};
    const mdl_span value = mdl_poly_constant_term(mdl_poly_compose(stack, poly, images));
    stack->used = mark;
    return value;
}

/* `tracked` is n_0 + 100 n_1, carried through the images of each split. */
static void count_points(mdl_stack *stack, const mdl_region *region, mdl_poly tracked, int depth,
                         int seen[SIDE][SIDE]) {
    const mdl_split split = random_split(region);
    for (uint32_t k = 0; depth > 0 && k < mdl_split_parts(region, split); k++) {
        mdl_region part;
        mdl_poly images[2];
        mdl_split_part(stack, region, split, k, &part, images);
        count_points(stack, &part, mdl_poly_compose(stack, tracked, images), depth - 1, seen);
    }
    for (int64_t k = 0; depth == 0 && k < SIDE * SIDE; k++) {
        int64_t y[] = {k / SIDE, k % SIDE}, n[2];
        mdl_region_point(region, y, n);
        if (y[0] > region->last[0] || y[1] > region->last[1] || n[0] >= SIDE || n[1] >= SIDE)
            continue;
        seen[n[0]][n[1]]++;
        assert_true(value_at(stack, tracked, y).low == (double)(n[0] + 100 * n[1]));
    }
}

static void splits_hold_each_point_once(void **unused) {
    static mdl_monomial terms[20000];
    const mdl_monomial sum[] = {{mdl_power_of(0), {1, 1}}, {mdl_power_of(1), {100, 100}}};
    (void)unused;
    for (int trial = 0; trial < 60; trial++) {
        mdl_stack stack = {terms, 0, 20000, false};
        const mdl_region region = quadrant();
        int seen[SIDE][SIDE] = {{0}};
        count_points(&stack, &region, (mdl_poly){sum, 2}, 4, seen);
        for (int k = 0; k < SIDE * SIDE; k++)
            assert_int_equal(seen[k / SIDE][k % SIDE], 1);
    }
}

/* Nodes 1 to 4 are whole, so the operations on whole numbers can take them. */
static void random_formula(mdl_operation *nodes) {
    static const double numbers[] = {-3, -0.7, 0.1, 0.5, 2, 2.5};
    nodes[1] = (mdl_operation){MDL_OP_VARIABLE, .index = 0};
    nodes[2] = (mdl_operation){MDL_OP_VARIABLE, .index = 1};
    nodes[3] = (mdl_operation){MDL_OP_NUMBER, .number = 1 + below(4)};
    nodes[4] = (mdl_operation){MDL_OP_SUBTRACT, .operands = {1, 2 + below(2)}};
    nodes[5] = (mdl_operation){MDL_OP_NUMBER, .number = numbers[below(6)]};
    for (uint32_t i = 6; i < NODES; i++) {
        const mdl_operator kind = (mdl_operator)(MDL_OP_CHOICE + below(MDL_OP_MATH - MDL_OP_CHOICE + 3));
        const uint32_t choices = kind >= MDL_OP_QUOTIENT && kind <= MDL_OP_BIT_XOR ? 4 : i - 1;
        nodes[i] = (mdl_operation){kind > MDL_OP_MATH ? MDL_OP_MATH : kind,
                                   {1 + below(choices), 1 + below(choices), 1 + below(i - 1)},
                                   .index = kind == MDL_OP_COMPARE ? 1 + below(6) : below(7)};
        if (nodes[i].kind == MDL_OP_MATH && functions[nodes[i].index].unary)
            nodes[i].operands[1] = nodes[i].operands[0];
    }
}

/* NaN where the solver would meet a fault, or where rounding could decide a comparison or a cut. */
static double plain_value(const mdl_operation *node, const double *values, const int64_t *n) {
    const double a = values[node->operands[0]], b = values[node->operands[1]];
    if (node->kind == MDL_OP_NUMBER || node->kind == MDL_OP_VARIABLE)
        return node->kind == MDL_OP_NUMBER ? node->number : (double)n[node->index];
    if (!(fabs(a) < 1e9 && fabs(b) < 1e9) || (!mdl_is_whole(a) && fabs(a - round(a)) < 1e-6) ||
        (a != b && fabs(a - b) < 1e-6))
        return NAN;
    switch (node->kind) {
    case MDL_OP_CHOICE: return a != 0 ? b : values[node->operands[2]];
    case MDL_OP_COMPARE: return (node->index >> (1 + (a > b) - (a < b))) & 1;
    case MDL_OP_ADD: return a + b;
    case MDL_OP_SUBTRACT: return a - b;
    case MDL_OP_MULTIPLY: return a * b;
    case MDL_OP_DIVIDE: return b != 0 ? a / b : NAN;
    case MDL_OP_MIN: return fmin(a, b);
    case MDL_OP_MAX: return fmax(a, b);
    case MDL_OP_QUOTIENT: return b != 0 ? trunc(a / b) : NAN;
    case MDL_OP_REMAINDER: return fmod(a, b);
    case MDL_OP_BIT_AND: return (double)((int64_t)a & (int64_t)b);
    case MDL_OP_BIT_OR: return (double)((int64_t)a | (int64_t)b);
    case MDL_OP_BIT_XOR: return (double)((int64_t)a ^ (int64_t)b);
    default: return functions[node->index].unary ? functions[node->index].unary(a) : pow(a, b);
    }
}

static int check_points(mdl_algebra *algebra, uint32_t node, mdl_fraction enclosure) {
    const mdl_region *region = algebra->region;
    const mdl_span range = mdl_algebra_range(algebra, enclosure);
    int checked = 0;
    for (int k = 0; k < 12; k++) {
        int64_t y[2], n[2];
        double values[NODES] = {0};
        for (int j = 0; j < 2; j++)
            y[j] = (int64_t)fmin(below(k % 2 ? 4 : 60), (double)region->last[j]);
        mdl_region_point(region, y, n);
        for (uint32_t i = 1; i <= node; i++)
            values[i] = plain_value(&algebra->formulas->nodes[i], values, n);
        const double value = values[node], slack = 1e-9 * (1 + fabs(value));
        if (!isfinite(value))
            continue;
        const mdl_span bottom = value_at(&algebra->stack, enclosure.bottom, y);
        const mdl_span there =
            mdl_span_multiply(value_at(&algebra->stack, enclosure.top, y), mdl_span_invert(bottom));
        assert_true(range.low - slack <= value && value <= range.high + slack);
        assert_true(there.low - slack <= value && value <= there.high + slack);
        checked += isfinite(there.high - there.low);
    }
    return checked;
}

static void enclosures_hold_the_values(void **unused) {
    const mdl_variable variables[] = {{.unbounded = true}, {.unbounded = true}};
    const mdl_options options = {.max_memory = 1 << 21};
    mdl_run run;
    int checked = 0;
    (void)unused;
    assert_int_equal(mdl_run_open(&run, NULL, &options), MDL_OK);
    for (int trial = 0; trial < 6000; trial++) {
        mdl_pool pool = mdl_pool_open(&run);
        mdl_operation nodes[NODES] = {{0}};
        const mdl_formulas formulas = {nodes, NODES, .functions = functions};
        mdl_algebra algebra;
        mdl_region region = quadrant();
        mdl_poly state[2];
        random_formula(nodes);
        assert_int_equal(mdl_algebra_open(&pool, &formulas, variables, 2, &(mdl_frame){0}, &algebra), MDL_OK);
        for (uint32_t depth = below(5); depth > 0; depth--) {
            const mdl_region whole = region;
            const mdl_split split = random_split(&whole);
            mdl_split_part(&algebra.stack, &whole, split, below(mdl_split_parts(&whole, split)), &region,
                           state);
        }
        for (uint32_t i = 0; i < 2; i++)
            state[i] = mdl_region_variable(&algebra.stack, &region, i);
        for (uint32_t node = 6; node < NODES; node++) {
            mdl_algebra_begin(&algebra, &region, trial % 2 ? MDL_DOUBT_ENCLOSES : MDL_DOUBT_STOPS);
            const mdl_fraction enclosure = mdl_algebra_value(&algebra, node, state);
            checked += mdl_algebra_failed(&algebra) ? 0 : check_points(&algebra, node, enclosure);
        }
        mdl_pool_close(&pool);
    }
    assert_true(checked > 100000);
    mdl_run_close(&run);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(splits_hold_each_point_once),
                                       cmocka_unit_test(enclosures_hold_the_values)};
    generator = mdl_random_seeded(1, 0);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
