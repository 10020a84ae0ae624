/* What the hub says to systemd and gets from it. Without systemd, or built without libsystemd, none
 * of this does anything. Any call may wait. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

bool systemd_is_listening(void);

/* 0 with no watchdog. */
int64_t systemd_watchdog_ns(void);

void systemd_notify(const char *lines);

/* The descriptor store outlives a restart. */
void systemd_store(int fd);
void systemd_unstore(int fd);

/* What an earlier hub stored has the numbers from `*first` on. Returns how many there are. */
int systemd_inherit(int *first);

bool systemd_journal_is_stderr(void);

/* Each field reads NAME=value. */
bool systemd_journal_send(char *const *fields, int count);
