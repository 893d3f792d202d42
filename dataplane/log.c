#include "dataplane/log.h"

#include <stdarg.h>
#include <stdio.h>

static enum log_level threshold = LOG_LEVEL_NOTICE;

void log_set_level(enum log_level level)
{
    __atomic_store_n(&threshold, level, __ATOMIC_RELAXED);
}

void log_event(enum log_level level, const char *format, ...)
{
    static const char *const names[] = {"error", "warning", "notice", "info", "debug"};
    if (level > __atomic_load_n(&threshold, __ATOMIC_RELAXED))
        return;

    char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    fprintf(stderr, "slabwire: %s: %s\n", names[level], text);
}
