/* <cancentrate/ftt.h>: an FTT-CAN slave on a real socket. */
#include "cancentrate/ftt.h"

#include <errno.h>
#include <linux/can/raw.h>
#include <net/if.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "linux/can_socket.h"
#include "linux/clock.h"
#include "node/ftt/slave.h"
#include "protocol/ftt_trigger.h"

#define LONGEST_CYCLE_NS (60 * NS_PER_S)

struct cancentrate_ftt {
    struct ftt_slave *core;
    cancentrate_ftt_producer *produce;
    void *context;
    int fd, index;
    bool refused; /* the link cannot carry the latest frame at all */
    int64_t due_ns;
    struct wall_clock clock;
};

static bool produce_frame(void *context, struct frame *frame, int64_t cycle, bool again)
{
    const struct cancentrate_ftt *slave = context;
    struct canfd_frame filled = {.can_id = frame->id};
    int size = slave->produce(slave->context, &filled, (uint64_t)cycle, again);
    memcpy(frame, &filled, sizeof *frame);
    frame_finish_read(frame, (size_t)size);
    return size > 0;
}

static bool send_frame(void *context, const struct frame *frame)
{
    struct cancentrate_ftt *slave = context;
    int written = can_socket_write(slave->fd, &frame, 1);
    slave->refused = written == -EINVAL;
    return written > 0;
}

/* The socket receives its own frames, because that is how the slave knows that they were sent. */
static int open_socket(int index)
{
    int fd = can_socket_open(index);
    int on = 1;
    if (fd < 0 || setsockopt(fd, SOL_CAN_RAW, CAN_RAW_RECV_OWN_MSGS, &on, sizeof on) == 0)
        return fd;
    int error = errno;
    close(fd);
    return -error;
}

struct cancentrate_ftt *cancentrate_ftt_open(const char *interface, canid_t trigger_id,
                                             int64_t cycle_ns, unsigned bitrate,
                                             unsigned data_bitrate,
                                             cancentrate_ftt_producer *produce, void *context)
{
    if (!interface || !*interface || strlen(interface) >= IFNAMSIZ ||
        !ftt_trigger_id_is_valid(trigger_id) || cycle_ns <= 0 || cycle_ns > LONGEST_CYCLE_NS ||
        !bitrate || !produce) {
        errno = EINVAL;
        return NULL;
    }
    struct cancentrate_ftt *slave = malloc(sizeof *slave);
    if (!slave)
        return NULL;
    *slave = (struct cancentrate_ftt){.produce = produce, .context = context, .due_ns = NEVER};
    wall_clock_read(&slave->clock);
    slave->index = (int)if_nametoindex(interface);
    slave->fd = slave->index ? open_socket(slave->index) : -ENODEV;
    slave->core = ftt_slave_create((struct ftt_slave_io){slave, produce_frame, send_frame},
                                   trigger_id, cycle_ns, (struct bit_rates){bitrate, data_bitrate});
    if (slave->fd >= 0 && slave->core)
        return slave;
    int error = slave->fd < 0 ? -slave->fd : ENOMEM;
    cancentrate_ftt_close(slave);
    errno = error;
    return NULL;
}

void cancentrate_ftt_close(struct cancentrate_ftt *slave)
{
    if (!slave)
        return;
    if (slave->fd >= 0)
        close(slave->fd);
    ftt_slave_destroy(slave->core);
    free(slave);
}

int cancentrate_ftt_add(struct cancentrate_ftt *slave, canid_t id, unsigned trigger_bit,
                        enum cancentrate_ftt_role role)
{
    static const enum ftt_role roles[] = {
        [CANCENTRATE_FTT_SENDER] = FTT_ROLE_SENDER,
        [CANCENTRATE_FTT_RETRYING_SENDER] = FTT_ROLE_RETRYING_SENDER,
        [CANCENTRATE_FTT_BACKUP] = FTT_ROLE_BACKUP,
    };
    if (id & (CAN_RTR_FLAG | CAN_ERR_FLAG) || !frame_is_valid(&(struct frame){.id = id}) ||
        trigger_bit >= FTT_BITS || (size_t)role >= COUNT_OF(roles))
        return -EINVAL;
    return ftt_slave_add(slave->core, id, trigger_bit, roles[role]) ? 0 : -EEXIST;
}

int cancentrate_ftt_remove(struct cancentrate_ftt *slave, canid_t id)
{
    return ftt_slave_remove(slave->core, id) ? 0 : -ENOENT;
}

int cancentrate_ftt_fd(const struct cancentrate_ftt *slave)
{
    return slave->fd;
}

int64_t cancentrate_ftt_deadline_ns(const struct cancentrate_ftt *slave)
{
    return slave->due_ns;
}

/* Unlike can_socket_read, this marks the socket's own frames. Returns 0 or minus errno. */
static int read_frame(struct cancentrate_ftt *slave, struct frame *frame, bool *own,
                      int64_t *received_ns)
{
    alignas(struct cmsghdr) char controls[CMSG_SPACE(sizeof(struct timespec))];
    struct iovec buffer = {frame, sizeof *frame};
    struct msghdr message = {.msg_iov = &buffer,
                             .msg_iovlen = 1,
                             .msg_control = controls,
                             .msg_controllen = sizeof controls};
    ssize_t size = recvmsg(slave->fd, &message, 0);
    if (size < 0)
        return -errno;
    frame_finish_read(frame, message.msg_flags & MSG_TRUNC ? 0 : (size_t)size);
    *own = message.msg_flags & MSG_CONFIRM;
    *received_ns = wall_clock_read(&slave->clock);
    const struct cmsghdr *control = CMSG_FIRSTHDR(&message);
    if (control && control->cmsg_type == SCM_TIMESTAMPNS) {
        struct timespec stamp;
        memcpy(&stamp, CMSG_DATA(control), sizeof stamp);
        *received_ns = wall_clock_to_monotonic(&slave->clock, timespec_to_ns(stamp));
    }
    return 0;
}

/* Triggers are answered only once the socket is empty. A waiting frame may make the answer
 * obsolete: a later trigger, or the frame that a backup would replace. */
int cancentrate_ftt_receive(struct cancentrate_ftt *slave, struct canfd_frame *frame)
{
    for (;;) {
        struct frame taken = {0};
        bool own = false;
        int64_t received_ns = 0;
        int result = read_frame(slave, &taken, &own, &received_ns);
        if (result < 0) {
            if (result != -EAGAIN && !can_socket_is_bound(slave->fd, slave->index))
                return -ENODEV;
            slave->due_ns = ftt_slave_run(slave->core, clock_now_ns());
            return -EAGAIN;
        }
        if (frame_is_valid(&taken) && ftt_slave_receive(slave->core, &taken, own, received_ns)) {
            memcpy(frame, &taken, sizeof *frame);
            return (int)frame_size(&taken);
        }
    }
}

int cancentrate_ftt_send(struct cancentrate_ftt *slave, const void *frame, size_t size)
{
    struct frame copy;
    if (!frame_import(&copy, frame, size) || ftt_slave_reserves(slave->core, copy.id))
        return -EINVAL;
    int64_t now_ns = clock_now_ns();
    slave->refused = false;
    if (ftt_slave_send_event(slave->core, &copy, now_ns))
        return 0;
    slave->due_ns = min_i64(slave->due_ns, ftt_slave_event_retry_ns(slave->core));
    return slave->refused ? -EMSGSIZE : -EAGAIN;
}
