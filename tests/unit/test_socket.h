/* A socket pair in the place of a CAN link. Link with --wrap=can_socket_open,--wrap=setsockopt. */
#pragma once

/* The other end of the socket that was opened last. */
int test_socket_far_end(void);
