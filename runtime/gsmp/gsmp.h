/* Models with general delays: generalised semi-Markov processes. See docs/general-delays.md. */
#ifndef MDL_GSMP_GSMP_H
#define MDL_GSMP_GSMP_H

#include "mdl.h"

mdl_status mdl_gsmp_engine(mdl_run *run);

#endif
