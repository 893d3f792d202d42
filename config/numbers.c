/* Numbers, sizes and times, as people write them. */
#include "config/options.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#define FRACTION_DIGITS_MAX 9

struct decimal {
    uint64_t whole;
    uint64_t fraction;
    uint64_t scale; /* of the fraction: 1, 10, 100... */
    const char *unit;
};

static bool is_digit(char letter)
{
    return letter >= '0' && letter <= '9';
}

static const char *decimal_parse(const char *text, struct decimal *number)
{
    *number = (struct decimal){.scale = 1};
    if (text[0] == '-' && is_digit(text[1]))
        return "is negative; give a number from 0 up";
    text += text[0] == '+';
    if (!is_digit(*text))
        return "is not a number; write it in digits";
    for (; is_digit(*text) || (*text == '_' && is_digit(text[1])); text++)
        if (*text != '_' && (__builtin_mul_overflow(number->whole, 10, &number->whole) ||
                             __builtin_add_overflow(number->whole, *text - '0', &number->whole)))
            return "is too large";
    if (*text == ',' && is_digit(text[1]))
        return "has a comma; write a decimal point, as in 1.25, and no thousands separator";
    if (*text == '.' && is_digit(text[1])) {
        for (unsigned digits = 0; is_digit(*++text); digits++) {
            if (digits < FRACTION_DIGITS_MAX) {
                number->fraction = number->fraction * 10 + (uint64_t)(*text - '0');
                number->scale *= 10;
            }
        }
    }
    number->unit = text + strspn(text, " ");
    return NULL;
}

static const char *decimal_scale(const struct decimal *number, uint64_t unit, uint64_t *result)
{
    if (unit == 1 && number->fraction)
        return "is not a whole number; leave out the fraction";
    uint64_t part = (uint64_t)((unsigned __int128)number->fraction * unit / number->scale);
    if (__builtin_mul_overflow(number->whole, unit, result) ||
        __builtin_add_overflow(*result, part, result))
        return "is too large";
    return NULL;
}

const char *number_parse(const char *text, uint64_t *number)
{
    struct decimal decimal;
    const char *fault = decimal_parse(text, &decimal);
    if (fault)
        return fault;
    return *decimal.unit ? "is not a number; write it in decimal digits alone"
                         : decimal_scale(&decimal, 1, number);
}

/* As in memcached, every unit is a power of 1024, however it is spelled. 0 if it is none. */
static uint64_t size_unit(const char *unit)
{
    static const char letters[] = "kmgt";
    if (!strcasecmp(unit, "b") || !strcasecmp(unit, "bytes"))
        return 1;
    const char *letter = strchr(letters, tolower((unsigned char)*unit++));
    if (!letter || (*unit && strcasecmp(unit, "b") != 0 && strcasecmp(unit, "i") != 0 &&
                    strcasecmp(unit, "ib") != 0))
        return 0;
    return 1ULL << (10 * (letter - letters + 1));
}

const char *size_parse(const char *text, uint64_t bare_unit, uint64_t *bytes)
{
    struct decimal decimal;
    const char *fault = decimal_parse(text, &decimal);
    if (fault)
        return fault;
    if (!*decimal.unit && !bare_unit)
        return "has no unit, and could mean bytes or megabytes; add one, as in 64MiB or 1GiB";
    uint64_t unit = *decimal.unit ? size_unit(decimal.unit) : bare_unit;
    if (!unit)
        return "has an unknown unit; use KiB, MiB, GiB or TiB";
    return decimal_scale(&decimal, unit, bytes);
}

const char *seconds_parse(const char *text, uint64_t *seconds)
{
    static const struct {
        const char *name;
        uint64_t seconds;
    } units[] = {{"", 1}, {"s", 1}, {"sec", 1}, {"m", 60}, {"min", 60}, {"h", 3600}, {"d", 86400}};
    struct decimal decimal;
    const char *fault = decimal_parse(text, &decimal);
    if (fault)
        return fault;
    for (unsigned i = 0; i < COUNT_OF(units); i++)
        if (!strcasecmp(decimal.unit, units[i].name))
            return decimal_scale(&decimal, units[i].seconds, seconds);
    return "has an unknown unit; use s, m, h or d";
}

const char *factor_parse(const char *text, double *factor)
{
    struct decimal decimal;
    const char *fault = decimal_parse(text, &decimal);
    if (fault)
        return fault;
    if (*decimal.unit)
        return "is not a number; write one such as 1.25";
    if (decimal.whole > 1000)
        return "is too large; use one such as 1.25";
    /* One division of two exact numbers rounds as strtod() does, in any locale. */
    *factor = (double)(decimal.whole * decimal.scale + decimal.fraction) / (double)decimal.scale;
    return *factor > 1 ? NULL : "must be greater than 1; use one such as 1.25";
}

const char *config_format_size(uint64_t bytes, char text[24])
{
    static const char *const units[] = {"", "KiB", "MiB", "GiB", "TiB"};
    unsigned unit = 0;
    for (; bytes && bytes % 1024 == 0 && unit + 1 < COUNT_OF(units); unit++)
        bytes /= 1024;
    snprintf(text, 24, "%" PRIu64 "%s", bytes, units[unit]);
    return text;
}
