/* The slope of a signal just after the start of a cell.
 *
 * A polynomial cannot give it where a density sets in as a fractional power. But p and the firings by
 * densities at that instant are integrals over earlier cells. The firings by atoms are the rates at which
 * clocks began at earlier such instants, and those rates travel like pulses: they are the probes.
 */
#include "gsmp/march.h"
#include "gsmp/quadrature.h"

/* Stands for an infinite density. Drifting leaves traces of it, which are no numbers either. */
#define POLE 1e150
#define CLEAR_POLE 1e140
#define TRACE_OF_POLE 1e60

static void add_pulse(mdl_march *march, const mdl_batch *pulse) {
    const mdl_subchain *chain = &march->all->chains[pulse->chain];
    const mdl_distribution *law = chain->clock ? chain->clock->law : NULL;
    double doubt = 0;
    const double density =
        law ? mdl_density_after(law, (march->cell - pulse->birth) * march->width, &doubt) : 0;
    march->probe_doubt += doubt * march->width * mdl_block_norm(pulse->block, chain->size);
    for (uint32_t i = 0; i < chain->size; i++) {
        march->opening[chain->first + i] += pulse->block[i] * (pulse->opening / MDL_NODES);
        march->expiring[chain->first + i] +=
            pulse->block[i] * (fmin(density * march->width, POLE) / MDL_NODES);
    }
}

MDL_VECTORISED
static void add_cohort(mdl_march *march, const mdl_batch *cohort) {
    const mdl_subchain *chain = &march->all->chains[cohort->chain];
    const mdl_lag *lag = &march->tracks[cohort->chain].lags->table[(size_t)(march->cell - cohort->birth) - 1];
    for (uint32_t i = 0; i < chain->size; i++) {
        march->opening[chain->first + i] += cohort->block[i] * lag->outlasting;
        march->expiring[chain->first + i] += cohort->block[i] * lag->expiring;
    }
    *march->effort -= 10 + 2.0 * chain->size;
}

mdl_status mdl_deposit_probe(mdl_march *march, size_t first, uint32_t seat, double rate) {
    const mdl_clock *clock = march->all->chains[march->all->owner[seat]].clock;
    /* Two poles in a row make a jump, or a third pole, which no probe holds. */
    if (clock && fabs(rate) > TRACE_OF_POLE && mdl_has_pole(clock->law))
        march->probe_doubt = INFINITY;
    return clock && clock->atoms.count ? mdl_deposit(march, MDL_PROBE, first, seat, march->cell, rate)
                                       : MDL_OK;
}

/* Sends one chain's part of `sums` along the links, and adds what it gains to the slope. */
static mdl_status pass_on(mdl_march *march, uint32_t c, mdl_nodal *sums, const mdl_graph *links,
                          const double *gains, double factor) {
    const mdl_subchain *chain = &march->all->chains[c];
    const double norm = MDL_NODES * mdl_block_norm(sums + chain->first, chain->size);
    if (norm == 0)
        return MDL_OK;
    mdl_march_drift(march, c, &march->tracks[c].strides[MDL_BACK], norm, sums + chain->first);
    mdl_status status = MDL_OK;
    for (uint32_t seat = chain->first; seat < chain->first + chain->size; seat++) {
        const double rate = factor * mdl_node_sum(&sums[seat]);
        march->first_slope.value += rate * gains[seat];
        for (size_t hop = links->first[seat]; rate != 0 && hop < links->first[seat + 1] && !status; hop++)
            status =
                mdl_deposit_probe(march, march->first_new, links->hops[hop].to, rate * links->hops[hop].rate);
    }
    *march->effort -= 10.0 * chain->size;
    return status;
}

static mdl_status advance_probe(mdl_march *march, size_t index) {
    mdl_batch *probe = &march->batches[index];
    const mdl_clock *clock = march->all->chains[probe->chain].clock;
    const mdl_atom *atoms = clock->atoms.atoms;
    if (index >= march->first_new)
        mdl_march_drift(march, probe->chain, &march->tracks[probe->chain].strides[MDL_HALF],
                        mdl_block_norm(probe->block, march->all->chains[probe->chain].size), probe->block);
    size_t atom = probe->atom;
    while (probe->atom < clock->atoms.count &&
           mdl_snapped(atoms[probe->atom].value / march->width) <= march->cell - probe->birth)
        probe->atom++;
    const size_t end = probe->atom;
    probe->beyond = march->probes_throughout && end < clock->atoms.count
                        ? mdl_survival(clock->law, (march->cell - probe->birth) * march->width)
                        : 0;
    *march->effort -= 80;
    mdl_status status = MDL_OK;
    for (; atom < end && !status; atom++)
        status = mdl_fire_atom(march, index, &atoms[atom]);
    return status;
}

mdl_status mdl_advance_probes(mdl_march *march) {
    const mdl_subchains *all = march->all;
    march->first_slope.value = 0;
    for (const mdl_batch *batch = march->batches; batch < march->batches + march->batch_count; batch++) {
        if (batch->kind == MDL_COHORT)
            add_cohort(march, batch);
        else if (batch->kind == MDL_PULSE && batch->birth <= march->cell)
            add_pulse(march, batch);
    }
    mdl_status status = MDL_OK;
    for (uint32_t c = 0; c < all->count && !status; c++) {
        status = pass_on(march, c, march->opening, &all->breaks, march->rates, march->width);
        if (!status)
            status = pass_on(march, c, march->expiring, &all->firings, march->gains, 1);
    }
    for (size_t b = 0; b < march->batch_count && !status && *march->effort >= 0; b++)
        if (march->batches[b].kind == MDL_PROBE)
            status = advance_probe(march, b);
    const double slope = march->first_slope.value;
    march->first_slope =
        slope > CLEAR_POLE
            ? (mdl_estimate){INFINITY, 0}
            : (mdl_estimate){slope, fabs(slope) < TRACE_OF_POLE ? march->probe_doubt : INFINITY};
    return status;
}

mdl_status mdl_probe_cohort(mdl_march *march, size_t index) {
    const mdl_batch cohort = march->batches[index];
    const mdl_subchain *chain = &march->all->chains[cohort.chain];
    size_t atom = 0;
    while (atom < chain->clock->atoms.count &&
           mdl_snapped(chain->clock->atoms.atoms[atom].value / march->width) < -cohort.birth)
        atom++;
    if (atom == chain->clock->atoms.count)
        return MDL_OK;
    mdl_batch *probe = mdl_add_batch(march, cohort.chain, MDL_PROBE, cohort.birth);
    if (!probe)
        return MDL_LIMIT;
    probe->atom = atom;
    mdl_nodal at_start;
    mdl_project_point(march->basis, 0, &at_start);
    for (uint32_t i = 0; i < chain->size; i++) {
        const mdl_nodal terms = cohort.block[i] * at_start * march->basis->weight;
        probe->block[i] += mdl_node_sum(&terms);
    }
    return MDL_OK;
}
