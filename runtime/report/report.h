/* The output formats. A new one is a file here and a line in the table of report.c. */
#ifndef MDL_REPORT_REPORT_H
#define MDL_REPORT_REPORT_H

#include <stdio.h>

#include "core/text.h"

typedef struct mdl_writer {
    const char *name;
    void (*write)(FILE *stream, const mdl_model *model, const mdl_results *results);
    bool for_programs;                 /* it is not offered to users */
    bool (*shows)(const mdl_row *row); /* NULL if it shows every row */
} mdl_writer;

/* The default comes first, and an entry without a name last. */
extern const mdl_writer mdl_writers[];

void mdl_write_text(FILE *stream, const mdl_model *model, const mdl_results *results);
void mdl_write_json(FILE *stream, const mdl_model *model, const mdl_results *results);
void mdl_write_csv(FILE *stream, const mdl_model *model, const mdl_results *results);

void mdl_write_hydra(FILE *stream, const mdl_model *model, const mdl_results *results);
bool mdl_hydra_shows(const mdl_row *row);

/* The end of the rows that answer the same query as row `first`. */
size_t mdl_query_end(const mdl_results *results, size_t first);

/* Whether two rows are of one quantity, or of one derivative of it. */
bool mdl_same_series(const mdl_row *a, const mdl_row *b);

/* A distribution's `at` is a value, so its time comes as the first fact. NaN if there is none. */
double mdl_row_time(const mdl_row *row);

/* The variables of a row's state. */
const mdl_variable *mdl_variables_of(const mdl_model *model, const mdl_row *row, uint32_t *count);

/* As "N=3, lambda=0.5". */
void mdl_append_settings(mdl_text *text, const mdl_setting *settings, uint32_t count);

/* Says which results missed their targets, and why. */
void mdl_print_misses(FILE *stream, const mdl_model *model, const mdl_results *results);

/* A JSON string, and a JSON number that reads back exactly: NaN is null and infinity the string "inf". */
void mdl_print_json_string(FILE *stream, const char *text);
void mdl_print_json_number(FILE *stream, double value);

const char *mdl_quantity_name(mdl_quantity quantity);
const char *mdl_error_kind_name(mdl_error_kind kind);

#endif
