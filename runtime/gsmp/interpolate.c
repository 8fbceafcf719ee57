/* Essentially non-oscillatory interpolation (Harten, Engquist, Osher and Chakravarthy). With its jumps taken
 * out, a curve may still have a kink at any tick. So the stencil grows one point at a time, to the side where
 * the next difference is smaller. */
#include "gsmp/curves.h"

enum { POINTS = 2 * MDL_STENCIL + 2 };

/* Far more than the error term of a smooth curve, since it must also cover a rise within a single cell. */
#define DOUBT 0.3

mdl_reading mdl_interpolate(const mdl_sample_pair *samples, int behind, double offset) {
    /* differences[m][i] is of the order m + 1, and starts at the point i - MDL_STENCIL. */
    double differences[MDL_STENCIL + 1][POINTS] = {{0}};
    const int least = MDL_STENCIL - behind;
    for (int i = least; i < POINTS - 1; i++)
        differences[0][i] = samples[i - MDL_STENCIL + 1].left - samples[i - MDL_STENCIL].right;
    for (int m = 1; m <= MDL_STENCIL; m++)
        for (int i = least; i < POINTS - 1 - m; i++)
            differences[m][i] = differences[m - 1][i + 1] - differences[m - 1][i];

    int first = MDL_STENCIL;
    double last = differences[0][first], value = samples[0].right + last * offset, slope = last;
    double basis = offset * (offset - 1) / 2, basis_slope = offset - 0.5, doubt = 0;
    for (int m = 1; m <= MDL_STENCIL; m++) {
        const bool back = first > least && fabs(differences[m][first - 1]) < fabs(differences[m][first]);
        first -= back;
        doubt = DOUBT * fmin(fabs(last), fabs(differences[m][first]));
        if (m == MDL_STENCIL)
            break;
        last = differences[m][first];
        value += last * basis;
        slope += last * basis_slope;
        const double distance = offset - ((back ? first : first + m + 1) - MDL_STENCIL);
        basis_slope = (basis_slope * distance + basis) / (m + 2);
        basis = basis * distance / (m + 2);
    }
    return (mdl_reading){{value, offset > 0 ? doubt : 0}, {slope, doubt}};
}
