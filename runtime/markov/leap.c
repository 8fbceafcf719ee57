/* What the long-horizon methods share. */
#include "markov/leap.h"

mdl_status mdl_leap(mdl_leaper *leaper, mdl_leap_kind kind, double time) {
    const mdl_motion *motion = leaper->motion;
    mdl_snapshot *snapshot = &leaper->snapshot;
    if (!snapshot->value) {
        snapshot->value = MDL_NEW(leaper->pool, motion->rates->size, double);
        snapshot->error = MDL_NEW(leaper->pool, motion->rates->size, double);
        snapshot->totals = MDL_NEW(leaper->pool, motion->observer_count, mdl_estimate);
    }
    if (!snapshot->value || !snapshot->error || !snapshot->totals)
        return MDL_LIMIT;
    for (uint32_t i = 0; i < motion->rates->size; i++) {
        snapshot->value[i] = 0;
        snapshot->error[i] = INFINITY;
    }
    for (uint32_t j = 0; j < motion->observer_count; j++)
        snapshot->totals[j] = (mdl_estimate){0, INFINITY};
    return kind == MDL_SQUARING ? mdl_leap_by_squaring(leaper, time) : mdl_leap_implicitly(leaper, time);
}
