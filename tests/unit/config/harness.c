#include "tests/unit/config/harness.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

const struct outcome *load_on(const struct config_machine *machine, const void *file, size_t length,
                              const char *flags)
{
    static const struct config_machine usual = {.usable = {true, true, true, true, [7] = true},
                                                .preferred = {true, true, true, true}};
    static struct outcome outcome;
    int descriptor = memfd_create("config", 0);
    assert_int_equal(write(descriptor, file ? file : "", length), length);
    char path[32];
    char line[2048];
    snprintf(path, sizeof(path), "/proc/self/fd/%d", descriptor);
    snprintf(line, sizeof(line), "slabwire %s %s %s", flags, file ? "--config" : "",
             file ? path : "");

    char *arguments[64];
    int count = 0;
    char *rest;
    for (char *word = strtok_r(line, " ", &rest); word; word = strtok_r(NULL, " ", &rest))
        arguments[count++] = word;
    struct config_message error = {""};
    outcome.loaded =
        config_load(&outcome.config, count, arguments, machine ? machine : &usual, &error);
    close(descriptor);
    bool names_file = !strncmp(error.text, path, strlen(path));
    snprintf(outcome.error.text, sizeof(outcome.error.text), "%s%.700s", names_file ? "FILE" : "",
             error.text + (names_file ? strlen(path) : 0));
    return &outcome;
}

const struct outcome *load(const char *file, const char *flags)
{
    return load_on(NULL, file, file ? strlen(file) : 0, flags);
}

void expect_settings(const struct outcome *outcome, const char *settings)
{
    if (!outcome->loaded)
        fail_msg("wanted %s, got the error: %s", settings, outcome->error.text);
    char copy[2048];
    snprintf(copy, sizeof(copy), "%s", settings);
    char *rest;
    for (char *key = strtok_r(copy, " ", &rest); key; key = strtok_r(NULL, " ", &rest)) {
        char *wanted = strchrnul(key, '=');
        *wanted++ = '\0';
        char value[256];
        config_describe(&outcome->config, config_index(key), value, sizeof(value));
        if (strcmp(value, wanted) != 0)
            fail_msg("%s is %s, and not %s", key, value, wanted);
    }
}

void expect_error(const struct outcome *outcome, const char *start, const char *part)
{
    const char *text = outcome->loaded ? "(no error)" : outcome->error.text;
    if (strncmp(text, start, strlen(start)) != 0 || !strstr(text, part))
        fail_msg("wanted \"%s...%s\", got: %s", start, part, text);
}

int main(void)
{
    return test_file() + test_flags() + test_settle() + test_manual() != 0;
}
