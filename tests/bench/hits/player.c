#include "tests/bench/hits/player.h"

#include <err.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define VALUE_OFFSETS 8192
#define PACED_STEP_US 25
#define STRETCH_READS 128
#define STRETCHES_MAX 65536

static uint64_t counted_reads;
static uint8_t stretch_hits[STRETCHES_MAX];

struct player {
    const struct scenario *scenario;
    uint64_t random;
    double progress;
    uint64_t made[APPLICATIONS_MAX]; /* how far each application has come in its keys */
    unsigned read_count;
    struct entry reads[PLAYER_READS_MAX];
    char pattern[VALUE_BYTES_MAX + VALUE_OFFSETS];
};

static unsigned key_set(const struct player *player, const struct application *application)
{
    return (unsigned)((player->progress - application->from) /
                      (application->until - application->from) * application->key_sets);
}

/* A key's size, TTL and value follow from its name. */
static struct entry entry_of(const struct player *player, unsigned number, uint64_t key)
{
    const struct application *application = &player->scenario->applications[number];
    const unsigned set = key_set(player, application);
    uint64_t random = (key << 8 | set << 2 | number) * UINT64_C(0xd1342543de82ef95);
    const double normal =
        sqrt(-2 * log(random_share(&random))) * cos(2 * M_PI * random_share(&random));
    const double bytes =
        application->median_bytes * pow(application->drift, set) * exp(application->sigma * normal);
    struct entry entry = {
        .value = player->pattern + random_bits(&random) % VALUE_OFFSETS,
        .value_bytes = (uint32_t)fmin(bytes, VALUE_BYTES_MAX),
        .ttl_seconds = random_bits(&random) % (application->ttl_seconds + 1),
        .fills = application->fills,
    };
    entry.ttl_seconds += entry.ttl_seconds > 0;
    entry.key_bytes = (uint32_t)snprintf(entry.key, sizeof(entry.key), "%u:%u:%0*" PRIu64, number,
                                         set, (int)application->key_bytes - 4, key);
    return entry;
}

static void write_key(struct player *player, unsigned number, uint64_t key)
{
    const struct entry entry = entry_of(player, number, key);
    cache_write(&entry);
}

static void read_key(struct player *player, unsigned number, uint64_t key, bool deletes)
{
    player->reads[player->read_count] = entry_of(player, number, key);
    player->reads[player->read_count++].deletes = deletes;
}

static void use_key(struct player *player, unsigned number, uint64_t key)
{
    const struct application *application = &player->scenario->applications[number];
    const double draw = random_share(&player->random);
    if (draw < application->set_share) {
        write_key(player, number, key);
    } else if (draw < application->set_share + application->delete_share) {
        const struct entry entry = entry_of(player, number, key);
        cache_delete(&entry);
    } else {
        read_key(player, number, key, false);
    }
}

/* By the inverse of Zipf's law taken as continuous. */
static uint64_t popular_key(struct player *player, const struct application *application)
{
    const double power = 1 - application->skew;
    const double top = pow(application->keys + 1.0, power);
    return (uint64_t)pow(1 + random_share(&player->random) * (top - 1), 1 / power);
}

static void write_ahead(struct player *player, unsigned number)
{
    const struct application *application = &player->scenario->applications[number];
    const uint64_t key = player->made[number]++;
    write_key(player, number, key);
    for (unsigned read = 1; read <= application->reads; read++) {
        const double delay =
            application->keys * (read - application->jitter * random_share(&player->random));
        const bool last = read == application->reads;
        if (delay < (double)key)
            read_key(player, number, key - (uint64_t)delay,
                     last && random_share(&player->random) < application->delete_share);
    }
}

static void take_step(struct player *player, unsigned number)
{
    const struct application *application = &player->scenario->applications[number];
    uint64_t *made = &player->made[number];
    const double age = -log(random_share(&player->random)) * application->keys;
    switch (application->habit) {
    case HABIT_POPULAR:
        use_key(player, number, popular_key(player, application));
        break;
    case HABIT_AHEAD:
        write_ahead(player, number);
        break;
    case HABIT_RECENT:
        if (random_bits(&player->random) % (application->reads + 1) == 0)
            write_key(player, number, (*made)++);
        else if (age + 1 < (double)*made)
            use_key(player, number, *made - 1 - (uint64_t)age);
        break;
    case HABIT_LOOP:
        read_key(player, number, (*made)++ % application->keys, false);
        break;
    case HABIT_SCAN:
        /* At three times its weight, for a third of the time. */
        for (unsigned i = 0; i < 3 && *made / (application->keys / 3 + 1) % 3 == 2; i++)
            read_key(player, number, 3 * *made + i, false);
        ++*made;
        break;
    default:
        write_key(player, number, (*made)++);
    }
}

static unsigned choose_application(struct player *player)
{
    unsigned chosen = 0;
    double weights = 0;
    for (unsigned i = 0; i < player->scenario->count; i++) {
        const struct application *application = &player->scenario->applications[i];
        if (player->progress < application->from || player->progress >= application->until)
            continue;
        weights += application->weight;
        if (random_share(&player->random) * weights < application->weight)
            chosen = i;
    }
    return chosen;
}

/* Returns the hits. */
static unsigned finish_batch(struct player *player)
{
    unsigned hits = 0;
    cache_read(player->reads, player->read_count);
    for (struct entry *entry = player->reads; entry < player->reads + player->read_count; entry++) {
        hits += entry->found;
        if (counted_reads / STRETCH_READS == STRETCHES_MAX)
            errx(EXIT_FAILURE, "the workload has too many reads");
        stretch_hits[counted_reads++ / STRETCH_READS] += entry->found;
        if (entry->deletes)
            cache_delete(entry);
        else if (!entry->found && entry->fills)
            cache_write(entry);
    }
    player->read_count = 0;
    return hits;
}

void player_run(const struct scenario *scenario)
{
    static struct player player;
    player = (struct player){.scenario = scenario};
    for (size_t i = 0; i < sizeof(player.pattern); i++)
        player.pattern[i] = (char)random_bits(&player.random);

    counted_reads = 0;
    memset(stretch_hits, 0, sizeof(stretch_hits));
    uint64_t hits = 0;
    for (uint64_t step = 0; step < scenario->steps; step++) {
        player.progress = (double)step / (double)scenario->steps;
        take_step(&player, choose_application(&player));
        if ((step + 1) % scenario->batch)
            continue;
        hits += finish_batch(&player);
        cache_wait_until(scenario->paced ? step * PACED_STEP_US : 0);
    }
    printf("{");
    scenario_print(scenario);
    printf(", \"reads\": %" PRIu64 ", \"hit_ratio\": %.4f}\n", counted_reads,
           (double)hits / fmax((double)counted_reads, 1));
}

void player_print_stretches(void)
{
    printf("\"stretch_reads\": %d, \"stretch_hits\": [", STRETCH_READS);
    for (uint64_t i = 0; i < counted_reads / STRETCH_READS; i++)
        printf("%s%u", i ? ", " : "", stretch_hits[i]);
    printf("]");
}
