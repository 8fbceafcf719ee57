/* Entries by key, of which the least recently used give way, and the prediction of solutions.
 *
 * Where kept solutions lie on a line along one parameter, Newton's form of their interpolating polynomial is
 * evaluated at the new value. Its terms shrink until the solutions' own errors take over, so a sample of the
 * entries shows where to stop. Logarithms are interpolated: a small probability is a high power of the rates.
 */
#include "core/memo.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

enum { ENTRIES = 128, HISTORY = 9, SAMPLE = 512 };

typedef struct entry {
    uint64_t key, used;
    size_t bytes;
    void *data; /* of a solution: the parameters, 1 if the rest are logarithms, and the rest */
} entry;

struct mdl_memo {
    entry entries[ENTRIES];
    uint64_t bytes, most_bytes, clock;
};

mdl_memo *mdl_memo_open(uint64_t most_bytes) {
    mdl_memo *memo = calloc(1, sizeof *memo);
    if (memo)
        memo->most_bytes = most_bytes;
    return memo;
}

static void forget(mdl_memo *memo, entry *e) {
    memo->bytes -= e->bytes;
    free(e->data);
    *e = (entry){0};
}

void mdl_memo_close(mdl_memo *memo) {
    for (size_t i = 0; memo && i < ENTRIES; i++)
        forget(memo, &memo->entries[i]);
    free(memo);
}

uint64_t mdl_memo_key(uint64_t key, const void *data, size_t bytes) {
    return XXH3_64bits_withSeed(data, bytes, key);
}

/* The least recently used entry: of this key, or else of any. */
static entry *oldest(mdl_memo *memo, const uint64_t *key, size_t *count) {
    entry *found = NULL;
    *count = 0;
    for (entry *e = memo->entries; e < memo->entries + ENTRIES; e++) {
        if (!e->data || (key && e->key != *key))
            continue;
        ++*count;
        found = !found || e->used < found->used ? e : found;
    }
    return found;
}

/* Room for one of at most `copies` entries of the key, or NULL. */
static void *add_entry(mdl_memo *memo, uint64_t key, size_t bytes, size_t copies) {
    if (!memo)
        return NULL;
    size_t count;
    entry *e = oldest(memo, &key, &count);
    if (e && count >= copies)
        forget(memo, e);
    if (bytes > memo->most_bytes)
        return NULL;
    while ((e = oldest(memo, NULL, &count)) && (count == ENTRIES || memo->bytes + bytes > memo->most_bytes))
        forget(memo, e);
    for (e = memo->entries; e->data;)
        e++;
    void *data = malloc(bytes + 1);
    if (data) {
        *e = (entry){key, ++memo->clock, bytes, data};
        memo->bytes += bytes;
    }
    return data;
}

void mdl_memo_keep(mdl_run *run, uint64_t key, const void *data, size_t bytes) {
    void *copy = add_entry(run->memo, key, bytes, 1);
    if (copy && bytes)
        memcpy(copy, data, bytes);
}

const void *mdl_memo_find(const mdl_run *run, uint64_t key, size_t *bytes) {
    size_t count;
    entry *e = run->memo ? oldest(run->memo, &key, &count) : NULL;
    *bytes = e ? e->bytes : 0;
    if (e)
        e->used = ++run->memo->clock;
    return e ? e->data : NULL;
}

void mdl_memo_keep_solution(mdl_run *run, uint64_t key, const double *x, size_t count) {
    if (!run->memo)
        return;
    const size_t parameters = run->model->parameter_count;
    bool positive = true;
    for (size_t i = 0; i < count; i++) {
        if (!isfinite(x[i]))
            return;
        positive &= x[i] >= 0;
    }
    double *kept = add_entry(run->memo, key, (parameters + 1 + count) * sizeof *kept, HISTORY);
    if (!kept)
        return;
    memcpy(kept, run->parameters, parameters * sizeof *kept);
    kept[parameters] = positive;
    for (size_t i = 0; i < count; i++)
        kept[parameters + 1 + i] = positive ? log(x[i]) : x[i];
}

/* Kept solutions, the nearest first, at offsets from the new value of one parameter. */
typedef struct line {
    const double *solutions[HISTORY];
    double offsets[HISTORY];
    size_t count;
    bool logarithms;
} line;

static void insert(line *l, const double *solution, double offset) {
    for (size_t k = 0; k < l->count; k++)
        if (l->offsets[k] == offset)
            return;
    size_t at = l->count++;
    for (; at > 0 && fabs(l->offsets[at - 1]) > fabs(offset); at--) {
        l->solutions[at] = l->solutions[at - 1];
        l->offsets[at] = l->offsets[at - 1];
    }
    l->solutions[at] = solution;
    l->offsets[at] = offset;
}

/* The longest line through the run's parameters, or else just the latest solution. */
static line find_line(const mdl_run *run, uint64_t key, size_t count) {
    const size_t parameters = run->model->parameter_count;
    const entry *latest = NULL, *kept[ENTRIES];
    size_t kept_count = 0;
    for (const entry *e = run->memo->entries; e < run->memo->entries + ENTRIES; e++) {
        if (e->data && e->key == key && e->bytes == (parameters + 1 + count) * sizeof(double)) {
            kept[kept_count++] = e;
            latest = !latest || e->used > latest->used ? e : latest;
        }
    }
    if (!latest)
        return (line){0};
    const double *last = latest->data;
    line best = {{last + parameters + 1}, {1}, 1, last[parameters] != 0};
    for (size_t along = 0; along < parameters; along++) {
        line candidate = {.logarithms = best.logarithms};
        for (size_t k = 0; k < kept_count; k++) {
            const double *at = kept[k]->data;
            bool aligned = at[parameters] == last[parameters];
            for (size_t p = 0; p < parameters; p++)
                aligned &= p == along || at[p] == run->parameters[p];
            if (aligned)
                insert(&candidate, at + parameters + 1, at[along] - run->parameters[along]);
        }
        best = candidate.count >= best.count ? candidate : best;
    }
    return best;
}

/* Lagrange's weights at offset 0, for the first `order` solutions. */
static void weigh(const line *l, size_t order, double *weights) {
    for (size_t k = 0; k < order; k++) {
        weights[k] = 1;
        for (size_t j = 0; j < order; j++)
            weights[k] *= j == k ? 1 : l->offsets[j] / (l->offsets[j] - l->offsets[k]);
    }
}

static inline double combine(const line *l, size_t order, const double *weights, size_t i) {
    const double nearest = l->solutions[0][i];
    double change = 0;
    for (size_t k = 1; k < order; k++)
        change += weights[k] * (l->solutions[k][i] - nearest);
    return isfinite(change) ? nearest + change : nearest;
}

static size_t choose_order(const line *l, size_t count) {
    double lower[HISTORY] = {1}, higher[HISTORY], smallest = INFINITY;
    size_t best = 1;
    for (size_t order = 2; order <= l->count; order++) {
        weigh(l, order, higher);
        double term = 0;
        for (size_t i = 0; i < count; i += count / SAMPLE + 1) {
            const double change = fabs(combine(l, order, higher, i) - combine(l, order - 1, lower, i));
            term += isfinite(change) ? change : 0;
        }
        if (term < smallest) {
            smallest = term;
            best = order;
        }
        memcpy(lower, higher, order * sizeof *lower);
    }
    return best;
}

bool mdl_memo_predict(const mdl_run *run, uint64_t key, double *x, size_t count) {
    const line l = run->memo ? find_line(run, key, count) : (line){0};
    if (!l.count)
        return false;
    const size_t order = choose_order(&l, count);
    double weights[HISTORY];
    weigh(&l, order, weights);
    for (size_t i = 0; i < count; i++) {
        const double value = combine(&l, order, weights, i);
        x[i] = l.logarithms ? exp(fmax(fmin(value, l.solutions[0][i] + 30), l.solutions[0][i] - 30)) : value;
    }
    return true;
}
