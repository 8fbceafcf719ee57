/* The model's formulas on a region, as quotients of polynomials in its y. */
#ifndef MDL_TRUNCATE_ALGEBRA_H
#define MDL_TRUNCATE_ALGEBRA_H

#include "core/memory.h"
#include "truncate/region.h"

/* What to do about a comparison that is true in a part of the region. */
typedef enum mdl_doubt {
    MDL_DOUBT_STOPS,
    MDL_DOUBT_BRANCHES, /* assume one outcome; mdl_algebra_next_case leads through the others */
    MDL_DOUBT_ENCLOSES  /* give a result that encloses both outcomes */
} mdl_doubt;

enum { MDL_MAX_ASSUMPTIONS = 6 };

typedef struct mdl_algebra {
    mdl_stack stack;
    const mdl_formulas *formulas;
    const mdl_variable *variables;
    uint32_t variable_count;
    double *fixed; /* the value of each node that reads no state, else NaN */

    const mdl_region *region;
    mdl_doubt doubt;
    const mdl_poly *images; /* if not NULL, formulas are in other unknowns, and this gives those in y */

    bool stopped;    /* results mean nothing */
    bool loose;      /* a result is an enclosure, which a smaller region may tighten */
    mdl_split split; /* would help with the earliest doubt; none if nothing would */

    struct {
        mdl_poly subject;
        unsigned signs;
    } assumptions[MDL_MAX_ASSUMPTIONS];
    uint32_t assumption_count, choice_count, choices;
} mdl_algebra;

/* Evaluates what reads no state. `frame` has the parameters; terms are not known unless it has a model. */
mdl_status mdl_algebra_open(mdl_pool *pool, const mdl_formulas *formulas, const mdl_variable *variables,
                            uint32_t variable_count, mdl_frame *frame, mdl_algebra *algebra);

void mdl_algebra_begin(mdl_algebra *algebra, const mdl_region *region, mdl_doubt doubt);

/* Prepares to evaluate again under the next set of assumptions. False once all have been tried. */
bool mdl_algebra_next_case(mdl_algebra *algebra);

static inline bool mdl_algebra_failed(const mdl_algebra *algebra) {
    return algebra->stopped || algebra->stack.spent;
}

/* Gives up on the region, and suggests a split that narrows down `subject`. */
void mdl_algebra_stop(mdl_algebra *algebra, mdl_poly subject);

mdl_span mdl_algebra_range(mdl_algebra *algebra, mdl_fraction a);

/* 1 if the sign is in the set, 0 if it is not, and -1 for an enclosed doubt. */
int mdl_algebra_sign_in(mdl_algebra *algebra, mdl_poly subject, unsigned signs);

/* `state` has a polynomial for each of the model's variables. */
mdl_fraction mdl_algebra_value(mdl_algebra *algebra, uint32_t index, const mdl_poly *state);

/* Whole-number division, bits and the functions of math.h, where an operand is not a known number. */
mdl_fraction mdl_algebra_special(mdl_algebra *algebra, const mdl_operation *node, mdl_fraction a,
                                 mdl_fraction b);

/* Whether it is one known number. */
bool mdl_fraction_is_number(mdl_fraction a, double *number);

#endif
