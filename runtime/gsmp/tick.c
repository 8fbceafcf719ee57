/* The moves of a point. Ranks are doubled while a link is taken, which leaves room for a new one between any
 * two, and are then numbered from 1 again. */
#include "gsmp/tick.h"

enum { LAST_RANK = 2 * (MDL_MOST_CLOCKS + 2) };

static uint32_t clock_count(const mdl_ticker *ticker, const mdl_point *point) {
    return ticker->product->places[point->state].clocks;
}

static const mdl_rounded *table_of(const mdl_ticker *ticker, const mdl_point *point, uint32_t hand) {
    return &ticker->clocks[mdl_running_in(ticker->product, point->state)[hand].clock];
}

static uint8_t place_among(uint64_t ranks, unsigned rank) {
    uint8_t place = 0;
    for (ranks &= (UINT64_C(2) << rank) - 2; ranks; ranks &= ranks - 1)
        place++;
    return place;
}

static void renumber(const mdl_ticker *ticker, mdl_point *point) {
    const uint32_t count = clock_count(ticker, point);
    uint64_t ranks = UINT64_C(1) << point->origin;
    for (uint32_t i = 0; i < count; i++)
        ranks |= UINT64_C(1) << point->hands[i].rank;
    point->origin = place_among(ranks, point->origin);
    for (uint32_t i = 0; i < count; i++)
        point->hands[i].rank = place_among(ranks, point->hands[i].rank);
}

static mdl_hand new_hand(const mdl_rounded *table, bool overdue, unsigned rank) {
    const uint8_t slot = table->slots[MDL_SLOT_ZERO].fire > 0 ? MDL_SLOT_ZERO
                         : overdue                            ? MDL_SLOT_OVERDUE
                                                              : MDL_SLOT_NEW;
    return (mdl_hand){slot, table->last_atom ? (uint8_t)rank : 0};
}

mdl_point mdl_point_fresh(const mdl_ticker *ticker, uint32_t state, bool timed) {
    mdl_point point = {.words = {0}};
    point.state = state;
    point.round = MDL_ROUND_LATE;
    point.origin = timed;
    point.side = timed ? MDL_ON : MDL_BEFORE;
    for (uint32_t i = 0; i < clock_count(ticker, &point); i++)
        point.hands[i] = new_hand(table_of(ticker, &point, i), false, 1);
    return point;
}

/* Just before a tick, the present is after whatever has begun since the last one and before all else. */
static unsigned early_rank(const mdl_ticker *ticker, const mdl_point *point) {
    unsigned latest = point->side == MDL_BEFORE ? 0 : point->origin;
    for (uint32_t i = 0; i < clock_count(ticker, point); i++) {
        const mdl_hand hand = point->hands[i];
        if ((hand.slot == MDL_SLOT_ZERO || hand.slot == MDL_SLOT_NEW) && hand.rank > latest)
            latest = hand.rank;
    }
    return 2 * latest + 1;
}

/* `now` is a doubled rank. */
static mdl_point follow(const mdl_ticker *ticker, const mdl_point *point, const mdl_link *link, unsigned now,
                        bool overdue, bool origin) {
    const mdl_product *product = ticker->product;
    mdl_point next = {.words = {point->words[0]}};
    next.state = link ? link->target : point->state;
    next.origin = (uint8_t)(origin ? now : 2U * point->origin);
    next.side = origin ? MDL_ON : point->side;
    const mdl_running *before = mdl_running_in(product, point->state),
                      *after = mdl_running_in(product, next.state);
    const uint32_t count = clock_count(ticker, point);
    for (uint32_t i = 0; i < clock_count(ticker, &next); i++) {
        uint32_t old = 0;
        while (old < count && before[old].clock != after[i].clock)
            old++;
        if (old < count && (!link || mdl_spares(product, link, after[i].clock)))
            next.hands[i] = (mdl_hand){point->hands[old].slot, (uint8_t)(2 * point->hands[old].rank)};
        else
            next.hands[i] = new_hand(&ticker->clocks[after[i].clock], overdue, now);
    }
    renumber(ticker, &next);
    return next;
}

mdl_point mdl_point_follow(const mdl_ticker *ticker, const mdl_point *point, const mdl_link *link,
                           mdl_moment_kind moment, bool origin) {
    return follow(ticker, point, link, moment == MDL_JUST_BEFORE ? early_rank(ticker, point) : LAST_RANK,
                  moment == MDL_WELL_AFTER, origin);
}

/* ---- A round ---- */

static uint32_t next_in_slot(mdl_ticker *ticker, const mdl_point *point, unsigned remainder, bool ascending) {
    uint32_t found = MDL_NONE, firing = 0;
    for (uint32_t i = 0; i < clock_count(ticker, point); i++) {
        if (point->hands[i].slot % 3U != remainder)
            continue;
        found = ascending && found != MDL_NONE ? found : i;
        firing += table_of(ticker, point, i)->slots[point->hands[i].slot].fire > 0;
    }
    ticker->tied |= firing > 1;
    return found;
}

static uint32_t next_atom(const mdl_ticker *ticker, const mdl_point *point) {
    uint32_t found = MDL_NONE;
    for (uint32_t i = 0; i < clock_count(ticker, point); i++) {
        const mdl_hand hand = point->hands[i];
        const bool due =
            point->round == MDL_ROUND_EARLY ? hand.slot == MDL_SLOT_ZERO : hand.slot % 3 == MDL_SLOT_ATOM;
        if (due && (found == MDL_NONE || hand.rank < point->hands[found].rank))
            found = i;
    }
    return found;
}

/* Moves the round on until some hand has a slot to pass, or it is over. */
static uint32_t next_hand(mdl_ticker *ticker, mdl_point *point) {
    uint32_t hand = next_atom(ticker, point);
    if (hand == MDL_NONE && point->round == MDL_ROUND_EARLY) {
        hand = next_in_slot(ticker, point, MDL_SLOT_EARLY, ticker->rule != MDL_TIES_DESCENDING);
        if (hand != MDL_NONE)
            return hand;
        point->round = MDL_ROUND_LATE;
        hand = next_atom(ticker, point);
    }
    return hand != MDL_NONE ? hand
                            : next_in_slot(ticker, point, MDL_SLOT_LATE, ticker->rule == MDL_TIES_ASCENDING);
}

static mdl_mark_side side_of_firing(const mdl_point *point, mdl_hand hand) {
    if (!point->origin)
        return MDL_BEFORE;
    if (hand.slot % 3 == MDL_SLOT_EARLY)
        return point->side == MDL_BEFORE ? MDL_BEFORE : MDL_AFTER;
    if (hand.slot % 3 == MDL_SLOT_LATE || hand.rank > point->origin || point->side == MDL_AFTER)
        return MDL_AFTER;
    return hand.rank == point->origin ? MDL_ON : (mdl_mark_side)point->side;
}

static mdl_outcome *add_outcome(mdl_ticker *ticker) {
    if (ticker->count == ticker->room)
        ticker->outcomes = mdl_reserve(ticker->pool, ticker->outcomes, &ticker->room, ticker->count + 1,
                                       sizeof(mdl_outcome));
    return ticker->outcomes ? &ticker->outcomes[ticker->count++] : NULL;
}

static mdl_status fire(mdl_ticker *ticker, mdl_point point, uint32_t index, double probability) {
    const mdl_product *product = ticker->product;
    const mdl_running *running = &mdl_running_in(product, point.state)[index];
    const mdl_hand hand = point.hands[index];
    const mdl_mark_side before = point.side, side = side_of_firing(&point, hand);
    const unsigned now = hand.slot % 3 == MDL_SLOT_ATOM    ? 2U * hand.rank
                         : hand.slot % 3 == MDL_SLOT_EARLY ? early_rank(ticker, &point)
                                                           : LAST_RANK;
    point.side = (uint8_t)side;
    for (uint32_t k = running->first; k < running->end; k++) {
        const mdl_link *link = &product->links[k];
        mdl_outcome *outcome = add_outcome(ticker);
        if (!outcome)
            return MDL_LIMIT;
        *outcome = (mdl_outcome){.point = follow(ticker, &point, link, now, false, ticker->marking),
                                 .probability = probability * link->weight,
                                 .from = point.state,
                                 .link = k,
                                 .before = before,
                                 .side = side,
                                 .ending = mdl_link_ending(product, ticker->task, point.state, link)};
    }
    return MDL_OK;
}

static mdl_status end_round(mdl_ticker *ticker, mdl_point point, double probability) {
    mdl_outcome *outcome = add_outcome(ticker);
    if (!outcome)
        return MDL_LIMIT;
    *outcome = (mdl_outcome){point, probability, point.state, MDL_NONE, point.side, MDL_AFTER, MDL_GOES_ON};
    outcome->point.round = MDL_BETWEEN;
    outcome->point.side = MDL_BEFORE;
    for (uint32_t i = 0; i < clock_count(ticker, &point); i++) {
        if (point.hands[i].rank && point.hands[i].slot > table_of(ticker, &point, i)->last_atom) {
            outcome->point.hands[i].rank = 0;
            renumber(ticker, &outcome->point);
        }
    }
    return MDL_OK;
}

mdl_status mdl_tick(mdl_ticker *ticker, mdl_point point, double probability) {
    mdl_status status = MDL_OK;
    while (!status && probability > 0) {
        const uint32_t index = next_hand(ticker, &point);
        if (index == MDL_NONE)
            return end_round(ticker, point, probability);
        mdl_hand *hand = &point.hands[index];
        const mdl_slot slot = table_of(ticker, &point, index)->slots[hand->slot];
        if (slot.fire > 0)
            status = fire(ticker, point, index, probability * slot.fire);
        for (uint32_t m = 0; slot.onward && m < MDL_TAIL_PHASES && !status; m++) {
            mdl_point again = point;
            again.hands[index].slot = (hand->slot + 3 * m - 2) & 0xFFFFFF;
            status = mdl_tick(ticker, again, probability * slot.onward[m]);
        }
        hand->slot = (hand->slot == MDL_SLOT_OVERDUE ? MDL_SLOT_OLD + 1U : hand->slot + 1U) & 0xFFFFFF;
        probability *= slot.pass;
    }
    return status;
}
