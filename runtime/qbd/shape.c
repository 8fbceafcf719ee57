/* Finding the levels.
 *
 * Suppose that three adjacent windows of `width` values hold the same reachable phases, that the compiler's
 * proof covers their states, and that no span is longer than a window. Then the states below them and the
 * endless repetition of one window form a set that is closed under all moves, so it holds every reachable
 * state. Each of its states is a shifted copy of one that was reached, so none brings in a false fault.
 */
#include "qbd/shape.h"

#include <stdlib.h>
#include <string.h>

#include "explore/limits.h"
#include "qbd/survey.h"

enum { FIRST_CUT = 4, LOOK_UP_WORK = 16 };

/* The tangible states below the cut, ordered by their height. */
typedef struct roster {
    mdl_survey *survey;
    uint32_t *order, count;
    uint64_t *shifted;
} roster;

static int by_values(const void *left, const void *right, void *context) {
    const mdl_survey *s = context;
    const uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    if (s->states[a].height != s->states[b].height)
        return s->states[a].height < s->states[b].height ? -1 : 1;
    for (uint32_t k = 0; k < s->shape->layout.count; k++) {
        const int64_t x = mdl_field_get(&s->frame.fields[k], mdl_survey_key(s, a));
        const int64_t y = mdl_field_get(&s->frame.fields[k], mdl_survey_key(s, b));
        if (x != y)
            return x < y ? -1 : 1;
    }
    return 0;
}

static mdl_status open_roster(mdl_pool *pool, mdl_survey *s, roster *r) {
    *r = (roster){s, MDL_NEW(pool, s->store.count, uint32_t), 0, MDL_NEW(pool, s->store.words, uint64_t)};
    if (!r->order || !r->shifted)
        return MDL_LIMIT;
    for (uint32_t k = 0; k < s->store.count; k++)
        if (s->states[k].expanded && !s->states[k].vanishing)
            r->order[r->count++] = k;
    qsort_r(r->order, r->count, sizeof *r->order, by_values, s);
    return MDL_OK;
}

static uint32_t count_below(const roster *r, int64_t height) {
    uint32_t low = 0, high = r->count;
    while (low < high) {
        const uint32_t middle = low + (high - low) / 2;
        if (r->survey->states[r->order[middle]].height < height)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool has_copy(const roster *r, uint32_t index, int64_t shift) {
    mdl_survey *s = r->survey;
    s->work += LOOK_UP_WORK;
    memcpy(r->shifted, mdl_survey_key(s, index), s->store.words * sizeof *r->shifted);
    mdl_field_put(&s->frame.fields[s->claim->level], r->shifted, s->states[index].height + shift);
    return mdl_store_find(&s->store, r->shifted) != MDL_NONE;
}

/* The least base that the start, the thresholds and the spans allow. */
static int64_t least_base(const roster *r, int64_t width) {
    const mdl_survey_state *states = r->survey->states;
    int64_t base = (states[0].vanishing ? states[0].highest : states[0].height) + 1;
    for (uint32_t k = 0; k < r->count; k++) {
        const mdl_survey_state *state = &states[r->order[k]];
        if (state->height >= base && (state->irregular || state->height - state->lowest > width))
            base = state->height + 1;
        if (state->highest - width > state->height && state->highest - width >= base)
            base = state->highest - width + 1;
    }
    return base;
}

/* Raises the base past each state that lacks its copy in a neighbouring window. The windows match if it
 * stays. */
static int64_t matching_base(const roster *r, int64_t base, int64_t width) {
    const mdl_survey *s = r->survey;
    for (uint32_t k = count_below(r, base); k < r->count && base <= s->cut - 3 * width; k++) {
        const int64_t height = s->states[r->order[k]].height;
        if (height >= base + 3 * width)
            break;
        if (height >= base + width && !has_copy(r, r->order[k], -width))
            base = height - width + 1;
        if (height >= base && height < base + 2 * width && !has_copy(r, r->order[k], width))
            base = height + 1;
    }
    return base;
}

static mdl_status fill_shape(mdl_pool *pool, const roster *r, int64_t base, int64_t width) {
    mdl_qbd_shape *shape = r->survey->shape;
    const size_t words = shape->layout.words;
    shape->base = base;
    shape->width = width;
    shape->head = count_below(r, base);
    shape->phases = count_below(r, base + width) - shape->head;
    shape->states = MDL_NEW(pool, ((size_t)shape->head + shape->phases) * words, uint64_t);
    if (!shape->states)
        return MDL_LIMIT;
    for (uint32_t k = 0; k < shape->head + shape->phases; k++)
        memcpy(shape->states + k * words, mdl_survey_key(r->survey, r->order[k]), words * sizeof(uint64_t));
    return MDL_OK;
}

/* The longest drop among the top quarter of the heights: a width below it cannot succeed. */
static int64_t least_width(const roster *r) {
    const mdl_survey *s = r->survey;
    const int64_t period = s->claim->period;
    int64_t drop = 1;
    for (uint32_t k = count_below(r, s->cut - s->cut / 4); k < r->count; k++) {
        const mdl_survey_state *state = &s->states[r->order[k]];
        drop = state->height - state->lowest > drop ? state->height - state->lowest : drop;
    }
    return (drop + period - 1) / period * period;
}

/* Where the phases keep changing with the level, each width fails in turn, at a cost that grows as the square
 * of the states. */
static mdl_status give_up(mdl_run *run, const mdl_survey *s) {
    const mdl_status status = mdl_fail(
        run, MDL_LIMIT, 0,
        "the levels of '%s' do not repeat below %lld, and the search for them has reached its limit\n"
        "give a variable that grows with it a range or \\type{unbounded}, or add \\truncation{} to the model",
        run->model->variables[s->claim->level].name, (long long)s->cut);
    mdl_note_growth(run, &s->shape->layout, s->store.keys, s->store.count);
    return status;
}

static mdl_status try_widths(mdl_pool *pool, const roster *r, bool *found) {
    mdl_survey *s = r->survey;
    mdl_status status = MDL_OK;
    for (int64_t width = least_width(r); !status && !*found; width += s->claim->period) {
        int64_t base = least_base(r, width), before = -1;
        while (base != before && base <= s->cut - 3 * width)
            base = matching_base(r, before = base, width);
        *found = base <= s->cut - 3 * width;
        if (*found)
            return fill_shape(pool, r, base, width);
        /* A wider window may cover a long jump, but no early state. */
        if (least_base(r, s->cut) > s->cut - 3 * width)
            break;
        s->work += 2.0 * r->count;
        if (s->work > s->claim->most_work)
            return give_up(pool->run, s);
        status = mdl_progress(pool->run, -1, "looking for the repeating level: %u states", s->store.count);
    }
    return status;
}

static uint32_t longest_span(const mdl_survey *s, int *side) {
    uint32_t longest = MDL_NONE;
    int64_t length = 0;
    for (uint32_t k = 0; k < s->store.count; k++) {
        const mdl_survey_state *state = &s->states[k];
        if (state->early && state->height > s->cut / 4)
            return MDL_NONE;
        const int64_t drop = state->height - state->lowest, rise = state->highest - state->height;
        if (state->vanishing && state->height >= s->cut / 2 && (drop > length || rise > length)) {
            longest = k;
            *side = rise > drop;
            length = rise > drop ? rise : drop;
        }
    }
    return longest;
}

/* A vanishing phase that recurs at another height, where the moves repeat, can recur any number of times. */
static mdl_status look_for_pump(mdl_pool *scratch, const roster *r) {
    const mdl_survey *s = r->survey;
    mdl_store phases;
    int side = 0;
    mdl_status status = mdl_store_open(scratch, s->store.words, &phases);
    for (uint32_t k = longest_span(s, &side); !status && k != MDL_NONE && s->states[k].height > s->cut / 4;
         k = s->states[k].towards[side]) {
        const uint32_t before = phases.count;
        uint32_t index;
        memcpy(r->shifted, mdl_survey_key(s, k), s->store.words * sizeof *r->shifted);
        mdl_field_put(&s->frame.fields[s->claim->level], r->shifted, s->states[k].height % s->claim->period);
        status = mdl_store_add(&phases, r->shifted, 1, &index);
        if (!status && phases.count == before) {
            s->shape->outcome = MDL_QBD_PUMPS;
            s->shape->site = s->frame.model->transitions[s->states[k].transition].site;
            break;
        }
    }
    return status;
}

static mdl_status judge_survey(mdl_pool *pool, mdl_survey *s, bool *found) {
    mdl_pool scratch = mdl_pool_open(pool->run);
    roster r;
    bool finite = true;
    int64_t top = 0;
    for (uint32_t k = 0; k < s->store.count; k++) {
        finite &= s->states[k].expanded;
        top = s->states[k].height > top ? s->states[k].height : top;
    }
    mdl_status status = open_roster(&scratch, s, &r);
    if (!status && finite) {
        s->shape->outcome = MDL_QBD_FINITE;
        status = fill_shape(pool, &r, top + 1, 0);
    }
    if (!status && !finite)
        status = try_widths(pool, &r, found);
    if (!status && !finite && !*found)
        status = look_for_pump(&scratch, &r);
    mdl_pool_close(&scratch);
    return status;
}

mdl_status mdl_qbd_find_shape(mdl_pool *pool, const mdl_qbd_claim *claim, mdl_qbd_shape *shape) {
    mdl_pool scratch = mdl_pool_open(pool->run);
    mdl_survey survey;
    bool found = false;
    *shape = (mdl_qbd_shape){.outcome = MDL_QBD_REPEATS};
    shape->fired = MDL_NEW(pool, pool->run->model->transition_count, bool);
    mdl_status status = shape->fired ? mdl_layout_open(pool, true, &shape->layout) : MDL_LIMIT;
    if (!status)
        status = mdl_survey_open(&scratch, claim, shape, &survey);
    for (int64_t cut = FIRST_CUT; !status && !found && shape->outcome == MDL_QBD_REPEATS;
         cut += cut < 8 ? 1 : cut / 2) {
        if (cut > INT64_MAX / 8) {
            status =
                mdl_fail(pool->run, MDL_LIMIT, 0, "'%s' was still growing at %lld, before the levels repeat",
                         pool->run->model->variables[claim->level].name, (long long)cut);
            break;
        }
        shape->base = cut;
        status = mdl_survey_extend(&survey, cut);
        if (!status && shape->outcome == MDL_QBD_REPEATS)
            status = judge_survey(pool, &survey, &found);
    }
    mdl_pool_close(&scratch);
    return status;
}
