/* Moves and terms at single states. */
#include "truncate/probe.h"

#include <math.h>
#include <string.h>

mdl_status mdl_probe_open(mdl_pool *pool, mdl_probe *probe) {
    const mdl_model *model = pool->run->model;
    *probe = (mdl_probe){.pool = pool};
    mdl_status status = mdl_layout_open(pool, true, &probe->layout);
    status = status ? status : mdl_mover_open(pool, &probe->layout, &probe->mover);
    if (status)
        return status;
    for (uint32_t t = 0; t < model->transition_count; t++)
        probe->has_immediate |= model->transitions[t].timing == MDL_IMMEDIATE;
    const size_t room = (size_t)model->transition_count + 1;
    probe->frame = mdl_frame_of(pool->run, &probe->layout);
    probe->state = MDL_NEW(pool, probe->layout.words, uint64_t);
    probe->scratch = MDL_NEW(pool, room * probe->layout.words, uint64_t);
    probe->firings = MDL_NEW(pool, room, mdl_firing);
    return probe->state && probe->scratch && probe->firings ? MDL_OK : MDL_LIMIT;
}

static mdl_status take_moves(mdl_probe *probe) {
    const mdl_moves *moves = &probe->moves;
    const size_t width = probe->layout.count, room = (size_t)moves->count + 1;
    double *rates = mdl_reserve(probe->pool, probe->rates, &probe->rate_capacity, room, sizeof *rates);
    int64_t *next = mdl_reserve(probe->pool, probe->next, &probe->next_capacity, room * width, sizeof *next);
    probe->rates = rates ? rates : probe->rates;
    probe->next = next ? next : probe->next;
    if (!rates || !next)
        return MDL_LIMIT;
    probe->total = 0;
    for (probe->count = 0; probe->count < moves->count; probe->count++) {
        const size_t k = probe->count;
        rates[k] = moves->moves[k].rate * moves->moves[k].probability;
        probe->total += rates[k];
        mdl_unpack(&probe->layout, moves->next + k * probe->layout.words, next + k * width);
    }
    return MDL_OK;
}

static bool is_vanishing(mdl_probe *probe) {
    const mdl_model *model = probe->frame.model;
    probe->frame.fault.kind = MDL_FAULT_NONE;
    return model->successors(&probe->frame, probe->state, probe->firings, probe->scratch) &&
           model->transitions[probe->firings[0].transition].timing == MDL_IMMEDIATE;
}

mdl_status mdl_probe_moves(mdl_probe *probe, const int64_t *values, bool *valid) {
    probe->count = 0;
    probe->total = 0;
    probe->ended = probe->end && mdl_probe_term(probe, probe->end, values) != 0;
    *valid = !probe->ended && mdl_pack(&probe->layout, values, probe->state) &&
             !(probe->has_immediate && is_vanishing(probe));
    const mdl_status status =
        *valid ? mdl_moves_from(probe->mover, probe->state, &probe->moves) : MDL_BAD_MODEL;
    *valid = !status;
    if (status)
        return status == MDL_BAD_MODEL ? MDL_OK : mdl_mover_fail(probe->mover, NULL);
    return take_moves(probe);
}

mdl_status mdl_probe_start(mdl_probe *probe) {
    const mdl_status status = mdl_initial_state(probe->pool->run, &probe->layout, probe->state);
    if (status)
        return status;
    if (mdl_settle(probe->mover, probe->state, &probe->moves))
        return mdl_mover_fail(probe->mover, "on the way from the initial state");
    return take_moves(probe);
}

double mdl_probe_term(mdl_probe *probe, const mdl_term *term, const int64_t *values) {
    if (!mdl_pack(&probe->layout, values, probe->state))
        return NAN;
    probe->frame.fault.kind = MDL_FAULT_NONE;
    const double value = mdl_term_value(&probe->frame, term, probe->state);
    return probe->frame.fault.kind ? NAN : value;
}

mdl_status mdl_points_add(mdl_pool *pool, mdl_points *points, const int64_t *values) {
    const size_t width = pool->run->model->variable_count;
    int64_t *all =
        mdl_reserve(pool, points->values, &points->capacity, (points->count + 1) * width, sizeof *all);
    if (!all)
        return MDL_LIMIT;
    points->values = all;
    memcpy(all + points->count++ * width, values, width * sizeof *all);
    return MDL_OK;
}
