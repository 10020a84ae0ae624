/* An FTT-CAN slave, free of I/O and clocks. It answers triggers, and keeps events to their window.
 *
 * The caller passes it every frame on the link, its own too once they have been sent. Then it calls
 * ftt_slave_run, and again by the deadline that this returns.
 */
#pragma once

#include "can/wire_time.h"

struct ftt_slave;

enum ftt_role {
    FTT_ROLE_SENDER,
    FTT_ROLE_RETRYING_SENDER, /* tries again after the window, if its frame did not get out */
    FTT_ROLE_BACKUP,          /* sends after the window, if the sender's frame did not come */
};

struct ftt_slave_io {
    void *context;
    /* Fills in a frame that has its identifier. `again` if this instance has been asked for before.
     * False sends nothing. */
    bool (*produce)(void *context, struct frame *frame, int64_t cycle, bool again);
    /* False if the link cannot take the frame now. */
    bool (*send)(void *context, const struct frame *frame);
};

/* NULL when out of memory. */
struct ftt_slave *ftt_slave_create(struct ftt_slave_io io, canid_t trigger_id, int64_t cycle_ns,
                                   struct bit_rates rates);
void ftt_slave_destroy(struct ftt_slave *slave);

/* False if it has the identifier or the bit already. */
bool ftt_slave_add(struct ftt_slave *slave, canid_t id, unsigned bit, enum ftt_role role);
bool ftt_slave_remove(struct ftt_slave *slave, canid_t id);

/* Whether the identifier is the trigger's, or that of a message which was added. */
bool ftt_slave_reserves(const struct ftt_slave *slave, canid_t id);

/* Returns whether the frame is one for the application: another node's, and no trigger. */
bool ftt_slave_receive(struct ftt_slave *slave, const struct frame *frame, bool own,
                       int64_t received_ns);

/* Sends what is due, and returns the next deadline or NEVER. */
int64_t ftt_slave_run(struct ftt_slave *slave, int64_t now_ns);

/* False if an event frame may not go now. Later deadlines cover the time to try again. */
bool ftt_slave_send_event(struct ftt_slave *slave, const struct frame *frame, int64_t now_ns);

/* When to try again after ftt_slave_send_event has returned false. */
int64_t ftt_slave_event_retry_ns(const struct ftt_slave *slave);
