/* Reading a cell's polynomial, and continuing a curve as a geometric series. */
#include "gsmp/renewal.h"

/* The terms that the series lacks, if they shrink as its last ones do. */
static double missing_terms(const mdl_stretch *stretch) {
    const double *top = stretch->slope + MDL_NODES - 4;
    const double before = fabs(top[0]) + fabs(top[1]), last = fabs(top[2]) + fabs(top[3]);
    const double ratio = last < 0.8 * before ? last / before : 0.8;
    return 4 * last * ratio / (1 - ratio);
}

static double slope_at_end(const mdl_stretch *stretch, int side) {
    double sum = 0;
    for (int n = MDL_NODES; n-- > 0;)
        sum = side * sum + stretch->slope[n];
    return sum;
}

mdl_reading mdl_read_stretch(const mdl_stretch *stretch, const mdl_stretch *const *neighbours, double x) {
    double values[MDL_DEGREES + 1], integrals[MDL_DEGREES];
    mdl_legendre(x, values);
    mdl_integrate_legendre(values, integrals);
    const double doubt = missing_terms(stretch);
    mdl_reading reading = {{stretch->level, doubt * fmin(fmin(x, 1 - x), 0.125)}, {0, doubt}};
    for (int n = 0; n < MDL_NODES; n++) {
        reading.value.value += x > 0 ? stretch->slope[n] * integrals[n] : 0;
        reading.slope.value += stretch->slope[n] * values[n];
    }
    if (x == 0 && isfinite(stretch->first_slope.error)) {
        reading.slope = stretch->first_slope;
        return reading;
    }
    /* A jump just inside a cell hardly shows in its series, but it does between two cells. */
    for (int side = -1; neighbours && side <= 1; side += 2) {
        const mdl_stretch *other = neighbours[side > 0];
        if (!other)
            continue;
        reading.value.error += (doubt + missing_terms(other)) / 32;
        reading.slope.error += fabs(slope_at_end(stretch, side) - slope_at_end(other, -side));
    }
    return reading;
}

/* A pole x^(a - 1) with the mass m has the height m a x^a / x, and last terms that are not far below m. */
mdl_reading mdl_doubt_of_pole(const mdl_stretch *stretch, double x, bool ragged) {
    const double last = fabs(stretch->slope[MDL_NODES - 2]) + fabs(stretch->slope[MDL_NODES - 1]);
    const bool near = ragged || x < 0.1;
    return (mdl_reading){{0, near ? last / 2 : 0}, {0, !near ? 0 : last * (ragged ? 1e4 : 0.2 / x)}};
}

mdl_status mdl_coast_open(const mdl_march *march, mdl_coast *coast) {
    *coast = (mdl_coast){.before = MDL_NEW(march->pool, 2 * (size_t)march->all->size, mdl_nodal)};
    return coast->before ? MDL_OK : MDL_LIMIT;
}

/* Returns the largest relative departure, and keeps the block for the next cell. */
MDL_VECTORISED
static double compare(const mdl_nodal *block, uint32_t size, double growth, double floor, mdl_nodal *before) {
    mdl_nodal worst = {0};
    for (uint32_t i = 0; i < size; i++) {
        const mdl_nodal departure = block[i] - before[i] - before[i] * growth;
        for (int k = 0; k < MDL_NODES; k++) {
            const double share = (fabs(departure[k]) - floor) / (fabs(block[i][k]) + floor);
            worst[k] = share > worst[k] ? share : worst[k];
        }
        before[i] = block[i];
    }
    double largest = 0;
    for (int k = 0; k < MDL_NODES; k++)
        largest = fmax(largest, worst[k]);
    return largest;
}

void mdl_coast_watch(const mdl_march *march, mdl_coast *coast) {
    const uint32_t size = march->all->size, idle = march->all->chains[0].size;
    const double mass = mdl_block_norm(march->born, size) + mdl_block_norm(march->batches[0].block, idle);
    if (coast->whole || march->cell <= 2 || coast->unrest > 1e-3) {
        coast->growth = coast->mass > 0 ? fmin(fmax(mass / coast->mass - 1, -0.999), 0) : 0;
        coast->since = march->cell - 1;
        coast->unrest = 0;
    }
    coast->mass = mass;
    const double floor = march->negligible;
    coast->unrest = fmax(coast->unrest, compare(march->born, size, coast->growth, floor, coast->before));
    coast->unrest = fmax(coast->unrest,
                         compare(march->batches[0].block, idle, coast->growth, floor, coast->before + size));
    coast->whole = march->cell > coast->since + 4;
    for (size_t b = 1; b < march->batch_count && coast->whole; b++)
        coast->whole = march->batches[b].kind != MDL_PULSE && march->batches[b].birth > coast->since + 1;
    /* A pulse that has just run out is no part of the series. */
    if (march->pulsed)
        coast->unrest = INFINITY;
    *march->effort -= 60 + 20.0 * size;
}

bool mdl_can_coast(const mdl_coast *coast, double cells, double tolerance) {
    const double felt = coast->growth < -2 * coast->unrest ? fmin(cells, -40 / coast->growth) : cells;
    return coast->whole && cells > 1 && coast->unrest < 1e-3 &&
           (coast->unrest * felt <= tolerance || coast->unrest < 256 * MDL_ROUNDING);
}

/* 1 + r + ... + r^(cells - 1), with r = 1 + growth. */
static double series(double growth, double cells) {
    return growth == 0 ? cells : expm1(cells * log1p(growth)) / growth;
}

mdl_reading mdl_coast_on(const mdl_coast *coast, double cells, bool accumulates, mdl_stretch *stretch) {
    const double most = coast->growth + 2 * coast->unrest + 4 * MDL_ROUNDING;
    const double factor = exp(cells * log1p(coast->growth)), doubt = exp(cells * log1p(most)) - factor;
    const double sum = series(coast->growth, cells);
    const mdl_reading doubts = {
        {0, accumulates ? stretch->turnover * (series(most, cells + 1) - series(coast->growth, cells + 1))
                        : (fabs(stretch->level) + stretch->turnover) * doubt},
        {0, 2 * stretch->turnover * doubt}};
    stretch->level = accumulates ? stretch->level + stretch->slope[0] * sum : stretch->level * factor;
    stretch->turnover *= factor;
    stretch->first_slope.value *= factor;
    for (int n = 0; n < MDL_NODES; n++)
        stretch->slope[n] *= factor;
    return doubts;
}
