/* mdl_main, for a solver that is one of several processes. */
#ifndef MDL_COMMAND_MAIN_H
#define MDL_COMMAND_MAIN_H

#include "mdl.h"

/* `cluster` becomes options.cluster. A silent process prints neither results nor messages. */
int mdl_cluster_main(const mdl_model *model, int argc, char **argv, const struct mdl_cluster *cluster,
                     bool silent);

#endif
