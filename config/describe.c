/* From a field of the config back to text: one word, as `stats settings` needs. */
#include "config/options.h"

#include <arpa/inet.h>
#include <inttypes.h>
#include <stdarg.h>
#include <string.h>

struct word {
    char *text;
    size_t size;
};

/* Adds an entry to the word, after a comma if it is not the first. */
__attribute__((format(printf, 2, 3))) static void add(struct word word, const char *format, ...)
{
    size_t length = strlen(word.text);
    if (length && length + 1 < word.size)
        word.text[length++] = ',';
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(word.text + length, word.size - length, format, arguments);
    va_end(arguments);
}

static void add_prefix(struct word word, const struct config_prefix *prefix, bool with_length)
{
    char address[INET6_ADDRSTRLEN];
    if (prefix->family && inet_ntop(prefix->family, prefix->bytes, address, sizeof(address)))
        add(word, with_length ? "%s/%u" : "%s", address, prefix->length);
}

static void add_endpoint(struct word word, const struct config_endpoint *endpoint)
{
    if (endpoint->is_path || !endpoint->port)
        add(word, "%s", endpoint->name);
    else
        add(word, strchr(endpoint->name, ':') ? "[%s]:%u" : "%s:%u", endpoint->name,
            endpoint->port);
}

static void add_list(struct word word, enum option_type type, const void *field)
{
    const struct config_numbers *numbers = field;
    const struct config_prefixes *prefixes = field;
    const struct config_endpoints *endpoints = field;
    const struct config_arguments *arguments = field;
    /* Every list starts with its count. */
    for (unsigned i = 0; i < *(const unsigned *)field; i++) {
        if (type == OPTION_PREFIXES)
            add_prefix(word, &prefixes->items[i], true);
        else if (type == OPTION_ENDPOINTS)
            add_endpoint(word, &endpoints->items[i]);
        else if (type == OPTION_ARGUMENTS)
            add(word, "%s", arguments->items[i]);
        else
            add(word, "%u", numbers->items[i]);
    }
}

static void add_field(struct word word, const struct option_spec *option, const void *field)
{
    switch (option->type) {
    case OPTION_SWITCH:
        add(word, "%s", *(const bool *)field ? "yes" : "no");
        break;
    case OPTION_NUMBER:
    case OPTION_SECONDS:
        add(word, "%u", *(const uint32_t *)field);
        break;
    case OPTION_MASK:
        add(word, "%o", *(const uint32_t *)field);
        break;
    case OPTION_SIZE:
        add(word, "%" PRIu64, *(const uint64_t *)field);
        break;
    case OPTION_FACTOR:
        add(word, "%g", *(const double *)field);
        break;
    case OPTION_WORD:
        add(word, "%s", option->words[*(const unsigned *)field]);
        break;
    case OPTION_TEXT:
        add(word, "%s", (const char *)field);
        break;
    case OPTION_ADDRESS:
    case OPTION_PREFIX:
        add_prefix(word, field, option->type == OPTION_PREFIX);
        break;
    case OPTION_ENDPOINT:
        add_endpoint(word, field);
        break;
    default:
        add_list(word, option->type, field);
    }
}

const char *config_describe(const struct config *config, unsigned index, char *value, size_t size)
{
    if (index >= option_count)
        return NULL;
    const struct option_spec *option = &options[index];
    struct word word = {value, size};
    value[0] = '\0';
    add_field(word, option, (const char *)config + option->offset);
    if (!value[0])
        add(word, "none");
    for (char *letter = value; *letter; letter++)
        if ((unsigned char)*letter <= ' ')
            *letter = '_';
    return option->key;
}

unsigned config_index(const char *key)
{
    return option_find(key) - options;
}
