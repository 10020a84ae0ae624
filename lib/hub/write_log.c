#include "hub/write_log.h"

static bool is_return_of(const struct logged_write *write, const struct arrival *arrival)
{
    return !write->has_returned && write->check == (uint32_t)arrival->fingerprint &&
           write->written_ns <= arrival->received_ns;
}

/* A mirror whose wire is full falls ever further behind, so a streak may outlast the time. */
static bool continues_streak(struct write_log *log, const struct arrival *arrival, int64_t since_ns)
{
    bool is_varied = log->is_varied ||
                     write_log_at(log, log->expected - 1)->check != (uint32_t)arrival->fingerprint;
    return log->streak && is_varied && log->returned_ns >= since_ns &&
           log->written - log->expected - 1 < WRITE_LOG_FRAMES &&
           is_return_of(write_log_at(log, log->expected), arrival);
}

/* It prefers the write that is expected, and else the oldest. */
bool write_log_take(struct write_log *log, const struct arrival *arrival, int64_t return_ns,
                    uint32_t *serial)
{
    int64_t since_ns = arrival->received_ns - return_ns;
    bool is_found = continues_streak(log, arrival, since_ns);
    *serial = log->expected;
    for (uint32_t age = 1; age <= WRITE_LOG_FRAMES && !(is_found && *serial == log->expected);
         age++) {
        const struct logged_write *write = write_log_at(log, log->written - age);
        if (write->written_ns < since_ns)
            break;
        if (is_return_of(write, arrival)) {
            is_found = true;
            *serial = log->written - age;
        }
    }
    if (is_found)
        write_log_at(log, *serial)->has_returned = true;
    return is_found;
}

void write_log_extend_streak(struct write_log *log, uint32_t serial, int64_t returned_ns)
{
    bool is_next = serial == log->expected && log->streak;
    log->is_varied = is_next && (log->is_varied || write_log_at(log, serial - 1)->check !=
                                                       write_log_at(log, serial)->check);
    log->streak = is_next ? log->streak + 1 : 1;
    log->expected = serial + 1;
    log->returned_ns = returned_ns;
    log->lag_ns = returned_ns - write_log_at(log, serial)->written_ns;
}

bool write_log_awaits(struct write_log *log, const struct arrival *arrival)
{
    for (uint32_t age = 1; age <= log->written - log->expected && age <= WRITE_LOG_FRAMES; age++)
        if (is_return_of(write_log_at(log, log->written - age), arrival))
            return true;
    return false;
}

bool write_log_reaches_back(struct write_log *log, int64_t since_ns)
{
    return log->written < WRITE_LOG_FRAMES ||
           write_log_at(log, log->written)->written_ns < since_ns;
}
