/* --method simulate, for every kind of model. */
#ifndef MDL_SIMULATE_SIMULATE_H
#define MDL_SIMULATE_SIMULATE_H

#include "mdl.h"

mdl_status mdl_simulate(mdl_run *run);

#endif
