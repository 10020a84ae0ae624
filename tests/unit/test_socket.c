#include "test_socket.h"

#include <linux/can/raw.h>
#include <sys/socket.h>

#include "support.h"

static int ends[2];

int test_socket_far_end(void)
{
    return ends[1];
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker fixes these names */
int __wrap_can_socket_open(int index);
int __wrap_setsockopt(int fd, int level, int name, const void *value, socklen_t size);

int __wrap_can_socket_open(int index)
{
    assert_int_equal(socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0, ends), 0);
    return ends[0];
}

int __wrap_setsockopt(int fd, int level, int name, const void *value, socklen_t size)
{
    assert_true(level == SOL_CAN_RAW && name == CAN_RAW_RECV_OWN_MSGS);
    return 0;
}
/* NOLINTEND(bugprone-reserved-identifier) */
