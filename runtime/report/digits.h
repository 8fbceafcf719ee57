/* A value and its error as people read them. */
#ifndef MDL_REPORT_DIGITS_H
#define MDL_REPORT_DIGITS_H

#include "core/text.h"

typedef struct mdl_digits {
    mdl_word value, error;
} mdl_digits;

/* The value keeps the digits that its error leaves meaningful. The error grows by that rounding and is itself
 * rounded up, so the printed pair keeps the promise of the exact one. */
mdl_digits mdl_digits_of(double value, double error);

#endif
