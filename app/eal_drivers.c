#include "app/eal_drivers.h"

#include <dlfcn.h>
#include <stdbool.h>
#include <string.h>

static _Thread_local const char *wanted; /* NULL while all are allowed */

void eal_drivers_restrict(const char *library)
{
    wanted = library;
}

void eal_drivers_allow_all(void)
{
    wanted = NULL;
}

static bool is_library(const char *file, const char *library)
{
    size_t length = strlen(library);
    return strncmp(file, library, length) == 0 && file[length] == '.';
}

/* The EAL names a driver by its whole path. The libraries that one needs come with it. */
static bool is_spare_driver(const char *path)
{
    const char *slash = path ? strrchr(path, '/') : NULL;
    return slash && strncmp(slash + 1, "librte_", strlen("librte_")) == 0 &&
           !is_library(slash + 1, "librte_mempool_ring") && !is_library(slash + 1, wanted);
}

/* The EAL only wants a handle for each driver, so a spare one gets the program's. */
void *dlopen(const char *path, int flags)
{
    void *(*next)(const char *, int) = dlsym(RTLD_NEXT, "dlopen");
    return next(wanted && is_spare_driver(path) ? NULL : path, flags);
}
