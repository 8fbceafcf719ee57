/* The polynomial that each kind of expression ends up as. What does not read the unbounded variable is a
 * coefficient as it stands, however it is computed. */
#include "compiler/qbd/eventual.h"

#include <stdlib.h>
#include <string.h>

#include "core/whole.h"

enum { MAX_STEPS = 2000000 };

static const char *level_name(const prover *p) {
    return p->model->variables.items[p->level].is.name;
}

static polynomial settled(prover *p, const polynomial *f, const expr *user) {
    if (f->why.reason || f->degree == 0)
        return *f;
    const char *what = user->kind == EXPR_DIVIDE || user->kind == EXPR_REMAINDER ? "this division"
                       : user->kind == EXPR_MATH                                 ? user->math->name
                       : user->kind == EXPR_INDEX                                ? "this index"
                                                                                 : "this expression";
    return require_constant(
        p, f, NULL, user->site,
        arena_format(p->unit, "%s keeps depending on '%s', and not as a polynomial", what, level_name(p)));
}

static polynomial level_polynomial(const prover *p, mdl_site site) {
    return (polynomial){
        .degree = 1,
        .coefficient = {make_int(p->unit, site, p->residue), make_int(p->unit, site, p->proof.period)}};
}

static polynomial compared(prover *p, expr_kind kind, mdl_site site, const polynomial *a,
                           const polynomial *b) {
    if (!a->why.reason && !b->why.reason && a->degree == 0 && b->degree == 0)
        return constant_polynomial(make_binary(p->unit, kind, site, a->coefficient[0], b->coefficient[0]));
    const polynomial difference = add_polynomials(p, EXPR_SUBTRACT, site, a, b);
    if (difference.why.reason)
        return difference;
    return tidy_polynomial(constant_polynomial(eventual_comparison(p, kind, site, &difference)), site);
}

static polynomial truth_of(prover *p, const expr *e) {
    const polynomial f = eventually(p, e), zero = constant_polynomial(make_int(p->unit, e->site, 0));
    return f.degree == 0 ? f : compared(p, EXPR_UNEQUAL, e->site, &f, &zero);
}

/* Either side may decide alone, whatever the other does. */
static polynomial logical(prover *p, const expr *e) {
    const bool deciding = e->kind == EXPR_OR;
    polynomial sides[2];
    for (int k = 0; k < 2; k++) {
        sides[k] = truth_of(p, e->operands[k]);
        if (!sides[k].why.reason && is_literal(sides[k].coefficient[0]) &&
            is_zero(sides[k].coefficient[0]) != deciding)
            return constant_polynomial(make_int(p->unit, e->site, deciding));
    }
    if (sides[0].why.reason || sides[1].why.reason)
        return sides[sides[0].why.reason ? 0 : 1];
    return constant_polynomial(
        make_binary(p->unit, e->kind, e->site, sides[0].coefficient[0], sides[1].coefficient[0]));
}

static polynomial choice(prover *p, const expr *e) {
    const polynomial test = truth_of(p, e->operands[0]);
    if (test.why.reason)
        return test;
    if (is_literal(test.coefficient[0]))
        return eventually(p, e->operands[is_zero(test.coefficient[0]) ? 2 : 1]);
    const polynomial yes = eventually(p, e->operands[1]), no = eventually(p, e->operands[2]);
    return choose_polynomial(p, e->site, test.coefficient[0], &yes, &no);
}

static polynomial extreme(prover *p, bool least, mdl_site site, const polynomial *a, const polynomial *b) {
    /* Where the two are equal either will do, so take the comparison that settles sooner. */
    const bool a_grows = a->degree >= b->degree;
    const polynomial *fast = a_grows ? a : b, *slow = a_grows ? b : a;
    const polynomial below = compared(p, EXPR_LESS, site, fast, slow);
    if (below.why.reason)
        return below;
    return choose_polynomial(p, site, below.coefficient[0], least ? fast : slow, least ? slow : fast);
}

static polynomial negated(prover *p, mdl_site site, polynomial f) {
    for (uint32_t k = 0; k <= f.degree; k++)
        f.coefficient[k] = make_unary(p->unit, EXPR_NEGATE, site, f.coefficient[k]);
    return f;
}

static polynomial absolute(prover *p, mdl_site site, const polynomial *f) {
    const polynomial opposite = negated(p, site, *f);
    return extreme(p, false, site, f, &opposite);
}

static polynomial real_quotient(prover *p, const expr *e, polynomial f, const polynomial *by) {
    const polynomial divisor = settled(p, by, e);
    if (divisor.why.reason)
        return divisor;
    for (uint32_t k = 0; k <= f.degree; k++)
        if (!is_zero(f.coefficient[k]))
            f.coefficient[k] =
                make_binary(p->unit, EXPR_DIVIDE, e->site, f.coefficient[k], divisor.coefficient[0]);
    return tidy_polynomial(f, e->site);
}

/* If the divisor divides every coefficient but the last, the remainder repeats and the quotient is exact. */
static polynomial whole_division(prover *p, const expr *e, bool quotient, polynomial f, int64_t divisor) {
    unit *u = p->unit;
    const expr *by = make_int(u, e->site, divisor), *zero = make_int(u, e->site, 0);
    for (uint32_t k = 1; k <= f.degree; k++) {
        if (f.coefficient[k]->kind != EXPR_INT)
            return settled(p, &f, e);
        if (f.coefficient[k]->integer % divisor != 0) {
            p->wanted_factor = divisor / mdl_common_divisor(divisor, f.coefficient[k]->integer % divisor);
            return failed_polynomial(e->site, "this division repeats with too long a period");
        }
    }
    /* C cuts towards zero, so the remainder has the sign that the dividend ends up with. */
    const bool negative = !is_zero(eventual_comparison(p, EXPR_LESS, e->site, &f));
    const expr *raw = make_binary(u, EXPR_REMAINDER, e->site, f.coefficient[0], by);
    const expr *rest =
        make_choice(u, e->site, make_binary(u, negative ? EXPR_GREATER : EXPR_LESS, e->site, raw, zero),
                    make_binary(u, negative ? EXPR_SUBTRACT : EXPR_ADD, e->site, raw, by), raw);
    if (!quotient)
        return constant_polynomial(rest);
    f.coefficient[0] = make_binary(u, EXPR_SUBTRACT, e->site, f.coefficient[0], rest);
    for (uint32_t k = 0; k <= f.degree; k++)
        f.coefficient[k] = make_binary(u, EXPR_DIVIDE, e->site, f.coefficient[k], by);
    return tidy_polynomial(f, e->site);
}

static bool is_positive_int(const polynomial *f) {
    return f->degree == 0 && f->coefficient[0]->kind == EXPR_INT && f->coefficient[0]->integer > 0;
}

static bool calls(const expr *e, const char *name) {
    return e->kind == EXPR_MATH && strcmp(e->math->name, name) == 0;
}

static bool is_small_exponent(const polynomial *f) {
    const double value =
        f->degree == 0 && is_literal(f->coefficient[0]) ? literal_value(f->coefficient[0]) : 0;
    return value >= 1 && value <= MDL_QBD_MAX_DEGREE && value == (int)value;
}

static polynomial power(prover *p, mdl_site site, const polynomial *base, int exponent) {
    polynomial result = *base;
    while (--exponent > 0)
        result = multiply_polynomials(p, site, &result, base);
    return result;
}

/* The node itself, on operands that must all end up constant. */
static polynomial rebuilt(prover *p, const expr *e, const polynomial *parts) {
    const expr **operands = NEW(p->unit, e->count + 1, const expr *);
    bool changed = false;
    for (uint32_t k = 0; k < e->count; k++) {
        const polynomial part = settled(p, &parts[k], e);
        if (part.why.reason)
            return part;
        operands[k] = part.coefficient[0];
        changed |= operands[k] != e->operands[k];
    }
    return tidy_polynomial(constant_polynomial(changed ? make_like(p->unit, e, operands) : e), e->site);
}

/* At least one of the parts grows. */
static polynomial growing(prover *p, const expr *e, const polynomial *parts) {
    const polynomial *a = &parts[0], *b = &parts[e->count > 1];
    const polynomial zero = constant_polynomial(make_int(p->unit, e->site, 0));
    if (e->kind == EXPR_ADD || e->kind == EXPR_SUBTRACT)
        return add_polynomials(p, e->kind, e->site, a, b);
    if (e->kind == EXPR_MULTIPLY)
        return multiply_polynomials(p, e->site, a, b);
    if (e->kind == EXPR_NEGATE)
        return negated(p, e->site, *a);
    if (e->kind == EXPR_NOT)
        return compared(p, EXPR_EQUAL, e->site, a, &zero);
    if (e->kind >= EXPR_LESS && e->kind <= EXPR_UNEQUAL)
        return compared(p, e->kind, e->site, a, b);
    if (e->kind == EXPR_MIN || e->kind == EXPR_MAX || calls(e, "fmin") || calls(e, "fmax"))
        return extreme(p, e->kind == EXPR_MIN || calls(e, "fmin"), e->site, a, b);
    if (e->kind == EXPR_ABS || calls(e, "fabs"))
        return absolute(p, e->site, a);
    if (calls(e, "pow") && is_small_exponent(b))
        return power(p, e->site, a, (int)literal_value(b->coefficient[0]));
    if (e->kind == EXPR_DIVIDE && e->type == TYPE_REAL)
        return real_quotient(p, e, *a, b);
    if ((e->kind == EXPR_DIVIDE || e->kind == EXPR_REMAINDER) && e->type == TYPE_INT && is_positive_int(b))
        return whole_division(p, e, e->kind == EXPR_DIVIDE, *a, b->coefficient[0]->integer);
    if (e->kind == EXPR_CAST && e->type == TYPE_REAL && e->operands[0]->type == TYPE_INT) {
        polynomial f = *a;
        for (uint32_t k = 0; k <= f.degree; k++)
            f.coefficient[k] = make_cast(p->unit, TYPE_REAL, f.coefficient[k]);
        return f;
    }
    return rebuilt(p, e, parts);
}

/* A call is opened if it sees the level directly, or through an argument that grows. */
static polynomial opened(prover *p, const expr *e) {
    obstacle why;
    const expr *pure = pure_expr(p->unit, p->model, e, &why);
    if (!pure)
        return (polynomial){.why = why};
    if (pure->kind == EXPR_CALL && e->kind == EXPR_CALL && pure->function == e->function)
        return failed_polynomial(e->site, "this function cannot be written out as one formula");
    return eventually(p, pure);
}

static bool hides_level(const prover *p, const expr *e) {
    if (e->kind == EXPR_VARIABLE)
        return e->count && p->level >= e->index && p->level - e->index < e->length;
    return e->kind == EXPR_CALL &&
           reads_variable(&(expr){.kind = EXPR_CALL, .function = e->function}, p->level);
}

polynomial eventually(prover *p, const expr *e) {
    if (!(e->reads & READS_STATE))
        return constant_polynomial(e);
    if (++p->steps > MAX_STEPS)
        return failed_polynomial(e->site, "this expression is too intricate to follow");
    if (is_variable(e, p->level))
        return level_polynomial(p, e->site);
    if (hides_level(p, e))
        return opened(p, e);
    if (e->kind == EXPR_AND || e->kind == EXPR_OR)
        return logical(p, e);
    if (e->kind == EXPR_CHOICE)
        return choice(p, e);

    polynomial few[2], *parts = e->count <= COUNT_OF(few) ? few : NEW(p->unit, e->count, polynomial);
    bool grows = false;
    for (uint32_t k = 0; k < e->count; k++) {
        parts[k] = eventually(p, e->operands[k]);
        if (parts[k].why.reason)
            return e->kind == EXPR_CALL ? opened(p, e) : parts[k];
        grows |= parts[k].degree > 0;
    }
    if (!grows)
        return rebuilt(p, e, parts);
    return e->kind == EXPR_CALL ? opened(p, e) : growing(p, e, parts);
}
