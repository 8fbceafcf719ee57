/* What becomes of results at the end of a command. */
#ifndef MDL_COMMAND_PRESENT_H
#define MDL_COMMAND_PRESENT_H

#include "command/options.h"

/* Writes them in the command's format, says which missed, and makes its pictures. Returns the exit code. */
mdl_status mdl_present(const mdl_command *command, const mdl_options *options, const mdl_model *model,
                       const mdl_results *results);

/* Flushes standard output. Returns `status`, or MDL_SURROUNDINGS after a message. */
mdl_status mdl_finish_output(mdl_status status);

#endif
