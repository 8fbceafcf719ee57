/* Gauss-Legendre panels, cut at the density's edges and halved until each holds the mass that the
 * distribution function gives it. That test finds narrow peaks and singular ends alike. */
#include "gsmp/quadrature.h"

enum { POINTS = 12, MOST_PANELS = 1500, DEEPEST = 200 };

static const double ABSCISSAS[POINTS / 2] = {0.1252334085114689, 0.3678314989981802, 0.5873179542866175,
                                             0.7699026741943047, 0.9041172563704749, 0.9815606342467192};
static const double WEIGHTS[POINTS / 2] = {0.2491470458134028, 0.2334925365383548, 0.2031674267230659,
                                           0.1600783285433462, 0.1069393259953184, 0.0471753363865118};

typedef struct visitor {
    const mdl_clock *clock;
    mdl_point_mass *visit;
    void *context;
    int panels_left;
    double negligible;
} visitor;

size_t mdl_atom_above(const mdl_clock *clock, double x) {
    size_t low = 0, high = clock->atoms.count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (clock->atoms.atoms[middle].value > x)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* The index of the least edge above x. */
static size_t edge_above(const mdl_distribution *law, double x) {
    size_t low = 0, high = law->edge_count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (law->edges[middle] > x)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

double mdl_onto_edge(const mdl_distribution *law, double x) {
    const double slack = 2e-12 * x;
    const size_t edge = edge_above(law, x - slack);
    if (edge < law->edge_count && law->edges[edge] <= x + slack)
        return law->edges[edge];
    return fabs(law->low - x) <= slack ? law->low : fabs(law->high - x) <= slack ? law->high : x;
}

bool mdl_has_pole(const mdl_distribution *law) {
    bool found = false;
    for (size_t k = 0; k < law->edge_count; k++) {
        double doubt;
        const double density = mdl_density_after(law, law->edges[k], &doubt);
        found |=
            isinf(density) || (doubt > density / 2 && density > mdl_density(law, mdl_quantile(law, 0.5)));
    }
    return found;
}

double mdl_visit_cost(const mdl_distribution *law) {
    const double phases = law->kind == MDL_LAW_PHASE_TYPE ? sqrt(law->argument_count) : 0;
    const bool gamma = law->kind == MDL_LAW_GAMMA || law->kind == MDL_LAW_ERLANG;
    double cost = law->atom_mass == 1 ? 50 : gamma ? 5000 : 1000 + 10 * (phases + 24) * phases * (phases + 8);
    for (uint32_t i = 0; i < law->part_count; i++)
        cost += mdl_visit_cost(&law->parts[i]);
    return cost;
}

/* Of the density, from the side that keeps its digits. */
static mdl_estimate mass_between(const mdl_clock *clock, double a, double b) {
    const double above = mdl_survival(clock->law, a), outer = above < 0.5 ? above : mdl_cdf(clock->law, b);
    double mass = outer - (above < 0.5 ? mdl_survival(clock->law, b) : mdl_cdf(clock->law, a));
    for (size_t i = mdl_atom_above(clock, a); i < clock->atoms.count && clock->atoms.atoms[i].value <= b; i++)
        mass -= clock->atoms.atoms[i].probability;
    /* A small probability is the exponential of something rounded, and the noise of that grows with its size.
     */
    const double noise = outer > 0 ? outer * (1 - log(outer) / 4) : 0;
    return (mdl_estimate){mass, noise * (4 * clock->law->accuracy + 1e-14)};
}

static void visit_panel(visitor *self, double a, double b, int depth) {
    const double middle = (a + b) / 2, half = (b - a) / 2;
    double x[POINTS], mass[POINTS], sum = 0;
    for (int i = 0; i < POINTS; i++) {
        x[i] = middle + (i % 2 ? half : -half) * ABSCISSAS[i / 2];
        mass[i] = half * WEIGHTS[i / 2] * mdl_density(self->clock->law, x[i]);
        sum += mass[i];
    }
    const mdl_estimate wanted = mass_between(self->clock, a, b);
    if (depth == 0)
        self->negligible = 1e-16 * wanted.value + MDL_UNDERFLOW;
    if (fabs(sum - wanted.value) <= wanted.error + self->negligible) {
        for (int i = 0; i < POINTS; i++)
            if (mass[i] > 0)
                self->visit(self->context, x[i], mass[i]);
    } else if (depth < DEEPEST && half > 1e-14 * b && self->panels_left-- > 0) {
        visit_panel(self, a, middle, depth + 1);
        visit_panel(self, middle, b, depth + 1);
    } else if (sum > 0 && isfinite(sum) && wanted.value > 0) {
        for (int i = 0; i < POINTS; i++)
            self->visit(self->context, x[i], mass[i] / sum * wanted.value);
    } else if (wanted.value > wanted.error) {
        self->visit(self->context, middle, wanted.value);
    }
}

void mdl_visit_density(const mdl_clock *clock, double a, double b, mdl_point_mass *visit, void *context) {
    const mdl_distribution *law = clock->law;
    a = fmax(a, law->low);
    b = fmin(b, law->high);
    for (size_t edge = edge_above(law, a); a < b && law->atom_mass < 1; edge++) {
        const double end = edge < law->edge_count ? fmin(law->edges[edge], b) : b;
        if (end > a) {
            visit_panel(&(visitor){clock, visit, context, MOST_PANELS, 0}, a, end, 0);
            a = end;
        }
    }
}
