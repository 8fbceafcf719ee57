/* A radix sort. One pass deals the items into piles by their highest digit. A pile is then small enough for
 * the cache, where it is sorted from its lowest digit up. */
#include "linear/sort.h"

#include <string.h>

#include "linear/share.h"

enum { TOP_BITS = 11, PILES = 1 << TOP_BITS, DIGIT_BITS = 8, DIGITS = 1 << DIGIT_BITS, HANDS = 8 };

typedef struct rows {
    uint64_t *keys;
    uint32_t *items;
} rows;

typedef struct sorting {
    rows own, spare;
    uint32_t count, low_bits;
    uint32_t (*cursor)[PILES]; /* for each hand, which deals its share of the items */
} sorting;

static size_t hand_start(const sorting *s, size_t hand) {
    return s->count * hand / HANDS;
}

static void count_hand(const void *context, size_t hand) {
    const sorting s = *(const sorting *)context;
    for (size_t i = hand_start(&s, hand); i < hand_start(&s, hand + 1); i++)
        s.cursor[hand][s.own.keys[i] >> s.low_bits]++;
}

static void deal_hand(const void *context, size_t hand) {
    const sorting s = *(const sorting *)context;
    for (size_t i = hand_start(&s, hand); i < hand_start(&s, hand + 1); i++) {
        const uint32_t at = s.cursor[hand][s.own.keys[i] >> s.low_bits]++;
        s.spare.keys[at] = s.own.keys[i];
        s.spare.items[at] = s.own.items[i];
    }
}

static void sort_by_digit(rows from, rows to, uint32_t count, uint32_t shift) {
    uint32_t cursor[DIGITS + 1] = {0};
    for (uint32_t i = 0; i < count; i++)
        cursor[(from.keys[i] >> shift) % DIGITS + 1]++;
    for (uint32_t digit = 0; digit < DIGITS; digit++)
        cursor[digit + 1] += cursor[digit];
    for (uint32_t i = 0; i < count; i++) {
        const uint32_t at = cursor[(from.keys[i] >> shift) % DIGITS]++;
        to.keys[at] = from.keys[i];
        to.items[at] = from.items[i];
    }
}

/* The last hand's cursors have stopped at the ends of the piles. */
static void sort_pile(const void *context, size_t pile) {
    const sorting *s = context;
    const uint32_t first = pile ? s->cursor[HANDS - 1][pile - 1] : 0,
                   count = s->cursor[HANDS - 1][pile] - first;
    rows from = {s->spare.keys + first, s->spare.items + first},
         to = {s->own.keys + first, s->own.items + first};
    for (uint32_t shift = 0; shift < s->low_bits && count > 1; shift += DIGIT_BITS) {
        sort_by_digit(from, to, count, shift);
        const rows sorted = to;
        to = from;
        from = sorted;
    }
    memmove(s->own.items + first, from.items, count * sizeof *from.items);
}

mdl_status mdl_sort_by_keys(mdl_run *run, uint32_t count, uint32_t bits, uint64_t *keys, uint32_t *items) {
    mdl_pool scratch = mdl_pool_open(run);
    sorting s = {.spare = {MDL_NEW(&scratch, count, uint64_t), MDL_NEW(&scratch, count, uint32_t)},
                 .count = count,
                 .low_bits = bits > TOP_BITS ? bits - TOP_BITS : 0,
                 .cursor = mdl_allocate(&scratch, HANDS, sizeof *s.cursor)};
    s.own.keys = keys;
    s.own.items = items;
    const bool room = s.spare.keys && s.spare.items && s.cursor;
    if (room) {
        const uint32_t threads = mdl_threads_for(run, 8 * (size_t)count);
        mdl_share(threads, HANDS, count_hand, &s);
        for (uint32_t k = 0, total = 0; k < PILES * HANDS; k++) {
            total += s.cursor[k % HANDS][k / HANDS];
            s.cursor[k % HANDS][k / HANDS] = total - s.cursor[k % HANDS][k / HANDS];
        }
        mdl_share(threads, HANDS, deal_hand, &s);
        mdl_share(threads, PILES, sort_pile, &s);
    }
    mdl_pool_close(&scratch);
    return room ? MDL_OK : MDL_LIMIT;
}
