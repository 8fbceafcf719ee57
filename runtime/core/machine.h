/* What this process may use of the machine, within its control groups and resource limits. */
#ifndef MDL_CORE_MACHINE_H
#define MDL_CORE_MACHINE_H

#include "mdl.h"

/* `root` goes before the paths under /proc and /sys: "" for the real machine. */
uint32_t mdl_machine_threads(const char *root);
uint64_t mdl_machine_memory(const char *root);

/* As many of `wanted` threads as have room for their stacks under `ulimit -v`. OpenMP would end the process.
 */
uint32_t mdl_threads_with_room(uint32_t wanted);

#endif
