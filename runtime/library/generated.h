/* What generated code needs to be a library. */
#ifndef MDL_LIBRARY_GENERATED_H
#define MDL_LIBRARY_GENERATED_H

#include "libmdl.h"
#include "mdl.h"

mdl_solver *mdl_solver_of(const mdl_model *model);

#endif
