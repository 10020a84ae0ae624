/* An FTT-CAN slave: a node that sends its time-triggered messages when the hub asks for them.
 *
 * Poll cancentrate_ftt_fd for input, no longer than until cancentrate_ftt_deadline_ns. After
 * either, call cancentrate_ftt_receive until it returns -EAGAIN, even in a program that only sends:
 * that is when the slave answers.
 *
 * Use a slave from one thread at a time. Link with `pkg-config --libs cancentrate`.
 */
#ifndef CANCENTRATE_FTT_H
#define CANCENTRATE_FTT_H

#include <linux/can.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

struct cancentrate_ftt;

/* Fills in the length and data of a frame that has its identifier. `again` is nonzero when the
 * instance has been asked for before, and did not arrive. Returns CAN_MTU or CANFD_MTU for the kind
 * of frame, or 0 to send nothing. It must not call the slave. */
typedef int cancentrate_ftt_producer(void *context, struct canfd_frame *frame, uint64_t cycle,
                                     int again);

/* The numbers are those of the topology file; `data_bitrate` may be 0. Returns NULL with errno set:
 * EINVAL for an impossible argument, ENODEV if there is no such CAN interface. */
struct cancentrate_ftt *cancentrate_ftt_open(const char *interface, canid_t trigger_id,
                                             int64_t cycle_ns, unsigned bitrate,
                                             unsigned data_bitrate,
                                             cancentrate_ftt_producer *produce, void *context);
void cancentrate_ftt_close(struct cancentrate_ftt *slave);

enum cancentrate_ftt_role {
    CANCENTRATE_FTT_SENDER,          /* the message's `from` */
    CANCENTRATE_FTT_RETRYING_SENDER, /* the same, with recovery = "sender" */
    CANCENTRATE_FTT_BACKUP,          /* its `backup` */
};

/* A message may be added before the hub knows it. Returns 0, -EINVAL, or -EEXIST if the identifier
 * or the bit is taken. */
int cancentrate_ftt_add(struct cancentrate_ftt *slave, canid_t id, unsigned trigger_bit,
                        enum cancentrate_ftt_role role);

/* Returns 0 or -ENOENT. */
int cancentrate_ftt_remove(struct cancentrate_ftt *slave, canid_t id);

int cancentrate_ftt_fd(const struct cancentrate_ftt *slave);

/* On CLOCK_MONOTONIC, or INT64_MAX for none. */
int64_t cancentrate_ftt_deadline_ns(const struct cancentrate_ftt *slave);

/* Never waits. Returns CAN_MTU or CANFD_MTU for another node's frame that it stored, or:
 *   -EAGAIN  there is no more
 *   -ENODEV  the interface is gone; close the slave, and open another when it is back */
int cancentrate_ftt_receive(struct cancentrate_ftt *slave, struct canfd_frame *frame);

/* Sends an event frame, given as to write on a raw socket. Never waits. Returns 0, or:
 *   -EAGAIN    not now; try again after the next round of cancentrate_ftt_receive
 *   -EMSGSIZE  an FD frame, and the link is classic
 *   -EINVAL    a frame that no wire can carry, or with the trigger's or an added identifier */
int cancentrate_ftt_send(struct cancentrate_ftt *slave, const void *frame, size_t size);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
