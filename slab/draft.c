/*
 * Makes a draft: one chunk, or a chain of the largest chunks that ends in the smallest that fits.
 */
#include "slab/private.h"

/* What memcached adds to key and value, by which it refuses an item. We refuse the same ones. */
#define MEMCACHED_OVERHEAD_BYTES 59

static struct slab_class *class_for(struct store *store, uint32_t bytes)
{
    unsigned id = store->first_fit[RTE_MIN(bytes / 8, (uint32_t)RTE_DIM(store->first_fit) - 1)];
    while (id < store->class_count && store->classes[id].chunk_bytes < bytes)
        id++;
    return &store->classes[id];
}

static uint32_t flag_bytes(uint32_t client_flags)
{
    return client_flags ? sizeof(client_flags) : 0;
}

bool draft_is_too_large(const struct store *store, uint32_t key_length, uint32_t client_flags,
                        uint64_t value_length)
{
    return key_length > STORE_KEY_MAX ||
           MEMCACHED_OVERHEAD_BYTES + key_length + flag_bytes(client_flags) + value_length >
               store->params.max_item_bytes;
}

static struct item *allocate_piece(struct store_core *core, uint32_t remaining, enum effort effort)
{
    struct store *store = core->store;
    struct slab_class *class =
        class_for(store, store->link_bytes + (uint32_t)sizeof(struct piece) + remaining);
    struct item *chunk = NULL;
    /* A chunk that is too large is better than emptying a page for one that fits. */
    if (class != last_class(store))
        chunk = chunk_allocate(core, class, RTE_MIN(effort, (enum effort)EFFORT_CLASS));
    return chunk ? chunk : chunk_allocate(core, last_class(store), effort);
}

static bool add_pieces(struct store_core *core, struct item *draft, enum effort effort)
{
    struct store *store = core->store;
    char *link = (char *)item_body(draft);
    uint32_t remaining = item_total_bytes(store, draft) + (uint32_t)sizeof(uint64_t) -
                         last_class(store)->chunk_bytes;
    while (remaining) {
        struct piece *piece = (struct piece *)allocate_piece(core, remaining, effort);
        if (!piece)
            return false;
        relaxed_store(&piece->owner, arena_offset(&store->arena, draft));
        piece->next = OFFSET_NONE;
        release_store(&piece->state, KIND_PIECE | STATE_YOUNG);

        uint64_t offset = arena_offset(&store->arena, piece);
        memcpy(link, &offset, sizeof(offset));
        link = (char *)&piece->next;
        uint32_t room =
            class_of(store, piece)->chunk_bytes - store->link_bytes - (uint32_t)sizeof(*piece);
        remaining -= RTE_MIN(remaining, room);
    }
    return true;
}

/* An item that all of memory cannot hold must not empty the cache on its way to being refused. */
static bool chain_can_fit(struct store *store, uint32_t total_bytes)
{
    const struct slab_class *class = last_class(store);
    uint64_t chunks = (uint64_t)relaxed_load(&store->arena.limit_pages) * class->chunks_per_page;
    uint64_t piece_overhead = store->link_bytes + sizeof(struct piece);
    return total_bytes + sizeof(uint64_t) + (chunks - 1) * piece_overhead <=
           chunks * class->chunk_bytes;
}

struct item *draft_create(struct store_core *core, const struct store_key *key,
                          uint32_t client_flags, uint32_t value_length, enum effort effort)
{
    struct store *store = core->store;
    const uint32_t total = store->link_bytes + (uint32_t)sizeof(struct item) + key->length +
                           flag_bytes(client_flags) + value_length;
    struct slab_class *class = class_for(store, total);
    const bool chained = total > class->chunk_bytes;
    struct item *draft =
        !chained || chain_can_fit(store, total) ? chunk_allocate(core, class, effort) : NULL;
    if (unlikely(!draft))
        return NULL;

    relaxed_store(&draft->state, KIND_DRAFT | (relaxed_load(&draft->state) & STATE_YOUNG));
    draft->shape =
        value_length | (client_flags ? ITEM_HAS_FLAGS : 0) | (chained ? ITEM_CHAINED : 0);
    relaxed_store(&draft->use, key->length);
    memcpy(draft->data, key->bytes, key->length);
    if (client_flags)
        memcpy(draft->data + key->length, &client_flags, sizeof(client_flags));
    if (likely(!chained))
        return draft;

    const uint64_t none = OFFSET_NONE;
    memcpy((char *)item_body(draft), &none, sizeof(none));
    if (add_pieces(core, draft, effort))
        return draft;
    stash_free(core, draft);
    return NULL;
}

enum store_result store_allocate(struct store_core *core, const struct store_key *key,
                                 uint32_t client_flags, uint32_t value_length, struct item **draft)
{
    struct store *store = core->store;
    *draft = NULL;
    if (draft_is_too_large(store, key->length, client_flags, value_length))
        return STORE_TOO_LARGE;
    if (!key->hint)
        __builtin_prefetch(ghost_bucket(&store->ghosts, key->digest));
    *draft = draft_create(core, key, client_flags, value_length, EFFORT_ANY);
    if (likely(*draft))
        return STORE_OK;

    const struct slab_class *class =
        class_for(store, store->link_bytes + (uint32_t)sizeof(struct item) + key->length +
                             flag_bytes(client_flags) + value_length);
    relaxed_add(&core->tally.classes[class->id].counters.outofmemory, 1);
    return STORE_NO_MEMORY;
}

void store_discard(struct store_core *core, struct item *draft)
{
    stash_free(core, draft);
}
