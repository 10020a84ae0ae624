/* multicast_example FILE PORT: sends one message on stream 100, and prints all that are delivered.
 */
#include <cancentrate/multicast.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    char error[500] = "usage: multicast_example FILE PORT";
    struct cancentrate_multicast *node =
        argc == 3 ? cancentrate_multicast_open(argv[1], argv[2], NULL, error, sizeof error) : NULL;
    if (!node) {
        fprintf(stderr, "%s\n", error);
        return 1;
    }
    const uint8_t setpoint[4] = {0, 0, 0, 42};
    if (cancentrate_multicast_send(node, 0x100, setpoint, sizeof setpoint) != 0)
        fputs("this node only listens\n", stderr);

    struct pollfd wait = {cancentrate_multicast_fd(node), POLLIN, 0};
    for (int result = -EAGAIN; result == -EAGAIN && poll(&wait, 1, -1) > 0; fflush(stdout)) {
        struct cancentrate_message message;
        while ((result = cancentrate_multicast_receive(node, &message)) == 0)
            printf("%03X, %zu bytes\n", message.id, message.length);
    }
    cancentrate_multicast_close(node);
    return 1;
}
