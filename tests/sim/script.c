#include "tests/sim/script.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define VALUE_MAX 1000000

struct entry {
    char key[16];
    bool present;
    uint32_t flags;
    struct text value;
};

struct author {
    struct script *script;
    struct random *random;
    struct entry entries[SCRIPT_KEYS];
    uint32_t value_max;
};

uint8_t *text_grow(struct text *text, uint32_t length)
{
    if (!text->bytes || text->length + length > text->capacity) {
        text->capacity = 2 * (text->length + length) + 64;
        uint8_t *bytes = realloc(text->bytes, text->capacity);
        if (!bytes)
            abort();
        text->bytes = bytes;
    }
    text->length += length;
    return text->bytes + text->length - length;
}

static void text_add(struct text *text, const void *bytes, uint32_t length)
{
    if (length > 0)
        memcpy(text_grow(text, length), bytes, length);
}

__attribute__((format(printf, 2, 3))) static void text_print(struct text *text, const char *format,
                                                             ...)
{
    char line[128];
    va_list arguments;

    va_start(arguments, format);
    text_add(text, line, (uint32_t)vsnprintf(line, sizeof(line), format, arguments));
    va_end(arguments);
}

static const uint8_t *text_add_noise(struct text *text, struct random *random, uint32_t length)
{
    uint8_t *bytes = text_grow(text, length);

    for (uint32_t done = 0; done < length; done += 8) {
        uint64_t word = random_next(random);
        memcpy(bytes + done, &word, length - done < 8 ? length - done : 8);
    }
    return bytes;
}

static struct entry *any_entry(struct author *author)
{
    return &author->entries[random_between(author->random, 0, SCRIPT_KEYS - 1)];
}

static void add_value(struct author *author, struct entry *entry, uint32_t length)
{
    struct text *request = &author->script->request;

    text_add(&entry->value, text_add_noise(request, author->random, length), length);
    text_print(request, "\r\n");
}

static void add_set(struct author *author, struct entry *entry)
{
    struct random *random = author->random;
    uint32_t length = random_percent(random, 40) ? random_between(random, 0, author->value_max)
                                                 : random_scaled(random, 0, author->value_max);
    bool quiet = random_percent(random, 25);

    entry->present = true;
    entry->flags = (uint32_t)random_next(random);
    entry->value.length = 0;
    text_print(&author->script->request, "set %s %u 0 %u%s\r\n", entry->key, entry->flags, length,
               quiet ? " noreply" : "");
    add_value(author, entry, length);
    if (!quiet)
        text_print(&author->script->reply, "STORED\r\n");
}

static void add_append(struct author *author, struct entry *entry)
{
    uint32_t length = random_scaled(author->random, 1, 600);

    text_print(&author->script->request, "append %s 0 0 %u\r\n", entry->key, length);
    add_value(author, entry, length);
    text_print(&author->script->reply, entry->present ? "STORED\r\n" : "NOT_STORED\r\n");
}

static void add_delete(struct author *author, struct entry *entry)
{
    text_print(&author->script->request, "delete %s\r\n", entry->key);
    text_print(&author->script->reply, entry->present ? "DELETED\r\n" : "NOT_FOUND\r\n");
    entry->present = false;
}

static void reply_with_value(struct text *reply, const struct entry *entry)
{
    text_add(reply, entry->value.bytes, entry->value.length);
    text_print(reply, "\r\n");
}

static void add_get(struct author *author, uint32_t reply_budget)
{
    struct script *script = author->script;
    unsigned count = random_scaled(author->random, 1, 12);

    text_print(&script->request, "get");
    do {
        const struct entry *entry = any_entry(author);
        text_print(&script->request, " %s", entry->key);
        if (!entry->present)
            continue;
        text_print(&script->reply, "VALUE %s %u %u\r\n", entry->key, entry->flags,
                   entry->value.length);
        reply_with_value(&script->reply, entry);
    } while (--count > 0 && script->reply.length < reply_budget);
    text_print(&script->request, "\r\n");
    text_print(&script->reply, "END\r\n");
}

static void add_meta_get(struct author *author, const struct entry *entry)
{
    struct script *script = author->script;

    text_print(&script->request, "mg %s v f\r\n", entry->key);
    if (!entry->present) {
        text_print(&script->reply, "EN\r\n");
        return;
    }
    text_print(&script->reply, "VA %u f%u\r\n", entry->value.length, entry->flags);
    reply_with_value(&script->reply, entry);
}

static void add_command(struct author *author, uint32_t reply_budget)
{
    struct entry *entry = any_entry(author);
    unsigned choice = random_between(author->random, 0, 99);

    if (choice < (entry->present ? 15 : 60))
        add_set(author, entry);
    else if (choice < 75)
        add_get(author, reply_budget);
    else if (choice < 90)
        add_meta_get(author, entry);
    else if (choice < 96)
        add_append(author, entry);
    else
        add_delete(author, entry);
}

void script_add_pause(struct script *script)
{
    if (script->pause_count == SCRIPT_PAUSES_MAX)
        abort();
    script->pauses[script->pause_count].sent = script->request.length;
    script->pauses[script->pause_count++].received = script->reply.length;
}

void script_make(struct script *script, struct random *random, unsigned client,
                 uint32_t request_budget, uint32_t reply_budget)
{
    struct author author = {.script = script, .random = random};
    uint32_t budget = request_budget < reply_budget ? request_budget : reply_budget;
    unsigned pause_percent = 50 * random_between(random, 0, 2);

    *script = (struct script){0};
    author.value_max = random_percent(random, 20) ? 60 : budget < VALUE_MAX ? budget : VALUE_MAX;
    for (unsigned i = 0; i < SCRIPT_KEYS; i++)
        snprintf(author.entries[i].key, sizeof(author.entries[i].key), "key:%u:%u", client, i);
    for (unsigned left = random_between(random, 1, SCRIPT_COMMANDS_MAX);
         left > 0 && script->request.length <= request_budget &&
         script->reply.length <= reply_budget;
         left--) {
        add_command(&author, reply_budget);
        if (random_percent(random, pause_percent))
            script_add_pause(script);
    }
    for (unsigned i = 0; i < SCRIPT_KEYS; i++)
        free(author.entries[i].value.bytes);
}

void script_add_quit(struct script *script, struct random *random)
{
    text_print(&script->request, "quit\r\n");
    text_add_noise(&script->request, random, random_scaled(random, 0, 3000));
}

void script_make_cleanup(struct script *script, unsigned client_count)
{
    *script = (struct script){0};
    for (unsigned i = 0; i < client_count * SCRIPT_KEYS; i++)
        text_print(&script->request, "delete key:%u:%u noreply\r\n", i / SCRIPT_KEYS,
                   i % SCRIPT_KEYS);
    text_print(&script->request, "mn\r\n");
    text_print(&script->reply, "MN\r\n");
}

uint32_t script_sendable(const struct script *script, uint32_t received)
{
    for (unsigned i = 0; i < script->pause_count; i++)
        if (script->pauses[i].received > received)
            return script->pauses[i].sent;
    return script->request.length;
}

void script_free(struct script *script)
{
    free(script->request.bytes);
    free(script->reply.bytes);
}
