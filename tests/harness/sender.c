/* Usage: sender SOCKET_FD CAN_ID PAIRS_PER_SECOND
 *
 * Sends a numbered frame with CAN_ID and an identical one with the next identifier, by turns. It
 * prints how many pairs it has sent for each byte of its input, and when the input ends.
 *
 * In an emulated guest, a Python thread that did this would starve the hubs and the test itself.
 */
#include <endian.h>
#include <err.h>
#include <inttypes.h>
#include <linux/can.h>
#include <poll.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "linux/clock.h"

static void send_frame(int socket_fd, canid_t can_id, const void *data, uint8_t length)
{
    struct can_frame frame = {.can_id = can_id, .len = length};
    memcpy(frame.data, data, length);
    if (send(socket_fd, &frame, sizeof frame, 0) < 0)
        err(1, "sending %X", can_id);
}

/* A vcan's frames wait in a queue for each CPU, so a writer that moves can overtake itself. */
static void stay_on_this_cpu(void)
{
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET((size_t)sched_getcpu(), &cpus);
    if (sched_setaffinity(0, sizeof cpus, &cpus) < 0)
        err(1, "staying on one CPU");
}

static bool has_input_before(int64_t due_ns)
{
    struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
    struct timespec wait = timespec_from_ns(max_i64(due_ns - clock_now_ns(), 0));
    return ppoll(&input, 1, &wait, NULL) > 0;
}

int main(int argc, char **argv)
{
    int64_t per_second = argc == 4 ? strtol(argv[3], NULL, 0) : 0;
    if (per_second <= 0)
        errx(2, "usage: sender SOCKET_FD CAN_ID PAIRS_PER_SECOND");
    int socket_fd = (int)strtol(argv[1], NULL, 0);
    canid_t can_id = (canid_t)strtoul(argv[2], NULL, 0);

    stay_on_this_cpu();
    int64_t start_ns = clock_now_ns();
    for (int64_t pairs = 0;; pairs++) {
        while (has_input_before(start_ns + pairs * NS_PER_S / per_second)) {
            char question = 0;
            bool has_ended = read(STDIN_FILENO, &question, 1) != 1;
            dprintf(STDOUT_FILENO, "%" PRId64 "\n", pairs);
            if (has_ended)
                return 0;
        }
        uint64_t number = htobe64((uint64_t)pairs);
        send_frame(socket_fd, can_id, &number, sizeof number);
        send_frame(socket_fd, can_id + 1, "same", 4);
    }
}
