/* Walks a value along its chain. A cursor's `chunk` is the piece after the one that it is in. */
#include "slab/private.h"

static const struct piece *piece_at(const struct store *store, uint64_t offset)
{
    return offset == OFFSET_NONE ? NULL : arena_at(&store->arena, offset);
}

struct value_cursor store_value_open(const struct store_core *core, const struct item *item)
{
    const uint32_t length = item_value_length(item);
    struct value_cursor cursor = {(char *)item_body(item), length, length, NULL};
    if (unlikely(item->shape & ITEM_CHAINED)) {
        struct store *store = core->store;
        cursor.bytes += sizeof(uint64_t);
        cursor.available = last_class(store)->chunk_bytes - store->link_bytes -
                           (uint32_t)(cursor.bytes - (const char *)item);
        cursor.chunk = piece_at(store, item_first_piece(item));
    }
    return cursor;
}

void store_value_advance(const struct store_core *core, struct value_cursor *cursor,
                         uint32_t length)
{
    struct store *store = core->store;
    while (unlikely(cursor->chunk) && length >= cursor->available) {
        const struct piece *piece = cursor->chunk;
        /* Only the last piece can be of a smaller class. */
        uint32_t room =
            last_class(store)->chunk_bytes - store->link_bytes - (uint32_t)sizeof(*piece);
        length -= cursor->available;
        cursor->remaining -= cursor->available;
        cursor->bytes = (char *)piece->data;
        cursor->available = RTE_MIN(cursor->remaining, room);
        cursor->chunk = piece_at(store, piece->next);
    }
    cursor->bytes += length;
    cursor->available -= length;
    cursor->remaining -= length;
}

void value_copy(const struct store_core *core, struct value_cursor *to, const struct item *from)
{
    for (struct value_cursor source = store_value_open(core, from); source.remaining;) {
        uint32_t length = RTE_MIN(source.available, to->available);
        memcpy(to->bytes, source.bytes, length);
        store_value_advance(core, &source, length);
        store_value_advance(core, to, length);
    }
}
