/* A fit as a distribution of the language: a mixture over the slices in which it can end. */
#include <math.h>

#include "core/text.h"
#include "fit/assess.h"
#include "fit/grid.h"

static void write_erlangs(FILE *stream, const mdl_coxian *law, const char *line_end) {
    const char *comma = "";
    fputs("mixture(", stream);
    for (uint32_t k = 0; k < law->phases; k++) {
        if (law->weight[k] > 1e-18) {
            fprintf(stream, "%s%s%s: erlang(%u, %s)", comma, line_end, mdl_exact_text(law->weight[k]).text,
                    k + 1, mdl_exact_text(law->rate[k]).text);
            comma = ",";
        }
    }
    fputs(")", stream);
}

/* Backwards, the weights are where it starts, and each rate leads to the next phase alone. */
static void write_coxian(FILE *stream, const mdl_coxian *law, const char *line_end) {
    const uint32_t n = law->phases;
    if (n > MDL_FREE_PHASES) {
        write_erlangs(stream, law, line_end);
        return;
    }
    fputs("phase_type([", stream);
    for (uint32_t i = 0; i < n; i++)
        fprintf(stream, "%s%s", i ? ", " : "", mdl_exact_text(law->weight[n - 1 - i]).text);
    fputs("], [", stream);
    for (uint32_t i = 0; i < n; i++) {
        fprintf(stream, "%s%s", i ? ";" : "", line_end);
        for (uint32_t j = 0; j < n; j++)
            fprintf(stream, "%s%s%s", j ? ", " : "", j == i ? "-" : "",
                    j == i || j == i + 1 ? mdl_exact_text(law->rate[n - 1 - i]).text : "0");
    }
    fputs("])", stream);
}

static void write_slice(FILE *stream, const mdl_slice *slice, const char *line_end) {
    if (!slice->law.phases) {
        fprintf(stream, "deterministic(%s)", mdl_exact_text(slice->from + slice->length).text);
        return;
    }
    if (slice->from > 0)
        fprintf(stream, "shifted(%s, ", mdl_exact_text(slice->from).text);
    if (isfinite(slice->length))
        fputs("truncated(", stream);
    write_coxian(stream, &slice->law, line_end);
    if (isfinite(slice->length))
        fprintf(stream, ", %s)", mdl_exact_text(slice->length).text);
    if (slice->from > 0)
        fputs(")", stream);
}

void mdl_write_fit(FILE *stream, const mdl_fit *fit, const char *line_end) {
    uint32_t count = 0, written = 0;
    for (uint32_t i = 0; i < fit->count; i++)
        count += fit->slices[i].mass > 0;
    fputs(count > 1 ? "mixture(" : "", stream);
    for (const mdl_slice *slice = fit->slices; slice < fit->slices + fit->count; slice++) {
        if (!(slice->mass > 0))
            continue;
        if (count > 1)
            fprintf(stream, "%s%s%s: ", written++ ? "," : "", line_end, mdl_exact_text(slice->mass).text);
        write_slice(stream, slice, line_end);
    }
    fputs(count > 1 ? ")" : "", stream);
}
