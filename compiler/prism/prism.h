/* PRISM's models and properties, translated into our language.
 *
 * `mdlc import` prints the translation, and the other commands compile it, so the two cannot disagree. Each
 * piece of it remembers its origin, so that messages and faults point into the PRISM files.
 */
#ifndef COMPILER_PRISM_PRISM_H
#define COMPILER_PRISM_PRISM_H

#include "compiler/check/check.h"
#include "grammar/tree.h"

bool is_prism_path(const char *path);

/* `properties` may be MDL_NONE. Its text is NULL after errors. */
translation translate_prism(unit *u, uint32_t source, uint32_t properties, const request *asked);

#endif
