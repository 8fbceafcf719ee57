/* Functions of time on one cell of a grid, as polynomials by their values at its Gauss nodes.
 *
 * Time is counted in cells, so a cell is [0, 1). P_n are Legendre's polynomials on it.
 */
#ifndef MDL_GSMP_BASIS_H
#define MDL_GSMP_BASIS_H

#include "core/memory.h"

enum { MDL_NODES = 8, MDL_DEGREES = 2 * MDL_NODES };

/* A value at each node. */
typedef double mdl_nodal __attribute__((vector_size(MDL_NODES * sizeof(double)), aligned(64)));

/* A linear map between polynomials: the image of one that is 1 at node k and 0 at the others is of[k]. */
typedef struct mdl_map {
    mdl_nodal of[MDL_NODES];
} mdl_map;

typedef struct mdl_basis {
    mdl_nodal node, weight;
    mdl_nodal legendre[MDL_NODES]; /* P_n */

    /* A polynomial that is put off by d, from 0 to 1, and projected again, has the part sum(P_n(d) same[n])
     * in its own cell and the part sum(P_n(d) next[n]) in the next one. */
    mdl_map same[MDL_DEGREES], next[MDL_DEGREES];
} mdl_basis;

mdl_status mdl_basis_open(mdl_pool *pool, const mdl_basis **basis);

/* P_0(x) to P_MDL_DEGREES(x), and the integrals from 0 to x of all but the last. */
void mdl_legendre(double x, double values[MDL_DEGREES + 1]);
void mdl_integrate_legendre(const double values[MDL_DEGREES + 1], double integrals[MDL_DEGREES]);

/* The projection of a measure on the cell, from its integrals of P_n. */
void mdl_project(const mdl_basis *basis, const double *moments, mdl_nodal *values);

/* That of a unit mass at x. Times the weights, it is the value at x of each node's polynomial. */
void mdl_project_point(const mdl_basis *basis, double x, mdl_nodal *values);

static inline double mdl_node_sum(const mdl_nodal *values) {
    double sum = 0;
    for (int k = 0; k < MDL_NODES; k++)
        sum += (*values)[k];
    return sum;
}

#endif
