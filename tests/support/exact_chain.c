/* Both routines add and multiply positive numbers only, so that tiny entries are as accurate as large ones.
 */
#include "tests/support/exact_chain.h"

#include <stddef.h>

exact exact_exit(const exact_chain *chain, int state) {
    exact sum = 0;
    for (int j = 0; j < chain->size; j++)
        sum += chain->rate[state][j];
    return sum;
}

exact_chain exact_stopped(const exact_chain *chain, const bool *stop) {
    exact_chain stopped = *chain;
    for (int i = 0; i < chain->size; i++)
        for (int j = 0; j < chain->size && stop[i]; j++)
            stopped.rate[i][j] = 0;
    return stopped;
}

void exact_spread(int size, const exact *x, const exact_matrix *matrix, exact *y) {
    for (int j = 0; j < size; j++)
        y[j] = 0;
    for (int i = 0; i < size; i++)
        for (int j = 0; j < size && x[i] != 0; j++)
            if (matrix->at[i][j] != 0)
                y[j] += x[i] * matrix->at[i][j];
}

static exact_matrix product(int size, const exact_matrix *left, const exact_matrix *right) {
    exact_matrix result = {0};
    for (int i = 0; i < size; i++)
        exact_spread(size, left->at[i], right, result.at[i]);
    return result;
}

static void add_to(int size, exact_matrix *sum, exact_matrix more) {
    for (int i = 0; i < size; i++)
        for (int j = 0; j < size; j++)
            sum->at[i][j] += more.at[i][j];
}

/* The Taylor series of exp(h [Q + sI, I; 0, sI]), whose top row is exp(sh) times the two matrices wanted. */
static void expand(const exact_chain *chain, exact shift, exact step, exact_matrix *power,
                   exact_matrix *sum) {
    const int size = chain->size;
    exact_matrix shifted = {0}, term = {0}, sum_term = {0};
    for (int i = 0; i < size; i++) {
        for (int j = 0; j < size; j++)
            shifted.at[i][j] = i == j ? shift - exact_exit(chain, i) : chain->rate[i][j];
        term.at[i][i] = 1;
    }
    *power = term;
    *sum = sum_term;
    exact scalar = 1, growth = 1;
    for (int k = 1; k < size + 18; k++) {
        const exact_matrix next = product(size, &term, &shifted);
        const exact factor = step / k;
        for (int i = 0; i < size; i++) {
            for (int j = 0; j < size; j++) {
                sum->at[i][j] += sum_term.at[i][j] = (term.at[i][j] + shift * sum_term.at[i][j]) * factor;
                power->at[i][j] += term.at[i][j] = next.at[i][j] * factor;
            }
        }
        growth += scalar *= shift * factor;
    }
    for (int i = 0; i < size; i++) {
        for (int j = 0; j < size; j++) {
            power->at[i][j] /= growth;
            sum->at[i][j] /= growth;
        }
    }
}

void exact_exponential(const exact_chain *chain, double time, exact_matrix *at_time, exact_matrix *integral) {
    exact shift = 0, step = time;
    for (int i = 0; i < chain->size; i++)
        shift += exact_exit(chain, i);
    int squarings = 0;
    for (; shift * step > 0.1; squarings++)
        step /= 2;
    exact_matrix sum;
    expand(chain, shift, step, at_time, &sum);
    while (squarings--) {
        if (integral)
            add_to(chain->size, &sum, product(chain->size, at_time, &sum));
        *at_time = product(chain->size, at_time, at_time);
    }
    if (integral)
        *integral = sum;
}

void exact_power(const exact_chain *chain, const exact *stay, double steps, exact_matrix *at_time,
                 exact_matrix *integral) {
    exact_matrix step = {0};
    *at_time = *integral = step;
    for (int i = 0; i < chain->size; i++) {
        at_time->at[i][i] = 1;
        for (int j = 0; j < chain->size; j++)
            step.at[i][j] = i == j ? stay[i] : chain->rate[i][j];
    }
    for (int bit = 52; bit >= 0; bit--) {
        add_to(chain->size, integral, product(chain->size, at_time, integral));
        *at_time = product(chain->size, at_time, at_time);
        if ((unsigned long long)steps >> bit & 1) {
            add_to(chain->size, integral, *at_time);
            *at_time = product(chain->size, at_time, &step);
        }
    }
}

/* Gauss-Jordan elimination, with each pivot taken as the sum of what leaves its state. */
exact_matrix exact_sojourns(const exact_chain *chain) {
    exact_chain left = *chain;
    exact_matrix times = {0};
    exact lost[EXACT_STATES];
    for (int i = 0; i < chain->size; i++) {
        times.at[i][i] = 1;
        lost[i] = EXACT_DISCOUNT;
    }
    for (int k = 0; k < chain->size; k++) {
        const exact pivot = exact_exit(&left, k) + lost[k];
        for (int i = 0; i < chain->size; i++) {
            const exact share = left.rate[i][k] / pivot;
            left.rate[i][k] = 0;
            lost[i] += share * lost[k];
            for (int j = 0; j < chain->size && share != 0; j++) {
                left.rate[i][j] += j == i ? 0 : share * left.rate[k][j];
                times.at[i][j] += share * times.at[k][j];
            }
        }
    }
    for (int i = 0; i < chain->size; i++)
        for (int j = 0; j < chain->size; j++)
            times.at[i][j] /= lost[i];
    return times;
}
