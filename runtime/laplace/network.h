/* The linear system behind a transform.
 *
 * Probability enters at `start` and flows along arcs, each of which takes some time. Taps add up what passes
 * them: for a passage, the arcs into a target. With y(s) the transform of the flow into each node,
 *
 *     y[k] = start[k] + sum over arcs i -> k of y[i] weight g(s),     L(s) = sum over taps of y[i] weight
 * g(s),
 *
 * where g is the transform of the label's delay. In a Markov network there are no labels, the weights are
 * rates, and g(s) = 1 / (s + the sum of node i's rates).
 */
#ifndef MDL_LAPLACE_NETWORK_H
#define MDL_LAPLACE_NETWORK_H

#include <complex.h>

#include "linear/matrix.h"

typedef struct mdl_tap {
    uint32_t node, label;
    double weight; /* of either sign */
} mdl_tap;

/* Plain arrays, so that it can be hashed and sent to another process. */
typedef struct mdl_network {
    /* arcs.size nodes. A column from arcs.size up leaves the network, and no row is empty. With labels, a
     * row's weights sum to 1, and it may have self-loops and parallel arcs. */
    mdl_matrix arcs;
    uint32_t *labels; /* for each arc, or NULL */
    uint32_t label_count;
    double *start;
    mdl_tap *taps; /* by node */
    size_t tap_count;
    double reach, reach_rate; /* a unit of flow adds at most about reach + reach_rate / Re s to |L(s)| */
} mdl_network;

enum { MDL_NETWORK_ARRAYS = 7 };

typedef struct mdl_array {
    void *data;
    size_t bytes;
} mdl_array;

void mdl_network_arrays(const mdl_network *network, mdl_array arrays[MDL_NETWORK_ARRAYS]);
void mdl_network_adopt(mdl_network *network, const mdl_array arrays[MDL_NETWORK_ARRAYS]);

typedef struct mdl_point {
    double complex s;     /* Re s > 0 */
    double tolerance;     /* relative to the sum of the taps' absolute values */
    double complex value; /* L(s) */
    double error;
} mdl_point;

/* Points are solved four at a time, so that a sweep reads the arcs once for all and a node fills one cache
 * line. No point's result depends on the others of its task. */
enum { MDL_LANES = 4 };
typedef double mdl_reals __attribute__((vector_size(MDL_LANES * sizeof(double))));
typedef struct mdl_lanes {
    mdl_reals real, imaginary;
} mdl_lanes;

static inline double complex mdl_lane(const mdl_lanes *lanes, int lane) {
    return __builtin_complex(lanes->real[lane], lanes->imaginary[lane]);
}

static inline void mdl_set_lane(mdl_lanes *lanes, int lane, double complex value) {
    lanes->real[lane] = creal(value);
    lanes->imaginary[lane] = cimag(value);
}

typedef struct mdl_task {
    uint64_t number;
    int count;
    mdl_status status;
    mdl_point points[MDL_LANES];
    mdl_lanes labels[]; /* g(s) for each label */
} mdl_task;

static inline size_t mdl_task_bytes(const mdl_network *network) {
    return sizeof(mdl_task) + network->label_count * sizeof(mdl_lanes);
}

#endif
