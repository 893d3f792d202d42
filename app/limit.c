#include "app/limit.h"

#include <inttypes.h>

#include <rte_common.h>

#include "app/common/machine.h"

/* While it starts, the EAL may have every installed driver in memory. The kernel can take that. */
#define START_BYTES (40 * MIB)
#define MACHINE_MARGIN_BYTES_MAX (4096 * MIB)
/* The fractions of the limit that TCP's two kinds of buffer may take by default. */
#define MBUF_DIVISOR 64
#define BACKLOG_DIVISOR 32
#define RING_DIVISOR 8 /* of what the limit leaves beyond the slab pages */
#define CORE_BUFFER_BYTES_MIN (2 * MIB)

static uint64_t less(uint64_t bytes, uint64_t taken)
{
    return bytes - RTE_MIN(bytes, taken);
}

struct limit_bounds limit_survey(const struct config *config, const struct cgroup *cgroup)
{
    struct limit_bounds bounds = {
        .configured_bytes = config->memory.limit_bytes ? config->memory.limit_bytes : LIMIT_NONE,
        .cgroup_bytes = LIMIT_NONE,
        .machine_bytes = LIMIT_NONE,
        .free_hugepage_bytes = UINT64_MAX,
    };
    if (!cgroup)
        return bounds;
    bounds.cgroup_bytes = cgroup_limit_bytes(cgroup);
    bounds.cgroup_counts_hugepages = cgroup->counts_hugepages;
    bounds.machine_bytes =
        less(machine_memory_bytes(), machine_pooled_hugepage_bytes(MACHINE_HUGEPAGES_ROOT));
    bounds.free_hugepage_bytes = machine_free_hugepage_bytes(MACHINE_HUGEPAGES_ROOT);
    return bounds;
}

/* A cgroup is also charged for page tables and sockets; a machine has a kernel and services. */
static uint64_t margin_bytes(enum limit_source source, uint64_t bytes)
{
    return source == LIMIT_CGROUP ? MIB + bytes / 64
                                  : RTE_MIN(bytes / 16, MACHINE_MARGIN_BYTES_MAX);
}

/* An operator who sets the limit has chosen the margin. */
static void lower_to(struct limit *limit, const struct limit_bounds *bounds, struct limit bound,
                     uint64_t uncounted_bytes)
{
    if (bound.bytes == LIMIT_NONE)
        return;
    if (bounds->configured_bytes == LIMIT_NONE)
        bound.bytes = less(bound.bytes, margin_bytes(bound.source, bound.bytes));
    bound.bytes += uncounted_bytes;
    if (bound.bytes < limit->bytes)
        *limit = bound;
}

struct limit limit_of(const struct limit_bounds *bounds, uint64_t hugepage_bytes)
{
    struct limit limit = {bounds->configured_bytes, LIMIT_CONFIGURED};
    lower_to(&limit, bounds, (struct limit){bounds->cgroup_bytes, LIMIT_CGROUP},
             bounds->cgroup_counts_hugepages ? 0 : hugepage_bytes);
    lower_to(&limit, bounds, (struct limit){bounds->machine_bytes, LIMIT_MACHINE}, hugepage_bytes);
    return limit;
}

const char *limit_name(struct limit limit)
{
    static const char *const names[] = {[LIMIT_CONFIGURED] = "memory.limit",
                                        [LIMIT_CGROUP] = "the cgroup's limit",
                                        [LIMIT_MACHINE] = "this machine's memory"};
    return names[limit.source];
}

static uint64_t core_share(const struct plan *plan, uint64_t limit_bytes, unsigned divisor)
{
    return RTE_MAX(limit_bytes / divisor / plan->proto.engine_count, CORE_BUFFER_BYTES_MIN);
}

/* A dataplane core can fill its buffers sooner than pages give way, so all of them have room. */
uint64_t limit_reserve_bytes(const struct plan *plan, uint64_t limit_bytes)
{
    const uint64_t others = RTE_MIN(RTE_MAX(limit_bytes / 128, 2 * MIB), 256 * MIB);
    if (!plan->port_memory.heap_bytes)
        return 2 * others;
    const uint64_t mbufs = RTE_MIN(plan->mbuf_bytes, core_share(plan, limit_bytes, MBUF_DIVISOR));
    const uint64_t backlog =
        RTE_MIN(plan->dataplane.tcp.backlog_bytes, core_share(plan, limit_bytes, BACKLOG_DIVISOR));
    return others + plan->proto.engine_count * (mbufs + backlog);
}

/* All but slab pages and what grows with the number of items. */
static uint64_t base_bytes(const struct plan *plan)
{
    return plan->total.usual_bytes - plan->parts[PLAN_PAGES].usual_bytes -
           plan->parts[PLAN_INDEX].usual_bytes - plan->parts[PLAN_TABLES].usual_bytes;
}

/* Hugepages and a state file are taken whole at the start, and cannot give way. */
static uint64_t least_bytes(const struct plan *plan, bool pages_are_fixed, enum limit_source source)
{
    const struct store_plan *store = &plan->store_memory;
    const uint64_t serving =
        base_bytes(plan) + store->least_bytes +
        (pages_are_fixed ? store->arena_bytes + store->usual_overhead_bytes : 0);
    const uint64_t starting =
        source == LIMIT_CONFIGURED ? START_BYTES + plan->parts[PLAN_PACKETS].usual_bytes : 0;
    const uint64_t bytes = RTE_MAX(serving, starting);
    return bytes + limit_reserve_bytes(plan, bytes + bytes / 8);
}

/* The least value of the limit's own source that comes to so much. */
static uint64_t least_setting_mib(struct limit limit, struct limit_bounds bounds,
                                  uint64_t hugepage_bytes, uint64_t least)
{
    uint64_t *const settings[] = {[LIMIT_CONFIGURED] = &bounds.configured_bytes,
                                  [LIMIT_CGROUP] = &bounds.cgroup_bytes,
                                  [LIMIT_MACHINE] = &bounds.machine_bytes};
    uint64_t *setting = settings[limit.source];
    *setting = RTE_ALIGN_FLOOR(*setting, MIB);
    for (struct limit got = limit_of(&bounds, hugepage_bytes);
         got.source == limit.source && got.bytes < least; got = limit_of(&bounds, hugepage_bytes))
        *setting += RTE_ALIGN_CEIL(least - got.bytes, MIB);
    return *setting / MIB;
}

/* Only ordinary pages can give way, so `auto` takes those if the index may need the room. */
static bool wants_ordinary_pages(const struct plan *plan, struct limit huge, struct limit ordinary)
{
    const uint64_t most = plan->total.usual_bytes - plan->parts[PLAN_INDEX].usual_bytes +
                          plan->parts[PLAN_INDEX].worst_bytes +
                          limit_reserve_bytes(plan, huge.bytes);
    return plan->store.hugepages == STORE_HUGEPAGES_AUTO && !plan->store.state_file &&
           most > huge.bytes && ordinary.bytes >= huge.bytes;
}

bool limit_apply(struct limit *limit, struct plan *plan, const struct config *config,
                 const struct limit_bounds *bounds, struct config_message *error)
{
    const uint64_t free_bytes =
        plan->store.hugepages == STORE_HUGEPAGES_OFF ? 0 : bounds->free_hugepage_bytes;
    const uint64_t heap =
        config_has_port(config) && free_bytes >= plan->heap_bytes ? plan->heap_bytes : 0;
    const uint64_t pages = plan->store.state_file ? 0 : plan->store_memory.arena_bytes;
    uint64_t huge = heap + plan_file_hugepage_bytes(plan);
    bool fixed = plan->store.state_file;
    if (free_bytes >= heap + pages && !fixed) {
        fixed = !wants_ordinary_pages(plan, limit_of(bounds, heap + pages), limit_of(bounds, heap));
        huge += fixed ? pages : 0;
        if (!fixed)
            plan->store.hugepages = STORE_HUGEPAGES_OFF;
    }

    *limit = limit_of(bounds, huge);
    plan_cap_rings(plan, config, 0);
    const uint64_t least = least_bytes(plan, fixed, limit->source);
    plan_cap_rings(plan, config, less(limit->bytes, RTE_MAX(least, pages)) / RING_DIVISOR);
    /* Pages that can give way keep at least half of the room. */
    plan_cap_tls(plan, config, less(limit->bytes, least) / (fixed ? 1 : 2));
    plan->store.growth_max_bytes = less(limit->bytes, base_bytes(plan));
    plan_cap_buffers(plan, config, core_share(plan, limit->bytes, MBUF_DIVISOR),
                     core_share(plan, limit->bytes, BACKLOG_DIVISOR));
    return limit->bytes >= least ||
           config_blame(config, limit->source == LIMIT_CONFIGURED ? "memory.limit" : NULL, error,
                        "%s is too small; the least that works with these settings is %" PRIu64
                        " MiB%s",
                        limit->source == LIMIT_CONFIGURED ? "this" : limit_name(*limit),
                        least_setting_mib(*limit, *bounds, huge, least),
                        fixed ? ", since hugepages and a state file cannot give way; raise it, or "
                                "lower memory.size"
                              : "; raise it");
}

uint64_t limit_usual_yield_bytes(struct limit limit, const struct plan *plan)
{
    const uint64_t wanted = plan->total.usual_bytes - base_bytes(plan);
    const uint64_t room =
        less(limit.bytes, base_bytes(plan) + limit_reserve_bytes(plan, limit.bytes));
    return (uint64_t)((double)less(wanted, room) / (double)wanted *
                      (double)plan->store_memory.arena_bytes);
}
