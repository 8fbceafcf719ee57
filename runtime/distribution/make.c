/* From a law to a distribution: evaluates the arguments, and has the law's form check them. */
#include <gsl/gsl_errno.h>
#include <math.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>

#include "distribution/check.h"
#include "distribution/composite.h"
#include "explore/states.h"

enum { ANY = -1 };

static const struct {
    const char *name;
    int arguments, parts;
    mdl_preparer *prepare;
} forms[] = {
    [MDL_LAW_EXPONENTIAL] = {"exponential", 1, 0, mdl_prepare_exponential},
    [MDL_LAW_DETERMINISTIC] = {"deterministic", 1, 0, mdl_prepare_deterministic},
    [MDL_LAW_UNIFORM] = {"uniform", 2, 0, mdl_prepare_uniform},
    [MDL_LAW_ERLANG] = {"erlang", 2, 0, mdl_prepare_gamma},
    [MDL_LAW_GAMMA] = {"gamma", 2, 0, mdl_prepare_gamma},
    [MDL_LAW_WEIBULL] = {"weibull", 2, 0, mdl_prepare_weibull},
    [MDL_LAW_LOGNORMAL] = {"lognormal", 2, 0, mdl_prepare_lognormal},
    [MDL_LAW_PARETO] = {"pareto", 2, 0, mdl_prepare_pareto},
    [MDL_LAW_DENSITY] = {"density", 2, 0, mdl_prepare_density},
    [MDL_LAW_PHASE_TYPE] = {"phase_type", ANY, 0, mdl_prepare_phase_type},
    [MDL_LAW_TRANSFORM] = {"\\sojourntimeLT", 0, 0, mdl_prepare_formula},
    [MDL_LAW_TABLE] = {"table", ANY, 0, mdl_prepare_table},
    [MDL_LAW_BERNOULLI] = {"bernoulli", 1, 0, mdl_prepare_bernoulli},
    [MDL_LAW_BINOMIAL] = {"binomial", 2, 0, mdl_prepare_binomial},
    [MDL_LAW_GEOMETRIC] = {"geometric", 1, 0, mdl_prepare_geometric},
    [MDL_LAW_POISSON] = {"poisson", 1, 0, mdl_prepare_poisson},
    [MDL_LAW_NEGATIVE_BINOMIAL] = {"negative_binomial", 2, 0, mdl_prepare_negative_binomial},
    [MDL_LAW_DISCRETE_UNIFORM] = {"discrete_uniform", 2, 0, mdl_prepare_discrete_uniform},
    [MDL_LAW_SHIFTED] = {"shifted", 1, 1, mdl_prepare_shifted},
    [MDL_LAW_TRUNCATED] = {"truncated", 1, 1, mdl_prepare_truncated},
    [MDL_LAW_MIXTURE] = {"mixture", ANY, ANY, mdl_prepare_mixture},
    [MDL_LAW_SAMPLES] = {"samples", 0, 0, mdl_prepare_samples},
};

const char *mdl_law_name(mdl_law_kind kind) {
    return forms[kind].name;
}

bool mdl_is_whole(double value) {
    return value == floor(value) && fabs(value) <= 0x1p53;
}

mdl_status mdl_reject(mdl_making *making, mdl_site site, const char *format, ...) {
    if (making->quiet)
        return MDL_BAD_MODEL;
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);

    mdl_run *run = making->pool->run;
    if (!making->state || !run->model || !making->frame.fields)
        return mdl_fail(run, MDL_BAD_MODEL, site, "%s", text);
    const mdl_layout layout = {(mdl_field *)making->frame.fields, run->model->variable_count,
                               making->frame.words};
    const char *state = mdl_state_text(making->pool, &layout, making->state);
    return state ? mdl_fail(run, MDL_BAD_MODEL, site, "%s\nin the state %s", text, state) : MDL_LIMIT;
}

mdl_status mdl_reject_fault(mdl_making *making) {
    if (!making->quiet)
        mdl_fail_fault(making->pool->run, &making->frame, making->state, NULL);
    return MDL_BAD_MODEL;
}

static mdl_site site_of(const mdl_law *law, uint32_t argument) {
    return law->arguments[argument].site ? law->arguments[argument].site : law->site;
}

mdl_status mdl_demand(mdl_making *making, const mdl_law *law, const mdl_distribution *made, uint32_t argument,
                      bool holds, const char *role, const char *demand) {
    if (holds)
        return MDL_OK;
    return mdl_reject(making, site_of(law, argument), "the %s of %s must be %s, but it is %.12g", role,
                      forms[law->kind].name, demand, made->arguments[argument]);
}

mdl_status mdl_demand_shares(mdl_making *making, const mdl_law *law, mdl_distribution *made, uint32_t first,
                             uint32_t stride, uint32_t count) {
    double *arguments = (double *)made->arguments;
    long double sum = 0;
    for (uint32_t k = 0, at = first; k < count; k++, at += stride) {
        if (arguments[at] < 0)
            return mdl_demand(making, law, made, at, false, "probability", "at least 0");
        sum += arguments[at];
    }
    if (fabsl(sum - 1) > 1e-9)
        return mdl_reject(making, law->site, "the probabilities of %s sum to %.12g, not to 1",
                          forms[law->kind].name, (double)sum);
    for (uint32_t k = 0, at = first; k < count; k++, at += stride)
        arguments[at] = (double)(arguments[at] / sum);
    return MDL_OK;
}

static bool fits(int wanted, uint32_t count) {
    return wanted == ANY || (uint32_t)wanted == count;
}

static mdl_status make(mdl_making *making, const mdl_law *law, mdl_distribution *made) {
    if (!fits(forms[law->kind].arguments, law->argument_count) ||
        !fits(forms[law->kind].parts, law->part_count))
        return mdl_reject(making, law->site, "%s has the wrong number of arguments", forms[law->kind].name);
    double *arguments = MDL_NEW(making->pool, law->argument_count, double);
    mdl_distribution *parts =
        law->part_count ? MDL_NEW(making->pool, law->part_count, mdl_distribution) : NULL;
    if (!arguments || (law->part_count && !parts))
        return MDL_LIMIT;
    *made = (mdl_distribution){.kind = law->kind,
                               .site = law->site,
                               .arguments = arguments,
                               .argument_count = law->argument_count,
                               .parts = parts,
                               .part_count = law->part_count,
                               .high = INFINITY,
                               .accuracy = 16 * MDL_ROUNDING};
    for (uint32_t k = 0; k < law->argument_count; k++) {
        arguments[k] = mdl_term_value(&making->frame, &law->arguments[k], making->state);
        if (making->frame.fault.kind != MDL_FAULT_NONE)
            return mdl_reject_fault(making);
        if (!isfinite(arguments[k]))
            return mdl_demand(making, law, made, k, false, "argument", "finite");
    }
    for (uint32_t k = 0; k < law->part_count; k++) {
        const mdl_status status = make(making, &law->parts[k], &parts[k]);
        if (status != MDL_OK)
            return status;
    }
    return forms[law->kind].prepare(making, law, made);
}

static mdl_status check_whole(mdl_making *making, const mdl_distribution *made) {
    const mdl_components all = mdl_components_of(made);
    for (size_t k = 0; k < all.count; k++) {
        const mdl_component part = mdl_component_at(&all, k);
        if (!part.leaf->family->atom)
            return mdl_reject(making, part.leaf->site,
                              "a \\draw needs whole numbers, but %s is continuous\n"
                              "use table, bernoulli, binomial, geometric, poisson, negative_binomial, "
                              "discrete_uniform or samples",
                              forms[part.leaf->kind].name);
        /* The other forms step by 1, so their least value decides. */
        const bool listed = part.leaf->kind == MDL_LAW_TABLE || part.leaf->kind == MDL_LAW_SAMPLES;
        for (size_t index = 0; index == 0 || listed; index++) {
            const double value = part.leaf->family->atom(part.leaf, index).value;
            if (isinf(value) || value > part.most)
                break;
            if (!mdl_is_whole(value + part.offset))
                return mdl_reject(making, made->site, "a \\draw needs whole numbers, but this can give %.15g",
                                  value + part.offset);
        }
    }
    return MDL_OK;
}

/* GSL's own handler would end the process, even over an underflow. */
static void silence_gsl(void) {
    gsl_set_error_handler_off();
}

static mdl_status open_as(mdl_pool *pool, const mdl_law *law, mdl_law_use use, const mdl_frame *frame,
                          const uint64_t *state, bool quiet, const mdl_distribution **distribution) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, silence_gsl);

    mdl_making making = {.pool = pool, .state = law->reads_state ? state : NULL, .quiet = quiet};
    making.frame = frame ? *frame
                         : (mdl_frame){.model = pool->run->model,
                                       .parameters = pool->run->parameters,
                                       .fuel = MDL_FUEL,
                                       .fault.transition = MDL_NONE};
    mdl_distribution *made = MDL_NEW(pool, 1, mdl_distribution);
    if (!made)
        return MDL_LIMIT;
    *distribution = made;
    const mdl_status status = make(&making, law, made);
    if (status != MDL_OK)
        return status;
    if (use == MDL_USE_DRAW)
        return check_whole(&making, made);
    if (made->low < 0)
        return mdl_reject(&making, law->site, "a delay cannot be negative, but this one can be %.12g",
                          made->low);
    return MDL_OK;
}

mdl_status mdl_distribution_open(mdl_pool *pool, const mdl_law *law, mdl_law_use use, const mdl_frame *frame,
                                 const uint64_t *state, const mdl_distribution **distribution) {
    return open_as(pool, law, use, frame, state, false, distribution);
}

mdl_status mdl_distribution_try(mdl_pool *pool, const mdl_law *law, mdl_law_use use, const mdl_frame *frame,
                                const uint64_t *state, const mdl_distribution **distribution) {
    return open_as(pool, law, use, frame, state, true, distribution);
}

static bool lacks_code(const mdl_law *law) {
    bool lacks = (law->kind == MDL_LAW_DENSITY && !law->density && !law->interpret) ||
                 (law->kind == MDL_LAW_TRANSFORM && !law->transform);
    for (uint32_t k = 0; k < law->part_count; k++)
        lacks |= lacks_code(&law->parts[k]);
    return lacks;
}

mdl_status mdl_law_check(mdl_run *run, const mdl_law *law, bool whole_numbers) {
    if (lacks_code(law))
        return MDL_OK;
    mdl_pool pool = mdl_pool_open(run);
    const mdl_distribution *distribution;
    const mdl_status status = mdl_distribution_open(&pool, law, whole_numbers ? MDL_USE_DRAW : MDL_USE_DELAY,
                                                    NULL, NULL, &distribution);
    mdl_pool_close(&pool);
    return status;
}
