#include "os/log.h"

#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/text.h"
#include "base/units.h"
#include "os/systemd.h"
#include "os/thread.h"

/* Within PIPE_BUF, so it is queued whole or not at all. */
struct entry {
    bool is_warning;
    char port[NAME_SIZE], state[16], cause[24];
    char text[919];
};

/* A pipe is the queue: it needs no lock, and its writers need not wait. */
struct log {
    int read_fd, write_fd;
    bool to_journal;
    atomic_ulong dropped;
    pthread_t thread;
    struct activity activity;
};

static void write_out(const char *text, size_t size)
{
    while (size) {
        ssize_t written = write(STDERR_FILENO, text, size);
        if (written >= 0) {
            text += written;
            size -= (size_t)written;
        } else if (errno == EAGAIN) {
            poll(&(struct pollfd){STDERR_FILENO, POLLOUT, 0}, 1, -1);
        } else if (errno != EINTR) {
            return;
        }
    }
}

static bool write_to_journal(const struct entry *entry)
{
    const char *const pairs[][2] = {
        {"MESSAGE", entry->text},
        {"PRIORITY", entry->is_warning ? "4" : "6"},
        {"CANCENTRATE_PORT", entry->port},
        {"CANCENTRATE_STATE", entry->state},
        {"CANCENTRATE_CAUSE", entry->cause},
    };
    char texts[COUNT_OF(pairs)][sizeof *entry];
    char *fields[COUNT_OF(pairs)];
    int count = 0;
    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        snprintf(texts[i], sizeof texts[i], "%s=%s", pairs[i][0], pairs[i][1]);
        if (pairs[i][1][0])
            fields[count++] = texts[i];
    }
    return systemd_journal_send(fields, count);
}

static void *copy_out(void *argument)
{
    struct log *log = argument;
    struct entry entry;
    while (read(log->read_fd, &entry, sizeof entry) == sizeof entry) {
        activity_begin(&log->activity);
        if (!log->to_journal || !write_to_journal(&entry)) {
            size_t length = strlen(entry.text);
            entry.text[length] = '\n';
            write_out(entry.text, length + 1);
        }
        activity_end(&log->activity);
    }
    return NULL;
}

struct log *log_start(void)
{
    int ends[2];
    struct log *log = calloc(1, sizeof *log);
    if (log && pipe2(ends, O_CLOEXEC) == 0) {
        log->to_journal = systemd_journal_is_stderr();
        log->read_fd = ends[0];
        log->write_fd = ends[1];
        fcntl(log->write_fd, F_SETFL, O_NONBLOCK);
        fcntl(log->write_fd, F_SETPIPE_SZ, (int)(512 * sizeof(struct entry)));
        if (thread_start(&log->thread, copy_out, log))
            return log;
        close(ends[0]);
        close(ends[1]);
    }
    free(log);
    return NULL;
}

struct activity *log_activity(struct log *log)
{
    return &log->activity;
}

void log_flush(struct log *log)
{
    int waiting = 0;
    for (int tries = 0; tries < 100; tries++) {
        usleep(10000);
        if (ioctl(log->read_fd, FIONREAD, &waiting) == 0 && !waiting &&
            log->activity.steps % 2 == 0)
            return;
    }
}

void log_stop(struct log *log)
{
    close(log->write_fd);
    /* A thread that is stuck on stderr keeps its memory. */
    if (!thread_join_soon(log->thread))
        return;
    close(log->read_fd);
    free(log);
}

static bool enqueue(const struct log *log, const struct entry *entry)
{
    return write(log->write_fd, entry, sizeof *entry) == sizeof *entry;
}

void log_tagged(struct log *log, struct log_tags tags, const char *format, ...)
{
    unsigned long dropped = atomic_exchange(&log->dropped, 0);
    if (dropped) {
        struct entry notice = {.is_warning = true};
        snprintf(notice.text, sizeof notice.text,
                 "%lu lines were dropped: the log was not being read", dropped);
        if (!enqueue(log, &notice))
            log->dropped += dropped;
    }

    struct entry entry = {.is_warning = tags.is_warning};
    snprintf(entry.port, sizeof entry.port, "%s", tags.port ? tags.port : "");
    snprintf(entry.state, sizeof entry.state, "%s", tags.state ? tags.state : "");
    snprintf(entry.cause, sizeof entry.cause, "%s", tags.cause ? tags.cause : "");
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(entry.text, sizeof entry.text, format, arguments);
    va_end(arguments);
    if (!enqueue(log, &entry))
        log->dropped++;
}
