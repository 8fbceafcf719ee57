/* Cells come from halving, so that a few squarings of one matrix exponential cross them all. */
#include "fit/grid.h"

#include <math.h>

enum { DEEPEST = 44 };

typedef struct splitter {
    mdl_pool *pool;
    mdl_grid *grid;
    double resolution, finest;
} splitter;

static double survival_at(const mdl_grid *grid, double x) {
    return x > 0 ? mdl_survival(grid->law, grid->from + x) / grid->reached : 1;
}

double mdl_grid_age(const mdl_grid *grid, double tail) {
    return fmax(mdl_tail_quantile(grid->law, tail * grid->reached) - grid->from, 0);
}

/* To the nearest place where the density may change abruptly. */
static double distance_to_edge(const mdl_grid *grid, double a, double b) {
    const mdl_distribution *law = grid->law;
    double distance = a;
    for (size_t i = 0; i < law->edge_count + 2; i++) {
        const double edge = (i == 0 ? law->low : i == 1 ? law->high : law->edges[i - 2]) - grid->from;
        distance = fmin(distance, fmax(fmax(a - edge, edge - b), 0));
    }
    return distance;
}

static mdl_status add_cell(splitter *self, double end, double survival, uint8_t depth) {
    mdl_grid *grid = self->grid;
    if (grid->cells + 2 > grid->room) {
        grid->room = 2 * grid->room + 64;
        grid->depth = mdl_resize(self->pool, grid->depth, grid->room, 1);
        grid->x = mdl_resize(self->pool, grid->x, grid->room, sizeof(double));
        grid->survival = mdl_resize(self->pool, grid->survival, grid->room, sizeof(double));
        if (!grid->depth || !grid->x || !grid->survival)
            return MDL_LIMIT;
        grid->survival[0] = 1;
    }
    grid->depth[grid->cells++] = depth;
    grid->x[grid->cells] = end;
    grid->survival[grid->cells] = survival;
    grid->deepest = depth > grid->deepest ? depth : grid->deepest;
    return MDL_OK;
}

static mdl_status split(splitter *self, double a, double b, double at_a, double at_b, uint8_t depth) {
    const mdl_grid *grid = self->grid;
    const double width = b - a, near = fmin(grid->spread, grid->extent);
    const bool heavy =
        (at_a - at_b) * self->resolution > 1 - (grid->closed ? survival_at(grid, grid->extent) : 0) &&
        width > self->finest;
    const bool wide = width * self->resolution > 8 * distance_to_edge(grid, a, b) + 2 * near ||
                      (at_b > 1e-9 && (at_a / at_b - 1) * self->resolution > 32 && width > near / 16);
    if (depth == DEEPEST || !(heavy || wide))
        return add_cell(self, b, at_b, depth);
    const double middle = a + width / 2, at_middle = survival_at(grid, middle);
    const mdl_status status = split(self, a, middle, at_a, at_middle, depth + 1);
    return status ? status : split(self, middle, b, at_middle, at_b, depth + 1);
}

mdl_status mdl_grid_open(mdl_pool *pool, const mdl_distribution *law, double from, double to,
                         double resolution, mdl_grid *grid) {
    *grid = (mdl_grid){.law = law,
                       .from = from,
                       .reached = from > law->low ? mdl_survival(law, from) : 1,
                       .closed = isfinite(to)};
    const double positive = mdl_survival(law, from) / grid->reached;
    grid->median = fmax(mdl_grid_age(grid, positive / 2), 1e-14 * from);
    grid->spread = fmax(mdl_grid_age(grid, 0.25) - mdl_grid_age(grid, 0.75), grid->median / 256);
    if (grid->closed)
        grid->extent = to - from;
    else if (isfinite(law->high))
        grid->extent = 16 * (law->high - from);
    else
        grid->extent = fmin(fmax(2 * mdl_grid_age(grid, 1e-9), 24 * grid->median), 0x1p30 * grid->median);
    splitter self = {pool, grid, resolution, law->atom_mass > 0 ? grid->spread / resolution / 2 : 0};
    return split(&self, 0, grid->extent, 1, survival_at(grid, grid->extent), 0);
}

double mdl_grid_difference(const mdl_grid *grid, const double *survival) {
    double sum = fabs(survival[grid->cells] - grid->survival[grid->cells]);
    for (uint32_t k = 0; k < grid->cells; k++)
        sum += fabs((survival[k] - grid->survival[k]) - (survival[k + 1] - grid->survival[k + 1]));
    return sum;
}
