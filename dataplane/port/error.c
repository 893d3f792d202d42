#include "dataplane/port/error.h"

#include <stdarg.h>
#include <stdio.h>

bool port_fail(struct port_error *error, const char *setting, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    error->setting = setting;
    vsnprintf(error->text, sizeof(error->text), format, arguments);
    va_end(arguments);
    return false;
}
