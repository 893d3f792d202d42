/*
 * The log: one line an event, with a level. Any thread may call log_event().
 */
#pragma once

enum log_level {
    LOG_LEVEL_ERROR,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_NOTICE,
    LOG_LEVEL_INFO,  /* -v */
    LOG_LEVEL_DEBUG, /* -vv */
};

void log_set_level(enum log_level level);

/* The format has no trailing newline. */
void log_event(enum log_level level, const char *format, ...) __attribute__((format(printf, 2, 3)));
