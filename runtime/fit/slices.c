/* IPH-shift and IPH-slice, with the slices and their phases chosen greedily.
 *
 * A delay waits out its least value, and is cut wherever its density jumps. Phases then go to the slice with
 * the largest error. If that is the last slice of a bounded law, halving it competes with giving it the
 * phases. Unlike in the paper, a slice is fitted on its own interval alone, and matches the mass that
 * outlasts it.
 */
#include <math.h>

#include "fit/grid.h"

/* Each slice is a fixed delay in a product, and short ones make its lattice fine. */
enum { MOST_SLICES = 64, MOST_HALVINGS = 24, MOST_HALVINGS_IN_PRODUCT = 5, FIRST_PHASES = 2 };

typedef struct piece {
    mdl_slice slice;
    double to;
    mdl_misfit misfit;
    uint32_t phases; /* that it has been granted; its law may do better with fewer */
} piece;

typedef struct slicer {
    mdl_pool *pool;
    const mdl_distribution *law;
    mdl_fit_aim aim;
    piece pieces[MOST_SLICES];
    uint32_t count, phases_left, halvings_left;
} slicer;

bool mdl_is_sampled(const mdl_distribution *law) {
    bool sampled = law->kind == MDL_LAW_SAMPLES;
    for (uint32_t i = 0; i < law->part_count; i++)
        sampled |= mdl_is_sampled(&law->parts[i]);
    return sampled;
}

uint32_t mdl_fit_phase_count(const mdl_fit *fit) {
    uint32_t phases = 0;
    for (uint32_t i = 0; i < fit->count; i++)
        phases += fit->slices[i].law.phases ? fit->slices[i].law.phases : 1;
    return phases;
}

static double reaching(const mdl_distribution *law, double age) {
    return age <= law->low ? 1 : isinf(age) ? 0 : mdl_survival(law, age);
}

static mdl_status fit_piece(const slicer *self, double from, double to, uint32_t phases, piece *own) {
    const double mass = reaching(self->law, from) - reaching(self->law, to);
    const bool waits = !(mass > 1e-15 * reaching(self->law, from));
    *own = (piece){{from, to - from, waits ? 0 : mass, {0}}, to, {0, 0}, waits ? 1 : phases};
    return waits ? MDL_OK
                 : mdl_fit_coxian(self->pool, self->law, from, to, phases, self->aim, &own->slice.law,
                                  &own->misfit);
}

static mdl_status finish(const slicer *self, mdl_fit *fit) {
    *fit = (mdl_fit){MDL_NEW(self->pool, self->count, mdl_slice), self->count, 0};
    for (uint32_t i = 0; fit->slices && i < self->count; i++) {
        fit->slices[i] = self->pieces[i].slice;
        fit->distance = fmax(fit->distance, self->pieces[i].misfit.distance);
    }
    return fit->slices ? MDL_OK : MDL_LIMIT;
}

static mdl_status fit_fixed(mdl_pool *pool, double value, uint32_t phases, piece *own) {
    /* The distance stays 1/2 at the value itself, so the width of the error stands in for its height. */
    *own = (piece){{0, INFINITY, 1, {0}}, INFINITY, {2, 0.5 / sqrt(phases)}, phases};
    return mdl_erlang_open(pool, phases, value, &own->slice.law);
}

mdl_status mdl_fit_ph(mdl_pool *pool, const mdl_distribution *law, uint32_t phases, mdl_fit_aim aim,
                      mdl_fit *fit) {
    slicer self = {.pool = pool, .law = law, .aim = law->atom_mass > 0 ? MDL_AIM_RESULTS : aim, .count = 1};
    const mdl_status status = law->low == law->high ? fit_fixed(pool, law->low, phases, self.pieces)
                                                    : fit_piece(&self, 0, INFINITY, phases, self.pieces);
    return status ? status : finish(&self, fit);
}

/* How much the density jumps, or 0. */
static double jump_at(const mdl_distribution *law, double x) {
    const double before = mdl_density(law, x * (1 - 1e-9)), after = mdl_density(law, x * (1 + 1e-9));
    return fabs(before - after) > 0.05 * fmax(before, after) ? fabs(before - after) : 0;
}

/* Keeps the largest jumps, as many as there are phases for. Returns the number of cuts, which ascend from 0.
 */
static uint32_t find_cuts(const mdl_distribution *law, uint32_t phases, double *cuts) {
    uint32_t count = 1;
    cuts[0] = 0;
    if (law->low > 0)
        cuts[count++] = law->low;
    const uint32_t fixed = count, most = (uint32_t)fmin(fixed - 1 + (phases + 1.0 - fixed) / FIRST_PHASES,
                                                        MOST_SLICES / 2.0);
    for (size_t i = 0; i < law->edge_count; i++) {
        const double x = law->edges[i];
        if (x <= law->low || x >= law->high || !(jump_at(law, x) > 0) || !(mdl_survival(law, x) > 1e-12))
            continue;
        cuts[count++] = x;
        uint32_t least = fixed;
        for (uint32_t k = fixed; k < count; k++)
            least = jump_at(law, cuts[k]) < jump_at(law, cuts[least]) ? k : least;
        if (count > most)
            for (count--; least < count; least++)
                cuts[least] = cuts[least + 1];
    }
    return count;
}

static mdl_status lay_out(slicer *self) {
    double cuts[MOST_SLICES];
    const uint32_t count = find_cuts(self->law, self->phases_left, cuts);
    mdl_status status = MDL_OK;
    for (uint32_t i = 0; i < count && !status; i++) {
        const bool alone = i + 1 == count && count <= 1U + (self->law->low > 0) && isinf(self->law->high);
        const uint32_t phases = alone || self->phases_left < FIRST_PHASES ? self->phases_left : FIRST_PHASES;
        status = fit_piece(self, cuts[i], i + 1 < count ? cuts[i + 1] : INFINITY, phases, &self->pieces[i]);
        self->phases_left -= self->pieces[self->count++].phases;
    }
    return status;
}

static mdl_status try_halving(slicer *self, const piece *rival, bool *halved) {
    const double from = rival->slice.from, middle = (from + self->law->high) / 2;
    piece halves[2];
    mdl_status status = fit_piece(self, from, middle, rival->phases - FIRST_PHASES, &halves[0]);
    if (!status)
        status = fit_piece(self, middle, INFINITY, FIRST_PHASES, &halves[1]);
    *halved = !status && halves[1].slice.mass > 0 &&
              halves[0].misfit.loss + halves[1].misfit.loss < rival->misfit.loss;
    if (*halved) {
        self->pieces[self->count - 1] = halves[0];
        self->pieces[self->count++] = halves[1];
        self->halvings_left--;
    }
    return status;
}

static mdl_status improve(slicer *self, piece *worst) {
    const bool may_halve = isinf(worst->to) && isfinite(self->law->high) && self->halvings_left &&
                           self->phases_left >= FIRST_PHASES;
    const uint32_t wanted = may_halve && worst->phases < 6 ? FIRST_PHASES : 1 + worst->phases / 3;
    const uint32_t more = wanted < self->phases_left ? wanted : self->phases_left;
    piece larger;
    bool halved = false;
    self->phases_left -= more;
    mdl_status status = fit_piece(self, worst->slice.from, worst->to, worst->phases + more, &larger);
    if (!status && !(larger.misfit.loss < worst->misfit.loss)) {
        larger = *worst;
        larger.phases += more;
    }
    if (!status && may_halve)
        status = try_halving(self, &larger, &halved);
    if (!status && !halved)
        *worst = larger;
    return status;
}

/* Fitting the unshifted law makes the fit the same for every shift, down to its rounding. */
static mdl_status fit_shifted(mdl_pool *pool, const mdl_distribution *law, uint32_t phases, mdl_fit_aim aim,
                              mdl_fit *fit) {
    mdl_fit inner;
    const mdl_status status = mdl_fit_iph(pool, law->parts, phases - 1, aim, &inner);
    if (status)
        return status;
    *fit = (mdl_fit){MDL_NEW(pool, inner.count + 1, mdl_slice), inner.count + 1, inner.distance};
    if (!fit->slices)
        return MDL_LIMIT;
    fit->slices[0].length = law->low;
    for (uint32_t i = 0; i < inner.count; i++) {
        fit->slices[i + 1] = inner.slices[i];
        fit->slices[i + 1].from += law->low;
    }
    return MDL_OK;
}

mdl_status mdl_fit_iph(mdl_pool *pool, const mdl_distribution *law, uint32_t phases, mdl_fit_aim aim,
                       mdl_fit *fit) {
    slicer self = {.pool = pool,
                   .law = law,
                   .aim = law->atom_mass > 0 ? MDL_AIM_RESULTS : aim,
                   .phases_left = phases,
                   .halvings_left = aim == MDL_AIM_DENSITY ? MOST_HALVINGS : MOST_HALVINGS_IN_PRODUCT};
    if (law->low == law->high) {
        self.pieces[self.count++].slice = (mdl_slice){.length = law->low, .mass = 1};
        return finish(&self, fit);
    }
    if (phases == 1)
        return mdl_fit_ph(pool, law, phases, aim, fit);
    if (law->kind == MDL_LAW_SHIFTED && law->low > 0 && law->parts->low == 0)
        return fit_shifted(pool, law, phases, aim, fit);
    mdl_status status = lay_out(&self);
    while (!status && self.phases_left) {
        piece *worst = NULL;
        for (piece *own = self.pieces; own < self.pieces + self.count; own++)
            if (own->misfit.distance > 1e-9 && own->phases < MDL_FREE_PHASES &&
                (!worst || own->misfit.loss > worst->misfit.loss))
                worst = own;
        if (!worst)
            break;
        status = improve(&self, worst);
    }
    return status ? status : finish(&self, fit);
}
