/* Edit distance with swaps of neighbours. An edit costs EDIT, and a change of case alone costs 1. */
#include "core/spelling.h"

#include <ctype.h>
#include <string.h>

enum { LONGEST = 96, EDIT = 8 };

static size_t least(size_t a, size_t b) {
    return a < b ? a : b;
}

static size_t replacement(char from, char to) {
    return from == to ? 0 : tolower((unsigned char)from) == tolower((unsigned char)to) ? 1 : EDIT;
}

static size_t distance(const char *a, size_t a_length, const char *b, size_t b_length) {
    size_t rows[3][LONGEST + 1] = {{0}};
    for (size_t j = 0; j <= b_length; j++)
        rows[0][j] = j * EDIT;
    for (size_t i = 1; i <= a_length; i++) {
        size_t *row = rows[i % 3];
        const size_t *above = rows[(i + 2) % 3], *two_above = rows[(i + 1) % 3];
        row[0] = i * EDIT;
        for (size_t j = 1; j <= b_length; j++) {
            row[j] =
                least(least(above[j], row[j - 1]) + EDIT, above[j - 1] + replacement(a[i - 1], b[j - 1]));
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                row[j] = least(row[j], two_above[j - 2] + EDIT);
        }
    }
    return rows[a_length % 3][b_length];
}

bool mdl_closer(const char *wanted, const char *candidate, size_t *best) {
    const size_t wanted_length = strlen(wanted), candidate_length = strlen(candidate);
    const size_t longer = wanted_length > candidate_length ? wanted_length : candidate_length;
    if (longer > LONGEST)
        return false;
    const size_t cost = distance(wanted, wanted_length, candidate, candidate_length);
    if (cost / EDIT > least(longer / 3, 3) || cost >= *best)
        return false;
    *best = cost;
    return true;
}
