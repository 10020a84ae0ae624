/* node_example LINK LINK: sends one frame through a pair of hubs, and prints those that come. */
#include <cancentrate/node.h>
#include <poll.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    struct cancentrate_node *node = argc == 3 ? cancentrate_node_open(argv[1], argv[2], 0) : NULL;
    if (!node) {
        perror("cancentrate_node_open");
        return 1;
    }
    struct can_frame greeting = {.can_id = 0x123, .len = 1, .data = {42}};
    int result = cancentrate_node_send(node, &greeting, CAN_MTU);

    struct pollfd wait = {cancentrate_node_fd(node), POLLIN, 0};
    while (result == 0 && poll(&wait, 1, -1) > 0) {
        struct canfd_frame frame;
        while (cancentrate_node_receive(node, &frame) > 0)
            printf("%03X, %u bytes\n", frame.can_id, frame.len);
        fflush(stdout);
    }
    cancentrate_node_close(node);
    return 1;
}
