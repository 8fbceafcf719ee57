/* Sampling a model of transitions. Rates race as one exponential, which needs no memory. Each delay keeps a
 * clock for as long as it stays enabled. A sojourn is chosen by weight, and then its time is drawn. */
#include "simulate/walker.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* After this many immediate firings in a row the exact elimination takes over, which also finds traps. */
enum { LONG_INSTANT = 1000 };

static inline void copy_state(const mdl_walker *w, uint64_t *to, const uint64_t *from) {
    to[0] = from[0];
    for (uint32_t word = 1; word < w->frame.words; word++)
        to[word] = from[word];
}

static inline mdl_timing timing_of(const mdl_walker *w, uint32_t k) {
    return w->frame.model->transitions[w->firings[k].transition].timing;
}

mdl_status mdl_walker_law(mdl_walker *walker, const mdl_law *law, const mdl_distribution *fixed,
                          const uint64_t *state, const mdl_distribution **distribution) {
    *distribution = fixed;
    if (fixed)
        return MDL_OK;
    uint32_t entry;
    const mdl_status status = mdl_catalogue_find(walker->catalogue, law, &walker->frame, state, &entry);
    if (!status)
        *distribution = mdl_catalogue_entry(walker->catalogue, entry);
    else if (status == MDL_BAD_MODEL)
        walker->bad_law = law;
    return status;
}

static mdl_status draw_time(mdl_walker *w, uint32_t transition, double *time) {
    const mdl_distribution *distribution;
    const mdl_status status = mdl_walker_law(w, w->frame.model->transitions[transition].law,
                                             w->terrain->fixed[transition], w->state, &distribution);
    if (!status)
        *time = mdl_sample(distribution, w->random);
    return status;
}

static inline double total_weight(mdl_walker *w) {
    double total = 0;
    for (uint32_t k = 0; k < w->firing_count; k++) {
        total += w->firings[k].rate;
        w->usage[w->firings[k].transition].enabled++;
    }
    return total;
}

/* In proportion to the weights. It counts instead of branching, since no branch could be predicted. */
static inline uint32_t pick(mdl_walker *w, double total) {
    if (w->firing_count == 1)
        return 0;
    const double point = total * mdl_random_uniform(w->random);
    double sum = 0;
    uint32_t chosen = 0;
    for (uint32_t k = 0; k + 1 < w->firing_count; k++) {
        sum += w->firings[k].rate;
        chosen += sum <= point;
    }
    return chosen;
}

static inline mdl_status take(mdl_walker *w, uint32_t k) {
    const uint32_t transition = w->firings[k].transition;
    const uint64_t *next = w->next + (size_t)k * w->frame.words;
    mdl_count_firing(&w->terrain->counter, &w->frame, transition, w->state, next, 1, w->counts);
    if (w->frame.fault.kind)
        return MDL_BAD_MODEL;
    w->usage[transition].fired++;
    w->events++;
    copy_state(w, w->state, next);
    return MDL_OK;
}

/* Counts take their expected values, which leaves every mean as it is. */
static mdl_status settle_exactly(mdl_walker *w) {
    mdl_moves moves;
    const mdl_status status = mdl_settle(w->mover, w->state, &moves);
    w->mover_failed = status != MDL_OK;
    if (status)
        return status;
    double point = mdl_random_uniform(w->random);
    uint32_t k = 0;
    while (k + 1 < moves.count && (point -= moves.moves[k].probability) > 0)
        k++;
    copy_state(w, w->state, moves.next + (size_t)k * w->frame.words);
    for (uint32_t m = 0; m < w->terrain->counter.count; m++)
        w->counts[m] += moves.counted[w->terrain->counter.queries[m]];
    return MDL_OK;
}

static mdl_status wind_clocks(mdl_walker *w) {
    w->visit++;
    for (uint32_t k = 0; k < w->firing_count; k++) {
        if (timing_of(w, k) != MDL_DELAY)
            continue;
        mdl_clock *clock = &w->clocks[w->firings[k].transition];
        if (clock->visit + 1 != w->visit) {
            const mdl_status status = draw_time(w, w->firings[k].transition, &clock->span);
            if (status)
                return status;
            clock->left = clock->span;
        }
        clock->visit = w->visit;
        w->firings[k].rate = 0;
    }
    return MDL_OK;
}

/* Goes on to a tangible state, and lists its firings. */
static inline mdl_status arrive(mdl_walker *w) {
    for (uint32_t instant = 0;; instant++) {
        w->firing_count = w->frame.model->successors(&w->frame, w->state, w->firings, w->next);
        if (w->frame.fault.kind)
            return MDL_BAD_MODEL;
        if (!w->firing_count || timing_of(w, 0) != MDL_IMMEDIATE)
            return w->terrain->has_delays ? wind_clocks(w) : MDL_OK;
        const mdl_status status =
            instant < LONG_INSTANT ? take(w, pick(w, total_weight(w))) : settle_exactly(w);
        if (status)
            return status;
    }
}

mdl_status mdl_walker_start(mdl_walker *walker, const uint64_t *state) {
    if (walker->frame.fault.kind)
        return MDL_BAD_MODEL;
    copy_state(walker, walker->state, state);
    memset(walker->counts, 0, walker->terrain->counter.count * sizeof *walker->counts);
    walker->visit += 2;
    walker->events++;
    return walker->terrain->steps ? MDL_OK : arrive(walker);
}

mdl_status mdl_walker_branch(mdl_walker *walker, const mdl_walker *from, double elapsed) {
    const mdl_status status = mdl_walker_start(walker, from->state);
    for (uint32_t k = 0; !status && walker->terrain->has_delays && k < walker->firing_count; k++) {
        const uint32_t transition = walker->firings[k].transition;
        const mdl_clock *clock = &from->clocks[transition];
        if (timing_of(walker, k) == MDL_DELAY)
            walker->clocks[transition] =
                (mdl_clock){fmax(clock->left - elapsed, 0), clock->span, walker->visit};
    }
    return status;
}

/* The delay that ends first, or MDL_NONE. Of simultaneous ones it is the first declared. */
static uint32_t first_delay(const mdl_walker *w) {
    uint32_t first = MDL_NONE;
    for (uint32_t k = 0; k < w->firing_count; k++) {
        if (timing_of(w, k) != MDL_DELAY)
            continue;
        if (first == MDL_NONE) {
            first = k;
            continue;
        }
        const mdl_clock *own = &w->clocks[w->firings[k].transition],
                        *best = &w->clocks[w->firings[first].transition];
        const bool tie = fabs(own->left - best->left) < MDL_SIMULTANEOUS * (own->span + best->span) + DBL_MIN;
        if (tie ? own < best : own->left < best->left)
            first = k;
    }
    return first;
}

static mdl_status plan_sojourn(mdl_walker *w, bool *planned) {
    uint32_t sojourns = 0;
    for (uint32_t k = 0; k < w->firing_count; k++)
        sojourns += timing_of(w, k) == MDL_SOJOURN;
    *planned = sojourns > 0;
    w->mixed = sojourns && sojourns < w->firing_count;
    if (w->mixed || !sojourns)
        return w->mixed ? MDL_BAD_MODEL : MDL_OK;
    w->chosen = pick(w, w->rate);
    return draw_time(w, w->firings[w->chosen].transition, &w->stay);
}

mdl_status mdl_walker_plan(mdl_walker *walker) {
    mdl_walker *w = walker;
    if (w->frame.fault.kind)
        return MDL_BAD_MODEL;
    if (w->terrain->steps)
        return mdl_walker_cycle(w);
    w->rate = total_weight(w);
    if (w->terrain->has_sojourns) {
        bool planned;
        const mdl_status status = plan_sojourn(w, &planned);
        if (planned)
            return status;
    }
    w->stay = w->rate > 0 ? -log(mdl_random_uniform(w->random)) / w->rate : INFINITY;
    const uint32_t delay = w->terrain->has_delays ? first_delay(w) : MDL_NONE;
    if (delay != MDL_NONE && w->clocks[w->firings[delay].transition].left <= w->stay) {
        w->stay = w->clocks[w->firings[delay].transition].left;
        w->chosen = delay;
    } else if (w->rate > 0) {
        w->chosen = pick(w, w->rate);
    }
    return MDL_OK;
}

static void run_clocks(mdl_walker *w) {
    for (uint32_t k = 0; k < w->firing_count; k++) {
        mdl_clock *clock = &w->clocks[w->firings[k].transition];
        clock->left -= w->stay;
        if (clock->left < MDL_SIMULTANEOUS * clock->span && !isinf(clock->span))
            clock->left = 0;
    }
    w->clocks[w->firings[w->chosen].transition].visit = 0;
}

mdl_status mdl_walker_fire(mdl_walker *walker) {
    mdl_walker *w = walker;
    mdl_status status = mdl_walker_status(w);
    if (status)
        return status;
    copy_state(w, w->before, w->state);
    if (w->terrain->steps) {
        copy_state(w, w->state, w->next);
        w->events++;
    } else {
        if (w->terrain->has_delays)
            run_clocks(w);
        status = take(w, w->chosen);
        if (!status)
            status = arrive(w);
    }
    uint64_t difference = 0;
    for (uint32_t word = 0; word < w->frame.words; word++)
        difference |= w->before[word] ^ w->state[word];
    w->changed = difference != 0;
    return status;
}
