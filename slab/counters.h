/* What the store counts, each named as `stats` names it. The counters only ever rise. */
#pragma once

/* Kept for each class, and summed for the store. */
#define STORE_CLASS_COUNTERS(X)                                              \
    X(total_items, "Items stored")                                           \
    X(evicted, "Live items evicted to make room, by page moves too")         \
    X(evicted_nonzero, "Evicted items that had a lifetime")                  \
    X(evicted_unfetched, "Evicted items that were never read")               \
    X(expired_unfetched, "Expired items that were never read")               \
    X(reclaimed, "Expired or flushed items whose memory a write took")       \
    X(crawler_reclaimed, "Expired or flushed items freed in the background") \
    X(outofmemory, "Writes refused for want of memory")                      \
    X(moves_to_warm, "Items promoted from probation to the main queue")      \
    X(moves_within_lru, "Used items given another round in their queue")     \
    X(ghost_hits, "Writes of a key that was evicted shortly before")

#define STORE_COUNTERS(X)                                                                \
    X(get_expired, "Lookups that found an expired item")                                 \
    X(get_flushed, "Lookups that found a flushed item")                                  \
    X(crawler_items_checked, "Items examined by the background expiry")                  \
    X(slabs_moved, "Pages taken from one class, for another or for the free pool")       \
    X(slab_reassign_rescues, "Items copied out of a page that was being moved")          \
    X(slab_reassign_evictions_nomem, "Live items lost to a page move")                   \
    X(slab_reassign_busy_items, "Times that a page move had to wait for a chunk in use") \
    X(index_evictions, "Live items evicted because the index had no room for a key")

#define STORE_GAUGES(X)                                                              \
    X(curr_items, "Items held, with expired ones that are not yet freed")            \
    X(bytes, "Bytes of those items: headers, keys and values")                       \
    X(limit_maxbytes, "The most memory that slab pages may take")                    \
    X(total_malloced, "Bytes of the pages that classes hold")                        \
    X(slab_global_page_pool, "Pages that were used once and now belong to no class") \
    X(slab_reassign_running, "1 while a page is being moved")                        \
    X(slab_automove, "0 if pages move only when asked, or when a write needs one")   \
    X(hash_bytes, "Memory of the index")                                             \
    X(hash_is_expanding, "1 while keys move to a new index table")
