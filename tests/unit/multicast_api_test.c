/* The public library, with a socket pair in the place of CAN. */
#include <cancentrate/multicast.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "linux/clock.h"
#include "support.h"
#include "test_socket.h"

static const char topology[] =
    "timing = { bus = true; };\n"
    "ports = ({ interface = \"a\"; }, { interface = \"b\"; }, { interface = \"listener\"; });\n"
    "messages = (\n"
    "{ id = \"100\"; from = \"a\"; length = 1; protocol = \"imd\"; consolidate = \"median\";\n"
    "  wait_ms = 60000; },\n"
    "{ id = \"110\"; from = \"b\"; length = 1; protocol = \"imd\"; replica_of = \"100\"; });\n";

static struct cancentrate_multicast *open_listener(void)
{
    char path[40];
    int file = memfd_create("topology", 0);
    assert_int_equal(write(file, topology, strlen(topology)), strlen(topology));
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    char error[400] = "";
    struct cancentrate_multicast *node =
        cancentrate_multicast_open(path, "listener", "lo", error, sizeof error);
    assert_string_equal(error, "");
    close(file);
    return node;
}

static void hear(canid_t id, uint8_t value)
{
    struct frame frame = {id, 1, .data = {value}};
    assert_int_equal(write(test_socket_far_end(), &frame, CAN_MTU), CAN_MTU);
}

static int add_up(void *context, const uint8_t *const *values, unsigned count, size_t length,
                  uint8_t *decision)
{
    *(unsigned *)context = count;
    *decision = (uint8_t)(*values[0] + *values[1]);
    return 1;
}

static void the_callers_function_decides_by_the_deadline(void **state)
{
    struct cancentrate_multicast *node = open_listener();
    struct cancentrate_message message;
    unsigned replicas = 0;
    assert_int_equal(cancentrate_multicast_decide_with(node, 0x200, add_up, &replicas), -ENOENT);
    assert_int_equal(cancentrate_multicast_decide_with(node, 0x100, add_up, &replicas), 0);
    assert_true(cancentrate_multicast_deadline_ns(node) == INT64_MAX);

    int64_t start_ns = clock_now_ns();
    hear(0x100, 20);
    assert_int_equal(cancentrate_multicast_receive(node, &message), -EAGAIN);
    assert_in_range(cancentrate_multicast_deadline_ns(node), start_ns, clock_now_ns() + MS(61000));

    hear(0x110, 22);
    while (cancentrate_multicast_receive(node, &message) != 0)
        assert_int_equal(
            poll(&(struct pollfd){cancentrate_multicast_fd(node), POLLIN, 0}, 1, 30000), 1);
    assert_int_equal(message.id, 0x100);
    assert_int_equal(*message.data, 42);
    assert_int_equal(replicas, 2);
    cancentrate_multicast_close(node);
    close(test_socket_far_end());
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_callers_function_decides_by_the_deadline),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
