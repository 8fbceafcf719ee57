/* Printing results, explaining those that missed, and drawing them. */
#include "command/present.h"

#include <errno.h>
#include <string.h>

#include "picture/picture.h"
#include "report/report.h"

mdl_status mdl_finish_output(mdl_status status) {
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    fprintf(stderr, "mdlc: error: cannot write the results: %s\n", strerror(errno));
    return MDL_SURROUNDINGS;
}

mdl_status mdl_present(const mdl_command *command, const mdl_options *options, const mdl_model *model,
                       const mdl_results *results) {
    command->writer->write(stdout, model, results);
    const mdl_status status = mdl_finish_output(results->status);
    if (command->writer->for_programs)
        return status;
    mdl_print_misses(stderr, model, results);
    size_t left_out = 0;
    for (size_t i = 0; command->writer->shows && i < results->row_count; i++)
        left_out += !command->writer->shows(&results->rows[i]);
    if (left_out)
        fprintf(stderr, "mdlc: note: the %s format has no place for %zu of the rows\n", command->writer->name,
                left_out);
    const mdl_status drawn = mdl_make_pictures(options, command->plot, command->page, model, results);
    return drawn > status || (drawn && status == MDL_MISSED) ? drawn : status;
}
