/* Gives the state file its size, and maps it. */
#include "slab/restart/state_file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "slab/memory/layout.h"

/* What Linux maps at one read fault. If it is set to less, the rest comes at its first use. */
#define FAULT_AROUND_BYTES (64U << 10)

uint64_t state_file_bytes(const struct store_params *params, uint64_t block_bytes)
{
    const uint64_t page_bytes = layout_page_bytes(params) + sizeof(struct state_page);
    return RTE_ALIGN_CEIL(STATE_ALIGN_BYTES + layout_page_count(params) * page_bytes, block_bytes);
}

static uint64_t mebibytes(uint64_t bytes)
{
    return (bytes + (1 << 20) - 1) >> 20;
}

/* A folder that does not exist yet, such as the service's, will be made in its parent's. */
static bool find_file_system(const char *path, struct statfs *system, bool *has_folder)
{
    char place[PATH_MAX];
    snprintf(place, sizeof(place), "%s", path);
    unsigned steps = 0;
    for (char *at = place; statfs(at, system) != 0; at = dirname(at), steps++)
        if (strcmp(at, "/") == 0 || strcmp(at, ".") == 0)
            return false;
    *has_folder = steps <= 1;
    return true;
}

bool store_plan_file(const struct store_params *params, struct store_file_plan *plan,
                     struct store_message *error)
{
    struct statfs system = {0};
    struct stat status;
    *plan = (struct store_file_plan){.room_bytes = UINT64_MAX};
    const bool found = find_file_system(params->state_file, &system, &plan->has_folder);
    if (found && system.f_type == HUGETLBFS_MAGIC)
        plan->hugepage_bytes = (uint64_t)system.f_bsize;
    plan->bytes = state_file_bytes(params, RTE_MAX(plan->hugepage_bytes, STATE_ALIGN_BYTES + 0U));
    if (lstat(params->state_file, &status) == 0 && S_ISREG(status.st_mode))
        plan->held_bytes = (uint64_t)status.st_blocks * 512;
    /* A mount without a size reports none. */
    if (found && system.f_blocks && system.f_blocks != (fsblkcnt_t)-1)
        plan->room_bytes = system.f_bavail * (uint64_t)system.f_bsize + plan->held_bytes;

    return plan->hugepage_bytes || params->hugepages != STORE_HUGEPAGES_REQUIRED ||
           message_set(error, STATE_SETTING,
                       "%s is not on hugetlbfs, and memory.hugepages is required. Move the file "
                       "there, or set memory.hugepages to auto.",
                       params->state_file);
}

/* The size that must not be cut before the items have been read. */
static size_t sealed_bytes(int descriptor)
{
    struct state_header header;
    struct stat status;
    const bool sealed = pread(descriptor, &header, sizeof(header), 0) == sizeof(header) &&
                        header.sealed && fstat(descriptor, &status) == 0;
    return sealed ? (size_t)status.st_size : 0;
}

/* As at a restart on tmpfs: the file has all of its pages, so no access can fail. */
static bool is_whole_in_memory(const struct state_file *file)
{
    struct statfs system;
    struct stat status;
    return fstatfs(file->descriptor, &system) == 0 && system.f_type == TMPFS_MAGIC &&
           fstat(file->descriptor, &status) == 0 && (uint64_t)status.st_blocks * 512 >= file->bytes;
}

/*
 * A read fault maps its neighbours too, and on tmpfs and hugetlbfs maps them for writing. The
 * advice reports a failure where a read would die of it, but takes twice as long.
 */
static bool populate(char *base, size_t bytes, bool whole)
{
    if (!whole)
        return madvise(base, bytes, MADV_POPULATE_READ) == 0 || memory_populate(base, bytes);
    for (size_t at = 0; at < bytes; at += FAULT_AROUND_BYTES)
        (void)*(volatile const char *)(base + at);
    return true;
}

/* Returns 0, or why not. */
static int map(struct state_file *file, int numa_node, bool on_hugetlbfs)
{
    if (!on_hugetlbfs &&
        pwrite(file->descriptor, STATE_MAGIC, sizeof(STATE_MAGIC), 0) != sizeof(STATE_MAGIC))
        return errno;
    if (ftruncate(file->descriptor, (off_t)file->bytes) != 0)
        return errno;
    char *base = mmap(NULL, file->bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file->descriptor, 0);
    if (base == MAP_FAILED)
        return errno;
    memory_prefer_node(base, file->bytes, numa_node);
    madvise(base, file->bytes, MADV_HUGEPAGE);

    /* A full file system must show now, and not as a SIGBUS on a serving core. */
    const bool whole = is_whole_in_memory(file);
    int failure =
        on_hugetlbfs || whole ? 0 : posix_fallocate(file->descriptor, 0, (off_t)file->bytes);
    if (!failure && memory_populate(base, STATE_ALIGN_BYTES))
        memcpy(base, STATE_MAGIC, sizeof(STATE_MAGIC));
    if (failure || !populate(base, file->bytes, whole)) {
        munmap(base, file->bytes);
        return failure ? failure : ENOSPC;
    }
    file->header = (struct state_header *)base;
    return 0;
}

static bool take_over(struct state_file *file, const struct store_params *params,
                      struct store_message *error)
{
    struct store_file_plan plan;
    if (!store_plan_file(params, &plan, error))
        return false;
    const size_t kept_bytes = sealed_bytes(file->descriptor);
    file->block_bytes = RTE_MAX(plan.hugepage_bytes, STATE_ALIGN_BYTES + 0U);
    file->bytes = RTE_MAX(plan.bytes, RTE_ALIGN_CEIL(kept_bytes, file->block_bytes));
    file->path = strdup(params->state_file);
    const int failure = file->path ? map(file, params->numa_node, plan.hugepage_bytes) : ENOMEM;
    if (!failure)
        return true;
    const bool intact = ftruncate(file->descriptor, (off_t)kept_bytes) == 0 && kept_bytes;
    return message_set(
        error, STATE_SETTING, "cannot give %s its %" PRIu64 " MiB: %s. %s, or lower memory.size.%s",
        params->state_file, mebibytes(file->bytes), strerror(failure),
        plan.hugepage_bytes ? "Raise vm.nr_hugepages" : "Make room on its file system",
        intact ? " It still holds its items." : "");
}

bool state_file_open(struct state_file *file, const struct store_params *params,
                     struct store_message *warning, struct store_message *error)
{
    struct store_message message;
    const enum store_claim claim =
        params->state_descriptor > 0
            ? STORE_CLAIM_HELD
            : store_claim_file(params->state_file, &file->descriptor, &message);
    if (claim != STORE_CLAIM_HELD) {
        *(claim == STORE_CLAIM_FOREIGN ? warning : error) = message;
        return claim == STORE_CLAIM_FOREIGN;
    }
    if (params->state_descriptor > 0)
        file->descriptor = fcntl(params->state_descriptor, F_DUPFD_CLOEXEC, 0);

    const bool opened = take_over(file, params, error);
    if (!opened)
        close(file->descriptor);
    return opened;
}

void state_file_trim(struct state_file *file, const struct store_params *params)
{
    const size_t bytes = state_file_bytes(params, file->block_bytes);
    const size_t mapped = RTE_ALIGN_CEIL(bytes, (size_t)getpagesize());
    if (bytes >= file->bytes || ftruncate(file->descriptor, (off_t)bytes) != 0)
        return;
    if (mapped < file->bytes)
        munmap((char *)file->header + mapped, file->bytes - mapped);
    file->bytes = bytes;
}

bool state_file_oust_impostor(const struct state_file *file)
{
    int descriptor;
    struct store_message unused;
    if (access(file->path, F_OK) != 0 || state_file_is_at(file->descriptor, file->path))
        return true;
    if (store_claim_file(file->path, &descriptor, &unused) == STORE_CLAIM_HELD) {
        if (ftruncate(descriptor, 0) == 0)
            fsync(descriptor);
        close(descriptor);
    }
    return false;
}

bool state_file_sync(const struct state_file *file, size_t bytes)
{
    return msync(file->header, bytes, MS_SYNC) == 0;
}

void state_file_close(struct state_file *file)
{
    if (file->header) {
        munmap(file->header, file->bytes);
        close(file->descriptor);
    }
    free(file->path);
    *file = (struct state_file){0};
}
