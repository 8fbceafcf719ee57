/* Delays of phase type in a model that is not finite, whose engines know rates alone. */
#ifndef COMPILER_KINDS_PHASES_H
#define COMPILER_KINDS_PHASES_H

#include "compiler/model.h"

/* Replaces every \delay by rates, or reports why it cannot. `unbounded` names such a variable. */
void expand_phases(unit *u, model *m, const char *unbounded);

#endif
