/* One request to rtnetlink and its answer, through libmnl.
 *
 * The kernel does the work inside the call that sends the request. That call can wait for the
 * kernel's network lock, and nothing cuts such a wait short. The wait for the answer has a limit.
 */
#pragma once

#include <libmnl/libmnl.h>
#include <stdalign.h>

struct rtnl_request {
    alignas(struct nlmsghdr) char bytes[512];
};

/* `header` is the type's fixed part, such as a struct ifinfomsg. Add attributes to the result. */
struct nlmsghdr *rtnl_begin(struct rtnl_request *request, uint16_t type, uint16_t flags,
                            const void *header, size_t header_size);

/* Gives each message of the answer to `read`, which may be NULL. Returns 0 or minus errno. */
int rtnl_ask(const struct nlmsghdr *request, mnl_cb_t read, void *context);

/* Each returns NULL if there is no such attribute. `nest` may be NULL. */
const struct nlattr *rtnl_find(const struct nlmsghdr *message, size_t header_size, uint16_t type);
const struct nlattr *rtnl_find_nested(const struct nlattr *nest, uint16_t type);

/* "" for NULL, or for what is not a string. */
const char *rtnl_string(const struct nlattr *attribute);

/* Copies the payload's first `size` bytes. False, with nothing copied, if it has fewer. */
bool rtnl_copy(const struct nlattr *attribute, void *target, size_t size);

/* The payload's first 32 bits, or 0. */
uint32_t rtnl_u32(const struct nlattr *attribute);
