#include "hub/egress.h"

#include <stdlib.h>

#include "base/units.h"
#include "can/fingerprint.h"

#define RETRY_NS NS_PER_MS
#define STALLED_RETRY_NS (10 * NS_PER_MS)
#define REFUSED_SOURCE_WAIT_NS (10 * NS_PER_MS)

/* Expiry is also checked before each send, so the timer may be late and clear several at once. */
#define EXPIRY_SLACK_NS (10 * NS_PER_MS)

/* A paced port makes up for a late timer by this much, or it would never reach its bit rate. */
#define PACE_CATCH_UP_NS (2 * NS_PER_MS)

/* However short max_age_ms is, losing a few arbitrations is no stall. */
#define LEAST_STALL_NS (50 * NS_PER_MS)
enum {
    LEAST_STALL_FRAMES = 32,
    MOST_DELAY_FRAMES = 4,
};

void egress_init(struct egress *egress, unsigned port, const struct port_settings *settings,
                 const struct ring *rings, uint64_t *dropped)
{
    *egress = (struct egress){
        .lease_ns = NEVER,
        .by_age_until_ns = LONG_AGO,
        .written_ns = LONG_AGO,
        .blocked_since_ns = NEVER,
        .retry_ns = LONG_AGO,
        .wire_free_ns = LONG_AGO,
        .turn_ns = LONG_AGO,
        .backlog = {.port = port, .settings = settings, .rings = rings},
    };
    egress->dropped = dropped;
}

bool egress_set_shaper(struct egress *egress, const struct shaper *shaper)
{
    egress->shaper = shaper;
    egress->timed.frames = malloc(TIMED_QUEUE_FRAMES * sizeof *egress->timed.frames);
    return egress->timed.frames;
}

void egress_free(struct egress *egress)
{
    free(egress->timed.frames);
}

static void count_lost(struct egress *egress, enum loss cause, unsigned frames)
{
    egress->dropped[cause] += frames;
    egress->lost += frames;
}

void egress_offer_timed(struct egress *egress, const struct frame *frame, int64_t send_by_ns)
{
    egress->offered++;
    if (!egress->timed.frames || egress->timed.count == TIMED_QUEUE_FRAMES)
        count_lost(egress, LOSS_QUEUE_FULL, 1);
    else
        *timed_queue_at(&egress->timed, egress->timed.count++) =
            (struct timed_frame){*frame, send_by_ns};
}

void egress_drop_timed(struct egress *egress, enum loss cause)
{
    count_lost(egress, cause, egress->timed.count);
    egress->timed.count = 0;
}

/* The delay is capped: real frames are shorter than their worst case, so on a full wire the sum of
 * their times would run ahead of the clock. */
void egress_note_received(struct egress *egress, const struct frame *frame, int64_t received_ns)
{
    struct bit_rates rates = egress->backlog.settings->rates;
    int64_t wire_ns = wire_time_ns(frame, rates);
    int64_t latest_ns = received_ns + MOST_DELAY_FRAMES * wire_time_longest_classic_ns(rates);
    if (egress->has_wire && !frame_is_error(frame) && egress->wire_free_ns > received_ns - wire_ns)
        egress->wire_free_ns =
            max_i64(egress->wire_free_ns, min_i64(egress->wire_free_ns + wire_ns, latest_ns));
}

void egress_relocate(struct egress *egress, const struct egress *fresh)
{
    assert(!egress->ready_count);
    egress->dropped = fresh->dropped;
    egress->loops = fresh->loops;
    egress->backlog.settings = fresh->backlog.settings;
    egress->backlog.rings = fresh->backlog.rings;
    FOR_EACH_PORT (source, egress->backlog.waiting) {
        struct lane *lane = &egress->backlog.lanes[source];
        lane->oldest = ring_at(&egress->backlog.rings[source], lane->oldest->serial);
    }

    struct timed_queue waiting = egress->timed;
    egress->shaper = fresh->shaper;
    egress->timed = fresh->timed;
    egress->turn_ns = LONG_AGO;
    egress->offered -= waiting.count;
    for (; waiting.count; timed_queue_pop(&waiting))
        egress_offer_timed(egress, &timed_queue_at(&waiting, 0)->frame,
                           timed_queue_at(&waiting, 0)->send_by_ns);
}

void egress_drop_source(struct egress *egress, unsigned source, enum loss cause)
{
    count_lost(egress, cause, egress->backlog.lanes[source].count);
    while (egress->backlog.lanes[source].count)
        backlog_remove_lost(&egress->backlog, source);
    egress->backlog.lanes[source].served_ns = 0;
    egress->refused &= ~port_bit(source);
}

static int64_t stall_deadline(const struct egress *egress)
{
    const struct port_settings *settings = egress->backlog.settings;
    if (egress->blocked_since_ns == NEVER)
        return NEVER;
    int64_t frames_ns = LEAST_STALL_FRAMES * wire_time_longest_classic_ns(settings->rates);
    return egress->blocked_since_ns +
           max_i64(settings->max_age_ns, max_i64(LEAST_STALL_NS, frames_ns));
}

static int64_t next_write_ns(const struct egress *egress)
{
    return egress->kernel_queue == KERNEL_QUEUE_EMPTY ? egress->retry_ns : NEVER;
}

static int64_t next_send_ns(const struct egress *egress)
{
    if (egress->timed.count)
        return NEVER;
    int64_t resume_ns = egress->loops ? egress->loops->resume_ns : LONG_AGO;
    return max_i64(max_i64(resume_ns, egress->turn_ns),
                   max_i64(next_write_ns(egress), egress->wire_free_ns));
}

static void count_sent(struct egress *egress, unsigned frames)
{
    if (!frames)
        return;
    egress->sent += frames;
    egress->stalled = false;
    egress->blocked_since_ns = NEVER;
}

/* In a cycle, events must not pile up in a controller, from which they cannot be recalled. */
static bool is_paced(const struct egress *egress)
{
    return egress->backlog.settings->pace || (egress->shaper && egress->has_wire);
}

static void occupy_wire(struct egress *egress, const struct frame *frame, int64_t ready_ns,
                        int64_t now_ns)
{
    int64_t earliest_ns = egress->shaper ? now_ns : max_i64(ready_ns, now_ns - PACE_CATCH_UP_NS);
    egress->wire_free_ns = max_i64(egress->wire_free_ns, earliest_ns) +
                           wire_time_ns(frame, egress->backlog.settings->rates);
}

static void note_written(struct egress *egress, const struct ring_entry *entry, int64_t now_ns)
{
    egress->written_run = run_extend(egress->written_run, entry->fingerprint);
    egress->written_ns = now_ns;
    if (egress->loops)
        loop_guard_note_written(egress->loops, entry, now_ns);
}

static struct send_result write_frames(struct egress *egress, const struct frame *const *frames,
                                       unsigned count, int64_t send_by_ns, int64_t now_ns)
{
    assert(egress->kernel_queue == KERNEL_QUEUE_EMPTY);
    struct send_result result = egress->driver.send(egress->driver.self, frames, count,
                                                    min_i64(egress->lease_ns, send_by_ns));
    assert(result.status == SEND_DONE ? result.taken == count
                                      : result.taken - (result.status == SEND_QUEUED) < count);
    count_sent(egress, result.taken - (result.status == SEND_QUEUED));
    switch (result.status) {
    case SEND_DONE:
        break;
    case SEND_QUEUED:
        egress->kernel_queue = KERNEL_QUEUE_HOLDING;
        egress->blocked_since_ns = now_ns;
        break;
    case SEND_BUSY:
        egress->blocked_since_ns = min_i64(egress->blocked_since_ns, now_ns);
        egress->stalled |= now_ns >= stall_deadline(egress);
        egress->retry_ns = now_ns + (egress->stalled ? STALLED_RETRY_NS : RETRY_NS);
        break;
    case SEND_REJECTED:
        count_lost(egress, LOSS_REJECTED, 1);
        break;
    }
    return result;
}

/* The frame to send next. In a cycle, one that is too long for the time that is left lets other
 * sources' frames by, and NULL means that none has its turn. */
static struct ring_entry *choose(struct egress *egress, int64_t now_ns)
{
    const struct backlog *backlog = &egress->backlog;
    /* A port with an echo must see the same order as the others, which only service by age keeps.
     */
    bool by_age = now_ns < egress->by_age_until_ns || backlog->settings->echo;
    int64_t turn_ns = NEVER;
    for (port_set passed = 0;;) {
        struct ring_entry *entry = by_age
                                       ? backlog_oldest(backlog)
                                       : backlog_choose(backlog, egress->refused | passed, now_ns);
        if (!egress->shaper)
            return entry;
        if (passed & port_bit(entry->source))
            break;
        turn_ns =
            min_i64(turn_ns, egress->shaper->may_send_at(
                                 egress->shaper->self, backlog->port,
                                 wire_time_ns(&entry->frame, backlog->settings->rates), now_ns));
        if (turn_ns <= now_ns)
            return entry;
        passed |= port_bit(entry->source);
    }
    egress->turn_ns = turn_ns;
    return NULL;
}

/* Returns how many of the frames are done with. */
static unsigned transmit(struct egress *egress, struct ring_entry *const *entries, unsigned count,
                         int64_t now_ns)
{
    const struct frame *frames[EGRESS_BATCH];
    if (is_paced(egress))
        count = 1;
    for (unsigned i = 0; i < count; i++)
        frames[i] = &entries[i]->frame;

    /* A hub that is frozen here must not write the frames when it thaws. */
    int64_t send_by_ns = now_ns + max_i64(egress->backlog.settings->max_age_ns, LEAST_STALL_NS);
    struct send_result result = write_frames(egress, frames, count, send_by_ns, now_ns);
    for (unsigned i = 0; i < result.taken; i++)
        note_written(egress, entries[i], now_ns);
    if (is_paced(egress) && result.taken)
        occupy_wire(egress, frames[0], entries[0]->received_ns, now_ns);
    if (result.status == SEND_BUSY) {
        if (!egress->refused)
            egress->refused_until_ns = now_ns + REFUSED_SOURCE_WAIT_NS;
        egress->refused |= port_bit(entries[result.taken]->source);
    }
    return result.taken + (result.status == SEND_REJECTED);
}

/* Returns when to try again. */
static int64_t send_timed(struct egress *egress, int64_t now_ns)
{
    for (; egress->timed.count; timed_queue_pop(&egress->timed)) {
        const struct timed_frame *next = timed_queue_at(&egress->timed, 0);
        const struct frame *frame = &next->frame;
        if (now_ns >= next->send_by_ns) {
            count_lost(egress, LOSS_EXPIRED, 1);
            continue;
        }
        if (now_ns < next_write_ns(egress) ||
            write_frames(egress, &frame, 1, next->send_by_ns, now_ns).status == SEND_BUSY)
            return min_i64(next_write_ns(egress), next->send_by_ns);
        egress->written_ns = now_ns;
        if (is_paced(egress))
            occupy_wire(egress, frame, now_ns, now_ns);
    }
    return NEVER;
}

static void send_ready(struct egress *egress, int64_t cutoff_ns, int64_t now_ns)
{
    unsigned fresh = 0;
    for (unsigned i = 0; i < egress->ready_count; i++) {
        if (egress->ready[i]->received_ns >= cutoff_ns)
            egress->ready[fresh++] = egress->ready[i];
        else
            count_lost(egress, LOSS_EXPIRED, 1);
    }
    egress->ready_count = 0;

    unsigned done = 0;
    while (done < fresh && next_send_ns(egress) <= now_ns)
        done += transmit(egress, egress->ready + done, fresh - done, now_ns);
    for (; done < fresh; done++)
        backlog_add(&egress->backlog, egress->ready[done]);
}

/* One batch at most, so that a long backlog does not keep the other ports waiting. */
static void send_backlog(struct egress *egress, int64_t cutoff_ns, int64_t now_ns)
{
    struct backlog *backlog = &egress->backlog;
    count_lost(egress, LOSS_EXPIRED, backlog_remove_older(backlog, cutoff_ns));
    if (now_ns >= egress->refused_until_ns)
        egress->refused = 0;
    for (int i = 0; i < EGRESS_BATCH && backlog->waiting && next_send_ns(egress) <= now_ns; i++) {
        struct ring_entry *entry = choose(egress, now_ns);
        if (entry && transmit(egress, &entry, 1, now_ns))
            backlog_remove_sent(backlog, entry->source);
    }
}

static void check_kernel_queue(struct egress *egress, int64_t now_ns)
{
    if (egress->kernel_queue != KERNEL_QUEUE_HOLDING || now_ns < stall_deadline(egress))
        return;
    if (egress->driver.discard(egress->driver.self)) {
        egress->kernel_queue = KERNEL_QUEUE_DISCARDING;
        egress->stalled = true;
    } else {
        egress_queue_emptied(egress, false);
    }
}

PER_COPY int64_t egress_run(struct egress *egress, int64_t now_ns)
{
    if (egress_is_empty(egress))
        return NEVER;
    int64_t max_age_ns = egress->backlog.settings->max_age_ns;
    check_kernel_queue(egress, now_ns);
    int64_t deadline_ns = send_timed(egress, now_ns);
    if (egress->backlog.waiting)
        send_backlog(egress, now_ns - max_age_ns, now_ns);
    else
        send_ready(egress, now_ns - max_age_ns, now_ns);
    assert(!egress->ready_count);
    assert(egress->offered == egress->sent + egress->lost + egress_length(egress));

    if (egress->kernel_queue == KERNEL_QUEUE_HOLDING)
        deadline_ns = min_i64(deadline_ns, stall_deadline(egress));
    if (!egress->backlog.waiting)
        return deadline_ns;
    int64_t expiry_ns =
        backlog_oldest(&egress->backlog)->received_ns + max_age_ns + EXPIRY_SLACK_NS;
    return min_i64(deadline_ns, min_i64(expiry_ns, max_i64(next_send_ns(egress), now_ns)));
}

void egress_queue_emptied(struct egress *egress, bool discarded)
{
    if (egress->kernel_queue == KERNEL_QUEUE_EMPTY)
        return;
    egress->kernel_queue = KERNEL_QUEUE_EMPTY;
    if (discarded)
        count_lost(egress, LOSS_EXPIRED, 1);
    else
        count_sent(egress, 1);
}

void egress_evict(struct egress *egress, unsigned source)
{
    backlog_remove_lost(&egress->backlog, source);
    count_lost(egress, LOSS_QUEUE_FULL, 1);
}

unsigned egress_length(const struct egress *egress)
{
    return egress->timed.count + egress->ready_count + backlog_length(&egress->backlog) +
           (egress->kernel_queue != KERNEL_QUEUE_EMPTY);
}

struct ring_entry *egress_withdraw(struct egress *egress)
{
    for (unsigned i = 0; i < egress->ready_count; i++)
        backlog_add(&egress->backlog, egress->ready[i]);
    egress->ready_count = 0;
    if (!egress->backlog.waiting)
        return NULL;
    struct ring_entry *entry = backlog_oldest(&egress->backlog);
    backlog_remove_sent(&egress->backlog, entry->source);
    egress->offered--;
    return entry;
}

void egress_clear(struct egress *egress, enum loss cause)
{
    egress_drop_timed(egress, cause);
    count_lost(egress, cause,
               egress->ready_count + backlog_remove_older(&egress->backlog, NEVER) +
                   (egress->kernel_queue != KERNEL_QUEUE_EMPTY));
    egress->ready_count = 0;
    egress->kernel_queue = KERNEL_QUEUE_EMPTY;
    egress->stalled = false;
    egress->blocked_since_ns = NEVER;
}
