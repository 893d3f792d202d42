/*
 * Requests to the store. Each serving thread has one store_core, which only it may use.
 *
 * A core works in turns, between store_enter() and store_leave(). An item that it was given stays
 * readable, and its key and value unchanged, until the turn ends or the core next allocates or
 * writes, whichever comes first. store_pin() keeps it longer.
 */
#pragma once

#include "slab/item.h"
#include "slab/store.h"

/* Deadlines are on the monotonic clock, in milliseconds. An item's is rounded up to the step. */
#define STORE_DEADLINE_STEP_MS 64
#define STORE_NEVER UINT64_MAX
#define STORE_ALREADY 0

#define STORE_LOOKAHEAD_MAX 256

struct store_key {
    const char *bytes;
    uint32_t length;
    /* The rest is the store's own, set by store_look_ahead() or store_key_init(). */
    uint32_t hint_turn;
    uint64_t digest;
    const struct item *hint;
};

enum store_result {
    STORE_OK,
    STORE_NOT_STORED,
    STORE_EXISTS, /* the cas did not match */
    STORE_NOT_FOUND,
    STORE_NOT_NUMERIC,
    STORE_TOO_LARGE,
    STORE_NO_MEMORY,
    STORE_BUSY,
};

/*
 * Says that the calling thread and its peers may be descheduled. When it has to wait for a lock or
 * a grace period it then sleeps; any other thread spins, and makes no system call.
 */
void store_thread_shares_cpu(void);

void store_enter(struct store_core *core, struct store_time now);
void store_leave(struct store_core *core);

/* One bounded slice of background work, inside a turn. True while more is waiting. */
bool store_upkeep(struct store_core *core);

/*
 * Hashes the keys, looks them up in bulk and prefetches their items. What it finds is only a hint:
 * every call below gives the same answer with or without it.
 */
void store_look_ahead(struct store_core *core, struct store_key *keys, unsigned count);
/* Starts the first cache miss of a lookup that is likely to come, and changes nothing. */
void store_foresee(struct store_core *core, const char *bytes, uint32_t length);

/*
 * A CPU drops some of so many prefetches at once. So whoever works through the keys names each
 * again when it is this many places away. Any key will do, also one that was never looked up.
 */
#define STORE_APPROACH_KEYS 6

static inline void store_approach(const struct store_key *key)
{
    __builtin_prefetch(key->hint);
}

void store_key_init(struct store_core *core, struct store_key *key, const char *bytes,
                    uint32_t length);

/* Reading. NULL is a miss. store_get() is store_peek() and then store_note_read(). */
const struct item *store_get(struct store_core *core, const struct store_key *key);
const struct item *store_peek(struct store_core *core, const struct store_key *key);
/* Returns the item's class, or 0 for a miss. */
unsigned store_note_read(struct store_core *core, const struct store_key *key,
                         const struct item *item);

struct item_facts {
    uint64_t deadline_ms;
    uint32_t idle_seconds; /* since it was last stored or used */
    uint32_t total_bytes;  /* as `stats` counts it */
    unsigned class_id;
    bool fetched;
    bool stale;
    bool win_taken;
};

struct item_facts store_item_facts(const struct store_core *core, const struct item *item);
unsigned store_item_class(const struct store_core *core, const struct item *item);
bool store_item_is_contested(const struct item *item); /* stale, or its win is taken */

/* Hands out an item's right to recache. True for exactly one caller. */
bool store_take_win(struct store_core *core, const struct item *item);

/* Keeps an item readable across turns and writes, for a reply that streams. */
bool store_pin(struct store_core *core, const struct item *item);
void store_unpin(struct store_core *core, const struct item *item);

/* Walks a value, which may lie in a chain of chunks. It lives as long as the item is readable. */
struct value_cursor {
    char *bytes;        /* the next byte */
    uint32_t available; /* how many lie there in one piece; 0 at the end */
    uint32_t remaining; /* how many are left in all */
    const void *chunk;  /* the next one of a chain */
};

struct value_cursor store_value_open(const struct store_core *core, const struct item *item);
void store_value_advance(const struct store_core *core, struct value_cursor *cursor,
                         uint32_t length);

/*
 * Writing. Allocate an unlinked item, fill its value through a cursor, then commit or discard it.
 * Either one consumes the unlinked item, whatever the result.
 */
enum store_mode {
    STORE_SET,
    STORE_ADD,
    STORE_REPLACE,
    STORE_APPEND,
    STORE_PREPEND,
};

struct store_write {
    enum store_mode mode;
    uint64_t deadline_ms; /* append and prepend keep the old deadline and flags */
    bool check_cas;       /* a miss is STORE_NOT_FOUND, but STORE_NOT_STORED when joining */
    bool stale_if_older;  /* an older cas stores too: stale, with the old deadline and win */
    bool win_taken;       /* a placeholder whose creator has the right to recache */
    bool create;          /* append and prepend store the value as it is on a miss */
    uint64_t cas;
    uint64_t new_cas; /* if not 0, the item's cas; it must be allocated `for_cas` */
};

/*
 * True if the key looks new, the index is nearly full, and the control thread is about to enlarge
 * it. A write now might evict an item with memory to spare, so a caller that can put it off to a
 * later turn should; each such call moves the resize on. It is true for ten seconds at most.
 */
bool store_write_should_wait(struct store_core *core, const struct store_key *key);

/* `for_cas` leaves room for a cas that the client chooses. */
enum store_result store_allocate(struct store_core *core, const struct store_key *key,
                                 uint32_t client_flags, uint32_t value_length, bool for_cas,
                                 struct item **fresh);
/* `key` is the unlinked item's key, or NULL if the caller has it no longer. `stored` may be NULL.
 */
enum store_result store_commit(struct store_core *core, const struct store_key *key,
                               struct item *fresh, const struct store_write *write,
                               const struct item **stored);
void store_discard(struct store_core *core, struct item *fresh);

/*
 * Keeps the key's present item, if it has one, from being evicted to make room for its own
 * successor. Give what it returns to store_unpin(), unless that is NULL.
 */
const struct item *store_pin_key(struct store_core *core, const struct store_key *key);

/*
 * An unlinked item whose value arrives over several turns. It takes memory as the bytes come, and
 * all uploads together hold a bounded share of it. Start from a zeroed one.
 */
struct store_upload {
    struct item *item;
    struct value_cursor cursor; /* `available` is 0 when it needs another chunk */
    bool for_cas;               /* as in store_allocate() */
    /* The rest is the store's own. */
    char *link;
    uint64_t held_bytes;
    uint64_t waiting_since_ms;
    uint32_t chunks;
    bool reserved;
};

/*
 * Gives the upload its next chunk, or its first. STORE_BUSY: other uploads hold too much, so try in
 * a later turn; that goes on for 45 seconds at most.
 */
enum store_result store_upload_extend(struct store_core *core, struct store_upload *upload,
                                      const struct store_key *key, uint32_t client_flags,
                                      uint32_t value_length);
/* Returns the item, if it has one: to be committed if it is whole, and otherwise discarded. */
struct item *store_upload_end(struct store_core *core, struct store_upload *upload);
bool store_is_too_large(const struct store_core *core, uint32_t key_length, uint32_t client_flags,
                        uint32_t value_length);

/* Gives the item a new deadline and marks it used. Returns it even if that deadline has passed. */
const struct item *store_touch(struct store_core *core, const struct store_key *key,
                               uint64_t deadline_ms);
/* The same, without marking it used. */
const struct item *store_set_deadline(struct store_core *core, const struct store_key *key,
                                      uint64_t deadline_ms);

struct store_delete {
    bool check_cas;
    bool mark_stale;   /* keep the item, stale, with a new cas and the win open again */
    bool empty;        /* keep the key, with an empty value, these flags and the deadline */
    bool set_deadline; /* with mark_stale */
    uint32_t client_flags;
    uint64_t cas;
    uint64_t new_cas; /* if not 0, for the item that stays */
    uint64_t deadline_ms;
    unsigned class_id;     /* out: where the item was */
    uint32_t value_length; /* out */
};

enum store_result store_delete(struct store_core *core, const struct store_key *key,
                               struct store_delete *request);

/* Arithmetic on decimal text. A result shorter than the old value is padded with spaces. */
struct store_delta {
    bool decrement;
    bool check_cas;
    uint64_t amount;
    uint64_t cas;
    uint64_t new_cas;        /* if not 0, the result's */
    uint64_t value;          /* out */
    const struct item *item; /* out: the item that holds the value */
};

enum store_result store_add_delta(struct store_core *core, const struct store_key *key,
                                  struct store_delta *request);

/* Is shown each live item that this core evicts, while the word at `listening` is not zero. */
struct store_witness {
    const uint32_t *listening; /* any thread may change it; NULL: nobody ever listens */
    void (*evicted)(void *context, const struct item *item); /* may only read the item */
    void *context;
};

/* While the core does not serve. */
void store_set_witness(struct store_core *core, struct store_witness witness);

/* When the deadline comes, everything stored before it is gone. It replaces a pending flush. */
void store_flush(struct store_core *core, uint64_t deadline_ms);

/*
 * Everything stored so far under a key that starts with these bytes, of which there are 1 to
 * STORE_KEY_MAX, is gone. The flush is pending until the background has removed those items. False,
 * with nothing flushed, if too many are.
 */
#define STORE_PREFIXES_MAX 4096
bool store_flush_prefix(struct store_core *core, const char *bytes, uint32_t length);

/*
 * Lists every item that lives from the first call to the last, in bounded steps that hold nothing
 * between them. Start from a zeroed walk with `classes` set.
 */
struct store_walk {
    uint64_t classes; /* bit N: list class N */
    bool done;
    uint64_t position[4];
};

/* The next item; or NULL, when the walk is done or has looked long enough for one step. */
const struct item *store_walk_next(struct store_core *core, struct store_walk *walk);

enum store_move_result {
    STORE_MOVE_OK,
    STORE_MOVE_BUSY,
    STORE_MOVE_BAD_CLASS,
    STORE_MOVE_NO_SPARE,
    STORE_MOVE_SAME,
};

/* A source of -1 is any class. */
enum store_move_result store_reassign(struct store_core *core, int source, int destination);
/* Whether dead items are freed in the background, or only when they are asked for or in the way. */
void store_set_sweeping(struct store_core *core, bool enabled);
bool store_is_sweeping(const struct store_core *core); /* any thread */
void store_set_automove(struct store_core *core, unsigned mode);
/* False if the arena cannot be that size; or if, with eviction off, the items would not fit. */
bool store_set_limit(struct store_core *core, uint64_t memory_bytes);
