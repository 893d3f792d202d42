/*
 * The process as its starter sees it: daemon, user, limits and pid file.
 * The caller owns the struct. Control thread only.
 */
#pragma once

#include <sys/types.h>

#include "config/config.h"

struct process {
    const struct config *config;
    bool changes_user;
    uid_t uid;
    gid_t gid;
    int parent_pipe; /* to the daemon's waiting parent, or -1 */
    bool wrote_pid_file;
};

/* Looks up the user. It changes nothing, so --check calls it too. */
bool process_init(struct process *process, const struct config *config,
                  struct config_message *error);

/*
 * Raises limits and, for a daemon, forks; so no other thread may exist yet. In the daemon's parent
 * it returns once the child serves or has failed, with `*parent_status` set from -1 to the exit
 * code.
 */
bool process_begin(struct process *process, int *parent_status, struct config_message *error);

/* Once all that needs privileges is open: writes the pid file, and becomes the user. */
bool process_settle(struct process *process, struct config_message *error);

/* Lets a daemon's parent go. */
void process_announce(struct process *process);

void process_end(struct process *process);
