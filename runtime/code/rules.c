/* Fires regular transitions from a table. Models written by programs have thousands, and as code they would
 * cost the C compiler more time than the solution takes. */
#include "code/generated.h"

enum { TEST_SIZE = 3, STORE_SIZE = 4 };

/* The ends of int32_t stand for "no limit". */
static bool passes(const mdl_field *fields, const uint64_t *state, const int32_t *test, uint32_t count) {
    for (; count > 0; count--, test += TEST_SIZE) {
        const int64_t value = mdl_field_get(&fields[test[0]], state);
        const int64_t clamped = mdl_greater(INT32_MIN, mdl_lesser(value, INT32_MAX));
        if (clamped < test[1] || clamped > test[2])
            return false;
    }
    return true;
}

static void act(mdl_frame *frame, const uint64_t *state, uint64_t *next, const int32_t *store,
                uint32_t count) {
    mdl_copy_state(next, state, frame->words);
    for (; count > 0; count--, store += STORE_SIZE) {
        const uint32_t variable = (uint32_t)store[0];
        const mdl_variable *declared = &frame->model->variables[variable];
        const mdl_site site = (mdl_site)store[3];
        const int64_t old = store[1] < 0 ? 0 : mdl_field_get(&frame->fields[store[1]], state);
        mdl_assign(frame, site, next, variable, &frame->fields[variable], declared->low, declared->high,
                   mdl_plus(frame, site, old, store[2]));
    }
}

uint32_t mdl_fire_rules(mdl_frame *frame, const uint64_t *state, mdl_firing *firings, uint64_t *successors,
                        uint32_t count, const mdl_rule *rules, uint32_t rule_count, const int32_t *data) {
    for (const mdl_rule *rule = rules; rule < rules + rule_count; rule++) {
        const int32_t *tests = data + rule->first;
        if (!passes(frame->fields, state, tests, rule->tests))
            continue;
        const double rate = rule->compute ? rule->compute(frame, state) : rule->rate;
        if (mdl_fires(frame, rule->rate_site, rate)) {
            act(frame, state, successors + (size_t)count * frame->words, tests + TEST_SIZE * rule->tests,
                rule->stores);
            firings[count++] = (mdl_firing){rule->transition, rate};
        }
        if (mdl_faulted(frame, rule->transition))
            return 0;
    }
    return count;
}
