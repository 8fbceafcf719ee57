/* A fault of the model's own code, in words. */
#ifndef MDL_CORE_FAULT_H
#define MDL_CORE_FAULT_H

#include "mdl.h"

/* A buffer of this size holds any fault's text. */
enum { MDL_FAULT_TEXT = 320 };

/* What went wrong, as one line without a place. `variable_or_null` is the one that a range fault is about. */
void mdl_fault_text(const mdl_fault *fault, const mdl_variable *variable_or_null, char *buffer, size_t size);

#endif
