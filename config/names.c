/* Comparing the names that people type with ours. */
#include "config/options.h"

#include <ctype.h>
#include <string.h>

#define NAME_MAX_COMPARED 64
#define SLIPS_MAX 3

static int fold(char letter)
{
    return letter == '-' ? '_' : tolower((unsigned char)letter);
}

bool name_equal(const char *a, const char *b)
{
    while (*a && fold(*a) == fold(*b)) {
        a++;
        b++;
    }
    return *a == *b;
}

static unsigned lesser(unsigned a, unsigned b)
{
    return a < b ? a : b;
}

/* Levenshtein's distance, with a swap of neighbours as one edit. */
unsigned name_distance(const char *a, const char *b)
{
    unsigned rows = strnlen(a, NAME_MAX_COMPARED);
    unsigned columns = strnlen(b, NAME_MAX_COMPARED);
    uint8_t edits[NAME_MAX_COMPARED + 1][NAME_MAX_COMPARED + 1];
    for (unsigned i = 0; i <= rows; i++) {
        for (unsigned j = 0; j <= columns; j++) {
            unsigned best = i + j;
            if (i && j) {
                best = edits[i - 1][j - 1] + (fold(a[i - 1]) != fold(b[j - 1]));
                best = lesser(best, lesser(edits[i - 1][j], edits[i][j - 1]) + 1);
            }
            if (i > 1 && j > 1 && fold(a[i - 1]) == fold(b[j - 2]) &&
                fold(a[i - 2]) == fold(b[j - 1]))
                best = lesser(best, edits[i - 2][j - 2] + 1);
            edits[i][j] = best;
        }
    }
    return edits[rows][columns];
}

bool name_is_near(const char *known, const char *typed)
{
    size_t length = strlen(typed);
    bool cut_short = length >= 3 && !strncasecmp(known, typed, length);
    const char *dot = strrchr(typed, '.'); /* a right section earns the rest no more slips */
    unsigned slips = lesser((strlen(dot ? dot + 1 : typed) + 2) / 3, SLIPS_MAX);
    return cut_short || name_distance(known, typed) <= slips;
}

bool list_next(const char **cursor, char separator, char entry[CONFIG_TEXT_MAX + 1])
{
    const char *start = *cursor;
    if (!start)
        return false;
    const char *end = strchrnul(start, separator);
    *cursor = *end ? end + 1 : NULL;
    while (start < end && *start == ' ')
        start++;
    while (end > start && end[-1] == ' ')
        end--;
    size_t length = end - start < CONFIG_TEXT_MAX ? end - start : CONFIG_TEXT_MAX;
    memcpy(entry, start, length);
    entry[length] = '\0';
    return true;
}
