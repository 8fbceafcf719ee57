/* A lattice is at its best when each atom lies on a tick, for then ties are resolved exactly. The ends and
 * jumps of densities, and the times asked for, should lie on ticks too where that costs little. */
#include "gsmp/spacing.h"

#include "gsmp/rounding.h"

/* Of a lattice that is fine enough to hold everything, and is tried just in case it is cheap. */
#define CHEAP_EFFORT 3e6

uint64_t mdl_more_parts(uint64_t parts) {
    return parts == 1 ? 2 : parts % 3 ? parts / 2 * 3 : parts / 3 * 4;
}

/* The largest unit, if it is at least `least`, of which both are multiples; else 0. By continued fractions.
 */
static double common_unit(double unit, double x, double least) {
    if (unit == 0)
        return x >= least ? x : 0;
    double rest = x / unit, parts = 1, parts_before = 0;
    while (unit / parts >= least) {
        if (mdl_is_multiple(x, unit / parts))
            return unit / parts;
        rest = 1 / (rest - floor(rest));
        const double next = floor(rest) * parts + parts_before;
        parts_before = parts;
        parts = next;
    }
    return 0;
}

/* Returns false if x stays off the lattice, and is below the horizon. */
static bool take_in(double *unit, double x, double least, double horizon) {
    if (x == 0 || x >= horizon)
        return true;
    const double common = common_unit(*unit, x, least);
    *unit = common > 0 ? common : *unit;
    return common > 0;
}

/* Fixed delays have the first claim. */
static bool take_in_atoms(const mdl_product *product, double *unit, double least, double horizon) {
    bool all = true;
    for (int several = 0; several < 2; several++) {
        for (uint32_t i = 0; i < product->clock_count; i++) {
            const mdl_atoms *atoms = &product->clocks[i].atoms;
            for (size_t k = 0; k < atoms->count && (atoms->count > 1) == several; k++)
                all &= take_in(unit, atoms->atoms[k].value, least, horizon);
        }
    }
    return all;
}

static bool take_in_edges(const mdl_product *product, double *unit, double least, double horizon) {
    bool all = true;
    for (uint32_t i = 0; i < product->clock_count; i++) {
        const mdl_distribution *law = product->clocks[i].law;
        all &= take_in(unit, law->low, least, horizon);
        all &= take_in(unit, law->high, least, horizon);
        for (size_t k = 0; k < law->edge_count; k++)
            all &= take_in(unit, law->edges[k], least, horizon);
    }
    return all;
}

double mdl_narrowest(const mdl_distribution *law) {
    double width = law->atom_mass == 0 ? mdl_quantile(law, 0.75) - mdl_quantile(law, 0.25) : INFINITY;
    for (uint32_t i = 0; i < law->part_count; i++)
        width = fmin(width, mdl_narrowest(&law->parts[i]));
    return width;
}

/* A delay below the `share` of the longest need not get a tick of its own. */
static double coarsest_tick(const mdl_product *product, double share) {
    double shortest = INFINITY, longest = 0;
    for (uint32_t i = 0; i < product->clock_count; i++) {
        const mdl_distribution *law = product->clocks[i].law;
        const double positive = mdl_survival(law, 0);
        if (positive > 0) {
            const double median = mdl_tail_quantile(law, positive / 2);
            shortest = fmin(shortest, median);
            longest = fmax(longest, median);
        }
    }
    if (longest > 0)
        return fmin(fmax(shortest, share * longest), longest / 3);
    const double fastest = mdl_fastest_exit(product);
    return fastest > 0 ? 0.25 / fastest : 1;
}

static mdl_spacing divide(double unit, double tick, bool ragged) {
    mdl_spacing spacing = {unit > 0 ? unit : tick, 1, ragged, false, INFINITY, 0, INFINITY};
    while (spacing.unit / (double)spacing.parts > tick * (1 + 1e-9) && spacing.parts < UINT64_C(1) << 60)
        spacing.parts = mdl_more_parts(spacing.parts);
    return spacing;
}

static mdl_spacing spacing_for(const mdl_product *product, const mdl_task *task, double unit, double tick) {
    const double least = fmin(tick / 2, unit > 0 ? unit : INFINITY) * (1 - 1e-9);
    const bool ragged = !take_in_edges(product, &unit, least, INFINITY);
    for (size_t i = 0; i < task->times.count; i++)
        take_in(&unit, task->times.values[i], least, INFINITY);
    return divide(unit, tick, ragged);
}

mdl_spacing mdl_grid_spacing(const mdl_product *product, double width, double least, double horizon) {
    double unit = 0;
    const bool atoms = take_in_atoms(product, &unit, least, horizon),
               edges = take_in_edges(product, &unit, least, horizon);
    return divide(unit, width, !atoms || !edges);
}

static double first_tick(const mdl_spacing *spacing) {
    return spacing->unit / (double)spacing->parts;
}

uint32_t mdl_list_spacings(const mdl_product *product, const mdl_task *task, mdl_spacing *spacings) {
    const double coarse = coarsest_tick(product, 1.0 / 32), least = coarsest_tick(product, 0) * 1e-6;
    double fine = coarsest_tick(product, 0), unit = 0, rough_unit = 0;
    for (uint32_t i = 0; i < product->clock_count; i++)
        fine = fmin(fine, mdl_narrowest(product->clocks[i].law));
    const bool aligned = take_in_atoms(product, &unit, least, INFINITY) && fine > least;
    mdl_spacing sharp = spacing_for(product, task, unit, fmax(fine, least));
    const bool roughly_aligned = take_in_atoms(product, &rough_unit, coarse / 2, INFINITY);
    mdl_spacing rough = spacing_for(product, task, rough_unit, coarse);
    rough.blurred = true;
    rough.regular = roughly_aligned ? fine : 0;

    uint32_t count = 0;
    const bool dear = !aligned || first_tick(&sharp) < first_tick(&rough) / 2;
    const mdl_spacing whole = aligned && take_in_edges(product, &unit, least, INFINITY)
                                  ? spacing_for(product, task, unit, fine)
                                  : sharp;
    const bool finer = aligned && first_tick(&whole) < first_tick(&sharp);
    if (finer) {
        sharp.finest = rough.finest = first_tick(&whole) / 2;
        spacings[count] = whole;
        spacings[count++].first_effort = CHEAP_EFFORT;
    }
    if (aligned && dear) {
        spacings[count] = sharp;
        spacings[count++].first_effort = 4 * CHEAP_EFFORT;
    }
    if (dear && aligned && !roughly_aligned)
        rough.finest = 2 * first_tick(&sharp);
    if (dear)
        spacings[count++] = rough;
    if (aligned)
        spacings[count++] = sharp;
    if (finer)
        spacings[count++] = whole;
    if (!dear && first_tick(&rough) > first_tick(&sharp))
        spacings[count++] = rough;
    return count;
}
