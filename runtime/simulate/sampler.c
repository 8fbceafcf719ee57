/* Sampling a model of transitions. Rates race as one exponential, which needs no memory. Each delay keeps a
 * clock for as long as it stays enabled. A sojourn is chosen by weight, and then its time is drawn. */
#include "simulate/sampler.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* After this many immediate firings in a row the exact elimination takes over, which also finds traps. */
enum { LONG_INSTANT = 1000 };

static inline void copy_state(const mdl_sampler *s, uint64_t *to, const uint64_t *from) {
    to[0] = from[0];
    for (uint32_t word = 1; word < s->frame.words; word++)
        to[word] = from[word];
}

static inline mdl_timing timing_of(const mdl_sampler *s, uint32_t k) {
    return s->frame.model->transitions[s->firings[k].transition].timing;
}

mdl_status mdl_sampler_law(mdl_sampler *sampler, const mdl_law *law, const mdl_distribution *fixed,
                           const uint64_t *state, const mdl_distribution **distribution) {
    *distribution = fixed;
    if (fixed)
        return MDL_OK;
    uint32_t entry;
    const mdl_status status = mdl_catalogue_find(sampler->catalogue, law, &sampler->frame, state, &entry);
    if (!status)
        *distribution = mdl_catalogue_entry(sampler->catalogue, entry);
    else if (status == MDL_BAD_MODEL)
        sampler->bad_law = law;
    return status;
}

static mdl_status draw_time(mdl_sampler *s, uint32_t transition, double *time) {
    const mdl_distribution *distribution;
    const mdl_status status = mdl_sampler_law(s, s->frame.model->transitions[transition].law,
                                              s->terrain->fixed[transition], s->state, &distribution);
    if (!status)
        *time = mdl_sample(distribution, s->random);
    return status;
}

static inline double total_weight(mdl_sampler *s) {
    double total = 0;
    for (uint32_t k = 0; k < s->firing_count; k++) {
        total += s->firings[k].rate;
        s->usage[s->firings[k].transition].enabled++;
    }
    return total;
}

/* In proportion to the weights. It counts instead of branching, since no branch could be predicted. */
static inline uint32_t pick(mdl_sampler *s, double total) {
    if (s->firing_count == 1)
        return 0;
    const double point = total * mdl_random_uniform(s->random);
    double sum = 0;
    uint32_t chosen = 0;
    for (uint32_t k = 0; k + 1 < s->firing_count; k++) {
        sum += s->firings[k].rate;
        chosen += sum <= point;
    }
    return chosen;
}

static inline mdl_status take(mdl_sampler *s, uint32_t k) {
    const uint32_t transition = s->firings[k].transition;
    const uint64_t *next = s->next + (size_t)k * s->frame.words;
    mdl_count_firing(&s->terrain->counter, &s->frame, transition, s->state, next, 1, s->counts);
    if (s->frame.fault.kind)
        return MDL_BAD_MODEL;
    s->usage[transition].fired++;
    s->events++;
    copy_state(s, s->state, next);
    return MDL_OK;
}

/* Counts take their expected values, which leaves every mean as it is. */
static mdl_status settle_exactly(mdl_sampler *s) {
    mdl_moves moves;
    const mdl_status status = mdl_settle(s->mover, s->state, &moves);
    s->mover_failed = status != MDL_OK;
    if (status)
        return status;
    double point = mdl_random_uniform(s->random);
    uint32_t k = 0;
    while (k + 1 < moves.count && (point -= moves.moves[k].probability) > 0)
        k++;
    copy_state(s, s->state, moves.next + (size_t)k * s->frame.words);
    for (uint32_t m = 0; m < s->terrain->counter.count; m++)
        s->counts[m] += moves.counted[s->terrain->counter.queries[m]];
    return MDL_OK;
}

static mdl_status wind_clocks(mdl_sampler *s) {
    s->visit++;
    for (uint32_t k = 0; k < s->firing_count; k++) {
        if (timing_of(s, k) != MDL_DELAY)
            continue;
        mdl_clock *clock = &s->clocks[s->firings[k].transition];
        if (clock->visit + 1 != s->visit) {
            const mdl_status status = draw_time(s, s->firings[k].transition, &clock->span);
            if (status)
                return status;
            clock->left = clock->span;
        }
        clock->visit = s->visit;
        s->firings[k].rate = 0;
    }
    return MDL_OK;
}

/* Goes on to a tangible state, and lists its firings. */
static inline mdl_status arrive(mdl_sampler *s) {
    for (uint32_t instant = 0;; instant++) {
        s->firing_count = s->frame.model->successors(&s->frame, s->state, s->firings, s->next);
        if (s->frame.fault.kind)
            return MDL_BAD_MODEL;
        if (!s->firing_count || timing_of(s, 0) != MDL_IMMEDIATE)
            return s->terrain->has_delays ? wind_clocks(s) : MDL_OK;
        const mdl_status status =
            instant < LONG_INSTANT ? take(s, pick(s, total_weight(s))) : settle_exactly(s);
        if (status)
            return status;
    }
}

mdl_status mdl_sampler_start(mdl_sampler *sampler, const uint64_t *state) {
    if (sampler->frame.fault.kind)
        return MDL_BAD_MODEL;
    copy_state(sampler, sampler->state, state);
    memset(sampler->counts, 0, sampler->terrain->counter.count * sizeof *sampler->counts);
    sampler->visit += 2;
    sampler->events++;
    return sampler->terrain->steps ? MDL_OK : arrive(sampler);
}

mdl_status mdl_sampler_branch(mdl_sampler *sampler, const mdl_sampler *from, double elapsed) {
    const mdl_status status = mdl_sampler_start(sampler, from->state);
    for (uint32_t k = 0; !status && sampler->terrain->has_delays && k < sampler->firing_count; k++) {
        const uint32_t transition = sampler->firings[k].transition;
        const mdl_clock *clock = &from->clocks[transition];
        if (timing_of(sampler, k) == MDL_DELAY)
            sampler->clocks[transition] =
                (mdl_clock){fmax(clock->left - elapsed, 0), clock->span, sampler->visit};
    }
    return status;
}

/* The delay that ends first, or MDL_NONE. Of simultaneous ones it is the first declared. */
static uint32_t first_delay(const mdl_sampler *s) {
    uint32_t first = MDL_NONE;
    for (uint32_t k = 0; k < s->firing_count; k++) {
        if (timing_of(s, k) != MDL_DELAY)
            continue;
        if (first == MDL_NONE) {
            first = k;
            continue;
        }
        const mdl_clock *own = &s->clocks[s->firings[k].transition],
                        *best = &s->clocks[s->firings[first].transition];
        const bool tie = fabs(own->left - best->left) < MDL_SIMULTANEOUS * (own->span + best->span) + DBL_MIN;
        if (tie ? own < best : own->left < best->left)
            first = k;
    }
    return first;
}

static mdl_status plan_sojourn(mdl_sampler *s, bool *planned) {
    uint32_t sojourns = 0;
    for (uint32_t k = 0; k < s->firing_count; k++)
        sojourns += timing_of(s, k) == MDL_SOJOURN;
    *planned = sojourns > 0;
    s->mixed = sojourns && sojourns < s->firing_count;
    if (s->mixed || !sojourns)
        return s->mixed ? MDL_BAD_MODEL : MDL_OK;
    s->chosen = pick(s, s->rate);
    return draw_time(s, s->firings[s->chosen].transition, &s->stay);
}

mdl_status mdl_sampler_plan(mdl_sampler *sampler) {
    mdl_sampler *s = sampler;
    if (s->frame.fault.kind)
        return MDL_BAD_MODEL;
    if (s->terrain->steps)
        return mdl_sampler_cycle(s);
    s->rate = total_weight(s);
    if (s->terrain->discrete && s->firing_count) {
        s->stay = 1;
        s->chosen = pick(s, s->rate);
        return MDL_OK;
    }
    if (s->terrain->has_sojourns) {
        bool planned;
        const mdl_status status = plan_sojourn(s, &planned);
        if (planned)
            return status;
    }
    const bool at_mean = s->mean_stays && !s->terrain->has_delays;
    s->stay = s->rate > 0 ? (at_mean ? 1 : -log(mdl_random_uniform(s->random))) / s->rate : INFINITY;
    const uint32_t delay = s->terrain->has_delays ? first_delay(s) : MDL_NONE;
    if (delay != MDL_NONE && s->clocks[s->firings[delay].transition].left <= s->stay) {
        s->stay = s->clocks[s->firings[delay].transition].left;
        s->chosen = delay;
    } else if (s->rate > 0) {
        s->chosen = pick(s, s->rate);
    }
    return MDL_OK;
}

void mdl_sampler_retract(mdl_sampler *sampler) {
    for (uint32_t k = 0; k < sampler->firing_count; k++)
        sampler->usage[sampler->firings[k].transition].enabled--;
}

static void run_clocks(mdl_sampler *s) {
    for (uint32_t k = 0; k < s->firing_count; k++) {
        mdl_clock *clock = &s->clocks[s->firings[k].transition];
        clock->left -= s->stay;
        if (clock->left < MDL_SIMULTANEOUS * clock->span && !isinf(clock->span))
            clock->left = 0;
    }
    s->clocks[s->firings[s->chosen].transition].visit = 0;
}

mdl_status mdl_sampler_fire(mdl_sampler *sampler) {
    mdl_sampler *s = sampler;
    mdl_status status = mdl_sampler_status(s);
    if (status)
        return status;
    copy_state(s, s->before, s->state);
    if (s->terrain->steps) {
        copy_state(s, s->state, s->next);
        s->events++;
    } else {
        if (s->terrain->has_delays)
            run_clocks(s);
        status = take(s, s->chosen);
        if (!status)
            status = arrive(s);
    }
    uint64_t difference = 0;
    for (uint32_t word = 0; word < s->frame.words; word++)
        difference |= s->before[word] ^ s->state[word];
    s->changed = difference != 0;
    return status;
}
