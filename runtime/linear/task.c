/* What the methods have in common. */
#include "linear/task.h"

#include "linear/arithmetic.h"
#include "linear/build.h"
#include "linear/factors.h"

double mdl_rate_effect(const mdl_part *part) {
    const double error = part->rates->rate_error;
    return error < 1 ? mdl_compound(2 * (part->size + 1.0), error / (1 - error)) : INFINITY;
}

double mdl_rows_that_matter(const mdl_part *part, const mdl_profile *profile) {
    return mdl_smaller(part->size + 1.0, 2 * profile->depth + 4 * sqrt(part->size));
}

static uint32_t next_member(const mdl_part *part, uint32_t member, uint64_t *seed) {
    *seed = *seed * 6364136223846793005U + 1442695040888963407U;
    double left = (double)(*seed >> 11) * 0x1p-53 * mdl_exit_rate(part->rates, mdl_part_state(part, member));
    size_t arc = mdl_part_first_arc(part, member);
    for (const size_t last = mdl_part_end_arc(part, member) - 1; arc < last; arc++) {
        left -= mdl_rate(part->rates, arc);
        if (left < 0)
            break;
    }
    return mdl_part_target(part, arc);
}

mdl_status mdl_find_busy_state(mdl_run *run, const mdl_part *part, size_t most, uint32_t *state) {
    mdl_pool scratch = mdl_pool_open(run);
    uint32_t *visits = MDL_NEW(&scratch, part->size, uint32_t), at = 0, busiest = 0;
    if (!visits)
        return MDL_LIMIT;
    const size_t budget = 16 * (size_t)part->size < most ? 16 * (size_t)part->size : most;
    uint64_t seed = 1;
    for (size_t spent = 0; spent < budget;
         spent += mdl_part_end_arc(part, at) - mdl_part_first_arc(part, at)) {
        at = next_member(part, at, &seed);
        if (spent > budget / 2 && ++visits[at] > visits[busiest])
            busiest = at;
    }
    *state = mdl_part_state(part, busiest);
    mdl_pool_close(&scratch);
    return MDL_OK;
}

double mdl_goal_shortfall(const mdl_goal *goal, uint32_t size, const mdl_solution *solution) {
    if (goal->shortfall) {
        const double shortfall = goal->shortfall(goal->context, solution);
        return isnan(shortfall) ? INFINITY : shortfall;
    }
    double largest = 0, worst = 0;
    for (uint32_t i = 0; i < size; i++)
        largest = mdl_larger(solution->value[i], largest);
    for (uint32_t i = 0; i < size; i++) {
        const double ratio =
            solution->error[i] / (goal->tolerance * (solution->value[i] + MDL_TINY_ENTRY * largest));
        if (solution->error[i] != 0)
            worst = isnan(ratio) ? INFINITY : mdl_larger(ratio, worst);
    }
    return worst;
}
