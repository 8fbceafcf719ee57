/* Integrals of piecewise Legendre series. */
#include <complex.h>
#include <gsl/gsl_integration.h>
#include <math.h>

#include "distribution/pieces.h"

enum { TERMS = MDL_PIECE_TERMS };

/* The series at u, and its integral from -1 to u, which uses that P(n) integrates to
 * (P(n + 1) - P(n - 1)) / (2n + 1). */
static double series_at(const double *terms, double u, double *integral) {
    double before = 1, now = u, value = terms[0];
    *integral = terms[0] * (u + 1);
    for (int n = 1; n < TERMS; n++) {
        const double next = ((2 * n + 1) * u * now - n * before) / (n + 1);
        value += terms[n] * now;
        *integral += terms[n] * (next - before) / (2 * n + 1);
        before = now;
        now = next;
    }
    return value;
}

static double position(const mdl_piece *piece, double x) {
    return 2 * (x - piece->left) / (piece->right - piece->left) - 1;
}

double mdl_piece_at(const mdl_piece *piece, double x) {
    double integral;
    return series_at(piece->terms, position(piece, x), &integral);
}

static const mdl_piece *piece_around(const mdl_pieces *all, double x) {
    size_t low = 0, high = all->count - 1;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (x < all->pieces[middle].right)
            high = middle;
        else
            low = middle + 1;
    }
    return &all->pieces[low];
}

double mdl_pieces_density(const mdl_pieces *pieces, double x) {
    return fmax(mdl_piece_at(piece_around(pieces, x), x), 0);
}

mdl_tails mdl_pieces_tails(const mdl_pieces *pieces, double x) {
    const mdl_piece *piece = piece_around(pieces, x);
    const double half = (piece->right - piece->left) / 2, whole = 2 * half * piece->terms[0];
    double integral;
    series_at(piece->terms, position(piece, x), &integral);
    const double part = fmin(fmax(half * integral, 0), whole);
    return (mdl_tails){fmin(piece->below + part, 1), fmin(piece->above + (whole - part), 1)};
}

double mdl_pieces_quantile(const mdl_pieces *pieces, mdl_tails level) {
    const bool lower = level.below <= level.above;
    size_t first = 0, last = pieces->count - 1;
    while (first < last) {
        const size_t middle = (first + last) / 2;
        if (lower ? pieces->pieces[middle + 1].below >= level.below
                  : pieces->pieces[middle].above <= level.above)
            last = middle;
        else
            first = middle + 1;
    }
    const mdl_piece *piece = &pieces->pieces[first];
    const double half = (piece->right - piece->left) / 2, whole = 2 * piece->terms[0];
    const double wanted =
        lower ? (level.below - piece->below) / half : whole - (level.above - piece->above) / half;
    /* Newton's method, kept within a shrinking bracket. */
    double low = -1, high = 1, u = fmin(fmax(2 * wanted / whole - 1, -1), 1);
    for (int step = 0; step < 100; step++) {
        double integral;
        const double slope = series_at(piece->terms, u, &integral), change = (wanted - integral) / slope;
        if (fabs(change) < 1e-15 || high - low < 1e-15)
            break;
        *(integral < wanted ? &low : &high) = u;
        u = u + change > low && u + change < high ? u + change : (low + high) / 2;
    }
    return fmin(piece->left + half * (u + 1), piece->right);
}

double mdl_pieces_moment(const mdl_pieces *pieces, double offset, uint32_t order) {
    const size_t nodes = order <= 48 ? 32 : 256;
    gsl_integration_glfixed_table *rule = gsl_integration_glfixed_table_alloc(nodes);
    if (!rule)
        return NAN;
    long double sum = 0;
    for (size_t node = 0; node < nodes; node++) {
        double u, weight, integral;
        gsl_integration_glfixed_point(-1, 1, node, &u, &weight, rule);
        for (size_t k = 0; k < pieces->count; k++) {
            const mdl_piece *piece = &pieces->pieces[k];
            const double half = (piece->right - piece->left) / 2;
            sum += weight * half * series_at(piece->terms, u, &integral) *
                   pow(piece->left + offset + half * (u + 1), order);
        }
    }
    gsl_integration_glfixed_table_free(rule);
    return (double)sum;
}

/* The mean of series(u) exp(-z (u + 1)) over [-1, 1] is exp(-z) times the sum of terms[n] (-1)^n i_n(z), with
 * the modified spherical Bessel functions i_n. For small z they come from Miller's backward recurrence for
 * i_n / z^n, normalised by exp(z) = sum of (2n + 1) i_n. */
static double complex damped_mean_near(const double *terms, double complex z, double size) {
    double complex above = 0, now = 1e-40, sum = 0, norm = 0;
    for (int n = size < 1e-3 ? 6 : TERMS + 2 + (int)(2 * size); n >= 0; n--) {
        if (n < TERMS)
            sum = terms[n] * now - z * sum;
        norm = (2 * n + 1) * now + z * norm;
        const double complex below = (2 * n + 1) * now + z * z * above;
        above = now;
        now = below;
    }
    return sum / norm;
}

/* For large z the forward recurrence is stable. */
static double complex damped_mean_far(const double *terms, double complex z) {
    const double complex inverse = 1 / z, decay = creal(z) > 40 ? 0 : cexp(-2 * z);
    double complex before = (1 + decay) * inverse / 2, now = (1 - decay) * inverse / 2, sum = 0;
    for (int n = 0; n < TERMS; n++) {
        sum += (n % 2 ? -terms[n] : terms[n]) * now;
        const double complex next = before - (2 * n + 1) * inverse * now;
        before = now;
        now = next;
    }
    return sum;
}

double complex mdl_pieces_transform(const mdl_pieces *pieces, double origin, double complex s) {
    const double size = cabs(s);
    double complex sum = 0;
    for (size_t k = 0; k < pieces->count; k++) {
        const mdl_piece *piece = &pieces->pieces[k];
        const double width = piece->right - piece->left;
        if (creal(s) * (piece->left - origin) > 700)
            break;
        const double complex z = s * (width / 2);
        const double complex mean = size * width <= 20 ? damped_mean_near(piece->terms, z, size * width / 2)
                                                       : damped_mean_far(piece->terms, z);
        sum += width * mean * cexp(-s * (piece->left - origin));
    }
    return sum;
}
