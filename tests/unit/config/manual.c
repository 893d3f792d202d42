/* The manual's reference says what the tables say. */
#include <stdlib.h>
#include <string.h>

#include "config/flags.h"
#include "tests/unit/config/harness.h"

static const char *read_page(const char *name)
{
    static char text[1 << 16];
    char path[1024];
    snprintf(path, sizeof(path), "%s/%s", getenv("SOURCE_ROOT") ? getenv("SOURCE_ROOT") : ".",
             name);
    FILE *file = fopen(path, "r");
    assert_non_null(file);
    text[fread(text, 1, sizeof(text) - 1, file)] = '\0';
    fclose(file);
    return text;
}

static void expect_in(const char *page, const char *wanted)
{
    if (!strstr(page, wanted))
        fail_msg("the manual lacks: %s", wanted);
}

static void the_reference_lists_exactly_the_keys(void **state)
{
    (void)state;
    const char *page = strstr(read_page("docs/configuration.md"), "\n## Keys\n");
    assert_non_null(page);
    for (const struct option_spec *option = options; option < options + option_count; option++) {
        char row[256];
        const char *quote = option->initial ? "`" : "";
        snprintf(row, sizeof(row), "\n| `%s` | %s%s%s | %s", option->key, quote,
                 option->initial ? option->initial : "none", quote, option->help);
        expect_in(page, row);
    }
    unsigned rows = 0;
    const char *end = strstr(page + 1, "\n## ");
    for (const char *row = page; (row = strstr(row + 1, "\n| `")) && row < end;)
        rows++;
    assert_int_equal(rows, option_count);
}

static void every_flag_is_in_the_manual(void **state)
{
    (void)state;
    const char *page = read_page("docs/configuration.md");
    for (const struct flag *flag = flags; flag < flags + flag_count; flag++) {
        char letter[] = {'`', '-', flag->letter, '\0'};
        expect_in(page, letter);
        char name[64];
        snprintf(name, sizeof(name), "`--%s", flag->name ? flag->name : "");
        expect_in(page, name);
    }
}

static void every_flag_is_in_the_man_page(void **state)
{
    (void)state;
    static char plain[1 << 16];
    size_t length = 0;
    for (const char *letter = read_page("deploy/slabwire.1"); *letter; letter++)
        if (*letter != '\\')
            plain[length++] = *letter;
    for (const struct flag *flag = flags; flag < flags + flag_count; flag++) {
        char name[64];
        snprintf(name, sizeof(name), "--%s", flag->name ? flag->name : "");
        expect_in(plain, name);
    }
}

int test_manual(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_reference_lists_exactly_the_keys),
        cmocka_unit_test(every_flag_is_in_the_manual),
        cmocka_unit_test(every_flag_is_in_the_man_page),
    };
    return cmocka_run_group_tests_name("manual", tests, NULL, NULL);
}
