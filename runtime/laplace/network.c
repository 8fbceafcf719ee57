/* A network's arrays, in the one order in which they are hashed and sent. */
#include "laplace/network.h"

void mdl_network_arrays(const mdl_network *network, mdl_array arrays[MDL_NETWORK_ARRAYS]) {
    const mdl_matrix *arcs = &network->arcs;
    const size_t nodes = arcs->size, count = arcs->start[nodes];
    arrays[0] = (mdl_array){arcs->start, (nodes + 1) * sizeof *arcs->start};
    arrays[1] = (mdl_array){arcs->column, count * sizeof *arcs->column};
    arrays[2] = (mdl_array){arcs->code, arcs->code ? count * sizeof *arcs->code : 0};
    arrays[3] = (mdl_array){arcs->value, (arcs->code ? arcs->code_count : count) * sizeof *arcs->value};
    arrays[4] = (mdl_array){network->labels, network->labels ? count * sizeof *network->labels : 0};
    arrays[5] = (mdl_array){network->start, nodes * sizeof *network->start};
    arrays[6] = (mdl_array){network->taps, network->tap_count * sizeof *network->taps};
}

void mdl_network_adopt(mdl_network *network, const mdl_array arrays[MDL_NETWORK_ARRAYS]) {
    network->arcs.start = arrays[0].data;
    network->arcs.column = arrays[1].data;
    network->arcs.code = arrays[2].bytes ? arrays[2].data : NULL;
    network->arcs.value = arrays[3].data;
    network->labels = arrays[4].bytes ? arrays[4].data : NULL;
    network->start = arrays[5].data;
    network->taps = arrays[6].data;
}
