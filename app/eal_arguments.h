/* Works out the EAL's arguments, and which memory is on hugepages. Pure: it needs no EAL. */
#pragma once

#include "app/plan.h"

#define EAL_ARGUMENTS_MAX (32 + CONFIG_ARGUMENTS_MAX)

struct eal_arguments {
    bool heap_on_hugepages;
    bool arena_on_hugepages;
    struct config_message warning; /* empty, or why ordinary pages are used */

    int count;
    char *items[EAL_ARGUMENTS_MAX + 1]; /* into `text`, then NULL */
    size_t text_length;
    char text[4096 + CONFIG_ARGUMENTS_MAX * CONFIG_TEXT_MAX];
};

struct eal_request {
    const struct config *config;
    const struct plan *plan;
    const struct port_needs *port; /* NULL without a port */
    uint64_t free_hugepage_bytes;
    const char *file_prefix;
};

bool eal_arguments_make(struct eal_arguments *arguments, const struct eal_request *request,
                        struct config_message *error);
