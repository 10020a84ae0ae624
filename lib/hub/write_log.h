/* The latest frames that were written to one port, and which of them have come back. */
#pragma once

#include "hub/stages.h"

enum {
    WRITE_LOG_FRAMES = 256
};

/* A zeroed log is an empty one. Serials count the writes. */
struct write_log {
    uint32_t written;
    uint32_t expected;           /* the one that a mirror would return next */
    unsigned streak;             /* of returns in the order of writing */
    bool is_varied;              /* they were not all the same frame */
    int64_t returned_ns, lag_ns; /* of the latest return */
    struct logged_write {
        int64_t written_ns;
        uint32_t check;
        bool has_returned;
    } writes[WRITE_LOG_FRAMES];
};

static inline struct logged_write *write_log_at(struct write_log *log, uint32_t serial)
{
    return &log->writes[serial % WRITE_LOG_FRAMES];
}

static inline void write_log_add(struct write_log *log, uint64_t fingerprint, int64_t now_ns)
{
    *write_log_at(log, log->written++) =
        (struct logged_write){now_ns, (uint32_t)fingerprint, false};
}

/* Finds a write of the last `return_ns` that the arrival can be the return of, and uses it up. */
bool write_log_take(struct write_log *log, const struct arrival *arrival, int64_t return_ns,
                    uint32_t *serial);

/* That write has come back on its own port. */
void write_log_extend_streak(struct write_log *log, uint32_t serial, int64_t returned_ns);

/* Whether the arrival equals a write of any age that followed the one which came back last. */
bool write_log_awaits(struct write_log *log, const struct arrival *arrival);

/* Whether it still has every write since then. */
bool write_log_reaches_back(struct write_log *log, int64_t since_ns);
