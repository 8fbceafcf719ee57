/* Properties in the logics PCTL and CSL, on a finite chain in continuous or discrete time. */
#ifndef MDL_LOGIC_LOGIC_H
#define MDL_LOGIC_LOGIC_H

#include "markov/process.h"

mdl_status mdl_logic_engine(mdl_run *run);

/* Adds the rows of all the model's queries on its explored chain. */
mdl_status mdl_answer_properties(mdl_run *run, const mdl_chain *chain);

#endif
