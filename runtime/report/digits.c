/* Rounding a value to suit its error. */
#include "report/digits.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { FEWEST = 2, MOST = 15 };

static mdl_word rounded_up(double error) {
    mdl_word word;
    snprintf(word.text, sizeof word.text, error == 0 || isinf(error) ? "%g" : "%.1e", error);
    const double shown = strtod(word.text, NULL);
    if (shown < error)
        snprintf(word.text, sizeof word.text, "%.1e", shown + pow(10, floor(log10(error)) - 1));
    return word;
}

mdl_digits mdl_digits_of(double value, double error) {
    if (error == 0 || value == 0 || isinf(value))
        return (mdl_digits){mdl_exact_text(value), rounded_up(error)};
    const double leading = floor(log10(fabs(value)));
    /* Down to the place of the error's second digit; a moderate whole number is never cut short. */
    double digits = fmin(fmax(leading - floor(log10(error)) + 2, FEWEST), MOST);
    if (leading < 6)
        digits = fmax(digits, leading + 1);
    mdl_digits result;
    snprintf(result.value.text, sizeof result.value.text, "%.*g", (int)digits, value);
    result.error = rounded_up(error + fabs(strtod(result.value.text, NULL) - value));
    return result;
}
