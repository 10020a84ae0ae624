#include "linux/can_socket.h"

#include <assert.h>
#include <errno.h>
#include <linux/can/raw.h>
#include <linux/sock_diag.h>
#include <stdalign.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "linux/clock.h"

enum {
    RECEIVE_BUFFER_BYTES = 2 << 20, /* some 5,000 frames, where the default holds 278 */
    XL_FRAMES_OPTION = 7,           /* CAN_RAW_XL_FRAMES, which older headers lack */
};

static bool set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof value) == 0;
}

int can_socket_open(int interface_index)
{
    int fd = socket(PF_CAN, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, CAN_RAW);
    if (fd < 0)
        return -errno;

    if (!set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES))
        set_option(fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER_BYTES);
    /* Where the kernel has CAN XL, hear those frames too, so that their loss is counted. */
    set_option(fd, SOL_CAN_RAW, XL_FRAMES_OPTION, 1);

    struct sockaddr_can address = {.can_family = AF_CAN, .can_ifindex = interface_index};
    if (set_option(fd, SOL_CAN_RAW, CAN_RAW_FD_FRAMES, 1) &&
        set_option(fd, SOL_CAN_RAW, CAN_RAW_ERR_FILTER, CAN_ERR_MASK) &&
        set_option(fd, SOL_SOCKET, SO_TIMESTAMPNS, 1) &&
        bind(fd, (struct sockaddr *)&address, sizeof address) == 0)
        return fd;

    int error = errno;
    close(fd);
    return -error;
}

bool can_socket_is_bound(int fd, int interface_index)
{
    struct sockaddr_can address = {0};
    socklen_t size = sizeof address;
    return getsockname(fd, (struct sockaddr *)&address, &size) == 0 &&
           address.can_ifindex == interface_index;
}

static int64_t stamp_of(const struct msghdr *message)
{
    struct timespec stamp;
    const struct cmsghdr *control = CMSG_FIRSTHDR(message);
    if (control && control->cmsg_type == SCM_TIMESTAMPNS)
        memcpy(&stamp, CMSG_DATA(control), sizeof stamp);
    else
        clock_gettime(CLOCK_REALTIME, &stamp);
    return timespec_to_ns(stamp);
}

static unsigned read_batch(int fd, struct frame *frames, int64_t *stamps_ns, unsigned room,
                           bool *went_down, bool marks_echoes)
{
    assert(room <= CAN_SOCKET_BATCH);
    struct mmsghdr messages[CAN_SOCKET_BATCH];
    struct iovec buffers[CAN_SOCKET_BATCH];
    alignas(struct cmsghdr) char controls[CAN_SOCKET_BATCH][CMSG_SPACE(sizeof(struct timespec))];
    for (unsigned i = 0; i < room; i++) {
        buffers[i] = (struct iovec){&frames[i], sizeof *frames};
        messages[i].msg_hdr = (struct msghdr){.msg_iov = &buffers[i],
                                              .msg_iovlen = 1,
                                              .msg_control = controls[i],
                                              .msg_controllen = sizeof controls[i]};
    }

    /* After the link has been down, one call fails, and the next returns the waiting frames. */
    int count = recvmmsg(fd, messages, room, 0, NULL);
    *went_down = count < 0 && errno != EAGAIN;
    if (*went_down)
        count = recvmmsg(fd, messages, room, 0, NULL);

    for (int i = 0; i < count; i++) {
        const struct msghdr *message = &messages[i].msg_hdr;
        frame_finish_read(&frames[i], message->msg_flags & MSG_TRUNC ? 0 : messages[i].msg_len);
        if (marks_echoes && message->msg_flags & MSG_CONFIRM)
            frames[i].flags |= FRAME_ECHO;
        stamps_ns[i] = stamp_of(message);
    }
    return count < 0 ? 0 : (unsigned)count;
}

unsigned can_socket_read(int fd, struct frame *frames, int64_t *stamps_ns, unsigned room,
                         bool *went_down)
{
    return read_batch(fd, frames, stamps_ns, room, went_down, false);
}

unsigned can_socket_read_marked(int fd, struct frame *frames, int64_t *stamps_ns, unsigned room,
                                bool *went_down)
{
    return read_batch(fd, frames, stamps_ns, room, went_down, true);
}

bool can_socket_set_echo(int fd, bool on)
{
    return set_option(fd, SOL_CAN_RAW, CAN_RAW_RECV_OWN_MSGS, on);
}

int can_socket_write(int fd, const struct frame *const *frames, unsigned count)
{
    assert(count <= CAN_SOCKET_BATCH);
    struct mmsghdr messages[CAN_SOCKET_BATCH];
    struct iovec buffers[CAN_SOCKET_BATCH];
    for (unsigned i = 0; i < count; i++) {
        buffers[i] = (struct iovec){(void *)frames[i], frame_size(frames[i])};
        messages[i].msg_hdr = (struct msghdr){.msg_iov = &buffers[i], .msg_iovlen = 1};
    }
    int written = sendmmsg(fd, messages, count, 0);
    return written < 0 ? -errno : written;
}

static uint32_t memory_figure(int fd, int figure)
{
    uint32_t figures[SK_MEMINFO_VARS] = {0};
    socklen_t size = sizeof figures;
    getsockopt(fd, SOL_SOCKET, SO_MEMINFO, figures, &size);
    return figures[figure];
}

bool can_socket_has_queued(int fd)
{
    /* Not `> 0`: while it wakes the writer, the kernel still counts one byte of the freed frame. */
    return memory_figure(fd, SK_MEMINFO_WMEM_ALLOC) >= CAN_MTU;
}

uint32_t can_socket_overflows(int fd)
{
    return memory_figure(fd, SK_MEMINFO_DROPS);
}
