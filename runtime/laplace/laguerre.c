/* Section 4 of Harrison and Knottenbelt. The coefficients are those of the generating function
 *
 *     Q(z) = b / (1 - z)  L(b (1 + z) / (2 (1 - z)) + b sigma),
 *
 * by the trapezoid rule on their fixed circle: q[n] = sum over j < P of Q(r w^j) w^(-nj) / (P r^n), with
 * w = exp(2 pi i / P) and r = 0.1^(4/200). Conjugate symmetry halves the points. Their P is 400; every fourth
 * and every second of those points are tried first, and often suffice.
 */
#include "laplace/laguerre.h"

#include <math.h>

enum { CIRCLE = 400, STAGES = 3, BLOCK = 12 };

#define RADIUS 0.954992586021436L

/* l_n(x) is negligible beyond x = 4n, so the terms know nothing of later times. */
#define REACH 3.0

/* l_n(x) hardly moves before x = 1 / n, so the terms cannot tell when a faster part of the curve arrives. */
#define RESOLUTION 2.0

static const int stage_terms[STAGES] = {100, 200, MDL_LAGUERRE_TERMS};

typedef struct trial {
    mdl_spectrum *spectrum;
    const mdl_laguerre_goal *goal;
    mdl_laguerre *series;
    long double complex roots[CIRCLE];
    mdl_point points[CIRCLE / 2 + 1];
    double decay;   /* the ratio of one coefficient to the one before, at the end; 0 if they have sunk into
                       noise */
    double turning; /* near 1 if the last coefficients keep their sign, and near -1 if they alternate */
} trial;

static long double complex point_on_circle(const trial *own, int j) {
    return RADIUS * own->roots[j];
}

static mdl_status fetch(trial *own, int stage) {
    const int stride = 4 >> stage, first = stage ? stride : 0, step = stage ? 2 * stride : stride;
    mdl_point wanted[CIRCLE / 2 + 1];
    size_t count = 0;
    for (int j = first; j <= CIRCLE / 2; j += step) {
        const long double complex z = point_on_circle(own, j);
        wanted[count++] = (mdl_point){
            .s = (double complex)(own->series->b * ((1 + z) / (2 * (1 - z)) + own->series->sigma)),
            .tolerance = fmax(own->goal->tolerance * 1e-4, 2e-16)};
    }
    const mdl_status status = mdl_spectrum_at(own->spectrum, wanted, count);
    count = 0;
    for (int j = first; j <= CIRCLE / 2; j += step)
        own->points[j] = wanted[count++];
    return status;
}

/* Returns the noise in q[0], which grows by 1 / r from one coefficient to the next. */
static double find_coefficients(trial *own, int stage) {
    mdl_laguerre *series = own->series;
    const int stride = 4 >> stage;
    long double complex values[CIRCLE / 2 + 1];
    long double squares = 0, power = (long double)stride / CIRCLE;
    for (int j = 0; j <= CIRCLE / 2; j += stride) {
        const long double complex factor =
            (j % (CIRCLE / 2) ? 2 : 1) * series->b / (1 - point_on_circle(own, j));
        const long double error =
            cabsl(factor) * (own->points[j].error + 2 * MDL_ROUNDING * cabs(own->points[j].value));
        values[j] = factor * own->points[j].value;
        squares += error * error;
    }
    const double noise = (double)(power * sqrtl(squares));
    series->computed = stage_terms[stage];
    for (int n = 0; n < series->computed; n++, power /= RADIUS) {
        long double sum = 0;
        for (int j = 0; j <= CIRCLE / 2; j += stride)
            sum += creall(values[j] * conjl(own->roots[n * j % CIRCLE]));
        series->q[n] = (double)(power * sum);
    }
    return noise;
}

static double largest_of(const double *q, int first, int end) {
    double largest = 0;
    for (int n = first; n < end; n++)
        largest = fmax(largest, fabs(q[n]));
    return largest;
}

static void judge(trial *own, double noise) {
    mdl_laguerre *series = own->series;
    const double *q = series->q;
    const int count = series->computed;
    int used = count;
    while (used > 0 && fabs(q[used - 1]) <= 3 * noise * pow((double)RADIUS, 1 - used))
        used--;
    const bool sunk = used <= count - BLOCK;
    series->used = sunk ? used : count;
    const double floor = 3 * noise * pow((double)RADIUS, -series->used);
    const double last = sunk ? floor : fmax(largest_of(q, count - BLOCK, count), floor);
    const double earlier =
        sunk ? largest_of(q, used / 2, count) : largest_of(q, count - 3 * BLOCK, count - 2 * BLOCK);
    const double decay =
        fmin(pow(last / fmax(earlier, last), 1.0 / (sunk ? fmax(used / 2.0, 1) : 2 * BLOCK)), 1);
    series->error = 3 * floor + (last > 0 ? 2 * last / fmax(1 - decay, 0.5 / count) : 0);
    own->decay = sunk ? 0 : decay;
    long double along = 0, squares = 1e-4000L;
    for (int n = count - 2 * BLOCK; n < count; n++) {
        along += (long double)q[n] * q[n - 1];
        squares += (long double)q[n] * q[n];
    }
    own->turning = (double)(along / squares);
}

/* Takes more of the circle's points for as long as that promises to reach the goal. */
static mdl_status try_scaling(trial *own, bool *settled) {
    mdl_laguerre *series = own->series;
    const double reaching = fmin(series->b * own->goal->last_time / REACH, 2 * stage_terms[0]);
    for (int stage = 0; stage < STAGES; stage++) {
        const mdl_status status = fetch(own, stage);
        if (status)
            return status;
        judge(own, find_coefficients(own, stage));
        const double shortfall = own->goal->shortfall(own->goal->context, series);
        *settled = shortfall <= 1 || own->decay == 0 || !isfinite(series->error);
        if (*settled ? series->computed >= reaching
                     : !(own->decay < 1 && series->computed - log(shortfall) / log(own->decay) <
                                               2 * stage_terms[0] + 40 * stage))
            break;
    }
    return MDL_OK;
}

/* The s at which L has fallen to a half of its value at the last time's own rate: about 1 / the median. */
static mdl_status find_rate(mdl_spectrum *spectrum, double last_time, double *rate) {
    enum { RUNGS = 8 };
    mdl_point points[RUNGS];
    for (int k = 0; k < RUNGS; k++)
        points[k] = (mdl_point){.s = ldexp(1 / last_time, k + (k > 4 ? k - 4 : 0)), .tolerance = 0.03};
    const mdl_status status = mdl_spectrum_at(spectrum, points, RUNGS);
    int rung = 1;
    while (rung + 1 < RUNGS && cabs(points[rung].value) > cabs(points[0].value) / 2)
        rung++;
    *rate = creal(points[rung].s);
    return status;
}

/* A pole of L at -x puts one of Q at (x + b/2) / (x - b/2), without sigma. So coefficients that keep their
 * sign come from a fast part of the curve, and want a greater b. Alternating ones come from a slow part, and
 * want damping, as far as the last time allows it, and then a smaller b. */
mdl_status mdl_laguerre_fit(mdl_spectrum *spectrum, const mdl_laguerre_goal *goal, mdl_laguerre *series) {
    trial own = {.spectrum = spectrum, .goal = goal, .series = series};
    for (int j = 0; j < CIRCLE; j++)
        own.roots[j] = j == CIRCLE / 2 ? -1 : cexpl(I * (2 * M_PIl * j / CIRCLE));
    double rate, step = 3, direction = 0;
    mdl_status status = find_rate(spectrum, goal->last_time, &rate);
    *series = (mdl_laguerre){.b = fmax(fmin(12 * rate, REACH * stage_terms[0] / goal->last_time), rate / 2)};
    bool settled = false, damped = false;
    for (int tried = 1; !status; tried++) {
        status = try_scaling(&own, &settled);
        if (settled || tried == goal->scalings)
            break;
        const double wanted = own.turning > 0 ? 1 : -1;
        if (wanted > 0 || damped) {
            step = wanted == -direction ? sqrt(step) : step;
            direction = wanted;
            series->b *= pow(step, direction);
        }
        damped |= wanted < 0;
        series->sigma = damped ? fmin(0.02, 3 / (series->b * goal->last_time)) : 0;
    }
    if (!status)
        mdl_say(spectrum->pool->run, MDL_DETAIL, 0,
                "%s: %d Laguerre coefficients with b = %.3g and sigma = %.3g%s", spectrum->tally->query->name,
                series->used, series->b, series->sigma, settled ? "" : " do not die away");
    return status;
}

/* With J[n] the integral of exp(sigma u) l_n(u) up to x, l_n' - l_(n-1)' = -(l_n + l_(n-1)) / 2 gives
 * (1/2 - sigma) J[n] + (1/2 + sigma) J[n-1] = exp(sigma x) (l_(n-1) - l_n). */
mdl_estimate mdl_laguerre_read(const mdl_laguerre *series, double time, mdl_order order) {
    const long double x = series->b * time, sigma = series->sigma, growth = expl(sigma * x);
    if (order == MDL_INTEGRAL || x * series->computed < RESOLUTION ||
        x > REACH * series->computed * (1 + 1e-9) || !isfinite(series->error))
        return (mdl_estimate){0, INFINITY};
    long double before = 0, now = expl(-x / 2), integral = -expm1l((sigma - 0.5L) * x) / (0.5L - sigma),
                sum = 0;
    for (int n = 0; n < series->used; n++) {
        sum += series->q[n] * (order == MDL_SLOPE ? growth * now : integral / series->b);
        const long double next = ((2 * n + 1 - x) * now - n * before) / (n + 1);
        integral = (growth * (now - next) - (0.5L + sigma) * integral) / (0.5L - sigma);
        before = now;
        now = next;
    }
    const double span = order == MDL_SLOPE ? 1 : fmin(time, fmax(4 / series->b, time / 8));
    return (mdl_estimate){(double)sum,
                          (double)growth * span * series->error + 4 * MDL_ROUNDING * fabs((double)sum)};
}
