/* The stationary vector has pi Q = 0. So for any vector h at all, the mean pi r equals pi (r + Q h), and lies
 * between the least and the greatest entry of r + Q h (Odoni). Sweeps look for the h that makes these entries
 * equal, which solves Poisson's equation Q h = mean - r. The bound needs no witness and magnifies nothing.
 *
 * The mean is not known on the way. An error in it adds a multiple of one vector, the drift, to each
 * correction, and the multiple is the one that would move h at a busy state, the anchor.
 */
#include "linear/mean.h"

#include <string.h>

#include "core/memo.h"
#include "linear/anderson.h"
#include "linear/arithmetic.h"
#include "linear/recall.h"
#include "linear/rough.h"

enum {
    MOST_REWARDS = 2, /* a stationary vector and its proof cost about as much as three */
    FEWEST_STATES = 20000,
    HISTORY = 3,
    LONGEST_CYCLE = 32,
    MOST_SWEEPS = 3000 /* beyond the patience, however steady the progress */
};

typedef struct search {
    mdl_run *run;
    double tolerance, patience; /* the sweeps that may pass without visible progress */
    uint32_t cycle, anchor;     /* the sweeps between two balances; a place */
    uint64_t key;
    mdl_rough rough;
    mdl_anderson anderson;
    mdl_balance balance;
    float *step, *drift;
    double *h; /* in a sweep of a parameter: the sum of the steps, from which later points start */
} search;

bool mdl_means_may_pay(const mdl_run *run, const mdl_mean_problem *problem) {
    const mdl_matrix *rates = problem->rates;
    if (problem->count > MOST_REWARDS || rates->size < FEWEST_STATES || !rates->code || rates->effort ||
        run->options.methods & MDL_LINEAR_METHODS)
        return false;
    /* On a long and narrow chain, elimination would end before the sweeps could be given up. */
    const mdl_profile profile = mdl_guess_profile(rates);
    return profile.depth < 500 + 3 * profile.width;
}

MDL_VECTORISED static void add_step(const void *context, size_t chunk) {
    const search *s = context;
    const double factor = s->balance.unit / s->rough.pace;
    const float *step = s->step;
    double *h = s->h;
    const size_t end = mdl_chunk_end(&s->rough.slices, chunk);
#pragma omp simd
    for (size_t p = chunk * MDL_CHUNK; p < end; p++)
        h[p] += factor * step[p];
}

static void move(search *s) {
    mdl_rough_move(&s->rough, s->step, &s->balance);
    if (s->h)
        mdl_share(s->rough.slices.band_count, mdl_chunk_count(&s->rough.slices), add_step, s);
}

static void improve(search *s) {
    mdl_rough_sweeps(&s->rough, s->cycle, s->balance.residual, s->step);
    const double shift = (double)s->step[s->anchor] / s->drift[s->anchor];
    s->balance.centre += shift * s->balance.unit;
    mdl_anderson_plain_step(&s->anderson, s->step, s->drift, shift);
    move(s);
}

/* The least width of the bracket so far, now and at the latest look. */
typedef struct pace {
    double width, width_then, spent, then;
} pace;

static bool hopeless(const search *s, pace *p, mdl_bracket bracket) {
    const double target = s->tolerance * fabs(s->balance.centre), width = (bracket.high - bracket.low) / 2;
    p->width = mdl_smaller(width, p->width);
    /* The centre is about right long before the bracket closes. */
    if (!(bracket.doubt < INFINITY) || (p->spent >= 4 * s->cycle && bracket.doubt > target / 2))
        return true;
    if (p->spent - p->then < s->patience / 2)
        return false;
    const double fall = log(p->width_then / p->width) / (p->spent - p->then);
    p->width_then = p->width;
    p->then = p->spent;
    return p->spent >= s->patience &&
           !(p->spent + log(p->width / target) / fall < 2 * s->patience + MOST_SWEEPS && fall > 0);
}

static mdl_status close_in(search *s, mdl_mean *mean, bool *found) {
    pace p = {INFINITY, INFINITY, 0, 0};
    mdl_status status = MDL_OK;
    while (!status) {
        const mdl_bracket bracket = s->balance.bracket;
        mean->value = bracket.low / 2 + bracket.high / 2;
        mean->error = (mdl_larger(bracket.high - mean->value, mean->value - bracket.low) + bracket.doubt) *
                      (1 + 4 * MDL_ROUNDING);
        *found = mean->error <= s->tolerance * (fabs(mean->value) - mean->error);
        if (*found || hopeless(s, &p, bracket))
            break;
        improve(s);
        p.spent += s->cycle;
        status = mdl_progress(s->run, -1, "sweeps: the mean is within %.1e", mean->error);
    }
    mdl_say(s->run, MDL_DETAIL, 0, "sweeps for a mean on %u states and %zu arcs: %s after %.0f sweeps",
            s->rough.slices.size, s->rough.slices.arc_count,
            *found ? "proved" : "left to the stationary vector", p.spent);
    return status;
}

typedef struct placing {
    const mdl_slices *slices;
    const double *by_state;
    double *by_place;
} placing;

static void place_chunk(const void *context, size_t chunk) {
    const placing *job = context;
    for (size_t p = chunk * MDL_CHUNK; p < (chunk + 1) * MDL_CHUNK && p < job->slices->size; p++)
        job->by_place[p] = job->by_state[job->slices->member[p]];
}

/* Starts from h = 0. */
static mdl_status read_reward(search *s, const mdl_mean_problem *problem, size_t k) {
    const mdl_slices *slices = &s->rough.slices;
    mdl_pool pool = mdl_pool_open(s->run);
    const double *values;
    double *entry = s->balance.entry, low = INFINITY, high = -INFINITY;
    const mdl_status status = problem->reward(problem->context, k, &pool, &values);
    if (!status)
        mdl_share(slices->band_count, mdl_chunk_count(slices), place_chunk,
                  &(placing){slices, values, entry});
    mdl_pool_close(&pool);
#pragma omp simd reduction(min : low) reduction(max : high)
    for (size_t p = 0; p < slices->size; p++) {
        low = mdl_smaller(entry[p], low);
        high = mdl_larger(entry[p], high);
    }
    const double largest = mdl_larger(mdl_larger(high, -low), 1e-300), unit = ldexp(1, ilogb(largest));
    float *residual = s->balance.residual;
#pragma omp simd
    for (size_t p = 0; p < slices->size; p++)
        residual[p] = (float)(entry[p] * (1 / unit));
    s->balance = (mdl_balance){entry, {low, high, 0}, 0, unit, residual};
    return status;
}

/* Moves to the h that earlier points predict, in two steps of half its digits each. */
static mdl_status start_from_memo(mdl_pool *pool, search *s, uint64_t key) {
    const uint32_t size = s->rough.slices.size;
    double *guess = MDL_NEW(pool, size, double);
    s->h = MDL_NEW(pool, s->rough.slices.length, double);
    if (!guess || !s->h)
        return MDL_LIMIT;
    const double factor = s->rough.pace / s->balance.unit;
    for (int steps = mdl_memo_predict(s->run, key, guess, size) ? 2 : 0; steps > 0; steps--) {
        for (uint32_t p = 0; p < size; p++)
            s->step[p] = (float)((guess[p] - s->h[p]) * factor);
        s->balance.centre = s->balance.entry[s->anchor];
        move(s);
    }
    mdl_release(pool, guess);
    return MDL_OK;
}

static mdl_status find_mean(search *s, const mdl_mean_problem *problem, size_t k, mdl_mean *mean,
                            bool *found) {
    const mdl_slices *slices = &s->rough.slices;
    mdl_pool pool = mdl_pool_open(s->run);
    mdl_status status = read_reward(s, problem, k);
    if (!status && s->run->memo)
        status = start_from_memo(&pool, s, s->key + k);
    if (!status)
        status = mdl_anderson_open(&pool, slices, slices->band_count, HISTORY, &s->anderson);
    if (!status)
        status = close_in(s, mean, found);
    if (!status && *found && s->h)
        mdl_memo_keep_solution(s->run, s->key + k, s->h, slices->size);
    mdl_pool_close(&pool);
    return status;
}

static mdl_status prepare(mdl_pool *pool, const mdl_matrix *rates, search *s) {
    const mdl_slices *slices = &s->rough.slices;
    const mdl_part whole = {.rates = rates, .size = rates->size};
    const double depth = mdl_guess_profile(rates).depth;
    /* Where news must cross a long chain there is nothing to accelerate until it has. */
    s->cycle = (uint32_t)mdl_smaller(mdl_larger(6, 5 + depth / 48), LONGEST_CYCLE);
    s->patience = 200 + depth;
    s->key = mdl_memo_key(mdl_part_key(s->run, &whole), &slices->band_count, sizeof slices->band_count);
    s->balance.entry = MDL_NEW(pool, slices->length, double);
    s->balance.residual = MDL_NEW(pool, slices->length, float);
    s->step = MDL_NEW(pool, slices->room, float);
    s->drift = MDL_NEW(pool, slices->length, float);
    uint32_t busy;
    if (!s->balance.entry || !s->balance.residual || !s->step || !s->drift)
        return MDL_LIMIT;
    if (!mdl_recall(s->run, ~s->key, &busy, sizeof busy) &&
        mdl_find_busy_state(s->run, &whole, MDL_LONG_WALK / 10, &busy))
        return MDL_LIMIT;
    mdl_memo_keep(s->run, ~s->key, &busy, sizeof busy);
    for (uint32_t p = 0; p < slices->size; p++) {
        s->anchor = slices->member[p] == busy ? p : s->anchor;
        s->balance.residual[p] = 1;
    }
    mdl_rough_sweeps(&s->rough, s->cycle, s->balance.residual, s->step);
    memcpy(s->drift, s->step, slices->length * sizeof *s->drift);
    return MDL_OK;
}

mdl_status mdl_long_run_means(mdl_run *run, const mdl_mean_problem *problem, mdl_mean *means, bool *found) {
    mdl_pool pool = mdl_pool_open(run);
    search s = {.run = run, .tolerance = problem->tolerance};
    mdl_status status = mdl_rough_open(&pool, problem->rates, &s.rough);
    *found = !status && s.rough.slices.spans;
    if (*found)
        status = prepare(&pool, problem->rates, &s);
    for (size_t k = 0; k < problem->count && !status && *found; k++)
        status = find_mean(&s, problem, k, &means[k], found);
    mdl_pool_close(&pool);
    return status;
}
