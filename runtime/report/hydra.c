/* The lines of HYDRA's output that PIPE reads: TIME VALUE PDF_DATA0, and then the same with CDF_DATA0. The
 * number counts the passages, and in a sweep each point of each. */
#include <math.h>

#include "report/report.h"

bool mdl_hydra_shows(const mdl_row *row) {
    return (row->quantity == MDL_PDF || row->quantity == MDL_CDF) && !row->wrt && !isnan(row->value);
}

static void print_curve(FILE *stream, const mdl_row *first, const mdl_row *end, mdl_quantity quantity,
                        size_t number) {
    for (const mdl_row *row = first; row < end; row++) {
        if (row->quantity != quantity || !mdl_hydra_shows(row))
            continue;
        fprintf(stream, "%s %s %s_DATA%zu\n", mdl_exact_text(row->at).text, mdl_exact_text(row->value).text,
                quantity == MDL_PDF ? "PDF" : "CDF", number);
    }
}

void mdl_write_hydra(FILE *stream, const mdl_model *model, const mdl_results *results) {
    (void)model;
    const mdl_row *rows = results->rows;
    for (size_t first = 0, end = 0, number = 0; first < results->row_count; first = end) {
        bool passage = false;
        for (; end < results->row_count && rows[end].query == rows[first].query &&
               rows[end].point == rows[first].point;
             end++)
            passage |= rows[end].quantity == MDL_PDF || rows[end].quantity == MDL_CDF;
        print_curve(stream, rows + first, rows + end, MDL_PDF, number);
        print_curve(stream, rows + first, rows + end, MDL_CDF, number);
        number += passage;
    }
}
