/* The maps of a delay are polynomials in it of a degree below MDL_DEGREES, so Gauss's rules find them
 * exactly.
 */
#include "gsmp/basis.h"

#include <gsl/gsl_integration.h>

void mdl_legendre(double x, double values[MDL_DEGREES + 1]) {
    values[0] = 1;
    values[1] = 2 * x - 1;
#pragma GCC unroll 16
    for (int n = 1; n < MDL_DEGREES; n++)
        values[n + 1] = (2.0 * n + 1) / (n + 1) * values[1] * values[n] - n / (n + 1.0) * values[n - 1];
}

void mdl_integrate_legendre(const double values[MDL_DEGREES + 1], double integrals[MDL_DEGREES]) {
    integrals[0] = (values[0] + values[1]) / 2;
    for (int n = 1; n < MDL_DEGREES; n++)
        integrals[n] = (values[n + 1] - values[n - 1]) / (4 * n + 2);
}

void mdl_project(const mdl_basis *basis, const double *moments, mdl_nodal *values) {
    *values = (mdl_nodal){0};
    for (int n = 0; n < MDL_NODES; n++)
        *values += basis->legendre[n] * ((2 * n + 1) * moments[n]);
}

void mdl_project_point(const mdl_basis *basis, double x, mdl_nodal *values) {
    double moments[MDL_DEGREES + 1];
    mdl_legendre(x, moments);
    mdl_project(basis, moments, values);
}

/* Adds the map that takes [from, from + length) to [to, to + length), as its share of each degree. */
static void add_overlap(const mdl_basis *basis, double from, double to, double length, const double *shares,
                        mdl_map *maps) {
    mdl_map overlap = {0};
    for (int j = 0; j < MDL_NODES; j++) {
        mdl_nodal before, after;
        mdl_project_point(basis, from + length * basis->node[j], &before);
        mdl_project_point(basis, to + length * basis->node[j], &after);
        for (int k = 0; k < MDL_NODES; k++)
            overlap.of[k] += after * (length * basis->weight[j] * basis->weight[k] * before[k]);
    }
    for (int n = 0; n < MDL_DEGREES; n++)
        for (int k = 0; k < MDL_NODES; k++)
            maps[n].of[k] += overlap.of[k] * shares[n];
}

/* GSL keeps the rules of these sizes in constant tables, so it allocates nothing. */
static void gauss_point(size_t count, int index, double *x, double *weight) {
    gsl_integration_glfixed_table *rule = gsl_integration_glfixed_table_alloc(count);
    gsl_integration_glfixed_point(0, 1, (size_t)index, x, weight, rule);
    gsl_integration_glfixed_table_free(rule);
}

mdl_status mdl_basis_open(mdl_pool *pool, const mdl_basis **basis) {
    mdl_basis *self = MDL_NEW(pool, 1, mdl_basis);
    *basis = self;
    if (!self)
        return MDL_LIMIT;
    double x, weight, values[MDL_DEGREES + 1];
    for (int k = 0; k < MDL_NODES; k++) {
        gauss_point(MDL_NODES, k, &x, &weight);
        self->node[k] = x;
        self->weight[k] = weight;
        mdl_legendre(x, values);
        for (int n = 0; n < MDL_NODES; n++)
            self->legendre[n][k] = values[n];
    }
    for (int j = 0; j < MDL_DEGREES; j++) {
        gauss_point(MDL_DEGREES, j, &x, &weight);
        mdl_legendre(x, values);
        for (int n = 0; n < MDL_DEGREES; n++)
            values[n] *= (2 * n + 1) * weight;
        add_overlap(self, 0, x, 1 - x, values, self->same);
        add_overlap(self, 1 - x, 0, x, values, self->next);
    }
    return MDL_OK;
}
