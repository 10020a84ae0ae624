#include "hub/egress.h"

#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "can/fingerprint.h"
#include "hub/stall.h"

#define RETRY_NS NS_PER_MS
#define STALLED_RETRY_NS (10 * NS_PER_MS)
#define REFUSED_SOURCE_WAIT_NS (10 * NS_PER_MS)

/* Expiry is also checked before each send, so the timer may be late and clear several at once. */
#define EXPIRY_SLACK_NS (10 * NS_PER_MS)

/* A paced port makes up for a late timer by this much, or it would never reach its bit rate. */
#define PACE_CATCH_UP_NS (2 * NS_PER_MS)

void egress_init(struct egress *egress, unsigned port, const struct port_settings *settings,
                 const struct ring *rings, uint64_t *dropped)
{
    *egress = (struct egress){
        .lease_ns = NEVER,
        .by_age_until_ns = LONG_AGO,
        .written_ns = LONG_AGO,
        .blocked_since_ns = NEVER,
        .unechoed_since_ns = NEVER,
        .retry_ns = LONG_AGO,
        .wire_free_ns = LONG_AGO,
        .turn_ns = LONG_AGO,
        .deadlock = {.suspect_until_ns = LONG_AGO, .freed_ns = LONG_AGO},
        .backlog = {.port = port, .settings = settings, .rings = rings},
    };
    egress->dropped = dropped;
    wire_share_init(&egress->share);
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

void egress_offer_timed(struct egress *egress, const struct frame *frame, int64_t send_by_ns)
{
    egress->offered++;
    if (!egress->timed.frames || egress->timed.count == TIMED_QUEUE_FRAMES)
        egress_count_lost(egress, LOSS_QUEUE_FULL, 1);
    else
        *timed_queue_at(&egress->timed, egress->timed.count++) =
            (struct timed_frame){*frame, send_by_ns};
}

void egress_drop_timed(struct egress *egress, enum loss cause)
{
    egress_count_lost(egress, cause, egress->timed.count);
    egress->timed.count = 0;
}

/* A burst waits longer than max_age_ms, but only if the hub has read it in time. */
void egress_offer_to_backlog(struct egress *egress, struct ring_entry *entry, int64_t now_ns)
{
    if (now_ns - entry->received_ns > egress->backlog.settings->max_age_ns) {
        egress_count_lost(egress, LOSS_EXPIRED, 1);
        egress->needed_age_ns = max_i64(egress->needed_age_ns, now_ns - entry->received_ns);
        return;
    }
    if (!egress->backlog.waiting)
        egress->moved_ns = now_ns;
    backlog_add(&egress->backlog, entry);
}

void egress_relocate(struct egress *egress, const struct egress *fresh)
{
    assert(!egress->ready_count);
    egress->dropped = fresh->dropped;
    egress->loops = fresh->loops;
    egress->keeps_bursts = fresh->keeps_bursts;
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

static void move_ready_to_backlog(struct egress *egress)
{
    for (unsigned i = 0; i < egress->ready_count; i++)
        backlog_add(&egress->backlog, egress->ready[i]);
    egress->ready_count = 0;
}

void egress_drop_source(struct egress *egress, unsigned source, enum loss cause)
{
    move_ready_to_backlog(egress);
    egress_count_lost(egress, cause, egress->backlog.lanes[source].count);
    while (egress->backlog.lanes[source].count)
        backlog_remove_lost(&egress->backlog, source);
    egress->backlog.lanes[source].served_ns = 0;
    egress->refused &= ~port_bit(source);
}

void egress_drop_entry(struct egress *egress, struct ring_entry *entry, enum loss cause)
{
    backlog_remove(&egress->backlog, entry);
    egress_count_lost(egress, cause, 1);
}

/* The sources that have a frame which may go. */
static port_set ready_sources(const struct egress *egress)
{
    const struct loops *loops = egress->loops;
    if (!loops || mirror_guard_probed_ports(&loops->mirrors) & port_bit(egress->backlog.port))
        return egress->backlog.waiting;
    return loops->withheld_ports & port_bit(egress->backlog.port)
               ? 0
               : egress->backlog.waiting & ~loops->held_sources;
}

static int64_t next_write_ns(const struct egress *egress)
{
    /* A controller that holds one frame would else run dry whenever the hub is slow to wake. */
    bool may_queue = egress->kernel_queue == KERNEL_QUEUE_HOLDING && egress->share.count &&
                     egress->share.adapter.echoes_when_sent;
    return egress->kernel_queue == KERNEL_QUEUE_EMPTY || may_queue ? egress->retry_ns : NEVER;
}

static int64_t next_send_ns(const struct egress *egress)
{
    if (egress->timed.count)
        return NEVER;
    int64_t send_ns =
        max_i64(egress->turn_ns, max_i64(next_write_ns(egress), egress->wire_free_ns));
    if (!egress->shares_wire)
        return send_ns;
    /* Whatever is written to a stalled controller comes out when the stall ends, however old. */
    return egress->stalled && egress->share.count
               ? NEVER
               : max_i64(send_ns, wire_share_next_write_ns(&egress->share));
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
    egress->moved_ns = now_ns;
    if (egress->loops)
        loops_note_written(egress->loops, egress->backlog.port, entry, now_ns);
    if (!egress->shares_wire)
        return;
    deadlock_note_written(&egress->deadlock, entry->frame.id, now_ns);
    wire_share_note_written(&egress->share, &entry->frame, now_ns);
    if (egress->unechoed_since_ns == NEVER)
        stall_await_echoes(egress, now_ns);
}

static struct send_result call_driver(struct egress *egress, const struct frame *const *frames,
                                      unsigned count, int64_t send_by_ns)
{
    struct send_result result = egress->driver.send(egress->driver.self, frames, count,
                                                    min_i64(egress->lease_ns, send_by_ns));
    assert(result.status == SEND_DONE ? result.taken == count
                                      : result.taken - (result.status == SEND_QUEUED) < count);
    return result;
}

static void follow_driver(struct egress *egress, struct send_result result, int64_t now_ns)
{
    assert(egress->kernel_queue != KERNEL_QUEUE_DISCARDING);
    egress_count_sent(egress, result.taken - (result.status == SEND_QUEUED));
    switch (result.status) {
    case SEND_DONE:
        if (egress->kernel_frames)
            egress_queue_emptied(egress, false);
        break;
    case SEND_QUEUED:
        egress->kernel_queue = KERNEL_QUEUE_HOLDING;
        if (!egress->kernel_frames++)
            egress->blocked_since_ns = now_ns;
        break;
    case SEND_BUSY:
        egress->blocked_since_ns = min_i64(egress->blocked_since_ns, now_ns);
        egress->stalled |= now_ns >= stall_deadline(egress);
        egress->retry_ns = now_ns + (egress->stalled ? STALLED_RETRY_NS : RETRY_NS);
        break;
    case SEND_REJECTED:
        egress_count_lost(egress, LOSS_REJECTED, 1);
        break;
    }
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
    for (port_set sources = ready_sources(egress); sources;) {
        port_set wanted = sources & ~egress->refused ? sources & ~egress->refused : sources;
        struct ring_entry *entry =
            by_age ? backlog_oldest(backlog, sources) : backlog_choose(backlog, wanted, now_ns);
        if (!egress->shaper)
            return entry;
        turn_ns =
            min_i64(turn_ns, egress->shaper->may_send_at(
                                 egress->shaper->self, backlog->port,
                                 wire_time_ns(&entry->frame, backlog->settings->rates), now_ns));
        if (turn_ns <= now_ns)
            return entry;
        sources &= by_age ? 0 : ~port_bit(entry->source);
    }
    egress->turn_ns = turn_ns;
    return NULL;
}

static struct send_result write_entries(struct egress *egress, struct ring_entry *const *entries,
                                        unsigned count, int64_t now_ns)
{
    const struct frame *frames[EGRESS_BATCH];
    for (unsigned i = 0; i < count; i++)
        frames[i] = &entries[i]->frame;
    /* A hub that is frozen here must not write the frames when it thaws. */
    return call_driver(egress, frames, count,
                       now_ns + max_i64(egress->backlog.settings->max_age_ns, LEAST_STALL_NS));
}

/* Returns how many of the frames are done with. */
static unsigned follow_write(struct egress *egress, struct ring_entry *const *entries,
                             struct send_result result, int64_t now_ns)
{
    follow_driver(egress, result, now_ns);
    for (unsigned i = 0; i < result.taken; i++)
        note_written(egress, entries[i], now_ns);
    if (is_paced(egress) && result.taken)
        occupy_wire(egress, &entries[0]->frame, entries[0]->received_ns, now_ns);
    if (result.status == SEND_BUSY) {
        if (!egress->refused)
            egress->refused_until_ns = now_ns + REFUSED_SOURCE_WAIT_NS;
        egress->refused |= port_bit(entries[result.taken]->source);
    }
    return result.taken + (result.status == SEND_REJECTED);
}

static unsigned transmit(struct egress *egress, struct ring_entry *const *entries, unsigned count,
                         int64_t now_ns)
{
    count = is_paced(egress) || egress->shares_wire ? 1 : count;
    return follow_write(egress, entries, write_entries(egress, entries, count, now_ns), now_ns);
}

/* Returns when to try again. */
static int64_t send_timed(struct egress *egress, int64_t now_ns)
{
    for (; egress->timed.count; timed_queue_pop(&egress->timed)) {
        const struct timed_frame *next = timed_queue_at(&egress->timed, 0);
        const struct frame *frame = &next->frame;
        if (now_ns >= next->send_by_ns) {
            egress_count_lost(egress, LOSS_EXPIRED, 1);
            continue;
        }
        if (now_ns < next_write_ns(egress))
            return min_i64(next_write_ns(egress), next->send_by_ns);
        struct send_result result = call_driver(egress, &frame, 1, next->send_by_ns);
        follow_driver(egress, result, now_ns);
        if (result.status == SEND_BUSY)
            return min_i64(next_write_ns(egress), next->send_by_ns);
        egress->written_ns = now_ns;
        if (is_paced(egress))
            occupy_wire(egress, frame, now_ns, now_ns);
    }
    return NEVER;
}

static void send_ready(struct egress *egress, int64_t now_ns)
{
    int64_t cutoff_ns = now_ns - egress->backlog.settings->max_age_ns;
    unsigned count = egress->ready_count;
    egress->ready_count = 0;
    bool is_plain =
        !egress->loops || !(egress->loops->held_sources | egress->loops->withheld_ports);
    for (unsigned i = 0; i < count; i++)
        is_plain &= egress->ready[i]->received_ns >= cutoff_ns;

    unsigned done = 0;
    while (is_plain && done < count && next_send_ns(egress) <= now_ns)
        done += transmit(egress, egress->ready + done, count - done, now_ns);
    for (; done < count; done++)
        egress_offer_to_backlog(egress, egress->ready[done], now_ns);
}

static bool is_moving(const struct egress *egress, int64_t now_ns)
{
    return !egress->stalled && now_ns - egress->moved_ns < stall_time_ns(egress);
}

static void expire(struct egress *egress, int64_t now_ns)
{
    struct backlog *backlog = &egress->backlog;
    const struct ring_entry *oldest = backlog_oldest(backlog, backlog->waiting);
    int64_t age_ns = now_ns - oldest->received_ns;
    int64_t max_age_ns = backlog->settings->max_age_ns;
    if (age_ns <= max_age_ns)
        return;
    int64_t draining_ns =
        backlog_length(backlog) * wire_time_ns(&oldest->frame, egress_rates(egress));
    unsigned lost = egress->keeps_bursts && is_moving(egress, now_ns)
                        ? backlog_shed_overload(backlog, egress_rates(egress), now_ns)
                        : backlog_remove_older(backlog, now_ns - max_age_ns);
    egress_count_lost(egress, LOSS_EXPIRED, lost);
    /* A stall is no source's fault, and what is left of it is a burst. */
    if (egress->keeps_bursts && !is_moving(egress, now_ns))
        backlog->overloaded = 0;
    if (lost && !egress->stalled && now_ns - egress->moved_ns < max_age_ns / 2)
        egress->needed_age_ns = age_ns + draining_ns;
}

/* When to look for frames that have expired, if nothing is sent before. */
static int64_t expiry_deadline(const struct egress *egress, int64_t now_ns)
{
    const struct backlog *backlog = &egress->backlog;
    int64_t expiry_ns =
        backlog_oldest(backlog, backlog->waiting)->received_ns + backlog->settings->max_age_ns;
    return max_i64(expiry_ns, now_ns) + EXPIRY_SLACK_NS;
}

/* One batch at most, so that a long backlog does not keep the other ports waiting. */
static void send_backlog(struct egress *egress, int64_t now_ns)
{
    /* A port whose frames are all held back for a loop test is not at fault. */
    if (egress->was_held)
        egress->moved_ns = now_ns;
    expire(egress, now_ns);
    if (now_ns >= egress->refused_until_ns)
        egress->refused = 0;
    for (int i = 0; i < EGRESS_BATCH && ready_sources(egress) && next_send_ns(egress) <= now_ns;
         i++) {
        struct ring_entry *entry = choose(egress, now_ns);
        if (entry && transmit(egress, &entry, 1, now_ns))
            backlog_remove_sent(&egress->backlog, entry->source);
    }
    egress->was_held = egress->backlog.waiting && !ready_sources(egress);
}

static int64_t echo_deadline(const struct egress *egress)
{
    return egress->unechoed_since_ns == NEVER ? NEVER : stall_echo_deadline(egress);
}

/* Not inlined, so that the short way below does not pay for its registers. */
PER_COPY __attribute__((noinline)) static int64_t run(struct egress *egress, int64_t now_ns)
{
    if (egress->unechoed_since_ns != NEVER)
        stall_check_echoes(egress, now_ns);
    if (egress_is_empty(egress))
        return echo_deadline(egress);
    if (egress->kernel_queue == KERNEL_QUEUE_HOLDING)
        stall_check_kernel_queue(egress, now_ns);
    int64_t deadline_ns = send_timed(egress, now_ns);
    if (egress->ready_count)
        send_ready(egress, now_ns);
    if (egress->backlog.waiting)
        send_backlog(egress, now_ns);
    assert(egress->offered == egress->sent + egress->lost + egress_length(egress));

    deadline_ns = min_i64(deadline_ns, echo_deadline(egress));
    if (egress->kernel_queue == KERNEL_QUEUE_HOLDING)
        deadline_ns = min_i64(deadline_ns, stall_deadline(egress));
    if (egress->backlog.waiting)
        deadline_ns = min_i64(deadline_ns, expiry_deadline(egress, now_ns));
    return ready_sources(egress) ? min_i64(deadline_ns, max_i64(next_send_ns(egress), now_ns))
                                 : deadline_ns;
}

static bool is_unhindered(const struct egress *egress)
{
    const struct loops *loops = egress->loops;
    return egress->is_plain && !(egress->backlog.waiting | egress->kernel_frames) &&
           egress->blocked_since_ns == NEVER && !(loops->held_sources | loops->withheld_ports);
}

static bool is_fresh(const struct egress *egress, int64_t now_ns)
{
    for (unsigned i = 0; i < egress->ready_count; i++)
        if (now_ns - egress->ready[i]->received_ns > egress->backlog.settings->max_age_ns)
            return false;
    return true;
}

/* Most copies take this short way through run(). False if anything is left for that. */
static bool send_at_once(struct egress *egress, int64_t now_ns)
{
    unsigned count = egress->ready_count;
    if (!count)
        return true;
    if (!is_fresh(egress, now_ns))
        return false;
    egress->ready_count = 0;
    struct send_result result = write_entries(egress, egress->ready, count, now_ns);
    if (result.status != SEND_DONE) {
        egress->ready_count = count - follow_write(egress, egress->ready, result, now_ns);
        memmove(egress->ready, egress->ready + count - egress->ready_count,
                egress->ready_count * sizeof(struct ring_entry *));
        return false;
    }
    egress->sent += count;
    struct write_log *log = &egress->loops->mirrors.watches[egress->backlog.port].log;
    for (unsigned i = 0; i < count; i++)
        write_log_add(log, egress->ready[i]->fingerprint, now_ns);
    return true;
}

PER_COPY int64_t egress_run(struct egress *egress, int64_t now_ns)
{
    return is_unhindered(egress) && send_at_once(egress, now_ns) ? NEVER : run(egress, now_ns);
}

void egress_evict(struct egress *egress, unsigned source)
{
    backlog_remove_lost(&egress->backlog, source);
    egress_count_lost(egress, LOSS_QUEUE_FULL, 1);
}

unsigned egress_length(const struct egress *egress)
{
    return egress->timed.count + egress->ready_count + backlog_length(&egress->backlog) +
           egress->kernel_frames;
}

struct ring_entry *egress_withdraw(struct egress *egress)
{
    move_ready_to_backlog(egress);
    if (!egress->backlog.waiting)
        return NULL;
    struct ring_entry *entry = backlog_oldest(&egress->backlog, egress->backlog.waiting);
    backlog_remove_sent(&egress->backlog, entry->source);
    egress->offered--;
    return entry;
}

void egress_clear(struct egress *egress, enum loss cause)
{
    egress_drop_timed(egress, cause);
    egress_count_lost(egress, cause,
                      egress->ready_count + backlog_remove_older(&egress->backlog, NEVER) +
                          egress->kernel_frames);
    egress->ready_count = egress->kernel_frames = 0;
    egress->kernel_queue = KERNEL_QUEUE_EMPTY;
    egress_forget_echoes(egress);
    egress->stalled = false;
    egress->blocked_since_ns = NEVER;
}
