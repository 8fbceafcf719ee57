/* The start of a march, and the clocks that begin at one instant. */
#include "gsmp/march.h"
#include "gsmp/past.h"

/* Beyond this many, a lattice does better, since it lets them merge. */
enum { MOST_BATCHES = 1 << 15 };

mdl_status mdl_deposit(mdl_march *march, mdl_batch_kind kind, size_t first, uint32_t seat, double time,
                       double mass) {
    const uint32_t chain = march->all->owner[seat];
    mdl_batch *pulse = march->batches + march->batch_count;
    bool found = false;
    while (!found && pulse-- > march->batches + first)
        found = pulse->chain == chain && pulse->kind == kind && fabs(pulse->birth - time) <= 1e-13 * time;
    *march->effort -= 10 + 2 * (double)(march->batches + march->batch_count - pulse);
    if (march->batch_count >= MOST_BATCHES)
        *march->effort = fmin(*march->effort, -1);
    pulse = found ? pulse : mdl_add_batch(march, chain, kind, time);
    if (!pulse)
        return MDL_LIMIT;
    pulse->block[seat - march->all->chains[chain].first] += mass;
    return MDL_OK;
}

static void drift_by(mdl_march *march, uint32_t chain, double cells, double norm, mdl_nodal *block) {
    const mdl_nodal times = (mdl_nodal){0} + cells * march->width;
    mdl_stride stride;
    mdl_stride_open(&march->all->chains[chain], &times, &stride);
    mdl_march_drift(march, chain, &stride, norm, block);
    *march->effort -= 150;
}

static mdl_status add_jump(mdl_march *march, double time, double amount) {
    if (amount == 0)
        return MDL_OK;
    march->jumps =
        mdl_reserve(march->pool, march->jumps, &march->jump_room, march->jump_count + 1, sizeof(mdl_jump));
    if (!march->jumps)
        return MDL_LIMIT;
    march->jumps[march->jump_count++] = (mdl_jump){time, amount};
    return MDL_OK;
}

/* Uses `flow`, and leaves it clear. */
mdl_status mdl_fire_atom(mdl_march *march, size_t index, const mdl_atom *atom) {
    const mdl_batch pulse = march->batches[index];
    const mdl_subchain *chain = &march->all->chains[pulse.chain];
    const mdl_graph *links = &march->all->firings;
    const bool probe = pulse.kind == MDL_PROBE;
    const double time = probe ? march->cell : mdl_snapped(pulse.birth + atom->value / march->width);
    const double norm = atom->probability * mdl_block_norm(pulse.block, chain->size);
    march->drops++;
    if (norm <= march->negligible)
        return MDL_OK;
    for (uint32_t i = 0; i < chain->size; i++)
        march->flow[i] = pulse.block[i] * atom->probability;
    drift_by(march, pulse.chain, time - (march->cell + 0.5), norm, march->flow);
    const size_t first = index < march->first_new ? march->first_new : index + 1;
    mdl_status status = MDL_OK;
    double amount = 0;
    for (uint32_t i = 0, seat = chain->first; i < chain->size; i++, seat++) {
        const double mass = march->flow[i][0];
        march->flow[i] = (mdl_nodal){0};
        amount += mass * march->gains[seat];
        for (size_t hop = links->first[seat]; mass != 0 && hop < links->first[seat + 1] && !status; hop++)
            status = probe
                         ? mdl_deposit_probe(march, first, links->hops[hop].to, mass * links->hops[hop].rate)
                         : mdl_deposit(march, MDL_PULSE, first, links->hops[hop].to, time,
                                       mass * links->hops[hop].rate);
    }
    march->first_slope.value += probe ? amount : 0;
    return status || probe ? status : add_jump(march, time, amount);
}

static mdl_status advance_pulse(mdl_march *march, size_t index) {
    mdl_batch *pulse = &march->batches[index];
    const mdl_subchain *chain = &march->all->chains[pulse->chain];
    if (index >= march->first_new)
        drift_by(march, pulse->chain, march->cell + 0.5 - pulse->birth, 1, pulse->block);
    mdl_window window;
    mdl_nodal running, firing;
    mdl_window_open(chain->clock, march->width, pulse->birth, march->cell, pulse->atom, &window);
    mdl_project(march->basis, window.running, &running);
    mdl_project(march->basis, window.density, &firing);
    for (uint32_t i = 0; i < chain->size; i++) {
        march->running[chain->first + i] += running * pulse->block[i];
        march->firing[chain->first + i] += firing * pulse->block[i];
        march->ending[chain->first + i] += pulse->block[i] * (window.beyond / MDL_NODES);
    }
    *march->effort -= mdl_window_cost(chain->clock, &window) + 10.0 * chain->size;
    size_t atom = pulse->atom;
    pulse->atom = window.next_atom;
    pulse->beyond = window.beyond;
    pulse->opening = window.beyond + window.density[0] + window.atoms[0];
    mdl_status status = MDL_OK;
    for (; atom < window.next_atom && !status && *march->effort >= 0; atom++)
        status = mdl_fire_atom(march, index, &chain->clock->atoms.atoms[atom]);
    return status;
}

mdl_status mdl_advance_pulses(mdl_march *march) {
    mdl_status status = MDL_OK;
    for (size_t b = 0; b < march->batch_count && !status && *march->effort >= 0; b++) {
        if (march->batches[b].kind == MDL_PULSE) {
            march->pulsed = b > 0;
            status = advance_pulse(march, b);
        }
    }
    return status;
}

/* The clocks that run at the start are cohorts that began before the time 0. `earlier` holds, for the cohort
 * at hand, the states that its clocks had come to at that time. */
static mdl_status add_aged(mdl_march *march, const mdl_past *past, uint32_t c, mdl_nodal *earlier) {
    const mdl_subchain *chain = &past->all.chains[c];
    const mdl_nodal ages = (1 - march->basis->node) * march->width, whole = (mdl_nodal){0} + march->width;
    mdl_stride stride;
    mdl_stride_open(chain, &ages, &stride);
    for (uint32_t i = 0; i < chain->size; i++)
        earlier[i] = (mdl_nodal){0} + past->entries[chain->first + i] * march->width;
    for (size_t age = 0; *march->effort >= 0; age++) {
        const double mass = mdl_block_norm(earlier, chain->size) * past->fastest_cut *
                            mdl_survival(chain->clock->law, (double)age * march->width);
        march->drops += 4;
        if (mass * (double)(age + 1) <= march->negligible)
            break;
        *march->effort -=
            mdl_drift(&past->all, chain, &stride, march->negligible / mass, earlier, march->scratch);
        if (age == 0)
            mdl_stride_open(chain, &whole, &stride);
        const mdl_batch *cohort = mdl_add_batch(march, c, MDL_COHORT, -1 - (double)age);
        if (!cohort)
            return MDL_LIMIT;
        if (march->batch_count >= MOST_BATCHES)
            *march->effort = fmin(*march->effort, -1);
        for (uint32_t i = 0, seat = chain->first; i < chain->size; i++, seat++)
            for (size_t hop = past->cuts.first[seat]; hop < past->cuts.first[seat + 1]; hop++)
                cohort->block[past->cuts.hops[hop].to] += earlier[i] * past->cuts.hops[hop].rate;
        mdl_march_drift(march, c, &march->tracks[c].strides[MDL_HALF], mass, cohort->block);
        if (march->probes_first && mdl_probe_cohort(march, march->batch_count - 1))
            return MDL_LIMIT;
    }
    return MDL_OK;
}

mdl_status mdl_march_begin(mdl_march *march, const mdl_task *task, const mdl_outset *starts, uint32_t row) {
    const mdl_subchains *all = march->all;
    while (march->batch_count)
        mdl_release(march->pool, march->batches[--march->batch_count].block);
    march->cell = march->drops = march->probe_doubt = 0;
    march->jump_count = 0;
    mdl_status status = mdl_add_batch(march, 0, MDL_PULSE, 0) ? MDL_OK : MDL_LIMIT;
    for (uint32_t c = 1; starts->past && c < all->count && !status; c++)
        status = add_aged(march, starts->past, c, march->flow);
    march->first_new = march->batch_count;
    for (size_t k = starts->first[row]; k < starts->first[row + 1] && !status; k++) {
        const uint32_t state = starts->node[k];
        const double mass = mdl_fresh_share(starts, k);
        if (mass > 0 && mdl_ending_at_start(task, all->product->places[state].base) == MDL_GOES_ON)
            status = mdl_deposit(march, MDL_PULSE, march->first_new, all->seat[state], 0, mass);
    }
    return status;
}
