/* The index of a model with many rules: see mdl_branch.
 *
 * Each box picks as its key the test that seems to reject most for the least work. Boxes with keys of one
 * subject are sorted by their intervals and halved, each half behind a test of its hull, until one interval
 * is left. Those boxes then pick again from their other tests. No box is copied, so the tree's size is in
 * proportion to the tests, and a state meets about the logarithm of their number for each subject. */
#include <stdlib.h>

#include "compiler/emit/rules.h"

/* A box, less the tests that lie above it in the tree. */
typedef struct entry {
    mdl_test *tests; /* the key first */
    uint32_t count, rule;
} entry;

/* Of one subject among some boxes: its tests, and the values that they tell apart. */
typedef struct tally {
    uint32_t count;
    double low, high;
} tally;

typedef struct planting {
    book *book;
    LIST(mdl_branch) branches;
} planting;

static tally *tally_of(const book *b, const mdl_test *test) {
    return &b->tallies[test->subject >= 0 ? (size_t)test->subject
                                          : b->out->model->variables.count + (size_t)-test->subject];
}

static void count_test(tally *t, const mdl_test *test) {
    const double low = test->least == INT64_MIN ? (double)test->most : (double)test->least - 1,
                 high = test->most == INT64_MAX ? (double)test->least : (double)test->most + 1;
    t->low = t->count ? mdl_lesser_real(t->low, low) : low;
    t->high = t->count ? mdl_greater_real(t->high, high) : high;
    t->count++;
}

/* The share of the values that pass, plus the box's share of the work of looking at the subject. */
static double cost_of(const tally *t, const mdl_test *test) {
    const double passing =
        mdl_lesser_real((double)test->most, t->high) - mdl_greater_real((double)test->least, t->low) + 1;
    return passing / (t->high - t->low + 1) + 1.0 / t->count;
}

static void pick_key(const book *b, const entry *e) {
    for (uint32_t t = 1; t < e->count; t++) {
        const mdl_test key = e->tests[0], other = e->tests[t];
        const double gain = cost_of(tally_of(b, &key), &key) - cost_of(tally_of(b, &other), &other);
        if (gain > 0 || (gain == 0 && other.subject < key.subject)) {
            e->tests[0] = other;
            e->tests[t] = key;
        }
    }
}

static void pick_keys(const book *b, const entry *entries, const entry *end) {
    for (const entry *e = entries; e < end; e++)
        for (uint32_t t = 0; t < e->count; t++)
            tally_of(b, &e->tests[t])->count = 0;
    for (const entry *e = entries; e < end; e++)
        for (uint32_t t = 0; t < e->count; t++)
            count_test(tally_of(b, &e->tests[t]), &e->tests[t]);
    for (const entry *e = entries; e < end; e++)
        pick_key(b, e);
}

/* Those with no test left come first. */
static int compare_entries(const void *left, const void *right) {
    const entry *a = left, *b = right;
    const int keys = a->count && b->count ? compare_tests(a->tests, b->tests) : !b->count - !a->count;
    return keys ? keys : (a->rule > b->rule) - (a->rule < b->rule);
}

static uint32_t open_branch(planting *p, mdl_test test, uint32_t rule) {
    PUSH(p->book->out->unit, p->branches, (mdl_branch){test, p->branches.count + 1, rule});
    return p->branches.count - 1;
}

static void plant(planting *p, entry *entries, entry *end, uint32_t parent);

/* The boundary between two intervals that is nearest to the middle, of entries that have several. */
static entry *middle_of(entry *entries, entry *end) {
    entry *low = entries + (end - entries) / 2, *high = low;
    for (;; low -= low > entries + 1, high += high < end - 1) {
        if (compare_tests(low[-1].tests, low->tests))
            return low;
        if (compare_tests(high[-1].tests, high->tests))
            return high;
    }
}

/* The entries are sorted, and their keys have one subject. */
static void plant_subject(planting *p, entry *entries, entry *end) {
    mdl_test hull = *entries->tests;
    for (const entry *e = entries; e < end; e++)
        hull.most = mdl_greater(hull.most, e->tests->most);
    const uint32_t branch = open_branch(p, hull, MDL_NONE);
    if (compare_tests(entries->tests, end[-1].tests) == 0) {
        for (entry *e = entries; e < end; e++)
            *e = (entry){e->tests + 1, e->count - 1, e->rule};
        plant(p, entries, end, branch);
    } else {
        entry *middle = middle_of(entries, end);
        plant_subject(p, entries, middle);
        plant_subject(p, middle, end);
    }
    p->branches.items[branch].skip = p->branches.count;
}

/* `parent` is the branch above, which has no rule yet, or MDL_NONE. */
static void plant(planting *p, entry *entries, entry *end, uint32_t parent) {
    if (end - entries > 1) {
        pick_keys(p->book, entries, end);
        qsort(entries, (size_t)(end - entries), sizeof *entries, compare_entries);
    }
    if (parent != MDL_NONE && !entries->count)
        p->branches.items[parent].rule = entries++->rule;
    for (; entries < end && !entries->count; entries++)
        open_branch(p, (mdl_test){0, INT64_MIN, INT64_MAX}, entries->rule);
    for (entry *next; entries < end; entries = next) {
        for (next = entries; next < end && next->tests->subject == entries->tests->subject;)
            next++;
        plant_subject(p, entries, next);
    }
}

void add_tree(book *b, const guard *guards, uint32_t count) {
    unit *u = b->out->unit;
    const size_t subjects = (size_t)b->out->model->variables.count + b->data.count;
    if (subjects > b->tally_count) {
        b->tally_count = 2 * subjects;
        b->tallies = NEW(u, b->tally_count, tally);
    }
    LIST(entry) entries = {0};
    for (uint32_t r = 0; r < count; r++)
        for (uint32_t i = 0; i < guards[r].boxes.count; i++)
            PUSH(u, entries, (entry){guards[r].boxes.items[i].items, guards[r].boxes.items[i].count, r});
    planting p = {.book = b};
    if (entries.count)
        plant(&p, entries.items, entries.items + entries.count, MDL_NONE);
    for (uint32_t i = 0; i < p.branches.count; i++) {
        const mdl_branch *branch = &p.branches.items[i];
        fprintf(b->branches.text.stream, "    {%s, %u, %d},\n", c_test(b->out, &branch->test),
                b->branches.count + branch->skip, branch->rule == MDL_NONE ? -1 : (int)branch->rule);
    }
    b->branches.count += p.branches.count;
}
