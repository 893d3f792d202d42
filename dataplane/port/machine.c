#include "dataplane/port/machine.h"

#include <limits.h>
#include <linux/capability.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#define FORMAT_PATH(path, format)                         \
    do {                                                  \
        va_list arguments;                                \
        va_start(arguments, format);                      \
        vsnprintf(path, sizeof(path), format, arguments); \
        va_end(arguments);                                \
    } while (0)

bool machine_read_line(char *line, size_t size, const char *format, ...)
{
    char path[PATH_MAX];
    FORMAT_PATH(path, format);
    line[0] = '\0';
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    bool found = fgets(line, (int)size, file) != NULL;
    fclose(file);
    line[found ? strcspn(line, "\n") : 0] = '\0';
    return found;
}

long machine_read_number(long fallback, const char *format, ...)
{
    char path[PATH_MAX];
    FORMAT_PATH(path, format);
    char line[32];
    if (!machine_read_line(line, sizeof(line), "%s", path))
        return fallback;
    char *end;
    long number = strtol(line, &end, 10);
    return end == line ? fallback : number;
}

bool machine_read_link(char *name, size_t size, const char *format, ...)
{
    char path[PATH_MAX];
    FORMAT_PATH(path, format);
    name[0] = '\0';
    char target[PATH_MAX];
    ssize_t length = readlink(path, target, sizeof(target) - 1);
    if (length <= 0)
        return false;
    target[length] = '\0';
    const char *slash = strrchr(target, '/');
    return (size_t)snprintf(name, size, "%s", slash ? slash + 1 : target) < size;
}

bool machine_has_path(const char *format, ...)
{
    char path[PATH_MAX];
    FORMAT_PATH(path, format);
    return access(path, F_OK) == 0;
}

bool machine_has_capability(unsigned capability)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    return syscall(SYS_capget, &header, sets) == 0 &&
           (sets[capability / 32].effective >> (capability % 32) & 1);
}

uint64_t machine_lockable_bytes(void)
{
    struct rlimit limit;
    if (machine_has_capability(CAP_IPC_LOCK) || getrlimit(RLIMIT_MEMLOCK, &limit) != 0 ||
        limit.rlim_cur == RLIM_INFINITY)
        return UINT64_MAX;
    return limit.rlim_cur;
}
