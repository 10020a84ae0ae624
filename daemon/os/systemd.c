#include "os/systemd.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>

#include "base/units.h"

enum {
    MOST_FIELDS = 8
};

bool systemd_is_listening(void)
{
    return getenv("NOTIFY_SOCKET");
}

int64_t systemd_watchdog_ns(void)
{
    uint64_t limit_us = 0;
    return sd_watchdog_enabled(0, &limit_us) > 0 ? (int64_t)limit_us * NS_PER_US : 0;
}

void systemd_notify(const char *lines)
{
    sd_notify(0, lines);
}

/* The inode names a descriptor alike in this hub and the next. */
static void notify_about(int fd, const char *lines, unsigned fds_sent)
{
    struct stat file;
    char text[100];
    if (fstat(fd, &file) != 0)
        return;
    snprintf(text, sizeof text, "%s\nFDNAME=%jx-%jx", lines, (uintmax_t)file.st_dev,
             (uintmax_t)file.st_ino);
    sd_pid_notify_with_fds(0, 0, text, &fd, fds_sent);
}

/* systemd would drop a socket that shows an error, as one does when its link has been down. */
void systemd_store(int fd)
{
    notify_about(fd, "FDSTORE=1\nFDPOLL=0", 1);
}

void systemd_unstore(int fd)
{
    notify_about(fd, "FDSTOREREMOVE=1", 0);
}

int systemd_inherit(int *first)
{
    int count = sd_listen_fds(1);
    *first = SD_LISTEN_FDS_START;
    return count > 0 ? count : 0;
}

bool systemd_journal_is_stderr(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat file;
    char own[48];
    if (!stream || fstat(STDERR_FILENO, &file) != 0)
        return false;
    snprintf(own, sizeof own, "%ju:%ju", (uintmax_t)file.st_dev, (uintmax_t)file.st_ino);
    return strcmp(stream, own) == 0;
}

bool systemd_journal_send(char *const *fields, int count)
{
    struct iovec parts[MOST_FIELDS];
    for (int i = 0; i < count && i < MOST_FIELDS; i++)
        parts[i] = (struct iovec){fields[i], strlen(fields[i])};
    return count <= MOST_FIELDS && sd_journal_sendv(parts, count) >= 0;
}
