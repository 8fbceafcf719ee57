/* Which method follows a motion. Work is counted in products of an arc, about a nanosecond each, so that the
 * choice does not depend on how busy the machine is.
 */
#include "core/text.h"
#include "markov/leap.h"
#include "markov/poisson.h"

#define FEW_STEPS 2000.0    /* always taken */
#define MANY_STEPS 2e5      /* about what implicit steps cost, and the most that are taken on trial */
#define MOST_STEPS 3e7      /* rounding has then used up any usual target */
#define BRIEF_WORK 3e9      /* not worth giving up a bound for */
#define MOST_WORK 3e11      /* for more than MANY_STEPS */
#define MOST_VAIN_WORK 1e10 /* for a result that will miss its target */
#define MOST_SQUARING_WORK 6e10

static double steps_for(const mdl_motion *motion, const mdl_walker *walker, double time) {
    const double mean = walker->stepper.rate * time;
    return mean < 1e15 ? (double)mdl_poisson_steps(mean, motion->tolerance * 1e-3) : mean;
}

static bool is_accurate(const mdl_motion *motion, const mdl_walker *walker, double steps) {
    return steps * walker->step_error <= 0.7 * motion->tolerance;
}

static void choose_leaps(const mdl_run *run, double squaring, mdl_plan *plan) {
    const bool may_square = squaring <= MOST_SQUARING_WORK, may_estimate = !run->options.certify;
    size_t count = 0;
    if (may_square && squaring <= BRIEF_WORK)
        plan->leaps[count++] = MDL_SQUARING;
    if (may_estimate)
        plan->leaps[count++] = MDL_IMPLICIT;
    if (may_square && squaring > BRIEF_WORK)
        plan->leaps[count] = MDL_SQUARING;
}

mdl_plan mdl_plan_for(const mdl_run *run, const mdl_motion *motion, const mdl_walker *walker, double time) {
    mdl_plan plan = {.needed = steps_for(motion, walker, time)};
    const double work = plan.needed * walker->step_work;
    const bool accurate = is_accurate(motion, walker, plan.needed);
    const bool forced = mdl_forced(run, MDL_METHOD_UNIFORMIZATION);
    const bool affordable =
        plan.needed <= MANY_STEPS ||
        (plan.needed <= MOST_STEPS && work <= (accurate || forced ? MOST_WORK : MOST_VAIN_WORK));
    const double squaring = forced ? INFINITY : mdl_squaring_work(run, motion, walker, time);
    const double trial = fmin(fmin(squaring, BRIEF_WORK) / walker->step_work, MANY_STEPS);
    /* Room to go on to the tails that a tiny result needs. */
    const double whole = plan.needed + 40 * sqrt(plan.needed) + 400;

    plan.trial = (uint64_t)fmax(trial, FEW_STEPS);
    plan.limit = affordable ? (uint64_t)fmax(whole, (double)plan.trial) : plan.trial;
    const bool brief = plan.needed <= MANY_STEPS || work <= BRIEF_WORK || run->options.certify;
    if (plan.needed <= FEW_STEPS || forced || (accurate && affordable && brief && work <= squaring))
        plan.trial = plan.limit;
    if (!forced && plan.needed > FEW_STEPS)
        choose_leaps(run, squaring, &plan);
    return plan;
}

const char *mdl_plan_trouble(mdl_pool *pool, const mdl_motion *motion, const mdl_walker *walker, double time,
                             const char *leap_trouble) {
    const double needed = steps_for(motion, walker, time);
    const bool finished = (double)walker->steps >= needed;
    if (finished && is_accurate(motion, walker, 4 * needed))
        return motion->start.origin.trouble;
    char buffer[700];
    mdl_text text = mdl_text_in(buffer, sizeof buffer);
    mdl_append(&text, "uniformization takes %.2g steps to reach the time %g at the rate %.3g", needed, time,
               walker->stepper.rate);
    if (finished)
        mdl_append(&text, ", and their rounding is above the target");
    else
        mdl_append(&text, ", and after %s the chain had not provably settled",
                   mdl_count_text(walker->steps).text);
    if (mdl_forced(pool->run, MDL_METHOD_UNIFORMIZATION))
        mdl_append(&text, "; without --method uniformization other methods are tried");
    else if (!(mdl_squaring_work(pool->run, motion, walker, time) <= MOST_SQUARING_WORK))
        mdl_append(&text, "; squaring a matrix of %s states would cost too much",
                   mdl_count_text(motion->count).text);
    if (leap_trouble)
        mdl_append(&text, "; %s", leap_trouble);
    if (pool->run->options.certify && !mdl_forced(pool->run, MDL_METHOD_UNIFORMIZATION) && needed > FEW_STEPS)
        mdl_append(&text, "; without --certify implicit steps may give an estimate");
    return mdl_format(pool, "%s", buffer);
}
